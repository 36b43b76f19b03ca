"""The direct solver in 2D: each rank condenses its own cells, and PETSc solves between them."""

import math
from collections.abc import Sequence

import numpy as np

from zener.discrete.arrays import Array, Indices
from zener.discrete.discretisation import Discretisation
from zener.errors import SolverError
from zener.solvers.cells import CellSolver
from zener.solvers.facets.assembled import AssembledSystem
from zener.solvers.facets.fronts import Fronts
from zener.solvers.facets.ordering import dissection
from zener.solvers.facets.system import Springs

_BITS = 40  # cells whose numbers agree to this many share their matrix


class CondensedSystem(AssembledSystem):
    """Only the facets between ranks are assembled."""

    def __init__(self, space: Discretisation) -> None:
        super().__init__(space, iterative=False, options={})
        cells, layer = space.cells, space.layer
        self._order = np.argsort(dissection(cells.vertices, space.facets.local))
        stretch = np.zeros((cells.count, 5))
        stretch[layer.cell] = np.column_stack([layer.slopes.reshape(-1, 4), layer.friction])
        edges = (cells.vertices[:, 1:] - cells.vertices[:, :1]).reshape(cells.count, -1)
        self._examples, self._shapes = _alike(
            space.medium.group, _rounded(edges), _rounded(stretch)
        )
        self._kinds, self._solves = np.empty(0, np.intp), 0

    @property
    def iterations(self) -> int:
        """A direct solve counts as one."""
        return self._solves

    def set_up(self, cells: CellSolver, springs: Sequence[Springs]) -> None:
        """Factorise. The fronts are planned again only if the cells are alike in another way."""
        space, boundary = self._space, self._space.boundary
        special = np.zeros(space.cells.count, dtype=bool)
        for facets in (boundary.supports.facets, *(spring.facets for spring in springs)):
            special[boundary.cell[facets]] = True
        chosen = np.flatnonzero(special)
        blocks = cells.matrices(self._examples[self._shapes[chosen]])
        self._constrain(blocks, 3 * chosen[:, None] + np.arange(3), springs)
        variant = np.full(space.cells.count, -1)
        variant[chosen] = _alike(
            self._shapes[chosen], _rounded(blocks.reshape(-1, blocks.shape[1] ** 2))
        )[1]
        examples, kinds = _alike(self._shapes, variant)
        matrices = cells.matrices(self._examples[self._shapes[examples]])
        matrices[special[examples]] = blocks[np.searchsorted(chosen, examples[special[examples]])]

        if not np.array_equal(kinds, self._kinds):
            self._kinds = kinds
            self._fronts = Fronts(space.facets.local, space.facets.exterior, self._order, kinds)
        left, failure = [], ""
        try:
            left = self._fronts.factorise(matrices)
        except SolverError as error:
            failure = str(error)
        if failure := space.comm.allreduce(failure, max):
            raise SolverError(failure)
        roots = [slots[None] for slots in self._fronts.roots]
        if space.comm.allreduce(len(roots)):
            if self.solver is None:
                self._allocate(roots, None)
            self._assemble(zip(roots, (matrix[None] for matrix in left), strict=True))

    def solve(self) -> None:
        """Through the fronts, and PETSc for what lies between the ranks."""
        self._solves += 1
        self._zero_held()
        self._fronts.forward(self.values)
        if self.solver:
            self._solve_assembled()
        self._fronts.backward(self.values)
        self._zero_held()
        if not math.isfinite(self._space.comm.allreduce(self.values[::3, 0].sum())):
            raise SolverError("the linear solve gave NaN or infinite values")

    def streamed_bytes(self) -> float:
        """The factors, twice."""
        return super().streamed_bytes() + 2 * self._fronts.tiles.nbytes


def _alike(*columns: np.ndarray) -> tuple[Indices, Indices]:
    """The first of each kind of equal rows, and each row's kind. Kinds go by their first rows."""
    rows = np.column_stack(columns)
    order = np.lexsort(rows.T)
    is_first = np.r_[True, np.diff(rows[order], axis=0).any(axis=1)][: len(rows)]
    first = np.empty(len(rows), dtype=np.intp)
    first[order] = order[is_first][np.cumsum(is_first) - 1]
    examples, kinds = np.unique(first, return_inverse=True)
    return examples, kinds


def _rounded(rows: Array) -> Array:
    # The factor keeps round cell sizes away from the powers of two where the exponent changes.
    _, exponent = np.frexp(math.pi * np.abs(rows).max(axis=1, keepdims=True))
    return np.column_stack([exponent, np.rint(np.ldexp(rows, _BITS - exponent))])
