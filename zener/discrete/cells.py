"""Fields as plain arrays, with a row per degree of freedom of a cell and a column per cell."""

import math

import numpy as np
from FIAT import FiniteElement
from FIAT.quadrature_schemes import create_quadrature
from firedrake import Cofunction, Function, MeshGeometry
from firedrake.functionspaceimpl import WithGeometry as Space
from mpi4py import MPI

from zener.discrete.operators import Array, Indices
from zener.errors import InputError
from zener.mesh.parts import cell_vertices

# Cells whose edges agree to this many bits share their operators.
_SHAPE_BITS = 40


class Cells:
    """This rank's cells, ordered so that those alike in shape and in `properties` are adjacent.

    The vertices of each cell are taken in the order of their coordinates. A cell's column is then
    the same on any number of ranks, and a box has only d! shapes.
    """

    def __init__(self, mesh: MeshGeometry, properties: Array) -> None:
        self.mesh = mesh
        self.dimension: int = mesh.geometric_dimension
        self.count: int = mesh.cell_set.size
        vertices = cell_vertices(mesh)
        vertex_order = np.lexsort(np.moveaxis(vertices, -1, 0)[::-1], axis=-1)
        vertices = np.take_along_axis(vertices, vertex_order[..., None], axis=1)

        medium = _classes(properties)
        kind = _classes(np.column_stack([medium, _shape_key(vertices)]))
        # Firedrake's number of each column. Alike cells go row by row, as patches visit them.
        self.order: Indices = np.lexsort((*vertices[:, 0].T, kind, medium))
        self.medium_starts = _starts(medium[self.order])
        self.kind_starts = _starts(kind[self.order])
        self.vertex_order: Indices = vertex_order[self.order]
        self.vertices: Array = vertices[self.order]
        self.volumes: Array = simplex_volumes(self.vertices)
        self._dofs: dict[Space, Indices] = {}
        self._refuse_flat_cells()

    @property
    def _edges(self) -> Array:
        return self.vertices[:, 1:] - self.vertices[:, :1]

    def gradients(self, cells: Indices) -> Array:
        """The gradient of each barycentric coordinate in these cells: (cells, vertices, d)."""
        others = np.linalg.inv(self._edges[cells]).mT
        return np.concatenate([-others.sum(axis=1, keepdims=True), others], axis=1)

    def facets(self, mask: np.ndarray) -> np.ndarray:
        """A (cell, facet) array in Firedrake's numbering, in ours. Facet i faces vertex i."""
        return np.take_along_axis(mask[self.order], self.vertex_order, axis=1)

    def nodes(self, space: Space) -> Indices:
        """Firedrake's node for each (cell, local node) of a nodal space."""
        places = _node_places(space)
        nodes = space.cell_node_map().values[self.order]
        codes = self.vertex_order @ (self.dimension + 1) ** np.arange(self.dimension + 1)
        for code in np.unique(codes):
            chosen = np.flatnonzero(codes == code)
            moved = places[:, self.vertex_order[chosen[0]]]
            nodes[chosen] = nodes[chosen][:, np.abs(places[:, None] - moved).sum(axis=2).argmin(1)]
        return nodes

    def node_positions(self, space: Space) -> Array:
        """The coordinates of each (cell, local node) of a nodal space."""
        return np.maximum(_node_places(space), 0) @ self.vertices

    def dofs(self, space: Space) -> Indices:
        """For each entry of an array, its position in the flattened data of a function."""
        if space not in self._dofs:
            size = space.block_size
            dofs = size * self.nodes(space).T[:, None] + np.arange(size)[:, None]
            self._dofs[space] = np.ascontiguousarray(dofs.reshape(-1, self.count), dtype=np.intp)
        return self._dofs[space]

    def read(self, function: Function) -> Array:
        """The array of a discontinuous function."""
        return flat_data(function)[self.dofs(function.function_space())]

    def write(self, space: Space, values: Array, name: str | None = None) -> Function:
        """The discontinuous function of an array."""
        function = Function(space, name=name)
        function.dat.data_wo.reshape(-1)[self.dofs(space)] = values
        return function

    def _refuse_flat_cells(self) -> None:
        longest = np.abs(self._edges).max(axis=(1, 2))
        flat = ~(self.volumes > 1e-12 * longest**self.dimension)
        examples = self.mesh.comm.allreduce(self.vertices[flat][:1].tolist(), MPI.SUM)
        if examples:
            raise InputError(f"the mesh has a cell with no volume, with vertices {examples[0]}")


def flat_data(function: Function | Cofunction) -> Array:
    """All the values that this rank sees, halo included. Collective."""
    return function.dat.data_ro_with_halos.reshape(-1)


def simplex_volumes(vertices: Array) -> Array:
    """Of the cells with these coordinates: (cells, vertices, d)."""
    edges = vertices[:, 1:] - vertices[:, :1]
    return np.abs(np.linalg.det(edges)) / math.factorial(vertices.shape[2])


def unit_mass(element: FiniteElement) -> Array:
    """The mass matrix of a scalar FIAT element on a simplex of volume 1."""
    cell = element.get_reference_element()
    rule = create_quadrature(cell, 2 * element.degree())
    [basis] = element.tabulate(0, rule.get_points()).values()
    return (basis * rule.get_weights()) @ basis.T / cell.volume()


def scalar_element(space: Space) -> FiniteElement:
    """The FIAT element of one component of a vector or tensor space."""
    return space.finat_element.fiat_equivalent


def _node_places(space: Space) -> Array:
    """Barycentric coordinates of the nodes, with a mark on the vertex that a facet node faces."""
    element = scalar_element(space)
    points = np.array([next(iter(node.get_point_dict())) for node in element.dual_basis()])
    places = np.column_stack([1 - points.sum(axis=1), points])
    for facet, nodes in element.entity_dofs()[points.shape[1] - 1].items():
        places[nodes, facet] -= 1
    return places


def _shape_key(vertices: Array) -> Array:
    edges = (vertices[:, 1:] - vertices[:, :1]).reshape(len(vertices), -1)
    # The factor keeps round cell sizes away from the powers of two where the exponent changes.
    _, exponent = np.frexp(math.pi * np.abs(edges).max(axis=1, keepdims=True))
    return np.column_stack([exponent, np.rint(np.ldexp(edges, _SHAPE_BITS - exponent))])


def _classes(rows: Array) -> Indices:
    """Label equal rows alike, each by the position of the first."""
    order = np.lexsort(rows.T)
    is_first = np.r_[True, (np.diff(rows[order], axis=0) != 0).any(axis=1)]
    labels = np.empty(len(rows), dtype=np.intp)
    labels[order] = order[is_first][np.cumsum(is_first) - 1]
    return labels


def _starts(labels: Indices) -> Indices:
    return np.r_[0, np.flatnonzero(np.diff(labels)) + 1, len(labels)]
