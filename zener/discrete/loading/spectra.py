"""How slow the loads of a problem are, and so which shift α lets their waves out of a layer."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import ufl

from zener.discrete.arrays import Array
from zener.discrete.loading.loads import number
from zener.discrete.loading.separation import separate
from zener.model.conditions import PointForce, PointMoment
from zener.model.expressions import at_time, symbolic_time
from zener.model.problem import Problem

DECAY = 6.5  # the fastest wave, head on, falls by exp(-DECAY) on its way through
# α, in the fastest wave's crossings of the layer per unit time. Frequencies below α pass through
# the layer and come back, but a low α leaves less of the layer to resolve a source's near field.
SHIFTS = (0.6, 0.3, 0.1)
_REFLECTED = 0.01  # the share of a load's waves that may come back before α is lowered
_HORIZON = 256  # crossings over which α suits the loads; a run that is extended must keep its α
_SOURCES_SAMPLED = 4


def choose_shift(problem: Problem, crossing: float) -> tuple[float, bool]:
    """The largest α that lets the loads' waves out of a layer that they cross in this time.

    It also returns whether the loads are too slow for every α in `SHIFTS`.
    """
    shifts = np.array(SHIFTS) / crossing
    worst = np.zeros(len(shifts))
    for _, history in histories(problem):
        worst = np.maximum(worst, reflected(history, shifts, crossing, _HORIZON * crossing))
    enough = problem.mesh.comm.bcast(worst <= _REFLECTED)
    return shifts[enough].max(initial=shifts[-1]), not enough.any()


def reflected(history: Callable, shifts: Array, crossing: float, end: float) -> Array:
    """For each α, about what share of the waves of a load comes back by the time `end`.

    It is the root mean square of exp(-2 DECAY s / (α + s)) over the load's Laplace transform.
    """
    span = 4 * crossing
    while True:  # a short pulse needs close samples, and a long one a long span
        span = min(4 * span, end)
        times = np.linspace(0, span, int(np.clip(4 * span / crossing, 256, 4096)))
        values = sampled(history, times)
        if span == end or np.abs(values[len(times) // 2 :]).max() < 1e-3 * np.abs(values).max():
            break
    if not values.any():
        return np.zeros(len(shifts))
    s = 2 / end + 1j * np.geomspace(0.1 / end, np.pi / times[1], 400)
    transform = np.exp(-np.outer(s, times)) @ (values / np.abs(values).max())
    # In 2D the squared displacement of a force falls as 1 / s, beyond its near field.
    power = (np.abs(transform) ** 2).sum(axis=1) * s.imag / (np.abs(s) * crossing + 0.1)
    return np.sqrt(np.abs(np.exp(-4 * DECAY * s / np.add.outer(shifts, s))) @ power / power.sum())


def histories(problem: Problem) -> Iterator[tuple[Any, Callable]]:
    """Each condition with data, None for the body force, and a few of the point sources.

    With each comes a function of a float time, whose values vary as the data do. Data that are not
    sums of terms T(t) F(x) are left out, and so are constant ones that a prestress may balance.
    """
    for kind, key in ((PointForce, "force"), (PointMoment, "moment")):
        sources = [source for source in problem.point_forces if isinstance(source, kind)]
        for source in sources[:: math.ceil(len(sources) / _SOURCES_SAMPLED) or 1]:
            given = getattr(source, key)
            yield source, given if callable(given) else lambda _, given=given: given
    loads = [(c, getattr(c, "value", None)) for c in problem.boundaries]
    for cause, data in [*loads, (None, problem.body_force)]:
        time, found = symbolic_time(), None
        with suppress(Exception):  # faulty data are refused by name when they are assembled
            value = at_time("", data, time)
            listed = value if isinstance(value, list | tuple | np.ndarray) else [value]
            parts = [ufl.as_ufl(part) for part in listed if part is not None]
            terms = [p[i] * ufl.dx(problem.mesh) for p in parts for i in np.ndindex(p.ufl_shape)]
            form = sum(terms, ufl.Form([]))
            found = None if form.empty() else separate(form, time)
        if found and (found.amplitudes or problem.prestress is None):
            yield cause, partial(_amplitudes, time, found.amplitudes)


def sampled(history: Callable, times: Array) -> Array:
    """A history's values by time. They are zero once it fails, as it may after the run's end."""
    rows: list[Array] = []
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        for time in times.tolist():
            rows.append(np.array(history(time), dtype=float).reshape(len(rows[0]) if rows else -1))
    values = np.array(rows) if rows else np.zeros((1, 1))
    values = np.pad(values, ((0, len(times) - len(values)), (0, 0)))
    return np.nan_to_num(values, posinf=0, neginf=0)


def _amplitudes(symbol: Any, amplitudes: list[Any], time: float) -> list[float]:
    symbol.assign(time)
    return [*map(number, amplitudes)] or [1.0]
