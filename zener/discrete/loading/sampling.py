"""Whether steps sample the data of a problem often enough."""

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss

from zener.discrete.arrays import Array
from zener.discrete.loading.timeline import Timeline
from zener.errors import ToleranceError

Rule = tuple[Array, Array]  # the places in a step at which a scheme takes the data, and the weights

_MOST_BREAKS, _MOST_STEPS = 500, 12  # that `first_missed` examines
_HIDDEN = 0.45  # of a load's peak, the most by which it may stray from what a step's ends suggest
_MISSED = 0.02  # of a load's peak, the most by which a rule may miss its mean over a step
_EARLY = 0.1  # of the first step: a load may have come on by then with no break
_MOST_JUMPS = 20  # steps in a row that no shortening fits to the data
_MARGIN = 1e-7  # of a step, by which a sample keeps away from a break or an end
_SAMPLES = 24, 1000  # the fewest and the most in a run; costly loads get fewer

_NODES = np.cos(np.pi * np.array([0.01, 0.9, 2.1, 2.9, 4.2, 5, 6.1, 6.9, 8.2, 9.1, 9.99]) / 10)
_CUBIC = np.linalg.pinv(chebvander(_NODES, 3))


class LoadSamples:
    """The loads, sampled over a whole run so that no adaptive step misses a pulse. Collective."""

    def __init__(self, timeline: Timeline, first_step: float, end: float) -> None:
        self._timeline, breaks = timeline, timeline.breaks(0.0, end)
        count = int(np.clip(4 * _SAMPLES[1] / max(timeline.cost, 1), *_SAMPLES))
        times = [
            np.zeros(1),
            np.geomspace(first_step, end, 40),
            (np.arange(count) + _scattered(count)) * end / count,
            breaks[:: 1 + len(breaks) // 200],
        ]
        self._times = np.concatenate(times)
        self._signals = timeline.signals(self._times)
        self.peaks = np.abs(self._signals).max(axis=0)

    def sample(self, start: float, end: float) -> Array:
        """The data at more times of a step than its error estimate sees."""
        return self._timeline.signals(start + (end - start) * (_NODES + 1) / 2)

    def is_cubic(self, start: float, end: float, samples: Array, tolerance: float) -> bool:
        """Whether a step's own `samples`, and the run's samples inside it, lie near one cubic."""
        places = 2 * (self._times - start) / (end - start) - 1
        inside = np.abs(places) < _NODES[0]
        fitted = chebvander(np.append(_NODES, places[inside]), 3) @ _CUBIC @ samples
        errors = np.abs(fitted - np.vstack([samples, self._signals[inside]]))
        return bool((errors <= tolerance * np.maximum(self.peaks, np.abs(samples).max(0))).all())

    def require_jump(self, time: float, samples: Array, count: int, tolerance: float) -> None:
        """Refuse the `count`-th step in a row that fits no cubic, if it cannot be a mere jump."""
        if count >= _MOST_JUMPS or ((np.abs(samples) > 1e4 * self.peaks) & (self.peaks > 0)).any():
            raise ToleranceError(
                f"the tolerance {tolerance:g} cannot be met at t = {time:.6g}, where a load is "
                "singular, or varies faster than any step can follow"
            )


def first_missed(
    timeline: Timeline, time_step: float, steps: int, rule: Rule, *, long_steps: bool
) -> float | None:
    """A time near which fixed steps do not follow the data, if there is one. Collective.

    A pulse must not fit inside a step, nor a ramp or a jump inside `long_steps`, those in which
    the solid relaxes. In steps with no break, as those of a vibration, `rule` must be accurate.
    """
    most = int(np.clip(100 * _MOST_BREAKS / max(timeline.cost, 1), 2 * _MOST_STEPS, _MOST_BREAKS))
    known = timeline.breaks(0.0, steps * time_step)[:most]
    # Steps all through the run, and those beside the first breaks, where a burst would be.
    beside = known[: _MOST_STEPS // 2] / time_step + np.array([[-1], [0], [1]]) + _MARGIN
    chosen = np.unique(np.append(steps * _scattered(_MOST_STEPS), beside).clip(0, steps - 1) // 1)
    found = [timeline.breaks(start * time_step, (start + 1) * time_step) for start in chosen]
    breaks = np.unique(np.concatenate([known, *found]))[:most] / time_step
    whole = timeline.signals(time_step * np.append(np.linspace(0, steps, 20), breaks[:20]))[None]
    smooth = chosen[[not len(inside) for inside in found]]
    breaks = np.append(breaks[np.abs(breaks - np.rint(breaks)) > 10 * _MARGIN], _EARLY)

    def signals(places: Array) -> Array:
        return timeline.signals(time_step * places.ravel()).reshape(*places.shape, whole.shape[-1])

    starts = np.floor(breaks)
    around = signals(
        np.array([starts + _MARGIN, breaks - _MARGIN, breaks + _MARGIN, starts + 1 - _MARGIN])
    )
    nodes, weights = leggauss(6)
    places = np.append(rule[0].clip(_MARGIN, 1 - _MARGIN), (nodes + 1) / 2)
    within = signals(places[:, None] + smooth)
    peaks = np.max([np.abs(s).max(axis=(0, 1), initial=0) for s in (around, within, whole)], axis=0)

    # At a break, the loads must be near what the two ends of its step suggest.
    first, inside, last = around[0], around[1:3], around[3]
    if long_steps:
        expected = first + (breaks - starts)[:, None] * (last - first)
    else:
        expected = inside.clip(np.minimum(first, last), np.maximum(first, last))
    hidden = (np.abs(inside - expected) > _HIDDEN * peaks).any(axis=(0, 2))
    if hidden.any():
        return time_step * float(breaks[hidden][0])

    # In a step with no break, the scheme's rule must agree with Gauss's rule of six points.
    errors = np.abs(np.tensordot(np.append(rule[1], -weights / 2), within, 1))
    # A single step can be forgiven a smooth ramp, as it is one with corners.
    missed = (errors > _MISSED * peaks).any(axis=1)
    return time_step * float(smooth[missed][0]) if missed.sum() >= min(2, steps) else None


def _scattered(count: int) -> Array:
    """Fractions that share no period with a load: the multiples of the golden ratio."""
    return np.arange(count) * (5**0.5 - 1) / 2 % 1
