"""The axis, and the five entries of a stress that arrays hold in axisymmetry."""

import numpy as np

from zener.discrete.arrays import Array, Mask
from zener.discrete.cells import Cells
from zener.model.problem import ON_THE_AXIS, Problem
from zener.model.voigt import REVOLVED

_ROWS, _COLUMNS = np.transpose(REVOLVED)


def on_axis(problem: Problem, cells: Cells, radii: Array) -> Mask:
    """Whether points with these x lie on an axis of revolution. Collective."""
    return problem.axisymmetric & (radii <= ON_THE_AXIS * cells.bounds[1, 0])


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
