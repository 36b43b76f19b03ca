"""How suddenly the data of a problem change, and the error of a long step after such a change."""

import math
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation
from zener.errors import InputError
from zener.schemes import tableau

JUMP = 0.05  # of a load's peak, within a small part of a step

_NEVER = 1e50  # a relaxation time that only a frozen solid has
_NEAR = 1 / 16  # of a step
_MOST_JUMPS = 8  # that are looked for in a step, or in a run
_PLACES = np.cos(np.pi * (np.arange(12) + 0.3) / 11.6)[::-1]  # in a window, from -1 to 1
_NOT_CUBIC = np.eye(len(_PLACES)) - chebvander(_PLACES, 3) @ np.linalg.pinv(chebvander(_PLACES, 3))


def shortest_relaxation(space: Discretisation) -> float:
    """The shortest relaxation time of the run, or infinity in an elastic solid. Collective."""
    medium = space.medium
    shortest = medium.times_met[:, medium.has_arm].min(initial=np.inf)
    return space.comm.allreduce(shortest if shortest < _NEVER else np.inf, min)


def relaxation_error(space: Discretisation, scheme: str, time_step: float) -> float:
    """The most by which one step after a sudden load may be off, relatively. Collective.

    An arm that relaxes in the time ω makes the solid creep in a time up to ω (1 + E / C), where C
    is the stiffness of the slower springs. An error in that decay counts E / C times.
    """
    medium, worst = space.medium, 0.0
    for times, entry in product(medium.times_met, (0, 1)):  # the moduli of compression and shear
        relaxed, arms = medium.relaxed[:, entry, entry], medium.arms[:, :, entry, entry]
        for modulus, time in zip(arms, times, strict=True):
            slower = relaxed + (arms * (times > time)).sum(axis=0)
            ratio = modulus / np.maximum(slower, 1e-6 * medium.stiffness()[:, entry, entry])
            rates = time_step / time / (1 + ratio) ** np.linspace(0, 1, 9)[:, None]
            error = np.abs(_decay(scheme, rates) - np.exp(-rates))
            relaxing = error[0] * ratio / (1 + ratio * np.exp(-rates[0]))
            worst = max(worst, relaxing.max(), (error * ratio / (1 + ratio)).max())
    return space.comm.allreduce(worst, max)


def _decay(scheme: str, rate: Array) -> Array:
    """A scheme's approximation of exp(-rate). The exponential one takes the jump as a ramp."""
    if scheme == "newmark":
        return (2 - rate) / (2 + rate)
    if scheme == "exponential":
        return np.exp(-rate) - np.expm1(-rate) / rate - np.exp(-rate / 2)
    stages = [np.ones_like(rate)]
    for weights in tableau.STARTS:
        start = sum(weight * stage for weight, stage in zip(weights, stages, strict=False))
        stages.append(start / (1 + tableau.DIAGONAL * rate))
    return stages[-1]


class Suddenness:
    """How abruptly the data change within fixed steps, relative to their peaks. Collective."""

    def __init__(self, space: Discretisation, time_step: float, steps: int) -> None:
        self._timeline, self._step, self._end = space.timeline, time_step, steps * time_step
        self._peaks = np.abs(self._signals(np.linspace(0, self._end, 47))).max(axis=0)
        problem, early = space.problem, self._signals(np.array([0, _NEAR * time_step]))
        start = problem.initial_displacement, problem.initial_velocity, problem.initial_stress
        self.starts_at_once = (
            any(data is not None for data in (*start, problem.prestress))
            or any(load.has_constant_part for load in space.loads)
            or bool(space.expansion and space.heating and space.heating.starts_at_once())
            or bool((self._relative(early) > [1e-3, 4 * JUMP]).any())
        )
        self.roughness = lru_cache(maxsize=64)(self._roughness)

    def jumps(self, start: float, end: float) -> Array:
        """The breaks between two times at which the data jump, or begin or end a steep ramp."""
        breaks, near = self._timeline.breaks(start, end), _NEAR * self._step
        if len(breaks) > _MOST_JUMPS:  # those of a long table, of which the steepest are tried
            grid = np.linspace(start, end, 34)
            changes = self._relative(np.diff(self._signals(grid), axis=0))
            steep = np.flatnonzero(changes > JUMP)[: _MOST_JUMPS // 2]
            ends = np.searchsorted(breaks, [grid[steep], grid[steep + 1]]) - [[0], [1]]
            breaks = np.unique(breaks[ends.clip(0, len(breaks) - 1)])
        if not len(breaks):
            return breaks
        before, after = (
            self._signals((breaks + side).clip(0, self._end)) for side in (-near, near)
        )
        jumps = breaks[self._relative(after - before) > JUMP]
        return jumps if len(jumps) <= _MOST_JUMPS // 2 else jumps[:0]

    def anywhere(self) -> bool:
        """Whether the run begins with a sudden load, or has one later."""
        if self.starts_at_once:
            return True
        breaks = self._timeline.breaks(0.0, self._end)
        steps = np.unique(np.rint(breaks / self._step))[: 4 * _MOST_JUMPS].tolist()
        return any(self._roughness(int(step) + side) > JUMP for step in steps for side in (0, 1))

    def _roughness(self, step: int) -> float:
        """How far the data are from a cubic, over this step and a little before it."""
        if step == 1 and self.starts_at_once:
            return 1.0
        start, end = (step - 1.25) * self._step, min(step * self._step, self._end)
        if step < 1 or start >= end or (step > 1 and not len(self._timeline.breaks(start, end))):
            return 0.0
        return min(2 * self.beyond_cubic(start, end), 1.0)

    def beyond_cubic(self, start: float, end: float) -> float:
        """How far the data are from a cubic between two times. Before 0 they count as constant."""
        signals = self._signals((start + (end - start) * (_PLACES + 1) / 2).clip(0))
        return float(self._relative(_NOT_CUBIC @ signals, signals).max())

    def _relative(self, changes: Array, seen: Array | None = None) -> Array:
        """The largest change in each row, relative to the peak of its signal."""
        seen = changes if seen is None else seen
        peaks = np.maximum(self._peaks, np.abs(seen).max(axis=0))
        return (np.abs(changes) / np.where(peaks > 0, peaks, math.inf)).max(axis=1, initial=0)

    def _signals(self, times: Array) -> Array:
        try:
            return self._timeline.signals(times)
        except InputError:  # data that stop being finite are reported when a step meets them
            return np.zeros((len(times), self._timeline.signals(np.zeros(1)).shape[1]))
