"""The damped scheme: its order, and loads that come on at once under long steps."""

import math
import warnings

import numpy as np
import pytest
import sympy
from firedrake import conditional, exp, max_value, min_value, sin
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.orders.__main__ import QUADRATIC, solution
from tests import bars
from tests.test_curved_cells import size
from tests.test_simulation import busy_problem
from zener import PointForce, Problem, Simulation, Table, box
from zener.schemes import tableau
from zener.study.meshes import refined_square
from zener.verification import ManufacturedSolution, measure_errors, t, x, y

ARMS = [(1e9, 4.0)]
POLYMER = bars.solid(1e9, ARMS, 1200)


def test_the_tableau_has_the_orders_4_and_3():
    a, c = tableau.A, tableau.C
    trees = [c**0, c, c**2, a @ c, c**3, c * (a @ c), a @ c**2, a @ a @ c]
    exact = 1 / np.array([1, 2, 3, 6, 4, 8, 12, 24])
    assert a.sum(axis=1) == pytest.approx(c)
    assert trees @ tableau.B == pytest.approx(exact)
    assert trees[:4] @ tableau.EMBEDDED == pytest.approx(exact[:4])
    assert trees[4] @ tableau.EMBEDDED != pytest.approx(exact[4])


@pytest.mark.slow
def test_it_is_of_fourth_order_on_a_smooth_solution():
    exact = solution(refined_square(2), QUADRATIC)
    options = {"degree": 3, "scheme": "sdirk4", "start": "initial data", "end_time": 0.25}
    coarse, fine = (measure_errors(exact, ["e_u", "e_v"], steps=n, **options) for n in (64, 128))
    for name in fine:
        assert 3.8 < math.log2(coarse[name] / fine[name]) < 4.2, name


def moving_support_error(cells, time_step):
    """In the stress. The motion lies in the spaces, so all of the error is that of the steps."""
    motion = [sympy.sin(t) * x * y, sympy.sin(t) * (x - y**2)]
    exact = ManufacturedSolution(box([0, 0], [1, 1], [cells] * 2), bars.solid(1.0), motion)
    options = {"time_step": time_step, "end_time": 0.4, "degree": 3, "scheme": "sdirk4"}
    state = Simulation(exact.problem, **options).run()
    return size(state.stress - exact.stress(state.time))


def test_a_moving_support_costs_no_accuracy_as_the_mesh_is_refined():
    assert moving_support_error(2, 0.05) < 1e-6
    assert moving_support_error(8, 0.05) < 1e-6
    assert math.log2(moving_support_error(8, 0.1) / moving_support_error(8, 0.05)) > 3.3


def test_a_motion_that_the_steps_do_not_resolve_gives_no_negative_loss():
    solid = bars.solid(1.0, [(5.0, 1e-3)], density=1e-9)
    problem = bars.stretched(solid, lambda t: exp(-(((t - 1) / 0.1) ** 2)))
    with warnings.catch_warnings(action="ignore"):
        state = Simulation(problem, time_step=0.25, end_time=2, scheme="sdirk4").run()
    assert state.energy.physical > 0


@pytest.mark.parametrize("density", [1e-9, 1.0], ids=["long steps", "waves"])
def test_the_energy_account_closes_under_a_moving_support(density):
    problem = bars.stretched(bars.solid(1.0, [(1.0, 0.16)], density), lambda t: sin(6 * t))
    with warnings.catch_warnings(action="ignore"):
        states = list(Simulation(problem, time_step=1 / 16, end_time=1, scheme="sdirk4"))
    assert bars.defect([state.energy for state in states]) < 1e-10


@pytest.mark.parametrize("support", ["clamp", "roller", "none"])
@pytest.mark.parametrize("d", [2, 3])
def test_creep_under_a_sudden_load_with_steps_of_a_million_periods(d, support):
    material = bars.solid(1e9, [(1e9, 1e4)], 1200)  # the period is 3e-3
    problem = bars.pulled(material, 1e6, d, support)
    simulation = Simulation(problem, time_step=3e3, end_time=6e4, receivers=bars.ends(d))
    times, elongation = bars.history(simulation)
    assert simulation.scheme == "sdirk4"
    assert elongation[1:] == pytest.approx(1e6 * bars.creep(1e9, [(1e9, 1e4)], times[1:]), rel=1e-6)
    readings = simulation.state().receivers
    assert np.abs(readings.displacement[:, 1:]).max() < 1e-9 * elongation[-1]
    assert readings.stress[:, 0, 0] == pytest.approx(1e6, rel=1e-8)
    rate = 1e-3 * math.exp(-3) / 4e4
    assert np.diff(readings.velocity[:, 0]) == pytest.approx(rate, rel=1e-2)


