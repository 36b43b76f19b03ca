"""Maxwell arms fitted to a constant quality factor Q."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zener.errors import InputError, Notice, counting, positive
from zener.model.stiffness import Springs, Stiffness
from zener.model.varying import Scalar, above_zero, derive, require
from zener.model.voigt import ROUND_OFF, Array

LOSSLESS = 9999  # seismologists write a Q of this or more for no loss at all
_ROUNDING = 0.05  # the most that rounding to two digits changes a number


def wave_moduli(density: Scalar, vp: Scalar, vs: Scalar) -> tuple[Scalar, Scalar]:
    """The moduli ρ vp² and ρ vs² of P and S waves."""

    def p_modulus(rho: Any, vp: Any, vs: Any) -> Any:
        require(np.greater(vp, vs), "vp must exceed vs, got vp = {:g}, vs = {:g}", vp, vs)
        return rho * vp**2

    if density is None:
        raise InputError("density is needed to turn vp and vs into moduli")
    given = above_zero("density", density), above_zero("vp", vp), above_zero("vs", vs)
    return derive(p_modulus, *given), derive(lambda rho, _, vs: rho * vs**2, *given)


def wave_stiffness(p: Scalar, s: Scalar) -> Stiffness:
    """The isotropic stiffness with these moduli of P and S waves."""
    return Stiffness.from_lame(derive(lambda p, s: p - 2 * s, p, s), s)


def arm_response(frequency: ArrayLike, relaxation_times: ArrayLike) -> NDArray[np.complex128]:
    """iwω / (1 + iwω), w = 2π frequency: the share of each arm's stiffness in the modulus."""
    phase = 2j * np.pi * np.multiply.outer(frequency, relaxation_times)
    return phase / (1 + phase)


def phase_speed(modulus: NDArray[np.complex128], density: Any) -> Array:
    """The phase speed of a wave with this complex modulus, or 0 where there is no stiffness."""
    return np.sqrt(_phase_modulus(modulus) / density)


def quality_factor(modulus: NDArray[np.complex128]) -> Array:
    """Re M / Im M; infinite where nothing is lost."""
    quality = np.full(modulus.shape, math.inf)
    return np.divide(modulus.real, modulus.imag, out=quality, where=modulus.imag > 0)


def band_frequencies(band: tuple[float, float]) -> NDArray[np.float64]:
    """The frequencies at which Q is fitted and judged."""
    return np.geomspace(*band, 201)


def default_arm_count(band: tuple[float, float]) -> int:
    """Enough arms to hold Q within about 2% over the band."""
    return 1 + math.ceil(1.5 * math.log10(band[1] / band[0]))


def relaxation_times(band: tuple[float, float], count: int) -> NDArray[np.float64]:
    """Times whose loss peaks are spread evenly in log frequency, to just past the band's ends."""
    if count == 1:
        return np.array([1 / (2 * np.pi * math.sqrt(band[0] * band[1]))])
    return 1 / (2 * np.pi * np.geomspace(band[0] / 1.3, band[1] * 1.3, count))


