"""The damped scheme of order 4. Each of its five stages is backward Euler over Δt / 4."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from zener.discrete.arrays import Array, combine
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.discrete.loading.cubics import JUST_BEFORE, Cubics, Fitted
from zener.discrete.loading.loads import When
from zener.schemes import tableau
from zener.schemes.energy import DampedEnergy, Energy
from zener.schemes.scheme import Scheme
from zener.solvers.stage import Drive, Method

_FEW_BREAKS = 8  # if a shift varies, a step is cut at its breaks unless it has more than this
_RESOLVED = 0.01  # of its change over a step, the most by which a motion may differ from a cubic


class Sdirk4(Scheme):
    """It damps what a step cannot resolve, so it suits any step, and sudden loads."""

    def __init__(
        self, space: Discretisation, time_step: float, method: Method, **options: Any
    ) -> None:
        super().__init__(space, time_step, method, **options)
        self._stages = [space.new_level() for _ in tableau.C]
        self._set_step(self._first_length())

    def advance(self) -> None:
        """Take a step."""
        self._take([(self.time, (self.step + 1) * self.time_step)])

    def energy(self) -> Energy | None:
        """The balance, with the part that the scheme itself has damped. Collective."""
        return self._account.balance(self.level, DampedEnergy) if self._account else None

    def _first_length(self) -> float:
        return self.time_step

    def _take(self, parts: list[tuple[float, float]]) -> None:
        """Take one step, in substeps with these starts and ends."""
        step, breaks = self.step + 1, self._space.timeline.breaks
        self._follow_temperature(parts[-1][1])
        # A cubic can replace a load across a break, but not a shift of the relaxation times.
        if self._space.varying_shifts and len(breaks(self.time, parts[-1][1])) <= _FEW_BREAKS:
            parts = [cut for a, b in parts for cut in pairwise([a, *breaks(a, b).tolist(), b])]
        shifted = [self._relaxation_times(a, b, b - a) for a, b in parts]  # it may refuse the step
        for (start, end), relaxation in zip(parts, shifted, strict=True):
            if not math.isclose((end - start) * tableau.DIAGONAL, self._length, rel_tol=1e-6):
                self._set_step(end - start)
            self._attempt(start, end, breaks(start, end), relaxation)
            self._accept(end, relaxation)
        self.step = step

    def _relaxation_times(self, start: float, end: float, fixed: float | None) -> list[Array]:
        """The relaxation times at each stage. `fixed` is the step, unless it adapts."""
        if shifts := self._space.varying_shifts:
            return shifts.during(stage_times(start, end), fixed)
        return [self._space.medium.relaxation_times] * len(tableau.C)

    def _set_step(self, time_step: float) -> None:
        self._length = tableau.DIAGONAL * time_step
        if not self._space.varying_shifts:
            self.stage.set_length(*self._coefficients(self._space.medium.relaxation_times))

    def _coefficients(self, times: Array) -> tuple[float, Array, Array]:
        """The length, the loss and the gain of a stage with these relaxation times."""
        return self._length, self._length / (self._length + times), times / (self._length + times)

    def _attempt(self, start: float, end: float, breaks: Array, relaxation: list[Array]) -> Drive:
        """Compute the stages, of which the last is the new level, and return its data."""
        times = _times_across_breaks(start, end, breaks)
        if isinstance(times[0], Fitted):
            self._space.timeline.thin(times[0].cubic)
        integrated = None if len(breaks) else self._integrated_supports(start, end)
        imposed = integrated or map(self._space.boundary.supports.displacement, times)
        stages = zip(tableau.STARTS, self._stages, times, imposed, relaxation, strict=True)
        for weights, level, when, displacement, relaxation_times in stages:
            if self._space.varying_shifts:
                self.stage.follow(*self._coefficients(relaxation_times))
            drive = self._drive(when, level, displacement)
            self._solve(weights, level, drive)
        return drive

    def _integrated_supports(self, start: float, end: float) -> list[Array] | None:
        """The displacement to impose on each stage, if supports move smoothly and there is inertia.

        Inside the solid a stage is only of first order. The exact displacement at its time would
        differ from that by O(Δt²), which strains the cells at the support more as they get smaller.
        So the supports take the values that the method gives when it integrates their motion. The
        last stage has the exact value, and so has every stage while a support is at rest.
        """
        supports = self._space.boundary.supports
        if not (self._inertia and supports.loads):
            return None
        times = start + (end - start) * tableau.SUPPORT_PLACES[:-1]
        samples = np.array([supports.displacement(t) for t in [*times.tolist(), end * JUST_BEFORE]])
        changes = samples - samples[-1]
        change, misfit = (
            self._space.comm.allreduce(np.abs(values).max(initial=0), max)
            for values in (changes, np.tensordot(tableau.BEYOND_CUBIC, changes, 1))
        )
        if misfit > _RESOLVED * change:  # the derivatives of such a motion would be far off
            return None
        return [*samples[-1] + np.tensordot(tableau.SUPPORT_STAGES[:-1], changes, 1), samples[-1]]

    def _solve(self, weights: Array, level: Level, drive: Drive) -> None:
        """Backward Euler into `level`, from a combination of the old level and the stages."""
        pairs = zip(weights.tolist(), [self.level, *self._stages], strict=True)
        combine(level.unknowns, *((w, other.unknowns) for w, other in pairs if abs(w) > 1e-12))
        self.stage.solve(
            level, level, drive, velocity=level.velocity, relaxing=level.maxwell_stresses
        )

    def _accept(self, end: float, relaxation: list[Array]) -> None:
        if self._account:
            length = self.stage.length / tableau.DIAGONAL
            self._account.add_stages(self.level, self._stages, length, relaxation)
        self.levels[-1], self._stages[-1] = self._stages[-1], self.level
        self.step, self.time = self.step + 1, end


def stage_times(start: float, end: float) -> list[float]:
    """When each stage takes data that are smooth over the step."""
    return [*(start + (end - start) * tableau.C[:-1]).tolist(), end * JUST_BEFORE]


def _times_across_breaks(start: float, end: float, breaks: Array) -> list[When]:
    """When each stage takes data that have these breaks inside the step.

    The weights of the stages are large and of both signs, so sampling a jump would be far off. The
    stages instead take the cubic that has the data's last value, and their first three moments.
    """
    times: list[When] = [*stage_times(start, end)]
    if len(breaks):
        cubic = Cubics(start, end, breaks)
        times[:-1] = [Fitted(cubic, place) for place in tableau.C[:-1].tolist()]
    return times
