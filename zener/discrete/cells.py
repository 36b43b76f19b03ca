"""The cells of one rank, and fields on them as arrays: (cells, modes, components)."""

import math
from functools import cached_property

import numpy as np
from firedrake import Cofunction, Function, MeshGeometry, VectorFunctionSpace
from firedrake.functionspaceimpl import WithGeometry as Space
from mpi4py import MPI

from zener.discrete.alike import kinds_of, rounded
from zener.discrete.arrays import Array, Indices
from zener.discrete.basis import node_places, to_nodes
from zener.errors import InputError
from zener.mesh.maps import CellMaps


class Cells:
    """This rank's cells, each with its vertices in the order of their coordinates.

    A cell's coefficients are then the same on any number of ranks, two cells agree on the order of
    the nodes of the facet between them, and a box has only d! shapes.

    Edges, volumes, gradients and products are those of the straight cells with these vertices,
    and `maps` take them to the true ones.
    """

    def __init__(self, mesh: MeshGeometry) -> None:
        self.mesh, self.comm = mesh, mesh.comm
        self.dimension: int = mesh.geometric_dimension
        self.count = int(mesh.cell_set.size)
        self.maps = CellMaps(mesh, sort=True)
        self.vertices, self._vertex_order = self.maps.vertices, self.maps.order
        edges = self.edges
        self.volumes: Array = self.volumes_of(edges)
        self._nodes: dict[Space, Indices] = {}

        flat = ~(self.volumes > 1e-12 * np.abs(edges).max(axis=(1, 2)) ** self.dimension)
        if examples := self.comm.allreduce(self.vertices[flat][:1].tolist(), MPI.SUM):
            raise InputError(f"the mesh has a cell with no volume, with vertices {examples[0]}")

    @property
    def edges(self) -> Array:
        """From the first vertex to each of the others: (cells, d, d)."""
        return self.vertices[:, 1:] - self.vertices[:, :1]

    def volumes_of(self, edges: Array) -> Array:
        """Of the cells with these edges."""
        return np.abs(np.linalg.det(edges)) / math.factorial(self.dimension)

    @cached_property
    def shapes(self) -> Indices:
        """A number that is the same for cells which differ only by a translation."""
        return kinds_of(rounded(self.edges)).of_row

    @cached_property
    def gradients(self) -> Array:
        """Of each barycentric coordinate: (cells, vertices, d)."""
        return self.maps.gradients()

    @cached_property
    def centres(self) -> Array:
        """(cells, d)."""
        return self.vertices.mean(axis=1)

    @cached_property
    def bounds(self) -> Array:
        """The lowest and the highest corner of the whole mesh. Collective."""
        ours = [self.vertices.min(axis=(0, 1)), self.vertices.max(axis=(0, 1))]
        corners = np.concatenate(self.comm.allgather(ours))
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    @cached_property
    def straight_position(self) -> Function:
        """For each point of a cell, the point of the straight cell that is mapped to it."""
        space = VectorFunctionSpace(self.mesh, "DG", 1)
        return self.function(space, node_places(space) @ self.vertices)

    def facets(self, mask: np.ndarray) -> np.ndarray:
        """A (cell, facet) array in Firedrake's numbering, in ours. Facet i faces vertex i."""
        return np.take_along_axis(mask, self._vertex_order, axis=1)

    def nodes(self, space: Space) -> Indices:
        """Firedrake's node for each (cell, local node) of a nodal space."""
        if space not in self._nodes:
            places, nodes = node_places(space), space.cell_node_map().values.copy()
            codes = self._vertex_order @ (self.dimension + 1) ** np.arange(self.dimension + 1)
            for code in np.unique(codes):
                chosen = np.flatnonzero(codes == code)
                moved = places[:, self._vertex_order[chosen[0]]]
                nearest = np.abs(places[:, None] - moved).sum(axis=2).argmin(axis=1)
                nodes[chosen] = nodes[chosen][:, nearest]
            self._nodes[space] = nodes
        return self._nodes[space]

    def read(self, function: Function) -> Array:
        """The coefficients of a discontinuous function."""
        space = function.function_space()
        values = np.linalg.inv(to_nodes(space)) @ by_node(function)[self.nodes(space)]
        return values.reshape(self.count, -1, *space.value_shape)

    def write(self, space: Space, values: Array, name: str | None = None) -> Function:
        """The discontinuous function with these coefficients."""
        return self.function(space, to_nodes(space) @ values.reshape(*values.shape[:2], -1), name)

    def function(self, space: Space, nodal: Array, name: str | None = None) -> Function:
        """The discontinuous function with these values at the nodes of each cell."""
        return self.assign(Function(space, name=name), nodal)

    def assign(self, function: Function, nodal: Array) -> Function:
        """Give a discontinuous function these values at the nodes of each cell."""
        space = function.function_space()
        nodes = self.nodes(space)
        data = function.dat.data_wo.reshape(-1, space.block_size)
        data[nodes] = nodal.reshape(*nodes.shape, -1)
        return function

    def products(self, first: Array, second: Array) -> Array:
        """The L² product of two fields, in each cell."""
        return self.volumes * dot_by_cell(first, second)

    def projection(self, space: Space, means: Array) -> Array:
        """The coefficients of the L² projection of a field, from its mean moments by node."""
        return to_nodes(space).T @ means[self.nodes(space)]

    def force(self, space: Space, moments: Array) -> Array:
        """The force per volume of the straight cells that has these moments by node."""
        return self.projection(space, moments) / self.volumes[:, None, None]


def dot_by_cell(first: Array, second: Array) -> Array:
    """The sum of the products of each cell's entries."""
    shape = len(first), math.prod(first.shape[1:])
    return np.einsum("ci,ci->c", first.reshape(shape), second.reshape(shape))


def by_node(function: Function | Cofunction) -> Array:
    """All the values that this rank sees, halo included: (nodes, components). Collective."""
    return function.dat.data_ro_with_halos.reshape(-1, function.function_space().block_size)


def point_keys(points: Array) -> np.ndarray:
    """Each point as one value, to sort and to look up."""
    rows = np.ascontiguousarray(points + 0.0)  # adding 0 turns -0 into 0
    return rows.view(f"V{rows.itemsize * rows.shape[-1]}")[..., 0]
