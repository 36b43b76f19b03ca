"""Many UFL functions of time at many times, in a few operations on arrays."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from firedrake import Constant
from ufl import classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from zener.discrete.arrays import Array, Indices
from zener.discrete.loading.loads import number
from zener.model.tables import Lookup

_Evaluator = Callable[[Indices, Array], Array]
_NAMES = (
    "Sum:add Product:multiply Division:divide Power:power Abs:abs Sqrt:sqrt Exp:exp Ln:log Sin:sin "
    "Cos:cos Tan:tan Tanh:tanh Atan:arctan MinValue:minimum MaxValue:maximum Conditional:where "
    "LT:less LE:less_equal GT:greater GE:greater_equal EQ:equal NE:not_equal "
    "AndCondition:logical_and OrCondition:logical_or NotCondition:logical_not"
)
_OPERATIONS: dict[type, Any] = {classes.Erf: np.vectorize(math.erf)} | {
    getattr(classes, ufl): getattr(np, name) for ufl, name in (n.split(":") for n in _NAMES.split())
}


class Batch:
    """Scalars, each with its symbol for time. Those of the same structure are evaluated at once."""

    def __init__(self, scalars: Sequence[tuple[Expr, Constant]]) -> None:
        families: dict[tuple, list[int]] = {}
        for index, scalar in enumerate(scalars):
            families.setdefault(_pattern(*scalar), []).append(index)
        self._family, self._member = np.empty((2, len(scalars)), np.intp)
        self._evaluators = []
        for family, members in enumerate(families.values()):
            self._family[members], self._member[members] = family, range(len(members))
            self._evaluators.append(_evaluator(*zip(*(scalars[i] for i in members), strict=True)))

    def __len__(self) -> int:
        return len(self._family)

    def __call__(self, which: Indices, times: Array) -> Array:
        """The scalars of these numbers at these times, which are broadcast against each other."""
        shape = np.broadcast_shapes(which.shape, times.shape)
        which, times = np.broadcast_to(which, shape).ravel(), np.broadcast_to(times, shape).ravel()
        family, values = self._family[which], np.empty(len(which))
        order = np.argsort(family, kind="stable")
        with np.errstate(all="ignore"):
            for run in _runs(family[order]):
                part = order[run]
                evaluate = self._evaluators[family[part[0]]]
                values[part] = evaluate(self._member[which[part]], times[part])
        return values.reshape(shape)

    def table(self, times: Array) -> Array:
        """All the scalars, with a row for each time."""
        return self(np.arange(len(self))[:, None], times).T


def operands(node: Expr) -> Sequence[Expr]:
    """The operands of a node. That of a table is its argument, which UFL does not see."""
    return [node.argument] if isinstance(node, Lookup) else node.ufl_operands


def _pattern(node: Expr, time: Constant) -> tuple:
    return type(node), node is time, *(_pattern(operand, time) for operand in operands(node))


def _runs(labels: Indices) -> list[slice]:
    starts = np.flatnonzero(np.diff(labels, prepend=-1)).tolist()
    return [*map(slice, starts, [*starts[1:], None])]


def _evaluator(nodes: Sequence[Any], symbols: Sequence[Constant]) -> _Evaluator:
    """For nodes of one pattern: a function of their places in `nodes`, and of as many times."""
    first = nodes[0]
    if first is symbols[0]:
        return lambda _, times: times
    if isinstance(first, classes.RealValue | classes.Zero):
        numbers = np.array([*map(float, nodes)])
        return lambda member, _: numbers[member]
    if isinstance(first, Lookup) or type(first) in _OPERATIONS:
        parts = [_evaluator(same, symbols) for same in zip(*map(operands, nodes), strict=True)]
        if isinstance(first, Lookup):
            return _look_up([node.table for node in nodes], parts[0])
        return lambda *where: _OPERATIONS[type(first)](*(part(*where) for part in parts))
    if not any(n is symbols[0] or isinstance(n, Lookup) for n in traverse_unique_terminals(first)):
        return lambda member, _: np.array([*map(number, nodes)])[member]  # a user may assign to it

    def one(member: int, time: float) -> float:
        symbols[member].assign(time)
        return number(nodes[member])

    return np.vectorize(one)


def _look_up(tables: Sequence[Any], argument: _Evaluator) -> _Evaluator:
    labels = np.unique([*map(id, tables)], return_inverse=True)[1]

    def evaluate(member: Indices, times: Array) -> Array:
        arguments, values = argument(member, times), np.empty(len(member))
        for run in _runs(labels[member]):
            table = tables[member[run.start]]
            values[run] = np.interp(arguments[run], table.arguments, table.values)
        return values

    return evaluate
