"""Dense cell matrices of the forms in `zener.formulation`, assembled by Firedrake."""

from collections.abc import Callable

import numpy as np
from firedrake import COMM_SELF, Function, Mesh, TensorFunctionSpace, TestFunction
from firedrake.assemble import get_assembler
from firedrake.functionspaceimpl import WithGeometry as Space
from firedrake.mesh import plex_from_cell_list
from ufl import Form
from ufl.core.expr import Expr
from zener.discrete.operators import Array

from zener import formulation


class Samples:
    """A mesh of cells that do not touch, which takes the shapes of a batch of real cells.

    Every form is block diagonal on it, facet terms included, and only distinct cells need a place.
    """

    def __init__(self, count: int, dimension: int, degree: int) -> None:
        corners = np.arange(count * (dimension + 1)).reshape(count, -1)
        points = np.tile(np.eye(dimension + 1, dimension, -1), (count, 1))
        plex = plex_from_cell_list(dimension, corners, points, COMM_SELF)
        mesh = self._mesh = Mesh(plex, reorder=False, comm=COMM_SELF)
        stresses = formulation.tensor_space(mesh, degree)
        self._compliance = Function(TensorFunctionSpace(mesh, "DG", 0, shape=(dimension,) * 4))

        def traction(displacement: Expr, stress: Expr) -> Form:
            return formulation.traction_coupling(displacement, stress, mesh)

        def compliance(stress: Expr, test: Expr) -> Form:
            return formulation.compliance(self._compliance, stress, test)

        terms = [
            (compliance, stresses),
            (formulation.momentum_coupling, formulation.displacement_space(mesh, degree)),
            (formulation.weak_symmetry, formulation.rotation_space(mesh, degree)),
            (traction, formulation.facet_space(mesh, degree)),
        ]
        self._blocks = [_Block(term, space, stresses) for term, space in terms]

    def matrices(self, vertices: Array, compliance: Array) -> list[Array]:
        """The compliance, divergence, asymmetry and traction matrices, each acting on a stress."""
        count = len(vertices)
        for function, values in (
            (self._mesh.coordinates, vertices),
            (self._compliance, compliance),
        ):
            nodes = function.cell_node_map().values[:count]
            function.dat.data[nodes] = values.reshape(nodes.shape + function.ufl_shape)
        return [block.assemble()[:count] for block in self._blocks]


class _Block:
    """A bilinear form, assembled a row at a time in all cells at once."""

    def __init__(self, term: Callable[[Expr, Expr], Form], rows: Space, columns: Space) -> None:
        self._unit = Function(rows)
        self._assembler = get_assembler(term(self._unit, TestFunction(columns)))
        self._result = self._assembler.allocate()
        self._rows, self._columns = _cell_dofs(rows), _cell_dofs(columns)

    def assemble(self) -> Array:
        blocks = np.empty((*self._rows.shape, self._columns.shape[1]))
        for row, dofs in enumerate(self._rows.T):
            unit = self._unit.dat.data_wo.reshape(-1)
            unit[:] = 0
            unit[dofs] = 1
            self._assembler.assemble(tensor=self._result)
            blocks[:, row] = self._result.dat.data_ro.reshape(-1)[self._columns]
        return blocks


def _cell_dofs(space: Space) -> np.ndarray:
    nodes, size = space.cell_node_map().values, space.block_size
    return (size * nodes[:, :, None] + np.arange(size)).reshape(len(nodes), -1)
