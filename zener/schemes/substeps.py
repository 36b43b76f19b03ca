"""The damped scheme with fixed steps, which it divides into parts after a sudden load."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from zener.discrete.discretisation import Discretisation
from zener.schemes import storage
from zener.schemes.sdirk import Sdirk4
from zener.schemes.sudden import JUMP, Suddenness, shortest_relaxation
from zener.solvers.stage import Method

_PARTS = 16  # of the time since a sudden load; every decay is then right to about 1e-6 of itself
_HALVINGS, _FOLLOWED = 5, 1e-3  # a part is halved so often, until the loads are this near a cubic
_SHORT = 0.25  # of the shortest relaxation time: no part need be shorter


class Substeps(Sdirk4):
    """A part is at most 1 / 16 of the time since the last sudden change, and ends at any jump.

    The error is of order 4 in that length, so a weaker change needs fewer parts by a fourth root.
    The parts of a step are a power of 2, so that factorisations are few.
    """

    def __init__(
        self,
        space: Discretisation,
        time_step: float,
        method: Method,
        *,
        suddenness: Suddenness,
        **options: Any,
    ) -> None:
        self._suddenness, self._shortest = suddenness, shortest_relaxation(space)
        self._assigned = -math.inf  # when the user last gave a load a new value
        super().__init__(space, time_step, method, **options)
        self._inputs = [load.inputs() for load in space.loads]

    def advance(self) -> None:
        """Take a step."""
        inputs = [load.inputs() for load in self._space.loads]
        if self._space.comm.allreduce(inputs != self._inputs, max):
            self._assigned, self._inputs = self.time, inputs
        self._take(self._parts())

    def capture(self) -> tuple[dict[str, Any], storage.Part]:
        """The progress records that the steps have substeps. Collective."""
        progress, part = super().capture()
        return progress | {"substeps": True}, part

    def _first_length(self) -> float:
        start, end = self._parts()[0]
        return end - start

    def _parts(self) -> list[tuple[float, float]]:
        """The start and the end of each part of the next step."""
        step, suddenness = self.step + 1, self._suddenness
        start, end = self.time, step * self.time_step
        roughness, parts = suddenness.roughness(step), []
        changes = [(self._assigned, 1.0), (start, roughness)]  # times and sizes
        for earlier in range(max(step - _PARTS, 1), step):
            changes.append(((earlier - 0.5) * self.time_step, suddenness.roughness(earlier)))
        jumps = suddenness.jumps(start, end).tolist() if roughness else []
        for first, last in pairwise([start, *jumps, end]):
            changes += [(first, 1.0)] * (first > start)
            per_time = max(_PARTS * size**0.25 / (end - time) for time, size in changes)
            wanted = (last - first) * min(per_time, 1 / (_SHORT * self._shortest))
            count = 2 ** round(math.log2(max(wanted, 1)))
            for part in pairwise(np.linspace(first, last, count + 1).tolist()):
                parts += self._halved(*part, _HALVINGS * (roughness > JUMP))
        return parts

    def _halved(self, start: float, end: float, times: int) -> list[tuple[float, float]]:
        """Halve a part up to this many times, until a cubic follows a steep but smooth load."""
        smooth = times and not len(self._space.timeline.breaks(start, end))
        if not smooth or self._suddenness.beyond_cubic(start, end) < _FOLLOWED:
            return [(start, end)]
        middle = (start + end) / 2
        return self._halved(start, middle, times - 1) + self._halved(middle, end, times - 1)
