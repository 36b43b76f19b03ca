"""The arrays that hold fields, and the C code that passes over them."""

import ctypes
from functools import cache
from pathlib import Path

import numpy as np
from firedrake import COMM_SELF
from numpy.typing import NDArray
from pyop2.compilation import load

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


@cache
def compiled(source: Path, **sizes: int) -> ctypes.CDLL:
    """A C file with these macros defined, built and cached as Firedrake's kernels are."""
    macros = "".join(f"#define {name} {value}\n" for name, value in sizes.items())
    return load(macros + source.read_text(encoding="utf-8"), "c", comm=COMM_SELF)


def address(values: np.ndarray | None) -> ctypes.c_void_p:
    """For C code, which takes NULL for what is absent."""
    assert values is None or (values.flags.c_contiguous and values.itemsize == 8)
    return ctypes.c_void_p(None if values is None else values.ctypes.data)


def combine(out: Array, *terms: tuple[float, Array]) -> Array:
    """out = Σ weight values, in one pass. `out` may be one of the terms."""
    assert all(values.shape == out.shape for _, values in terms)
    compiled(Path(__file__).with_suffix(".c")).combine(
        address(out),
        ctypes.c_long(out.size),
        len(terms),
        (ctypes.c_double * len(terms))(*(weight for weight, _ in terms)),
        (ctypes.c_void_p * len(terms))(*(address(values) for _, values in terms)),
    )
    return out


def summed(index: Indices, values: Array, count: int) -> Array:
    """The sum of the rows of `values` that have each index."""
    result = np.zeros((count, *values.shape[1:]))
    np.add.at(result, index, values)
    return result
