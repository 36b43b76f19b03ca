"""Free vibration: the natural frequencies, their damping and their shapes."""

import warnings
from typing import Any

import numpy as np

from zener.discrete.arrays import Array
from zener.errors import InputError, Notice, ToleranceError, counting
from zener.frequencies.analysis import FrequencyAnalysis, expected_vectors
from zener.model.problem import Problem
from zener.reduced.basis import Basis
from zener.reduced.growth import find_modes
from zener.reduced.model import Complex
from zener.schemes.advice import slowest_period


class Modes(FrequencyAnalysis):
    """The lowest free vibrations U exp(st), in the order of |s|, and each of unit mass.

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

    @property
    def exponents(self) -> Complex:
        """The complex s of each mode, per unit time. Its imaginary part is positive."""
        self.run()
        return self._exponents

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
        self._coefficients = x / self.problem.extent**0.5
        self._exponents = np.where(s.real > -1e-12 * abs(s), 1j * s.imag, s)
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
