"""The curved edges of the simplices that a file's elements were split into.

The edges of an element have nodes. A new edge follows the element's quadratic map, and a diagonal
that of its face alone, so that both sides agree. Its middle is the image of the place that the
multilinear map takes nearest to the middle of its chord, which bends the simplices least.
"""

import warnings
from collections import defaultdict
from typing import TypeAlias

import numpy as np

from zener.mesh import contents as shapes
from zener.mesh.arrays import Array, Integers
from zener.mesh.bulges import Bulges, edge_keys, edges
from zener.mesh.contents import Block, Shape
from zener.mesh.geometry import spelled
from zener.mesh.simplices.boundaries import Nodes
from zener.mesh.simplices.midsides import edge_offsets, is_straight, last_digits

# By shape: the simplices, the corners of the elements, and the element that each simplex is from.
Split: TypeAlias = dict[Shape, tuple[Integers, Integers, Integers]]

# The corners of the reference square and cube, and the shapes as cubes with corners repeated.
_CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
_AS_CUBE = {
    shapes.PYRAMID: [0, 1, 2, 3, 4, 4, 4, 4],
    shapes.PRISM: [0, 1, 2, 2, 3, 4, 5, 5],
    shapes.HEXAHEDRON: [0, 1, 2, 3, 4, 5, 6, 7],
}
_RING = np.array([[0, 1], [1, 2], [2, 3], [3, 0]])
_EDGES = {4: _RING, 8: np.vstack([_RING, _RING + 4, np.arange(8).reshape(2, 4).T])}
_DIAGONALS = np.array([[0, 2], [1, 3]])


def curve(
    nodes: Nodes, axes: list[int], blocks: list[Block], vertices: Array, split: Split
) -> tuple[Array, Bulges]:
    """The `vertices`, with the new centres moved into their curved cells, and the curved edges."""
    bulges, faces, domes = _given_offsets(nodes, axes, blocks)
    if not (bulges or len(faces)):
        return vertices, Bulges()
    bulges = bulges.extended(*_diagonals(vertices, bulges, faces, domes))
    for shape, (_, elements, _) in split.items():
        faces = elements[:, np.array(_quadrilaterals(shape), int)].reshape(-1, 4)
        bulges = bulges.extended(*_diagonals(vertices, bulges, faces))
    moves = np.zeros_like(vertices)
    for shape in split.keys() & _AS_CUBE.keys():
        simplices, elements, rows = split[shape]
        curved = bulges.curved(elements)[rows]
        simplices, parents = simplices[curved], elements[rows[curved]]
        ends = simplices[:, edges(4)]
        sides = np.vstack([np.array(face)[edges(len(face))] for face in shape.faces])
        inner = ~np.isin(edge_keys(ends), edge_keys(parents[:, sides]))
        cubes, centred = parents[:, _AS_CUBE[shape]], simplices[:, 0] >= len(nodes.vertices)
        centres = simplices[centred, 0]
        moves[centres] = _lift(vertices, bulges, cubes[centred], vertices[centres])
        ends, cubes = ends[inner], cubes[np.nonzero(inner)[0]]
        lifts = _lift(vertices, bulges, cubes, vertices[ends].mean(axis=1))
        bulges = bulges.extended(ends, lifts - moves[ends].mean(axis=1))
    kept = np.flatnonzero(bulges.offsets.any(axis=1))
    return vertices + moves, Bulges(bulges.keys[kept], bulges.offsets[kept])


