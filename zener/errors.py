"""The errors that zener raises on purpose, and the checks of single numbers."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral, Real


class ZenerError(Exception):
    """Anything that zener refuses or cannot finish; the message names the cause."""


class InputError(ZenerError, ValueError):
    """The problem as posed breaks a rule, or asks for what the chosen method cannot do."""


class RangeError(InputError):
    """The temperature has left the range of a shift. The simulation stays at its last step."""


class SolverError(ZenerError, RuntimeError):
    """A linear solve failed or gave values that are not finite."""


class ToleranceError(SolverError):
    """The tolerance cannot be met. A simulation stays usable, at its last step."""


class Notice(UserWarning):
    """A warning that zener has adjusted the input, in a way that is usually what was meant."""


@contextmanager
def blame(place: object) -> Iterator[None]:
    """Put a file name or a key before each line of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError("\n".join(f"{place}: {line}" for line in str(error).split("\n"))) from None


def finite(name: str, value: object) -> float:
    """`value` as a float, if it is a finite real number."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a real number, got {value!r}")
    if not math.isfinite(value):
        raise InputError(f"{name} must be finite, got {value}")
    return float(value)


def positive(name: str, value: object) -> float:
    """`value` as a float, if it is finite and above zero."""
    number = finite(name, value)
    if number <= 0:
        raise InputError(f"{name} must be positive, got {value}")
    return number


def counting(name: str, value: object) -> int:
    """`value` as an int, if it is a whole number from 1 up."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, got {value!r}")
    return int(value)
