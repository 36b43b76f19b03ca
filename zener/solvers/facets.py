"""The global system for the facet displacement: symmetric, positive definite and constant."""

import numpy as np
from firedrake.petsc import PETSc

from zener.discrete.discretisation import Discretisation
from zener.discrete.operators import Array
from zener.solvers.condensation import kind_of
from zener.solvers.linear import LinearSolver, Options

_BATCH_ENTRIES = 1_000_000


class FacetSystem:
    """Sums the cells' right-hand sides in `local`, solves, and writes the solution back there."""

    def __init__(self, space: Discretisation, local: Array) -> None:
        self._space = space
        facets, d = space.boundary.space, space.dimension
        self._nodes = facets.dof_dset.scalar_lgmap.indices[space.cells.nodes(facets)]
        size = (d * facets.dof_dset.size, None)
        per_facet = self._nodes.shape[1] // (d + 1)
        self.matrix = PETSc.Mat().createAIJ(
            (size, size), d, nnz=(d * per_facet * (2 * d + 1), d * per_facet * 2 * d), comm=space.mesh.comm
        )
        self._solution, self._right_hand_side = self.matrix.createVecs()
        dofs = d * self._nodes.T[:, None] + np.arange(d, dtype=PETSc.IntType)[:, None]
        self._local = PETSc.Vec().createWithArray(local.reshape(-1), comm=PETSc.COMM_SELF)
        indices = PETSc.IS().createGeneral(dofs.reshape(-1), comm=PETSc.COMM_SELF)
        self._scatter = PETSc.Scatter().create(self._solution, indices, self._local, None)

    def assemble(self, schur: Array, damping: float) -> None:
        """Sum the cells' matrices, with supports applied and `damping` times the impedance."""
        cells = self._space.cells
        batch = max(1, _BATCH_ENTRIES // schur[0].size)
        for start in range(0, cells.count, batch):
            part = np.arange(start, min(start + batch, cells.count))
            blocks = schur[kind_of(cells.kind_starts, part)]
            self._support(blocks, start, damping)
            nodes = self._nodes[part]
            self.matrix.setValuesBlockedRCV(nodes, nodes, blocks.reshape(len(part), -1), addv=True)
        self.matrix.assemble()
        self.matrix.setOption(PETSc.Mat.Option.SPD, True)

    def factorise(self, *, iterative: bool, options: Options) -> None:
        direct = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "cholmod" if self.matrix.comm.size == 1 else "mumps"}
        self.solver = LinearSolver(self.matrix, direct, options)

    def solve(self) -> None:
        """Replace the cells' right-hand sides with the solution."""
        self._right_hand_side.zeroEntries()
        self._scatter.scatter(self._local, self._right_hand_side, addv=True, mode="reverse")
        self.solver.solve(self._right_hand_side, self._solution)
        self._scatter.scatter(self._solution, self._local)

    def _support(self, blocks: Array, start: int, damping: float) -> None:
        """Apply the supports to the blocks of the cells from `start` on.

        An exterior facet belongs to one cell, so this equals applying them to the global matrix.
        """
        boundary = self._space.boundary
        _, nodes, d = boundary.shape
        by_side = blocks.reshape(len(blocks), d + 1, nodes * d, d + 1, nodes * d)
        supported = boundary.held.any(axis=(1, 2)) | boundary.absorbing
        supported &= (start <= boundary.cell) & (boundary.cell < start + len(blocks))
        for side in range(d + 1):
            facets = np.flatnonzero(supported & (boundary.side == side))
            cell = boundary.cell[facets] - start
            held = np.kron(np.eye(nodes)[None], boundary.held[facets])
            free = np.eye(nodes * d) - held
            size = np.einsum("cii->c", by_side[cell, side, :, side]) / (nodes * d)
            by_side[cell, side] = np.einsum("cij,cjsk->cisk", free, by_side[cell, side])
            by_side[cell, :, :, side] = by_side[cell, :, :, side] @ free[:, None]
            impedance = boundary.areas[facets, None, None] * boundary.impedance[facets]
            absorbed = damping * np.kron(boundary.unit_mass[None], impedance)
            by_side[cell, side, :, side] += size[:, None, None] * held + absorbed
