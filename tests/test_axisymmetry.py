"""Solids of revolution against exact solutions."""

from dataclasses import astuple

import numpy as np
import pytest
from firedrake import SpatialCoordinate, as_matrix, as_vector, cos, div, grad, sin, sym, tr
from scipy.optimize import brentq
from scipy.special import j1, jvp
from ufl import Identity

from tests import shells
from tests.discrete.operators.test_forms import TWO_ARMS
from tests.test_curved_cells import SLOW, STATIC, elastic, size
from zener import (
    Absorbing,
    Arm,
    Displacement,
    InputError,
    Material,
    Notice,
    PointForce,
    PointMoment,
    Pressure,
    Problem,
    Roller,
    Simulation,
    Stiffness,
    Traction,
    box,
)

HALF_BALL = [Roller("first"), Pressure("inner", 1.0)]


def revolved(mesh, solid, conditions=(), **data):
    return Problem(mesh, solid, conditions, plane="axisymmetric", **data)


def cylinder(n=3):
    return box((0, 0), (2, 1), (n, n))


@pytest.mark.parametrize("poisson", [0.3, 0.4999])
@pytest.mark.parametrize(("degree", "n"), [(2, 12), pytest.param(3, 6, marks=SLOW)])
def test_a_hollow_ball_has_lames_stress_at_its_bore_and_on_the_axis(degree, n, poisson):
    angles = np.linspace(0, np.pi / 2, 7)
    rays = np.c_[np.cos(angles), np.sin(angles), 0 * angles].round(15)
    problem = revolved(shells.ring(n, only=(1, 2)), elastic(poisson), HALF_BALL)
    state = Simulation(problem, degree=degree, receivers=rays[:, :2], **STATIC).run()
    radial, hoop = shells.lame(1.0, 3)
    exact = hoop * np.eye(3) + (radial - hoop) * rays[:, None] * rays[..., None]
    errors = np.abs(state.receivers.stress_3d - exact).max(axis=(1, 2)) / hoop
    assert errors[:-1].max() < 0.005
    assert errors[-1] < 0.01
    assert state.reaction("first")[1] == pytest.approx(-np.pi, rel=1e-10)


def test_a_hollow_ball_creeps_as_the_correspondence_principle_says():
    bulk, relaxed, arm, tau = 50.0, 2.0, 6.0, 0.5
    solid = Material(
        None,
        Stiffness.from_bulk_shear(bulk, relaxed),
        [Arm(Stiffness.from_bulk_shear(0, arm), tau)],
    )
    options = {"time_step": 0.1, "end_time": 3, "inertia": False, "receivers": [(1, 0), (0, 1)]}
    for state in Simulation(revolved(shells.ring(8, only=(1, 2)), solid, HALF_BALL), **options):
        left = np.exp(-state.time / tau * relaxed / (relaxed + arm))
        compliance = 1 / relaxed + (1 / (relaxed + arm) - 1 / relaxed) * left
        exact = (1 / (3 * bulk) + 8 * compliance / 4) / 7
        assert state.receivers.displacement == pytest.approx(exact * np.eye(2), abs=5e-3 * exact)


def test_a_cylinder_is_pulled_for_the_whole_circle():
    conditions = [Roller("bottom"), Traction("top", (0.0, 5.0))]
    problem = revolved(cylinder(), elastic(), conditions)
    state = Simulation(problem, receivers=[(0, 1), (2, 1)], **STATIC).run()
    assert state.receivers.stress_3d[0] == pytest.approx(np.diag([0, 5, 0]), abs=1e-11)
    assert state.receivers.displacement[1] == pytest.approx([-0.003, 0.005], abs=1e-13)
    assert state.reaction("bottom") == pytest.approx([0, -20 * np.pi], abs=1e-10)
    assert state.energy.stored == pytest.approx(0.5 * 5 * 0.005 * 4 * np.pi)


def test_a_free_cylinder_needs_no_support_against_a_radial_load():
    problem = revolved(cylinder(), elastic(), [Pressure("right", 1.0)])
    state = Simulation(problem, receivers=[(0, 0.3)], **STATIC).run()
    assert state.receivers.stress_3d[0] == pytest.approx(np.diag([-1, 0, -1]), abs=1e-11)
    with pytest.raises(InputError, match=r"net force of \(0, -12.5664\)"):
        Simulation(revolved(cylinder(), elastic(), [Pressure("top", 1.0)]), **STATIC)


@SLOW
@pytest.mark.parametrize(
    ("elements", "degree", "order"), [("afw", 1, 1), ("afw", 2, 2), ("afw", 3, 3), ("gg", 1, 2)]
)
def test_the_order_is_kept(elements, degree, order):
    def error(n):
        mesh = shells.ring(n, only=(1, 2))
        r, z = SpatialCoordinate(mesh)
        u, hoop = as_vector([r * sin(z + r * r / 4), cos(z - r * r / 2)]), sin(z + r * r / 4)
        pressure = tr(grad(u)) + hoop
        plane, ring = 2 * sym(grad(u)) + pressure * Identity(2), 2 * hoop + pressure
        force = -div(plane) - as_vector([plane[0, 0] - ring, plane[0, 1]]) / r
        held = [Displacement(["inner", "outer", "first"], u)]
        problem = revolved(mesh, Material(1, Stiffness.from_lame(1, 1)), held, body_force=force)
        state = Simulation(problem, degree=degree, elements=elements, **STATIC).run()
        exact = as_matrix([[*plane[0, :], 0], [*plane[1, :], 0], [0, 0, ring]])
        return size(r**0.5 * (state.stress_3d - exact))

    assert order - 0.2 < np.log2(error(8) / error(16)) < order + 1.1


