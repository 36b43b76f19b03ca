"""In axisymmetry an array holds only the five entries of a stress that can differ from zero."""

import numpy as np

from zener.discrete.arrays import Array
from zener.model.voigt import REVOLVED

_ROWS, _COLUMNS = np.transpose(REVOLVED)


def as_tensors(stress: Array) -> Array:
    """The values of a stress array as matrices, which in axisymmetry are 3 x 3."""
    if stress.shape[-1] != len(REVOLVED):
        return stress
    tensors = np.zeros((*stress.shape[:-1], 3, 3))
    tensors[..., _ROWS, _COLUMNS] = stress
    return tensors


def transposed(stress: Array) -> Array:
    """A stress array with xy and yx exchanged, and likewise in the other planes."""
    if stress.shape[-1] != len(REVOLVED):
        return stress.mT
    return as_tensors(stress)[..., _COLUMNS, _ROWS]
