"""The cubic that stands in for data over a step in which they jump or bend.

It has their last value, and their first three moments.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from zener.discrete.arrays import Array, Indices

JUST_BEFORE = 1 - 1e-13  # a load that jumps at the end of a step belongs to the next one

_NODES, _WEIGHTS = leggauss(3)
_FROM_MOMENTS = np.linalg.inv(np.vstack([1 / (np.c_[:3] + np.arange(4) + 1), np.ones(4)]))


class Cubics:
    """The cubics of `count` histories over one step. `owner` gives the history of each break.

    Each history is sampled at Gauss points between its breaks, and at the end of the step. A
    cubic's variable runs from 0 to 1 over the step, and its coefficients are the sum of `shares`
    times the data at `times`, over the samples that its history owns. `weights` give the mean.
    """

    def __init__(
        self, start: float, end: float, breaks: Array, owner: Indices | None = None, count: int = 1
    ) -> None:
        self.start, self.end, self.breaks = start, end, breaks
        owner = np.append(np.zeros(len(breaks), np.intp) if owner is None else owner, range(count))
        left = np.append(((breaks - start) / (end - start)).clip(0, 1), np.zeros(count))
        order = np.lexsort([left, owner])
        owner, left = owner[order], left[order, None]
        halves = (np.where(np.diff(owner, append=count)[:, None], 1, np.roll(left, -1)) - left) / 2
        inner, weights = (left + halves * (_NODES + 1)).ravel(), (halves * _WEIGHTS).ravel()
        self.owner = np.append(np.repeat(owner, 3), range(count))
        self.places, self.weights = np.append(inner, np.ones(count)), np.pad(weights, (0, count))
        self.times = np.minimum(start + (end - start) * self.places, end * JUST_BEFORE)
        first = self.weights * self.places
        moments = [self.weights, first, first * self.places, np.arange(len(first)) >= len(inner)]
        self.shares = _FROM_MOMENTS @ np.array(moments)

    def thin(self, values: Array) -> None:
        """Keep only as many samples as give the same cubics for these columns, and a constant."""
        values = np.column_stack([np.ones(len(values)), values])
        if len(values) > 2 * values.shape[1] and np.isfinite(values).all():
            from scipy.linalg import qr  # noqa: PLC0415  (slow to import)

            values /= np.abs(values).max(axis=0).clip(min=1e-300)
            kept = qr(values.T, mode="r", pivoting=True)[1][: values.shape[1]]
            self.shares = np.linalg.lstsq(values[kept].T, (self.shares @ values).T, 1e-13)[0].T
            self.times = self.times[kept]


@dataclass(frozen=True, eq=False)
class Fitted:
    """Asks for the value of a cubic at a place in its step, in place of the data at a time."""

    cubic: Cubics
    place: float

    @cached_property
    def pairs(self) -> list[tuple[float, float]]:
        """The weights and the times whose sum over the data is that value."""
        weights = self.place ** np.arange(4) @ self.cubic.shares
        return [*zip(weights.tolist(), self.cubic.times.tolist(), strict=True)]
