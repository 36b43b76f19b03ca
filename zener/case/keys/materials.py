"""[[material]]: its keys, and the material that they give."""

import warnings
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from zener.case.scope import Scope
from zener.case.values import (
    ONE_OR_MORE,
    Count,
    Expression,
    Name,
    Number,
    Positive,
    PositiveExpression,
    Tags,
    TomlTable,
    Where,
    normalised,
)
from zener.errors import InputError, Notice, blame
from zener.mesh.parts import Region
from zener.model.attenuation import default_arm_count
from zener.model.materials import Arm, Material
from zener.model.shift import Shift
from zener.model.stiffness import Stiffness

_STIFFNESS_FROM: dict[tuple[str, ...], Callable[..., Stiffness]] = {
    ("lam", "mu"): Stiffness.from_lame,
    ("young", "poisson"): Stiffness.from_young_poisson,
    ("bulk", "shear"): Stiffness.from_bulk_shear,
    ("voigt",): Stiffness.from_voigt,
}
_ATTENUATION = ("qp", "qs", "qkappa", "qmu", "reference_frequency", "band", "arm_count")
_HYPHENATED = BeforeValidator(lambda value: str(normalised(value)).replace("_", "-"))


class Moduli(TomlTable):
    """The ways to give a stiffness."""

    lam: Expression | None = Field(None, alias="lambda")
    mu: Expression | None = None
    young: Expression | None = None
    poisson: Expression | None = None
    bulk: Expression | None = None
    shear: Expression | None = None
    voigt: list[list[Expression]] | None = None

    def moduli_given(self) -> tuple[str, ...]:
        """Those of the keys for a stiffness that have a value."""
        return tuple(self.given(*Moduli.model_fields))

    def stiffness(self, scope: Scope) -> Stiffness:
        """Make the stiffness. A modulus that stands alone is a shear modulus, or is zero."""
        values = _evaluated(self, scope, *self.moduli_given()).values()
        if self.moduli_given() in _STIFFNESS_FROM:
            return _STIFFNESS_FROM[self.moduli_given()](*values)
        return Stiffness.from_bulk_shear(0.0, *values)

    def _require_one_way(self, other: str) -> None:
        given = self.moduli_given()
        is_zero = given in (("young",), ("shear",)) and not getattr(self, given[0])
        if given not in _STIFFNESS_FROM and not is_zero:
            ways = ["lambda and mu", "young and poisson", "bulk and shear", "voigt", other]
            got = ", ".join(given).replace("lam", "lambda") or "none"
            raise ValueError(f"give exactly one of: {'; '.join(ways)} (got {got})")


class ArmTable(Moduli):
    """[[material.arm]]"""

    relaxation_time: Expression

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.moduli_given() != ("shear",):
            self._require_one_way("shear alone")
        return self

    def pose(self, scope: Scope) -> Arm:
        """Make the Maxwell arm."""
        with blame("relaxation_time"):
            time = scope.value(self.relaxation_time)
        return Arm(self.stiffness(scope), time)


class PronyTable(TomlTable):
    """A term of material.prony."""

    g: Number = 0.0
    k: Number = 0.0
    tau: PositiveExpression


class KelvinTable(TomlTable):
    """An element of material.kelvin."""

    shear: PositiveExpression | None = None
    bulk: PositiveExpression | None = None
    young: PositiveExpression | None = None
    poisson: Expression | None = None
    tau: PositiveExpression


class ShiftTable(TomlTable):
    """material.shift"""

    wlf: list[Number] | None = Field(None, min_length=2, max_length=2)
    arrhenius: Number | None = None
    table: Annotated[Name, AfterValidator(str.lower)] | None = None
    reference: Number | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        given = self.given(*type(self).model_fields)
        if given not in (["wlf", "reference"], ["arrhenius", "reference"], ["table"]):
            raise ValueError("give wlf and reference, arrhenius and reference, or table alone")
        return self

    def pose(self, scope: Scope) -> Shift:
        """Make the time-temperature shift."""
        if self.wlf:
            return Shift.wlf(self.wlf[0], self.wlf[1], self.reference or 0.0)
        if self.table is None:
            return Shift.arrhenius(self.arrhenius or 0.0, self.reference or 0.0)
        if self.table not in scope.tables:
            raise InputError(f"table: no [[table]] has the name {self.table!r}")
        return Shift.table(scope.tables[self.table])


