"""The strengths of point sources in time. A fault has thousands, so they are taken together."""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import ufl
from firedrake import Constant
from ufl.core.expr import Expr

from zener.discrete.arrays import Array, Indices, Mask, summed
from zener.discrete.loading.batch import Batch
from zener.discrete.loading.cubics import Cubics, Fitted
from zener.discrete.loading.loads import When
from zener.discrete.loading.switches import SAME_TIME, SAMPLES, Switches
from zener.errors import InputError
from zener.model.expressions import Pure, symbolic_time

_FEW = 100  # values, which cost little when they are taken one by one


class Histories:
    """Numbers of one shape, or functions of a float time that give them, each with its name.

    A function that also takes a symbolic time is traced. As it may depend on more than the time, it
    is still called at each stage, and its trace stands in for it only where the two just agreed.
    """

    def __init__(self, names: Sequence[str], given: Sequence[Any], shape: tuple[int, ...]) -> None:
        self._names, self._shape, self._all = names, shape, np.arange(len(names))
        self._functions = [f if callable(f) else partial(_constant, f) for f in given]
        for name, function in zip(names, self._functions, strict=True):
            _strength(name, function, shape, 0.0)  # later calls only count the entries
        time, self._size = symbolic_time(), math.prod(shape)
        traces = [_traced(function, time, shape) for function in self._functions]
        unknown = [ufl.as_ufl(math.nan)] * self._size
        self._traces = Batch([(part, time) for parts in traces for part in parts or unknown])
        self._switches = Switches([(parts, time) for parts in traces])
        self._pure = np.array([isinstance(f, Pure) for f in given])
        self.may_change = any(callable(f) and not isinstance(f, Pure) for f in given)
        self._untraced = np.flatnonzero(
            [callable(f) and not parts for f, parts in zip(given, traces, strict=True)]
        )
        self._peak = 0.0
        self._last_breaks: dict[tuple[float, float], tuple[Indices, Array]] = {}
        self._fitted: tuple[Cubics | None, Array] = None, np.empty(0)

    def __len__(self) -> int:
        return len(self._all)

    def __call__(self, when: When) -> Array:
        """The strengths, with a row for each source."""
        if not isinstance(when, Fitted):
            return self.table(np.array([when]))[0]
        if self._fitted[0] is not when.cubic:
            self._fitted = when.cubic, self._fit(when.cubic)
        return when.place ** np.arange(4) @ self._fitted[1]

    def table(self, times: Array) -> Array:
        """The strengths at these times: (times, sources, components)."""
        return self._grid(self._at, self._all, times).swapaxes(0, 1)

    def breaks(self, start: float, end: float, *, noise: bool = True) -> tuple[Indices, Array]:
        """The sources and the times of their breaks, in no order."""
        owners, times = self._switches.breaks(start, end, noise=noise)
        jumping, jumps = self._jumps(start + SAME_TIME * end, end - SAME_TIME * end)
        found = np.append(owners, jumping), np.append(times, jumps)
        self._last_breaks = {(start, end): found} if noise else {}
        return found

    def _fit(self, step: Cubics) -> Array:
        """Each source's cubic. Many are each split at their own breaks, to keep the cost linear."""
        ends, breaks = (step.start, step.end), step.breaks
        if len(self) * len(breaks) <= _FEW:
            owner, breaks = np.repeat(self._all, len(breaks)), np.tile(breaks, len(self))
        else:
            owner, breaks = self._last_breaks.get(ends) or self.breaks(*ends)
        own = Cubics(*ends, breaks, owner, len(self))
        values = self._at(own.owner, own.times)
        return summed(own.owner, own.shares.T[:, :, None] * values[:, None], len(self))

    def _at(self, which: Indices, times: Array) -> Array:
        """The strengths of these sources, each at its own time."""
        trusted = self._pure.copy()
        if len(which) > 3 * len(self) + _FEW:
            trusted[~trusted] = self._agree(np.flatnonzero(~trusted), times.min(), times.max())
        values, traced = np.full((len(which), self._size), np.nan), trusted[which]
        if traced.any():
            values[traced] = self._trace(which[traced], times[traced])
        called = ~(traced & self._valid(values))
        values[called] = self._call(which[called], times[called])
        self._peak = np.abs(values).max(initial=self._peak)
        return values

    def _agree(self, which: Indices, start: float, end: float) -> Mask:
        """Whether each of these functions equals its trace at a few times of this span."""
        probes = np.linspace(start, end, 2 + _FEW // (5 * len(self)))
        traces = self._grid(self._trace, which, probes)
        agree: Any = np.isfinite(traces).all(axis=(1, 2))
        values = self._grid(self._call, which[agree], probes)
        agree[agree] = np.isclose(values, traces[agree], 1e-9, 1e-13 * self._peak).all(axis=(1, 2))
        return agree

    def _trace(self, which: Indices, times: Array) -> Array:
        return self._traces(self._size * which[:, None] + np.arange(self._size), times[:, None])

    def _grid(self, how: Callable, which: Indices, times: Array) -> Array:
        values = how(np.repeat(which, len(times)), np.tile(times, len(which)))
        return values.reshape(len(which), len(times), self._size)

    def _call(self, which: Indices, times: Array) -> Array:
        functions, pairs = self._functions, [*zip(which.tolist(), times.tolist(), strict=True)]
        with suppress(ArithmeticError, NotImplementedError, TypeError, ValueError):
            entries: Any = (functions[i](time) for i, time in pairs)
            for _ in self._shape:
                entries = chain.from_iterable(entries)
            values = np.fromiter(entries, float)
            if len(values) == len(pairs) * self._size and self._valid(values).all():
                return values.reshape(-1, self._size)
        checked = [_strength(self._names[i], functions[i], self._shape, time) for i, time in pairs]
        return np.array(checked).reshape(-1, self._size)

    def _valid(self, values: Array) -> Mask:
        """Whether each strength is finite, and symmetric if it is a moment."""
        flat = values.reshape(-1, self._size)
        turned = flat[:, np.arange(self._size).reshape(self._shape).T.ravel()]
        with np.errstate(invalid="ignore"):
            return np.abs(flat - turned).max(axis=1) <= 1e-6 * np.abs(flat).max(axis=1)

    def _jumps(self, start: float, end: float) -> tuple[Indices, Array]:
        """Find by bisection any jump of an untraced function that outweighs its other changes."""
        if not len(which := self._untraced):
            return which, np.empty(0)
        times = start + (end - start) * SAMPLES
        values = self._grid(self._call, which, times)
        changes = np.abs(np.diff(values, axis=1)).sum(axis=2)
        piece, size, row = changes.argmax(axis=1), changes.max(axis=1), np.arange(len(which))
        # The far tails of a pulse are as steep as a jump, but too faint to matter.
        row = row[size > np.maximum(0.3 * changes.sum(axis=1), 1e-13 * self._peak)]
        sides = piece[row, None] + [0, 1]
        ends, values = times[sides], values[row[:, None], sides]
        while (np.diff(ends) > 1e-3 * SAME_TIME * end).any():
            middle = ends.mean(axis=1)
            there = self._call(which[row], middle)
            halves = np.abs(values - there[:, None]).sum(axis=2)
            moved = np.arange(len(row)), (halves[:, 0] > halves[:, 1]).astype(int)
            ends[moved], values[moved] = middle, there
            left = halves.max(axis=1) >= 0.1 * size[row]
            row, ends, values = row[left], ends[left], values[left]
        return which[row], ends[:, 1]


def _traced(function: Callable, time: Constant, shape: tuple[int, ...]) -> list[Expr]:
    """What a history is in UFL, if it was written so that it takes a symbolic time."""
    # It need only take floats, and may fail on a symbol in any way.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        rows = function(time) if len(shape) == 2 else [function(time)]
        parts = [part for row in rows for part in row]
        numbers = [part for part in parts if not isinstance(part, Expr)]
        varies = len(numbers) < len(parts) or isinstance(function, Pure)
        if varies and len(parts) == math.prod(shape) and not np.isnan(numbers).any():
            return [p if isinstance(p, Expr) else ufl.as_ufl(float(p)) for p in parts]
    return []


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
