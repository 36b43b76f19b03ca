"""What the schemes on the stage operator share: their state, their start and their checkpoints."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from zener.discrete.arrays import Array, Indices
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.discrete.loading.loads import When
from zener.schemes import storage
from zener.schemes.energy import Energy, EnergyAccount
from zener.schemes.start import Start, given_level
from zener.solvers.stage import Drive, Method, Stage

Progress = Mapping[str, Any]  # the numbers that all ranks share


class Scheme(ABC):
    """A time scheme. `levels` holds the `depth` levels that a step starts from, the newest last."""

    depth = 1

    def __init__(
        self,
        space: Discretisation,
        time_step: float,
        method: Method,
        *,
        start: Start | None,
        energy: bool,
    ) -> None:
        self.step, self.time, self.time_step = 0, 0.0, time_step
        self._space, self._inertia, self._start = space, method.inertia, start
        first = given_level(space, start, 0.0)
        self.levels = [*(space.new_level() for _ in range(self.depth - 1)), first]
        self.stage = Stage(space, method)
        self._account = EnergyAccount(space, first, method.inertia) if energy else None
        if not (method.inertia or start):
            self._respond_at_once(first)
        elif space.heating:
            self._heat_at_once(first, space.heating(0.0))

    @property
    def level(self) -> Level:
        """The fields at `time`."""
        return self.levels[-1]

    def level_within(self, cell: Indices) -> Level:
        """A level that has the stresses, the displacement and the velocity in these cells."""
        return self.level

    @abstractmethod
    def advance(self) -> None:
        """Take a step."""

    def energy(self) -> Energy | None:
        """The balance at `time`, if it is kept. Collective."""
        return self._account.balance(self.level) if self._account else None

    def judge_dissipation(self) -> None:
        """Warn if the steps have been too long for what the materials lose. Collective."""
        if self._account:
            self._account.warn_if_inaccurate()

    def capture(self) -> tuple[dict[str, Any], storage.Part]:
        """The progress, and this rank's part of the fields. Collective."""
        progress = {"step": self.step, "time": self.time, "time_step": self.time_step}
        progress |= {"layer_shift": self._space.layer.shift} if self._space.layer.exists else {}
        totals = self._account.totals() if self._account else {}
        return progress | totals, storage.capture(self._space, self.levels)

    def restore(self, progress: Progress, parts: Iterable[storage.Part]) -> None:
        """Go on from what any number of ranks captured. Collective."""
        storage.restore(self._space, self.levels, parts)
        if self._space.heating:
            self._space.heating.forget()
        # A layer's memory is valid for only one α. A checkpoint that names none used the highest.
        layer = self._space.layer
        if (shift := progress.get("layer_shift", layer.highest_shift)) != layer.shift:
            layer.shift = shift
            self.stage.set_length(self.stage.length, *self.stage.shares)
        self.step = progress["step"]
        self.time = progress.get("time", self.step * self.time_step)
        if self._account:
            self._account.restart(self.level, progress)

    def _drive(self, when: When, level: Level, displacement: Array | None = None) -> Drive:
        """The problem's data, or another imposed `displacement`. The force is kept in `level`."""
        boundary = self._space.boundary
        force = self._space.force(when, level.force)
        rise = self._space.heating(when) if self._space.heating else np.empty(0)
        if displacement is None:
            displacement = boundary.supports.displacement(when)
        return Drive(force, displacement, boundary.traction(when), rise)

    def _follow_temperature(self, end: float) -> None:
        """If the caller has assigned a new temperature, ramp to it by the time `end`."""
        if self._space.heating:
            self._space.heating.follow(self.level, self.time, end)

    def _heat_at_once(self, level: Level, rise: Array) -> None:
        """With inertia the solid has no time to move, so it resists all the thermal strain."""
        space, whole = self._space, np.ones_like(self._space.medium.relaxation_times)
        level.temperatures[0] = rise
        if space.expansion:
            space.expansion.change_temperature(level, rise, 0 * whole, whole)
            level.divergence[:] = space.operators.divergence(level.stress)
            level.facet_traction[:] = space.boundary.traction_of(level.stress)
            if self._account:
                self._account.add_instant(level)

    def _respond_at_once(self, level: Level) -> None:
        """Find the instantaneous response to the loads at time 0, by a stage of length 0."""
        whole = np.ones_like(self._space.medium.relaxation_times)
        self.stage.set_length(0.0, loss=0 * whole, gain=whole)
        self.stage.solve(level, level, self._drive(0.0, level), velocity=None, relaxing=None)
        if self._account:
            self._account.add_instant(level)
