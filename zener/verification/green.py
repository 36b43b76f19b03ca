"""The response of an unbounded viscoelastic solid, in plane strain, to a point source."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from zener.model.materials import Material


def ricker_response(
    material: Material,
    offset: Sequence[float],
    force: Sequence[float],
    peak_frequency: float,
    times: ArrayLike,
) -> NDArray[np.float64]:
    """The exact 2D displacement at `offset` from the force `force` * ricker(t): a row per time.

    The solid is unbounded and in plane strain, and must be isotropic. The elastic Green's function
    holds at each frequency with complex moduli, and is summed over the wavelet's spectrum.
    """
    times = np.asarray(times, dtype=float)
    slowest = material.wave_speeds(0.0)[1]
    # Sampling the spectrum makes the signal periodic, so its copies must be far apart.
    period = 8 * (np.abs(times).max() + np.linalg.norm(offset) / slowest) + 100 / peak_frequency
    frequencies = np.arange(0.5, 6 * peak_frequency * period) / period
    scaled = frequencies / peak_frequency
    spectrum = 2 * scaled**2 * np.exp(-(scaled**2)) / (np.sqrt(np.pi) * peak_frequency)
    green = _harmonic_response(material, np.asarray(offset, float), frequencies)
    response = green @ np.asarray(force)
    phases = np.exp(2j * np.pi * np.outer(times, frequencies))
    return 2 / period * (phases @ (spectrum[:, None] * response)).real


def moment_response(
    material: Material,
    offset: Sequence[float],
    moment: ArrayLike,
    peak_frequency: float,
    times: ArrayLike,
) -> NDArray[np.float64]:
    """As `ricker_response`, for the tensor `moment` * ricker(t), by finite differences."""
    step = 1e-4 * float(material.wave_speeds(0.0)[1]) / peak_frequency
    responses = [
        sign
        * ricker_response(material, [*offset - sign * step * axis], force, peak_frequency, times)
        for axis, force in zip(np.eye(2), np.transpose(moment), strict=True)
        for sign in (1, -1)
    ]
    return np.sum(responses, axis=0) / (2 * step)


def _harmonic_response(
    material: Material, offset: NDArray[np.float64], frequencies: NDArray[np.float64]
) -> NDArray[np.complex128]:
    """Green's tensor at each frequency, for time dependence exp(iwt)."""
    from scipy.special import hankel2  # noqa: PLC0415  (slow to import, and needed only here)

    distance = np.linalg.norm(offset)
    moduli = material.complex_moduli(frequencies)
    phase = 2 * np.pi * frequencies[:, None] * distance * np.sqrt(material.density / moduli)
    far, near = hankel2(0, phase) / moduli, hankel2(1, phase) / (phase * moduli)
    near_field = near[:, 1] - near[:, 0]
    radial = np.outer(offset, offset) / distance**2
    along = np.multiply.outer(far[:, 0] + near_field, radial)
    across = np.multiply.outer(far[:, 1] - near_field, np.eye(2) - radial)
    return -0.25j * (along + across)
