"""The numbers that the materials of a problem come to in each cell."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from ufl.core.expr import Expr

from zener.errors import InputError
from zener.mesh.parts import at_cell_centres
from zener.model.problem import Problem
from zener.model.stiffness import Stiffness

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Coefficients:
    """By group of this rank's cells with equal coefficients. An arm's axis comes first.

    A material with fewer arms than another is filled up with arms of no stiffness.
    """

    group: NDArray[np.intp]  # of each cell, in Firedrake's order
    material: NDArray[np.intp]  # the group's place in the problem's regions
    density: Array  # NaN where none is given
    relaxed: Array  # (groups, d², d²)
    arms: Array  # (arms, groups, d², d²)
    relaxation_times: Array  # (arms, groups)
    out_of_plane: Array  # (1 + arms, groups, 4): each spring's σ_zz from a plane strain, or NaN


def coefficients(problem: Problem) -> Coefficients:
    """Evaluate and check the materials at the centres of the cells. Collective."""
    mesh, owner, d = problem.mesh, problem.material_of_cell, problem.dimension
    materials = [material for _, material in problem.regions]
    times = np.ones((len(owner), max(len(material.arms) for material in materials)))
    springs = np.zeros((1 + times.shape[1], len(materials), d * d, d * d))
    rows = np.zeros((*springs.shape[:2], 4))
    for index, material in enumerate(materials):
        for slot, spring in enumerate([material.stiffness, *(a.stiffness for a in material.arms)]):
            springs[slot, index], rows[slot, index] = spring.tensor(d), _out_of_plane(spring)
        for slot, arm in enumerate(material.arms):
            time, inside = arm.relaxation_time, owner == index
            times[inside, slot] = (
                at_cell_centres(mesh, time)[inside] if isinstance(time, Expr) else time
            )
    wrong = mesh.comm.allreduce(times[~(np.isfinite(times) & (times > 0))][:1].tolist())
    if wrong:
        raise InputError(
            f"relaxation_time must be positive and finite in every cell, got {wrong[0]}"
        )
    groups, group = np.unique(np.column_stack([owner, times]), axis=0, return_inverse=True)
    which = groups[:, 0].astype(np.intp)
    density = np.array([float(material.density) for material in materials])[which]
    return Coefficients(
        group,
        which,
        density,
        springs[0, which],
        springs[1:, which],
        groups[:, 1:].T,
        rows[:, which],
    )


def _out_of_plane(spring: Stiffness) -> Array:
    return spring.out_of_plane() if len(spring.voigt) == 6 else np.full(4, np.nan)
