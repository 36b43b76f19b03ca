"""The expressions of a case file. They are parsed against a whitelist and never executed."""

from __future__ import annotations

import ast
import difflib
import keyword
import math
import operator
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import ufl

from zener.errors import InputError
from zener.model.expressions import ricker

LONGEST, DEEPEST = 2000, 40
DECIMAL = r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)?"
COMMA_HINT = "if the comma is a decimal comma write a point, and leave out thousands separators"


def _power(base: Any, exponent: Any) -> Any:
    whole = isinstance(exponent, float) and exponent.is_integer() and abs(exponent) < 100
    return base ** (int(exponent) if whole else exponent)


def _numeric_ricker(time: float, frequency: float) -> float:
    return ricker(float(time), float(frequency))


# Each operation is a pair of functions: one for numbers, and one for UFL expressions.
_Operation = tuple[Callable[..., Any], Callable[..., Any]]
_OPERATORS: dict[type, _Operation] = {
    ast.Mult: (np.multiply, operator.mul),
    ast.Div: (np.divide, operator.truediv),
    ast.Pow: (np.power, _power),
    ast.Lt: (np.less, ufl.lt),
    ast.LtE: (np.less_equal, ufl.le),
    ast.Gt: (np.greater, ufl.gt),
    ast.GtE: (np.greater_equal, ufl.ge),
    ast.Eq: (np.equal, ufl.eq),
    ast.NotEq: (np.not_equal, ufl.ne),
}
_FUNCTIONS: dict[str, _Operation] = {
    **{f: (getattr(np, f), getattr(ufl, f)) for f in ("sin", "cos", "tan", "exp", "sqrt", "tanh")},
    "log": (np.log, ufl.ln),
    "abs": (np.abs, abs),
    "step": (lambda a: a >= 0, lambda a: ufl.conditional(ufl.ge(a, 0), 1.0, 0.0)),
    "min": (np.minimum, ufl.min_value),
    "max": (np.maximum, ufl.max_value),
    "ricker": (_numeric_ricker, ricker),
}
_TWO_ARGUMENTS = ("min", "max", "ricker")
_VARIABLES = ("x", "y", "z", "t")


def is_reserved(name: str) -> bool:
    """Whether expressions have another use for this name."""
    return name in (*_FUNCTIONS, *_VARIABLES, "pi") or keyword.iskeyword(name)


def suggestion(name: str, known: list[str], listing: str = "there are") -> str:
    """Offer the known name that is closest to a misspelt one, or else list them all."""
    close = difflib.get_close_matches(name, known, 1)
    return f"did you mean {close[0]!r}?" if close else f"{listing} {', '.join(known)}"


