"""The facet system without its matrix: conjugate gradients, with Jacobi and a coarse space.

The matrix is applied by a pass over the cells. The preconditioner adds the inverse of each facet's
own block to a solve in the continuous linear displacements. For a nearly incompressible solid the
coarse space also has the normal flux through each facet, as Bernardi and Raugel's element does.
Only a cell's net flux is stiff, so what is then left to Jacobi is soft, facet by facet.
"""

from collections.abc import Sequence

import numpy as np
from firedrake import FunctionSpace
from firedrake.petsc import PETSc

from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation
from zener.discrete.supports import apply
from zener.solvers.cells import CellSolver
from zener.solvers.facets import FacetSystem, Numbering, Springs
from zener.solvers.linear import ITERATIVE, LinearSolver, Options, cholesky
from zener.solvers.sizes import STIFF_IN_BULK, coarse_entries

_BATCH = 256
DEFAULTS = ITERATIVE | {
    "ksp_norm_type": "natural",
    "ksp_guess_type": "fischer",  # start from the best combination of the last solutions
    "ksp_guess_fischer_model": "1,8",
}


class MultilevelSystem(FacetSystem):
    """Each facet's inverse block is the one matrix of the fine level that is stored."""

    def __init__(self, space: Discretisation, options: Options) -> None:
        super().__init__(space)
        self._options = options
        numbering = self._numbering = Numbering(space, self.values, np.arange(len(self.values)))
        self._right_hand_side, self._solution = numbering.vector(), numbering.vector()
        self._operator = _Operator(self.values, numbering, self._held_slots, self._free)
        sizes = (self._solution.getSizes(),) * 2
        self._matrix = PETSc.Mat().createPython(sizes, self._operator, comm=space.comm)
        self._preconditioner: _Preconditioner | None = None

    def set_up(self, cells: CellSolver, springs: Sequence[Springs]) -> None:
        """Invert the facets' blocks, and factorise the coarse matrix."""
        space, width, sides = self._space, self._width, self._space.dimension + 1
        self._operator.cells = cells
        self._operator.springs = [(self._boundary_slots[s.facets], s.matrices) for s in springs]
        fluxes = _is_stiff_in_bulk(space, cells.stiffness)
        if self._preconditioner is None or self._preconditioner.coarse.has_fluxes != fluxes:
            self.solver = None
            self._preconditioner = _Preconditioner(
                space, self._numbering, fluxes, (self._held_slots, self._free)
            )
        blocks, coarse = self._preconditioner.blocks, self._preconditioner.coarse
        blocks.zeroEntries()
        coarse.matrix.zeroEntries()
        for start in range(0, space.cells.count, _BATCH):
            part = np.arange(start, min(start + _BATCH, space.cells.count))
            slots = sides * part[:, None] + np.arange(sides)
            matrices = cells.matrices(part)
            self._constrain(matrices, slots, springs)
            own = np.einsum("csisj->csij", matrices.reshape(-1, sides, width, sides, width))
            facets = self._numbering.of_slot[slots].reshape(-1, 1)
            blocks.setValuesBlockedRCV(facets, facets, own.reshape(len(facets), -1), True)
            coarse.add(part, matrices)
        self._preconditioner.factorise()
        if self.solver is None:
            self.solver = LinearSolver(self._matrix, DEFAULTS, self._options, self._preconditioner)
        else:
            self.solver.update()

    def solve(self) -> None:
        """By conjugate gradients."""
        assert self.solver
        self._zero_held()
        self.solver.solve(self._numbering.sum_into(self._right_hand_side), self._solution)
        self._numbering.spread(self._solution)
        self._zero_held()

    def streamed_bytes(self) -> float:
        """The inverse blocks."""
        return 8.0 * self._width * self._solution.getLocalSize()


