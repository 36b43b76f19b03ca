"""The global system for the facet displacement: symmetric, positive definite and constant."""

import numpy as np
from firedrake.petsc import PETSc

from zener.discrete.discretisation import Discretisation
from zener.discrete.operators import Array
from zener.solvers.condensation import kind_of
from zener.solvers.linear import LinearSolver, Options
from zener.solvers.ordering import grid_dissection

_BATCH_ENTRIES = 200_000

_DIRECT = {"ksp_type": "preonly", "pc_type": "cholesky"}
_CHOLMOD = _DIRECT | {"pc_factor_mat_solver_type": "cholmod"}
# One method only, or CHOLMOD also tries its own orderings.
_AS_NUMBERED = {"pc_factor_mat_ordering_type": "natural", "mat_cholmod_nmethods": 1}
_MUMPS = _DIRECT | {"pc_factor_mat_solver_type": "mumps"}
_ITERATIVE = {
    "ksp_type": "cg",
    "ksp_rtol": 1e-10,
    "ksp_max_it": 2000,
    "pc_type": "gamg",
    "mg_levels_pc_type": "sor",
    "mg_levels_ksp_max_it": 1,
}


class FacetSystem:
    """Sums the cells' right-hand sides in `local`, solves, and writes the solution back there."""

    def __init__(self, space: Discretisation, local: Array, *, iterative: bool) -> None:
        self._space, self._iterative = space, iterative
        facets, d, comm = space.boundary.space, space.dimension, space.mesh.comm
        per_facet = space.boundary.shape[1]
        self._nodes = facets.dof_dset.scalar_lgmap.indices[space.cells.nodes(facets)]
        self._defaults: Options
        if iterative:
            self._defaults = _ITERATIVE
        elif comm.size > 1 or not PETSc.Sys.hasExternalPackage("suitesparse"):
            self._defaults = _MUMPS | {"mat_mumps_icntl_15": -d * per_facet}  # order whole facets
        else:
            self._defaults = _CHOLMOD | (_AS_NUMBERED if self._dissect(per_facet) else {})

        # A facet couples to itself and to the d other facets of each of its two cells.
        rows = d * facets.dof_dset.size
        elsewhere = d * per_facet * 2 * d if comm.size > 1 else 0
        room = (min(rows, d * per_facet * (2 * d + 1)), elsewhere)
        self.matrix = PETSc.Mat().createAIJ(((rows, None),) * 2, d, nnz=room, comm=comm)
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

    def set_up(self, options: Options) -> None:
        """Factorise, or build the preconditioner."""
        if self._iterative or options:
            self.matrix.setNearNullSpace(self._rigid_motions())
        self.solver = LinearSolver(self.matrix, self._defaults, options)

    def solve(self) -> None:
        """Replace the cells' right-hand sides with the solution."""
        self._right_hand_side.zeroEntries()
        self._scatter.scatter(self._local, self._right_hand_side, addv=True, mode="reverse")
        self.solver.solve(self._right_hand_side, self._solution)
        self._scatter.scatter(self._solution, self._local)

    def _dissect(self, per_facet: int) -> bool:
        """Renumber the nodes in the order of elimination, if the mesh is a box."""
        facet, node = np.divmod(self._nodes, per_facet)
        places = grid_dissection(self._space.cells.vertices, facet[:, ::per_facet])
        if places is not None:
            self._nodes = (per_facet * places[facet] + node).astype(PETSc.IntType)
        return places is not None

    def _rigid_motions(self) -> PETSc.NullSpace:
        """The motions of least energy, from which multigrid builds its coarse spaces."""
        space, positions = self._space, self._solution.duplicate()
        points = space.cells.node_positions(space.boundary.space)
        self._local.array[:] = points.reshape(len(points), -1).T.reshape(-1)
        self._scatter.scatter(self._local, positions, mode="reverse")
        return PETSc.NullSpace().createRigidBody(positions)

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
