"""The products of stresses in each spring's compliance, where the basis is orthogonal."""

import ctypes
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from zener.discrete.arrays import Array, Indices, address
from zener.discrete.compiler import compiled

_SOURCE = Path(__file__).with_suffix(".c")


def spring_products(
    compliances: Array,
    group: Indices,
    weights: Array,
    levels: Sequence[Array],
    prestress: Array | None,
    *,
    modes: int,
) -> Array:
    """`Operators.stress_products` of arrays that begin with the stress and then those of the arms.

    `weights` are the squared norms of the basis in each cell.
    """
    (springs, groups, size, _), count = compliances.shape, len(levels)
    out = np.zeros((springs, groups, count, count))
    compiled(_SOURCE, MODES=modes, SIZE=size, LEVELS=count).products(
        *map(ctypes.c_long, (len(group), springs - 1, groups)),
        *map(address, (group, weights, compliances, prestress)),
        (ctypes.c_void_p * count)(*map(address, levels)),
        address(out),
    )
    return out