class _Operator:
    """For PETSc: the product with a vector that is zero where it is held."""

    def __init__(self, values: Array, numbering: Numbering, held: np.ndarray, free: Array) -> None:
        self._values, self._numbering, self._held, self._free = values, numbering, held, free
        self.cells: CellSolver | None = None
        self.springs: list[tuple[np.ndarray, Array]] = []

    def mult(self, _matrix: PETSc.Mat, vector: PETSc.Vec, out: PETSc.Vec) -> None:
        assert self.cells
        values = self._values
        self._numbering.spread(vector)
        pulls = [(slots, apply(matrices, values[slots])) for slots, matrices in self.springs]
        self.cells.product(values)
        for slots, pull in pulls:
            values[slots] += pull
        values[self._held] = apply(self._free, values[self._held])
        self._numbering.sum_into(out)


class _Preconditioner:
    """For PETSc: the sum of Jacobi by facet and the coarse correction."""

    def __init__(
        self,
        space: Discretisation,
        numbering: Numbering,
        fluxes: bool,
        supports: tuple[np.ndarray, Array],
    ) -> None:
        sizes, width = (numbering.vector().getSizes(),) * 2, supports[1].shape[1]
        self.blocks = PETSc.Mat().createBAIJ(sizes, width, nnz=(1, 0), comm=space.comm)
        self.coarse = _CoarseSpace(space, numbering, fluxes, *supports)

    def factorise(self) -> None:
        self.blocks.assemble()
        self._inverses = self.blocks.invertBlockDiagonal()
        self.coarse.factorise()

    def apply(self, _pc: PETSc.PC, residual: PETSc.Vec, out: PETSc.Vec) -> None:
        count, width, _ = self._inverses.shape
        np.matmul(
            self._inverses,
            residual.array_r.reshape(count, width, 1),
            out=out.array_w.reshape(count, width, 1),
        )
        self.coarse.correct(residual, out)


