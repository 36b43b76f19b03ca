"""Material data that vary in space. They are worked out, and checked, once there are cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from ufl.core.expr import Expr

from zener.errors import InputError, finite


@dataclass(frozen=True, eq=False)
class Varying:
    """`rule` of the values that `inputs` have. It gets arrays, whose first axis is the cells."""

    rule: Callable[..., Any]
    inputs: tuple[Any, ...]


Scalar: TypeAlias = Any  # a number, a scalar UFL expression or Firedrake function, or a Varying
Known = dict[int | Varying, Any]  # values in some cells, by their Varying or their expression's id


class CellError(InputError):
    """A value breaks a rule, in the cell at this place of the arrays."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


def varies(value: object) -> bool:
    """Whether it takes cells to know `value`."""
    return isinstance(value, Expr | Varying)


def derive(rule: Callable[..., Any], *inputs: Any) -> Any:
    """`rule(*inputs)`: at once if none of them varies, or else when it is evaluated."""
    return Varying(rule, inputs) if any(map(varies, inputs)) else rule(*inputs)


def expressions(*values: Any) -> Iterator[Expr]:
    """The UFL expressions that these values depend on."""
    for value in values:
        if isinstance(value, Varying):
            yield from expressions(*value.inputs)
        elif isinstance(value, Expr):
            yield value


def evaluate(value: Any, known: Known) -> Any:
    """`value` in the cells for which `known` holds its expressions. It adds to `known`."""
    if not isinstance(value, Varying):
        return known[id(value)] if varies(value) else value
    if value not in known:  # not by its id, which a short-lived one would pass on to another
        known[value] = value.rule(*(evaluate(part, known) for part in value.inputs))
    return known[value]


def require(holds: Any, message: str, *values: Any) -> None:
    """Unless it `holds` everywhere, raise `message` with `values` at the first fault filled in."""
    if not np.all(holds):
        index = int(np.argmin(holds))
        there = (np.broadcast_to(value, np.shape(holds)).flat[index] for value in values)
        raise CellError(message.format(*there), index)


def checked(
    name: str, value: Scalar, rule: str = "", holds: Callable[[Any], Any] = np.isfinite
) -> Scalar:
    """`value`, which must be a finite scalar that keeps the rule."""
    if isinstance(value, Expr) and value.ufl_shape:
        raise InputError(f"{name} must be a scalar, got shape {value.ufl_shape}")

    def check(numbers: Any) -> Any:
        require(np.isfinite(numbers), f"{name} must be finite, got {{:g}}", numbers)
        require(holds(numbers), f"{name} must {rule}, got {{:.12g}}", numbers)
        return numbers

    return derive(check, value if varies(value) else finite(name, value))


def above_zero(name: str, value: Scalar) -> Scalar:
    """`value`, which must be positive."""
    return checked(name, value, "be positive", lambda numbers: numbers > 0)


def not_negative(name: str, value: Scalar) -> Scalar:
    """`value`, which must be positive or zero."""
    return checked(name, value, "not be negative", lambda numbers: numbers >= 0)
