"""The material coefficients of every cell."""

from functools import cached_property, reduce

import numpy as np
from firedrake import Function, FunctionSpace, TensorFunctionSpace
from firedrake.functionspaceimpl import WithGeometry as Space

from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.cells import Cells
from zener.model.coefficients import coefficients, warn_of_cut_cells
from zener.model.problem import Problem
from zener.model.stiffness import ROUND_OFF


class Medium:
    """The coefficients by group of cells with equal ones; `group` is that of each cell.

    Stiffnesses have shape (groups, d², d²), and whatever belongs to an arm has the arm first.
    In axisymmetry they act on the five entries of a stress.
    """

    def __init__(self, problem: Problem, cells: Cells) -> None:
        self._cells, self._axisymmetric = cells, problem.axisymmetric
        found = coefficients(problem)
        warn_of_cut_cells(problem)
        self.group = np.ascontiguousarray(found.group, dtype=np.intp)
        self.material, self.density = found.material, found.density
        self.relaxed, self.arms = found.relaxed, found.arms
        self.relaxation_times, self.out_of_plane = found.relaxation_times, found.out_of_plane
        self.across, self.expansion = found.across, found.expansion
        self.arm_count = len(self.arms)
        # `relaxation_times` include the temperature's shift at time 0, and `given_times` do not.
        # If the shift changes, `times_met` gets a row for each of several times of the run.
        self.given_times = self.relaxation_times / found.shift
        self.times_met = self.relaxation_times[None]

    @property
    def springs(self) -> Array:
        """The stiffness of the relaxed spring, and then of each arm."""
        return np.concatenate([self.relaxed[None], self.arms])

    @property
    def has_arm(self) -> Mask:
        """By arm and group: False where an arm of no stiffness only fills up the arrays."""
        return np.any(self.arms, axis=(2, 3))

    @cached_property
    def compliances(self) -> Array:
        """The pseudo-inverse of each of the `springs`."""
        return pseudo_inverse(self.springs)

    @cached_property
    def poisson_rows(self) -> Array:
        """In 2D, the row that gives each spring's σ_zz from its stress in the plane, or NaN."""
        return self.out_of_plane[:, :, None] @ self.compliances

    def stress_zz(self, stress: Array, arms: Array, cell: Indices | slice = slice(None)) -> Array:
        """In 2D, the springs' total σ_zz from σ and each ζ in these cells: (cells, modes)."""
        rows, springs = self.poisson_rows[:, self.group[cell]], [stress - arms.sum(axis=0), *arms]
        flat = (spring.reshape(*stress.shape[:2], 4) for spring in springs)
        return reduce(np.add, map(np.matmul, flat, rows.mT))[..., 0]

    def stiffness(self, gain: Array | float = 1.0) -> Array:
        """C + Σ gain E: by default, the unrelaxed stiffness."""
        return self.relaxed + (np.asarray(gain)[..., None, None] * self.arms).sum(axis=0)

    def function(self, values: np.ndarray) -> Function:
        """Scalars or stiffnesses by group, as a piecewise constant function of rank 0 or 4."""
        return self._cells.function(self.space(4 * (values.ndim > 1)), values[self.group])

    def space(self, rank: int) -> Space:
        """The space of piecewise constant tensors of this rank."""
        mesh, shape = self._cells.mesh, (self._cells.dimension,) * rank
        if rank and self._axisymmetric:
            shape = self.relaxed.shape[1:]
        if rank:
            return TensorFunctionSpace(mesh, "DG", 0, shape=shape)
        return FunctionSpace(mesh, "DG", 0)


def pseudo_inverse(stiffness: Array) -> Array:
    """The compliance of a semi-definite spring, on the stresses that it can carry."""
    inverse = np.linalg.pinv(stiffness, rcond=ROUND_OFF, hermitian=True)
    return np.ascontiguousarray(inverse, dtype=float)
