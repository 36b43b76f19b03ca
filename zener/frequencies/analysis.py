"""What a harmonic response and modes share: their set-up, and the fields of their solutions."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from zener.choices import Choices
from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation
from zener.errors import InputError, finite
from zener.mesh.bending import warn_if_faceted
from zener.mesh.parts import Side
from zener.model.problem import Problem
from zener.reduced.basis import Basis
from zener.reduced.model import Complex
from zener.solvers.choice import choose_solver, try_options
from zener.solvers.stage import Stage
from zener.state import Readings, State, read_receivers

_INITIAL_DATA = ("initial_displacement", "initial_velocity", "initial_stress", "prestress")


def expected_vectors(modes: int | None = None) -> int:
    """A guess at the size of the basis for a response, or for so many modes."""
    return 10 * (modes + 2) if modes else 60


class FrequencyAnalysis(ABC):
    """Fields that vary as exp(st), for several s, on one reduced basis. Methods are collective."""

    _exponents: Complex  # the values of s
    _coefficients: Complex  # of the vectors of the basis, with a row for each s

    def __init__(
        self,
        problem: Problem,
        vectors: int,
        *,
        tolerance: float,
        receivers: Sequence[Sequence[float]] = (),
        **options: Any,
    ) -> None:
        """`vectors` is the expected size of the basis, and `options` are fields of `Choices`."""
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a zener.Problem, got {problem!r}")
        choices = Choices(tolerance=finite("tolerance", tolerance), **options)
        if choices.solver == "monolithic":
            raise InputError("the monolithic solver has no frequencies; use the default solver")
        for name in (name for name in _INITIAL_DATA if getattr(problem, name) is not None):
            raise InputError(
                f"{name} has no effect on a harmonic response or on modes, as the theory is "
                "linear and a stress does not stiffen the solid; leave it out"
            )
        space = self._space = choices.discretise(problem)
        if space.layer.exists:
            raise InputError(
                "a matched layer cannot go with a harmonic response or with modes; absorb "
                "without `layer`"
            )
        _check_temperature(space)
        self.problem, self._tolerance, self._inertia = problem, tolerance, choices.inertia
        self.cells, self.cells_reason = space.operators.name, space.operators_reason
        self.unknowns: int = space.facets.space.dim()
        self._receivers = space.points("a receiver", receivers)
        warn_if_faceted(problem.mesh, receivers, "the receiver")
        self._solver = choose_solver(
            space, choices.solver, choices.solver_parameters, vectors, rough=True
        )
        method = choices.method(space, self._solver[0])
        try_options(space, method)
        self._stage = Stage(space, method)

    def run(self) -> Self:
        """Solve the problem, if that has not been done, and return this object."""
        self._basis  # noqa: B018
        return self

    @property
    def solver(self) -> str:
        """The solver in use. If one that zener chose has failed, the other has taken over."""
        return (self._stage.switched or self._solver)[0]

    @property
    def solver_reason(self) -> str:
        """Why that solver is in use."""
        return (self._stage.switched or self._solver)[1]

    @property
    def solves(self) -> int:
        """How many global solves have been made."""
        return self._stage.solves

    @property
    def factorisations(self) -> int:
        """How many times the solver has been set up."""
        return self._stage.factorisations

    @cached_property
    def receivers(self) -> Readings:
        """The complex amplitudes at the receivers, by frequency or mode, and then by receiver."""
        basis, points, amounts = self._basis, self._receivers, np.ones(1)
        parts = np.array([*map(self._parts, range(len(self._exponents)))])
        # Evaluation is linear, and a long sweep spans far fewer fields than it has frequencies.
        weights, fields = _low_rank(np.concatenate([parts.real, parts.imag]))
        weights = weights[: len(parts)] + 1j * weights[len(parts) :]
        levels = (basis.within(points.cells, field, amounts) for field in fields)
        rows = [vars(read_receivers(self._space, points, level)).values() for level in levels]
        return Readings(*(np.tensordot(weights, field, 1) for field in zip(*rows, strict=True)))

    def reaction(self, on: Side) -> Complex:
        """The complex amplitude of the force on the solid through this boundary, by frequency."""
        basis = self._basis
        forces = basis.reactions(self._space.boundary.chosen(on))
        factors = basis.model.factors(self._exponents)
        return self.problem.extent * np.einsum("st,sk,tki->si", factors, self._coefficients, forces)

    def state(self, index: int, phase: float = 0.0) -> State:
        """The fields Re(U exp(i phase)) of the frequency or the mode with this index, from 0.

        The `phase` is in radians: 0 gives the real parts, and -π/2 the imaginary parts.
        """
        basis, turn = self._basis, np.exp(1j * finite("phase", phase))
        count = len(self._exponents)
        if not -count <= index < count:
            raise InputError(f"the index must be from 0 to {count - 1}, got {index}")
        amounts = np.full(basis.model.patterns, turn.real)
        level = basis.level((turn * self._parts(index)).real, amounts)
        values = read_receivers(self._space, self._receivers, level)
        return State(
            self._space, level, index, 0.0, energy=None, receivers=values, inertia=self._inertia
        )

    @cached_property
    def _basis(self) -> Basis:
        return self._solve()

    @abstractmethod
    def _solve(self) -> Basis:
        """Build the basis, and set the exponents and the coefficients."""

    def _parts(self, index: int) -> Complex:
        """The coefficients of one solution, times the factor of each term of the reduced model."""
        return self._basis.model.factors(self._exponents[[index]]).T * self._coefficients[index]

    def _warn_if_inaccurate(self, basis: Basis, error: float, advice: str) -> None:
        if not error <= self._tolerance:
            warnings.warn(
                f"the tolerance {self._tolerance:g} is not met: a basis of {len(basis.model)} "
                f"vectors leaves a relative error of about {error:.1g}. Raise it, or {advice}",
                stacklevel=5,
            )


def _check_temperature(space: Discretisation) -> None:
    """Refuse a temperature that does more than shift the relaxation times by a fixed factor."""
    if heating := space.heating:
        if not heating.load.separated or heating.load.separated.amplitudes:
            raise InputError(
                "the temperature of a harmonic response or of modes must not depend on the time"
            )
        if space.expansion and heating.starts_at_once():
            raise InputError(
                "a thermal strain has no effect on a harmonic response or on modes, as a stress "
                "does not stiffen the solid; leave out the expansion, or the difference between "
                "the temperature and its reference"
            )
    if space.shifts:
        space.shifts.look_ahead(1e50, np.empty(0))  # at some frequency, any arm relaxes


def _low_rank(arrays: Array) -> tuple[Array, Array]:
    """Factor `arrays` into weights and the fewest arrays that span them, to round-off."""
    rows = arrays.reshape(len(arrays), -1)
    units = np.abs(rows).max(axis=0).clip(min=1e-300)
    sizes = np.abs(rows / units).max(axis=1, keepdims=True).clip(min=1e-300)
    left, values, right = np.linalg.svd(rows / units / sizes, full_matrices=False)
    kept = values >= 1e-14 * values[0]
    return sizes * (left * values)[:, kept], (right[kept] * units).reshape(-1, *arrays.shape[1:])
