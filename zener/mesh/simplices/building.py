"""The vertices and cells of a file, with its sets carried over to them.

A checkpoint stores a hash of the result, so the order of vertices, cells and sets must not change.
"""

import warnings
from collections import defaultdict

import numpy as np

from zener.errors import InputError, Notice
from zener.mesh.arrays import Array, Integers
from zener.mesh.bulges import Bulges
from zener.mesh.contents import MOST_CELLS, Block, Contents, Key, Shape
from zener.mesh.geometry import spelled
from zener.mesh.intent import Intent
from zener.mesh.parts import Names
from zener.mesh.simplices.boundaries import Nodes, boundary_sets
from zener.mesh.simplices.checks import check_cells, coincident
from zener.mesh.simplices.curving import Split, curve
from zener.mesh.simplices.naming import numbered
from zener.mesh.simplices.splitting import Splitter
from zener.mesh.simplices.tables import Facets, row_keys
from zener.mesh.triangulation import Triangulation

_SIMPLICES = {(2, 4): 2, (3, 5): 2, (3, 6): 3, (3, 8): 6}  # for each (dimension, corners)
_GMSH_OMITS = "Once there is any physical group, Gmsh saves only what is in one: add a Physical"


def triangulate(
    contents: Contents, *, scale: float = 1.0, merge: bool = False, curved: bool = True
) -> Triangulation:
    """The checked mesh of simplices. With `curved`, nodes that are no corner curve its edges."""
    d = contents.dimension
    if d < 2:
        advice = f". {_GMSH_OMITS} Surface (in 3D, a Physical Volume), and mesh with -2 or -3"
        raise InputError(
            "it has no cells of two or three dimensions"
            + (advice if contents.omits_cells else "; if it should, it is truncated")
        )
    blocks = contents.cell_blocks
    count = sum(len(b.nodes) * _SIMPLICES.get((d, b.shape.corners), 1) for b in blocks)
    if count > MOST_CELLS:
        raise InputError(f"it has {count:,} cells as simplices, and the limit is {MOST_CELLS:,}")
    nodes = Nodes(contents, blocks)
    if merge:
        _merge(nodes, blocks)
    by_shape: dict[Shape, list[Block]] = defaultdict(list)
    for block in blocks:
        by_shape[block.shape].append(block)
    listed = {
        shape: nodes.vertices_of(np.concatenate([block.corners for block in alike]))
        for shape, alike in by_shape.items()
    }
    axes = _axes(nodes.vertices, contents)
    splitter = Splitter(nodes.vertices[:, axes], listed)
    cells, regions, split = _cells(splitter, by_shape, listed, contents.repeats_cells)
    facets = Facets(cells)
    check_cells(splitter.vertices, cells, facets)
    boundaries, node_sets = boundary_sets(contents, nodes, splitter, facets)
    region_sets, region_names = numbered(regions, contents.names_of(d))
    facet_sets, facet_names = numbered(boundaries, contents.names_of(d - 1), node_sets)
    if not np.abs(splitter.vertices).max() * scale < 1e100:
        raise InputError(f"its coordinates are too large with a scale of {scale:g}")
    strays = {}
    for (own, name, spanned), (*_, tags) in zip(node_sets, contents.node_sets, strict=True):
        name = name or f"nodeset {own}"
        number = facet_names.get(f"{name} nodes", facet_names[name])
        strays[number] = len(np.setdiff1d(np.flatnonzero(nodes.mask(tags)), spanned))
    kinds = tuple(sorted({block.kind for block in blocks if block.kind}))
    intent = Intent(kinds, contents.thickness and contents.thickness * scale, not curved)
    names = Names(region_names, facet_names, strays, intent)
    vertices, bulges = splitter.vertices, Bulges()
    higher = [b for b in blocks if len(b.nodes) and b.nodes.shape[1] > b.shape.corners]
    if curved and higher:
        vertices, bulges = curve(nodes, axes, higher, vertices, split)
    bulges = Bulges(bulges.keys, bulges.offsets * scale)
    return Triangulation(
        vertices * scale, cells, region_sets, facet_sets, names, bulges, second_order=bool(higher)
    )


def _merge(nodes: Nodes, blocks: list[Block]) -> None:
    """Join the vertices that coincide. Each face is padded to four corners, to make one array."""
    faces = [b.corners[:, [*face, face[0], face[0]][:4]] for b in blocks for face in b.shape.faces]
    nodes.join(coincident(nodes.vertices, nodes.vertices_of(np.concatenate(faces))))


def _axes(vertices: Array, contents: Contents) -> list[int]:
    """The axes of the file that become those of the problem. A 2D mesh must be flat."""
    if contents.dimension == 3:
        return [0, 1, 2]
    extent = np.ptp(vertices, axis=0)
    if extent[2] <= 1e-6 * extent.max():
        return [0, 1]
    if contents.omits_cells or extent.min() > 1e-6 * extent.max():
        raise InputError(
            "its cells are surfaces that are not flat in one plane z = constant, and zener has no "
            "shells. For a 2D problem draw it in the xy plane; for a solid mesh the volume"
            + (f". {_GMSH_OMITS} Volume, and mesh with -3" if contents.omits_cells else "")
        )
    first = 1 - int(extent.argmin())
    message = f"it lies in the {'xy'[first]}z plane, so its {'xy'[first]} and z become x and y"
    warnings.warn(message, Notice, stacklevel=2)
    return [first, 2]


def _cells(
    splitter: Splitter,
    by_shape: dict[Shape, list[Block]],
    listed: dict[Shape, Integers],
    repeats_cells: bool,
) -> tuple[Integers, dict[Key, list[Integers]], Split]:
    """The simplices with sorted corners, the numbers of those in each set, and their origin."""
    split: Split = {}
    cells: list[Integers] = []
    regions: dict[Key, list[Integers]] = defaultdict(list)
    for shape, corners in listed.items():
        keys = row_keys(np.sort(corners))
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        # For each block, the numbers that its elements have among the distinct ones.
        lots = np.split(inverse, np.cumsum([len(block.nodes) for block in by_shape[shape]])[:-1])
        if len(first) < len(corners):
            _warn_of_copies(splitter.vertices, corners[first], lots if repeats_cells else [inverse])
        simplices, parents = splitter.cells(shape, corners[first])
        split[shape] = simplices, corners, first[parents]
        counts = np.bincount(parents, minlength=len(first))
        ends = np.cumsum(counts) + sum(map(len, cells))
        cells.append(np.sort(simplices))
        for block, lot in zip(by_shape[shape], lots, strict=True):
            for key, rows in block.sets:
                sizes = counts[lot[rows]]
                shifts = np.repeat(ends[lot[rows]] - np.cumsum(sizes), sizes)
                regions[key].append(np.arange(sizes.sum()) + shifts)
    return np.concatenate(cells), regions, split


def _warn_of_copies(vertices: Array, cells: Integers, lots: list[Integers]) -> None:
    copies = np.concatenate([lot[1:][np.diff(lot) == 0] for lot in map(np.sort, lots)])
    if len(copies):
        warnings.warn(
            f"{len(copies):,} of its cells are duplicates, as at "
            f"{spelled(vertices[cells[copies[0]]].mean(axis=0))}; each is taken once",
            stacklevel=2,
        )