class _CoarseSpace:
    """A displacement at each vertex, and perhaps a flux through each facet."""

    def __init__(
        self,
        space: Discretisation,
        numbering: Numbering,
        fluxes: bool,
        held_slots: np.ndarray,
        free: Array,
    ) -> None:
        cells, facets, comm, d = space.cells, space.facets, space.comm, space.dimension
        self._space, self.has_fluxes, self._free = space, fluxes, free
        self._support_of_slot = np.full(facets.local.size, -1)
        self._support_of_slot[held_slots] = np.arange(len(held_slots))

        linear = FunctionSpace(space.mesh, "CG", 1)
        owned = np.array(comm.allgather([linear.dof_dset.size, facets.owned * fluxes]))
        before = np.cumsum(owned, axis=0) - owned
        starts = before @ [d, 1]  # of each rank: its vertices, and then its facets

        def numbered(numbers: np.ndarray, kind: int) -> np.ndarray:
            rank = np.searchsorted(np.cumsum(owned[:, kind]), numbers, side="right")
            within = numbers - before[rank, kind]
            return starts[rank] + (d * owned[rank, 0] + within if kind else d * within)

        vertices = numbered(linear.dof_dset.lgmap.indices[cells.nodes(linear)], 0)
        columns = [(vertices[:, :, None] + np.arange(d)).reshape(cells.count, -1)]
        columns += [numbered(facets.numbers, 1)] if fluxes else []
        self._columns = np.hstack(columns).astype(PETSc.IntType)
        size = (int(owned[comm.rank] @ [d, 1]), int(owned.sum(axis=0) @ [d, 1]))

        pattern = PETSc.Mat().create(comm)
        pattern.setSizes((size, size))
        pattern.setType(PETSc.Mat.Type.PREALLOCATOR)
        pattern.setUp()
        for start in range(0, cells.count, _BATCH):
            part = self._columns[start : start + _BATCH]
            pattern.setValuesRCV(part, part, np.zeros((len(part), part.shape[1] ** 2)))
        pattern.assemble()
        self.matrix = PETSc.Mat().createAIJ((size, size), nnz=1, comm=comm)
        pattern.preallocatorPreallocate(self.matrix)
        pattern.destroy()
        self._prolongation = self._make_prolongation(numbering, size)
        self._residual, self._correction = self.matrix.createVecs()
        self._solver: LinearSolver | None = None

    def add(self, cells: np.ndarray, matrices: Array) -> None:
        shapes, columns = self._shapes(cells), self._columns[cells]
        blocks = (shapes.mT @ matrices @ shapes).reshape(len(cells), -1)
        self.matrix.setValuesRCV(columns, columns, blocks, True)

    def factorise(self) -> None:
        self.matrix.assemble()
        # The supports leave nothing of some functions, and make others depend on each other.
        diagonal = self.matrix.getDiagonal()
        largest = diagonal.max()[1]
        diagonal.array[:] = np.where(
            diagonal.array > 1e-20 * largest, diagonal.array * (1 + 1e-13), largest
        )
        self.matrix.setDiagonal(diagonal)
        self.matrix.setOption(PETSc.Mat.Option.SPD, True)
        if self._solver is None:
            space = self._space
            entries = coarse_entries(space.dimension, self.matrix.getSize()[0], self.has_fluxes)
            self._solver = LinearSolver(
                self.matrix, cholesky(space.comm, entries), {}, prefix="coarse_"
            )
        else:
            self._solver.update()

    def correct(self, residual: PETSc.Vec, out: PETSc.Vec) -> None:
        assert self._solver
        self._prolongation.multTranspose(residual, self._residual)
        self._solver.ksp.solve(self._residual, self._correction)
        self._prolongation.multAdd(self._correction, out, out)

    def _shapes(self, cells: np.ndarray) -> Array:
        """The coarse functions on the facets of these cells, a column each."""
        space, d = self._space, self._space.dimension
        places = np.where(space.facets.places > 1e-12, space.facets.places, 0)
        shapes = np.zeros((len(cells), d + 1, places.shape[1] * d, self._columns.shape[1]))
        shapes[..., : (d + 1) * d] = np.kron(places, np.eye(d))
        if self.has_fluxes:
            # Both cells of a facet take its normal from the same corners, in the same order.
            for side in range(d + 1):
                corners = np.delete(space.cells.vertices[cells], side, axis=1)
                edges = corners[:, 1:] - corners[:, :1]
                normal = np.cross(*edges.swapaxes(0, 1)) if d == 3 else edges[:, 0, ::-1] * [1, -1]
                normal /= np.linalg.norm(normal, axis=1, keepdims=True)
                shapes[:, side, :, (d + 1) * d + side] = np.tile(normal, places.shape[1])
        support = self._support_of_slot.reshape(-1, d + 1)[cells]
        shapes[support >= 0] = self._free[support[support >= 0]] @ shapes[support >= 0]
        return shapes.reshape(len(cells), -1, shapes.shape[-1])

    def _make_prolongation(self, numbering: Numbering, size: tuple[int, int]) -> PETSc.Mat:
        space, width, d = self._space, self._free.shape[1], self._space.dimension
        fine = numbering.vector().getSizes()
        matrix = PETSc.Mat().createAIJ((fine, size), nnz=(d + 1, d + 1), comm=space.comm)
        matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        for start in range(0, space.cells.count, _BATCH):
            part = np.arange(start, min(start + _BATCH, space.cells.count))
            facets = numbering.of_slot.reshape(-1, d + 1)[part]
            rows = (width * facets[..., None] + np.arange(width, dtype=facets.dtype)).reshape(
                len(part), -1
            )
            matrix.setValuesRCV(
                rows, self._columns[part], self._shapes(part).reshape(len(part), -1)
            )
        matrix.assemble()
        return matrix


def _is_stiff_in_bulk(space: Discretisation, stiffness: Array) -> bool:
    d = space.dimension
    bulk = stiffness[:, :: d + 1, :: d + 1].sum(axis=(1, 2)) / d**2
    return space.comm.allreduce((bulk / stiffness[:, 1, 1]).max(), max) > STIFF_IN_BULK
