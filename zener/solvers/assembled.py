"""The facet system as a sparse matrix: factorised, or given to a preconditioner of the user's."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from firedrake.petsc import PETSc

from zener.discrete.arrays import Indices
from zener.discrete.discretisation import Discretisation
from zener.solvers.cells import CellSolver
from zener.solvers.facets import FacetSystem, Numbering, Springs
from zener.solvers.linear import ITERATIVE, LinearSolver, Options, cholesky, is_factorisation
from zener.solvers.ordering import dissection
from zener.solvers.patches import Elements, Elimination, alike_cells, merge
from zener.solvers.sizes import factor_entries

_BATCH_ENTRIES = 200_000
_GAMG = {"pc_type": "gamg", "mg_levels_pc_type": "sor", "mg_levels_ksp_max_it": 1}


def assembled_defaults(space: Discretisation, iterative: bool, options: Options) -> Options:
    """The PETSc options that the user's own go on top of."""
    if iterative:
        return ITERATIVE | _GAMG
    if not is_factorisation(options):  # one application of it would be no solve
        return ITERATIVE
    count, width = space.facets.space.dim(), space.boundary.shape[1] * space.dimension
    entries = factor_entries(space.dimension, count / width, width)
    return cholesky(space.comm, entries, block=width, ordered=True)


class AssembledSystem(FacetSystem):
    """Our own factorisation first condenses the patches that repeat in a 2D grid."""

    def __init__(self, space: Discretisation, iterative: bool, options: Options) -> None:
        super().__init__(space)
        self._options, self._defaults = options, assembled_defaults(space, iterative, options)
        self._condenses = not iterative and "pc_type" not in options and space.dimension == 2
        self._alike = alike_cells(space) if self._condenses else None
        self._eliminations: list[Elimination] = []

    def set_up(self, cells: CellSolver, springs: Sequence[Springs]) -> None:
        """Assemble, and factorise. A later call keeps the ordering and the factor's pattern."""
        space = self._space
        slots: Indices = np.arange(len(self.values)).reshape(space.facets.local.shape)
        groups: list[tuple[Indices, Callable[[slice], np.ndarray]]]
        if self._alike is None:
            groups = [(slots, partial(_own_matrices, cells, np.arange(len(slots))))]
        else:
            examples, kind = self._alike
            elements = Elements(cells.matrices(examples), kind, slots)
            merged, self._eliminations = merge(
                elements, space.cells.vertices, space.facets.local.ravel()
            )
            groups = [(group.slots, group.matrices) for group in merged]
        if self.solver is None:
            self._allocate([slots for slots, _ in groups])
        self._matrix.zeroEntries()
        for slots, matrices in groups:
            batch = max(1, _BATCH_ENTRIES // (slots.shape[1] * self._width) ** 2)
            for start in range(0, len(slots), batch):
                part = slice(start, start + batch)
                blocks = matrices(part)
                self._constrain(blocks, slots[part], springs)
                self._insert(blocks, self._numbering.of_slot[slots[part]])
        self._matrix.assemble()
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        if self.solver is None:
            self.solver = LinearSolver(self._matrix, self._defaults, self._options)
        else:
            self.solver.update()

    def solve(self) -> None:
        """Through the patches' eliminations, and PETSc for what lies between them."""
        assert self.solver
        by_slot = self.values.reshape(len(self.values), -1)
        for elimination in self._eliminations:
            elimination.forward(by_slot)
        self._zero_held()
        self.solver.solve(self._numbering.sum_into(self._right_hand_side), self._solution)
        self._numbering.spread(self._solution)
        self._zero_held()
        for elimination in reversed(self._eliminations):
            elimination.backward(by_slot)

    def streamed_bytes(self) -> float:
        """The matrices that a direct solve reads: the factor twice, and those of the patches."""
        assert self.solver
        entries = self.solver.ksp.getPC().getFactorMatrix().getInfo()["nz_used"]
        return 2 * 8 * entries + sum(elimination.nbytes for elimination in self._eliminations)

    def _allocate(self, groups: Sequence[Indices]) -> None:
        space, d = self._space, self._space.dimension
        ordered = self._defaults.get("pc_factor_mat_ordering_type") == "natural"
        places = dissection(space.cells.vertices, space.facets.local) if ordered else None
        kept = np.concatenate([slots.ravel() for slots in groups])
        numbering = self._numbering = Numbering(space, self.values, kept, places)
        self._right_hand_side, self._solution = numbering.vector(), numbering.vector()

        for slots in groups:
            self.values[slots] = slots.shape[1] * self._width
        lengths = numbering.sum_into(self._right_hand_side)  # of the rows, at most
        rows, size = lengths.getSizes()
        room = [np.minimum(lengths.array_r, n).astype(PETSc.IntType) for n in (rows, size - rows)]
        matrix = PETSc.Mat().createAIJ(((rows, size),) * 2, d, nnz=room, comm=space.comm)
        if self._defaults["ksp_type"] != "preonly":  # multigrid builds its coarse spaces on these
            self.values[:] = (space.facets.places @ space.cells.vertices[:, None]).reshape(
                self.values.shape
            )
            positions = numbering.copy_into(numbering.vector())
            matrix.setNearNullSpace(PETSc.NullSpace().createRigidBody(positions))
        self._matrix = matrix

    def _insert(self, blocks: np.ndarray, facets: np.ndarray) -> None:
        per_facet = self.values.shape[1]
        if len(blocks) == 1:  # PETSc inserts a long row far faster if its columns are sorted
            order = np.argsort(facets[0])
            dofs = np.arange(blocks.shape[1]).reshape(len(order), -1)[order].ravel()
            blocks, facets = blocks.take(dofs, 1).take(dofs, 2), facets[:, order]
        nodes = (per_facet * facets[..., None] + np.arange(per_facet)).reshape(len(facets), -1)
        nodes = nodes.astype(PETSc.IntType)
        self._matrix.setValuesBlockedRCV(nodes, nodes, blocks.reshape(len(facets), -1), True)


def _own_matrices(cells: CellSolver, numbers: Indices, part: slice) -> np.ndarray:
    return cells.matrices(numbers[part])
