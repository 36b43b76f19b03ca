"""A dense matrix for each cell, shared between the cells of one kind."""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from zener.discrete.arrays import Array, Indices, address
from zener.discrete.compiler import compiled

_SOURCE = Path(__file__).with_suffix(".c")


@dataclass(frozen=True)
class Blocks:
    """`columns` has the shape (kinds, columns, rows), and `kind` an entry for each cell."""

    columns: Array
    kind: Indices

    def __call__(self, values: Array, out: Array | None = None) -> Array:
        """The products with the values of each cell, in their shape if the blocks are square."""
        _, columns, rows = self.columns.shape
        if out is None:
            out = np.empty(values.shape if rows == columns else (len(self.kind), rows))
        self.multiply([np.ascontiguousarray(values)], [out])
        return out

    def multiply(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> None:
        """Join each cell's inputs into a vector, and split the product among its outputs."""
        (_, columns, rows), cells, parts = self.columns.shape, len(self.kind), [*inputs, *outputs]
        if not cells:
            return
        sizes = np.array([part.size // cells for part in parts])
        assert (sizes[: len(inputs)].sum(), sizes[len(inputs) :].sum()) == (columns, rows)
        compiled(_SOURCE).multiply(
            *map(ctypes.c_long, (cells, rows, columns)),
            *map(address, (self.columns, self.kind)),
            *map(ctypes.c_long, (len(inputs), len(outputs))),
            address(sizes),
            (ctypes.c_void_p * len(parts))(*map(address, parts)),
        )

    def of(self, cells: Indices) -> "Blocks":
        """Those of some of the cells."""
        return Blocks(self.columns, self.kind[cells])

    def dense(self) -> Array:
        """A matrix for each cell."""
        return self.columns[self.kind].mT


class FacetBlocks:
    """Symmetric `matrices` over the facets of a cell, by kind. Only half of each is kept."""

    def __init__(self, matrices: Array, kind: Indices) -> None:
        rows, columns = np.triu_indices(matrices.shape[1])
        self._kind = kind
        self._triangles = np.ascontiguousarray(matrices[:, rows, columns] / (1 + (rows == columns)))

    def add_products(self, facets: Indices, values: Array, sums: Array) -> None:
        """Add to `sums` the products with `values`. Both have a row for each facet."""
        compiled(_SOURCE).add_products(
            *map(ctypes.c_long, (*facets.shape, values.shape[1])),
            *map(address, (self._triangles, self._kind, facets, values, sums)),
        )
