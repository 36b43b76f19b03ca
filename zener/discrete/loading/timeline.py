"""How the data of a problem vary in time: where they jump or bend, and how fast they change."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import ufl
from firedrake import Constant
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

from zener.discrete.arrays import Array
from zener.discrete.loading.loads import Load, number
from zener.model.expressions import symbolic_time
from zener.model.tables import Lookup

SAME_TIME = 1e-12  # relative

_SAMPLES = np.array([0, 0.093, 0.231, 0.389, 0.5, 0.647, 0.772, 0.911, 1])
_COMPARISONS = (classes.LT, classes.LE, classes.GT, classes.GE, classes.MinValue, classes.MaxValue)
_ZERO = np.zeros(1)


@dataclass(frozen=True)
class History:
    """A function of time that is not a form: as the user gave it, and as checked numbers."""

    given: Callable[[Any], Any]
    values: Callable[[float], Array]


class Timeline:
    """A break is a time at which the data jump or bend, or a pulse or a front has its centre."""

    def __init__(self, loads: Sequence[Load], histories: Sequence[History]) -> None:
        self._loads, self._histories = loads, histories
        self._switches: list[_Switch] = []
        self._opaque: list[History] = []
        for load in loads:
            for integral in load.form.integrals():
                self._switches += _switches(integral.integrand(), load.time)
        for history in histories:
            time = symbolic_time()
            parts = _traced(history, time)
            self._opaque += [history] * (not parts)
            self._switches += [switch for part in parts for switch in _switches(part, time)]

    @property
    def cost(self) -> int:
        """About how many formulas take as long to evaluate as `signals` does for one time."""
        return sum(load.cost for load in self._loads) + len(self._histories)

    def breaks(self, start: float, end: float) -> Array:
        """Those strictly between two times, in order."""
        margin = SAME_TIME * end
        found = [switch.times(start, end) for switch in self._switches]
        found += [_jump(history.values, start + margin, end - margin) for history in self._opaque]
        times = np.unique(np.concatenate([np.empty(0), *found]))
        times = times[(times > start * (1 + SAME_TIME)) & (times < end - margin)]
        return times[np.diff(times, prepend=-np.inf) > SAME_TIME * times]

    def signals(self, times: Array) -> Array:
        """Numbers that vary as the data do, with a row for each time. Collective."""
        sources = [load.signals for load in self._loads] + [h.values for h in self._histories]
        rows = [[x for source in sources for x in source(time).flat] for time in times.tolist()]
        return np.nan_to_num(np.array(rows), posinf=0, neginf=0)


@dataclass(frozen=True)
class _Switch:
    """There is a break wherever `argument`, a function of `time`, passes one of `levels`."""

    argument: Expr
    levels: Array
    time: Constant
    linear: bool

    def times(self, start: float, end: float) -> Array:
        if self.linear:
            at_zero = self._at(0.0)
            rate = self._rate()
            low, high = np.searchsorted(self.levels, sorted([self._at(start), self._at(end)]))
            return (self.levels[low : high + 1] - at_zero) / rate if rate else np.empty(0)
        samples = start + (end - start) * _SAMPLES
        return np.array([t for ends in pairwise(samples) for t in self._within(*ends)])

    def _rate(self) -> float:
        """Over a span so long that the argument's value at time 0 costs it no digits."""
        return (self._at(2.0**200) - self._at(0.0)) / 2.0**200

    def _within(self, start: float, end: float) -> Iterator[float]:
        first, last = (np.searchsorted(self.levels, self._at(t)) for t in (start, end))
        for passed in range(min(first, last), max(first, last)):
            before, after = start, end
            while after - before > 1e-3 * SAME_TIME * end:
                middle = (before + after) / 2
                if (self._at(middle) > self.levels[passed]) == (first > last):
                    before = middle
                else:
                    after = middle
            yield after

    def _at(self, time: float) -> float:
        self.time.assign(time)
        return number(self.argument)


def _switches(root: Expr, time: Constant) -> Iterator[_Switch]:
    degree = _degrees(time)
    for node in unique_pre_traversal(root):
        arguments, levels = [], _ZERO
        if isinstance(node, Lookup):
            arguments, levels = [node.argument], node.table.corners()
            yield from _switches(node.argument, time)
        elif isinstance(node, _COMPARISONS):
            arguments = [node.ufl_operands[0] - node.ufl_operands[1]]
        elif isinstance(node, classes.Abs | classes.Tanh | classes.Erf | classes.Atan):
            arguments = [node.ufl_operands[0]]
        elif isinstance(node, classes.Exp):  # the centre of a Gaussian
            inner = unique_pre_traversal(node)
            arguments = [n.ufl_operands[0] for n in inner if isinstance(n, classes.Power)]
        elif isinstance(node, classes.Power | classes.Product) and degree(node) > 1:
            arguments = [n for n in node.ufl_operands if degree(n) == 1]  # or of a parabola
        for argument in arguments:
            plain = not (argument.ufl_shape or argument.ufl_free_indices)
            if plain and not ufl.domain.extract_domains(argument) and degree(argument):
                yield _Switch(argument, levels, time, degree(argument) == 1)


def _degrees(time: Constant) -> Callable[[Expr], float]:
    """The degree of an expression as a polynomial in time; infinite if it is none."""

    @cache
    def degree(node: Expr) -> float:
        operands = [node.argument] if isinstance(node, Lookup) else node.ufl_operands
        each = [degree(operand) for operand in operands]
        if isinstance(node, classes.Sum) or (isinstance(node, classes.Division) and not each[1]):
            return max(each)
        if isinstance(node, classes.Product):
            return sum(each)
        return np.inf if any(each) else float(node is time)

    return degree


def _traced(history: History, time: Constant) -> list[Expr]:
    """What a history is in UFL, if it was written so that it takes a symbolic time."""
    try:
        with warnings.catch_warnings(action="ignore"):
            parts = _flat(history.given(time))
            return [p for p in parts if isinstance(p, Expr)] if not _has_nan(parts) else []
    except Exception:  # it need only take floats, and may fail on a symbol in any way
        return []


def _flat(values: Any) -> list[Any]:
    if isinstance(values, list | tuple | np.ndarray):
        return [part for value in values for part in _flat(value)]
    return [values]


def _has_nan(parts: list[Any]) -> bool:
    return any(not isinstance(part, Expr) and np.isnan(part) for part in parts)


def _jump(values: Callable[[float], Array], start: float, end: float) -> Array:
    """The time of a jump that outweighs the rest of the change, found by bisection."""
    times = (start + (end - start) * _SAMPLES).tolist()
    changes = np.abs(np.diff([values(t).ravel() for t in times], axis=0)).sum(axis=1)
    if not changes.max() > 0.3 * changes.sum():
        return np.empty(0)
    before, after = times[changes.argmax() :][:2]
    while after - before > 1e-3 * SAME_TIME * end:
        middle = (before + after) / 2
        left, right = np.abs(np.diff([values(t).ravel() for t in (before, middle, after)], axis=0))
        if max(left.sum(), right.sum()) < 0.1 * changes.max():
            return np.empty(0)
        before, after = (before, middle) if left.sum() > right.sum() else (middle, after)
    return np.array([after])
