"""Static condensation of one rank's cells in 2D, patch by patch: a multifrontal Cholesky factor.

Two patches join, and the facets between them are eliminated, until only the facets between ranks
are left. Patches that are alike, as on a grid, share one factor. The factor is stored in the order
in which a solve reads it, in tiles of one facet each. A general sparse solver spends three times as
long on the many small fronts of a 2D mesh.
"""

import ctypes
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from zener.discrete.arrays import Array, Indices, Mask, address
from zener.discrete.compiler import compiled
from zener.errors import SolverError
from zener.solvers.linear import NO_MEMORY, SINGULAR


class Fronts:
    """The elimination of cells with these `facets` and of these `kinds`, in the facets' `order`.

    `roots` lists, for each patch that is left, the slots around it.
    """

    def __init__(self, facets: Indices, exterior: Mask, order: Indices, kinds: Indices) -> None:
        self._cell_kinds, sides = int(kinds.max()) + 1, facets.shape[1]
        self._kinds = [[-1, -1, 0, sides, 0, 0]] * self._cell_kinds  # as in fronts.c, less the uses
        self._known: dict[tuple[int, ...], int] = {}
        self._places: list[int] = []
        self._fronts: list[tuple[int, int, int, int]] = []
        self._members: list[int] = []
        self._tile_count = 0
        # A patch goes by one of its cells.
        self._around: list[list[int]] = facets.tolist()
        self._kind: list[int] = kinds.tolist()
        self._patch = list(range(len(facets)))

        for cell in np.flatnonzero(exterior.any(axis=1)).tolist():
            self._eliminate(cell, None, set(facets[cell, exterior[cell]].tolist()))
        # Which cell of a facet comes first must not depend on where it lies, or no two would match.
        slots = np.lexsort(((sides * kinds[:, None] + np.arange(sides)).ravel(), facets.ravel()))
        counts = np.bincount(facets.ravel())
        first_slot = np.cumsum(counts) - counts
        inner = first_slot[order[counts[order] == 2]]
        for pair in (np.column_stack([slots[inner], slots[inner + 1]]) // sides).tolist():
            first, second = map(self._find, pair)
            if first != second:
                self._eliminate(
                    first, second, set(self._around[first]).intersection(self._around[second])
                )

        left = [c for c, patch in enumerate(self._patch) if c == patch and self._around[c]]
        self.roots: list[Indices] = [slots[first_slot[self._around[cell]]] for cell in left]
        self._root_kinds = np.array([self._kind[cell] for cell in left], dtype=np.intp)
        place = np.argsort(order)
        self._facet_of_slot = np.ascontiguousarray(place[facets.ravel()])
        self._arrays = (
            np.array(self._fronts, dtype=np.intp),
            place[np.array(self._members, dtype=np.intp)],
        )
        del self._known, self._around, self._fronts, self._members

    def factorise(self, matrices: Array) -> list[Array]:
        """From the matrix of each kind of cell. It returns the matrix of each root."""
        width = matrices.shape[1] // self._kinds[0][3]
        self._code = compiled(Path(__file__).with_suffix(".c"), WIDTH=width)
        uses = Counter(
            [child for kind in self._kinds for child in kind[:2]] + self._root_kinds.tolist()
        )
        kinds = np.array([[*kind, uses[number]] for number, kind in enumerate(self._kinds)])
        places = np.array(self._places, dtype=np.intp)
        self.tiles = np.empty((width // 2, self._tile_count, 2, width))
        self._unknowns = np.empty((self._facet_of_slot.max() + 1, width))
        left = [np.empty((width * len(slots),) * 2) for slots in self.roots]
        failure = self._code.factorise(
            _lapack(),
            address(kinds),
            *map(ctypes.c_long, (self._cell_kinds, len(kinds))),
            *map(address, (places, matrices, self.tiles)),
            *(ctypes.c_long(self._tile_count), address(self._root_kinds), ctypes.c_long(len(left))),
            (ctypes.c_void_p * len(left))(*map(address, left)),
        )
        if failure:
            raise SolverError(f"the factorisation {SINGULAR if failure == 1 else NO_MEMORY}")
        return left

    def forward(self, values: Array) -> None:
        """Pass the right-hand sides of all the slots on to those of the roots."""
        self._unknowns[:] = 0
        self._code.forward(*self._arguments(values))
        for slots in self.roots:
            values[slots] = self._unknowns[self._facet_of_slot[slots]].reshape(values[slots].shape)

    def backward(self, values: Array) -> None:
        """Find the solution in all the slots from that in those of the roots."""
        for slots in self.roots:
            self._unknowns[self._facet_of_slot[slots]] = values[slots].reshape(len(slots), -1)
        self._code.backward(*self._arguments(values))

    def _arguments(self, values: Array) -> list[object]:
        fronts, members = self._arrays
        return [
            *(address(fronts), ctypes.c_long(len(fronts)), address(members)),
            *(address(self.tiles), ctypes.c_long(self._tile_count)),
            *(address(self._facet_of_slot), ctypes.c_long(len(values))),
            *(address(values), address(self._unknowns)),
        ]

    def _find(self, cell: int) -> int:
        patch = self._patch
        while patch[cell] != cell:
            patch[cell] = patch[patch[cell]]
            cell = patch[cell]
        return cell

    def _eliminate(self, first: int, second: int | None, inner: set[int]) -> None:
        """Join `second` to `first`, and eliminate the facets `inner`."""
        own = self._around[first]
        both, other = (
            (own, -1) if second is None else (own + self._around[second], self._kind[second])
        )
        outer = [facet for facet in both if facet not in inner]
        front = [facet for facet in own if facet in inner] + outer
        places = list(map(dict(zip(front, range(len(front)), strict=True)).__getitem__, both))
        kind = self._known.setdefault((self._kind[first], other, *places), len(self._kinds))
        if kind == len(self._kinds):
            sizes = len(inner), len(front), len(self._places), self._tile_count
            self._kinds.append([self._kind[first], other, *sizes])
            self._places += places
            self._tile_count += len(inner) * len(front) - len(inner) * (len(inner) - 1) // 2
        self._fronts.append((len(inner), len(front), len(self._members), self._kinds[kind][5]))
        self._members += front
        self._around[first], self._kind[first] = outer, kind
        if second is not None:
            self._patch[second], self._around[second] = first, []


@cache
def _lapack() -> ctypes.Array:
    """Pointers to the routines that SciPy offers to compiled code."""
    api = ctypes.pythonapi
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", api))
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", api)
    )
    routines = cython_lapack.__pyx_capi__ | cython_blas.__pyx_capi__
    capsules = [routines[routine] for routine in ("dpotrf", "dtrsm", "dsyrk")]
    return (ctypes.c_void_p * 3)(*(pointer(capsule, name(capsule)) for capsule in capsules))
