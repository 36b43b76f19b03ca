"""The two schemes of second order, which damp no vibration.

Over a step with strain increment de, each Maxwell arm becomes

    ζ_new = (1 - loss) ζ + gain E de,    gain = loss ω / Δt.

The schemes differ in `loss` and in the load: Newmark takes f(t_k), and the exponential scheme the
mean over each step. With inertia, a step is a stage of length Δt / 2.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from zener.discrete.arrays import Array, combine
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.errors import InputError
from zener.schemes.advice import NO_VARYING_SHIFT, RingingWatch
from zener.schemes.scheme import Scheme
from zener.schemes.start import given_level
from zener.solvers.stage import Drive, Method

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / 3**0.5  # places in a step


class Exponential(Scheme):
    """The trapezoidal rule for u, v and σ, with the exact relaxation of each arm over the step."""

    def __init__(
        self,
        space: Discretisation,
        time_step: float,
        method: Method,
        *,
        watch: bool,
        **options: Any,
    ) -> None:
        super().__init__(space, time_step, method, **options)
        self.stage.set_length(*self._coefficients(time_step / space.medium.relaxation_times))
        self._spare = space.new_level()
        self._force, self._velocity = space.zeros(space.vectors), space.zeros(space.vectors)
        from_initial_data = method.inertia and not self._start
        if from_initial_data and space.comm.allreduce(int(self.level.stress.any())):
            self._make_admissible(self.level)
        self._watch = RingingWatch(space, self.level) if watch else None

    @staticmethod
    def loss(ratio: Array) -> Array:
        """The part of an arm's stress that relaxes in a step, for Δt / ω = `ratio`."""
        return -np.expm1(-ratio)

    def advance(self) -> None:
        """Take a step."""
        old, new, time = self.level, self._spare, (self.step + 1) * self.time_step
        self._follow_temperature(time)
        if shifts := self._space.varying_shifts:
            first, second = shifts.during((time - self.time_step * _GAUSS).tolist(), self.time_step)
            shifts.during([time], None)  # so that no step ends outside their range
            self._follow_shift(self.time_step * (1 / first + 1 / second) / 2)
        drive = self._drive(time, new)
        if not self._inertia:
            self.stage.solve(old, new, drive, velocity=None, relaxing=old.maxwell_stresses)
        elif self._space.layer.exists:
            self._step_by_midpoint(old, new, drive)
        else:
            self._step(old, new, drive)
        self._spare, *self.levels = *self.levels, new
        self.step, self.time = self.step + 1, time
        if self._account:
            self._account.add_trapezoidal(old, new, self._loss, self._gain)
        if self._watch:
            self._watch.observe(self.step, new)

    def _coefficients(self, ratio: Array) -> tuple[float, Array, Array]:
        """The length, the loss and the gain of the stage, for Δt / ω = `ratio`."""
        self._loss = self.loss(ratio)
        self._gain = self._loss / ratio
        length = self.time_step / 2 if self._inertia else self.time_step
        return length, self._loss / (1 + self._space.layer.exists), self._gain

    def _follow_shift(self, ratio: Array) -> None:
        self.stage.follow(*self._coefficients(ratio))

    def _step(self, old: Level, new: Level, drive: Drive) -> None:
        # ρ (v_new - v) / Δt = (f + f_new + div σ + div σ_new) / 2,   du = Δt (v + v_new) / 2
        force = combine(self._force, (1, old.force), (1, new.force), (1, old.divergence))
        velocity = combine(self._velocity, (2, old.velocity))
        if resistance := self._space.operators.resistance:
            force -= resistance.bed(old.displacement)
        boundary, traction = self._space.boundary, drive.traction
        absorbing = boundary.absorbing
        traction[absorbing] += (traction - boundary.foundation.load(old))[absorbing]
        drive = replace(drive, force=force)
        self.stage.solve(old, new, drive, velocity=velocity, relaxing=old.maxwell_stresses)
        new.velocity -= old.velocity

    def _step_by_midpoint(self, old: Level, new: Level, drive: Drive) -> None:
        """The same rule with a layer's memory: solve for the midpoint, and then extrapolate."""
        boundary, layer = self._space.boundary, self._space.layer
        walls = boundary.exterior & ~boundary.absorbing & ~layer.inside[boundary.cell]
        before = boundary.traction(self.time)
        before[walls] = boundary.foundation.load(old)[walls]
        mean = Drive(
            combine(self._force, (0.5, old.force), (0.5, new.force)),
            (old.facet_displacement + drive.displacement) / 2,
            (before + drive.traction) / 2,
            (old.temperatures[0] + drive.temperature) / 2 if self._space.heating else np.empty(0),
        )
        self.stage.solve(old, new, mean, velocity=old.velocity, relaxing=old.maxwell_stresses)
        for name in ("unknowns", "divergence", "facet_traction"):
            combine(getattr(new, name), (2, getattr(new, name)), (-1, getattr(old, name)))

    def _make_admissible(self, level: Level) -> None:
        """Move to the nearest stress that is weakly symmetric and in H(div), as later ones are."""
        boundary, kept = self._space.boundary, level.copy()
        traction = boundary.traction(0.0)
        traction[boundary.exterior] = boundary.foundation.load(level)[boundary.exterior]
        force = self._space.operators.resisting_force(level.displacement, 0 * level.velocity)
        drive = Drive(force - level.divergence, level.facet_displacement.copy(), traction)
        self.stage.solve(level, level, drive, velocity=None, relaxing=None, rigid=False)
        for name in ("velocity", "layer_tensors", "layer_vectors"):
            getattr(level, name)[:] = getattr(kept, name)
        if self._account and self._space.expansion:
            self._account.add_instant(level)
        elif self._account:
            self._account.restart(level, {})


