"""The tables and keys of a case file; docs/case-files.md describes them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from zener.case.values import (
    CHOICE,
    ONE_OR_MORE,
    Component,
    Count,
    Expression,
    Name,
    Number,
    Positive,
    Table,
    Tags,
    Where,
)

FORMAT = 1
HIGHEST_DEGREE = 8
FieldName = Literal["displacement", "velocity", "acceleration", "stress", "rotation", "von_mises"]

_MODULI = (("lam", "mu"), ("young", "poisson"), ("bulk", "shear"), ("voigt",))
_WAVE_KEYS = ("vp", "vs", "qp", "qs", "reference_frequency", "band", "arm_count")


class MeshTable(Table):
    """[mesh]"""

    box: list[list[Number]] | None = Field(None, min_length=2, max_length=2)
    cells: list[Count] | None = None
    file: str | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.given("box", "cells", "file") not in (["box", "cells"], ["file"]):
            raise ValueError("give either box and cells, or file")
        return self


class TimeTable(Table):
    """[time]"""

    end: Positive
    step: Positive


class MethodTable(Table):
    """[method]"""

    degree: Annotated[Count, Field(le=HIGHEST_DEGREE)] = 2
    scheme: Annotated[Literal["exponential", "newmark"], CHOICE] = "exponential"
    solver: Annotated[Literal["direct", "iterative"], CHOICE] = "direct"
    petsc: dict[str, bool | int | float | str] = Field(default_factory=dict)


class Moduli(Table):
    """The ways to give a stiffness."""

    lam: Number | None = Field(None, alias="lambda")
    mu: Number | None = None
    young: Number | None = None
    poisson: Number | None = None
    bulk: Number | None = None
    shear: Number | None = None
    voigt: list[list[Number]] | None = None

    def moduli(self) -> tuple[str, ...]:
        """The keys that are given, of all those ways."""
        return tuple(self.given(*(name for way in _MODULI for name in way)))

    def _require_one_way(self, *others: str) -> None:
        if self.moduli() not in _MODULI:
            ways = ["lambda and mu", "young and poisson", "bulk and shear", "voigt", *others]
            got = ", ".join(self.moduli()).replace("lam", "lambda") or "none"
            raise ValueError(f"give exactly one of: {'; '.join(ways)} (got {got})")


class ArmTable(Moduli):
    """[[material.arm]]"""

    relaxation_time: Expression

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.moduli() != ("shear",):
            self._require_one_way("shear alone")
        return self


class MaterialTable(Moduli):
    """[[material]]"""

    where: Where | None = None
    region: Tags | None = None
    density: Positive
    arm: Annotated[list[ArmTable], ONE_OR_MORE] = Field(default_factory=list)
    vp: Positive | None = None
    vs: Positive | None = None
    qp: Positive | None = None
    qs: Positive | None = None
    reference_frequency: Positive | None = None
    band: list[Positive] | None = None
    arm_count: Annotated[Count, Field(le=30)] | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if len(self.given("where", "region")) > 1:
            raise ValueError("give where or region, not both")
        if not self.given(*_WAVE_KEYS):
            self._require_one_way("vp and vs")
        elif self.moduli() or self.arm or self.vp is None or self.vs is None:
            got = ", ".join(self.given(*_WAVE_KEYS))
            raise ValueError(f"with {got}, give both vp and vs, and no moduli or arms")
        return self


class BoundaryTable(Table):
    """[[boundary]]"""

    on: Tags
    displacement: list[Component] | None = None
    traction: list[Expression] | None = None
    pressure: Expression | None = None
    roller: bool | None = None
    absorbing: bool | None = None
    frequency: Positive | None = None

    @model_validator(mode="after")
    def _has_a_condition(self) -> Self:
        kinds = ("displacement", "traction", "pressure", "roller", "absorbing")
        if not self.given(*kinds):
            raise ValueError(f"give one of {', '.join(kinds)}")
        if self.frequency and not self.absorbing:
            raise ValueError("frequency goes with absorbing = true")
        return self


class LoadTable(Table):
    """[load]"""

    body_force: list[Expression] | None = None


class SourceTable(Table):
    """[[source]]"""

    at: list[Number]
    force: list[Expression]


class InitialTable(Table):
    """[initial]"""

    displacement: list[Expression] | None = None
    velocity: list[Expression] | None = None
    stress: list[list[Expression]] | None = None


class ReceiverTable(Table):
    """[[receiver]]"""

    name: Name
    at: list[Number]


class OutputTable(Table):
    """[output]"""

    fields: Annotated[list[Annotated[FieldName, CHOICE]], ONE_OR_MORE] = Field(
        default=["displacement", "stress"]
    )
    every: Count = 10
    checkpoint_every: Count = 100


class Case(Table):
    """A whole case file."""

    format: Count = FORMAT
    mesh: MeshTable
    time: TimeTable
    method: MethodTable = MethodTable.model_validate({})
    material: Annotated[list[MaterialTable], ONE_OR_MORE] = Field(min_length=1)
    boundary: Annotated[list[BoundaryTable], ONE_OR_MORE] = Field(default_factory=list)
    load: LoadTable = LoadTable()
    source: Annotated[list[SourceTable], ONE_OR_MORE] = Field(default_factory=list)
    initial: InitialTable = InitialTable()
    receiver: Annotated[list[ReceiverTable], ONE_OR_MORE] = Field(default_factory=list)
    output: OutputTable = OutputTable()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.format > FORMAT:
            raise ValueError(
                f"format: this zener reads format {FORMAT}; upgrade it for {self.format}"
            )
        names = [receiver.name for receiver in self.receiver]
        for number, name in enumerate(names):
            if name in names[:number]:
                raise ValueError(f"receiver[{number + 1}].name: {name!r} is already taken")
        return self
