"""Discrete levels from fields given in UFL."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import ufl
from firedrake import Function
from mpi4py import MPI
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.discretisation import Discretisation, Level
from zener.discrete.medium import pseudo_inverse
from zener.discrete.operators import Array
from zener.errors import InputError
from zener.model.expressions import as_expression


@dataclass(frozen=True)
class Fields:
    """The solution at one time. The rotation is a skew tensor."""

    stress: Expr
    maxwell_stresses: Sequence[Expr]
    rotation: Expr
    displacement: Expr
    velocity: Expr


Start = Callable[[float], Fields]


def _initial_fields(space: Discretisation) -> Fields | None:
    """The fields that the problem's initial data imply, or None for a solid at rest.

    Every spring starts with the strain ε(u₀). What an initial stress has beyond D ε(u₀) goes to
    the arms, as an equal further strain, and what they cannot carry stays as a prestress.
    """
    problem, medium, d = space.problem, space.medium, space.dimension
    given = {
        name: as_expression(name, value, shape)
        for name, shape in (
            ("initial_displacement", (d,)),
            ("initial_velocity", (d,)),
            ("initial_stress", (d, d)),
        )
        if (value := getattr(problem, name)) is not None
    }
    if not given:
        return None
    displacement = given.get("initial_displacement", ufl.zero(d))
    uniform = not ufl.domain.extract_domains(displacement)
    gradient = ufl.zero(d, d) if uniform else ufl.grad(displacement)

    def times(matrices: Array, tensor: Expr) -> Expr:
        return formulation.apply(medium.function(matrices), tensor)

    arm_strain, arms = ufl.sym(gradient), medium.arms.sum(axis=0)
    stress = times(medium.relaxed + arms, arm_strain)
    if "initial_stress" in given:
        arm_strain += times(pseudo_inverse(arms), given["initial_stress"] - stress)
        stress = given["initial_stress"]
        _refuse_asymmetry(space, stress)
    maxwell_stresses = [times(arm, arm_strain) for arm in medium.arms]
    velocity = given.get("initial_velocity", ufl.zero(d))
    return Fields(stress, maxwell_stresses, ufl.skew(gradient), displacement, velocity)


def given_level(space: Discretisation, start: Start | None, time: float) -> Level:
    """The level of `start`, or of the initial data: interpolated stresses, the rest projected."""
    fields, accurate = (start(time), False) if start else (_initial_fields(space), True)
    level = space.new_level()
    space.force(time, level.force)
    if fields is None:
        return level
    level.stress[:] = interpolate(space, fields.stress, accurate=accurate)
    for values, stress in zip(level.maxwell_stresses, fields.maxwell_stresses, strict=True):
        values[:] = interpolate(space, stress, accurate=accurate)
    level.rotation[:] = space.project(formulation.skew_entries(fields.rotation), space.rotations)
    level.displacement[:] = space.project(fields.displacement, space.vectors)
    level.velocity[:] = space.project(fields.velocity, space.vectors)
    level.facet_displacement[:] = space.boundary.trace(fields.displacement)
    level.divergence[:] = divergence(space, space.cells.write(space.tensors, level.stress))
    for name, values in level.arrays().items():
        if not space.mesh.comm.allreduce(bool(np.isfinite(values).all()), MPI.LAND):
            raise InputError(f"the initial data must be finite, but give a {name} that is not")
    return level


def interpolate(space: Discretisation, stress: Expr, *, accurate: bool) -> Array:
    """The canonical BDM interpolant in each cell, which commutes with the divergence."""
    if isinstance(stress, ufl.classes.Zero):
        return space.zeros(space.tensors)
    moments = Function(formulation.broken_stress_space(space.mesh, space.degree, accurate=accurate))
    return space.cells.read(Function(space.tensors).interpolate(moments.interpolate(stress)))


def divergence(space: Discretisation, stress: Expr) -> Array:
    """The divergence of a piecewise P_k stress."""
    return space.cells.read(Function(space.vectors).interpolate(ufl.div(stress)))


def _refuse_asymmetry(space: Discretisation, stress: Expr) -> None:
    d = space.dimension
    values = space.cells.read(Function(space.tensors).interpolate(stress))
    values = values.reshape(-1, d, d, space.cells.count)
    size, gap = (
        space.mesh.comm.allreduce(np.abs(part).max(), MPI.MAX)
        for part in (values, values - values.swapaxes(1, 2))
    )
    # A computed stress, symmetric only weakly, passes; a mistyped entry does not.
    if gap > 0.1 * size:
        raise InputError(f"initial_stress must be symmetric, but σ_ij - σ_ji reaches {gap:.6g}")
