"""Rollers on curves, and several conditions on one facet."""

import numpy as np
import pytest
from firedrake import SpatialCoordinate

from tests import bars, rings
from zener import (
    Absorbing,
    Displacement,
    InputError,
    Material,
    Pressure,
    Problem,
    Roller,
    Simulation,
    Stiffness,
    Traction,
)

SOLID = Material(1, Stiffness.from_lame(1, 1))


def at_rest(mesh, conditions, points):
    problem = Problem(mesh, SOLID, conditions)
    return Simulation(problem, time_step=1, end_time=1, inertia=False, receivers=points).state()


@pytest.mark.parametrize(
    ("d", "turn", "error"),
    [(2, 1, 1e-9), (2, 0.25, 1e-9), pytest.param(3, 1, 1e-3, marks=pytest.mark.slow)],
)
def test_a_ring_turns_freely_in_a_curved_roller(d, turn, error):
    mesh = rings.ring(d, round(24 * turn), turn)
    (inner, outer), (x, y, *_) = rings.sides(mesh), SpatialCoordinate(mesh)
    conditions = [Displacement(inner, [-y, x, 0][:d]), Roller(outer)]
    readings = at_rest(mesh, conditions, [[1.2, 1.4, 0.3][:d]]).receivers
    assert readings.displacement[0] == pytest.approx([-1.4, 1.2, 0][:d], abs=error)


def test_a_curved_roller_bears_a_uniform_pressure():
    mesh = rings.ring(2, 24)
    inner, outer = rings.sides(mesh)
    state = at_rest(mesh, [Pressure(inner, 1), Roller(outer)], [(1.9, 0.1), (-0.7, 1.8)])
    # Lamé's solution, u = A (4 / r - r), has σ_rr = -A (4 + 8 / r²) and here A = 1 / 12.
    for point, stress in zip([(1.9, 0.1), (-0.7, 1.8)], state.receivers.stress, strict=True):
        square = np.dot(point, point)
        assert point @ stress @ point / square == pytest.approx(-(4 + 8 / square) / 12, rel=0.02)


def test_loads_on_one_facet_add_up_and_each_counts_once():
    mesh = bars.mesh_of(2)
    loads = [Traction(["right", 2], (1, 0)), Pressure(SpatialCoordinate(mesh)[0] > 0.99, -2)]
    state = at_rest(mesh, [Displacement("left"), *loads], [])
    assert state.reaction("left") == pytest.approx([-3 / 4, 0], abs=1e-12)


def test_supports_that_agree_or_hold_other_directions_combine():
    pulled = Displacement("right", (0.1, 0.2))
    for left, right in (
        ([Displacement("left")], [pulled]),
        ([Roller("left"), Displacement("left", (None, 0))], [pulled, Displacement(2, (0.1, None))]),
    ):
        readings = at_rest(bars.mesh_of(2), [*left, *right], [(0.5, 0.125)]).receivers
        assert readings.displacement[0] == pytest.approx([0.05, 0.1])


@pytest.mark.parametrize(
    ("second", "name"),
    [
        (Displacement([1, 3], lambda t: (0.1 * t, None)), r"displacement on \[1, 3\]"),
        (Traction(1, (1, 0)), "traction on 1"),
        (Absorbing("on_boundary"), "absorbing condition on 'on_boundary'"),
    ],
)
def test_conditions_that_contradict_each_other_are_both_named(second, name):
    problem = Problem(bars.mesh_of(2), SOLID, [Displacement("left"), second])
    with pytest.raises(InputError, match=f"displacement on 'left' and the {name} .*contradict"):
        Simulation(problem, time_step=1, end_time=1)
