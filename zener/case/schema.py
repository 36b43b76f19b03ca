"""The schema of a case file, with a class for each TOML table. docs/case-files.md has the keys.

A table's `pose` method turns its keys into objects of the Python interface.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from firedrake import MeshGeometry
from pydantic import AfterValidator, Field, model_validator

from zener.case.formulas import COMMA_HINT, Formula, is_reserved
from zener.case.keys.frequencies import HarmonicTable, ModesTable
from zener.case.keys.loads import (
    BoundaryTable,
    InitialTable,
    LoadTable,
    SourceTable,
    TemperatureTable,
)
from zener.case.keys.materials import MaterialTable
from zener.case.scope import Scope, path_beside
from zener.case.table_files import read_table
from zener.case.values import (
    CHOICE,
    ONE_OR_MORE,
    Count,
    Name,
    Number,
    Positive,
    Tags,
    TomlTable,
    Where,
)
from zener.errors import InputError, blame
from zener.mesh.box import box
from zener.mesh.parts import boundary_facets, total
from zener.model.conditions import Condition, Receiver
from zener.model.problem import Problem
from zener.model.tables import Table

FORMAT = 1
HIGHEST_DEGREE = 8
FieldName = Literal["displacement", "velocity", "acceleration", "stress", "rotation", "von_mises"]


class MeshTable(TomlTable):
    """[mesh]"""

    box: list[list[Number]] | None = Field(None, min_length=2, max_length=2)
    cells: list[Count] | None = None
    file: str | None = None
    scale: Positive = 1.0
    merge: bool = False
    curved: bool | None = None
    plane: Annotated[Literal["strain", "stress", "axisymmetric"], CHOICE] = "strain"
    thickness: Positive = 1.0

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.given("box", "cells", "file") not in (["box", "cells"], ["file"]):
            raise ValueError("give either box and cells, or file")
        if self.plane == "axisymmetric" and self.thickness != 1:
            raise ValueError("thickness: an axisymmetric solid has none; it is the whole circle")
        return self

    def pose_box(self) -> MeshGeometry:
        """Make the mesh that `box` and `cells` describe."""
        lower, upper = ([self.scale * x for x in corner] for corner in self.box or [])
        return box(lower, upper, self.cells or [])


class TimeTable(TomlTable):
    """[time]"""

    end: Positive
    step: Positive
    tolerance: Annotated[Positive, Field(lt=1)] | None = None


class MethodTable(TomlTable):
    """[method]"""

    degree: Annotated[Count, Field(le=HIGHEST_DEGREE)] = 2
    scheme: Annotated[Literal["exponential", "newmark", "sdirk4", "krylov"], CHOICE] | None = None
    solver: Annotated[Literal["direct", "iterative"], CHOICE] | None = None
    elements: Annotated[Literal["afw", "gg"], CHOICE] = "afw"
    cells: Annotated[Literal["compiled", "forms"], CHOICE] | None = None
    inertia: bool = True
    petsc: dict[str, bool | int | float | str] = Field(default_factory=dict)

    def keywords(self) -> dict[str, Any]:
        """These settings as keywords of `Simulation`."""
        return self.model_dump(exclude={"petsc"}) | {"solver_parameters": self.petsc}


class FunctionTable(TomlTable):
    """[[table]]"""

    name: Annotated[Name, AfterValidator(str.lower)]
    points: list[list[Number]] | None = None
    file: str | None = None
    columns: list[Count] | None = Field(None, min_length=2, max_length=2)
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not re.fullmatch("[a-z][a-z0-9_]*", self.name):
            raise ValueError(f"name: use a to z, then also digits and _, got {self.name!r}")
        if is_reserved(self.name):
            raise ValueError(f"name: {self.name!r} has a meaning in expressions; choose another")
        if len(self.given("points", "file")) != 1:
            raise ValueError("give either points or file")
        if self.points and (extra := self.given("columns", "decimal")):
            raise ValueError(f"{extra[0]} goes with file")
        for number, point in enumerate(self.points or [], 1):
            if len(point) != 2:
                hint = f"; {COMMA_HINT}" if len(point) > 2 else ""
                raise ValueError(f"points[{number}] needs two numbers, got {len(point)}{hint}")
        return self

    def function(self, case: Path) -> Table:
        """Make the tabulated function. A file is looked for beside the case file `case`."""
        with blame("points" if self.file is None else "file"):
            if self.file is None:
                return Table(self.points or [])
            return read_table(
                path_beside(case, self.file), columns=self.columns, decimal=self.decimal
            )


class ReceiverTable(TomlTable):
    """[[receiver]]"""

    name: Name
    at: list[Number]
    region: Tags | None = None
    where: Where | None = None

    def pose(self, scope: Scope, key: str) -> Receiver:
        """Make the receiver. Errors name this table as `key`."""
        if self.region and self.where:
            raise InputError(f"{key}: give where or region, not both")
        with blame(f"{key}.{'where' if self.where else 'region'}"):
            region = scope.region(self.where or self.region)
        return Receiver(scope.point(key, self.at), region)


class OutputTable(TomlTable):
    """[output]"""

    fields: Annotated[list[Annotated[FieldName, CHOICE]], ONE_OR_MORE] = Field(
        default=["displacement", "stress"]
    )
    every: Count = 10
    times: Annotated[list[Number], ONE_OR_MORE, AfterValidator(sorted)] | None = None
    checkpoint_every: Count = 100

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        if {"every", "times"} <= self.model_fields_set:
            raise ValueError("give every or times, not both")
        if self.times and self.times[0] < 0:
            raise ValueError(f"times must not be negative, got {self.times[0]:g}")
        return self


@dataclass(frozen=True)
class PosedCase:
    """The problem of a case, with its receivers and the `on` of each boundary, both by name."""

    problem: Problem
    receivers: dict[str, Receiver]
    boundaries: dict[int | str, Any]


class Case(TomlTable):
    """A whole case file."""

    format: Count = FORMAT
    mesh: MeshTable
    time: TimeTable = TimeTable(end=1, step=1)  # the default stays unused, in a run in frequency
    harmonic: HarmonicTable | None = None
    modes: ModesTable | None = None
    method: MethodTable = MethodTable.model_validate({})
    table: Annotated[list[FunctionTable], ONE_OR_MORE] = Field(default_factory=list)
    material: Annotated[list[MaterialTable], ONE_OR_MORE] = Field(min_length=1)
    boundary: Annotated[list[BoundaryTable], ONE_OR_MORE] = Field(default_factory=list)
    load: LoadTable = LoadTable()
    temperature: TemperatureTable | None = None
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
        self._require_one_analysis()
        for key in ("receiver", "table"):
            taken = set()
            for number, table in enumerate(getattr(self, key), 1):
                if table.name in taken:
                    raise ValueError(f"{key}[{number}].name: {table.name!r} is already taken")
                taken.add(table.name)
        for number, material in enumerate(self.material, 1):
            if material.density is None and self.method.inertia:
                raise ValueError(
                    f"material[{number}].density: this key is required, unless "
                    "method.inertia = false, the choice for creep and relaxation. With mm, N and "
                    "s, a density is in t/mm³: 1e-12 times that in kg/m³"
                )
            flat = any(len(table.voigt or []) == 3 for table in (material, *material.arm))
            if flat and self.mesh.plane == "strain" and "von_mises" in self.output.fields:
                raise ValueError(
                    "output.fields: the von Mises stress needs the out-of-plane stress, which the "
                    f"3 x 3 voigt of material[{number}] does not determine; give the 6 x 6 matrix"
                )
        return self

    @property
    def analysis(self) -> HarmonicTable | ModesTable | None:
        """The [harmonic] or [modes] table, or None for a run in time."""
        return self.harmonic or self.modes

    def _require_one_analysis(self) -> None:
        given = sorted(self.model_fields_set & {"time", "harmonic", "modes"})
        if not given:
            raise ValueError("time: this key is required, unless there is [harmonic] or [modes]")
        if len(given) > 1:
            raise ValueError(f"give [{given[0]}] or [{given[1]}], not both")
        if not self.analysis:
            return
        unused = [f"output.{key}" for key in self.output.model_fields_set - {"fields", "every"}]
        for key in sorted(unused) + ["method.scheme"] * bool(self.method.scheme):
            raise ValueError(f"{key}: this key goes with [time], and not with [{given[0]}]")
        for key, formula in self.load_formulas():
            if self.harmonic and "t" in formula.names:
                raise ValueError(
                    f"{key}: with [harmonic] the loads are amplitudes, and cannot depend on t, "
                    f"but {formula.text!r} does"
                )

    def load_formulas(self) -> list[tuple[str, Formula]]:
        """The expressions in the loads, boundaries and sources, each with the key of its table."""
        tables: dict[str, TomlTable] = {"load": self.load}
        tables |= {f"boundary[{n}]": table for n, table in enumerate(self.boundary, 1)}
        tables |= {f"source[{n}]": table for n, table in enumerate(self.source, 1)}
        return [(key, formula) for key, table in tables.items() for formula in table.formulas()]

    def resolved(self) -> dict[str, Any]:
        """The case as JSON data, with the defaults filled in and the unused keys left out."""
        unused: dict[str, Any] = {"output": {"every"}} if self.output.times is not None else {}
        if self.analysis:
            unused = {
                "time": True,
                "output": {"every", "checkpoint_every"} - self.output.model_fields_set,
            }
        return self.model_dump(mode="json", by_alias=True, exclude_none=True, exclude=unused)

    def tables(self, path: Path) -> dict[str, Table]:
        """The functions that expressions can call. `path` is that of the case file."""
        functions = {}
        for number, table in enumerate(self.table, 1):
            with blame(f"table[{number}]"):
                functions[table.name] = table.function(path)
        return functions

    def pose(self, scope: Scope) -> PosedCase:
        """Make the problem, the receivers and the named boundaries. An error names its key."""
        materials = []
        for number, material in enumerate(self.material, 1):
            with blame(f"material[{number}]"):
                materials.append(material.pose(scope))
        conditions: list[Condition] = []
        labels: dict[int | str, Any] = {}
        for number, boundary in enumerate(self.boundary, 1):
            key = f"boundary[{number}]"
            on = boundary.place(scope, key)
            conditions += boundary.pose(scope, key, on)
            for label, part in boundary.labels(on).items():
                if labels.setdefault(label, part) is not part:
                    _require_same_facets(scope, labels[label], part, f"{key}: the name {label!r}")
        sources = [source.pose(scope, f"source[{n}]") for n, source in enumerate(self.source, 1)]
        receivers = {
            receiver.name: receiver.pose(scope, f"receiver[{number}]")
            for number, receiver in enumerate(self.receiver, 1)
        }
        data = self.initial.pose(scope, self.mesh.plane) | self.load.pose(scope)
        data["temperature"] = self.temperature.pose(scope) if self.temperature else None
        data |= {"plane": self.mesh.plane, "thickness": self.mesh.thickness}
        problem = Problem(scope.mesh, materials, conditions, point_forces=sources, **data)
        return PosedCase(problem, receivers, labels)


def _require_same_facets(scope: Scope, first: Any, second: Any, name: str) -> None:
    if total(scope.mesh, boundary_facets(scope.mesh, first) != boundary_facets(scope.mesh, second)):
        raise InputError(f"{name} already stands for other facets")
