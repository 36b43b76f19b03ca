"""Adaptive steps over the rows of a long record."""

import numpy as np
import pytest

from tests import bars
from zener import Problem, Simulation, Table
from zener.discrete.discretisation import Discretisation
from zener.schemes.noise import Noise

TIMES = np.linspace(0, 100, 5001)
NOISE = np.random.default_rng(0).normal(size=len(TIMES))


def faded(table, times, rate):
    """∫ exp(-rate (t - s)) df(s) from before time 0, for the function f of a table."""
    rows, lengths = table.arguments, np.diff(table.arguments)
    changes, found = np.diff(table.values), []
    for time in times:
        spans = (time - rows[:-1]).clip(0, lengths)
        shares = np.divide(
            -np.expm1(-rate * spans), rate * lengths, where=lengths > 0, out=0 * spans
        )
        shares[lengths == 0] = rows[1:][lengths == 0] < time
        ages = (time - rows[1:]).clip(0)
        found.append(
            table.values[0] * np.exp(-rate * time) + changes * shares @ np.exp(-rate * ages)
        )
    return np.array(found)


def adaptive(problem, tolerance, end=100, first=0.1):
    options = {"tolerance": tolerance, "inertia": False, "receivers": bars.ends(2)}
    simulation = Simulation(problem, time_step=first, end_time=end, scheme="sdirk4", **options)
    states = [state for _, state in zip(range(250), simulation, strict=False)]
    assert simulation.finished
    return np.array([s.time for s in states]), [s.receivers for s in states]


def test_creep_under_a_noisy_record_lands_on_its_corner_and_its_jump():
    rows = np.c_[TIMES, np.interp(TIMES, [0, 10, 10.5], [1, 1, 2]) + 3e-3 * NOISE]
    rows = np.vstack([rows[:3001], rows[3000:] - [0, 1.5]])
    table = Table(rows)
    times, readings = adaptive(bars.pulled(bars.solid(1.0, [(1.0, 10.0)], None), table), 1e-4)
    assert np.abs(times[:, None] - [10, 10.5, 60]).min(axis=0) == pytest.approx(0, abs=1e-9)
    exact = [table(t * (1 - 1e-13)) for t in times] - faded(table, times, 1 / 20) / 2
    assert [r.displacement[1, 0] for r in readings] == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-6), (1e-3, 1e-4)])
def test_relaxation_under_a_sampled_sine(noise, tolerance):
    table = Table(np.c_[TIMES, 2 + np.sin(TIMES / 8) + noise * NOISE])
    times, readings = adaptive(
        bars.stretched(bars.solid(1.0, [(1.0, 8.0)], None), table), tolerance
    )
    exact = np.interp(times, TIMES, table.values) + faded(table, times, 1 / 8)
    assert [r.stress[1, 0, 0] for r in readings] == pytest.approx(exact, rel=tolerance)


def test_noise_that_an_arm_follows_is_not_passed_over():
    table = Table(np.c_[TIMES, 1 + TIMES / 100 + 5e-3 * NOISE])
    problem = bars.pulled(bars.solid(1.0, [(1.0, 0.02)], None), table)
    times, readings = adaptive(problem, 1e-3, end=3.5, first=3.5)
    exact = [*map(table, times)] - faded(table, times, 25) / 2
    assert [r.displacement[1, 0] for r in readings] == pytest.approx(exact, rel=1e-3)


def test_steps_follow_the_shape_of_a_record_that_nothing_remembers():
    table = Table(np.c_[TIMES, np.sin(TIMES / 8) + 1e-3 * NOISE])
    _, readings = adaptive(bars.pulled(bars.solid(1.0, density=None), table), 1e-4, first=100)
    assert np.ptp([r.displacement[1, 0] for r in readings]) > 1.8


def test_a_free_body_gains_the_impulse_of_a_noisy_force():
    table = Table(np.c_[TIMES, np.sin(TIMES / 8) ** 2 + 1e-4 * NOISE])
    problem = Problem(bars.mesh_of(2), bars.solid(1e9), body_force=lambda t: (table(t), 0))
    options = {"time_step": 0.1, "end_time": 100, "tolerance": 1e-3, "receivers": bars.ends(2)}
    simulation = Simulation(problem, **options)
    simulation.advance(100)
    impulse = np.trapezoid(table.values, TIMES)
    assert simulation.state().receivers.velocity[0, 0] == pytest.approx(impulse, rel=1e-6)


@pytest.mark.parametrize(
    "rows",
    [
        np.c_[TIMES, np.arange(len(TIMES)) % 2],
        np.c_[TIMES, TIMES + NOISE / 100][::100],
        np.c_[np.repeat(TIMES, 2)[1:], np.repeat(TIMES, 2)[:-1]],
    ],
    ids=["cycles", "short", "stairs"],
)
def test_what_is_no_noise_keeps_every_corner(rows):
    assert Table(rows).corners(noise=False).tolist() == Table(rows).corners().tolist()


@pytest.mark.parametrize(
    ("loaded", "time", "inertia", "harmless"),
    [
        (bars.pulled, 10, False, True),
        (bars.pulled, 0.02, False, False),
        (bars.stretched, 0.3, False, False),
        (bars.pulled, 10, True, False),
    ],
    ids=["slow arm", "fast arm", "moving support", "vibrations"],
)
def test_noise_is_harmless_only_if_nothing_remembers_it(loaded, time, inertia, harmless):
    table = Table(np.c_[TIMES, 1 + 1e-2 * NOISE])
    space = Discretisation(loaded(bars.solid(1.0, [(9.0, time)]), table), 2)
    noise = Noise(space, np.ones(1), 1e-3, inertia=inertia)
    assert noise.is_harmless(0, 4, TIMES[1:200]) == harmless
