"""The facets between the cells, over all ranks. A slot is one side of one cell."""

from functools import cached_property

import numpy as np
from firedrake.functionspaceimpl import WithGeometry as Space

from zener import formulation
from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.basis import degree_of, facet_mass, mean_rule, modes, node_places
from zener.discrete.cells import Cells
from zener.mesh.geometry import sides
from zener.mesh.parts import exterior_facets


class Facets:
    """Numbers and reference matrices. Arrays by slot have shape (cells, sides, ...)."""

    def __init__(self, cells: Cells, degree: int) -> None:
        self._cells = cells
        self.space: Space = formulation.facet_space(cells.mesh, degree)
        self.mass = facet_mass(self.space)
        nodes, d = len(self.mass), cells.dimension
        self.places: Array = np.maximum(node_places(self.space), 0).reshape(d + 1, nodes, d + 1)
        self.nodes: Indices = cells.nodes(self.space).reshape(cells.count, d + 1, nodes)
        self.local: Indices = self.nodes[:, :, 0] // nodes  # this rank's own facets come first
        self.owned: int = self.space.dof_dset.size // nodes
        global_nodes = self.space.dof_dset.lgmap.block_indices
        self.numbers: Indices = global_nodes[self.nodes[:, :, 0]] // nodes
        self.exterior: Mask = cells.facets(exterior_facets(cells.mesh))

    def samples(self, side: Indices) -> tuple[Array, Array]:
        """Places on these sides of cells, (sides, q, d + 1), and the matrix that projects values
        there on the nodes. It is exact for products of the coordinates and the true normal.
        """
        d, degree = self._cells.dimension, degree_of(self.space)
        places, weights = mean_rule(d - 1, 2 * degree + d * self._cells.maps.degree)
        projection = modes(degree, self.places[0, :, 1:]).T @ modes(degree, places) * weights
        return places @ np.eye(d + 1)[sides(d)[side]], projection

    def differ(self, labels: np.ndarray) -> Mask:
        """The slots across which the label of the cells changes. Collective."""
        ours = np.broadcast_to(labels[:, None], self.local.shape)
        return ~self.exterior & (self.across(ours) != ours)

    @cached_property
    def pieces(self) -> tuple[Indices, int]:
        """The connected piece of each cell, and how many the mesh has. Collective."""
        comm, count = self._cells.comm, self._cells.count
        cell = np.broadcast_to(np.arange(count)[:, None], self.local.shape)
        piece, _ = _components(cell, count + self.local, count + self.local.max() + 1)
        piece = np.unique(piece[:count], return_inverse=True)[1]
        found = piece.max() + 1
        piece += comm.scan(found) - found
        ours = piece[cell]
        links = np.stack([ours, self.across(ours)], axis=-1)[~self.exterior]
        links = np.concatenate(comm.allgather(np.unique(links[links[:, 0] < links[:, 1]], axis=0)))
        joined, found = _components(links[:, 0], links[:, 1], comm.allreduce(found))
        return joined[piece], found

    def across(self, values: np.ndarray) -> np.ndarray:
        """For each inner slot, the values in the other slot of its facet. Collective."""
        sums = np.zeros((self.local.max() + 1, *values.shape[2:]), values.dtype)
        np.add.at(sums, self.local, values)
        others = sums[self.local] - values
        # The facets between ranks are few, so every rank can see them all.
        remote = ~self.exterior & (np.bincount(self.local.ravel())[self.local] == 1)
        shared = self._cells.comm.allgather((self.numbers[remote], values[remote]))
        numbers, found = map(np.concatenate, zip(*shared, strict=True))
        order = np.argsort(numbers)
        pairs = found[order[::2]] + found[order[1::2]]
        places = np.searchsorted(numbers[order[::2]], self.numbers[remote])
        others[remote] = pairs[places] - values[remote]
        return others


def _components(first: Indices, second: Indices, size: int) -> tuple[Indices, int]:
    from scipy.sparse import coo_array, csgraph  # noqa: PLC0415  (slow to import)

    graph = coo_array((np.ones(first.size), (first.ravel(), second.ravel())), shape=(size, size))
    count, labels = csgraph.connected_components(graph, directed=False)
    return labels.astype(np.intp), count