@dataclass(frozen=True)
class Formula:
    """An expression that has passed the whitelist."""

    tree: ast.expr
    text: str

    @classmethod
    def parse(cls, text: str) -> Formula:
        """Check `text`, in which letter case and spacing do not matter."""
        if len(text) > LONGEST:
            raise InputError(f"the expression has {len(text)} characters; the limit is {LONGEST}")
        clean = " ".join(text.lower().replace("\N{MINUS SIGN}", "-").replace("^", "**").split())
        if stray := re.search(r"[^a-z0-9_ .,()+\-*/<>=!]", clean):
            raise InputError(f"{stray[0]!r} cannot be used in an expression, as in {text!r}")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(clean, mode="eval").body
        except (SyntaxError, RecursionError, MemoryError) as error:
            if not isinstance(error, SyntaxError) or "too many nested" in error.msg:
                raise InputError(f"the expression is nested more than {DEEPEST} deep") from None
            has_comma = re.search(r"\d,\d", clean)
            hint = COMMA_HINT if has_comma else "a product needs *, and a number no unit"
            raise InputError(f"cannot read the expression {text!r} ({error.msg}); {hint}") from None
        _check(tree, clean, 0)
        needs_spaces = re.search(r"\b(and|or|not)\b", clean)
        return cls(tree, clean if needs_spaces else clean.replace(" ", ""))

    @cached_property
    def names(self) -> set[str]:
        """The variables (of x, y, z and t) and the tables that it uses."""
        used = {node.id for node in ast.walk(self.tree) if isinstance(node, ast.Name)}
        return used - {*_FUNCTIONS, "pi"}

    @property
    def is_condition(self) -> bool:
        """Whether it is true or false, rather than a number."""
        return _is_condition(self.tree)

    def ricker_frequencies(self) -> Iterator[float]:
        """The peak frequency of each of its wavelets, where that is a plain number."""
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "ricker":
                frequency = Formula(node.args[1], self.text)
                if not frequency.names:
                    yield abs(frequency.value({}))

    def value(self, variables: Mapping[str, Any]) -> Any:
        """A float if the variables that it uses are floats, else UFL. True counts as 1."""
        value = self._evaluate(_number, variables)
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{self.text!r} is not a finite number")
        return value

    def condition(self, variables: Mapping[str, Any]) -> Any:
        """Its value as a UFL condition, or as a bool if it depends on no UFL variable."""
        return self._evaluate(_truth, variables)

    def _evaluate(self, how: Callable[..., Any], variables: Mapping[str, Any]) -> Any:
        for name in sorted(self.names - set(variables)):
            if name not in _VARIABLES:
                tables = sorted({*variables} - {*_VARIABLES})
                raise InputError(_unknown("function", name, [*_FUNCTIONS, *tables]))
            known = ", ".join(v for v in _VARIABLES if v in variables) or "no variable"
            raise InputError(f"{self.text!r} uses {name}, but here it can depend on {known}")
        try:
            with np.errstate(all="ignore"):
                return how(self.tree, {"pi": math.pi, **variables})
        except InputError:
            raise
        except (ArithmeticError, ValueError, TypeError) as error:
            raise InputError(f"{self.text!r} has no finite real value: {error}") from None


def _is_condition(node: ast.expr) -> bool:
    negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return negation or isinstance(node, ast.Compare | ast.BoolOp)


def _summands(node: ast.expr) -> list[tuple[int, ast.expr]]:
    """The signed terms of a chain of + and -, which does not count as nesting."""
    terms = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        terms.append((1 if isinstance(node.op, ast.Add) else -1, node.right))
        node = node.left
    return [(1, node), *reversed(terms)]


def _check(node: ast.expr, text: str, depth: int) -> None:
    if depth > DEEPEST:
        raise InputError(f"the expression is nested more than {DEEPEST} deep")
    for child in _children(node, text):
        _check(child, text, depth + 1)


def _children(node: ast.expr, text: str) -> list[ast.expr]:
    """The operands of a node that the whitelist allows."""
    source = text[node.col_offset : node.end_col_offset]
    match node:
        case ast.Constant() if re.fullmatch(DECIMAL, source) and math.isfinite(float(source)):
            return []
        case ast.Name(id=name) if name in (*_VARIABLES, "pi"):
            return []
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            return [term for _, term in _summands(node)]
        case ast.BinOp(op=op) if type(op) in _OPERATORS:
            return [node.left, node.right]
        case ast.UnaryOp(op=ast.UAdd() | ast.USub()):
            return [node.operand]
        case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
            return [node.left, *node.comparators]
        case ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
            operands = node.values if isinstance(node, ast.BoolOp) else [node.operand]
            if all(map(_is_condition, operands)):
                return operands
            raise InputError(f"'and', 'or' and 'not' work on comparisons, unlike in {source!r}")
        case ast.Call(func=ast.Name(id=name), args=[_], keywords=[]) if not is_reserved(name):
            return node.args  # a table, which is looked for when the formula is evaluated
        case ast.Call(func=ast.Name(id=name), keywords=[]) if name in _FUNCTIONS:
            wanted = 2 if name in _TWO_ARGUMENTS else 1
            if len(node.args) == wanted:
                return node.args
            hint = f"; {COMMA_HINT}" if len(node.args) > wanted else ""
            raise InputError(
                f"{name} takes {wanted} argument{'s' * (wanted - 1)}, not {source!r}{hint}"
            )
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            unknown = _unknown("function", name, [*_FUNCTIONS])
            raise InputError(f"{unknown} (a table takes one argument)")
        case ast.Name(id=name):
            unknown = _unknown("name", name, [*_VARIABLES, "pi"])
            raise InputError(f"{unknown} (a table is called, as in {name}(t))")
        case ast.Tuple():
            raise InputError(f"{source!r} is ambiguous: {COMMA_HINT}")
    raise InputError(f"{source!r} is not allowed in an expression")