class ConstantQ:
    """Fits of a constant Q over a band of frequencies.

    A fit takes ρ vp² and ρ vs², for the phase speeds at the reference frequency, as numbers or with
    an axis of cells. With no reference frequency the speeds are the unrelaxed ones. It returns a
    table of moduli with two more axes: P or S, and the relaxed spring followed by the arms.
    """

    def __init__(
        self, reference: float | None, band: Sequence[float], arm_count: int | None
    ) -> None:
        if len(band) != 2 or positive("band", band[0]) >= positive("band", band[1]):
            raise InputError(f"band must be two frequencies, the lower first, got {list(band)}")
        self._band = float(band[0]), float(band[1])
        count = default_arm_count(self._band) if arm_count is None else arm_count
        self.times = relaxation_times(self._band, counting("arm_count", count))
        self._at_reference = (
            np.ones(count, complex)
            if reference is None
            else arm_response(positive("reference_frequency", reference), self.times)
        )
        self._fits: dict[float, Array] = {math.inf: np.zeros(count)}

    def by_waves(self, p: Any, s: Any, qp: float, qs: float, dimension: int) -> Array:
        """Fit P and S waves apart, but let no arm have a negative bulk modulus."""
        p_springs, s_springs = self._springs(p, qp), self._springs(s, qs)
        share = 2 - 2 / dimension  # of the shear modulus in the P modulus, beside the bulk modulus
        least = share * s_springs[..., 1:]
        gains = (p_springs[..., 1:] < least * (1 - ROUND_OFF)).any(axis=-1)
        lossless = qs * p / (share * s)  # the Qp of a solid that loses nothing in bulk
        require(
            ~gains | (qp <= lossless * (1 + _ROUNDING)),
            f"qp = {qp:g} and qs = {qs:g} would make compression gain energy: at these speeds, in "
            f"{dimension}D, qp can be {{:.4g}} at most. For no loss in bulk give qmu alone",
            lossless,
        )
        if np.ndim(gains) == 0 and gains and qp > 1.01 * lossless:
            message = f"qp = {qp:g} is taken as {lossless:.4g}, which means no loss in bulk"
            warnings.warn(message, Notice, stacklevel=2)
        if gains.any():
            exactly = np.expand_dims(qp >= 0.99 * lossless, -1)
            arms = np.where(exactly, least, np.maximum(p_springs[..., 1:], least))
            relaxed = _match(p, 1.0, arms @ self._at_reference)
            corrected = np.concatenate([relaxed[..., None], arms], axis=-1)
            p_springs = np.where(np.expand_dims(gains, -1), corrected, p_springs)
        return np.stack(np.broadcast_arrays(p_springs, s_springs), axis=-2)

    def by_bulk_shear(self, p: Any, s: Any, qkappa: float, qmu: float) -> Array:
        """Fit the 3D bulk modulus and the shear modulus apart."""
        s_springs = self._springs(s, qmu)
        weights = self._weights(math.inf if qkappa >= LOSSLESS else qkappa)
        shear = s_springs[..., 0] + s_springs[..., 1:] @ self._at_reference
        bulk = _match(p, 1 + self._at_reference @ weights, 4 / 3 * shear)
        message = "with qmu, vp / vs must exceed 1.155 for a positive bulk modulus, got {:.4g}"
        require(bulk > 0, message, np.sqrt(p / s))
        p_springs = np.multiply.outer(bulk, [1, *weights]) + 4 / 3 * s_springs
        return np.stack(np.broadcast_arrays(p_springs, s_springs), axis=-2)

    def as_springs(self, table: Any) -> Springs:
        """Turn the table of moduli that a fit gives into stiffnesses."""

        def entry(wave: int, spring: int) -> Scalar:
            return derive(lambda moduli: moduli[..., wave, spring][()], table)

        count = 1 + len(self.times)
        relaxed, *arms = (wave_stiffness(entry(0, n), entry(1, n)) for n in range(count))
        return relaxed, [*zip(arms, self.times.tolist(), strict=True)]

    def _springs(self, modulus: Any, quality: float) -> Array:
        weights = self._weights(quality)
        slowness = ((1 + self._at_reference @ weights) ** -0.5).real
        return np.multiply.outer(modulus * slowness**2, [1, *weights])

    def _weights(self, quality: float) -> Array:
        """With M(w) = M_relaxed (1 + Σ weight response), Re M = Q Im M is linear in the weights."""
        if quality not in self._fits:
            from scipy.optimize import nnls  # noqa: PLC0415  (slow to import)

            response = arm_response(band_frequencies(self._band), self.times)
            emphasis = np.ones(len(response))
            for _ in range(30):  # Lawson's reweighting, towards the least largest error
                root = np.sqrt(emphasis / emphasis.max())
                weights, _ = nnls(root[:, None] * (quality * response.imag - response.real), root)
                fitted = 1 + response @ weights
                emphasis *= np.abs(quality * fitted.imag / fitted.real - 1) + 1e-9
            self._fits[quality] = weights
        return self._fits[quality]


def _phase_modulus(modulus: Any) -> Array:
    """ρ (phase speed)² = (Re M^-½)^-2."""
    return np.abs(modulus) / np.cos(np.angle(modulus) / 2) ** 2


def _match(modulus: Any, unit: Any, rest: Any) -> Array:
    """The x for which the complex modulus x unit + rest has ρ (phase speed)² = `modulus`."""
    x = (modulus - rest.real) / unit.real
    for _ in range(100):
        gap = modulus - _phase_modulus(x * unit + rest)
        x = x + gap / abs(unit)
        if (np.abs(gap) <= 1e-14 * modulus).all():
            break
    return np.asarray(x)
