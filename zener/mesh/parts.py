"""The regions and boundaries of a mesh, by name or number."""

import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import ufl
from firedrake import BrokenElement, FiniteElement, Function, FunctionSpace, MeshGeometry
from mpi4py import MPI
from ufl.core.expr import Expr

from zener.errors import InputError
from zener.mesh.arrays import Array, Mask
from zener.mesh.cover import Cover
from zener.mesh.fields import Simplices
from zener.mesh.intent import Intent
from zener.mesh.maps import CellMaps

Tag = int | str
Tags = Tag | Sequence[Tag]
Region: TypeAlias = Tags | ufl.classes.Condition | None  # None is the whole mesh
Side: TypeAlias = Tags | ufl.classes.Condition  # a condition is tested at the centres of facets

WHOLE_BOUNDARY = "on_boundary"
_NO_AREA = (
    "A point, or an edge in 3D, takes no support or load: it has no area, so a solid would give "
    "way there under an infinite stress. Use a strip of one facet or more, or a roller on a plane "
    "of symmetry; give a force at a point as a point source. Balanced loads need no support"
)


@dataclass(frozen=True)
class Names:
    """The numbers that a mesh's named regions and boundaries have.

    `strays` counts, for a boundary made from a set of nodes, those that are in none of its facets.
    """

    regions: Mapping[str, int] = field(default_factory=dict)
    boundaries: Mapping[str, int] = field(default_factory=dict)
    strays: Mapping[int, int] = field(default_factory=dict, compare=False, repr=False)
    intent: Intent = field(default=Intent(), compare=False, repr=False)


_names: WeakKeyDictionary[object, Names] = WeakKeyDictionary()


def give_names(mesh: MeshGeometry, names: Names) -> MeshGeometry:
    """Let `names` stand for the numbered parts of `mesh`."""
    _names[mesh.topology] = names
    return mesh


def _names_of(mesh: MeshGeometry) -> Names:
    return _names.get(mesh.topology, Names())


def intent(mesh: MeshGeometry) -> Intent:
    """What the file of the mesh, if it has one, says about how to solve it."""
    return _names_of(mesh).intent


def check_mesh(mesh: MeshGeometry) -> None:
    """Refuse what is not a mesh of triangles in the plane, or of tetrahedra. Collective."""
    if not isinstance(mesh, MeshGeometry):
        raise InputError(f"mesh must be a Firedrake mesh, got {mesh!r}")
    cell = mesh.ufl_cell().cellname
    if cell not in ("triangle", "tetrahedron"):
        raise InputError(f"the mesh must be of triangles or tetrahedra, got {cell} cells")
    if mesh.geometric_dimension != mesh.topological_dimension:
        raise InputError("a mesh of triangles must have two coordinates, got a surface in 3D")
    if mesh.comm.allreduce(mesh.cell_set.size, MPI.MIN) == 0:
        raise InputError(f"the mesh has too few cells for {mesh.comm.size} ranks; use fewer ranks")
    CellMaps(mesh).refuse_folds()


def total(mesh: MeshGeometry, mask: Mask) -> int:
    """How many entries of `mask` are set, over all ranks."""
    return mesh.comm.allreduce(int(mask.sum()))


def cell_vertices(mesh: MeshGeometry) -> Array:
    """The corners of this rank's cells: (cells, vertices, d). Collective."""
    return CellMaps(mesh).vertices


def at_cell_centres(mesh: MeshGeometry, expression: Expr) -> Array:
    """A scalar expression at the centre of each of this rank's cells."""
    values = Function(FunctionSpace(mesh, "DG", 0)).interpolate(expression)
    return values.dat.data_ro[values.cell_node_map().values[:, 0]]


def region_names(mesh: MeshGeometry) -> dict[int, str]:
    """The number of every region of the mesh, with its name or ""."""
    return _labels(mesh, "Cell Sets", _names_of(mesh).regions)


def boundary_names(mesh: MeshGeometry) -> dict[int, str]:
    """The number of every marked set of facets, with its name or ""."""
    return _labels(mesh, "Face Sets", _names_of(mesh).boundaries)


