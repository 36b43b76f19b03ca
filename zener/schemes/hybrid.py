"""The two time schemes on the hybridised step operator.

Over a step with strain increment de, each Maxwell arm becomes

    ζ_new = (1 - loss) ζ + gain E de,    gain = loss ω / Δt,

so the solid answers with the stiffness C_eff = C + Σ gain E. The schemes differ in `loss` and in
the load: Newmark takes f(t_k), and the exponential scheme the mean over each step.
"""

import numpy as np

from zener.discrete.discretisation import Discretisation, Level
from zener.discrete.operators import Array
from zener.schemes.start import Start, given_level
from zener.solvers.hybrid import HybridOperator
from zener.solvers.linear import Options


class OneStepScheme:
    """The trapezoidal rule for u, v and σ, with the exact relaxation of each arm over the step.

    `levels` holds what the next step starts from, the newest last.
    """

    depth = 1

    def __init__(
        self,
        space: Discretisation,
        time_step: float,
        start: Start | None,
        *,
        iterative: bool,
        options: Options,
    ) -> None:
        self._space, self._dt, self._start = space, time_step, start
        first = given_level(space, start, 0.0)
        medium = space.medium
        loss = self.loss(time_step / medium.relaxation_times)
        held = (loss * medium.relaxation_times / time_step)[..., None, None] * medium.arms
        compliance = np.linalg.inv(medium.relaxed + held.sum(axis=0))
        self._losses = [medium.per_cell(values) for values in loss]
        self._shares = [medium.operator(stiffness @ compliance) for stiffness in held]
        self.operator = HybridOperator(
            space, compliance, time_step, iterative=iterative, options=options
        )
        self._tensor, self._vector = space.zeros(space.tensors), space.zeros(space.vectors)
        self._momentum = 4 / time_step * space.density
        self._spare = space.new_level()
        first.facet_traction[:] = self.operator.traction(first.stress)
        self.levels = [*(space.new_level() for _ in range(self.depth - 1)), first]
        if not start and space.mesh.comm.allreduce(int(first.stress.any())):
            self.levels[-1], self._spare = self._admissible(first), first

    @staticmethod
    def loss(ratio: Array) -> Array:
        """The part of an arm's stress that relaxes in a step, for Δt / ω = `ratio`."""
        return -np.expm1(-ratio)

    def advance(self, step: int) -> Level:
        """Compute the level of this step, and return the one before it."""
        old, new = self.levels[-1], self._spare
        self._space.force(step * self._dt, new.force)
        self._step(step, new)
        self._spare, *self.levels = *self.levels, new
        return old

    def _step(self, step: int, new: Level) -> None:
        old, operator, boundary = self.levels[-1], self.operator, self._space.boundary
        operator.guess[:] = old.stress
        for loss, before, after in zip(
            self._losses, old.maxwell_stresses, new.maxwell_stresses, strict=True
        ):
            np.multiply(loss, before, out=self._tensor)
            np.subtract(before, self._tensor, out=after)
            operator.guess -= self._tensor
        np.multiply(self._momentum, old.velocity, out=operator.force)
        for term in (old.force, new.force, old.divergence):
            operator.force += term

        traction = boundary.traction(step * self._dt)
        traction[boundary.absorbing] = -old.facet_traction[boundary.absorbing]
        operator.solve(boundary.displacement(step * self._dt) - old.facet_displacement, traction)
        self._add_solution(old, new)
        np.multiply(operator.displacement, 2 / self._dt, out=new.velocity)
        new.velocity -= old.velocity

    def _add_solution(self, guess: Level, new: Level) -> None:
        """Complete `new`, whose Maxwell stresses hold their guesses, from the solution."""
        operator = self.operator
        np.add(operator.guess, operator.correction, out=new.stress)
        for share, stress in zip(self._shares, new.maxwell_stresses, strict=True):
            stress += share.apply(operator.correction, self._tensor)
        np.add(guess.rotation, operator.rotation, out=new.rotation)
        np.add(guess.displacement, operator.displacement, out=new.displacement)
        np.add(guess.facet_displacement, operator.facet_displacement, out=new.facet_displacement)
        np.multiply(operator.inertia, operator.displacement, out=new.divergence)
        new.divergence -= operator.force
        new.facet_traction[:] = operator.traction(new.stress)

    def _admissible(self, level: Level) -> Level:
        """The nearest level whose stress is weakly symmetric and in H(div), as later ones are."""
        operator, boundary, new = self.operator, self._space.boundary, level.copy()
        operator.guess[:], operator.force[:] = level.stress, -level.divergence
        traction = boundary.traction(0.0)
        traction[boundary.exterior] = level.facet_traction[boundary.exterior]
        operator.solve(np.zeros(boundary.shape), traction)
        self._add_solution(level, new)
        return new


class NewmarkScheme(OneStepScheme):
    """The paper's scheme (7.1), with the Maxwell stresses eliminated.

    Its second level comes from `start`, or from one trapezoidal step, which is of second order.
    """

    depth = 2

    @staticmethod
    def loss(ratio: Array) -> Array:
        """The trapezoidal rule's approximation of 1 - exp(-Δt / ω)."""
        return 2 * ratio / (2 + ratio)

    def _step(self, step: int, new: Level) -> None:
        if step > 1:
            self._centred_step(step, new)
        elif self._start:
            given = given_level(self._space, self._start, self._dt)
            given.facet_traction[:] = self.operator.traction(given.stress)
            vars(new).update(given.arrays())
        else:
            super()._step(step, new)

    def _centred_step(self, step: int, new: Level) -> None:
        (older, old), operator, boundary = self.levels, self.operator, self._space.boundary
        _extrapolate(older.stress, old.stress, operator.guess)
        for loss, first, second, third in zip(
            self._losses,
            older.maxwell_stresses,
            old.maxwell_stresses,
            new.maxwell_stresses,
            strict=True,
        ):
            np.subtract(second, first, out=third)
            np.multiply(loss, third, out=self._tensor)
            third += second
            third -= self._tensor
            operator.guess -= self._tensor
        for name in ("rotation", "displacement", "facet_displacement"):
            _extrapolate(getattr(older, name), getattr(old, name), getattr(new, name))
        # 4 f + div (σ_new + 2 σ + σ_old), without the unknown term.
        np.multiply(old.force, 2, out=operator.force)
        operator.force += old.divergence
        operator.force *= 2
        operator.force += older.divergence

        traction = boundary.traction(step * self._dt)
        traction[boundary.absorbing] = older.facet_traction[boundary.absorbing]
        operator.solve(boundary.displacement(step * self._dt) - new.facet_displacement, traction)
        self._add_solution(new, new)

        # The mean velocity of the step, carried to its end by the mean acceleration.
        np.add(old.force, new.force, out=new.velocity)
        new.velocity += old.divergence
        new.velocity += new.divergence
        new.velocity /= self._momentum
        np.subtract(new.displacement, old.displacement, out=self._vector)
        self._vector /= self._dt
        new.velocity += self._vector


def _extrapolate(first: Array, second: Array, out: Array) -> None:
    np.subtract(second, first, out=out)
    out += second
