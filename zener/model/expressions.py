"""Turn the data of a problem, given in any of the accepted ways, into UFL."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import ufl
from firedrake import Constant
from ufl.constantvalue import ScalarValue
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from zener.errors import InputError

# Numbers, a UFL expression, a Firedrake function, a (nested) sequence of those, or a function
# that takes the time, as a UFL constant, and returns any of them.
Data: TypeAlias = Any


class Pure(partial):
    """A function of time alone, which gives the same value for a float as for a UFL time."""


class Fixed(Constant):
    """A number that nobody assigns to. As a constant, it lets its form share a compiled kernel."""


def symbolic_time() -> Constant:
    """The symbol that time-dependent data are called with.

    Its value is NaN so that `math.sin(t)`, which would freeze the time, is caught as not finite.
    """
    return Constant(math.nan)


def at_time(name: str, value: Data, time: Constant) -> Data:
    """`value(time)` if it is a function of time, else `value`."""
    if isinstance(value, Expr) or not callable(value):
        return value
    try:
        return value(time)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} could not be built from a symbolic time ({error}); write it with UFL "
            "functions such as firedrake.sin and firedrake.conditional"
        ) from error


def as_expression(name: str, value: Data, shape: tuple[int, ...]) -> Expr:
    """`value` as a UFL expression of this shape."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    try:
        expression = ufl.as_tensor(value) if isinstance(value, Sequence) else ufl.as_ufl(value)
    except (TypeError, ValueError, RecursionError):
        raise InputError(f"{name} must be made of numbers or UFL, got {value!r}") from None
    if expression.ufl_shape != shape:
        raise InputError(f"{name} must have shape {shape}, got shape {expression.ufl_shape}")
    for terminal in traverse_unique_terminals(expression):
        if isinstance(terminal, ScalarValue) and not math.isfinite(terminal.value()):
            raise InputError(
                f"{name} must be finite, but holds {terminal.value()} (functions of time "
                "from `math` give nan: use those from `firedrake`)"
            )
    return expression


def ricker(time: Any, peak_frequency: Any) -> Any:
    """The Ricker wavelet (1 - 2a) exp(-a), a = (π f t)², of a float or a UFL time."""
    phase = (math.pi * peak_frequency * time) ** 2
    return (1 - 2 * phase) * (math.exp if isinstance(phase, float) else ufl.exp)(-phase)
