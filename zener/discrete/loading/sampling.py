"""Whether fixed steps sample the data of a problem often enough."""

import numpy as np
from numpy.polynomial.legendre import leggauss

from zener.discrete.arrays import Array
from zener.discrete.loading.timeline import Timeline

Rule = tuple[Array, Array]  # the places in a step at which a scheme takes the data, and the weights

_MOST_BREAKS, _MOST_STEPS = 500, 12  # that are looked at
_HIDDEN = 0.45  # of a load's peak, the most by which it may stray from what a step's ends suggest
_MISSED = 0.02  # of a load's peak, the most by which a rule may miss its mean over a step
_EARLY = 0.1  # of the first step: a load may have come on by then with no break
_INSIDE = 1e-7


def first_missed(
    timeline: Timeline, time_step: float, steps: int, rule: Rule, *, long_steps: bool
) -> float | None:
    """A time near which the steps do not follow the data, if there is one. Collective.

    A pulse must not fit inside a step, nor a ramp or a jump inside `long_steps`, those in which
    the solid relaxes. In steps with no break, as those of a vibration, `rule` must be accurate.
    """
    # Multiples of the golden ratio spread over the run, and share no period with a load.
    chosen = np.unique(np.floor(steps * (np.arange(_MOST_STEPS) * (5**0.5 - 1) / 2 % 1)))
    spans = [(0, steps), *((start, start + 1) for start in chosen)]
    found = [timeline.breaks(a * time_step, b * time_step)[:_MOST_BREAKS] for a, b in spans]
    breaks = np.unique(np.concatenate(found))[:_MOST_BREAKS] / time_step
    whole = timeline.signals(time_step * np.append(np.linspace(0, steps, 20), breaks[:20]))[None]
    smooth = chosen[[not len(inside) for inside in found[1:]]]
    breaks = np.append(breaks[np.abs(breaks - np.rint(breaks)) > 10 * _INSIDE], _EARLY)

    def signals(places: Array) -> Array:
        return timeline.signals(time_step * places.ravel()).reshape(*places.shape, whole.shape[-1])

    starts = np.floor(breaks)
    around = signals(
        np.array([starts + _INSIDE, breaks - _INSIDE, breaks + _INSIDE, starts + 1 - _INSIDE])
    )
    nodes, weights = leggauss(6)
    places = np.append(rule[0].clip(_INSIDE, 1 - _INSIDE), (nodes + 1) / 2)
    within = signals(places[:, None] + smooth)
    peaks = np.max([np.abs(s).max(axis=(0, 1), initial=0) for s in (around, within, whole)], axis=0)

    first, inside, last = around[0], around[1:3], around[3]
    if long_steps:
        expected = first + (breaks - starts)[:, None] * (last - first)
    else:
        expected = inside.clip(np.minimum(first, last), np.maximum(first, last))
    hidden = (np.abs(inside - expected) > _HIDDEN * peaks).any(axis=(0, 2))
    if hidden.any():
        return time_step * float(breaks[hidden][0])

    errors = np.abs(np.tensordot(np.append(rule[1], -weights / 2), within, 1))
    # A single step can be forgiven a smooth ramp, as it is one with corners.
    missed = (errors > _MISSED * peaks).any(axis=1)
    return time_step * float(smooth[missed][0]) if missed.sum() >= min(2, steps) else None
