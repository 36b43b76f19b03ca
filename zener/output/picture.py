"""A scalar field on a solid, as flat triangles to draw: the cells in 2D, the surface in 3D."""

from dataclasses import dataclass

import numpy as np
from firedrake import Function, MeshGeometry

from zener.discrete.arrays import Array
from zener.discrete.basis import scalar_element
from zener.mesh.parts import cell_vertices, exterior_facets

_TRIANGLES = 40_000  # cells are subdivided until there are about this many
# Rows: to the right, up, and towards the viewer, who sees the top (y), right and front sides.
_TURN, _TILT = np.radians(35), np.radians(22)
_VIEW = np.array(
    [
        [np.cos(_TURN), 0, -np.sin(_TURN)],
        [-np.sin(_TURN) * np.sin(_TILT), np.cos(_TILT), -np.cos(_TURN) * np.sin(_TILT)],
        [np.sin(_TURN) * np.cos(_TILT), np.sin(_TILT), np.cos(_TURN) * np.cos(_TILT)],
    ]
)


@dataclass(frozen=True)
class Picture:
    """Triangles from back to front, with a value at each corner, and in 3D the solid's edges."""

    corners: Array  # (triangles, 3, 2)
    values: Array  # (triangles, 3)
    edges: Array  # (segments, 2, 2)


def on_screen(points: Array) -> Array:
    """Where points of the solid appear."""
    return points if points.shape[-1] == 2 else points @ _VIEW[:2].T


def picture_of(field: Function) -> Picture | None:
    """The picture of the magnitude of a discontinuous field, on rank 0. Collective."""
    space = field.function_space()
    mesh, d = space.mesh(), space.mesh().geometric_dimension
    vertices = cell_vertices(mesh)
    nodal = field.dat.data_ro_with_halos.reshape(-1, space.block_size)[space.cell_node_map().values]
    faces = [(np.arange(len(vertices)), np.eye(3))] if d == 2 else _visible_faces(mesh, vertices)
    count = mesh.comm.allreduce(sum(len(cells) for cells, _ in faces))
    lattice = _lattice(int(np.clip(np.sqrt(_TRIANGLES / count), 1, 6)))
    points, values = [], []
    for cells, face in faces:
        barycentric = lattice @ face
        [basis] = scalar_element(space).tabulate(0, barycentric[:, 1:]).values()
        points.append((barycentric @ vertices[cells]).reshape(-1, 3, d))
        values.append(np.linalg.norm(basis.T @ nodal[cells], axis=2).reshape(-1, 3))
    whole = np.concatenate([face @ vertices[cells] for cells, face in faces])
    gathered = mesh.comm.gather((np.concatenate(points), np.concatenate(values), whole))
    if gathered is None:
        return None
    corners, magnitudes, whole = map(np.concatenate, zip(*gathered, strict=True))
    order = np.argsort(corners.mean(axis=1) @ _VIEW[2]) if d == 3 else slice(None)
    return Picture(on_screen(corners[order]), magnitudes[order], on_screen(_creases(whole)))


def _visible_faces(mesh: MeshGeometry, vertices: Array) -> list[tuple[np.ndarray, Array]]:
    """For each local facet, the cells where it faces the viewer, and its barycentric corners."""
    faces = []
    for side, outside in enumerate(exterior_facets(mesh).T):
        face = np.delete(np.eye(4), side, axis=0)
        corners = face @ vertices[outside]
        normals = _normals(corners)
        outward = np.einsum("fi,fi->f", normals, corners[:, 0] - vertices[outside, side])
        faces.append((np.flatnonzero(outside)[outward * (normals @ _VIEW[2]) > 0], face))
    return faces


def _normals(corners: Array) -> Array:
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _creases(triangles: Array) -> Array:
    """The edges that bound the picture, or at which the surface bends sharply."""
    d = triangles.shape[2]
    edges = triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2, d)
    _, first, label, counts = np.unique(
        edges.sum(axis=1), axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    sharp = counts[label] == 1
    if d == 3:
        normals = np.repeat(_normals(triangles), 3, axis=0)
        sharp |= np.abs(np.einsum("ei,ei->e", normals, normals[first[label]])) < 0.7
    return edges[sharp]


def _lattice(parts: int) -> Array:
    """The barycentric corners of the parts² triangles of a subdivided one, three rows for each."""
    corners = []
    for i in range(parts):
        for j in range(parts - i):
            corners += [(i, j), (i + 1, j), (i, j + 1)]
            corners += [(i + 1, j), (i + 1, j + 1), (i, j + 1)] * (i + j < parts - 1)
    places = np.array(corners) / parts
    return np.column_stack([1 - places.sum(axis=1), places])
