"""The arrays that hold fields, and the C code that passes over them."""

import ctypes
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from zener.discrete.compiler import compiled

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_SOURCE = Path(__file__).with_suffix(".c")


def address(values: np.ndarray | None) -> ctypes.c_void_p:
    """For C code, which takes NULL for what is absent."""
    assert values is None or (values.flags.c_contiguous and values.itemsize == 8)
    return ctypes.c_void_p(None if values is None else values.ctypes.data)


def combine(out: Array, *terms: tuple[float, Array]) -> Array:
    """out = Σ weight values, in one pass. `out` may be one of the terms."""
    assert all(values.shape == out.shape for _, values in terms)
    compiled(_SOURCE).combine(
        address(out),
        ctypes.c_long(out.size),
        len(terms),
        (ctypes.c_double * len(terms))(*(weight for weight, _ in terms)),
        (ctypes.c_void_p * len(terms))(*(address(values) for _, values in terms)),
    )
    return out


def solved(matrices: Array, right: Array) -> Array:
    """The solutions of a stack of linear systems."""
    return np.linalg.solve(matrices, right).astype(float, copy=False)


def summed(index: Indices, values: Array, count: int) -> Array:
    """The sum of the rows of `values` that have each index."""
    result = np.zeros((count, *values.shape[1:]))
    np.add.at(result, index, values)
    return result
