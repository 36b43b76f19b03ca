"""Find out whether a form is a sum of fixed forms, each times a function of time alone."""

import math
from dataclasses import dataclass

from firedrake import Constant
from ufl import Form, classes
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

_SAME_EVERYWHERE = (Constant, classes.ConstantValue, classes.MultiIndex, classes.Label)
_LINEAR = (
    *(classes.Sum, classes.Indexed, classes.IndexSum, classes.ComponentTensor, classes.ListTensor),
    *(classes.Grad, classes.Div, classes.Sym, classes.Skew, classes.Trace, classes.Transposed),
    *(classes.Restricted, classes.Conj),
)
_PRODUCTS = (classes.Product, classes.Inner, classes.Dot, classes.Outer)


@dataclass(frozen=True)
class Separated:
    """`form` is affine in the constants `weights`, and the original when they hold `amplitudes`."""

    form: Form
    weights: list[Constant]
    amplitudes: list[Expr]


@dataclass(frozen=True)
class _Node:
    rewritten: Expr
    uniform: bool  # the same at every point
    degree: float  # as a polynomial in the weights


def separate(form: Form, time: Constant) -> Separated | None:
    """Replace each largest scalar that depends on `time` alone; None if that is not affine."""
    weights: dict[Expr, Constant] = {}
    integrals = []
    for integral in form.integrals():
        root = _rewrite(integral.integrand(), time, weights)
        if root.degree > 1:
            return None
        integrals.append(integral.reconstruct(integrand=root.rewritten))
    affine = Form(integrals)
    used = set(affine.constants()) | set(affine.terminal_numbering())
    kept = {amplitude: weight for amplitude, weight in weights.items() if weight in used}
    return Separated(affine, list(kept.values()), list(kept))


def _rewrite(root: Expr, time: Constant, weights: dict[Expr, Constant]) -> _Node:
    nodes: dict[Expr, _Node] = {}
    for expression in unique_post_traversal(root):
        operands = [nodes[operand] for operand in expression.ufl_operands]
        if operands:
            uniform = all(operand.uniform for operand in operands)
            degree = _degree(expression, [operand.degree for operand in operands])
        else:
            uniform, degree = isinstance(expression, _SAME_EVERYWHERE), float(expression is time)
        if not degree:
            nodes[expression] = _Node(expression, uniform, 0)
        elif uniform and _is_plain_scalar(expression):
            if expression not in weights:
                weights[expression] = Constant(0.0)
            nodes[expression] = _Node(weights[expression], uniform, 1)
        else:
            rewritten = expression._ufl_expr_reconstruct_(*(o.rewritten for o in operands))
            nodes[expression] = _Node(rewritten, uniform, degree)
    return nodes[root]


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