class Newmark(Exponential):
    """The paper's scheme (7.1), with the Maxwell stresses eliminated.

    Its second level comes from `start`, or from one trapezoidal step, which is of second order.
    """

    depth = 2

    def __init__(self, space: Discretisation, *arguments: Any, **options: Any) -> None:
        super().__init__(space, *arguments, **options)
        self._change = np.zeros_like(self.level.maxwell_stresses)

    @staticmethod
    def loss(ratio: Array) -> Array:
        """The trapezoidal rule's approximation of 1 - exp(-Δt / ω)."""
        return 2 * ratio / (2 + ratio)

    def _follow_shift(self, ratio: Array) -> None:
        """Refuse any change, as second differences need constant relaxation times."""
        if self._space.comm.allreduce(not np.allclose(self.loss(ratio), self._loss, 1e-9, 0), max):
            raise InputError(NO_VARYING_SHIFT.format("newmark scheme"))

    def _step(self, old: Level, new: Level, drive: Drive) -> None:
        if self.step:
            self._centred_step(self.levels[0], old, new, drive)
        elif self._start:
            new.assign(given_level(self._space, self._start, self.time_step))
        else:
            super()._step(old, new, drive)

    def _centred_step(self, older: Level, old: Level, new: Level, drive: Drive) -> None:
        # The stage finds second differences, and what relaxes is the last change of ζ.
        combine(new.unknowns, (2, old.unknowns), (-1, older.unknowns))
        change = combine(self._change, (1, old.maxwell_stresses), (-1, older.maxwell_stresses))
        # ρ (u_new - 2 u + u_older) / Δt² = f + div (σ_new + 2 σ + σ_older) / 4
        force = combine(self._force, (4, old.force), (2, old.divergence), (1, older.divergence))
        operators, dt = self._space.operators, self.time_step
        if operators.resistance:  # it is averaged like the stress; the stage adds the new level
            before, now = older.displacement, old.displacement
            force -= operators.resisting_force(2 * now + before, 4 * (now - before) / dt)
        boundary = self._space.boundary
        drive.traction[boundary.absorbing] = boundary.foundation.load(older)[boundary.absorbing]
        self.stage.solve(new, new, replace(drive, force=force), velocity=None, relaxing=change)
        if len(new.temperatures) > 1:  # the stage relaxed 2 old - older, and not the last change
            loss = self._loss[:, self._space.medium.group, None, None]
            new.temperatures[1:] += loss * old.temperatures[1:]

        # The mean velocity of the step, carried to its end by the mean acceleration.
        ends = old.force, new.force, old.divergence, new.divergence
        force = combine(self._force, *((0.5, values) for values in ends))
        combine(new.velocity, (1 / dt, new.displacement), (-1 / dt, old.displacement))
        if operators.resistance:
            force -= operators.resisting_force(now + dt / 2 * new.velocity, new.velocity)
        combine(new.velocity, (1, new.velocity), (dt / 2, operators.acceleration(force, force)))
