"""Where UFL functions of time jump or bend, or a pulse or a front has its centre."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
import ufl
from firedrake import Constant
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal

from zener.discrete.arrays import Array, Indices
from zener.discrete.loading.batch import Batch, operands
from zener.model.tables import Lookup, Table

SAME_TIME = 1e-12  # relative
SAMPLES = np.array([0, 0.093, 0.231, 0.389, 0.5, 0.647, 0.772, 0.911, 1])

_COMPARISONS = (classes.LT, classes.LE, classes.GT, classes.GE, classes.MinValue, classes.MaxValue)
_FAR = 2.0**200  # so long a span that an argument's value at time 0 costs its rate no digits


class Switches:
    """There is a break wherever an argument passes a level: zero, or a corner of its table.

    Each owner is given as its expressions and their symbol for time.
    """

    def __init__(self, owners: Sequence[tuple[Sequence[Expr], Constant]]) -> None:
        found = [
            (owner, time, *switch)
            for owner, (roots, time) in enumerate(owners)
            for switch in dict.fromkeys(s for root in {*roots} for s in _switches(root, time))
        ]
        self._arguments = Batch([(argument, time) for _, time, argument, *_ in found])
        labels: dict[Table | None, int] = {None: 0}
        rows = [(o, labels.setdefault(table, len(labels)), d == 1) for o, _, _, table, d in found]
        self._owner, self._label, linear = np.array(rows, np.intp).reshape(-1, 3).T
        self._linear, self._curved = np.flatnonzero(linear), np.flatnonzero(1 - linear)
        # Complex numbers sort by their real part first, so that one search serves all the tables.
        self._levels = cache(
            lambda noise: np.concatenate(
                [n + 1j * (t.corners(noise=noise) if t else np.zeros(1)) for t, n in labels.items()]
            )
        )

    def breaks(self, start: float, end: float, *, noise: bool = True) -> tuple[Indices, Array]:
        """Owners and times, in no order, of the breaks between two times and a few beyond them."""
        levels, owners, times = self._levels(noise), [self._owner[:0]], [np.empty(0)]
        if len(which := self._linear):
            values = self._arguments(which[:, None], np.array([start, end, 0, _FAR]))
            at_zero, rate = values[:, 2], (values[:, 3] - values[:, 2]) / _FAR
            row, passed = _between(*self._place(levels, which, values[:, :2]).T)
            owners.append(self._owner[which[row]])
            times.append((levels.imag[passed] - at_zero[row]) / rate[row])
        if len(which := self._curved):
            samples = start + (end - start) * SAMPLES
            places = self._place(levels, which, self._arguments(which[:, None], samples))
            row, passed = _between(places[:, :-1].ravel(), places[:, 1:].ravel())
            row, piece = np.divmod(row, len(samples) - 1)
            falls = places[row, piece] > places[row, piece + 1]
            before, after = samples[piece], samples[piece + 1]
            while (after - before > 1e-3 * SAME_TIME * samples[piece + 1]).any():
                middle = (before + after) / 2
                later = (self._arguments(which[row], middle) > levels.imag[passed]) == falls
                before, after = np.where(later, middle, before), np.where(later, after, middle)
            owners.append(self._owner[which[row]])
            times.append(after)
        return np.concatenate(owners), np.concatenate(times)

    def _place(self, levels: np.ndarray, which: Indices, values: Array) -> Indices:
        return np.searchsorted(levels, self._label[which, None] + 1j * np.nan_to_num(values))


def _between(first: Indices, last: Indices) -> tuple[Indices, Indices]:
    """All the whole numbers in the range of each pair, as the pair's index and the number."""
    counts = np.abs(last - first)
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) + (np.maximum(first, last) - counts.cumsum())[row]


def _switches(root: Expr, time: Constant) -> Iterator[tuple[Expr, Table | None, float]]:
    """Each argument that can cause a break, its table if it has one, and its degree in time."""
    degree = _degrees(time)
    for node in unique_pre_traversal(root):
        arguments, table = [], None
        if isinstance(node, Lookup):
            arguments, table = [node.argument], node.table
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
                yield argument, table, degree(argument)


def _degrees(time: Constant) -> Callable[[Expr], float]:
    """The degree of an expression as a polynomial in time; infinite if it is none."""

    @cache
    def degree(node: Expr) -> float:
        each = [degree(operand) for operand in operands(node)]
        if isinstance(node, classes.Sum) or (isinstance(node, classes.Division) and not each[1]):
            return max(each)
        if isinstance(node, classes.Product):
            return sum(each)
        return np.inf if any(each) else float(node is time)

    return degree
