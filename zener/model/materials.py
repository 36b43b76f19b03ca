"""Viscoelastic solids: a relaxed spring in parallel with any number of Maxwell arms."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zener.errors import InputError, Notice, finite, positive
from zener.model import attenuation, voigt
from zener.model.kelvin import KelvinElement, kelvin_springs
from zener.model.prony import PronyTerm, prony_springs
from zener.model.shift import Shift
from zener.model.stiffness import Stiffness, any_incompressible, combine
from zener.model.varying import Scalar, above_zero, checked, derive, varies
from zener.model.voigt import Array

Pair = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Arm:
    """A Maxwell arm: a spring E and a dashpot in series, whose stress obeys ζ + ω ζ' = ω E ε(u').

    `stiffness` is E, and must be semi-definite or zero. `relaxation_time` is ω, and must be
    positive. It may be a number, or a scalar UFL expression or Firedrake function, of which each
    cell takes the value at its centre.
    """

    stiffness: Stiffness
    relaxation_time: Scalar

    def __post_init__(self) -> None:
        _require_stiffness(self.stiffness)
        self.stiffness.check_sign("the stiffness of an arm", 2, definite=False)
        above_zero("relaxation_time", self.relaxation_time)


@dataclass(frozen=True, eq=False)
class Material:
    """A viscoelastic solid: a spring in parallel with any number of Maxwell arms.

    Args:
        density: Mass per unit volume. It may vary in space, or be None if there is no inertia.
        stiffness: The long-term (relaxed) stiffness C.
        arms: Each `Arm` adds its stiffness E at short times. With none, the solid is elastic.
        expansion, shift: See `with_temperature`.

    Raises:
        InputError: Unless the density is positive, C is semi-definite and C + Σ E is definite.
    """

    density: Scalar
    stiffness: Stiffness
    arms: Sequence[Arm] = ()
    expansion: Scalar = field(default=0.0, kw_only=True)
    shift: Shift | None = field(default=None, kw_only=True)
    _refit: Callable[[int], Material] | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.density is not None:
            above_zero("density", self.density)
        _require_stiffness(self.stiffness)
        checked("expansion", self.expansion)
        if not isinstance(self.shift, Shift | None):
            raise InputError(
                f"shift must be a zener.Shift, such as Shift.wlf(…), got {self.shift!r}"
            )
        object.__setattr__(self, "arms", _checked_arms(self.arms))
        if varies(self.incompressible) or self.incompressible:
            self._keep_volume()
        self.check_cells([spring.voigt for spring in self.springs], 2, None)

    @classmethod
    def zener(
        cls,
        density: Scalar,
        relaxed: Stiffness,
        unrelaxed: Stiffness,
        relaxation_time: Scalar,
    ) -> Material:
        """The paper's solid σ + ω σ' = C ε(u) + ω D ε(u'), with C relaxed and D unrelaxed."""
        _require_stiffness(relaxed)
        _require_stiffness(unrelaxed)
        arm = unrelaxed - relaxed
        arm.check_sign("the unrelaxed minus the relaxed stiffness, D - C,", 2, definite=False)
        return cls(density, relaxed, [Arm(arm, relaxation_time)])

    @classmethod
    def from_unrelaxed(cls, density: Scalar, unrelaxed: Stiffness, arms: Sequence[Arm]) -> Material:
        """The solid of this instantaneous stiffness, of which the arms' share relaxes away."""
        _require_stiffness(unrelaxed)
        shares = sum((arm.stiffness for arm in _checked_arms(arms)), 0 * unrelaxed)
        origin = "what the arms leave of the instantaneous one"
        return cls(density, combine(voigt.remainder, unrelaxed, shares, origin=origin), arms)

    @classmethod
    def prony(
        cls,
        density: Scalar,
        stiffness: Stiffness,
        terms: Sequence[PronyTerm],
        *,
        moduli: str,
    ) -> Material:
        """A Prony series, G(t) = G₀ (1 - Σ g (1 - exp(-t / tau))), and likewise K(t) with k.

        A term is (g, k, tau), or a mapping with those keys, in which g and k are 0 by default.
        `moduli` says whether `stiffness` is the "instantaneous" or the "long-term" one. Weights
        that are negative, or that sum to more than 1, are an InputError.
        """
        _require_stiffness(stiffness)
        relaxed, arms = prony_springs(stiffness, terms, moduli)
        return cls(density, relaxed, [Arm(*arm) for arm in arms])

    @classmethod
    def kelvin(
        cls,
        density: Scalar,
        stiffness: Stiffness,
        elements: Sequence[KelvinElement] = (),
        *,
        viscosity: Scalar = None,
    ) -> Material:
        """An isotropic, instantaneous `stiffness` in series with Kelvin-Voigt elements.

        An element is a mapping of its retardation time `tau`, with its moduli `shear` or `bulk` or
        both, or else `young` and `poisson`. It is rigid in what it leaves out. `viscosity`, in
        stress times time, adds a dashpot in shear: the shear strain rate gains stress / viscosity.
        The chain is converted exactly to arms. An anisotropic stiffness is an InputError.
        """
        _require_stiffness(stiffness)
        relaxed, arms = kelvin_springs(stiffness, elements, viscosity)
        return cls(density, relaxed, [Arm(*arm) for arm in arms])

    @classmethod
    def from_wave_speeds(
        cls,
        density: Scalar,
        vp: Scalar,
        vs: Scalar,
        *,
        qp: float | None = None,
        qs: float | None = None,
        qkappa: float | None = None,
        qmu: float | None = None,
        reference_frequency: float | None = None,
        band: Sequence[float] | None = None,
        arm_count: int | None = None,
        moduli: str | None = None,
    ) -> Material:
        """An isotropic solid with arms fitted to constant Q over `band`; without Q it is elastic.

        Q is `qp` and `qs`, or else `qmu` and, if there is loss in bulk, `qkappa`. `vp` and `vs` are
        the phase speeds at `reference_frequency`, or with `moduli="instantaneous"` the unrelaxed
        ones. Frequencies are in cycles per unit time. `quality_factors` gives the Q achieved.
        """
        if moduli not in (None, "instantaneous"):
            raise InputError(
                f'with wave speeds, moduli can only be "instantaneous", got {moduli!r}'
            )
        if moduli and reference_frequency is not None:
            message = "reference_frequency is not used, as instantaneous speeds are unrelaxed ones"
            warnings.warn(message, Notice, stacklevel=2)
        p, s = attenuation.wave_moduli(density, vp, vs)
        by_bulk = qkappa is not None or qmu is not None
        if by_bulk and (qp is not None or qs is not None):
            raise InputError("give qp and qs, or qkappa and qmu, but not some of each")
        needed: dict[str, Any] = {"qmu": qmu} if by_bulk else {"qp": qp, "qs": qs}
        needed |= {} if moduli else {"reference_frequency": reference_frequency}
        needed |= {"band": band}
        missing = [name for name, value in needed.items() if value is None]
        if len(missing) == len(needed) and arm_count is None and not by_bulk:
            return cls(density, attenuation.wave_stiffness(p, s))
        if missing:
            raise InputError(f"a fit to constant Q also needs {', '.join(missing)}")
        fit = attenuation.ConstantQ(needed.get("reference_frequency"), needed["band"], arm_count)

        @cache
        def fitted(dimension: int) -> Material:
            if by_bulk:
                bulk = math.inf if qkappa in (None, math.inf) else positive("qkappa", qkappa)
                table = derive(fit.by_bulk_shear, p, s, bulk, positive("qmu", qmu))
            else:
                qualities = positive("qp", qp), positive("qs", qs)
                table = derive(fit.by_waves, p, s, *qualities, dimension)
            relaxed, arms = fit.as_springs(table)
            return cls(density, relaxed, [Arm(*arm) for arm in arms], _refit=fitted)

        return fitted(2)

    def with_temperature(self, *, expansion: Scalar = 0.0, shift: Shift | None = None) -> Material:
        """This material, responding to the temperature of the problem.

        Args:
            expansion: The linear coefficient α, per degree. The thermal strain is α (T - reference)
                in all three directions. It may vary in space, as the moduli may.
            shift: The factor by which the temperature multiplies every time of the material.
        """
        return replace(self, expansion=expansion, shift=shift)

    @property
    def expands(self) -> bool:
        """Whether it has a thermal strain."""
        return varies(self.expansion) or self.expansion != 0

    @property
    def unrelaxed(self) -> Stiffness:
        """The instantaneous stiffness D = C + Σ E."""
        return sum((arm.stiffness for arm in self.arms), self.stiffness)

    @property
    def springs(self) -> list[Stiffness]:
        """C, then the E of each arm."""
        return [self.stiffness, *(arm.stiffness for arm in self.arms)]

    @property
    def incompressible(self) -> Any:
        """Whether a spring has a Poisson's ratio of 0.5; by cell, if that ratio varies."""
        return any_incompressible(self.springs)

    def in_dimension(self, dimension: int, plane: str = "strain") -> Material:
        """The material that a mesh of this dimension gets, which is usually this one.

        The exception is a Qp that means no loss in bulk, which is fitted anew for 3D. Plane stress
        and axisymmetry take the fit for 3D.
        """
        if not self._refit:
            return self
        fitted = self._refit(dimension if plane == "strain" else 3)
        return fitted.with_temperature(expansion=self.expansion, shift=self.shift)

    def check(self, dimension: int, plane: str = "strain") -> None:
        """Refuse a material that cannot be used in this dimension, and in 2D with this `plane`."""
        solid = self.in_dimension(dimension, plane)
        solid.check_cells([s.voigt for s in solid.springs], dimension, plane)

    def check_cells(self, matrices: Sequence[Any], dimension: int, plane: str | None) -> None:
        """Check these values of the Voigt matrices of `springs`. Those that still vary pass."""
        sizes = frozenset().union(*(spring.sizes for spring in self.springs))
        if plane == "stress" and len(sizes) > 1:
            raise InputError(
                "in plane stress a 3 x 3 Voigt matrix is the plane-stress matrix itself, and says "
                "nothing of the thickness. So it cannot go with moduli of the solid in 3D, or with "
                "prony terms whose k and g differ. Make every matrix 3 x 3, or none"
            )
        plane = plane if dimension == 2 else None
        if plane == "axisymmetric" or (plane == "stress" and 3 not in sizes):
            dimension = 3
        flows = f"{voigt.DEFINITE}, or semi-definite in a solid that flows"
        rules = [flows if self.arms else voigt.DEFINITE, *[voigt.SEMI_DEFINITE] * len(self.arms)]
        for slot, (spring, matrix) in enumerate(zip(self.springs, matrices, strict=True)):
            name = f"the stiffness of arm {slot}" if slot else "the relaxed stiffness"
            if not varies(matrix):
                if plane:
                    voigt.check_plane(matrix, name, str(spring), plane)
                voigt.check_sign(matrix, name, str(spring), dimension, rules[slot])
        if self.arms and not any(map(varies, matrices)):
            name, shown = "the instantaneous stiffness", f"{self.stiffness} with the arms"
            voigt.check_sign(reduce(voigt.add, matrices), name, shown, dimension, voigt.DEFINITE)

    def complex_moduli(self, frequency: ArrayLike) -> NDArray[np.complex128]:
        """The moduli of P and S waves along x, for time dependence exp(iwt); last axis (P, S)."""
        times = [arm.relaxation_time for arm in self.arms]
        if any(map(varies, [*times, *(spring.voigt for spring in self.springs)])):
            raise InputError("wave speeds and Q need moduli and relaxation times that are numbers")
        moduli = np.array([spring.voigt.diagonal()[[0, -1]] for spring in self.springs])
        return moduli[0] + attenuation.arm_response(frequency, times) @ moduli[1:]

    def wave_speeds(self, frequency: ArrayLike) -> Pair:
        """The phase speeds (vp, vs) along x; frequency 0 gives the relaxed ones."""
        density = finite("for wave speeds, density", self.density)
        speeds = attenuation.phase_speed(self.complex_moduli(frequency), density)
        return speeds[..., 0], speeds[..., 1]

    def quality_factors(self, frequency: ArrayLike) -> Pair:
        """(Qp, Qs) = Re M / Im M along x; infinite where nothing is lost."""
        quality = attenuation.quality_factor(self.complex_moduli(frequency))
        return quality[..., 0], quality[..., 1]

    def _keep_volume(self) -> None:
        """Put the large bulk modulus of an incompressible solid in C, since it must not relax."""
        where, whole = self.incompressible, self.unrelaxed
        relaxed = combine(voigt.stiffened, self.stiffness, where, whole, origin=str(self.stiffness))
        arms = (
            replace(arm, stiffness=combine(voigt.stiffened, arm.stiffness, where, 0 * whole))
            for arm in self.arms
        )
        object.__setattr__(self, "stiffness", relaxed)
        object.__setattr__(self, "arms", tuple(arms))


def _require_stiffness(value: object) -> None:
    if not isinstance(value, Stiffness):
        raise InputError(f"expected a Stiffness, such as Stiffness.from_lame(1, 1), got {value!r}")


def _checked_arms(arms: Sequence[Arm]) -> tuple[Arm, ...]:
    if not isinstance(arms, Sequence) or not all(isinstance(arm, Arm) for arm in arms):
        raise InputError(f"arms must be a list of zener.Arm, got {arms!r}")
    return tuple(arms)
