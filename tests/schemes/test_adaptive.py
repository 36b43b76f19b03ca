"""Steps that follow a tolerance."""

import numpy as np
import pytest
from firedrake import conditional, cos, exp, max_value, sin

from tests import bars
from zener import InputError, Problem, Simulation, Table, ToleranceError, ricker

RELAXED = 1e8
PRONY = [(5e8, 1e-3), (4e8, 0.3), (3e8, 100.0), (4e8, 3e4), (3e8, 1e7)]
POLYMER = bars.solid(RELAXED, PRONY, None)
TWELVE_DECADES = {"time_step": 1e-4, "end_time": 1e8, "tolerance": 1e-4, "inertia": False}


@pytest.fixture(params=["sdirk4", "krylov"])
def decades(request):
    return TWELVE_DECADES | {"scheme": request.param}


def test_creep_over_twelve_decades(decades):
    simulation = Simulation(bars.pulled(POLYMER, 1e6), receivers=bars.ends(2), **decades)
    times, elongation = bars.history(simulation)
    assert elongation == pytest.approx(1e6 * bars.creep(RELAXED, PRONY, times), rel=1e-3, abs=0)
    assert (times[0], times[-1]) == (0, 1e8)
    assert simulation.step <= 300
    assert simulation.factorisations <= 45


def test_relaxation_over_twelve_decades(decades):
    states = list(Simulation(bars.stretched(POLYMER, 1e-3), **decades))
    exact = 1e-3 / 4 * bars.relaxation(RELAXED, PRONY, [state.time for state in states])
    assert [state.reaction("right")[0] for state in states] == pytest.approx(exact, rel=1e-3)
    assert len(states) <= 301
    assert bars.defect([state.energy for state in states]) < 1e-9


@pytest.mark.parametrize("form", ["table", "condition"])
def test_it_lands_on_jumps_and_stops_and_follows_the_recovery(form, decades):
    load = {
        "table": Table([[0, 1e6], [3e3, 1e6], [3e3, 0]]),
        "condition": lambda t: conditional(t < 3e3, 1e6, 0),
    }[form]
    options = decades | {"end_time": 1e5, "stops": [0.7, 5e4], "receivers": bars.ends(2)}
    simulation = Simulation(bars.pulled(POLYMER, load), **options)
    times, elongation = bars.history(simulation)
    assert {0.7, 3e3, 5e4, 1e5} <= set(times)
    off = bars.creep(RELAXED, PRONY, np.maximum(times - 3e3, 0)) * (times > 3e3)
    exact = 1e6 * (bars.creep(RELAXED, PRONY, times) - off)
    assert elongation == pytest.approx(exact, rel=1e-3, abs=0)
    assert simulation.rejections <= 12


def test_a_short_pulse_late_in_a_quiet_run_is_not_stepped_over(decades):
    problem = bars.pulled(bars.solid(1e9, density=None), lambda t: 1e6 * ricker(t - 777, 2))
    options = decades | {"end_time": 1e4, "receivers": bars.ends(2)}
    _, elongation = bars.history(Simulation(problem, **options))
    assert elongation.max() == pytest.approx(1e-3)
    assert (elongation < -2e-4).sum() >= 4  # both of the wavelet's troughs


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        (lambda t: max_value(0, 1 - (100 * (t - 537)) ** 2), 4 / 300),
        (lambda t: exp(-1e4 * (t - 537) * (t - 537)), np.sqrt(np.pi) / 100),
        (lambda t: conditional(sin(t / 342) > np.cos(1 / 342), 1, 0), 2),
    ],
    ids=["parabola", "product", "no mark"],
)
def test_a_pulse_of_any_spelling_leaves_its_flow(pulse, area, decades):
    problem = bars.pulled(bars.solid(0.0, [(1.0, 1.0)], None), pulse)
    options = decades | {"time_step": 1, "end_time": 1e3, "receivers": bars.ends(2)}
    _, elongation = bars.history(Simulation(problem, **options))
    assert elongation[-1] == pytest.approx(area, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
def test_a_vibration_is_followed_to_about_the_tolerance(tolerance):
    problem = bars.pulled(bars.solid(1.0, [(1.0, 0.5)]), lambda t: sin(t) ** 4)
    options = {"end_time": 5, "receivers": bars.ends(2), "degree": 1}
    exact = Simulation(problem, time_step=5 / 400, scheme="sdirk4", **options).run().receivers
    found = Simulation(problem, time_step=1e-2, tolerance=tolerance, **options).run().receivers
    assert found.displacement[1, 0] == pytest.approx(exact.displacement[1, 0], rel=10 * tolerance)


def test_a_rigid_motion_has_no_stress_to_measure_an_error_by():
    problem = Problem(bars.mesh_of(2), bars.solid(1e9), body_force=lambda t: (cos(t), 0))
    simulation = Simulation(
        problem, time_step=1e-3, end_time=3, tolerance=1e-5, receivers=bars.ends(2)
    )
    assert simulation.run().receivers.displacement[0, 0] == pytest.approx(1 - np.cos(3), rel=1e-4)
    assert simulation.step < 60


def test_it_goes_on_from_a_capture_as_if_it_had_not_stopped(decades):
    def simulation():
        return Simulation(
            bars.pulled(POLYMER, 1e6), receivers=bars.ends(2), **decades | {"end_time": 10}
        )

    whole, resumed = simulation(), simulation()
    whole.advance(7)
    progress, part = whole.capture()
    resumed.restore(progress, [part])
    assert bars.history(resumed) == pytest.approx(bars.history(whole), rel=1e-12)


def test_a_tolerance_below_round_off_stops_the_run_and_leaves_it_whole():
    simulation = Simulation(bars.pulled(POLYMER, 1e6), **TWELVE_DECADES | {"tolerance": 1e-17})
    before = simulation.state().displacement.dat.data_ro
    with pytest.raises(ToleranceError, match="1e-17 cannot be met at t = 0"):
        simulation.run()
    assert (simulation.state().displacement.dat.data_ro == before).all()


def test_only_the_damped_scheme_adapts():
    with pytest.raises(InputError, match="needs the scheme"):
        Simulation(bars.pulled(POLYMER, 1e6), scheme="newmark", **TWELVE_DECADES)


@pytest.mark.parametrize(
    "load", [lambda t: t / (0.2131 - t) ** 2, lambda t: conditional(t > 0.2131, sin(1e17 * t), 0)]
)
def test_a_singular_load_stops_the_run(load, decades):
    problem = bars.pulled(bars.solid(1.0, density=None), load)
    with pytest.raises(ToleranceError, match=r"t = 0\.213.*singular"):
        Simulation(problem, **decades | {"time_step": 0.01, "end_time": 1, "tolerance": 1e-2}).run()
