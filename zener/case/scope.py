"""The mesh and the tabulated functions that the expressions of a case are evaluated with."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from firedrake import MeshGeometry, SpatialCoordinate

from zener.case.formulas import COMMA_HINT, Formula
from zener.errors import InputError, blame
from zener.mesh.locate import onto_mesh
from zener.mesh.parts import Region, region_cells
from zener.model.expressions import Pure, symbolic_time
from zener.model.tables import Table


def path_beside(case: Path, name: str) -> Path:
    """The path of a file that the case file names, relative to its own folder."""
    return case.parent / name.strip().replace("\\", "/")


class Scope:
    """Evaluates the values of keys, in the coordinates of a mesh and with the case's tables."""

    def __init__(self, mesh: MeshGeometry, tables: Mapping[str, Table]) -> None:
        self.mesh, self.tables, self.dimension = mesh, tables, mesh.geometric_dimension
        self._names = {**tables, **dict(zip("xyz", SpatialCoordinate(mesh), strict=False))}

    def value(self, value: Any, **variables: Any) -> Any:
        """Evaluate a number, a formula or nested lists of them, in x, y, z and these variables."""
        if isinstance(value, list):
            return [self.value(part, **variables) for part in value]
        return value.value(self._names | variables) if isinstance(value, Formula) else value

    def condition(self, formula: Formula) -> Any:
        """A UFL condition, or a bool where the formula does not depend on space."""
        return formula.condition(self._names)

    def region(self, given: Any) -> Region:
        """Turn names, numbers or a comparison into a region, which must have cells. Collective."""
        region = self.condition(given) if isinstance(given, Formula) else given
        if region is False:
            raise InputError("the condition holds at no cell centre")
        region = None if region is True else region
        region_cells(self.mesh, region)
        return region

    def components(self, value: Any) -> Any:
        """Return `value`, after checking that each list in it has an entry for each axis."""
        d = self.dimension
        if isinstance(value, list):
            if len(value) != d:
                hint = f"; {COMMA_HINT}" if len(value) > d + (d == 2) else ""
                raise InputError(f"needs {d} components on this {d}D mesh, got {len(value)}{hint}")
            for part in value:
                self.components(part)
        return value

    def in_time(self, key: str, value: Any, at: Sequence[float] = ()) -> Callable[[Any], Any]:
        """The value of `key` as a function of time: a field, or with `at` its value there."""
        place = dict(zip("xyz", at, strict=False))

        def function(time: Any) -> Any:
            with blame(key):
                return self.value(self.components(value), t=time, **place)

        function(0.0 if at else symbolic_time())  # so that an error shows now
        return Pure(function)

    def point(self, key: str, point: Sequence[float]) -> Sequence[float]:
        """The point `at` of the table `key`, moved onto the mesh if it just misses it."""
        with blame(f"{key}.at"):
            return onto_mesh(self.mesh, self.components(point), key)