def region_cells(mesh: MeshGeometry, region: Region) -> Mask:
    """Which of this rank's cells lie in `region`, which must not be empty."""
    if isinstance(region, ufl.classes.Condition):
        inside = at_cell_centres(mesh, ufl.conditional(region, 1.0, 0.0)) > 0.5
        if not total(mesh, inside):
            raise InputError(f"the condition {region} holds at no cell centre")
        return inside
    inside = np.full(mesh.cell_set.size, region is None)
    for tag in [] if region is None else _as_list(region):
        marked = marked_cells(mesh, _number(tag, "region", region_names(mesh)))
        if not total(mesh, marked):
            raise InputError(f"region {tag!r} has no cells")
        inside |= marked
    return inside


def marked_cells(mesh: MeshGeometry, number: int) -> Mask:
    """Which of this rank's cells carry this number. Collective."""
    marked = np.zeros(mesh.cell_set.total_size, dtype=bool)
    if number in _labels(mesh, "Cell Sets", {}):
        marked[mesh.cell_subset(number).indices] = True
    return marked[: mesh.cell_set.size]


def boundary_numbers(mesh: MeshGeometry, on: Tags) -> tuple[int, ...] | str:
    """`on` as the subdomain of a UFL measure."""
    tags = _as_list(on)
    if WHOLE_BOUNDARY in tags:
        return "everywhere"
    names = boundary_names(mesh)
    return tuple(sorted({_number(tag, "boundary", names) for tag in tags}))


def exterior_facets(mesh: MeshGeometry, number: int | None = None) -> Mask:
    """Which facets, by cell and local number, are on the boundary (and carry this number)."""
    facets = mesh.exterior_facets
    cells = facets.facet_cell.reshape(-1)
    sides = facets.local_facet_dat.data_ro_with_halos.reshape(-1)
    if number is not None:
        chosen = facets.subset(number).indices if number in facets.unique_markers else []
        cells, sides = cells[chosen], sides[chosen]
    marked = np.zeros((mesh.cell_set.total_size, mesh.geometric_dimension + 1), dtype=bool)
    marked[cells, sides] = True
    return marked[: mesh.cell_set.size]


def facet_cover(mesh: MeshGeometry, on: ufl.classes.Condition) -> Cover:
    """The part of the boundary on which a condition holds. Collective."""
    return Cover(Simplices(mesh, exterior_facets(mesh)), on)


def loaded_facets(cover: Cover) -> Mask:
    """Which facets, by cell and local number, a load on `cover` acts on in part."""
    facets = cover.simplices
    marked = np.zeros_like(exterior_facets(facets.mesh))
    marked[facets.cell, facets.side] = cover.partial & (not cover.doubtful)
    return marked


def boundary_facets(mesh: MeshGeometry, on: Side, *, whole: bool = False) -> Mask:
    """Which facets, by cell and local number, make up `on`, no part of which may be empty.

    A load can act on parts of facets, which count if the condition holds at no centre. A support
    takes only `whole` ones.
    """
    if isinstance(on, ufl.classes.Condition):
        chosen = exterior_facets(mesh) & (_at_facet_centres(mesh, ufl.conditional(on, 1, 0)) > 0.5)
        reached = chosen
        if not whole and (not total(mesh, chosen) or _lone_vertices(mesh, on, chosen)):
            reached = chosen | loaded_facets(facet_cover(mesh, on))
            chosen = chosen if total(mesh, chosen) else reached
        if not total(mesh, chosen):
            raise InputError(
                f"the condition {on} holds at the centre of no facet of the boundary. {_NO_AREA}"
            )
        if lone := _lone_vertices(mesh, on, reached):
            warnings.warn(
                f"the condition {on} also holds at ({', '.join(f'{x:.6g}' for x in lone[0])}), "
                f"but on no facet there, so nothing acts at that place. {_NO_AREA}",
                stacklevel=1,
            )
        return chosen
    parts = []
    for tag in _as_list(on):
        number = None if tag == WHOLE_BOUNDARY else _number(tag, "boundary", boundary_names(mesh))
        parts.append(exterior_facets(mesh, number))
        if not total(mesh, parts[-1]):
            raise InputError(
                f"boundary {tag!r} has no facet on the outside of the mesh. {_NO_AREA}"
            )
        if number is not None and mesh.comm.allreduce(_has_inner_facets(mesh, number), max):
            warnings.warn(
                f"boundary {tag!r} also has facets inside the mesh, where no condition acts",
                stacklevel=1,  # one place, so that it is shown once
            )
        if number is not None and (strays := _names_of(mesh).strays.get(number)):
            warnings.warn(
                f"boundary {tag!r} is a set of nodes, {strays:,} of which are in none of its "
                f"facets, so nothing acts on them. {_NO_AREA}",
                stacklevel=1,
            )
    return np.logical_or.reduce(parts)


