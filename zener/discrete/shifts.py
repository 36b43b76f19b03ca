"""The relaxation times that the temperature gives the cells, as it changes."""

import warnings
from collections.abc import Sequence

import numpy as np

from zener.discrete.arrays import Array
from zener.discrete.basis import degree_of, mode_count, modes
from zener.discrete.spaces import Spaces
from zener.discrete.thermal import Heating
from zener.errors import InputError, RangeError
from zener.mesh.geometry import spelled
from zener.model.varying import CellError

_IN_A_CELL, _IN_A_STEP = 10, 5  # the factors by which a shift may vary there without a warning
_FROZEN = 100  # an arm does not relax in a span if its relaxation time is this many times longer
_SAMPLES = 9  # evenly spaced times at which a run is sampled, and about as many of its breaks


class Shifts:
    """A cell takes the shift of its mean temperature. The methods are collective."""

    def __init__(self, spaces: Spaces, heating: Heating) -> None:
        self._comm, self._medium, self._heating = spaces.comm, spaces.medium, heating
        problem, cells, medium, d = spaces.problem, spaces.cells, spaces.medium, spaces.dimension
        self._shifts = [
            (index + 1, material.shift, np.flatnonzero(problem.material_of_cell == index))
            for index, (_, material) in enumerate(problem.regions)
            if material.shift and material.arms
        ]
        degree = degree_of(spaces.tensors)
        self._corners, self._low = modes(degree, np.eye(d + 1)), mode_count(d, degree - 1)
        self._places = np.concatenate([cells.centres[:, None], cells.vertices], axis=1)
        shortest = medium.given_times.min(axis=0, where=medium.has_arm, initial=np.inf)
        self._shortest = shortest[medium.group]
        self._end, self._warned = 0.0, set[str]()
        self.vary = bool(problem.temperature and problem.temperature.may_change)
        self.changes = False  # whether `look_ahead` has found that they really do vary
        first = self._times(self._factors(0.0))
        if self.vary:
            medium.relaxation_times[:] = first

    def look_ahead(self, end: float, breaks: Array) -> None:
        """Record the relaxation times of the whole run, and warn if a shift leaves its range."""
        self._end, met = end, []
        times = [np.linspace(0, end, _SAMPLES), breaks[:: 1 + len(breaks) // _SAMPLES]]
        try:
            for time in np.unique(np.concatenate(times)).tolist() if self.vary else [0.0]:
                met.append(self._times(self._factors(time)))
        except RangeError as error:
            warnings.warn(f"the run will stop before its end, as {error}", stacklevel=4)
        except InputError:  # data that stop being finite are reported when they do
            pass
        if self.vary:
            self._medium.times_met = np.array(met)
            self.changes = self._comm.allreduce(not np.allclose(met, met[0], 1e-9, 0), max)

    def during(self, times: Sequence[float], step: float | None) -> list[Array]:
        """The relaxation times at these times of one step, whose length is `step` if fixed."""
        found = {time: self._factors(time) for time in sorted(times)}
        if step:
            factors = np.column_stack([*found.values()])
            if spread := self._spread("step", factors, step, _IN_A_STEP):
                warnings.warn(
                    f"the shift changes by {spread} within the step near t = {min(times):.6g}, so "
                    "the answer will be off; give a tolerance, which adapts the step, or a "
                    "shorter step",
                    stacklevel=5,
                )
        return [self._times(found[time]) for time in times]

    def _factors(self, time: float) -> Array:
        """The shift factor of each cell. Its corners are checked too, less any overshoot there."""
        rise = self._heating(time)[..., 0]
        offsets = rise[:, 1:] @ self._corners[1:]
        overshoot = np.abs(rise[:, self._low :] @ self._corners[self._low :]).max(1, keepdims=True)
        offsets = np.pad(offsets - offsets.clip(-overshoot, overshoot), ((0, 0), (1, 0)))
        temperatures = self._heating.reference + rise[:, :1] + offsets
        factors, faults = np.ones_like(temperatures), []
        for number, shift, cell in self._shifts:
            try:
                factors[cell] = shift(temperatures[cell])
            except CellError as error:
                place = spelled(np.concatenate(self._places[cell])[error.index])
                faults.append(f"in material {number}, at t = {time:.6g} near {place}, {error}")
        for fault in self._comm.allreduce(faults):
            raise RangeError(fault)
        if self._end and (spread := self._spread("cell", factors, self._end, _IN_A_CELL)):
            warnings.warn(
                f"the shift varies by {spread} within one cell at t = {time:.6g}, but a cell has "
                "one value of it; make the cells smaller where the temperature is steep",
                stacklevel=5,
            )
        return factors[:, 0]

    def _times(self, factors: Array) -> Array:
        by_group = np.ones(len(self._medium.material))
        by_group[self._medium.group] = factors
        return self._medium.given_times * by_group

    def _spread(self, kind: str, factors: Array, span: float, limit: float) -> str | None:
        """Describe the row of `factors` that varies most, if beyond `limit`; once for each kind."""
        factors = np.minimum(factors, _FROZEN * span / self._shortest[:, None]).clip(min=1e-200)
        ratios = factors.max(axis=1) / factors.min(axis=1)
        ours = float(ratios.max()), spelled(self._places[ratios.argmax(), 0])
        ratio, place = self._comm.allreduce(ours, max)
        if ratio <= limit or kind in self._warned:
            return None
        self._warned.add(kind)
        return f"a factor of {ratio:.2g} near {place}"
