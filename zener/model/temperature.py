"""A given temperature."""

from __future__ import annotations

from dataclasses import dataclass

from firedrake import Constant
from ufl import Coefficient
from ufl.core.expr import Expr
from ufl.corealg.traversal import traverse_unique_terminals

from zener.errors import finite
from zener.model.expressions import Data, as_expression, at_time, symbolic_time


@dataclass(frozen=True, eq=False)
class Temperature:
    """The temperature of the solid, which is given: zener solves no heat equation.

    Args:
        field: A number, a scalar UFL expression or Firedrake function, or a function of the time
            that returns one. If the caller gives a `Function` or a `Constant` in it a new value,
            the temperature goes there linearly over the next step; with a tolerance, by the next
            of the simulation's `stops`.
        reference: The temperature at which there is no thermal strain, in the same unit. It is
            needed only if a material has an expansion.
    """

    field: Data
    reference: float | None = None

    def __post_init__(self) -> None:
        self.at(symbolic_time())
        if self.reference is not None:
            finite("the reference temperature", self.reference)

    def at(self, time: Constant) -> Expr:
        """The field, at the time that this constant holds."""
        return as_expression("the temperature", at_time("the temperature", self.field, time), ())

    @property
    def may_change(self) -> bool:
        """Whether it depends on the time, or on something that the caller can assign to."""
        terminals = traverse_unique_terminals(self.at(symbolic_time()))
        return any(isinstance(terminal, Constant | Coefficient) for terminal in terminals)
