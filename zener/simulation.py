"""The time loop."""

import math
from collections.abc import Iterator, Mapping, Sequence

from zener.discrete.discretisation import Discretisation, Level
from zener.discrete.points import Points
from zener.errors import InputError, SolverError, counting, positive
from zener.model.problem import Problem
from zener.schemes.energy import EnergyAccount
from zener.schemes.hybrid import NewmarkScheme, OneStepScheme
from zener.schemes.reference import ReferenceScheme
from zener.schemes.start import Start
from zener.state import Readings, State

SCHEMES = {"exponential": OneStepScheme, "newmark": NewmarkScheme}
SOLVERS = ("direct", "iterative", "monolithic")


def step_count(time_step: float, end_time: float) -> int:
    """The fewest steps that reach `end_time`, give or take round-off."""
    ratio = positive("end_time", end_time) / positive("time_step", time_step)
    if not 1 - 1e-9 <= ratio < 1e15:
        raise InputError(
            "end_time must be between 1 and 1e15 time steps, "
            f"got {end_time} and a step of {time_step}"
        )
    return math.ceil(ratio * (1 - 1e-9))


class Simulation:
    """Solves `problem` in equal steps from time 0. Iterating over it yields every `State`.

    Args:
        time_step: Both schemes are stable for any step.
        end_time: The last step is the first one that reaches it.
        degree: k, the degree of the stress. The error in space is of order h^k.
        scheme: "exponential", accurate for any relaxation time, or "newmark", the paper's.
        solver: "direct" or "iterative" for the hybridised system, or "monolithic" for the paper's
            scheme (7.1) as written, which is slow and serves as the reference.
        solver_parameters: PETSc options for the linear solver.
        receivers: Points at which each state carries the fields.
        energy: Whether to keep the energy balance, which costs some time in each step.
        start: For verification: a function from a time to the exact fields, which then give the
            first level (for Newmark, the first two) in place of the initial data.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        time_step: float,
        end_time: float,
        degree: int = 2,
        scheme: str = "exponential",
        solver: str = "direct",
        solver_parameters: Mapping[str, object] | None = None,
        receivers: Sequence[Sequence[float]] = (),
        energy: bool = True,
        start: Start | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a zener.Problem, got {problem!r}")
        for name, value, known in (("scheme", scheme, SCHEMES), ("solver", solver, SOLVERS)):
            if value not in list(known):
                raise InputError(f"{name} must be one of {', '.join(known)}, got {value!r}")
        self.problem, self.step = problem, 0
        self.steps, self.time_step = step_count(time_step, end_time), float(time_step)
        space = self._space = Discretisation(problem, counting("degree", degree))
        self._receivers = Points("a receiver", space.cells, receivers)
        self._bases = [self._receivers.basis(s) for s in (space.vectors, space.tensors)]

        options = solver_parameters or {}
        self._scheme: OneStepScheme | ReferenceScheme
        self._account = None
        if solver == "monolithic":
            if scheme != "newmark" or len(receivers):
                raise InputError('the monolithic solver needs scheme="newmark", and no receivers')
            self._scheme = ReferenceScheme(space, self.time_step, start, options)
        else:
            self._scheme = SCHEMES[scheme](
                space, self.time_step, start, iterative=solver == "iterative", options=options
            )
            if energy:
                self._account = EnergyAccount(space, self._scheme.levels[-1])

    @property
    def time(self) -> float:
        """The time of the current step."""
        return self.step * self.time_step

    @property
    def unknowns(self) -> int:
        """The number of facet unknowns, before any patches are condensed."""
        return self._space.boundary.space.dim()

    def advance(self, steps: int = 1) -> None:
        """Take this many steps without making a state of any."""
        for step in range(self.step + 1, self.step + steps + 1):
            try:
                old = self._scheme.advance(step)
            except SolverError as error:
                raise SolverError(f"step {step} (t = {step * self.time_step:g}): {error}") from None
            if self._account and old:
                self._account.add_step(old, self._scheme.levels[-1])
            self.step = step

    def state(self) -> State:
        """A snapshot of the current step."""
        level = self._scheme.levels[-1]
        energy = self._account.balance(level) if self._account else None
        readings = None if isinstance(self._scheme, ReferenceScheme) else self._read(level)
        return State(
            self._space, level.copy(), self.step, self.time, energy=energy, receivers=readings
        )

    def states(self, every: int = 1) -> Iterator[State]:
        """The current state, then each one whose step is a multiple of `every`, and the last."""
        counting("every", every)
        yield self.state()
        while self.step < self.steps:
            self.advance(min(every - self.step % every, self.steps - self.step))
            yield self.state()

    def __iter__(self) -> Iterator[State]:
        return self.states()

    def run(self) -> State:
        """Go to the end, and return the last state."""
        self.advance(self.steps - self.step)
        return self.state()

    def _read(self, level: Level) -> Readings:
        points, (vectors, tensors), d = self._receivers, self._bases, self._space.dimension
        return Readings(
            points.evaluate(vectors, level.displacement),
            points.evaluate(vectors, level.velocity),
            points.evaluate(tensors, level.stress).reshape(-1, d, d),
        )
