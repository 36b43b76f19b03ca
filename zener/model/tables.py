"""Piecewise linear functions, such as a load history from a test rig."""

from typing import Any

import numpy as np
import ufl
from firedrake import Constant
from numpy.typing import ArrayLike
from ufl.core.expr import Expr

from zener.errors import InputError
from zener.model.outline import above_noise

MOST_POINTS_IN_SPACE = 1000  # each point is a branch in a compiled kernel


class Table:
    """The piecewise linear function through `points`, which are rows of (argument, value).

    It is constant beyond its ends. An argument that is given twice is a jump, at which the later
    value holds, and one that goes backwards is an InputError. Call the table with a number, or with
    a UFL expression of time or space. In space it may have at most 1,000 points.
    """

    def __init__(self, points: ArrayLike) -> None:
        try:
            rows = np.array(points, dtype=float)
        except (TypeError, ValueError):
            rows = np.empty(0)
        if rows.ndim != 2 or rows.shape[1] != 2 or not len(rows):
            raise InputError(f"a table needs rows of two numbers, got {str(points)[:80]}")
        if not np.isfinite(rows).all():
            row = np.flatnonzero(~np.isfinite(rows).all(axis=1))[0]
            raise InputError(f"a table must be finite, but point {row + 1} is {rows[row].tolist()}")
        self.arguments, self.values = np.ascontiguousarray(rows.T)
        if (backwards := np.flatnonzero(np.diff(self.arguments) < 0)).size:
            row = backwards[0] + 1
            raise InputError(
                f"a table's first column must not go backwards, but point {row + 1} has "
                f"{self.arguments[row]:g} after {self.arguments[row - 1]:g}"
            )

    def __repr__(self) -> str:
        return f"Table({len(self.values)} points from {self.arguments[0]:g})"

    def __call__(self, argument: Any) -> Any:
        """The value: a float for a number, and UFL for UFL."""
        if not isinstance(argument, Expr):
            return float(np.interp(argument, self.arguments, self.values))
        if not ufl.domain.extract_domains(argument):
            return Lookup(self, argument)
        if len(self.values) > MOST_POINTS_IN_SPACE:
            raise InputError(
                f"a table that is used along x, y or z can have {MOST_POINTS_IN_SPACE:,} points, "
                f"but this one has {len(self.values):,}; thin it out"
            )
        return self._branches(argument, 0, len(self.values))

    def corners(self, *, noise: bool = True) -> np.ndarray:
        """The arguments at which the function bends or jumps, with those of its `noise` or not."""
        with np.errstate(all="ignore"):
            slopes = np.r_[0, np.diff(self.values) / np.diff(self.arguments), 0]
            straight = np.abs(np.diff(slopes)) <= 1e-9 * np.abs(slopes[1:])
        rows = np.flatnonzero(~(straight & np.isfinite(slopes[1:])))
        rows = rows if noise else above_noise(self.arguments, self.values, rows)
        return np.unique(self.arguments[rows])

    def _branches(self, argument: Expr, first: int, last: int) -> Any:
        """Nested conditionals that bisect the pieces `first` to `last`. Piece i ends at point i."""
        x, y = self.arguments.tolist(), self.values.tolist()
        if first < last:
            middle = (first + last) // 2
            below = self._branches(argument, first, middle)
            return ufl.conditional(
                argument < x[middle], below, self._branches(argument, middle + 1, last)
            )
        if first in (0, len(x)) or x[first] == x[first - 1]:
            return y[min(first, len(x) - 1)]
        slope = (y[first] - y[first - 1]) / (x[first] - x[first - 1])
        return y[first - 1] + slope * (argument - x[first - 1])


class Lookup(Constant):
    """A table's value at an argument that is the same everywhere. No kernel holds the table:
    whoever assembles with it first assigns its present value.
    """

    def __new__(cls, *_: object) -> "Lookup":
        """Skip Firedrake's `Constant.__new__`, which takes other arguments."""
        return object.__new__(cls)

    def __init__(self, table: Table, argument: Expr) -> None:
        super().__init__(0.0)
        self.table, self.argument = table, argument
        self.assign(self.evaluate())

    def evaluate(self, *_: object) -> float:
        """The table's value at the present value of the argument."""
        return self.table(self.argument.evaluate((), {}, (), {}))
