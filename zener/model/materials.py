"""Viscoelastic solids: a relaxed spring in parallel with any number of Maxwell arms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from ufl.core.expr import Expr

from zener.errors import InputError, counting, positive
from zener.model import attenuation
from zener.model.stiffness import ROUND_OFF, Stiffness

Pair = tuple[NDArray[np.float64], NDArray[np.float64]]


@dataclass(frozen=True, eq=False)
class Arm:
    """A spring E and a dashpot in series, whose stress obeys ζ + ω ζ' = ω E ε(u').

    E may be semi-definite. `relaxation_time` is a number, or a scalar UFL expression or Firedrake
    function, of which each cell takes the value at its centre.
    """

    stiffness: Stiffness
    relaxation_time: float | Expr

    def __post_init__(self) -> None:
        _require_stiffness(self.stiffness)
        self.stiffness.check_sign("the stiffness of an arm", 2, definite=False)
        if not isinstance(self.relaxation_time, Expr):
            positive("relaxation_time", self.relaxation_time)
        elif self.relaxation_time.ufl_shape:
            shape = self.relaxation_time.ufl_shape
            raise InputError(f"relaxation_time must be a scalar, got shape {shape}")


@dataclass(frozen=True, eq=False)
class Material:
    """A solid of this density and relaxed (long-term) stiffness C. With no arms it is elastic."""

    density: float
    stiffness: Stiffness
    arms: Sequence[Arm] = ()

    def __post_init__(self) -> None:
        positive("density", self.density)
        _require_stiffness(self.stiffness)
        self.stiffness.check_sign("the relaxed stiffness", 2, definite=True)
        if not isinstance(self.arms, Sequence) or not all(isinstance(a, Arm) for a in self.arms):
            raise InputError(f"arms must be a list of zener.Arm, got {self.arms!r}")
        object.__setattr__(self, "arms", tuple(self.arms))

    @classmethod
    def zener(
        cls, density: float, relaxed: Stiffness, unrelaxed: Stiffness, relaxation_time: float | Expr
    ) -> Material:
        """The paper's solid σ + ω σ' = C ε(u) + ω D ε(u'), with C relaxed and D unrelaxed."""
        _require_stiffness(relaxed)
        _require_stiffness(unrelaxed)
        arm = unrelaxed - relaxed
        arm.check_sign("the unrelaxed minus the relaxed stiffness, D - C,", 2, definite=False)
        return cls(density, relaxed, [Arm(arm, relaxation_time)])

    @classmethod
    def from_wave_speeds(
        cls,
        density: float,
        vp: float,
        vs: float,
        *,
        qp: float | None = None,
        qs: float | None = None,
        reference_frequency: float | None = None,
        band: Sequence[float] | None = None,
        arm_count: int | None = None,
    ) -> Material:
        """An isotropic solid with arms fitted to constant `qp` and `qs` over `band`.

        `vp` and `vs` are the phase speeds at `reference_frequency`; frequencies are in cycles per
        unit time. Without Q the solid is elastic. `quality_factors` gives the Q achieved.
        """
        p_modulus = positive("density", density) * positive("vp", vp) ** 2
        s_modulus = density * positive("vs", vs) ** 2
        if vp <= vs:
            raise InputError(f"vp must exceed vs, got vp = {vp}, vs = {vs}")
        given = {"qp": qp, "qs": qs, "reference_frequency": reference_frequency, "band": band}
        missing = [name for name, value in given.items() if value is None]
        if len(missing) == len(given) and arm_count is None:
            return cls(density, _from_wave_moduli(p_modulus, s_modulus))
        if missing or band is None:
            raise InputError(f"a fit to constant Q also needs {', '.join(missing)}")
        limits = _checked_band(band)
        count = attenuation.default_arm_count(limits) if arm_count is None else arm_count
        times = attenuation.relaxation_times(limits, counting("arm_count", count))
        at = positive("reference_frequency", reference_frequency)
        p, p_arms = attenuation.fit_modulus(p_modulus, positive("qp", qp), at, limits, times)
        s, s_arms = attenuation.fit_modulus(s_modulus, positive("qs", qs), at, limits, times)
        if (p_arms < s_arms * (1 - ROUND_OFF)).any():
            raise InputError(
                f"qp = {qp} and qs = {qs} would make compression gain energy: qp / qs must stay "
                f"below about (vp / vs)² = {(vp / vs) ** 2:.3g} in 2D, and 3/4 of that in 3D"
            )
        arms = [
            Arm(_from_wave_moduli(*moduli), float(time))
            for *moduli, time in zip(p_arms, s_arms, times, strict=True)
        ]
        return cls(density, _from_wave_moduli(p, s), arms)

    @property
    def unrelaxed(self) -> Stiffness:
        """The instantaneous stiffness D = C + Σ E."""
        return sum((arm.stiffness for arm in self.arms), self.stiffness)

    def check(self, dimension: int) -> None:
        """Refuse a material that cannot be used in this dimension."""
        self.stiffness.check("the relaxed stiffness", dimension, definite=True)
        for number, arm in enumerate(self.arms, 1):
            arm.stiffness.check(f"the stiffness of arm {number}", dimension, definite=False)

    def complex_moduli(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """The moduli of P and S waves along x, for time dependence exp(iwt); last axis (P, S)."""
        times = [arm.relaxation_time for arm in self.arms]
        if any(isinstance(time, Expr) for time in times):
            raise InputError("wave speeds and Q need relaxation times that are numbers")
        springs = [self.stiffness, *(arm.stiffness for arm in self.arms)]
        moduli = np.array([spring.voigt.diagonal()[[0, -1]] for spring in springs])
        return moduli[0] + attenuation.arm_response(frequency, times) @ moduli[1:]

    def wave_speeds(self, frequency: ArrayLike) -> Pair:
        """The phase speeds (vp, vs) along x; frequency 0 gives the relaxed ones."""
        slowness = np.sqrt(self.density / self.complex_moduli(frequency)).real
        return 1 / slowness[..., 0], 1 / slowness[..., 1]

    def quality_factors(self, frequency: ArrayLike) -> Pair:
        """(Qp, Qs) = Re M / Im M along x; infinite where nothing is lost."""
        moduli = self.complex_moduli(frequency)
        quality = np.full(moduli.shape, math.inf)
        np.divide(moduli.real, moduli.imag, out=quality, where=moduli.imag > 0)
        return quality[..., 0], quality[..., 1]


def _require_stiffness(value: object) -> None:
    if not isinstance(value, Stiffness):
        raise InputError(f"expected a Stiffness, such as Stiffness.from_lame(1, 1), got {value!r}")


def _from_wave_moduli(p_modulus: float, s_modulus: float) -> Stiffness:
    return Stiffness.from_lame(p_modulus - 2 * s_modulus, s_modulus)


def _checked_band(band: Sequence[float]) -> tuple[float, float]:
    if len(band) != 2 or positive("band", band[0]) >= positive("band", band[1]):
        raise InputError(f"band must be two frequencies, the lower first, got {list(band)}")
    return float(band[0]), float(band[1])
