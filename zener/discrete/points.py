"""Values of discontinuous fields at points, and point forces."""

from collections.abc import Sequence

import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space

from zener.discrete.cells import Cells, scalar_element
from zener.discrete.operators import Array
from zener.errors import InputError, finite

_ON_THE_CELL = 1e-9  # in barycentric coordinates


class Points:
    """Points, each shared equally between all the cells that touch it.

    On a facet or a vertex, picking one cell would make the result depend on the partition.
    """

    def __init__(self, name: str, cells: Cells, points: Sequence[Sequence[float]]) -> None:
        self._comm = cells.mesh.comm
        self.count = len(points)
        hits = [_locate(name, cells, point) for point in points]
        counts = np.array([len(found) for found, _ in hits], dtype=int)
        shares = self._comm.allreduce(counts)
        for point, share in zip(points, shares, strict=True):
            if not share:
                raise InputError(f"{name} must lie in the mesh, but {list(point)} is outside it")
        self.point = np.repeat(np.arange(self.count), counts)  # these have an entry for each hit
        self.cell = np.concatenate([np.empty(0, int), *(found for found, _ in hits)])
        self._places = np.concatenate([np.empty((0, cells.dimension)), *(at for _, at in hits)])
        self._weights = 1 / shares[self.point]

    def basis(self, space: Space) -> Array:
        """The weighted value of each scalar basis function at each hit: (nodes, hits)."""
        element = scalar_element(space)
        if not len(self.cell):
            return np.empty((element.space_dimension(), 0))
        [values] = element.tabulate(0, self._places).values()
        return values * self._weights

    def evaluate(self, basis: Array, values: Array) -> Array:
        """A field's components at every point, on every rank: (points, components)."""
        nodal = values.reshape(len(basis), -1, values.shape[-1])[..., self.cell]
        result = np.zeros((self.count, nodal.shape[1]))
        np.add.at(result, self.point, np.einsum("ah,ach->hc", basis, nodal))
        return self._comm.allreduce(result)


def _locate(name: str, cells: Cells, point: Sequence[float]) -> tuple[np.ndarray, Array]:
    if np.ndim(point) != 1 or len(point) != cells.dimension:
        raise InputError(f"{name} needs {cells.dimension} coordinates, got {point!r}")
    offset = [finite(f"a coordinate of {name}", x) for x in point] - cells.vertices[:, 0]
    barycentric = np.einsum("cvi,ci->cv", cells.gradients, offset)
    barycentric[:, 0] += 1
    found = np.flatnonzero(barycentric.min(axis=1) >= -_ON_THE_CELL)
    return found, barycentric[found, 1:]