@pytest.mark.parametrize("onset", [5.0, 5.52, 5.3, 5.9])
@pytest.mark.parametrize("form", ["condition", "table", "ramp"])
def test_a_load_may_jump_at_any_time_within_a_step(onset, form):
    load = {
        "condition": lambda t: conditional(t >= onset, 1e6, 0),
        "table": Table([[onset, 0], [onset, 1e6]]),
        "ramp": lambda t: 1e6 * min_value(max_value(t - onset, 0) * 1e7, 1),
    }[form]
    simulation = Simulation(
        bars.pulled(POLYMER, load), time_step=1, end_time=9, receivers=bars.ends(2)
    )
    times, elongation = bars.history(simulation)
    exact = 1e6 * bars.creep(1e9, ARMS, times - onset) * (times > onset)
    assert elongation == pytest.approx(exact, rel=1e-3)


def test_a_point_force_written_with_if_may_jump_too():
    def impulse(force):
        problem = Problem(
            bars.mesh_of(2), bars.solid(1.0), point_forces=[PointForce((0.4, 0.1), force)]
        )
        state = Simulation(problem, time_step=1, end_time=2, scheme="sdirk4").run()
        return state.velocity.dat.data_ro.mean(axis=0)[0] / 4

    assert impulse(lambda t: (1.0 if t > 0.52 else 0.0, 0)) == pytest.approx(1.48)


def test_a_maxwell_solid_flows_without_end():
    problem = bars.pulled(bars.solid(0.0, ARMS, 1200), 1e6)
    states = list(Simulation(problem, time_step=1, end_time=20, receivers=bars.ends(2)))
    assert states[-1].receivers.displacement[1, 0] == pytest.approx(1e-3 * (1 + 20 / 4))
    assert bars.defect([state.energy for state in states]) < 1e-11


@pytest.mark.parametrize("step", [0.05, 50.0])
def test_the_energy_account_closes(step):
    simulation = Simulation(busy_problem(), time_step=step, end_time=20 * step, scheme="sdirk4")
    energies = [state.energy for state in simulation]
    assert bars.defect(energies) < 1e-10
    assert 1e-7 < abs(energies[-1].numerical / energies[-1].dissipated) < 1


def test_half_the_work_of_a_sudden_load_is_damped_and_shown():
    energy = Simulation(bars.pulled(bars.solid(1e9), 1e6), time_step=1, end_time=2).run().energy
    assert energy.stored == pytest.approx(1e12 / 2e9 / 4)
    assert (energy.numerical, energy.dissipated) == pytest.approx((energy.stored,) * 2)


def decades(low, high):
    return st.floats(low, high, allow_subnormal=False).map(lambda power: 10.0**power)


@settings(max_examples=40)
@given(
    young=decades(-3, 12),
    length=decades(-6, 6),
    density=decades(-9, 4),
    crossings=decades(3, 12),
    arm=decades(-2, 1),
    slowness=decades(0.5, 6),
    strain=decades(-9, -1),
    support=st.sampled_from(["clamp", "roller", "none"]),
    inertia=st.booleans(),
)
def test_any_units_and_steps_give_the_uniform_stress(
    young, length, density, crossings, arm, slowness, strain, support, inertia
):
    step = crossings * length * math.sqrt(density / young)
    arms = [(arm * young, slowness * step)]
    table = Table([[0, strain * young]])  # a number in the form would compile a kernel each time
    problem = bars.pulled(bars.solid(young, arms, density), table, 2, support, length)
    with warnings.catch_warnings(action="error", category=UserWarning):
        simulation = Simulation(
            problem,
            time_step=step,
            end_time=4 * step,
            receivers=bars.ends(2, length),
            inertia=inertia,
        )
        times, elongation = bars.history(simulation)
    exact = strain * young * length * bars.creep(young, arms, times)
    assert elongation[2:] == pytest.approx(exact[2:], rel=1e-4, abs=0)
    readings = simulation.state().receivers
    assert readings.stress[:, 0, 0] == pytest.approx(strain * young, rel=1e-6, abs=0)
    assert np.abs(readings.displacement[:, 1]).max() < 1e-6 * exact[-1]
