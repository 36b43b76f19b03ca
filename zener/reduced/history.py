"""The loads as a few patterns in space, and the exact convolution of their histories in time."""

import math

import numpy as np
from scipy.special import factorial

from zener.discrete.arrays import Array
from zener.discrete.loading.cubics import JUST_BEFORE
from zener.discrete.loading.timeline import Timeline
from zener.reduced.model import Complex

_SLOPE, _SPACING = np.pi / 4, 0.17  # of the contour and of its nodes: an error of about 1e-11
_SERIES = 1 / factorial(np.arange(3, 20))[::-1]


class Patterns:
    """The loads are those at time 0, plus amounts of their changes up to a few other `times`."""

    def __init__(self, timeline: Timeline, first_step: float, end: float) -> None:
        from scipy.linalg import qr  # noqa: PLC0415  (slow to import)

        self._timeline, self._first = timeline, timeline.signals(np.zeros(1))
        edges = np.r_[0, timeline.breaks(0.0, end), end]
        between = edges[:-1, None] + np.diff(edges)[:, None] * [1e-3, 0.29, 0.61]
        scattered = end * (np.arange(1, 1000) * (5**0.5 - 1) / 2 % 1)
        early = np.geomspace(first_step, end, 40)
        times = JUST_BEFORE * np.r_[edges, between.ravel(), scattered, early]
        changes = timeline.signals(times) - self._first
        self._peaks = np.abs(changes).max(axis=0).clip(min=1e-300)
        changes = np.column_stack([changes / self._peaks, np.zeros(len(times))])
        triangle, order = qr(changes.T, mode="r", pivoting=True)
        chosen = order[: np.count_nonzero(abs(triangle.diagonal()) > 1e-10)]
        self.times, self._inverse = times[chosen].tolist(), np.linalg.pinv(changes[chosen, :-1])

    def amounts(self, times: Array) -> Array:
        """With a row for each time. The first is that of the loads at time 0, and stays 1."""
        changes = (self._timeline.signals(times) - self._first) / self._peaks
        return np.column_stack([np.ones(len(times)), changes @ self._inverse])


def contour(end: float, shortest: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes s and weights w, by which f(t) = Re Σ w F(s) exp(st) for t up to `end`.

    F is the Laplace transform of a sum of relaxations, none faster than `shortest`. The nodes lie
    on a hyperbola around the negative axis; see Weideman and Trefethen, "Parabolic and hyperbolic
    contours for computing the Bromwich integral".
    """
    reach = math.log(max(1e11 * end / shortest, 10))
    angles = 1j * np.arange(_SPACING / 2, reach, _SPACING) - _SLOPE
    return (1 + np.sin(angles)) / end, _SPACING / (np.pi * end) * np.cos(angles)


def convolved(s: Complex, start: Complex, cubic: Array, length: float, places: Array) -> Complex:
    """∫ exp(s (t - t')) da(t'), by place in a step, node and pattern, from its `start`.

    `cubic` has the coefficients of a in the place in the step, with a column for each pattern.
    """
    z = np.outer(places * length, s)
    small, kept = abs(z) < 1, np.exp(z)
    near, far = z * small, np.where(small, 1, z)
    # φ_k(z) = Σ zⁿ / (n + k)!, by recurrences that each go the way in which they are stable.
    third = np.polyval(_SERIES, near)
    second = 1 / 2 + near * third
    series, found, phi = (1 + near * second, second, third), kept[..., None] * start, kept
    for power in (1, 2, 3):
        phi = np.where(small, series[power - 1], (phi - 1 / math.factorial(power - 1)) / far)
        found += math.factorial(power) * (places[:, None] ** power * phi)[..., None] * cubic[power]
    return found
