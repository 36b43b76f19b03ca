"""The time loop."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from zener.choices import Plan, TimeChoices
from zener.errors import InputError, Notice, SolverError, ToleranceError, counting
from zener.formulation import Family, Terms
from zener.mesh.bending import warn_if_faceted
from zener.model.problem import Problem
from zener.schemes import advice
from zener.schemes.adaptive import Adaptive
from zener.schemes.reference import ReferenceScheme
from zener.schemes.scheme import Progress, Scheme
from zener.schemes.start import Start
from zener.schemes.storage import Part
from zener.state import State, read_receivers


class Simulation:
    """Solves `problem` from time 0. Iterating over it yields every `State`.

    Args:
        time_step: The length of every step, or with `tolerance` of the first. Any step is stable.
        end_time: The last step is the first one that reaches it.
        degree: k, the degree of the stress. The error in space is of order h^k.
        scheme: "exponential", "sdirk4", which damps what the step does not resolve, or "newmark",
            the paper's. With a tolerance and no inertia there is also "krylov", which finds creep
            from a small basis. By default zener chooses, and `scheme_reason` says why.
        solver: "direct" or "iterative" for the hybridised system, or "monolithic" for the paper's
            scheme (7.1) as written, which is slow and serves as the reference. By default zener
            chooses, and `solver_reason` says why.
        solver_parameters: PETSc options for the linear solver.
        receivers: Points, or `Receiver`s, at which each state records the fields.
        energy: Whether to keep the energy balance, which costs some time in each step.
        start: For verification: a function from a time to the exact fields, which then give the
            first level (for Newmark, the first two) in place of the initial data.
        inertia: Without it the problem is quasi-static, and time 0 has the instantaneous response.
        tolerance: The relative error of a step, or with "krylov" of the whole response. With it
            the steps adapt, and end at `end_time`.
        stops: Times at which an adaptive step must end.
        points: Whether sources and receivers use a "patch" of cells, or only their own "cell".
        factorise: Without it, everything is checked and chosen, but no step can be taken.
        elements: "afw", the paper's; "gg", whose stress and rotation are of one order more; or a
            function from a mesh and the degree to `Elements`.
        terms: Terms of the equations, in place of those of `zener.formulation`.
        cells: What does the work in each cell: the "forms", or the faster "compiled" code. By
            default it is that wherever it agrees with the forms, and `cells_reason` says why.

    Raises:
        InputError: If the data are not valid, or the choices do not go together or with `problem`.
        SolverError: If a solve fails, here or in a later step.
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
        elements: str | Family = "afw",
        terms: Terms | None = None,
        cells: str | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a zener.Problem, got {problem!r}")
        choices = TimeChoices(
            time_step=time_step,
            end_time=end_time,
            tolerance=tolerance,
            stops=tuple(stops),
            inertia=inertia,
            degree=degree,
            elements=elements,
            terms=terms,
            cells=cells,
            points=points,
            scheme=scheme,
            solver=solver,
            solver_parameters=solver_parameters or {},
        )
        self.problem, self._choices = problem, choices
        self.points, self.end_time, self.steps = points, choices.end_time, choices.steps
        space = self._space = choices.discretise(problem)
        self._receivers = space.points("a receiver", receivers)
        if solver == "monolithic" and len(receivers):
            raise InputError("the monolithic solver has no receivers; use the default solver")
        warn_if_faceted(problem.mesh, receivers, "the receiver")
        self.cells, self.cells_reason = space.operators.name, space.operators_reason
        self._start, self._options = start, {"energy": energy, "factorise": factorise}
        self._begin(choices)

    @property
    def solver(self) -> str:
        """The solver in use. If one that zener chose has failed, the other has taken over."""
        return self._solver_and_reason()[0]

    @property
    def solver_reason(self) -> str:
        """Why that solver is in use."""
        return self._solver_and_reason()[1]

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
        return self._scheme.time_step if self._scheme else self._choices.time_step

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
    def solves(self) -> int:
        """How many global solves the steps have taken, with those of rejected steps."""
        return self._scheme.stage.solves if isinstance(self._scheme, Scheme) else self.step

    @property
    def rejections(self) -> int:
        """How many attempts at a step missed the tolerance."""
        return self._scheme.rejections if isinstance(self._scheme, Adaptive) else 0

    @property
    def iterations(self) -> int:
        """How many iterations the linear solver has made. A direct solve counts as one."""
        return self._scheme.stage.iterations if isinstance(self._scheme, Scheme) else 0

    @property
    def streamed_bytes(self) -> float:
        """The fewest bytes that one solve must read from memory, on this rank."""
        return self._hybridised_scheme().stage.streamed_bytes()

    def advance(self, steps: int = 1) -> None:
        """Take this many steps, without making their states. Adaptive steps stop at the end.

        A `ToleranceError` or a `RangeError` leaves the simulation at its last good step.
        """
        self._usable_scheme()
        for _ in range(steps):
            scheme = self._usable_scheme()
            if self.steps is None and self.finished:
                return
            try:
                scheme.advance()
            except ToleranceError as error:
                if self.scheme != "krylov" or self._choices.scheme or self.step:
                    raise
                reason = f"with krylov, {str(error).partition(';')[0]}"
                warnings.warn(f"{reason}. The scheme sdirk4 takes over", Notice, stacklevel=2)
                self._begin(replace(self._choices, scheme="sdirk4"), reason)
                self.advance()
            except SolverError as error:
                time = self.time + self.time_step
                raise SolverError(f"step {self.step + 1} (t = {time:g}): {error}") from None
            if self.finished and isinstance(scheme, Scheme):
                scheme.judge_dissipation()

    def state(self, *, copy: bool = True) -> State:
        """A snapshot of the current step. Without `copy`, it holds only until the next step."""
        scheme, points = self._usable_scheme(), self._receivers
        level, energy, at_receivers = scheme.level, None, None
        if isinstance(scheme, Scheme):
            energy = scheme.energy()
            if energy and self._space.layer.exists:
                advice.watch_layer(self._space, energy)
            at_receivers = read_receivers(self._space, points, scheme.level_within(points.cells))
        level = level.copy() if copy else level
        return State(
            self._space,
            level,
            self.step,
            self.time,
            energy=energy,
            receivers=at_receivers,
            inertia=self._choices.inertia,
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
        progress, part = self._hybridised_scheme().capture()
        return progress | {"scheme": self.scheme, "points": self.points}, part

    def restore(self, progress: Progress, parts: Iterable[Part]) -> None:
        """Go on from what a simulation of the same problem captured, on any number of ranks."""
        stored, adaptive = progress.get("scheme", "sdirk4"), {"sdirk4", "krylov"}
        if self.steps is None and not self._choices.scheme and {stored, self.scheme} == adaptive:
            self._begin(replace(self._choices, scheme=stored), "the run began with it")
        if progress.get("scheme", self.scheme) != self.scheme:
            raise InputError(
                f"the checkpoint is of the {progress['scheme']} scheme, not {self.scheme}"
            )
        self._hybridised_scheme().restore(progress, parts)

    def _begin(self, choices: TimeChoices, reason: str | None = None) -> None:
        self._scheme: Scheme | ReferenceScheme | None = None  # frees any earlier factorisation
        plan = Plan(self._space, choices, self._start)
        self.scheme, self.scheme_reason = plan.scheme[0], reason or plan.scheme[1]
        self._planned_solver = plan.solver
        self._scheme = plan.begin(**self._options)

    def _solver_and_reason(self) -> tuple[str, str]:
        switched = self._scheme.stage.switched if isinstance(self._scheme, Scheme) else None
        return switched or self._planned_solver

    def _usable_scheme(self) -> Scheme | ReferenceScheme:
        if self._scheme is None:
            raise InputError("this simulation has factorise=False, and can only be looked at")
        return self._scheme

    def _hybridised_scheme(self) -> Scheme:
        scheme = self._usable_scheme()
        if not isinstance(scheme, Scheme):
            raise InputError("the monolithic solver cannot do this; use the default solver")
        return scheme
