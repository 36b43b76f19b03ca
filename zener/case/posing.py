"""Pose the problem of a case through the Python interface."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from firedrake import MeshGeometry, SpatialCoordinate

from zener.case.formulas import COMMA_HINT, Formula
from zener.case.reading import blame
from zener.case.schema import BoundaryTable, Case, MaterialTable, Moduli, SourceTable
from zener.errors import InputError
from zener.mesh.locate import locate
from zener.mesh.parts import Region, boundary_facets, cell_vertices, region_cells
from zener.model.conditions import (
    Absorbing,
    Condition,
    Displacement,
    PointForce,
    Pressure,
    Roller,
    Traction,
)
from zener.model.expressions import symbolic_time
from zener.model.materials import Arm, Material
from zener.model.problem import Problem
from zener.model.stiffness import Stiffness

Variables = Mapping[str, Any]


def pose(case: Case, mesh: MeshGeometry) -> Problem:
    """The problem of `case` on its mesh. An error names the key that caused it."""
    d = mesh.geometric_dimension
    space = dict(zip("xyz", SpatialCoordinate(mesh), strict=False))
    materials, sources, initial = [], [], {}
    conditions: list[Condition] = []
    for number, table in enumerate(case.material, 1):
        with blame(f"material[{number}]"):
            materials.append((_region(table, mesh, space), _material(table, space, d)))
    for number, boundary in enumerate(case.boundary, 1):
        with blame(f"boundary[{number}].on"):
            boundary_facets(mesh, boundary.on)
        conditions += _conditions(boundary, f"boundary[{number}]", space)
    for number, source in enumerate(case.source, 1):
        with blame(f"source[{number}].at"):
            _check_point(source.at, mesh)
        with blame(f"source[{number}].force"):
            sources.append(_point_force(source, d))
    for number, receiver in enumerate(case.receiver, 1):
        with blame(f"receiver[{number}].at"):
            _check_point(receiver.at, mesh)
    for name in case.initial.given("displacement", "velocity", "stress"):
        with blame(f"initial.{name}"):
            initial[f"initial_{name}"] = _evaluate(
                getattr(case.initial, name), space | {"t": 0.0}, d
            )
    force = case.load.body_force
    body_force = None if force is None else _in_time("load.body_force", force, space)
    with blame("material"):
        return Problem(
            mesh, materials, conditions, body_force=body_force, point_forces=sources, **initial
        )


def _evaluate(value: Any, variables: Variables, d: int) -> Any:
    """A number, a formula, or (nested) lists of d of them."""
    if not isinstance(value, list):
        return value.value(variables) if isinstance(value, Formula) else value
    if len(value) != d:
        hint = f"; {COMMA_HINT}" if len(value) > d + (d == 2) else ""
        raise InputError(f"needs {d} components on this {d}D mesh, got {len(value)}{hint}")
    return [_evaluate(part, variables, d) for part in value]


def _in_time(key: str, value: Any, space: Variables) -> Callable[[Any], Any]:
    def at(time: Any) -> Any:
        with blame(key):
            return _evaluate(value, {**space, "t": time}, len(space))

    at(symbolic_time())
    return at


def _check_point(point: Sequence[float], mesh: MeshGeometry) -> None:
    _evaluate(point, {}, mesh.geometric_dimension)
    locate(mesh, cell_vertices(mesh), point, "the point")


def _point_force(table: SourceTable, d: int) -> PointForce:
    place = dict(zip("xyz", table.at, strict=False))

    def force(time: float) -> list[float]:
        return _evaluate(table.force, place | {"t": time}, d)

    force(0.0)
    return PointForce(table.at, force)


def _region(table: MaterialTable, mesh: MeshGeometry, space: Variables) -> Region:
    with blame("where" if table.where else "region"):
        region = table.where.condition(space) if table.where else table.region
        if region is False:
            raise InputError("the condition holds at no cell centre")
        region = None if region is True else region
        region_cells(mesh, region)
    return region


def _stiffness(table: Moduli) -> Stiffness:
    keys = table.moduli()
    values = [getattr(table, key) for key in keys]
    if keys == ("shear",):
        return Stiffness.from_bulk_shear(0.0, *values)
    makers: dict[str, Callable[..., Stiffness]] = {
        "lam": Stiffness.from_lame,
        "young": Stiffness.from_young_poisson,
        "bulk": Stiffness.from_bulk_shear,
        "voigt": Stiffness.from_voigt,
    }
    return makers[keys[0]](*values)


def _material(table: MaterialTable, space: Variables, d: int) -> Material:
    if table.vp and table.vs:
        fit = table.model_dump(include={"qp", "qs", "reference_frequency", "band", "arm_count"})
        material = Material.from_wave_speeds(table.density, table.vp, table.vs, **fit)
    else:
        arms = []
        for number, arm in enumerate(table.arm, 1):
            with blame(f"arm[{number}]"):
                arms.append(Arm(_stiffness(arm), _evaluate(arm.relaxation_time, space, d)))
        material = Material(table.density, _stiffness(table), arms)
    material.check(d)
    return material


def _conditions(table: BoundaryTable, key: str, space: Variables) -> Iterator[Condition]:
    for name, kind in (
        ("displacement", Displacement),
        ("traction", Traction),
        ("pressure", Pressure),
    ):
        if (value := getattr(table, name)) is not None:
            yield kind(table.on, _in_time(f"{key}.{name}", value, space))
    if table.roller:
        yield Roller(table.on)
    if table.absorbing:
        yield Absorbing(table.on, table.frequency)
