"""The material coefficients of every cell."""

import numpy as np
from firedrake import Function, FunctionSpace, TensorFunctionSpace
from ufl.core.expr import Expr

from zener.discrete.cells import Cells
from zener.discrete.operators import Array, CellOperator
from zener.errors import InputError
from zener.mesh.parts import at_cell_centres
from zener.model.problem import Problem
from zener.model.stiffness import ROUND_OFF


def cell_properties(problem: Problem) -> Array:
    """A row for each cell: the number of its material, then the relaxation time of each arm.

    A material with fewer arms than another is filled up with arms of no stiffness.
    """
    mesh, owner = problem.mesh, problem.material_of_cell
    arm_count = max(len(material.arms) for _, material in problem.regions)
    times = np.ones((len(owner), arm_count))
    for index, (_, material) in enumerate(problem.regions):
        for slot, arm in enumerate(material.arms):
            time = arm.relaxation_time
            inside = owner == index
            times[inside, slot] = (
                at_cell_centres(mesh, time)[inside] if isinstance(time, Expr) else time
            )
    wrong = mesh.comm.allreduce(times[~(np.isfinite(times) & (times > 0))][:1].tolist())
    if wrong:
        raise InputError(
            f"relaxation_time must be positive and finite in every cell, got {wrong[0]}"
        )
    return np.column_stack([owner, times])


class Medium:
    """The coefficients of each group of cells with equal properties.

    Stiffnesses have shape (groups, d², d²), and whatever belongs to an arm has the arm first.
    """

    def __init__(self, problem: Problem, cells: Cells, properties: Array) -> None:
        self._cells = cells
        self.materials = [material for _, material in problem.regions]
        groups = properties[cells.order[cells.medium_starts[:-1]]]
        self.material = groups[:, 0].astype(np.intp)
        self.relaxation_times: Array = groups[:, 1:].T
        self.arm_count = len(self.relaxation_times)

        d = cells.dimension
        arms = np.zeros((self.arm_count, len(self.materials), d * d, d * d))
        for index, material in enumerate(self.materials):
            for slot, arm in enumerate(material.arms):
                arms[slot, index] = arm.stiffness.tensor(d)
        relaxed = np.array([material.stiffness.tensor(d) for material in self.materials])
        self.density: Array = np.array([float(m.density) for m in self.materials])[self.material]
        self.relaxed: Array = relaxed[self.material]
        self.arms: Array = arms[:, self.material]
        self.relaxed_compliance: Array = np.linalg.inv(relaxed)[self.material]
        self.arm_compliances: Array = pseudo_inverse(arms)[:, self.material]

    def per_cell(self, values: np.ndarray) -> np.ndarray:
        """Values by group, repeated for each cell of the group."""
        return np.repeat(values, np.diff(self._cells.medium_starts), axis=0)

    def operator(self, blocks: Array) -> CellOperator:
        """Matrices by group, as an operator on the values at each node."""
        return CellOperator(blocks, self._cells.medium_starts)

    def function(self, values: np.ndarray) -> Function:
        """Scalars or stiffnesses by group, as a piecewise constant function of rank 0 or 4."""
        cells, shape = self._cells, (self._cells.dimension,) * 4 if values.ndim > 1 else ()
        if shape:
            function = Function(TensorFunctionSpace(cells.mesh, "DG", 0, shape=shape))
        else:
            function = Function(FunctionSpace(cells.mesh, "DG", 0))
        nodes = function.cell_node_map().values[cells.order, 0]
        function.dat.data_wo[nodes] = self.per_cell(values).reshape(-1, *shape)
        return function


def pseudo_inverse(stiffness: Array) -> Array:
    """The compliance of a semi-definite spring, on the stresses that it can carry."""
    return np.linalg.pinv(stiffness, rcond=ROUND_OFF, hermitian=True).astype(float)
