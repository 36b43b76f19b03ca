"""Scheme (7.1) as written, on W_h x W_h x Q_h: the reference that the fast solver is checked by."""

import numpy as np
import ufl
from firedrake import Constant, DirichletBC, Function, TestFunctions, split

from zener import formulation
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.errors import InputError
from zener.formulation import Coefficients, Pair
from zener.mesh.parts import boundary_facets, boundary_names, exterior_facets, total
from zener.model.conditions import Displacement, describe
from zener.model.expressions import as_expression, at_time, symbolic_time
from zener.model.stiffness import ROUND_OFF
from zener.schemes.start import Start, given_level
from zener.solvers.linear import Options
from zener.solvers.monolithic import MonolithicOperator


class ReferenceScheme:
    """Steps (ζ, γ, r) with one factorisation. It has no displacement and no velocity.

    A jump in traction is carried by a lifting, added to ζ: the interpolant of `interface_stress`.
    """

    def __init__(
        self, space: Discretisation, time_step: float, start: Start | None, options: Options
    ) -> None:
        solid, free = _coefficients(space), _free_boundaries(space)
        self._space, self.time_step, self._start = space, time_step, start
        stresses = formulation.stress_space(space.mesh, space.degree)
        mixed = stresses * stresses * space.rotations
        self._unknowns = [Function(mixed) for _ in range(3)]
        lifted = space.problem.interface_stress is not None
        self._lifts = [Function(space.tensors) for _ in range(3 * lifted)]
        self._time = symbolic_time()
        self._force, self._load = Function(space.vectors), space.zeros(space.vectors)
        self.step, self.time = 0, 0.0

        first = given_level(space, start, 0.0)
        self._lift(0.0)
        self._set_newest(first)
        self._first_force = first.force

        dt = Constant(time_step)
        parts = [split(unknown) for unknown in self._unknowns]
        lifts = self._lifts or [ufl.zero(*space.tensors.value_shape)] * 3
        p = [Pair(part[0] + lift, part[1]) for part, lift in zip(parts, lifts, strict=True)]
        r = [part[2] for part in parts]
        *q, s = TestFunctions(mixed)
        velocity = space.cells.write(space.vectors, first.velocity)
        residuals = [
            formulation.newmark_step(solid, dt, self._force, p, r, Pair(*q), s),
            formulation.trapezoidal_start(
                solid, dt, self._force, velocity, p[1:], r[1:], Pair(*q), s
            ),
        ]
        conditions = [DirichletBC(mixed.sub(i), 0, free) for i in range(2) if free]
        self.operator = MonolithicOperator(residuals, self._unknowns[2], conditions, options)

    def advance(self) -> None:
        """Take a step."""
        space, dt, step = self._space, self.time_step, self.step + 1
        for history in filter(None, (self._unknowns, self._lifts)):
            history[1].dat.copy(history[0].dat)
            history[2].dat.copy(history[1].dat)
        self._lift(step * dt)
        self.step, self.time = step, step * dt
        if step == 1 and self._start:
            self._set_newest(given_level(space, self._start, dt))
            return
        if step == 1:
            space.force(dt, self._load)
            self._load[:] = (self._load + self._first_force) / 2
        else:
            space.force((step - 1) * dt, self._load)
        self._force.assign(space.cells.write(space.vectors, self._load))
        self.operator.solve(1 if step == 1 else 0)

    @property
    def level(self) -> Level:
        """The newest level, converted to arrays."""
        space, level = self._space, self._space.new_level()
        maxwell, elastic, rotation = self._unknowns[2].subfunctions
        if self._lifts:
            maxwell = maxwell + self._lifts[2]
        stress = Function(space.tensors).interpolate(maxwell + elastic)
        level.stress[:] = space.cells.read(stress)
        level.maxwell_stresses[0] = space.cells.read(Function(space.tensors).interpolate(maxwell))
        level.rotation[:] = space.cells.read(Function(space.rotations).interpolate(rotation))
        level.divergence[:] = space.operators.divergence(level.stress)
        space.force(self.time, level.force)
        return level

    def _lift(self, time: float) -> None:
        """Set the newest lifting to the interface stress at this time."""
        if self._lifts:
            space, name = self._space, "interface_stress"
            given = at_time(name, space.problem.interface_stress, self._time)
            self._time.assign(time)
            stress = as_expression(name, given, space.tensors.value_shape)
            values = space.interpolate(stress, accurate=self._start is None)
            self._lifts[2].assign(space.cells.write(space.tensors, values))

    def _set_newest(self, level: Level) -> None:
        space, [maxwell_values] = self._space, level.maxwell_stresses
        maxwell, elastic, rotation = self._unknowns[2].subfunctions
        lift = space.cells.read(self._lifts[2]) if self._lifts else 0
        maxwell.interpolate(space.cells.write(space.tensors, maxwell_values - lift))
        elastic.interpolate(space.cells.write(space.tensors, level.stress - maxwell_values))
        rotation.interpolate(space.cells.write(space.rotations, level.rotation))


def _coefficients(space: Discretisation) -> Coefficients:
    medium = space.medium
    if space.geometry.axisymmetric or total(space.mesh, space.cells.maps.curved):
        raise InputError(
            "the monolithic solver has neither axisymmetry nor curved cells; use the default "
            "solver, or read the mesh with curved=False"
        )
    if space.prestress:
        raise InputError("the monolithic solver takes no prestress")
    for _, material in space.problem.regions:
        if len(material.arms) != 1:
            raise InputError(
                "the monolithic solver needs exactly one arm in every material, "
                f"got {len(material.arms)}"
            )
    if medium.arm_count > 1:
        raise InputError(
            "in plane stress the monolithic solver needs an arm with the Poisson's ratio of the "
            "relaxed stiffness, as any other makes the thickness relax like a second arm"
        )
    values = np.linalg.eigvalsh(np.concatenate([medium.relaxed, medium.arms[0]]))
    if total(space.mesh, values[:, 0] <= ROUND_OFF * values[:, -1]):
        raise InputError("for the monolithic solver, C and D - C must be positive definite")
    parts = medium.density, medium.relaxation_times[0], *medium.compliances[::-1]
    return Coefficients(*map(medium.function, parts))


def _free_boundaries(space: Discretisation) -> list[int]:
    """The numbers of the boundaries that are free of traction; all the others must be clamped."""
    mesh = space.mesh
    free = exterior_facets(mesh)
    for condition in space.problem.boundaries:
        value = condition.value if isinstance(condition, Displacement) else True
        if value is not None and not (isinstance(value, list | tuple) and set(value) == {0}):
            raise InputError(
                "the monolithic solver handles only clamped and traction-free boundaries, "
                f"not {describe(condition)}"
            )
        free &= ~boundary_facets(mesh, condition.on)
    marked = {number: exterior_facets(mesh, number) for number in boundary_names(mesh)}
    numbers = [n for n, on in marked.items() if total(mesh, on) and not total(mesh, on & ~free)]
    if total(mesh, free & ~np.logical_or.reduce([marked[n] for n in numbers], initial=False)):
        raise InputError("the monolithic solver needs a tag on every traction-free boundary")
    return numbers