def _unknown(kind: str, name: str, known: list[str]) -> str:
    return f"unknown {kind} {name!r}; {suggestion('log' if name == 'ln' else name, known)}"


def _apply(operation: _Operation, *arguments: Any) -> Any:
    on_numbers, on_ufl = operation
    if all(isinstance(argument, float) for argument in arguments):
        if math.isnan(result := float(on_numbers(*arguments))):
            raise ArithmeticError("a part of it is undefined")
        return result
    if any(isinstance(a, float) and not math.isfinite(a) for a in arguments):
        raise ArithmeticError("a part of it is infinite")
    result = on_ufl(*arguments)
    is_number = isinstance(result, ufl.classes.ScalarValue | ufl.classes.Zero | int)
    return float(result) if is_number else result


def _number(node: ast.expr, variables: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.Name():
            return variables[node.id]
        case ast.BinOp(op=ast.Add() | ast.Sub()):
            terms = [
                _number(t, variables) if s > 0 else -_number(t, variables)
                for s, t in _summands(node)
            ]
            while len(terms) > 1:  # in pairs, so that a long sum is not a deep one
                pairs = zip(terms[::2], terms[1::2], strict=False)
                sums = [_apply((np.add, operator.add), *pair) for pair in pairs]
                terms = sums + terms[2 * len(sums) :]
            return terms[0]
        case ast.BinOp():
            operands = _number(node.left, variables), _number(node.right, variables)
            return _apply(_OPERATORS[type(node.op)], *operands)
        case ast.UnaryOp(op=ast.UAdd() | ast.USub()):
            operand = _number(node.operand, variables)
            return -operand if isinstance(node.op, ast.USub) else operand
        case ast.Call(func=ast.Name(id=name)):
            function = _FUNCTIONS.get(name) or (variables[name], variables[name])
            return _apply(function, *(_number(argument, variables) for argument in node.args))
    truth = _truth(node, variables)
    return float(truth) if isinstance(truth, bool) else ufl.conditional(truth, 1.0, 0.0)


def _truth(node: ast.expr, variables: Mapping[str, Any]) -> Any:
    """Evaluate a condition to a bool or to UFL. A `decisive` operand settles the result alone."""
    if isinstance(node, ast.UnaryOp):
        truth = _truth(node.operand, variables)
        return not truth if isinstance(truth, bool) else ufl.Not(truth)
    if isinstance(node, ast.Compare):
        sides = [_number(side, variables) for side in (node.left, *node.comparators)]
        parts = [_apply(_OPERATORS[type(op)], *sides[i : i + 2]) for i, op in enumerate(node.ops)]
        parts, decisive = [bool(p) if isinstance(p, float) else p for p in parts], False
    else:
        assert isinstance(node, ast.BoolOp)
        parts, decisive = [_truth(v, variables) for v in node.values], isinstance(node.op, ast.Or)
    if any(part is decisive for part in parts):
        return decisive
    open_parts = [part for part in parts if not isinstance(part, bool)]
    return reduce(ufl.Or if decisive else ufl.And, open_parts) if open_parts else not decisive
