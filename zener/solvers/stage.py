"""The one implicit stage that every scheme is made of.

`formulation.stage` has its equations in a cell. For a length h, and a `loss` and a `gain` for each
arm, it finds the changes du, dλ and dσ with

    dζ = gain E ε(du) - loss ζ,        dσ = C ε(du) + Σ dζ,
    ρ (du / h - v) / h = f + div (σ + dσ),        σ + dσ weakly symmetric and in H(div),

and on the boundary either λ + dλ given, or (σ + dσ) n + Z dλ / h + K (λ + dλ) = traction. With
loss = h / (h + ω) and gain = loss ω / h, that is backward Euler. A change dθ of the thermal
strain is the same as a start from springs that have each lost gain E I dθ.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.discrete.operators.interface import Step
from zener.discrete.supports import apply
from zener.errors import Notice, SolverError
from zener.solvers.bodies import FreeBodies
from zener.solvers.facets.assembled import AssembledSystem
from zener.solvers.facets.condensed import CondensedSystem
from zener.solvers.facets.multilevel import MultilevelSystem
from zener.solvers.facets.system import FacetSystem, Springs
from zener.solvers.linear import NO_MEMORY, Options, with_environment
from zener.solvers.rigid import RigidMotions
from zener.solvers.stretch import Stretch

_LONG = 3  # crossings of the mesh by the fastest wave, beyond which inertia holds a body poorly
_INACCURATE = 1e-4  # a relative error from round-off that is worth a warning
_FAR_APART = 1e7  # moduli, from which an iterative solver is worth trying for that


@dataclass(frozen=True)
class Method:
    """How stages are solved. If it `may_switch`, the other solver takes over on a failure."""

    inertia: bool = True
    iterative: bool = False
    options: Options = field(default_factory=dict)
    may_switch: bool = False

    @property
    def multilevel(self) -> bool:
        """Whether it is our own iterative solver: an option for a preconditioner needs a matrix."""
        keys = with_environment(self.options)
        return self.iterative and all(key.startswith("ksp_") for key in keys)


@dataclass(frozen=True)
class Drive:
    """The data of a stage: U_h f, and on the boundary the displacement and traction moments.

    `temperature` is its rise above the reference. If that is empty, it stays as it is.
    """

    force: Array
    displacement: Array
    traction: Array
    temperature: Array = field(default_factory=lambda: np.empty(0))


class Stage:
    """Call `set_length`, and then `solve` any number of times."""

    def __init__(self, space: Discretisation, method: Method) -> None:
        self._space, self._method = space, method
        self._motions: RigidMotions | None = None
        self._push, self._moved = space.zeros(space.vectors), space.zeros(space.vectors)
        self._slots = (space.dimension + 1) * space.boundary.cell + space.boundary.side
        self.system = _facet_system(space, method)
        self.switched: tuple[str, str] | None = None  # the solver that took over, and why
        self.length, self.factorisations, self.solves = np.nan, 0, 0
        self._warned, self._uncounted = False, 0
        self.accuracy = 0.0  # relative; a caller that corrects an iterative solve may ask for less

    @property
    def iterations(self) -> int:
        """Of the linear solver, in the stages so far."""
        return self.system.iterations - self._uncounted

    @property
    def iterative(self) -> bool:
        """Whether the solver in use is."""
        return self._method.iterative

    def set_length(self, length: float, loss: Array, gain: Array) -> None:
        """Factorise for this h, and these shares by arm and group. Without inertia h may be 0."""
        space, boundary = self._space, self._space.boundary
        self.length, self._rate = length, 1 / length if length else 0.0
        self.shares = loss, gain
        self._stretch = Stretch(space, length) if space.layer.exists else None
        stretching = self._stretch.stretching if self._stretch else None
        self.cells = space.operators.solver(
            Step(self._rate, loss, gain, self._method.inertia, stretching)
        )
        self._springs = springs = [
            Springs(np.flatnonzero(boundary.absorbing), self._rate * boundary.dashpots),
            Springs(boundary.foundation.facets, boundary.foundation.matrices),
        ]
        self._bodies = None
        if motions := self._loose_motions():
            inertia = self.cells.opposing_force if self._method.inertia else None
            self._bodies = FreeBodies(space, motions, inertia, springs[0].matrices)
            springs.append(Springs(*self._bodies.pins(self.cells.stiffness)))
        self._or_switch(lambda: self.system.set_up(self.cells, springs))
        self.factorisations += 1
        self._warn_of_round_off()
        if self._bodies:
            rest, still = space.new_level(), np.zeros(boundary.shape)
            self._bodies.calibrate(lambda push, pull: self._respond(rest, None, push, still, pull))

    def follow(self, length: float, loss: Array, gain: Array) -> None:
        """`set_length`, unless the numbers are those that it last had, but for round-off."""
        same = math.isclose(length, self.length, rel_tol=1e-9) and (
            np.allclose(loss, self.shares[0], 1e-9, 1e-16)
            and np.allclose(gain, self.shares[1], 1e-9, 0)
        )
        if not self._space.comm.allreduce(same, min):
            self.set_length(length, loss, gain)

    def solve(
        self,
        start: Level,
        end: Level,
        drive: Drive,
        *,
        velocity: Array | None,
        relaxing: Array | None,
        rigid: bool = True,
    ) -> None:
        """Write `start` plus the changes to `end`, which may be `start`. Its velocity is du / h.

        `velocity` is v and `relaxing` the ζ that lose; None is zero. Without `rigid`, a free body
        is not moved by its net load.
        """
        boundary, push, traction = self._space.boundary, self._push, drive.traction
        if drive.temperature.size:
            relaxing = None if relaxing is None else relaxing.copy()  # it may be a part of `end`
            end.unknowns[:], start = start.unknowns, end
            if expansion := self._space.expansion:
                change, (loss, gain) = drive.temperature - end.temperatures[0], self.shares
                expansion.change_temperature(end, change, loss * (relaxing is not None), gain)
            end.temperatures[0] = drive.temperature
        self.cells.momentum_source(start.displacement, velocity, push)
        motion = self._bodies.predict(drive.force, push, traction) if self._bodies else None
        push += drive.force
        if self._stretch:
            self._stretch.begin(start, push)
        held = boundary.supports.project(drive.displacement - start.facet_displacement)
        if self._bodies:  # on a slope, the round-off of a long slide would strain the body
            slid = np.abs(start.facet_displacement).max(axis=(1, 2), keepdims=True)
            held[(np.abs(held) < 1e-13 * slid) & (drive.displacement == 0)] = 0
        traction = traction - boundary.foundation.resistance(start.facet_displacement + held)

        if self._bodies and motion is not None:
            traction = self._take_out(motion, traction)
            if self._bodies.moves:
                further = self._bodies.correct(
                    *self._respond(start, relaxing, push, held, traction)
                )
                traction, motion = self._take_out(further, traction), rigid * motion + further
        moved, facets_moved = self._respond(start, relaxing, push, held, traction, end)

        self.cells.opposing_force(moved, end.divergence)
        end.divergence -= push
        if self._bodies and self._motions and motion is not None:
            motion = motion if self._bodies.moves else self._bodies.correct(moved, facets_moved)
            displacement, on_facets, rotation = self._motions.fields(motion)
            moved += displacement
            facets_moved += on_facets - boundary.supports.project(on_facets)
            end.rotation[:, 0] += rotation
        np.add(start.displacement, moved, out=end.displacement)
        np.add(start.facet_displacement, facets_moved, out=end.facet_displacement)
        np.multiply(self._rate, moved, out=end.velocity)
        end.facet_traction[:] = boundary.traction_of(end.stress)
        if self._stretch:
            self._stretch.finish(start, end)

    def streamed_bytes(self) -> float:
        """The least that a solve must read: its matrices, and each array once."""
        level = self._space.new_level().unknowns.nbytes
        return self.system.streamed_bytes() + 2 * (
            self.cells.nbytes + level + self.system.values.nbytes
        )

    def _respond(
        self,
        start: Level,
        relaxing: Array | None,
        push: Array,
        held: Array,
        traction: Array,
        end: Level | None = None,
    ) -> tuple[Array, Array]:
        """du, and dλ on the boundary: one pass over the cells, the facet system, and another."""
        data = start, relaxing, push, self._stretch.offsets if self._stretch else None
        values = self.system.values
        values[:] = 0
        values[self._slots] = held
        self.cells.sweep(*data, values)
        values[self._slots] += traction
        values = self._solve()
        self.solves += 1
        facets_moved = values[self._slots] = values[self._slots] + held
        self.cells.sweep(*data, values, moved=self._moved, end=end)
        return self._moved, facets_moved

    def _solve(self) -> Array:
        """The values of the facet system, which may be another one's after a failure."""
        if self.accuracy and self._method.iterative and self.system.solver:
            self.system.solver.loosen(self.accuracy)
        self._or_switch(self.system.solve, solving=True)
        return self.system.values

    def _or_switch(self, attempt: Callable[[], None], *, solving: bool = False) -> None:
        """An iterative solve that fails leaves the right-hand side as it was."""
        method, failed = self._method, self.system
        try:
            attempt()
            return
        except SolverError as error:
            curable = "NaN" not in str(error) if method.iterative else NO_MEMORY in str(error)
            if not (method.may_switch and curable):
                raise
            old, new = ("iterative", "direct") if method.iterative else ("direct", "iterative")
            self.switched = new, f"the {old} solver failed: {str(error).partition(';')[0]}"
        warnings.warn(f"{self.switched[1]}. The {new} one takes over", Notice, stacklevel=2)
        self._method = replace(method, iterative=not method.iterative, may_switch=False)
        self._uncounted -= failed.iterations
        self.system = _facet_system(self._space, self._method)
        self.system.set_up(self.cells, self._springs)
        if solving:
            self.system.values[:] = failed.values
            self.system.solve()

    def _warn_of_round_off(self) -> None:
        """Solve for a uniform load, and see how far one step of refinement would move that."""
        space, values, moduli = self._space, self.system.values, self.cells.stiffness
        spread = space.comm.allreduce(moduli.max(), max) / space.comm.allreduce(
            moduli[:, 1, 1].min(), min
        )
        if self._warned or (self._method.iterative and spread < _FAR_APART):
            return
        counted, self.accuracy = self.iterations, self.accuracy and 1e-10
        values[:] = 1
        values = self._solve()
        solution = values.copy()
        self.cells.sweep(space.new_level(), None, np.zeros_like(self._push), None, values)
        values += 1
        for spring in self._springs:
            slots = self._slots[spring.facets]
            values[slots] -= apply(spring.matrices, solution[slots])
        values = self._solve()
        self._uncounted += self.iterations - counted
        error, size = (space.comm.allreduce(np.abs(v).max(), max) for v in (values, solution))
        if error > _INACCURATE * size:
            self._warned = True
            warnings.warn(
                f"round-off leaves errors of about {error / size:.0e} of the solution, as the body "
                f"is very slender or its moduli are far apart (by {spread:.0e} over a step); "
                "bring them closer, or shorten the step",
                stacklevel=2,
            )

    def _take_out(self, motion: Array, traction: Array) -> Array:
        """Take the loads that resist a rigid motion from the push, and from this traction."""
        assert self._bodies
        force, pull = self._bodies.loads(motion)
        self._push -= force
        return traction - pull

    def _loose_motions(self) -> RigidMotions | None:
        """The free motions, if there are any and inertia does not hold them well."""
        space = self._space
        if self._stretch:
            return None
        if self._method.inertia:
            squares = self.cells.stiffness.max(axis=(1, 2)) / space.medium.density
            travel = self.length * np.sqrt(space.comm.allreduce(squares.max(), max))
            volume = space.comm.allreduce(space.cells.volumes.sum())
            if travel < _LONG * volume ** (1 / space.dimension):
                return None
        self._motions = self._motions or RigidMotions(space)
        return self._motions if self._motions.any else None


def _facet_system(space: Discretisation, method: Method) -> FacetSystem:
    if method.multilevel:
        return MultilevelSystem(space, method.options)
    if space.dimension == 2 and not (method.iterative or with_environment(method.options)):
        return CondensedSystem(space)
    return AssembledSystem(space, method.iterative, method.options)
