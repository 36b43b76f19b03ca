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


def add_by_facet(sums: Array, facets: Indices, slots: Array) -> None:
    """Add the values in the slots of some cells to the rows of their facets."""
    width = sums.shape[1]
    entries = (width * facets[..., None] + np.arange(width)).ravel()
    sums += np.bincount(entries, slots.ravel(), sums.size).reshape(sums.shape)
