"""The damped scheme with steps that follow a tolerance."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from zener.discrete.arrays import Array, combine
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.discrete.loading.sampling import LoadSamples
from zener.discrete.loading.switches import SAME_TIME
from zener.errors import ToleranceError
from zener.schemes import storage, tableau
from zener.schemes.noise import Noise
from zener.schemes.scheme import Progress
from zener.schemes.sdirk import Sdirk4
from zener.solvers.stage import Drive, Method

_PATIENCE = 3  # steps at one length before a factorisation is spent on only doubling it
_EVEN = 8  # up to this many steps before a stop are made equal
_MOST_REJECTIONS = 16  # in a row
_MOST_CRAWLING = 5000  # steps in a row, each so short that the end is 1e8 of them away
_FEW_ROWS, _BY_ROWS = 8, 32  # once a step over so few rows fails, so many go from row to row
_SMALL = 1e-3  # a field that has fallen below this part of its peak is measured against that
_ROUND_OFF = 1e-14


@dataclass
class _Control:
    """The state of the step control. Checkpoints store it under these names."""

    rung: int = 0  # the step is the first one times 2^rung, so that factorisations are few
    steps_on_rung: int = 0
    crawling: int = 0  # steps in a row that were too short ever to reach the end
    unresolved: int = 0  # steps in a row over which no cubic followed the loads
    rejections: int = 0
    by_rows: int = 0  # steps still to take that end at noisy rows too
    peaks: list[float] = field(default_factory=lambda: [0.0, 0.0])  # of stress and displacement


class Adaptive(Sdirk4):
    """It keeps each step's relative error in the stress and the displacement below `tolerance`.

    Steps end at each of `stops`, of which the last is the end, and at every break in the data but
    the noise of a table, where that is too small or too fast to matter.
    """

    def __init__(
        self,
        space: Discretisation,
        first_step: float,
        method: Method,
        *,
        tolerance: float,
        stops: Sequence[float],
        **options: Any,
    ) -> None:
        super().__init__(space, first_step, method, **options)
        self._first_step, self._tolerance, self._stops = first_step, tolerance, np.array(stops)
        self._control, self._trial = _Control(), space.new_level()
        self._extent = np.ptp(space.cells.bounds, axis=0).max()
        self._loads = LoadSamples(space.timeline, first_step, stops[-1])
        self._noise = Noise(space, self._loads.peaks, tolerance, inertia=method.inertia)

    @property
    def rejections(self) -> int:
        """How many attempts were too long."""
        return self._control.rejections

    def advance(self) -> None:
        """Take the longest step that meets the tolerance."""
        control = self._control
        self._follow_temperature(self._next_stop())
        for _ in range(_MOST_REJECTIONS):
            length, end, passed = self._plan()
            if length < 10 * SAME_TIME * self.time and end not in self._stops:
                break
            if not math.isclose(length * tableau.DIAGONAL, self._length, rel_tol=1e-9):
                self._set_step(length)
            relaxation = self._relaxation_times(self.time, end, None)
            drive = self._attempt(self.time, end, passed, relaxation)
            error = self._error(drive) / self._tolerance
            ideal = self._rung_of(length * min(max(0.9 * error**-0.25, 1 / 16), 4))
            if error <= 1:
                self._choose_next(length, ideal)
                self._accept(end, relaxation)
                return
            self._shorten(ideal, passed)
            control.rejections += 1
            if self._tolerance < _ROUND_OFF:
                break
        raise ToleranceError(
            f"the tolerance {self._tolerance:g} cannot be met at t = {self.time:.6g}, even by a "
            f"step of {length:.3g}; raise it, or look for a load that is singular there"
        )

    def capture(self) -> tuple[dict[str, Any], storage.Part]:
        """The progress includes the state of the step control. Collective."""
        progress, part = super().capture()
        return progress | {"control": asdict(self._control)}, part

    def restore(self, progress: Progress, parts: Iterable[storage.Part]) -> None:
        """Go on from what any number of ranks captured. Collective."""
        super().restore(progress, parts)
        self.time_step = progress.get("time_step", self.time_step)
        self._control = _Control(**progress.get("control", {}))

    def _next_stop(self) -> float:
        passed = np.searchsorted(self._stops[:-1], self.time * (1 + SAME_TIME), "right")
        return float(self._stops[passed])

    def _plan(self) -> tuple[float, float, Array]:
        """The length and the end of the next attempt, and the breaks that it passes."""
        time, control, timeline = self.time, self._control, self._space.timeline
        stop = self._next_stop()
        while True:
            length, end = self._towards(stop, noise=False)
            passed = timeline.breaks(time, end)
            may_pass = len(passed) > 1 and timeline.separable and not control.by_rows
            if may_pass and not len(timeline.breaks(time, end, noise=False)):
                if self._noise.is_harmless(time, end, passed):
                    return length, end, passed
                self._shorten(self._rung_of(length / 2), passed)
                continue
            (length, end), passed = self._towards(stop, noise=True), passed[:0]
            samples = self._loads.sample(time, end)
            if self._loads.is_cubic(time, end, samples, max(10 * self._tolerance, 1e-8)):
                control.unresolved = 0
                return length, end, passed
            if length < 1e-9 * max(time, self._first_step):  # a jump that is not among the breaks
                control.unresolved += 1
                self._loads.require_jump(time, samples, control.unresolved, self._tolerance)
                return length, end, passed
            self._shorten(self._rung_of(length / 2), passed)

    def _shorten(self, rung: int, passed: Array) -> None:
        """Go down to this rung, after a step that would have passed these rows of a table."""
        self._control.rung, self._control.steps_on_rung = rung, 0
        # Steps over a few rows save less than their factorisations cost, if they often fail.
        if 0 < len(passed) < _FEW_ROWS:
            self._control.by_rows = _BY_ROWS

    def _towards(self, stop: float, *, noise: bool) -> tuple[float, float]:
        """The length and the end of a step on this rung that does not pass the next break."""
        time, length = self.time, self._first_step * 2.0**self._control.rung
        breaks = self._space.timeline.breaks(time, min(stop, time + _EVEN * length), noise=noise)
        target = float(next(iter(breaks), stop))
        count = math.ceil((target - time) / length * (1 - 1e-9))
        length = (target - time) / count if count <= _EVEN else length
        return length, target if count == 1 else time + length

    def _rung_of(self, length: float) -> int:
        return math.floor(math.log2(length / self._first_step) + 1e-9)

    def _choose_next(self, length: float, ideal: int) -> None:
        """Choose the next rung, after a step of this length was good."""
        control, end = self._control, self._stops[-1]
        own = length > self._first_step * 2.0**control.rung / 2
        control.crawling = control.crawling + 1 if own and length < 1e-8 * (end - self.time) else 0
        if control.crawling > _MOST_CRAWLING:
            control.crawling = 0
            advice = ", or leave out the inertia if vibrations do not matter" * self._inertia
            raise ToleranceError(
                f"the tolerance {self._tolerance:g} keeps the step near {length:.3g}, and the end "
                f"is {(end - self.time) / length:.1e} such steps away; raise it{advice}"
            )
        self.time_step, control.steps_on_rung = length, control.steps_on_rung + 1
        control.by_rows = max(control.by_rows - 1, 0)
        if ideal > control.rung + (control.steps_on_rung < _PATIENCE):
            control.rung, control.steps_on_rung = ideal, 0

    def _error(self, drive: Drive) -> float:
        """The embedded estimate, filtered by one more stage, or stiff arms would inflate it."""
        old, new, trial, control = self.level, self._stages[-1], self._trial, self._control
        self._solve(tableau.STARTS[-1] + tableau.ERROR, trial, drive)
        combine(trial.unknowns, (1, trial.unknowns), (-1, new.unknowns))
        errors = self._norms(trial.stress, trial.displacement)
        before = self._sizes(old)
        sizes = np.maximum(before, self._sizes(new))
        # From rest, no step is accurate beside its own result, so the first attempt sets the scale.
        peaks = np.maximum(control.peaks, before)
        control.peaks = np.where(peaks > 0, peaks, sizes).tolist()
        scales = np.maximum(sizes, _SMALL * np.array(control.peaks))
        # A stress below the round-off of a rigid motion is noise, and likewise a displacement.
        softest = self.stage.cells.stiffness.max(axis=(1, 2)).min()
        per_length = self._space.comm.allreduce(softest, min) / self._extent
        [moved] = self._norms(new.displacement - old.displacement)
        [stress] = self._norms(new.stress)
        if expansion := self._space.expansion:  # which leaves round-off in a free body at rest too
            moved += 0.1 * self._extent * self._norms(expansion.strain_at(new))[0]
        noise = 1e-10 * np.array([per_length * moved + 1e-3 * stress, stress / per_length])
        relative = np.divide(errors - noise, scales, out=np.zeros(2), where=scales > 0)
        return max(float(relative.max()), _ROUND_OFF)

    def _sizes(self, level: Level) -> Array:
        prestress = self._space.prestress.values if self._space.prestress else 0
        return self._norms(level.stress - prestress, level.displacement)

    def _norms(self, *fields: Array) -> Array:
        space = self._space
        squares = [space.cells.products(a, a).sum(where=~space.layer.inside) for a in fields]
        return np.sqrt(space.comm.allreduce(np.array(squares)))
