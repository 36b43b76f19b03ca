"""The exact solutions themselves, and the outputs that the experiments do not measure."""

import math

import numpy as np
import pytest
import sympy
from finat.point_set import PointSet
from finat.quadrature import QuadratureRule
from firedrake import TestFunction, assemble, div, dx, inner

from experiments.orders.__main__ import QUADRATIC, solution
from experiments.point_source.__main__ import FREQUENCY, RECEIVER, ROCK
from zener import InputError, Simulation, box
from zener.formulation import displacement_space
from zener.study import paper
from zener.study.meshes import refined_square
from zener.verification import ManufacturedSolution, measure_errors, ricker_response, t, x, y
from zener.verification.relaxation import maxwell_amplitude


@pytest.mark.parametrize("omega", [1e-3, 0.5, 1.0, 100.0])
@pytest.mark.parametrize(
    "history", [sympy.cos(t), 1 + t, t**2 * sympy.exp(-t), sympy.sin(2 * t + 1) ** 2, sympy.S(3)]
)
def test_the_maxwell_amplitude_solves_its_equation(history, omega):
    z = maxwell_amplitude(history, omega, layer=True)
    residual = z + omega * (z - history).diff(t)
    assert max(abs(float(residual.subs(t, time))) for time in (0, 0.002, 0.7)) < 1e-11
    assert float((z - history).subs(t, 0)) == pytest.approx(0, abs=1e-11)


def test_the_derived_load_balances_the_stress_that_ufl_differentiates():
    exact = paper.layered(2, 0.3)
    residual = exact.displacement(0.4, 2) - div(exact.stress(0.4)) - exact.body_force(0.4)
    assert assemble(inner(residual, residual) * dx(degree=2)) < 1e-24


def square(**options):
    return ManufacturedSolution(
        box((0, 0), (1, 1), (2, 2)), paper.solid(), paper.DISPLACEMENT, **options
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Applying str")  # UFL's, on a rule that is not a name
def test_the_load_at_the_midpoints_has_the_moments_of_the_three_midpoint_rule():
    exact = square(load="midpoints")
    test = TestFunction(displacement_space(exact.problem.mesh, 2))
    rule = QuadratureRule(PointSet([(0.5, 0), (0, 0.5), (0.5, 0.5)]), np.full(3, 1 / 6))
    expected = assemble(inner(exact.body_force(0.4), test) * dx(scheme=rule)).dat.data_ro
    found = assemble(inner(exact.problem.body_force(0.4), test) * dx(degree=4)).dat.data_ro
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("initial_stress", "factor"), [("unrelaxed", 3), ("relaxed", 1)])
def test_the_initial_stress_is_the_one_asked_for(initial_stress, factor):
    exact = square(initial_stress=initial_stress)
    gap = exact.stress(0.0) - factor * exact.elastic_stress(0.0)
    assert assemble(inner(gap, gap) * dx(degree=2)) < 1e-24


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load": "P3"}, "load must be one of"),
        ({"initial_stress": "zero"}, "initial_stress must be one of"),
        ({"initial_stress": "relaxed", "initial_layer": False}, "has an initial layer"),
    ],
)
def test_an_unknown_reading_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        square(**options)


@pytest.mark.parametrize(
    ("displacement", "message"),
    [
        ([sympy.exp(x * t), y], "does not separate"),
        ([x * sympy.sqrt(1 + t), y], "time factor"),
        ([sympy.Symbol("a") * x, y], "no other symbol"),
        ([x], "needs 2"),
    ],
)
def test_an_unusable_displacement_is_refused(displacement, message):
    with pytest.raises(InputError, match=message):
        ManufacturedSolution(box((0, 0), (1, 1), (2, 2)), paper.solid(), displacement)


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["exponential", "newmark"])
def test_motion_and_acceleration_are_of_second_order_in_time(scheme):
    exact = solution(refined_square(2), QUADRATIC)
    names, options = ["e_p", "e_u", "e_v"], {"degree": 3, "scheme": scheme}
    coarse, fine = (
        measure_errors(exact, names, steps=n, start="initial data", **options) for n in (256, 512)
    )
    for errors, n in ((coarse, 256), (fine, 512)):
        state = Simulation(exact.problem, time_step=1 / n, end_time=1, **options).run()
        gap = state.acceleration - exact.displacement(1.0, 2)
        errors["acceleration"] = assemble(inner(gap, gap) * dx(degree=6)) ** 0.5
    for name in fine:
        assert 1.8 < math.log2(coarse[name] / fine[name]) < 2.2, name
        assert fine[name] < 1e-2


def test_the_greens_function_has_the_published_peaks():
    """Those of the analytic traces of SPECFEM2D's viscoelastic amplitude benchmark."""
    times = np.arange(2401, 2900, 3) / 7680  # their samples
    traces = ricker_response(ROCK, RECEIVER, (0, 1), FREQUENCY, times)
    peaks = np.abs(traces).argmax(axis=0)
    assert traces[peaks, [0, 1]] / 1e-13 == pytest.approx([-6.1668, 6.4174], abs=1e-4)
    assert times[peaks] == pytest.approx([0.34505, 0.34427], abs=1e-5)


def test_nothing_arrives_before_the_fastest_wave():
    arrival = np.linalg.norm(RECEIVER) / ROCK.wave_speeds(1e9)[0]
    early = ricker_response(
        ROCK, RECEIVER, (0, 1), FREQUENCY, np.linspace(-0.3, arrival - 0.08, 50)
    )
    assert np.abs(early).max() < 1e-6 * 6e-13  # of the peak
