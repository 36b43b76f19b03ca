"""Steady vibration under harmonic loads, and free vibration."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from zener.choices import Choices
from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation
from zener.errors import InputError, Notice, ToleranceError, counting, finite
from zener.formulation import Family, Terms
from zener.mesh.bending import warn_if_faceted
from zener.mesh.parts import Side
from zener.model.problem import Problem
from zener.reduced.basis import Basis
from zener.reduced.growth import find_modes, resolve
from zener.reduced.model import DAMPING, Complex
from zener.schemes.advice import slowest_period
from zener.solvers.choice import choose_solver, other_solver_fits, try_options
from zener.solvers.rigid import RigidMotions
from zener.solvers.stage import Drive, Method, Stage
from zener.state import Readings, State, read

_NEAR = 0.05  # of a frequency: an undamped resonance that is so near gets a warning
_STARTS = ("initial_displacement", "initial_velocity", "initial_stress", "prestress")


def expected_vectors(modes: int | None = None) -> int:
    """A guess at the size of the basis for a response, or for so many modes."""
    return 10 * (modes + 2) if modes else 60


class _Analysis:
    """Fields that vary as exp(st), for several s. Every method is collective."""

    _s: Complex
    _x: Complex  # the coefficients of the basis, with a row for each s

    def __init__(
        self,
        problem: Problem,
        vectors: int,
        *,
        tolerance: float = 1e-5,
        degree: int = 2,
        solver: str | None = None,
        solver_parameters: Mapping[str, object] | None = None,
        receivers: Sequence[Sequence[float]] = (),
        inertia: bool = True,
        points: str = "patch",
        elements: str | Family = "afw",
        terms: Terms | None = None,
        cells: str | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem must be a zener.Problem, got {problem!r}")
        if solver == "monolithic":
            raise InputError("the monolithic solver has no frequencies; use the default solver")
        for name in (name for name in _STARTS if getattr(problem, name) is not None):
            raise InputError(
                f"{name} has no effect on a harmonic response or on modes, as the theory is "
                "linear and a stress does not stiffen the solid; leave it out"
            )
        options = solver_parameters or {}
        choices = Choices(
            tolerance=finite("tolerance", tolerance),
            inertia=inertia,
            degree=degree,
            elements=elements,
            terms=terms,
            cells=cells,
            points=points,
            solver=solver,
            solver_parameters=options,
        )
        PETSc.garbage_cleanup(problem.mesh.comm)
        space = self._space = choices.discretise(problem)
        if space.layer.exists:
            raise InputError(
                "a matched layer cannot go with a harmonic response or with modes; absorb "
                "without `layer`"
            )
        _check_temperature(space)
        self.problem, self._tolerance, self._inertia = problem, tolerance, inertia
        self.cells, self.cells_reason = space.operators.name, space.operators_reason
        self.unknowns: int = space.facets.space.dim()
        self._receivers = space.points("a receiver", receivers)
        warn_if_faceted(problem.mesh, receivers, "the receiver")
        self._solver = choose_solver(space, solver, options, vectors, rough=True)
        iterative = self._solver[0] == "iterative"
        may_switch = not solver and other_solver_fits(space, iterative, options)
        method = Method(inertia, iterative, options, may_switch)
        try_options(space, method)
        self._stage = Stage(space, method)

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
        parts = np.array([*map(self._parts, range(len(self._s)))])
        # Reading is linear, and a long sweep spans far fewer fields than it has frequencies.
        weights, fields = _spanned(np.concatenate([parts.real, parts.imag]))
        weights = weights[: len(parts)] + 1j * weights[len(parts) :]
        rows = [
            vars(read(self._space, points, basis.within(points.cells, field, amounts))).values()
            for field in fields
        ]
        return Readings(*(np.tensordot(weights, field, 1) for field in zip(*rows, strict=True)))

    def reaction(self, on: Side) -> Complex:
        """The complex amplitude of the force on the solid through this boundary, by frequency."""
        basis = self._basis
        forces = basis.reactions(self._space.boundary.chosen(on))
        found = np.einsum("st,sk,tki->si", basis.model.factors(self._s), self._x, forces)
        return self.problem.extent * found

    def state(self, index: int, phase: float = 0.0) -> State:
        """The fields Re(U exp(i phase)) of the frequency or the mode with this index, from 0.

        The `phase` is in radians: 0 gives the real parts, and -π/2 the imaginary parts.
        """
        basis, turn = self._basis, np.exp(1j * finite("phase", phase))
        if not -len(self._s) <= index < len(self._s):
            raise InputError(f"the index must be from 0 to {len(self._s) - 1}, got {index}")
        amounts = np.full(basis.model.patterns, turn.real)
        level = basis.level((turn * self._parts(index)).real, amounts)
        readings = read(self._space, self._receivers, level)
        return State(
            self._space, level, index, 0.0, energy=None, receivers=readings, inertia=self._inertia
        )

    @cached_property
    def _basis(self) -> Basis:
        return self._solve()

    def _solve(self) -> Basis:
        raise NotImplementedError

    def _parts(self, index: int) -> Complex:
        return self._basis.model.factors(self._s[[index]]).T * self._x[index]

    def _warn_if_inaccurate(self, basis: Basis, error: float, advice: str) -> None:
        if not error <= self._tolerance:
            warnings.warn(
                f"the tolerance {self._tolerance:g} is not met: a basis of {len(basis.model)} "
                f"vectors leaves a relative error of about {error:.1g}. Raise it, or {advice}",
                stacklevel=5,
            )


class Harmonic(_Analysis):
    """The steady response Re(U exp(iωt)) to loads and imposed displacements that vary as cos ωt.

    Those of `problem` are their amplitudes, and must not depend on the time. The response is found
    when it is first read, or by `run`, from one small basis for all the frequencies.

    Args:
        frequencies: ω / 2π, in cycles per unit time. At 0 the response is the relaxed static one.
        tolerance: The relative error of the response at each frequency, in the energy norm.
        options: `degree`, `solver`, `solver_parameters`, `receivers`, `inertia`, `points`,
            `elements`, `terms` and `cells`, as for a `Simulation`.

    Raises:
        InputError: For a load that depends on the time, initial data, a prestress or a matched
            layer; and for the frequency 0, if the body is free or a material creeps without limit.

    An undamped resonance near one of the frequencies, or a missed tolerance, gives a warning.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        frequencies: Iterable[float],
        tolerance: float = 1e-5,
        **options: Any,
    ) -> None:
        given = frequencies if isinstance(frequencies, Iterable) else [frequencies]
        self.frequencies = np.array([finite("a frequency", each) for each in given])
        if not len(self.frequencies) or self.frequencies.min() < 0:
            raise InputError("frequencies must be one or more numbers, and none of them negative")
        super().__init__(problem, expected_vectors(), tolerance=tolerance, **options)
        space, self._s = self._space, 2j * np.pi * self.frequencies
        if space.timeline.varies:
            raise InputError(
                "the loads and the imposed displacements of a harmonic response are amplitudes, "
                "and must not depend on the time"
            )
        force, boundary = space.force(0.0, space.zeros(space.vectors)), space.boundary
        self._drive = Drive(force, boundary.supports.displacement(0.0), boundary.traction(0.0))
        if not space.comm.allreduce(any(np.any(part) for part in vars(self._drive).values()), max):
            raise InputError("a harmonic response needs a load, or a displacement that is not zero")
        if not self.frequencies.all():
            self._require_static_response()

    def run(self) -> "Harmonic":
        """Find the response, if that has not been done, and return this object."""
        self._basis  # noqa: B018
        return self

    @cached_property
    def stored_energy(self) -> Array:
        """The energy in the springs at each frequency, as its mean over a cycle."""
        model = self._basis.model
        weights = abs(model.factors(self._s)) ** 2 / np.where(self._s == 0, 2, 4)[:, None]
        return self.problem.extent * model.energies(weights, self._x[..., None])[:, 0]

    def _require_static_response(self) -> None:
        space = self._space
        moduli = np.linalg.eigvalsh(space.medium.relaxed)
        flows = space.comm.allreduce(bool((moduli[:, 0] <= 1e-14 * moduli[:, -1]).any()), max)
        if flows or (self._inertia and RigidMotions(space).any):
            cause = "a material that flows" if flows else "a body that is free to move"
            raise InputError(f"{cause} has no steady response at the frequency 0; begin above it")

    def _solve(self) -> Basis:
        basis = Basis(self._space, self._stage, [self._drive], inertia=self._inertia)
        s, model = self._s, basis.model
        if not s.all():  # a stage cannot be endless
            period = slowest_period(self._space, 1e30) if self._inertia else 1.0
            s = np.where(s == 0, 1e-7j / model.times.max(initial=period), s)
        basis.set_stage(2 / abs(s).max())
        response = basis.respond(self._drive)
        basis.add(response, basis.strain_of(response))
        if self._inertia:
            basis.add_rigid_motions()
        error = resolve(basis, s, self._tolerance)
        self._x = model.solve(model.factors(self._s))[..., 0]
        self._warn_if_inaccurate(basis, error, "take a band with fewer resonances")
        if self._inertia and not model.matrices[1 : DAMPING + 1].any():
            self._warn_of_resonances(abs(model.vibrations(self._stage.length)[0]) / (2 * np.pi))
        return basis

    def _warn_of_resonances(self, natural: np.ndarray) -> None:
        near = natural[(abs(natural[:, None] - self.frequencies) < _NEAR * natural[:, None]).any(1)]
        if len(near):
            listed = ", ".join([*dict.fromkeys(f"{each:.6g}" for each in near)][:5])
            warnings.warn(
                f"the solid is undamped, and has a resonance at the frequency {listed}"
                f"{' and above' * (len(near) > 5)}, near which the response has no bound and "
                "depends strongly on the mesh; give a material an arm or a quality factor",
                stacklevel=5,
            )


