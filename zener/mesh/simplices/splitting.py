"""Quadrilaterals, pyramids, prisms and hexahedra as simplices that conform across faces.

The diagonal of a face depends on that face alone, so its two cells agree. As a rule it leaves the
lowest-numbered corner. A cell is then the cone from its own lowest corner over the faces that do
not touch it: 2, 3 or 6 tetrahedra (Dompierre, Labbé, Vallet and Camarero, 1999). Where a face has
had to take its other diagonal, or that cone has a poor cell, the cone is from the centre instead.
"""

import numpy as np

from zener.errors import InputError
from zener.mesh.arrays import Array, Indices, Integers, Mask
from zener.mesh.contents import QUADRILATERAL, TETRAHEDRON, Shape
from zener.mesh.geometry import diameters, signed_volumes, spelled
from zener.mesh.simplices.tables import among

_HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])  # for each diagonal
_POOR = 0.02  # a tetrahedron with less than this fraction of its cell's volume is poor
_AT_ONCE = 50_000  # cells are split in batches of this size, to bound the memory


class Splitter:
    """Splits the cells and faces of one mesh. `vertices` grows by the centres that it needs."""

    def __init__(self, vertices: Array, cells: dict[Shape, Integers]) -> None:
        self.vertices = vertices
        # A quadrilateral that meets two triangles must be split as they are.
        edges = [np.empty((0, 2), int)]
        for shape, rows in cells.items() if cells.keys() != {TETRAHEDRON} else ():
            for face in shape.faces if shape.dimension == 3 else ():
                ends = np.stack([rows[:, face], rows[:, np.roll(face, 1)]], axis=2)
                triangular = (ends[..., 0] != ends[..., 1]).sum(axis=1) == 3
                edges.append(ends[triangular].reshape(-1, 2))
        self._edges = np.concatenate(edges)

    def faces(self, corners: Integers) -> tuple[Integers, Indices]:
        """Segments, triangles or quadrilaterals as simplices, and the row that each came from."""
        if corners.shape[1] < 4:
            return corners, np.arange(len(corners))
        halves = self._halves(corners)
        real = _distinct(halves)
        return halves[real], np.nonzero(real)[0]

    def cells(self, shape: Shape, corners: Integers) -> tuple[Integers, Indices]:
        """The simplices, in the order of the rows that they came from, and those rows."""
        if shape.corners == shape.dimension + 1:
            return corners, np.arange(len(corners))
        if shape is QUADRILATERAL:
            cells, rows = self.faces(corners)
            volumes = signed_volumes(self.vertices[cells])
            net, gross = (np.bincount(rows, v, len(corners)) for v in (volumes, np.abs(volumes)))
            self._refuse(corners[np.abs(net) <= (1 - 1e-9) * gross])
            return cells, rows
        triangles = [
            self._halves(corners[:, face]) if len(face) == 4 else corners[:, None, face]
            for face in shape.faces
        ]
        face_of = np.repeat(np.arange(len(triangles)), [part.shape[1] for part in triangles])
        surface, lowest = np.concatenate(triangles, axis=1), corners.min(axis=1)
        at_apex = np.column_stack([corners[:, f].min(axis=1) == lowest for f in shape.faces])
        cones = [
            self._cones(corners[rows], surface[rows], at_apex[rows][:, face_of])
            for rows in (slice(at, at + _AT_ONCE) for at in range(0, len(corners), _AT_ONCE))
        ]
        cells, counts = map(np.concatenate, zip(*cones, strict=True))
        return cells, np.repeat(np.arange(len(corners)), counts)

    def _halves(self, quadrilaterals: Integers) -> Integers:
        """The two triangles of each quadrilateral, with its orientation: (quadrilaterals, 2, 3)."""
        turns = (quadrilaterals.argmin(axis=1)[:, None] + np.arange(4)) % 4
        corners = np.take_along_axis(quadrilaterals, turns, axis=1)
        # From either side the arithmetic must be the same, to the last bit.
        forwards = np.where(corners[:, 1:2] < corners[:, 3:], corners, corners[:, [0, 3, 2, 1]])
        points = np.zeros((len(corners), 4, 3))
        points[..., : self.vertices.shape[1]] = self.vertices[forwards]
        normal = np.cross(points[:, 2] - points[:, 0], points[:, 3] - points[:, 1])
        first, second = (
            np.minimum(*(_fatness(points[:, half], normal) for half in halves))
            for halves in _HALVES
        )
        # In the plane the better diagonal costs nothing; in space it costs a centre in each cell.
        other = first < (0.999 if self.vertices.shape[1] == 2 else 0.25) * second
        if len(self._edges):
            other |= among(corners[:, 1::2], self._edges)
            other &= ~among(corners[:, ::2], self._edges)
        return corners[np.arange(len(corners))[:, None, None], _HALVES[other.astype(int)]]

    def _cones(
        self, corners: Integers, surface: Integers, at_apex: Mask
    ) -> tuple[Integers, Integers]:
        """The tetrahedra, and their count by cell. `at_apex` marks faces at the lowest corner."""
        apex, real = corners.min(axis=1), _distinct(surface)
        far = real & (surface != apex[:, None, None]).all(axis=2)
        triangles, centres = self.vertices[surface], self.vertices[corners].mean(axis=1)
        from_corner = _least_share(triangles, self.vertices[apex], far)
        from_corner[(far & at_apex).any(axis=1)] = 0
        poor = np.flatnonzero(from_corner < _POOR)
        from_centre = _least_share(triangles[poor], centres[poor], real[poor])
        self._refuse(corners[poor][np.maximum(from_corner[poor], from_centre) <= 0])
        centred = poor[from_centre > from_corner[poor]]
        apex[centred], far[centred] = len(self.vertices) + np.arange(len(centred)), real[centred]
        self.vertices = np.concatenate([self.vertices, centres[centred]])
        counts = far.sum(axis=1)
        return np.column_stack([np.repeat(apex, counts), surface[far]]), counts

    def _refuse(self, cells: Integers) -> None:
        if len(cells):
            raise InputError(
                f"the cell at {spelled(self.vertices[cells[0]].mean(axis=0))} is twisted, partly "
                "inverted or flat; check the order of its nodes, or mesh that place again"
            )


def _distinct(triangles: Integers) -> Mask:
    """Which triangles have three distinct corners. A collapsed hexahedron has some that do not."""
    return (triangles != np.roll(triangles, 1, axis=-1)).all(axis=-1)


def _fatness(triangles: Array, normal: Array) -> Array:
    area = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    return (area * normal).sum(axis=1) / np.maximum(diameters(triangles) ** 2, 1e-300)


def _least_share(triangles: Array, apex: Array, used: Mask) -> Array:
    """The smallest tetrahedron's fraction of the volume of each cone, or 0 if that has none."""
    volumes = np.linalg.det(triangles - apex[:, None, None]) * used
    whole = volumes.sum(axis=1, keepdims=True)
    shares = np.divide(volumes, whole, out=np.zeros_like(volumes), where=whole != 0)
    return np.where(used | (whole == 0), shares, 1).min(axis=1)
