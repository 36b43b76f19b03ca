"""Maxwell arms fitted to a constant quality factor Q."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray


def arm_response(frequency: ArrayLike, relaxation_times: ArrayLike) -> NDArray[np.complex128]:
    """iwω / (1 + iwω), w = 2π frequency: the share of each arm's stiffness in the modulus."""
    phase = 2j * np.pi * np.multiply.outer(frequency, relaxation_times)
    return phase / (1 + phase)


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


def fit_modulus(
    modulus: float, quality: float, at: float, band: tuple[float, float], times: NDArray[np.float64]
) -> tuple[float, NDArray[np.float64]]:
    """The relaxed modulus and the arm moduli of one wave type.

    With M(w) = M_relaxed (1 + Σ weight response), Re M = Q Im M is linear in the weights. They are
    then scaled so that ρ (phase speed)² equals `modulus` at the frequency `at`.
    """
    from scipy.optimize import nnls  # noqa: PLC0415  (slow to import, and needed only here)

    response = arm_response(band_frequencies(band), times)
    emphasis = np.ones(len(response))
    for _ in range(30):  # Lawson's reweighting, from least squares towards the least largest error
        root = np.sqrt(emphasis / emphasis.max())
        weights, _ = nnls(root[:, None] * (quality * response.imag - response.real), root)
        fitted = 1 + response @ weights
        emphasis *= np.abs(quality * fitted.imag / fitted.real - 1) + 1e-9
    slowness = ((1 + arm_response(at, times) @ weights) ** -0.5).real
    relaxed = float(modulus * slowness**2)
    return relaxed, relaxed * weights
