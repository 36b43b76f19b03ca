"""The global system for the facet displacement: symmetric, positive definite and constant."""

import numpy as np
from firedrake import Function
from firedrake.petsc import PETSc

from zener.discrete.discretisation import Discretisation
from zener.discrete.operators import Array, Indices, worth_sharing
from zener.solvers.condensation import kind_of
from zener.solvers.linear import LinearSolver, Options
from zener.solvers.ordering import grid_dissection
from zener.solvers.patches import Elements, Elimination, merge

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
    """The sum of the cells' matrices `schur`, with supports, and `damping` times the impedance.

    `values` has a row for each slot: each side of each cell. Call `set_up` before `solve`.
    """

    def __init__(
        self,
        space: Discretisation,
        schur: Array,
        damping: float,
        *,
        iterative: bool,
        options: Options,
    ) -> None:
        cells, boundary, d = space.cells, space.boundary, space.dimension
        self._space, self._options, per_facet = space, options, boundary.shape[1]
        # Any preconditioner but our own factorisation gets the plain system of all the facets.
        self._factorised = not iterative and "pc_type" not in options
        self.boundary_slots: Indices = (d + 1) * boundary.cell + boundary.side
        self.values = np.zeros(((d + 1) * cells.count, per_facet * d))
        self._free = np.eye(d) - boundary.held

        facets = cells.nodes(boundary.space)[:, ::per_facet] // per_facet
        slots = np.arange(facets.size).reshape(facets.shape)
        elements = [Elements(schur, kind_of(cells.kind_starts, np.arange(cells.count)), slots)]
        self._eliminations: list[Elimination] = []
        if self._factorised and d == 2 and worth_sharing(len(schur), cells.count):
            elements, self._eliminations = merge(elements[0], cells.vertices, facets.ravel())
        kept = np.concatenate([group.slots.ravel() for group in elements])

        self._defaults: Options
        places = None
        if iterative:
            self._defaults = _ITERATIVE
        elif space.mesh.comm.size > 1 or not PETSc.Sys.hasExternalPackage("cholmod"):
            self._defaults = _MUMPS | {"mat_mumps_icntl_15": -d * per_facet}  # order whole facets
        else:
            places = grid_dissection(cells.vertices, facets)
            self._defaults = _CHOLMOD | ({} if places is None else _AS_NUMBERED)
        self._connect(facets.ravel(), kept, places)
        self._assemble(elements, damping)

    def set_up(self) -> None:
        """Factorise, or build the preconditioner."""
        if not self._factorised:
            self._matrix.setNearNullSpace(self._rigid_motions())
        self.solver = LinearSolver(self._matrix, self._defaults, self._options)

    def solve(self) -> None:
        """Replace the cells' right-hand sides in `values` with the solution, 0 where it is held."""
        for elimination in self._eliminations:
            elimination.forward(self.values)
        self._zero_held()
        self._sum_into(self._right_hand_side)
        self.solver.solve(self._right_hand_side, self._solution)
        self._scatter.scatter(self._solution, self._local)
        self._zero_held()
        for elimination in reversed(self._eliminations):
            elimination.backward(self.values)

    def streamed_bytes(self) -> float:
        """The matrices that a direct solve reads: the factor twice, and those of the patches."""
        entries = self.solver.ksp.getPC().getFactorMatrix().getInfo()["nz_used"]
        return 2 * 8 * entries + sum(elimination.nbytes for elimination in self._eliminations)

    def _zero_held(self) -> None:
        by_node = self.values.reshape(-1, *self._space.boundary.shape[1:])
        by_node[self.boundary_slots] = by_node[self.boundary_slots] @ self._free

    def _sum_into(self, vector: PETSc.Vec) -> None:
        vector.zeroEntries()
        self._scatter.scatter(self._local, vector, addv=True, mode="reverse")

    def _connect(self, facet_of_slot: Indices, kept: Indices, places: Indices | None) -> None:
        """Number the facets of the `kept` slots over all ranks, in the order of `places` if any."""
        space, comm, width = self._space.boundary.space, self._space.mesh.comm, self.values.shape[1]
        numbers = Function(space)
        owned = numbers.dat.data_wo.reshape(-1, width)
        eliminated = np.delete(facet_of_slot, kept)
        ours = np.delete(np.arange(len(owned)), eliminated)
        ours = ours if places is None else ours[np.argsort(places[ours])]
        owned[ours, 0] = comm.scan(len(ours)) - len(ours) + np.arange(len(ours))
        seen = numbers.dat.data_ro_with_halos.reshape(-1, width)
        self._numbers = seen[facet_of_slot, 0].astype(PETSc.IntType)

        size = (width * len(ours), None)
        self._solution = PETSc.Vec().createMPI(size, self._space.dimension, comm)
        self._right_hand_side = self._solution.duplicate()
        self._local = PETSc.Vec().createWithArray(self.values.reshape(-1), comm=PETSc.COMM_SELF)
        there, here = (
            PETSc.IS().createBlock(width, indices.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
            for indices in (self._numbers[kept], kept)
        )
        self._scatter = PETSc.Scatter().create(self._solution, there, self._local, here)

    def _assemble(self, elements: list[Elements], damping: float) -> None:
        boundary, lengths = self._space.boundary, self._solution
        _, per_facet, d = boundary.shape
        for group in elements:
            self.values[group.slots] = group.blocks.shape[1]
        self._sum_into(lengths)  # of the rows, at most
        rows, size = lengths.getSizes()
        room = [np.minimum(lengths.array_r, n).astype(PETSc.IntType) for n in (rows, size - rows)]
        self._matrix = PETSc.Mat().createAIJ(((rows, size),) * 2, d, nnz=room, comm=lengths.comm)
        # Most of a large patch's matrix is zero where its facets are held.
        merged = self._space.mesh.comm.allreduce(len(self._eliminations)) > 0
        self._matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, merged)

        supported = np.flatnonzero(boundary.held.any(axis=(1, 2)) | boundary.absorbing)
        support_of_slot = np.full(len(self.values), -1)
        support_of_slot[self.boundary_slots[supported]] = supported
        for group in elements:
            batch = max(1, _BATCH_ENTRIES // group.blocks[0].size)
            for start in range(0, len(group.kind), batch):
                part = slice(start, start + batch)
                blocks, slots = group.blocks[group.kind[part]], group.slots[part]
                self._support(blocks, support_of_slot[slots], damping)
                if batch == 1:  # PETSc inserts a long row far faster if its columns are sorted
                    order = np.argsort(self._numbers[slots[0]])
                    dofs = np.arange(blocks.shape[1]).reshape(len(order), -1)[order].ravel()
                    blocks, slots = blocks.take(dofs, 1).take(dofs, 2), slots[:, order]
                nodes = per_facet * self._numbers[slots, None] + np.arange(per_facet)
                nodes = nodes.reshape(len(slots), -1).astype(PETSc.IntType)
                self._matrix.setValuesBlockedRCV(nodes, nodes, blocks.reshape(len(slots), -1), True)
        self._matrix.assemble()
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)

    def _rigid_motions(self) -> PETSc.NullSpace:
        """The motions of least energy, from which multigrid builds its coarse spaces."""
        space, positions = self._space, self._solution.duplicate()
        self.values[:] = space.cells.node_positions(space.boundary.space).reshape(self.values.shape)
        self._scatter.scatter(self._local, positions, mode="reverse")
        return PETSc.NullSpace().createRigidBody(positions)

    def _support(self, blocks: Array, supports: Indices, damping: float) -> None:
        """Apply to each block the supports of its slots: positions in the boundary, or -1.

        An exterior facet belongs to one element, so this equals applying them to the whole matrix.
        """
        boundary, sides = self._space.boundary, supports.shape[1]
        _, nodes, d = boundary.shape
        by_side = blocks.reshape(len(blocks), sides, nodes * d, sides, nodes * d)
        for side in np.flatnonzero((supports >= 0).any(axis=0)):
            cell = np.flatnonzero(supports[:, side] >= 0)
            facets = supports[cell, side]
            held = np.kron(np.eye(nodes)[None], boundary.held[facets])
            free = np.eye(nodes * d) - held
            size = np.einsum("cii->c", by_side[cell, side, :, side]) / (nodes * d)
            by_side[cell, side] = np.einsum("cij,cjsk->cisk", free, by_side[cell, side])
            by_side[cell, :, :, side] = by_side[cell, :, :, side] @ free[:, None]
            impedance = boundary.areas[facets, None, None] * boundary.impedance[facets]
            absorbed = damping * np.kron(boundary.unit_mass[None], impedance)
            by_side[cell, side, :, side] += size[:, None, None] * held + absorbed
