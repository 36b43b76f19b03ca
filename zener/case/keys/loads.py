"""The tables for boundary conditions, loads, the temperature and the initial data."""

import warnings
from collections.abc import Iterator
from itertools import chain
from typing import Any, Self

from pydantic import model_validator

from zener.case.formulas import Formula
from zener.case.scope import Scope
from zener.case.values import (
    Component,
    Expression,
    Name,
    Number,
    Positive,
    ScalarOrVector,
    Tags,
    TomlTable,
    Where,
)
from zener.errors import InputError, blame
from zener.mesh.parts import WHOLE_BOUNDARY, boundary_facets
from zener.model import conditions
from zener.model.temperature import Temperature

_CONDITIONS: dict[str, Any] = {  # those whose value may depend on the time
    "displacement": conditions.Displacement,
    "traction": conditions.Traction,
    "pressure": conditions.Pressure,
    "force": conditions.Force,
}
_SUPPORTS = ("displacement", "roller", "absorbing", "spring")


class BoundaryTable(TomlTable):
    """[[boundary]]"""

    on: Tags | None = None
    where: Where | None = None
    name: Name | None = None
    displacement: list[Component] | None = None
    traction: list[Expression] | None = None
    pressure: Expression | None = None
    force: list[Expression] | None = None
    spring: ScalarOrVector | None = None
    roller: bool | None = None
    absorbing: bool | None = None
    frequency: Positive | None = None
    layer: Positive | None = None

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        if len(self.given("on", "where")) != 1:
            raise ValueError("give either on or where")
        kinds = (*_CONDITIONS, "spring", "roller", "absorbing")
        if not self.given(*kinds):
            raise ValueError(f"give one of {', '.join(kinds)}")
        if not self.absorbing and (extra := self.given("frequency", "layer")):
            raise ValueError(f"{extra[0]} goes with absorbing = true")
        return self

    def place(self, scope: Scope, key: str) -> Any:
        """The facets that `on` or `where` selects, in the form that a condition takes."""
        with blame(f"{key}.{'where' if self.where else 'on'}"):
            on: Any = scope.condition(self.where) if self.where else self.on
            if on is False:
                raise InputError("the condition holds at the centre of no exterior facet")
            on = WHOLE_BOUNDARY if on is True else on
            boundary_facets(scope.mesh, on, whole=bool(self.given(*_SUPPORTS)))
        return on

    def labels(self, on: Any) -> dict[int | str, Any]:
        """Split the result of `place` into the named parts that reactions.csv lists."""
        if self.where:
            return {self.name or self.where.text: on}
        return {self.name: tuple(on)} if self.name else {tag: tag for tag in on}

    def pose(self, scope: Scope, key: str, on: Any) -> Iterator[conditions.Condition]:
        """Make its conditions on the facets `on`. Errors name this table as `key`."""
        for name in self.given(*_CONDITIONS):
            yield _CONDITIONS[name](on, scope.in_time(f"{key}.{name}", getattr(self, name)))
        if self.spring is not None:
            with blame(f"{key}.spring"):
                stiffness = scope.value(scope.components(self.spring))
            yield conditions.Spring(on, stiffness)
        if self.roller:
            yield conditions.Roller(on)
        if self.absorbing:
            yield conditions.Absorbing(on, self.frequency, self.layer)


class LoadTable(TomlTable):
    """[load]"""

    body_force: list[Expression] | None = None

    def pose(self, scope: Scope) -> dict[str, Any]:
        """The loads, as keywords of `Problem`."""
        return {n: scope.in_time(f"load.{n}", v) for n, v in self if v is not None}


class TemperatureTable(TomlTable):
    """[temperature]"""

    field: Expression
    reference: Number | None = None

    def pose(self, scope: Scope) -> Temperature:
        """Make the temperature."""
        return Temperature(scope.in_time("temperature.field", self.field), self.reference)

    def varies(self) -> bool:
        """Whether it differs from place to place."""
        return any(formula.names & {*"xyz"} for formula in self.formulas())


class SourceTable(TomlTable):
    """[[source]]"""

    at: list[Number]
    force: list[Expression] | None = None
    moment: list[list[Expression]] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if len(self.given("force", "moment")) != 1:
            raise ValueError("give either force or moment")
        return self

    def pose(self, scope: Scope, key: str) -> conditions.Source:
        """Make the point force or the point moment. Errors name this table as `key`."""
        at = scope.point(key, self.at)
        if self.force:
            return conditions.PointForce(at, scope.in_time(f"{key}.force", self.force, self.at))
        return conditions.PointMoment(at, scope.in_time(f"{key}.moment", self.moment, self.at))


class InitialTable(TomlTable):
    """[initial]"""

    displacement: list[Expression] | None = None
    velocity: list[Expression] | None = None
    stress: list[list[Expression]] | None = None
    prestress: list[list[Expression]] | None = None

    def pose(self, scope: Scope, plane: str) -> dict[str, Any]:
        """The initial data, as keywords of `Problem`."""
        keywords = {}
        for name in self.given(*type(self).model_fields):
            value, is_prestress = getattr(self, name), name == "prestress"
            with blame(f"initial.{name}"):
                with_zz = is_prestress or (name == "stress" and plane == "axisymmetric")
                if not (with_zz and [*map(len, value)] == [3, 3, 3]):
                    scope.components(value)
                keywords[name if is_prestress else f"initial_{name}"] = scope.value(value, t=0.0)
        for entry in chain.from_iterable(self.prestress or ()):
            if isinstance(entry, Formula) and "t" in entry.names:
                warnings.warn(
                    f"initial.prestress cannot depend on t: it stays as it starts, so "
                    f"{entry.text!r} is taken at t = 0. Give what changes in time as a traction, "
                    "a pressure or a body force",
                    stacklevel=2,
                )
        return keywords
