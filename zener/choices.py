"""How a problem is solved: what the caller has chosen, and what zener chooses for the rest."""

import math
import warnings
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from firedrake.petsc import PETSc

from zener.discrete.discretisation import Discretisation
from zener.discrete.operators.choice import CELLS
from zener.errors import InputError, counting, finite, positive
from zener.formulation import FAMILIES, Family, Terms
from zener.model.conditions import Absorbing, describe
from zener.model.problem import Problem
from zener.reduced import creep
from zener.schemes import advice, tableau
from zener.schemes.absorbing import warn_of_reflections
from zener.schemes.adaptive import Adaptive
from zener.schemes.reference import ReferenceScheme
from zener.schemes.scheme import Scheme
from zener.schemes.sdirk import Sdirk4
from zener.schemes.start import Start, given_level
from zener.schemes.substeps import Substeps
from zener.schemes.sudden import Suddenness, relaxation_error
from zener.schemes.trapezoidal import Exponential, Newmark
from zener.solvers.choice import choose_solver, other_solver_fits, try_options
from zener.solvers.linear import Options
from zener.solvers.stage import Method

# Limits on the relative error of the first step after a sudden load.
_WORTH_SUBSTEPS = 1e-4  # above it, sdirk4 takes substeps
_WORTH_SDIRK = 0.05  # above it, sdirk4 with substeps replaces the exponential scheme
_WORTH_A_WARNING = 0.01  # above it, a scheme that the caller has named gives a warning
_SUBSTEPS = 50  # about how many a sudden load adds


def step_count(time_step: float, end_time: float) -> int:
    """The fewest steps that reach `end_time`, give or take round-off."""
    ratio = positive("end_time", end_time) / positive("time_step", time_step)
    if not 1 - 1e-9 <= ratio < 1e15:
        raise InputError(
            "end_time must be between 1 and 1e15 time steps, "
            f"got {end_time} and a step of {time_step}"
        )
    return math.ceil(ratio * (1 - 1e-9))


@dataclass(kw_only=True)
class Choices:
    """The keywords that `Simulation`, `Harmonic` and `Modes` share. None lets zener choose."""

    tolerance: float | None
    inertia: bool = True
    degree: int = 2
    elements: str | Family = "afw"
    terms: Terms | None = None
    cells: str | None = None
    points: str = "patch"
    solver: str | None = None
    solver_parameters: Options = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.solver:
            _require_one_of("solver", self.solver, ("direct", "iterative", "monolithic"))
        if self.cells:
            _require_one_of("cells", self.cells, CELLS)
        _require_one_of("points", self.points, ("patch", "cell"))
        if not callable(self.elements):
            _require_one_of("elements", self.elements, tuple(FAMILIES))
        self.degree = counting("degree", self.degree)
        self.solver_parameters = self.solver_parameters or {}
        if self.tolerance is not None and positive("tolerance", self.tolerance) >= 1:
            raise InputError(
                f"tolerance is a relative error, and must be below 1, got {self.tolerance}"
            )

    def discretise(self, problem: Problem) -> Discretisation:
        """Put the problem on the chosen spaces, and check that it suits the choices. Collective."""
        # Under MPI, PETSc frees what earlier simulations left only when all ranks ask it to.
        PETSc.garbage_cleanup(problem.mesh.comm)
        _check_inertia(problem, self.inertia)
        space = Discretisation(
            problem,
            self.degree,
            family=FAMILIES[self.elements] if isinstance(self.elements, str) else self.elements,
            terms=self.terms,
            cells=self.cells,
            patches=self.points == "patch",
        )
        if resistance := space.operators.resistance:
            if space.layer.exists or self.solver == "monolithic":
                other = "a matched layer" if space.layer.exists else "the monolithic solver"
                raise InputError(f"a resistance term cannot go with {other}")
            if resistance.drags and not self.inertia:
                raise InputError("a resistance term that acts on the velocity needs inertia")
        return space

    def method(self, space: Discretisation, solver: str) -> Method:
        """How stages are solved. A solver that zener chose may hand over to the other one."""
        iterative, options = solver == "iterative", self.solver_parameters
        may_switch = not self.solver and other_solver_fits(space, iterative, options)
        return Method(self.inertia, iterative, options, may_switch)


@dataclass(kw_only=True)
class TimeChoices(Choices):
    """The shared keywords, and those that only a `Simulation` has."""

    time_step: float
    end_time: float
    stops: tuple[float, ...]
    scheme: str | None

    def __post_init__(self) -> None:
        if self.scheme:
            _require_one_of("scheme", self.scheme, ("exponential", "newmark", "sdirk4", "krylov"))
        super().__post_init__()
        self.end_time = positive("end_time", self.end_time)
        self.time_step = positive("time_step", self.time_step)
        self.stops = tuple(finite("a stop", stop) for stop in self.stops)
        if self.tolerance is not None and self.scheme not in (None, "sdirk4", "krylov"):
            raise InputError(
                f'a tolerance needs the scheme "sdirk4" or "krylov", got {self.scheme!r}'
            )
        if self.scheme == "krylov" and (self.inertia or self.tolerance is None):
            raise InputError(
                'the scheme "krylov" is for creep: it needs a tolerance, and no inertia'
            )
        if self.solver == "monolithic":
            if self.scheme != "newmark" or not self.inertia:
                raise InputError('the monolithic solver needs scheme="newmark" and inertia')
            if self.elements != "afw" or self.terms is not None:
                raise InputError("the monolithic solver takes only the paper's elements and terms")

    @property
    def steps(self) -> int | None:
        """The number of time steps, or None if they adapt."""
        return step_count(self.time_step, self.end_time) if self.tolerance is None else None