@pytest.mark.parametrize("scheme", ["exponential", "newmark", "sdirk4"])
def test_a_long_cylinder_breathes_at_its_frequency(scheme):
    wavenumber = brentq(lambda k: 3 * k * jvp(1, 2 * k) + j1(2 * k) / 2, 0.5, 1.5)
    mesh = box((0, 0), (2, 0.25), (16, 2))
    r, _ = SpatialCoordinate(mesh)
    shape = sum(
        (-1) ** m
        * (wavenumber * r / 2) ** (2 * m + 1)
        / np.prod(np.arange(1.0, m + 1)) ** 2
        / (m + 1)
        for m in range(7)
    )
    solid, ends = Material(3, Stiffness.from_lame(1, 1)), [Roller(["bottom", "top"])]
    problem = revolved(mesh, solid, ends, initial_displacement=as_vector([shape, 0]))
    options = {"time_step": 0.02, "end_time": 4, "receivers": [(1, 0.1)], "scheme": scheme}
    state = Simulation(problem, **options).run()
    exact = j1(wavenumber) * np.cos(wavenumber * state.time)
    assert state.receivers.displacement[0, 0] == pytest.approx(exact, abs=2e-4)


@pytest.mark.parametrize("scheme", ["exponential", "sdirk4"])
def test_the_energy_balance_closes(scheme):
    conditions = [Displacement("first"), Pressure("inner", lambda t: t), Absorbing("outer")]
    force = PointForce((0.8, 1.0), lambda t: (t, 0.2 * t))
    problem = revolved(shells.ring(4, only=(1, 2)), TWO_ARMS, conditions, point_forces=[force])
    energy = Simulation(problem, time_step=0.02, end_time=0.4, scheme=scheme).run().energy
    assert min(astuple(energy)[:4]) > 0
    assert energy.kinetic + energy.stored + energy.dissipated == pytest.approx(
        energy.work, rel=1e-9
    )


def test_a_force_and_an_explosion_on_the_axis_are_those_of_3d():
    mesh, solid = box((0, -1), (1, 1), (32, 64)), Material(1, Stiffness.from_lame(1, 1))
    r, z = SpatialCoordinate(mesh)
    far = (r * r + z * z) ** 0.5
    kelvin = (2 * as_vector([0, 1]) + as_vector([r, z]) * z / far**2) / (12 * np.pi * far)
    centre = as_vector([r, z]) / (12 * np.pi * far**3)
    for source, exact in (
        (PointForce((0, 0), (0, 1)), kelvin),
        (PointMoment((0, 0), np.eye(2)), centre),
    ):
        held = [Displacement(["right", "bottom", "top"], exact)]
        problem = revolved(mesh, solid, held, point_forces=[source])
        state = Simulation(problem, receivers=[(0.4, 0.3)], **STATIC).run()
        expected = [component((0.4, 0.3)) for component in exact]
        assert state.receivers.displacement[0] == pytest.approx(expected, rel=5e-3)


def test_a_prestress_in_balance_moves_nothing():
    mesh = cylinder()
    weight = SpatialCoordinate(mesh)[1] - 1
    prestress = [[0.5 * weight, 0, 0], [0, weight, 0], [0, 0, 0.5 * weight]]
    problem = revolved(
        mesh, elastic(), [Roller(["bottom", "right"])], body_force=(0, -1), prestress=prestress
    )
    assert size(Simulation(problem, **STATIC).run().displacement) < 1e-14


def test_the_axis_takes_no_condition():
    def moved(*conditions):
        problem = revolved(cylinder(), elastic(), conditions, body_force=(0, -1))
        return Simulation(problem, receivers=[(0, 0.5)], **STATIC).run().receivers.displacement

    sides = Displacement(["bottom", "right", "top"])
    for axis in Roller("left"), Displacement("left", (0, None)):
        assert (moved(sides, axis) == moved(sides)).all()
    with pytest.warns(Notice, match="is left out on the axis"):
        assert (moved(Displacement("on_boundary")) == moved(sides)).all()
    with pytest.raises(InputError, match="on 'left' lies on the axis"):
        moved(Displacement("left"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"mesh": box((-0.1, 0), (1, 1), (2, 2))}, r"crosses the axis, and reaches \[-0.1, 0\]"),
        ({"mesh": box((0, 0, 0), (1, 1, 1), (1, 1, 1))}, "for a 2D mesh"),
        ({"thickness": 2}, "has no thickness"),
        ({"solid": Material(1, Stiffness.from_voigt(np.eye(3)))}, "6 x 6"),
        ({"conditions": [Absorbing("top", layer=0.7)]}, "not built for axisymmetry"),
        ({"prestress": np.eye(2)}, "prestress must be 3 x 3"),
        ({"initial_stress": np.eye(2)}, "initial_stress must be 3 x 3"),
        ({"point_forces": [PointForce((0, 0.5), (1, 0))]}, "on the axis cannot have a force"),
        ({"point_forces": [PointMoment((0, 0.5), [[0, 1], [1, 0]])]}, "cannot have an xy moment"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(data, message):
    with pytest.raises(InputError, match=message):
        problem = revolved(**{"mesh": cylinder(6), "solid": elastic()} | data)
        Simulation(problem, time_step=1e-3, end_time=1e-3).run()


def test_a_thickness_scales_forces_and_energies():
    def pulled(thickness):
        force = [PointForce((1.5, 0.5), (0, thickness))]
        conditions = [Displacement("left"), Traction("right", (1.0, 0.0))]
        problem = Problem(
            cylinder(), elastic(), conditions, point_forces=force, thickness=thickness
        )
        return Simulation(problem, **STATIC).run()

    unit, thin = pulled(1), pulled(0.1)
    assert thin.reaction("left") == pytest.approx([-0.1, -0.1])
    assert thin.energy.stored == pytest.approx(0.1 * unit.energy.stored)
