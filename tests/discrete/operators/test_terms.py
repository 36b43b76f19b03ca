"""Terms of one's own, against closed forms."""

import numpy as np
import pytest
from firedrake import (
    Constant,
    Function,
    FunctionSpace,
    RelabeledMesh,
    SpatialCoordinate,
    as_vector,
    conditional,
    ds,
    dx,
    grad,
    inner,
    tr,
)

from tests import bars
from zener import (
    Absorbing,
    Displacement,
    InputError,
    Problem,
    Simulation,
    SolverError,
    Terms,
    Traction,
    box,
    formulation,
)

BED, DRAG, DENSITY = Constant(9.0), Constant(1.2), 2.0


def bed(displacement, velocity, test):
    return BED * inner(displacement, test) * dx


def bed_and_drag(displacement, velocity, test):
    return inner(BED * displacement + DRAG * velocity, test) * dx


def static(problem, terms, **options):
    options = {"time_step": 1, "end_time": 1, "inertia": False, "cells": "forms"} | options
    return Simulation(problem, terms=terms, receivers=bars.ends(2), **options)


def long_bar(conditions, material=None):
    return Problem(box((0, 0), (1, 0.25), (16, 1)), material or bars.solid(1.0), conditions)


@pytest.mark.parametrize("held", [True, False])
def test_a_bar_in_an_elastic_bed_decays_from_its_loaded_end(held):
    """u'' = 9 u. With no support, the bed alone holds the bar."""
    problem = long_bar([Traction("right", (1, 0)), *[Displacement("left")] * held])
    state = static(problem, Terms(resistance=bed)).run()
    end = np.tanh(3) / 3 if held else 1 / np.tanh(3) / 3
    assert state.receivers.displacement[1, 0] == pytest.approx(end, rel=1e-3)
    assert state.energy.stored == pytest.approx(state.energy.work, rel=1e-10)
    assert state.energy.stored == pytest.approx(end / 8, rel=1e-4)


@pytest.mark.parametrize(("scheme", "order"), [("exponential", 2), ("newmark", 2), ("sdirk4", 4)])
def test_a_block_on_a_bed_with_drag_is_a_damped_oscillator_in_every_scheme(scheme, order):
    problem = Problem(
        bars.mesh_of(2),
        bars.solid(1.0, density=DENSITY),
        initial_displacement=(1, 0),
        initial_velocity=(0.5, 0),
    )
    rate = np.roots([DENSITY, float(DRAG), float(BED)])[0]
    amplitude = 1 + 1j * (rate.real - 0.5) / rate.imag
    errors = []
    for steps in (40, 80):
        options = {"time_step": 2 / steps, "end_time": 2, "scheme": scheme, "cells": "forms"}
        states = list(
            Simulation(
                problem, terms=Terms(resistance=bed_and_drag), receivers=bars.ends(2), **options
            )
        )
        last, exact = states[-1], (amplitude * rate ** np.arange(3) * np.exp(2 * rate)).real
        motion = last.receivers.displacement[0, 0], last.receivers.velocity[0, 0]
        errors.append(np.abs([*motion, last.acceleration.dat.data_ro[0, 0]] - exact))
        assert bars.defect([s.energy for s in states]) < (5e-3 if scheme == "newmark" else 1e-10)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("given", ["expression", "function"])
def test_a_compliance_may_vary_within_the_cells_of_a_solid_that_creeps(given):
    """The weight is 1 + 2 x, whose mean is 2. A cell's own value would not be exact."""
    problem = bars.pulled(bars.solid(1.0, [(3.0, 2.0)]), 1.0)
    weight = 1 + 2 * SpatialCoordinate(problem.mesh)[0]
    if given == "function":
        weight = Function(FunctionSpace(problem.mesh, "CG", 1)).interpolate(weight)

    def compliance(inverse_stiffness, stress, test):
        return formulation.compliance(weight * inverse_stiffness, stress, test)

    states = list(static(problem, Terms(compliance=compliance), end_time=4))
    times, elongation = bars.history(states)
    assert elongation == pytest.approx(2 * bars.creep(1.0, [(3.0, 2.0)], times), rel=1e-5)
    assert bars.defect([state.energy for state in states]) < 1e-10