class Modes(_Analysis):
    """The slowest free vibrations U exp(st), in the order of |s|, and each of unit mass.

    Imposed displacements count as zero, and loads are ignored. Rigid motions and relaxations, which
    do not vibrate, are left out. A repeated mode is listed as often as it occurs. The modes are
    found when they are first read, or by `run`.

    Args:
        count: How many are wanted.
        tolerance: The relative error of their shapes. That of s is about its square.
        options: `degree`, `solver`, `solver_parameters`, `receivers`, `points`, `elements`,
            `terms` and `cells`, as for a `Simulation`.

    Raises:
        InputError: Without inertia, and for initial data, a prestress or a matched layer.
        ToleranceError: If no vibration is found. Fewer than `count` give a warning.
    """

    def __init__(
        self, problem: Problem, *, count: int, tolerance: float = 1e-5, **options: Any
    ) -> None:
        self.count = counting("count", count)
        if not options.get("inertia", True):
            raise InputError("modes need inertia, as without it nothing vibrates")
        super().__init__(problem, expected_vectors(count), tolerance=tolerance, **options)

    def run(self) -> "Modes":
        """Find the modes, if that has not been done, and return this object."""
        self._basis  # noqa: B018
        return self

    @property
    def exponents(self) -> Complex:
        """The complex s of each mode, per unit time. Its imaginary part is positive."""
        self.run()
        return self._s

    @property
    def frequencies(self) -> np.ndarray:
        """|s| / 2π, in cycles per unit time."""
        return abs(self.exponents) / (2 * np.pi)

    @property
    def damping_ratios(self) -> Array:
        """-Re(s) / |s|. Where it is small, it is half the mode's loss factor."""
        return (0 - self.exponents.real) / abs(self.exponents)

    def _solve(self) -> Basis:
        basis = Basis(self._space, self._stage, [], inertia=True)
        basis.set_stage(slowest_period(self._space, 1e-30) / (2 * np.pi))
        if rigid := basis.add_rigid_motions():
            message = f"the body is free to move, and its {rigid} rigid motion(s) are not listed"
            warnings.warn(message, Notice, stacklevel=4)
        s, x, error = find_modes(basis, self.count, self._tolerance)
        self._x = x / self.problem.extent**0.5
        self._s = np.where(s.real > -1e-12 * abs(s), 1j * s.imag, s)
        if not len(s):
            raise ToleranceError("no vibration was found: the solid is damped too strongly")
        if len(s) < self.count:
            warnings.warn(
                f"only {len(s)} of {self.count} vibrations were found: the mesh has no more, or "
                "they are damped too strongly",
                stacklevel=4,
            )
        self._warn_if_inaccurate(basis, error, "ask for fewer modes")
        return basis


def _check_temperature(space: Discretisation) -> None:
    """It may only shift the times of the materials."""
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


def _spanned(arrays: Array) -> tuple[Array, Array]:
    """Weights, and the fewest arrays that they combine into these, but for round-off."""
    rows = arrays.reshape(len(arrays), -1)
    units = np.abs(rows).max(axis=0).clip(min=1e-300)
    sizes = np.abs(rows / units).max(axis=1, keepdims=True).clip(min=1e-300)
    left, values, right = np.linalg.svd(rows / units / sizes, full_matrices=False)
    kept = values >= 1e-14 * values[0]
    return sizes * (left * values)[:, kept], (right[kept] * units).reshape(-1, *arrays.shape[1:])
