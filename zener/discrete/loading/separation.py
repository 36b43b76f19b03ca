"""Find out whether a form is a sum of fixed forms, each times a function of time alone."""

import math
from dataclasses import dataclass

import numpy as np
from firedrake import Constant
from ufl import Form, classes
from ufl.algorithms.map_integrands import map_integrand_dags
from ufl.algorithms.replace import Replacer
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from zener.model.tables import Lookup

_SAME_EVERYWHERE = (Constant, classes.ConstantValue, classes.MultiIndex, classes.Label)
_LINEAR = (
    *(classes.Sum, classes.Indexed, classes.IndexSum, classes.ComponentTensor, classes.ListTensor),
    *(classes.Grad, classes.Div, classes.Sym, classes.Skew, classes.Trace, classes.Transposed),
    *(classes.Restricted, classes.Conj),
)
_PRODUCTS = (classes.Product, classes.Inner, classes.Dot, classes.Outer)


@dataclass(frozen=True)
class Separated:
    """`form` is affine in the vector `weights`, and the original when that holds `amplitudes`."""

    form: Form
    weights: Constant
    amplitudes: list[Expr]

    def weighted(self, part: Expr) -> Expr:
        """A part of the original form, with the weights in place of the amplitudes."""
        return _weighted(part, self.amplitudes, self.weights)


def separate(form: Form, time: Constant) -> Separated | None:
    """Replace each largest scalar that depends on `time` alone; None if the rest is not affine."""
    amplitudes: dict[Expr, None] = {}
    for integral in form.integrals():
        degree, found = _analyse(integral.integrand(), time)
        if degree > 1:
            return None
        amplitudes |= found
    # One vector, because UFL sorts scalar constants by their values and would compile anew.
    weights = Constant(np.zeros(len(amplitudes) + 1))
    return Separated(_weighted(form, [*amplitudes], weights), weights, [*amplitudes])


def _weighted(part: Form | Expr, amplitudes: list[Expr], weights: Constant) -> Form | Expr:
    """`ufl.replace` would first rewrite the expression, and then not find the amplitudes."""
    return map_integrand_dags(Replacer({a: weights[i] for i, a in enumerate(amplitudes)}), part)


def _analyse(root: Expr, time: Constant) -> tuple[float, dict[Expr, None]]:
    """The largest scalars that depend on time alone, and the degree of `root` in them."""
    uniform: dict[Expr, bool] = {}
    degree: dict[Expr, float] = {}
    found: dict[Expr, dict[Expr, None]] = {}
    for node in unique_post_traversal(root):
        operands = node.ufl_operands
        if operands:
            uniform[node] = all(uniform[operand] for operand in operands)
            degree[node] = _degree(node, [degree[operand] for operand in operands])
        else:
            uniform[node] = isinstance(node, _SAME_EVERYWHERE)
            degree[node] = float(node is time or isinstance(node, Lookup))
        if degree[node] and uniform[node] and _is_plain_scalar(node):
            degree[node], found[node] = 1, {node: None}
        else:
            found[node] = {amplitude: None for operand in operands for amplitude in found[operand]}
    return degree[root], found[root]


def _is_plain_scalar(expression: Expr) -> bool:
    if isinstance(expression, classes.Condition):
        return False
    return not expression.ufl_shape and not expression.ufl_free_indices


def _degree(expression: Expr, degrees: list[float]) -> float:
    if isinstance(expression, _LINEAR):
        return max(degrees)
    if isinstance(expression, _PRODUCTS):
        return sum(degrees)
    if isinstance(expression, classes.Division) and not degrees[1]:
        return degrees[0]
    if isinstance(expression, classes.Conditional) and not degrees[0]:
        return max(degrees)
    return math.inf if any(degrees) else 0