def _given_offsets(
    nodes: Nodes, axes: list[int], blocks: list[Block]
) -> tuple[Bulges, Integers, Array]:
    """The offsets of the elements' edges, the domed faces, and the offsets of their centres.

    A quadrilateral face is domed if its centre node is off the surface that its edges define.
    """
    alike = defaultdict(list)
    for block in blocks:
        alike[block.shape, block.nodes.shape[1]].append(block.nodes)
    d, vertices = len(axes), nodes.vertices[:, axes]
    used = np.unique(np.concatenate([np.ravel(rows) for lots in alike.values() for rows in lots]))
    rounding = last_digits(np.vstack([vertices, np.nan_to_num(nodes.points_or_nan(used)[:, axes])]))
    lots = [(np.empty((0, 2), int), np.empty((0, d)))]
    domed = [(np.empty((0, 4), int), np.empty((0, d)))]
    for (shape, _), rows in alike.items():
        tags = np.concatenate(rows)
        corners = nodes.vertices_of(tags[:, : shape.corners])
        sides, offsets, others = edge_offsets(shape, nodes.points_or_nan(tags)[..., axes])
        given = ~np.isnan(offsets).any(axis=2) & np.not_equal(*corners[:, sides].T).T
        lots.append((corners[:, sides][given], offsets[given]))
        faces = _quadrilaterals(shape)
        for face in faces if d == 3 and others.shape[1] >= len(faces) else ():
            points = vertices[corners[:, face]]
            on_face = np.isin(sides, face).all(axis=1)
            gaps = others - (points.mean(axis=1) + offsets[:, on_face].sum(axis=1) / 2)[:, None]
            nearest = np.nan_to_num((gaps**2).sum(axis=2), nan=np.inf).argmin(axis=1)
            gap = np.nan_to_num(gaps[np.arange(len(gaps)), nearest])
            normal = np.cross(points[:, 2] - points[:, 0], points[:, 3] - points[:, 1])
            domes, size = _along(gap, normal), np.linalg.norm(normal, axis=1) ** 0.5
            off = np.linalg.norm(gap, axis=1) < size / 2  # or else it is another face's node
            off &= ~is_straight(domes, size, vertices, 2 * rounding[corners[:, face]].max(axis=1))
            domed.append((corners[off][:, face], domes[off]))
    ends, offsets = map(np.concatenate, zip(*lots, strict=True))
    chords = vertices[ends[:, 1]] - vertices[ends[:, 0]]
    slides, lengths = _along(offsets, chords), np.linalg.norm(chords, axis=1)
    straight = is_straight(offsets - slides, lengths, vertices, rounding[ends].max(axis=1))
    offsets[straight & (np.linalg.norm(slides, axis=1) < lengths / 2)] = 0
    bulges = Bulges().extended(ends, offsets)
    if len(torn := ends[np.linalg.norm(bulges.at(ends) - offsets, axis=1) > 1e-2 * lengths]):
        warnings.warn(
            "some of its cells share the ends of an edge but not its middle, as at "
            f"{spelled(vertices[torn[0]].mean(axis=0))}; they are joined there, halfway between",
            stacklevel=2,
        )
    return bulges, np.vstack([faces for faces, _ in domed]), np.vstack([d for _, d in domed])


def _quadrilaterals(shape: Shape) -> list[tuple[int, ...]]:
    return [(0, 1, 2, 3)] if shape is shapes.QUADRILATERAL else [f for f in shape.faces if f[3:]]


def _along(vectors: Array, directions: Array) -> Array:
    squares = (directions**2).sum(axis=1, keepdims=True) + 1e-300
    return (vectors * directions).sum(axis=1, keepdims=True) / squares * directions


def _diagonals(
    vertices: Array, bulges: Bulges, faces: Integers, domes: Array | None = None
) -> tuple[Integers, Array]:
    """Both diagonals of the curved faces that are not collapsed, and their offsets."""
    kept = np.diff(np.sort(faces)).all(axis=1)
    if domes is None:
        kept &= bulges.at(faces[:, _RING]).any(axis=(1, 2))
    ends = faces[kept][:, _DIAGONALS].reshape(-1, 2)
    domes = None if domes is None else domes[kept].repeat(2, axis=0)
    middles = vertices[ends].mean(axis=1)
    return ends, _lift(vertices, bulges, faces[kept].repeat(2, axis=0), middles, domes)


def _lift(
    vertices: Array, bulges: Bulges, cells: Integers, points: Array, domes: Array | None = None
) -> Array:
    """The offset from a point of each straight quadrilateral or hexahedron to its curved image."""
    cube = _CUBE[: cells.shape[1], : 2 if cells.shape[1] == 4 else 3]
    corners = vertices[cells] - points[:, None]
    places = np.full((len(cells), 1, cube.shape[1]), 0.5)
    for _ in range(6):  # Gauss-Newton steps towards the reference coordinates of the points
        factors = np.where(cube, places, 1 - places)
        weights = factors.prod(axis=2)[:, None]
        slopes = (weights.mT / factors * (2 * cube - 1)).mT @ corners
        places = (places - weights @ corners @ np.linalg.pinv(slopes)).clip(0.02, 0.98)
    weights = np.where(cube, places, 1 - places).prod(axis=2)
    pairs = weights[:, _EDGES[len(cube)]]
    bubbles = 4 * pairs.prod(axis=2) / pairs.sum(axis=2)
    lifts = (bubbles[:, None] @ bulges.at(cells[:, _EDGES[len(cube)]]))[:, 0]
    if cube.shape[1] < vertices.shape[1]:  # a warped face
        lifts += (weights[:, None] @ corners)[:, 0]
    return lifts if domes is None else lifts + 16 * weights[:, ::2].prod(axis=1)[:, None] * domes