class MaterialTable(Moduli):
    """[[material]]"""

    where: Where | None = None
    region: Tags | None = None
    density: PositiveExpression | None = None
    arm: Annotated[list[ArmTable], ONE_OR_MORE] = Field(default_factory=list)
    prony: Annotated[list[PronyTable], ONE_OR_MORE] = Field(default_factory=list)
    kelvin: Annotated[list[KelvinTable], ONE_OR_MORE] = Field(default_factory=list)
    viscosity: PositiveExpression | None = None
    moduli: Annotated[Literal["instantaneous", "long-term"], _HYPHENATED] = "long-term"
    vp: PositiveExpression | None = None
    vs: PositiveExpression | None = None
    qp: Positive | None = None
    qs: Positive | None = None
    qkappa: Positive | None = None
    qmu: Positive | None = None
    reference_frequency: Positive | None = None
    band: list[Positive] | None = None
    arm_count: Annotated[Count, Field(le=30)] | None = None
    expansion: Expression | None = None
    shift: ShiftTable | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        for first, second in (("where", "region"), ("arm", "prony")):
            if len(self.given(first, second)) > 1:
                raise ValueError(f"give {first} or {second}, not both")
        has_moduli_key = "moduli" in self.model_fields_set
        if self.prony and not has_moduli_key:
            raise ValueError(
                'with prony, say which moduli these are: moduli = "instantaneous" or "long-term"'
            )
        if chain := " and ".join(self.given("kelvin", "viscosity")):
            if others := ", ".join(self.given("arm", "prony", *_ATTENUATION)):
                raise ValueError(f"give {chain} or {others}, not both: each sets all of the arms")
            if has_moduli_key and self.moduli == "long-term":
                raise ValueError(f'with {chain} the moduli are "instantaneous", not "long-term"')
            object.__setattr__(self, "moduli", "instantaneous")
        waves = ", ".join(self.given("vp", "vs", *_ATTENUATION))
        if not waves:
            self._require_one_way("vp and vs")
        elif self.moduli_given() or self.vp is None or self.vs is None:
            raise ValueError(f"with {waves}, give both vp and vs, and no moduli")
        elif self.given(*_ATTENUATION) and (self.arm or self.prony):
            raise ValueError(f"with {waves}, give no arm or prony: the arms are fitted")
        return self

    def arms(self) -> int:
        """The number of Maxwell arms that the material will have, for the memory estimate."""
        if self.band and len(self.band) == 2:
            return self.arm_count or default_arm_count((min(self.band), max(self.band)))
        chain = sum(
            2 if element.young else len(element.given("shear", "bulk")) for element in self.kelvin
        )
        return len(self.arm) + len(self.prony) + chain + (self.viscosity is not None)

    def varies(self) -> bool:
        """Whether any of its properties is an expression, and so may differ from cell to cell."""
        tables = [self, *self.arm, *self.prony, *self.kelvin]
        return any(f is not self.where for table in tables for f in table.formulas())

    def pose(self, scope: Scope) -> tuple[Region, Material]:
        """Make the region and the material that fills it."""
        with blame("where" if self.where else "region"):
            region = scope.region(self.where or self.region)
        with blame("expansion"):
            expansion = scope.value(self.expansion or 0.0)
        with blame("shift"):
            shift = self.shift.pose(scope) if self.shift else None
        material = self._material(scope).with_temperature(expansion=expansion, shift=shift)
        material.check(scope.dimension)
        return region, material

    def _material(self, scope: Scope) -> Material:
        values = _evaluated(self, scope, "density", "vp", "vs")
        if self.given(*_ATTENUATION):
            if self.moduli == "instantaneous":
                values["moduli"] = self.moduli
            elif "moduli" in self.model_fields_set:
                message = 'moduli = "long-term" is not used: the speeds are at reference_frequency'
                warnings.warn(message, Notice, stacklevel=2)
            return Material.from_wave_speeds(**values, **self.model_dump(include={*_ATTENUATION}))
        spring = Material.from_wave_speeds(**values).stiffness if self.vp else self.stiffness(scope)
        terms = [
            _evaluated(
                term, scope, *term.given(*type(term).model_fields), within=f"{key}[{number}]."
            )
            for key in ("prony", "kelvin")
            for number, term in enumerate(getattr(self, key), 1)
        ]
        if self.prony:
            return Material.prony(values["density"], spring, terms, moduli=self.moduli)
        if self.given("kelvin", "viscosity"):
            dashpot = _evaluated(self, scope, "viscosity")
            return Material.kelvin(values["density"], spring, terms, **dashpot)
        arms = []
        for number, arm in enumerate(self.arm, 1):
            with blame(f"arm[{number}]"):
                arms.append(arm.pose(scope))
        make = Material if self.moduli == "long-term" else Material.from_unrelaxed
        return make(values["density"], spring, arms)


def _evaluated(table: TomlTable, scope: Scope, *keys: str, within: str = "") -> dict[str, Any]:
    values = {}
    for key in keys:
        with blame(within + key.replace("lam", "lambda")):
            values[key] = scope.value(getattr(table, key))
    return values
