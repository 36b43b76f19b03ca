"""Values of discontinuous fields at points, and point forces."""

from collections.abc import Sequence

import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space

from zener.discrete.cells import Cells, scalar_element
from zener.discrete.operators import Array
from zener.mesh.locate import locate


class Points:
    """Points, each shared equally between all the cells that touch it.

    On a facet or a vertex, picking one cell would make the result depend on the partition.
    """

    def __init__(self, name: str, cells: Cells, points: Sequence[Sequence[float]]) -> None:
        self._comm = cells.mesh.comm
        self.count = len(points)
        found = [locate(cells.mesh, cells.vertices, point, name) for point in points]
        # These have an entry for each hit: a point, and one of this rank's cells that touches it.
        self.point = np.repeat(np.arange(self.count), [len(hits) for hits, _, _ in found])
        self.cell = np.concatenate([np.empty(0, int), *(hits for hits, _, _ in found)])
        self._places = np.concatenate([np.empty((0, cells.dimension)), *(at for _, at, _ in found)])
        self._weights = 1 / np.array([count for _, _, count in found])[self.point]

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