def _lone_vertices(
    mesh: MeshGeometry, on: ufl.classes.Condition, chosen: Mask
) -> list[tuple[float, ...]]:
    """The vertices of the boundary at which `on` holds, and that are in no chosen facet."""
    values = Function(FunctionSpace(mesh, "CG", 1)).interpolate(ufl.conditional(on, 1, 0))
    holds = values.dat.data_ro_with_halos[values.cell_node_map().values] > 0.5
    vertices = cell_vertices(mesh)
    corners = ~np.eye(mesh.geometric_dimension + 1, dtype=bool)  # facet i faces vertex i
    asked, taken = (
        set(mesh.comm.allreduce([*map(tuple, vertices[mask].tolist())]))
        for mask in (exterior_facets(mesh) @ corners & holds, chosen @ corners)
    )
    return sorted(asked - taken)


def _has_inner_facets(mesh: MeshGeometry, number: int) -> bool:
    plex = mesh.topology_dm
    labels = ("Face Sets", number), ("interior_facets", 1)
    if not all(plex.getStratumSize(*label) for label in labels):
        return False
    marked, inner = (plex.getStratumIS(*label).indices for label in labels)
    first, end = plex.getHeightStratum(1)  # the labels also have the facets' corners
    return any(first <= point < end for point in np.intersect1d(marked, inner).tolist())


def _at_facet_centres(mesh: MeshGeometry, expression: Expr) -> Array:
    """A scalar at the centre of each facet, by cell and local number, which is the nodes' order."""
    element = BrokenElement(FiniteElement("CR", mesh.ufl_cell(), 1, variant="point"))
    values = Function(FunctionSpace(mesh, element)).interpolate(expression)
    return values.dat.data_ro[values.cell_node_map().values]


def _labels(mesh: MeshGeometry, label: str, names: Mapping[str, int]) -> dict[int, str]:
    """The numbers that a PETSc label has on any rank, each with its name or ""."""
    plex = mesh.topology_dm
    local = plex.getLabelIdIS(label).indices.tolist() if plex.hasLabel(label) else []
    found = dict.fromkeys(mesh.comm.allreduce(local), "")
    return dict(sorted((found | {number: name for name, number in names.items()}).items()))


def _as_list(tags: Tags) -> list[Tag]:
    listed = list(tags) if isinstance(tags, list | tuple) else [tags]
    if not listed or any(isinstance(t, bool) or not isinstance(t, str | Integral) for t in listed):
        raise InputError(f"expected a name, a number or a list of them, got {tags!r}")
    return listed  # type: ignore[return-value]  # checked just above


def _number(tag: Tag, kind: str, known: Mapping[int, str]) -> int:
    # macOS writes an accent as a character of its own.
    """The number of a region or a boundary. An exact match of its name is preferred."""
    text = unicodedata.normalize("NFC", str(tag))
    names = {number: unicodedata.normalize("NFC", name) for number, name in known.items() if name}
    for matches in (
        [number for number, name in known.items() if name and name == tag],
        [number for number, name in names.items() if name == text and isinstance(tag, str)],
        [number for number in known if str(number) == text],
        [number for number, name in names.items() if name.casefold() == text.casefold()],
    ):
        if len(matches) == 1:
            return matches[0]
    listing = ", ".join(f"{name!r} ({n})" if name else str(n) for n, name in known.items())
    why = f". {_NO_AREA}" * (kind == "boundary")  # a file's sets of points and edges are not kept
    raise InputError(f"the mesh has no {kind} {tag!r}; it has: {listing or 'none'}{why}")