class Plan:
    """Chooses the `scheme` and the `solver`, each as (name, reason), and warns of poor choices."""

    def __init__(self, space: Discretisation, choices: TimeChoices, start: Start | None) -> None:
        self._space, self._choices, self._start = space, choices, start
        advice.check_loads(space, choices.end_time, choices.inertia)
        if space.heating and (start or choices.solver == "monolithic"):
            other = "a start from exact fields" if start else "the monolithic solver"
            raise InputError(f"{other} takes no thermal strain, and no shift that may change")
        advice.check_temperature(space, choices.end_time, choices.scheme)
        warn_of_reflections(space.problem, choices.end_time)
        self.scheme = self._choose_scheme()
        self._suddenness: Suddenness | None = None  # set if there are to be substeps
        if choices.steps is not None and not start:
            self._provide_for_sudden_loads(choices.steps)
        scheme, step, solves = self.scheme[0], choices.time_step, choices.steps
        if solves is not None:
            substeps = self._suddenness is not None
            advice.warn_of_hidden_changes(space, scheme, step, solves, substeps=substeps)
            solves += _SUBSTEPS * substeps
            solves *= len(tableau.B) if scheme == "sdirk4" else 1
        elif scheme == "krylov":
            solves = creep.VECTORS
        if space.shifts and space.shifts.changes:  # a factorisation then serves one solve
            solves = 1
        self.solver = choose_solver(
            space, choices.solver, choices.solver_parameters, solves, rough=scheme == "krylov"
        )
        self._watch_ringing = scheme not in ("sdirk4", "krylov") and not start
        if self._watch_ringing and choices.scheme:
            self._watch_ringing = not advice.warn_of_ringing(space, scheme, step, choices.inertia)

    def begin(self, *, energy: bool, factorise: bool) -> Scheme | ReferenceScheme | None:
        """Make the scheme at time 0. Without `factorise`, only check that it can be. Collective."""
        space, choices, step = self._space, self._choices, self._choices.time_step
        method = choices.method(space, self.solver[0])
        shared: dict[str, Any] = {"start": self._start, "energy": energy}
        if self.solver[0] == "monolithic":
            return ReferenceScheme(space, step, self._start, method.options)
        if not factorise:
            given_level(space, self._start, 0.0)
            try_options(space, method)
            return None
        if choices.tolerance is not None:
            end = choices.end_time
            stops = [*sorted({t for t in choices.stops if 0 < t < end * (1 - 1e-12)}), end]
            adaptive = creep.Krylov if self.scheme[0] == "krylov" else Adaptive
            return adaptive(
                space, min(step, end), method, tolerance=choices.tolerance, stops=stops, **shared
            )
        if self._suddenness:
            return Substeps(space, step, method, suddenness=self._suddenness, **shared)
        if self.scheme[0] == "sdirk4":
            return Sdirk4(space, step, method, **shared)
        kind = Newmark if self.scheme[0] == "newmark" else Exponential
        return kind(space, step, method, watch=self._watch_ringing, **shared)

    def _provide_for_sudden_loads(self, steps: int) -> None:
        """If the step is long beside a relaxation time, take substeps; for a named scheme, warn."""
        space, step, (scheme, reason) = self._space, self._choices.time_step, self.scheme
        error, named = relaxation_error(space, scheme, step), self._choices.scheme
        limit = _WORTH_SUBSTEPS if scheme == "sdirk4" else _WORTH_SDIRK
        if error < (_WORTH_A_WARNING if named else limit):
            return
        suddenness = Suddenness(space, step, steps)
        long = "the step is long beside a relaxation time"
        if not named and scheme == "sdirk4":
            self._suddenness = suddenness
            self.scheme = scheme, f"{reason}; as {long}, it has substeps after a sudden load"
        elif not named and suddenness.anywhere():
            self._suddenness = suddenness
            self.scheme = "sdirk4", f"{long}, and needs substeps after the sudden load"
        elif named and suddenness.anywhere():
            size = f"{error:.0%}" if error < 1 else f"a factor of {1 + error:.2g}"
            warnings.warn(
                f"{long}, so the first steps of the {named} scheme after a sudden load can be off "
                f"by {size}; name no scheme, and zener takes substeps there, or give a tolerance",
                stacklevel=4,
            )

    def _choose_scheme(self) -> tuple[str, str]:
        choices = self._choices
        if choices.scheme == "krylov" and (obstacle := creep.obstacle(self._space, self._start)):
            raise InputError(f'the scheme "krylov" does not apply, as {obstacle}; use "sdirk4"')
        if choices.scheme:
            return choices.scheme, "it was asked for"
        if choices.tolerance is not None and not choices.inertia:
            against = creep.obstacle(self._space, self._start) or creep.drawback(
                self._space, choices.time_step, choices.end_time, choices.tolerance
            )
            if against:
                return "sdirk4", f"the steps adapt; a small basis does not serve, as {against}"
            reason = "there is no inertia, and a small basis gives the creep in a few solves"
            return "krylov", reason
        if choices.tolerance is not None:
            return "sdirk4", "the steps adapt"
        if not choices.inertia:
            return "sdirk4", "there is no inertia"
        if self._space.layer.exists:
            return "sdirk4", "there is a matched layer"
        return advice.choose_scheme(self._space, choices.time_step)


def _require_one_of(name: str, value: object, known: Collection[str]) -> None:
    if value not in known:
        raise InputError(f"{name} must be one of {', '.join(known)}, got {value!r}")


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
