"""Material data that vary in space. They are worked out, and checked, once there are cells."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from ufl.core.expr import Expr

from zener.errors import InputError, finite


@dataclass(frozen=True, eq=False)
class Varying:
    """A deferred call of `rule` on the values of `inputs`, as arrays with a first axis of cells."""

    rule: Callable[..., Any]
    inputs: tuple[Any, ...]


Scalar: TypeAlias = Any  # a number, a scalar UFL expression or Firedrake function, or a Varying
Known = dict[int | Varying, Any]  # values in some cells, by their Varying or their expression's id


class CellError(InputError):
    """A value is invalid in the cell with this `index` in the arrays."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


def varies(value: object) -> bool:
    """Whether `value` can only be evaluated in the cells of a mesh."""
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
    """`value` in the cells for which `known` has its expressions. Results are cached in `known`."""
    if not isinstance(value, Varying):
        return known[id(value)] if varies(value) else value
    if value not in known:  # not by its id, which a short-lived one would pass on to another
        known[value] = value.rule(*(evaluate(part, known) for part in value.inputs))
    return known[value]


def require(holds: Any, message: str, *values: Any) -> None:
    """Unless `holds` is true everywhere, raise `message`, with the `values` at the first fault."""
    if not np.all(holds):
        index = int(np.argmin(holds))
        there = (np.broadcast_to(value, np.shape(holds)).flat[index] for value in values)
        raise CellError(message.format(*there), index)


def checked(
    name: str, value: Scalar, rule: str = "", holds: Callable[[Any], Any] = np.isfinite
) -> Scalar:
    """`value`, which must be a finite scalar for which `holds` is true. `rule` says so in words."""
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
