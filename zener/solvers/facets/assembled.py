"""The facet system as a sparse matrix: factorised, or given to a preconditioner of the user's."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from firedrake.petsc import PETSc

from zener.discrete.arrays import Array, Indices
from zener.discrete.discretisation import Discretisation
from zener.discrete.operators.interface import CellSolver
from zener.solvers.facets.ordering import dissection
from zener.solvers.facets.system import FacetSystem, Numbering, Springs
from zener.solvers.linear import (
    ITERATIVE,
    LinearSolver,
    Options,
    cholesky,
    is_factorisation,
    with_environment,
)
from zener.solvers.sizes import factor_entries

_BATCH_ENTRIES = 200_000
_GAMG = {"pc_type": "gamg", "mg_levels_pc_type": "sor", "mg_levels_ksp_max_it": 1}


class AssembledSystem(FacetSystem):
    """PETSc solves it. The user's `options` go on top of `defaults`."""

    def __init__(self, space: Discretisation, iterative: bool, options: Options) -> None:
        super().__init__(space)
        self._options, self._ordered = options, False
        self.defaults: Options = ITERATIVE | _GAMG if iterative else ITERATIVE
        # One application of any other preconditioner would be no solve.
        if not iterative and is_factorisation(options):
            entries = factor_entries(
                space.dimension, space.facets.space.dim() / self._width, self._width
            )
            self.defaults = cholesky(space.comm, entries, block=self._width, ordered=True)
            if with_environment(options).get("pc_type") == "lu":  # which CHOLMOD cannot do
                self.defaults = {"ksp_type": "preonly", "pc_factor_mat_solver_type": "mumps"}
            self._ordered = "pc_factor_mat_ordering_type" in self.defaults

    def set_up(self, cells: CellSolver, springs: Sequence[Springs]) -> None:
        """Assemble, and factorise. A later call keeps the ordering and the factor's pattern."""
        space = self._space
        slots = np.arange(len(self.values)).reshape(space.cells.count, -1)
        if self.solver is None:
            places = dissection(space.cells.vertices, space.facets.local) if self._ordered else None
            self._allocate([slots], places)

        def batches() -> Iterator[tuple[Indices, Array]]:
            count = 1 + space.cells.count * (slots.shape[1] * self._width) ** 2 // _BATCH_ENTRIES
            for part in np.array_split(np.arange(len(slots)), min(count, len(slots))):
                blocks = cells.matrices(part)
                self._constrain(blocks, slots[part], springs)
                yield slots[part], blocks

        self._assemble(batches())

    def solve(self) -> None:
        """By PETSc."""
        self._zero_held()
        self._solve_assembled()
        self._zero_held()

    def streamed_bytes(self) -> float:
        """The factor, twice."""
        return 16 * self.solver.ksp.pc.getFactorMatrix().getInfo()["nz_used"] if self.solver else 0

    def _solve_assembled(self) -> None:
        assert self.solver
        self.solver.solve(self._numbering.sum_into(self._right_hand_side), self._solution)
        self._numbering.spread(self._solution)

    def _allocate(self, groups: Sequence[Indices], places: Indices | None) -> None:
        """For elements that have these rows of slots."""
        space, d = self._space, self._space.dimension
        kept = np.concatenate([np.empty(0, np.intp), *(slots.ravel() for slots in groups)])
        numbering = self._numbering = Numbering(space, self.values, kept, places)
        self._right_hand_side, self._solution = numbering.vector(), numbering.vector()

        for slots in groups:
            self.values[slots] = slots.shape[1] * self._width
        lengths = numbering.sum_into(self._right_hand_side)  # of the rows, at most
        rows, size = lengths.getSizes()
        room = [np.minimum(lengths.array_r, n).astype(PETSc.IntType) for n in (rows, size - rows)]
        self._matrix = PETSc.Mat().createAIJ(
            ((rows, size),) * 2, d, nnz=room if rows else (1, 1), comm=space.comm
        )
        if self.defaults["ksp_type"] != "preonly":  # multigrid builds its coarse spaces on these
            positions = space.facets.places @ space.cells.vertices[:, None]
            self.values[:] = positions.reshape(self.values.shape)
            rigid = PETSc.NullSpace().createRigidBody(numbering.copy_into(numbering.vector()))
            self._matrix.setNearNullSpace(rigid)

    def _assemble(self, elements: Iterable[tuple[Indices, Array]]) -> None:
        """From batches of rows of slots, and their matrices."""
        per_facet = self.values.shape[1]
        own = np.arange(per_facet, dtype=PETSc.IntType)
        self._matrix.zeroEntries()
        for slots, blocks in elements:
            facets = self._numbering.of_slot[slots]
            # PETSc inserts a row far faster if its columns are sorted.
            order, (count, sides) = np.argsort(facets), facets.shape
            rows = np.arange(count * blocks.shape[1]).reshape(count, -1, 1)
            blocks = blocks.reshape(-1, self._width).take(sides * rows + order[:, None], axis=0)
            nodes = (
                (per_facet * each[..., None] + own).reshape(count, -1)
                for each in (facets, np.sort(facets))
            )
            self._matrix.setValuesBlockedRCV(*nodes, blocks.reshape(count, -1), True)
        self._matrix.assemble()
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        if self.solver is None:
            self.solver = LinearSolver(self._matrix, self.defaults, self._options)
        else:
            self.solver.update()
