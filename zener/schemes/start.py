"""Discrete levels from fields given in UFL."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import ufl
from mpi4py import MPI
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.discrete.medium import pseudo_inverse
from zener.discrete.prestress import as_stress, refuse_asymmetry, warn_of_cuts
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
    the arms, as an equal further strain, and what they cannot carry stays in the relaxed spring.
    """
    problem, medium, d = space.problem, space.medium, space.dimension
    given = {
        name: as_expression(name, value, (d,))
        for name in ("initial_displacement", "initial_velocity")
        if (value := getattr(problem, name)) is not None
    }
    if problem.initial_stress is not None:
        size = 3 if problem.axisymmetric else d
        given["initial_stress"] = as_stress("initial_stress", problem.initial_stress, problem, size)
    if not given:
        return None
    for name, value in given.items():
        warn_of_cuts(name, space.cells, value)
    displacement = given.get("initial_displacement", ufl.zero(d))
    uniform = not ufl.domain.extract_domains(displacement)
    gradient = ufl.zero(d, d) if uniform else ufl.grad(displacement)

    def times(matrices: Array, tensor: Expr) -> Expr:
        return formulation.apply(formulation.whole(medium.function(matrices)), tensor)

    arm_strain, arms = ufl.sym(gradient), medium.arms.sum(axis=0)
    if problem.axisymmetric:
        hoop = displacement[0] / ufl.SpatialCoordinate(space.mesh)[0]
        arm_strain = formulation.whole(ufl.as_vector([*arm_strain[0, :], *arm_strain[1, :], hoop]))
    stress = times(medium.relaxed + arms, arm_strain)
    if "initial_stress" in given:
        arm_strain += times(pseudo_inverse(arms), given["initial_stress"] - stress)
        stress = given["initial_stress"]
    maxwell_stresses = [times(arm, arm_strain) for arm in medium.arms]
    velocity = given.get("initial_velocity", ufl.zero(d))
    return Fields(stress, maxwell_stresses, ufl.skew(gradient), displacement, velocity)


def given_level(space: Discretisation, start: Start | None, time: float) -> Level:
    """The level of `start`, or of the initial data: interpolated stresses, the rest projected."""
    fields, accurate = (start(time), False) if start else (_initial_fields(space), True)
    level = space.new_level()
    space.force(time, level.force)
    if fields is not None:
        stresses = [fields.stress, *fields.maxwell_stresses]
        for values, stress in zip([level.stress, *level.maxwell_stresses], stresses, strict=True):
            values[:] = space.interpolate(stress, accurate=accurate)
        if space.problem.initial_stress is not None and not start:
            refuse_asymmetry("initial_stress", space.cells, level.stress)
        rotation = formulation.skew_entries(fields.rotation)
        level.rotation[:] = space.project(rotation, space.rotations)
        level.displacement[:] = space.project(fields.displacement, space.vectors)
        level.velocity[:] = space.project(fields.velocity, space.vectors)
        level.facet_displacement[:] = space.boundary.trace(fields.displacement)
    if space.prestress:
        level.stress += space.prestress.values
    if fields is not None or space.prestress:
        level.divergence[:] = space.operators.divergence(level.stress)
    level.facet_traction[:] = space.boundary.traction_of(level.stress)
    for name, values in level.arrays().items():
        if not space.mesh.comm.allreduce(bool(np.isfinite(values).all()), MPI.LAND):
            raise InputError(f"the initial data must be finite, but give a {name} that is not")
    return level
