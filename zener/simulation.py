"""The time loop."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from firedrake.petsc import PETSc

from zener.discrete.discretisation import Discretisation
from zener.errors import InputError, SolverError, ToleranceError, counting, finite, positive
from zener.model.conditions import Absorbing, describe
from zener.model.problem import Problem
from zener.schemes import advice
from zener.schemes.adaptive import Adaptive
from zener.schemes.reference import ReferenceScheme
from zener.schemes.scheme import Progress, Scheme
from zener.schemes.sdirk import Sdirk4
from zener.schemes.start import Start, given_level
from zener.schemes.storage import Part
from zener.schemes.trapezoidal import Exponential, Newmark
from zener.solvers.choice import choose_solver, try_options
from zener.solvers.stage import Method
from zener.state import Readings, State

SCHEMES = ("exponential", "newmark", "sdirk4")
SOLVERS = ("direct", "iterative", "monolithic")
POINTS = ("patch", "cell")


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
    """Solves `problem` from time 0. Iterating over it yields every `State`.

    Args:
        time_step: Every step, or with `tolerance` the first. All schemes are stable for any step.
        end_time: The last step is the first one that reaches it.
        degree: k, the degree of the stress. The error in space is of order h^k.
        scheme: "exponential", "sdirk4", which damps what the step does not resolve, or "newmark",
            the paper's. By default zener chooses, and `scheme_reason` says why.
        solver: "direct" or "iterative" for the hybridised system, or "monolithic" for the paper's
            scheme (7.1) as written, which is slow and serves as the reference. By default zener
            chooses, and `solver_reason` says why.
        solver_parameters: PETSc options for the linear solver.
        receivers: Points at which each state carries the fields.
        energy: Whether to keep the energy balance, which costs some time in each step.
        start: For verification: a function from a time to the exact fields, which then give the
            first level (for Newmark, the first two) in place of the initial data.
        inertia: Without it the problem is quasi-static, and time 0 has the instantaneous response.
        tolerance: The relative error of a step. With it the steps adapt, and end at `end_time`.
        stops: Times that adaptive steps land on.
        points: Whether sources and receivers use a "patch" of cells, or only their own "cell".
        factorise: Without it, everything is checked and chosen, but no step can be taken.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        time_step: float,
        end_time: float,
        degree: int = 2,
        scheme: str | None = None,
        solver: str | None = None,
        solver_parameters: Mapping[str, object] | None = None,
        receivers: Sequence[Sequence[float]] = (),
        energy: bool = True,
        start: Start | None = None,
        inertia: bool = True,
        tolerance: float | None = None,
        stops: Iterable[float] = (),
        points: str = "patch",
        factorise: bool = True,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a zener.Problem, got {problem!r}")
        for name, value, known in (
            ("scheme", scheme or SCHEMES[0], SCHEMES),
            ("solver", solver or SOLVERS[0], SOLVERS),
            ("points", points, POINTS),
        ):
            if value not in known:
                raise InputError(f"{name} must be one of {', '.join(known)}, got {value!r}")
        _check_inertia(problem, inertia)
        self._inertia = inertia
        self.problem, self.points, self.end_time = problem, points, positive("end_time", end_time)
        self._first_step = positive("time_step", time_step)
        self.steps = step_count(time_step, end_time) if tolerance is None else None
        if tolerance is not None and not positive("tolerance", tolerance) < 1:
            raise InputError(f"tolerance is a relative error, and must be below 1, got {tolerance}")
        landings = sorted({finite("a stop", stop) for stop in stops})
        landings = [t for t in landings if 0 < t < self.end_time * (1 - 1e-12)] + [self.end_time]

        # Under MPI, PETSc frees what earlier simulations left only when all ranks ask it to.
        PETSc.garbage_cleanup(problem.mesh.comm)
        space = Discretisation(problem, counting("degree", degree), patches=points == "patch")
        self._space, self._receivers = space, space.points("a receiver", receivers)
        advice.check_loads(space, self.end_time, inertia)
        self.scheme, self.scheme_reason = self._choose_scheme(scheme, inertia, tolerance)
        if self.steps is not None:
            advice.warn_of_hidden_changes(space, self.scheme, self._first_step, self.steps)
        options = solver_parameters or {}
        solves = None if self.steps is None else self.steps * (5 if self.scheme == "sdirk4" else 1)
        self.solver, self.solver_reason = choose_solver(space, solver, options, solves)
        method = Method(inertia, self.solver == "iterative", options)
        watch = self.scheme != "sdirk4" and not start
        watch = watch and not (scheme and advice.warn_of_ringing(space, scheme, time_step, inertia))

        self._scheme: Scheme | ReferenceScheme | None = None
        shared: dict[str, Any] = {"start": start, "energy": energy}
        if self.solver == "monolithic":
            if scheme != "newmark" or len(receivers) or not inertia:
                raise InputError(
                    'the monolithic solver needs scheme="newmark", inertia, and no receivers'
                )
            self._scheme = ReferenceScheme(space, self._first_step, start, options)
        elif not factorise:
            given_level(space, start, 0.0)
            try_options(space, method)
        elif tolerance is not None:
            first = min(self._first_step, self.end_time)
            self._scheme = Adaptive(
                space, first, method, tolerance=tolerance, stops=landings, **shared
            )
        elif self.scheme == "sdirk4":
            self._scheme = Sdirk4(space, self._first_step, method, **shared)
        else:
            kind = Newmark if self.scheme == "newmark" else Exponential
            self._scheme = kind(space, self._first_step, method, watch=watch, **shared)

    @property
    def step(self) -> int:
        """How many steps have been taken."""
        return self._scheme.step if self._scheme else 0

    @property
    def time(self) -> float:
        """The time of the current step."""
        return self._scheme.time if self._scheme else 0.0

    @property
    def time_step(self) -> float:
        """The length of the last step, or of the first one before it is taken."""
        return self._scheme.time_step if self._scheme else self._first_step

    @property
    def finished(self) -> bool:
        """Whether the current step has reached the end."""
        return self.time >= self.end_time if self.steps is None else self.step >= self.steps

    @property
    def unknowns(self) -> int:
        """The number of facet unknowns."""
        return self._space.facets.space.dim()

    @property
    def factorisations(self) -> int:
        """How many times the solver has been set up."""
        scheme = self._scheme
        return scheme.stage.factorisations if isinstance(scheme, Scheme) else int(bool(scheme))

    @property
    def rejections(self) -> int:
        """How many attempts at a step missed the tolerance."""
        return self._scheme.rejections if isinstance(self._scheme, Adaptive) else 0

    @property
    def iterations(self) -> int:
        """Of the linear solver so far; a direct solve counts as one."""
        return self._scheme.stage.iterations if isinstance(self._scheme, Scheme) else 0

    @property
    def streamed_bytes(self) -> float:
        """The least that one solve must read from memory, on this rank."""
        return self._hybrid().stage.streamed_bytes()

    def advance(self, steps: int = 1) -> None:
        """Take this many steps without making a state of any. Adaptive ones stop at the end."""
        scheme = self._running()
        for _ in range(steps):
            if self.steps is None and self.finished:
                return
            try:
                scheme.advance()
            except ToleranceError:
                raise
            except SolverError as error:
                time = self.time + self.time_step
                raise SolverError(f"step {self.step + 1} (t = {time:g}): {error}") from None

    def state(self, *, copy: bool = True) -> State:
        """A snapshot of the current step. Without `copy`, it holds only until the next step."""
        scheme, points = self._running(), self._receivers
        level, energy, readings = scheme.level, None, None
        if isinstance(scheme, Scheme):
            energy = scheme.energy()
            if energy and self._space.layer.exists:
                advice.watch_layer(self._space, energy)
            displacement, velocity = map(points.vectors, (level.displacement, level.velocity))
            readings = Readings(displacement, velocity, points.tensors(level.stress))
        level = level.copy() if copy else level
        return State(
            self._space,
            level,
            self.step,
            self.time,
            energy=energy,
            receivers=readings,
            inertia=self._inertia,
        )

    def states(self, every: int = 1) -> Iterator[State]:
        """The current state, then each one whose step is a multiple of `every`, and the last."""
        counting("every", every)
        yield self.state()
        while not self.finished:
            self.advance()
            if self.step % every == 0 or self.finished:
                yield self.state()

    def __iter__(self) -> Iterator[State]:
        return self.states()

    def run(self) -> State:
        """Go to the end, and return the last state."""
        while not self.finished:
            self.advance()
        return self.state()

    def capture(self) -> tuple[dict[str, Any], Part]:
        """All that is needed to go on: numbers that the ranks share, and this rank's arrays."""
        progress, part = self._hybrid().capture()
        return progress | {"scheme": self.scheme, "points": self.points}, part

    def restore(self, progress: Progress, parts: Iterable[Part]) -> None:
        """Go on from what a simulation of the same problem captured, on any number of ranks."""
        if progress.get("scheme", self.scheme) != self.scheme:
            raise InputError(
                f"the checkpoint is of the {progress['scheme']} scheme, not {self.scheme}"
            )
        self._hybrid().restore(progress, parts)

    def _choose_scheme(
        self, named: str | None, inertia: bool, tolerance: float | None
    ) -> tuple[str, str]:
        if tolerance is not None and named not in (None, "sdirk4"):
            raise InputError(f'a tolerance needs the scheme "sdirk4", got {named!r}')
        if named:
            return named, "it was asked for"
        for needed, reason in (
            (tolerance is not None, "the steps adapt"),
            (not inertia, "there is no inertia"),
            (self._space.layer.exists, "there is a matched layer"),
        ):
            if needed:
                return "sdirk4", reason
        return advice.choose_scheme(self._space, self._first_step)

    def _running(self) -> Scheme | ReferenceScheme:
        if self._scheme is None:
            raise InputError("this simulation has factorise=False, and can only be looked at")
        return self._scheme

    def _hybrid(self) -> Scheme:
        scheme = self._running()
        if not isinstance(scheme, Scheme):
            raise InputError("the monolithic solver cannot do this; use the default solver")
        return scheme


def _check_inertia(problem: Problem, inertia: bool) -> None:
    for number, (_, material) in enumerate(problem.regions, 1):
        if inertia and material.density is None:
            raise InputError(f"material {number} needs a density, unless the inertia is left out")
    if not inertia and problem.initial_velocity is not None:
        raise InputError("an initial velocity needs inertia")
    for condition in problem.boundaries:
        if not inertia and isinstance(condition, Absorbing):
            raise InputError(
                f"{describe(condition)} needs inertia, as without it there are no waves"
            )
