"""Steady vibration under harmonic loads."""

import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from zener.discrete.arrays import Array
from zener.errors import InputError, finite
from zener.frequencies.analysis import FrequencyAnalysis, expected_vectors
from zener.model.problem import Problem
from zener.reduced.basis import Basis
from zener.reduced.growth import resolve
from zener.reduced.model import DAMPING
from zener.schemes.advice import slowest_period
from zener.solvers.rigid import RigidMotions
from zener.solvers.stage import Drive

_NEAR = 0.05  # an undamped resonance within this share of a frequency gives a warning


class Harmonic(FrequencyAnalysis):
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
        space, self._exponents = self._space, 2j * np.pi * self.frequencies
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

    @cached_property
    def stored_energy(self) -> Array:
        """The energy in the springs at each frequency, as its mean over a cycle."""
        model, s = self._basis.model, self._exponents
        weights = abs(model.factors(s)) ** 2 / np.where(s == 0, 2, 4)[:, None]
        return self.problem.extent * model.energies(weights, self._coefficients[..., None])[:, 0]

    def _require_static_response(self) -> None:
        space = self._space
        moduli = np.linalg.eigvalsh(space.medium.relaxed)
        flows = space.comm.allreduce(bool((moduli[:, 0] <= 1e-14 * moduli[:, -1]).any()), max)
        if flows or (self._inertia and RigidMotions(space).any):
            cause = "a material that flows" if flows else "a body that is free to move"
            raise InputError(f"{cause} has no steady response at the frequency 0; begin above it")

    def _solve(self) -> Basis:
        basis = Basis(self._space, self._stage, [self._drive], inertia=self._inertia)
        s, model = self._exponents, basis.model
        if not s.all():  # s = 0 would need a stage of infinite length, so a tiny s stands for it
            period = slowest_period(self._space, 1e30) if self._inertia else 1.0
            s = np.where(s == 0, 1e-7j / model.times.max(initial=period), s)
        basis.set_stage(2 / abs(s).max())
        response = basis.respond(self._drive)
        basis.add(response, basis.strain_of(response))
        if self._inertia:
            basis.add_rigid_motions()
        error = resolve(basis, s, self._tolerance)
        self._coefficients = model.solve(model.factors(self._exponents))[..., 0]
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
