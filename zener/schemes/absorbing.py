"""Warnings of loads that are too slow for the absorbing sides."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from zener.discrete.cells import Cells
from zener.discrete.layer import fastest_speed
from zener.discrete.loading.spectra import choose_shift, histories, reflected, sampled
from zener.model.coefficients import coefficients
from zener.model.conditions import Absorbing, Displacement, PointMoment, Source, describe
from zener.model.expressions import at_time, symbolic_time
from zener.model.problem import Problem

_TOO_MUCH = 0.02  # of a load's waves, coming back from a layer
_ON = 0.1  # of its peak, above which a load counts as acting
_SAMPLES = 16  # at least, in the time for which a load must act to count as lasting


def warn_of_reflections(problem: Problem, end_time: float) -> None:
    """Warn of dashpots under a load that lasts, and of a layer that is too thin. Collective."""
    sides = [side for side in problem.boundaries if isinstance(side, Absorbing)]
    if not sides:
        return
    found = coefficients(problem)
    speed = fastest_speed(problem, found.relaxed + found.arms.sum(axis=0), found.density)
    across = np.ptp(Cells(problem.mesh).bounds, axis=0).min() / speed
    loads = [(cause, h, *_lasting(h, across, end_time)) for cause, h in histories(problem)]

    # Dashpots are exact for a plane wave, such as a surface load or one moving support can send.
    lasting = [c for c, _, ever, late in loads if late or (ever and isinstance(c, Source))]
    dashpots = [side for side in sides if not side.layer]
    if dashpots and lasting and not (len(lasting) == 1 and _moves_as_one(lasting[0])):
        warnings.warn(
            f"{_name(lasting[0])} lasts, but {describe(dashpots[0])} is a dashpot, which in the "
            "end is a free side. That spoils the lasting offset, by tens of percent near the "
            "side. Under loads that balance, give it a `layer`, which bears them as an unbounded "
            "solid does",
            stacklevel=3,
        )

    # The field of a moment dies out within the layer, and `check_loads` sees lasting net forces.
    pulses = [(c, h) for c, h, _, late in loads if not (late or isinstance(c, PointMoment))]
    crossing = max(side.layer or 0 for side in sides) / speed
    if pulses and crossing:
        shift, _ = choose_shift(problem, crossing)
        for cause, history in pulses:
            share = reflected(history, shift / 2 ** np.arange(20), crossing, end_time)
            if share[0] > _TOO_MUCH:
                warnings.warn(
                    f"the matched layer is too thin for the longest waves of {_name(cause)}: "
                    "they come back within the run. Make the layer "
                    f"{2 ** np.argmax(share < _TOO_MUCH)} times as thick, or end the run sooner",
                    stacklevel=3,
                )
                return


def _lasting(history: Callable, across: float, end: float) -> tuple[bool, bool]:
    """Whether a load keeps its sign while a wave crosses the mesh; and whether to the end, too."""
    count = int(np.clip(_SAMPLES * end / across, 128, 1024))
    # Uneven times cannot keep in step with a vibration.
    times = (np.arange(count) + np.random.default_rng(0).random(count)) / count * end
    values = sampled(history, times)
    signs = np.sign(values) * (np.abs(values) > _ON * np.abs(values).max())
    least = max(_SAMPLES, int(count * across / end))
    sums = np.cumsum(signs, axis=0)
    ever = bool((np.abs(sums[least:] - sums[:-least]) == least).any())
    return ever, ever and bool((np.abs(signs[-(count // 3) :].mean(axis=0)) == 1).any())


def _moves_as_one(cause: Any) -> bool:
    """Whether it is a support whose displacement is the same everywhere."""
    if not isinstance(cause, Displacement):
        return False
    value = at_time(describe(cause), cause.value, symbolic_time())
    parts = value if isinstance(value, list | tuple) else [value]
    return not any(isinstance(part, Expr) and extract_domains(part) for part in parts)


def _name(cause: Any) -> str:
    if isinstance(cause, Source):
        return f"the source at {list(cause.at)}"
    return describe(cause) if cause else "the body force"
