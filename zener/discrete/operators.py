"""Block-diagonal operators, stored as one dense block per group of alike cells."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

# Below this mean group size, a Python loop over groups costs more than it saves in memory traffic.
_SMALLEST_SHARED_GROUP = 64


def worth_sharing(groups: int, cells: int) -> bool:
    """Whether to keep one block per group, rather than one per cell."""
    return groups <= 8 or groups * _SMALLEST_SHARED_GROUP <= cells


class CellOperator:
    """`blocks[g]` acts on the cells `starts[g]:starts[g + 1]`, the last axis of an array."""

    def __init__(self, blocks: Array, starts: Indices) -> None:
        cells = int(starts[-1])
        shared = worth_sharing(len(blocks), cells)
        self._slices = [slice(*ends) for ends in pairwise(starts)] if shared else []
        if not shared and len(blocks) < cells:
            blocks = np.repeat(blocks, np.diff(starts), axis=0)
        _, self._rows, self._columns = blocks.shape
        # Blocks by cell have the cells last, like the arrays that they act on.
        self._blocks = np.ascontiguousarray(blocks if shared else blocks.transpose(1, 2, 0))

    @property
    def nbytes(self) -> int:
        """The memory that one application reads, besides its argument."""
        return self._blocks.nbytes

    def apply(self, values: Array, out: Array) -> Array:
        """Multiply `values`, of shape (nodes x columns, cells), node by node into `out`."""
        source = values.reshape(-1, self._columns, values.shape[-1])
        target = out.reshape(-1, self._rows, out.shape[-1])
        if self._slices:
            for block, cells in zip(self._blocks, self._slices, strict=True):
                np.matmul(block, source[..., cells], out=target[..., cells])
        else:
            np.einsum("ijc,njc->nic", self._blocks, source, out=target)
        return out
