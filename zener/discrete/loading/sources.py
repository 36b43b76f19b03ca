"""Point forces and moment tensors, as forces in U_h."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from zener.discrete.arrays import Array, Indices
from zener.discrete.cells import Cells
from zener.discrete.loading.loads import When, terms
from zener.discrete.loading.points import Points
from zener.discrete.loading.timeline import History
from zener.errors import InputError, Notice
from zener.model.conditions import PointForce, Source


class Sources:
    """A force F has (f, v) = F·v at its point, and a moment M has (f, v) = M : grad v there.

    They go through the weights that a receiver reads with, so that the two are reciprocal.
    """

    def __init__(
        self, sources: Sequence[Source], points: Callable[..., Points], cells: Cells
    ) -> None:
        self._shapes, self.histories = [], []
        for source in sources:
            d = cells.dimension
            if isinstance(source, PointForce):
                name, given, shape = "point force", source.force, (d,)
            else:
                name, given, shape = "moment source", source.moment, (d, d)  # type: ignore[assignment]
            point = points(f"a {name}", [source.at], gradients=len(shape) == 2)
            weights = point.weights[:, 1:] if len(shape) == 2 else point.weights
            self._shapes.append((point.cell, weights.mT / cells.volumes[point.cell, None, None]))
            if len(shape) == 2:
                _notice_one_side(source, cells, point.cell)
            function = given if callable(given) else partial(_constant, given)
            name = f"the {name} at {list(source.at)}"
            self.histories.append(History(function, partial(_strength, name, function, shape)))

    def add(self, when: When, force: Array) -> None:
        """Add the sources to U_h f."""
        for (cell, shape), history in zip(self._shapes, self.histories, strict=True):
            strength = sum(weight * history.values(time) for weight, time in terms(when))
            force[cell] += shape @ np.atleast_2d(strength)


def _notice_one_side(source: Source, cells: Cells, patch: Indices) -> None:
    offsets = np.concatenate(cells.comm.allgather(cells.centres[patch] - source.at))
    lean = offsets.mean(axis=0)
    if (offsets @ lean > 0).mean() > 0.9:
        warnings.warn(
            f"the moment source at {list(source.at)} has cells on one side only, and its waves "
            "can be several percent off; keep it a cell away from the boundary",
            Notice,
            stacklevel=2,
        )


def _constant(value: object, _time: float) -> object:
    return value


def _strength(name: str, function: Callable, shape: tuple[int, ...], time: float) -> Array:
    rule = f"{name} must be {' x '.join(map(str, shape))} finite numbers"
    try:
        given = function(time)
        rows = given if len(shape) == 2 else [given]
        values = np.array([[float(entry) for entry in row] for row in rows])
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(f"{rule}, but at t = {time:.6g}: {error}") from error
    values = values if len(shape) == 2 else values[0]
    if values.shape != shape or not np.isfinite(values).all():
        raise InputError(f"{rule}, got {values.tolist()} at t = {time:.6g}")
    if np.abs(values - values.T).max() > 1e-6 * np.abs(values).max():
        raise InputError(f"{name} must be symmetric, got {values.tolist()} at t = {time:.6g}")
    return values
