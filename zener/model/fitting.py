"""The Prony series with the fewest terms that a measured curve justifies.

The weights come from non-negative least squares on relative errors. Terms are added one at a time,
and after each the times move to where they fit best. The Bayesian information criterion says when
another term would fit only noise.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
from numpy.polynomial import Chebyshev

from zener.model.attenuation import arm_response
from zener.model.voigt import Array

_EXACT = 1e-4  # a relative error that no term is added to reduce
_REACH = 10  # the factor by which a term's time may lie beyond the data


@dataclass(frozen=True)
class Series:
    """A modulus as a constant and Maxwell arms, or a compliance as one and Kelvin elements."""

    kind: str  # "relaxation", "creep" or "dynamic"
    times: Array
    weights: Array  # the constant, then 1 / viscosity (0 except in creep), then one for each time

    def __call__(self, at: Array) -> Array:
        """A row for each time or frequency: the value, or the storage and the loss modulus."""
        return (_columns(self.kind, at, self.times)[0] @ self.weights).reshape(-1, len(at)).T


def fit_series(kind: str, at: Array, values: Array) -> Series:
    """Fit positive `values`, which have a row for each time or frequency `at`, in any order."""
    at, values = _binned(at, values)
    scores = {
        _criterion(errors, (series.weights > 0).sum() + len(series.times)): series
        for flows in (True, False)
        for series, errors in _longer_series(kind, at, values, flows, 0.0)
    }
    score, noise, smooth_at, smooth = min(
        _smooth_curves(at, values), key=itemgetter(0), default=(math.inf, 0.0, at, values)
    )
    if score < min(scores):
        enough = max(noise / 2, 10 * _EXACT)
        *_, (series, errors) = _longer_series(kind, smooth_at, smooth, False, enough)
        if np.abs(errors).max() < 2 * enough:
            return series
    return scores[min(scores)]


def _smooth_curves(at: Array, values: Array) -> Iterator[tuple[float, float, Array, Array]]:
    """Fit polynomials on log-log axes. Yield each one's criterion, residual noise and samples.

    A broad spectrum gives such a curve, with far fewer parameters than its series has. If that
    explains the data better, the series should follow it, since it keeps less of their noise.
    """
    start = int(at[0] == 0)
    x, logs = np.log(at[start:]), np.log(values)
    dense = np.linspace(x[0], x[-1], 10 + round(4 * np.ptp(x)))
    for degree in range(1, min(9, len(x) // 3)):
        curves = [Chebyshev.fit(x, y, degree) for y in logs[start:].T]
        fitted, along = (
            np.vstack([logs[:start], np.transpose([curve(places) for curve in curves])])
            for places in (x, dense)
        )
        score = _criterion(fitted - logs, start + len(curves) * (1 + degree))
        yield score, (fitted - logs).std(), np.r_[at[:start], np.exp(dense)], np.exp(along)


def _binned(at: Array, values: Array) -> tuple[Array, Array]:
    """The rows in order, with those within a hundredth of a decade merged into their mean."""
    logs = np.log(np.column_stack([at.clip(1e-300), values]))
    _, bins, counts = np.unique(np.floor(logs[:, 0] * 43), return_inverse=True, return_counts=True)
    means = np.exp([np.bincount(bins, column) / counts for column in logs.T])
    return means[0] * (means[0] > 1e-299), means[1:].T


def _criterion(errors: Array, parameters: float) -> float:
    """The Bayesian information criterion of a fit with these relative errors."""
    count = errors.size
    return count * math.log(np.mean(errors**2) + _EXACT**2) + parameters * math.log(count)


def _longer_series(
    kind: str, at: Array, values: Array, flows: bool, enough: float
) -> Iterator[tuple[Series, Array]]:
    """Yield ever longer series, up to five terms or two a decade, or an error of `enough`."""
    from scipy.optimize import least_squares, nnls  # noqa: PLC0415  (slow to import)

    seen = np.log(1 / (2 * np.pi * at) if kind == "dynamic" else at[at > 0])
    # A faster term would fit the noise of the first rows with a huge instantaneous modulus.
    reach = 2 if kind != "dynamic" and at[0] else max(_REACH, 2 * values[-1, -1] / values[-1, 0])
    bounds = seen.min() - math.log(reach), seen.max() + math.log(_REACH)
    most = min(max(5, int(2 * np.ptp(seen) / math.log(10))), values.size // 2)
    scale, target = 1 / values.T.reshape(-1, 1), np.ones(values.size)

    def solve(logs: Array) -> tuple[Array, Array, Array]:
        """The errors, their slopes with the weights kept optimal (Kaufman's), and the weights."""
        columns, slopes = (scale * part for part in _columns(kind, at, np.exp(logs)))
        columns[:, :2] *= [kind == "creep" or not flows, kind == "creep" and flows]
        sizes = np.linalg.norm(columns, axis=0).clip(1e-200)
        weights = nnls(columns / sizes, target, maxiter=100 * len(sizes))[0] / sizes
        if kind == "creep":  # no solid is rigid at first
            weights[0] = max(weights[0], _EXACT * values.min())
        span, slopes = np.linalg.qr(columns[:, weights > 0])[0], slopes * weights[2:]
        return columns @ weights - target, slopes - span @ (span.T @ slopes), weights

    logs, last = np.empty(0), math.inf
    trials = np.linspace(*bounds, 2 + round(1.5 * np.ptp(bounds)))
    for _ in range(1 + most - (flows and kind == "creep")):
        errors, _, weights = solve(logs)
        logs, weights = logs[weights[2:] > 0], np.r_[weights[:2], weights[2:][weights[2:] > 0]]
        yield Series(kind, np.exp(logs), weights), errors
        if np.abs(errors).max() <= max(enough, _EXACT) or errors @ errors > 0.999 * last:
            return
        last = float(errors @ errors)
        logs = min(
            (np.append(logs, new) for new in trials), key=lambda x: np.linalg.norm(solve(x)[0])
        )
        logs = least_squares(
            lambda x: solve(x)[0], logs, lambda x: solve(x)[1], bounds, ftol=1e-4, max_nfev=100
        ).x


def _columns(kind: str, at: Array, times: Array) -> tuple[Array, Array]:
    """The least-squares matrix, with a column for each weight, and its slopes in log(time)."""
    if kind == "dynamic":
        response = arm_response(at, times)
        parts = np.column_stack([np.ones_like(at), 0 * at, response]), response * (1 - response)
        columns, slopes = (np.vstack([part.real, part.imag]) for part in parts)
        return columns, slopes
    ratio = np.divide.outer(at, times)
    terms, sign = (-np.expm1(-ratio), -1) if kind == "creep" else (np.exp(-ratio), 1)
    return np.column_stack([np.ones_like(at), at, terms]), sign * ratio * np.exp(-ratio)