def test_a_term_may_be_limited_to_a_region():
    mesh = box((0, 0), (1, 0.25), (4, 2))
    right = conditional(SpatialCoordinate(mesh)[0] > 0.5, 1, 0)
    mesh = RelabeledMesh(mesh, [Function(FunctionSpace(mesh, "DG", 0)).interpolate(right)], [7])

    def compliance(inverse_stiffness, stress, test):
        strain = formulation.apply(inverse_stiffness, stress)
        return inner(strain, test) * dx + inner(strain, test) * dx(7)

    problem = Problem(mesh, bars.solid(1.0), [Displacement(1), Traction(2, (1, 0))])
    state = static(problem, Terms(compliance=compliance), points="cell").run()
    assert state.receivers.displacement[1, 0] == pytest.approx(1.5)


def test_a_heavier_inertia_is_a_denser_solid():
    def run(density, terms):
        problem = bars.pulled(bars.solid(1.0, [(3.0, 2.0)], density), lambda t: t)
        options = {"time_step": 0.05, "end_time": 1, "scheme": "newmark", "cells": "forms"}
        state = Simulation(problem, terms=terms, receivers=bars.ends(2), **options).run()
        return [*state.receivers.velocity[1], state.energy.kinetic, *state.acceleration.dat.data[0]]

    heavier = Terms(inertia=lambda density, a, v: formulation.inertia(3 * density, a, v))
    assert run(1.0, heavier) == pytest.approx(run(3.0, None), abs=1e-10)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (lambda u, v, w: inner(u, u) * inner(u, w) * dx, "not linear"),
        (lambda u, v, w: inner(u - as_vector([1, 0]), w) * dx, "does not depend on the solution"),
        (lambda u, v, w: inner(u, w) * ds, "integral over the cells"),
        (lambda u, v, w: inner(v, w) * dx, "velocity needs inertia"),
        (lambda u, v, w: u[0] * w[1] * dx, "must be symmetric"),
    ],
    ids=["nonlinear", "affine", "on facets", "drag", "unsymmetric"],
)
def test_a_term_that_the_method_cannot_take_is_refused(term, message):
    with pytest.raises(InputError, match=message):
        static(bars.pulled(bars.solid(1.0), 1.0), Terms(resistance=term))


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("name", ["inertia", "resistance"])
def test_a_derivative_of_the_discontinuous_displacement_is_refused(name, degree):
    terms = Terms(**{name: lambda _, u, w: inner(u, w) * dx + inner(grad(u), grad(w)) * dx})
    with pytest.raises(InputError, match=f"{name} must not differentiate"):
        Simulation(long_bar([]), time_step=1, end_time=1, degree=degree, terms=terms)


def test_a_negative_compliance_is_refused():
    terms = Terms(compliance=lambda *arguments: -formulation.compliance(*arguments))
    with pytest.raises(SolverError, match="singular, or not definite"):
        static(bars.pulled(bars.solid(1.0), 1.0), terms)


def test_a_resistance_is_refused_in_a_matched_layer():
    problem = long_bar([Absorbing("right", layer=0.25)])
    with pytest.raises(InputError, match="cannot go with a matched layer"):
        static(problem, Terms(resistance=bed), inertia=True)


def test_a_compliance_that_the_arms_cannot_follow_gives_a_warning():
    def compliance(inverse_stiffness, stress, test):
        return formulation.compliance(inverse_stiffness, stress, test) + tr(stress) * tr(test) * dx

    with pytest.warns(UserWarning, match="energy balance will not close"):
        static(bars.pulled(bars.solid(1.0, [(3.0, 2.0)]), 1.0), Terms(compliance=compliance))
