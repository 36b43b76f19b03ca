"""Gmsh meshes, checked and turned into Firedrake meshes with named parts."""

import os
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
from firedrake import COMM_WORLD, MeshGeometry
from mpi4py import MPI
from numpy.typing import NDArray

from zener.errors import InputError, positive
from zener.mesh.msh import Contents, parse
from zener.mesh.parts import Names
from zener.mesh.triangulation import Triangulation, distribute

LARGEST_FILE = 2 * 1024**3


def read_gmsh(path: str | os.PathLike[str], comm: MPI.Comm = COMM_WORLD) -> MeshGeometry:
    """The mesh of a Gmsh file, whose physical groups then go by name or by number.

    It reads formats 2.2 and 4.1, text or binary, with straight triangles or tetrahedra.
    """
    return distribute(read_triangulation(Path(path), comm), comm)


def read_mesh(
    path: str | os.PathLike[str],
    comm: MPI.Comm = COMM_WORLD,
    *,
    scale: float = 1.0,
    merge: bool = False,
) -> MeshGeometry:
    """The mesh of a file. `scale` multiplies the coordinates; `merge` joins coincident nodes."""
    return distribute(read_triangulation(Path(path), comm, scale=scale, merge=merge), comm)


def read_triangulation(
    path: Path, comm: MPI.Comm, *, scale: float = 1.0, merge: bool = False
) -> Triangulation | None:
    """The file's arrays on rank 0. An error is raised on every rank."""
    scale = positive("scale", scale)
    triangulation, fault = None, None
    if comm.rank == 0:
        try:
            if not path.is_file():
                raise InputError("there is no such file")
            if path.stat().st_size > LARGEST_FILE:
                raise InputError(f"it is larger than the limit of {LARGEST_FILE >> 30} GiB")
            triangulation = _triangulation(parse(path.read_bytes(), path), path, scale, merge)
        except (InputError, OSError) as error:
            fault = f"cannot use the mesh {path}: {error}"
    if fault := comm.bcast(fault):
        raise InputError(fault)
    return triangulation


def _triangulation(contents: Contents, path: Path, scale: float, merge: bool) -> Triangulation:
    contents.points = contents.points * scale
    if merge:
        _merge(contents)
    d = max((block.dimension for block in contents.blocks if len(block.nodes)), default=0)
    if d < 2:
        raise InputError(
            "it has no triangles or tetrahedra. Once there is any physical group, Gmsh saves only "
            "what is in one: add a Physical Surface (in 3D, a Physical Volume), "
            "and mesh with -2 or -3"
        )
    blocks = [block for block in contents.blocks if block.dimension == d]
    listed = np.concatenate([block.nodes for block in blocks])
    used, numbered = np.unique(listed, return_inverse=True)  # this drops nodes that are in no cell
    cells, cell_of_row = np.unique(
        np.sort(numbered.reshape(listed.shape)), axis=0, return_inverse=True
    )
    vertices = _vertices(contents, used, d)
    _check_cells(vertices, cells, path)

    regions: dict[int, list[np.ndarray]] = {}
    ends = np.cumsum([len(block.nodes) for block in blocks])
    for block, members in zip(blocks, np.split(cell_of_row.ravel(), ends[:-1]), strict=True):
        for group in block.groups:
            regions.setdefault(group, []).append(members)
    boundaries: dict[int, list[np.ndarray]] = {}
    for block in contents.blocks:
        for group in block.groups if block.dimension == d - 1 else ():
            attached = block.nodes[np.isin(block.nodes, used).all(axis=1)]
            boundaries.setdefault(group, []).append(np.searchsorted(used, attached))
    if max([*regions, *boundaries], default=0) >= 2**31:
        raise InputError("it has a physical number above 2^31 - 1")

    names = [{name: g for (at, g), name in contents.names.items() if at == k} for k in (d, d - 1)]
    joined = [
        {g: np.concatenate(parts) for g, parts in kind.items()} for kind in (regions, boundaries)
    ]
    return Triangulation(vertices, cells, joined[0], joined[1], Names(*names))


def _merge(contents: Contents) -> None:
    grid = np.round(contents.points / np.ptp(contents.points, axis=0).max(initial=1e-300), 9)
    _, first, place = np.unique(grid, axis=0, return_index=True, return_inverse=True)
    kept = dict(zip(contents.tags.tolist(), contents.tags[first[place]].tolist(), strict=True))
    for block in contents.blocks:
        block.nodes.flat[:] = [kept.get(tag, tag) for tag in block.nodes.flat]


def _vertices(contents: Contents, used: NDArray[np.int64], d: int) -> NDArray[np.float64]:
    missing = np.setdiff1d(used, contents.tags)
    if len(missing):
        raise InputError(f"an element uses node {missing[0]}, which the file does not define")
    order = np.argsort(contents.tags)
    points = contents.points[order[np.searchsorted(contents.tags, used, sorter=order)]]
    if not (np.abs(points) < 1e100).all():
        raise InputError("it has a coordinate that is not a finite number")
    extent = np.ptp(points, axis=0)
    if d == 2 and extent[2] > 1e-9 * extent.max():
        raise InputError(
            "its triangles are not flat in one plane z = constant. For a 2D problem draw it in the "
            "xy plane; for a solid add a Physical Volume, and mesh with -3"
        )
    return points[:, :d]


def _check_cells(vertices: NDArray[np.float64], cells: NDArray[np.intp], path: Path) -> None:
    d = vertices.shape[1]
    repeated = (np.diff(cells) == 0).any(axis=1)
    if repeated.any():
        raise InputError(f"the cell at {vertices[cells[repeated][0, 0]].tolist()} has no volume")
    sides = cells[:, list(combinations(range(d + 1), d))].reshape(-1, d)
    facets, counts = np.unique(sides, axis=0, return_counts=True)
    if counts.max() > 2:
        place = vertices[facets[counts.argmax()]].mean(axis=0).tolist()
        raise InputError(f"cells overlap: {counts.max()} of them share the facet at {place}")
    grid = np.round(
        (vertices - vertices.min(axis=0)) / np.ptp(vertices, axis=0).max(initial=1e-300), 9
    )
    doubled = len(vertices) - len(np.unique(grid, axis=0))
    if doubled:
        warnings.warn(
            f"{path} has {doubled} nodes that coincide with others, and the solid is cut there; "
            "if its parts should be bonded, join them in Gmsh with Coherence or BooleanFragments",
            stacklevel=2,
        )
