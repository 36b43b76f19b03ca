"""Whether an adaptive step may pass over the noise of a table, and take a cubic in its place."""

import math

import numpy as np
from ufl.core.expr import Expr

from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation
from zener.discrete.layer import fastest_speed
from zener.discrete.loading.cubics import Cubics
from zener.model.conditions import Displacement
from zener.model.expressions import at_time, symbolic_time

_MOST_VALUES = 1e6  # of the signals in one step
_SMALL = 1e-3  # of a peak, or of the unrelaxed modulus: what is less counts as this much
_VIBRATIONS = 32  # that are tried, at most a radian in a step apart


class Noise:
    """Estimates how much the solid's response changes if a cubic replaces noisy data over a step.

    The cubic has the last value of the data, and a spring depends on nothing else. The misfit
    before that acts only through the solid's memory: its arms, and with inertia its vibrations.
    """

    def __init__(
        self, space: Discretisation, peaks: Array, tolerance: float, *, inertia: bool
    ) -> None:
        self._timeline, self._peaks, self._tolerance = space.timeline, peaks, tolerance
        medium, comm, unrelaxed = space.medium, space.comm, space.medium.stiffness()
        times = medium.times_met[:, medium.has_arm]
        octaves = set(comm.allreduce(np.unique(np.floor(np.log2(times))).tolist()))
        contrast = unrelaxed[:, 1, 1] / medium.relaxed[:, 1, 1].clip(_SMALL * unrelaxed[:, 1, 1])
        gain = comm.allreduce(contrast.max(), max)
        # Creep is slower than relaxation, by up to the ratio of the moduli.
        slower = range(1 + math.ceil(math.log2(gain)))
        self._rates = 0.5 ** np.unique([octave + more for octave in octaves for more in slower])
        self._highest_frequency = 0.0  # roughly that of the mesh, as an angular frequency
        if inertia:
            slope = comm.allreduce(np.linalg.norm(space.cells.gradients, axis=2).max(), max)
            wavenumber = (space.degree + 1) * (space.degree + 2) * slope
            speed = fastest_speed(space.problem, unrelaxed, medium.density)
            self._highest_frequency = wavenumber * speed
            gain *= wavenumber * np.ptp(space.cells.bounds, axis=0).max()
        # Noise in a support or a temperature meets the unrelaxed stiffness, and sends out the
        # shortest waves.
        strains = space.expansion or any(map(_moves, space.problem.boundaries))
        self._allowed = tolerance / (gain if strains else 1)

    def is_harmless(self, start: float, end: float, breaks: Array) -> bool:
        """Whether the solid cannot tell the data of this step from their cubic. Collective."""
        if 3 * len(breaks) * len(self._peaks) > _MOST_VALUES:
            return False
        cubic = Cubics(start, end, breaks)
        values, places = self._timeline.signals(cubic.times), cubic.places
        misfit = values - np.vander(places, 4, increasing=True) @ (cubic.shares @ values)
        sizes = np.abs(values).max(axis=0)
        peaks = np.maximum(self._peaks, sizes)
        scatter = np.median(np.abs(np.diff(misfit[1::3], axis=0)), axis=0)
        if (np.abs(misfit) > 10 * (scatter + self._tolerance * peaks)).any():
            return False

        turns = self._highest_frequency * (end - start)
        vibrations = 1j * np.linspace(turns, 0, _VIBRATIONS, endpoint=False)
        rates = np.append(self._rates * (end - start), vibrations)
        rates = rates[rates != 0, None]
        # What is faster than the rows lags behind the last of them, by less as it is faster.
        shares = np.minimum(1, len(breaks) / np.abs(rates))
        memory = shares**2 * rates * np.exp(shares * rates * (places - 1)) * cubic.weights
        response = np.abs(memory @ misfit).max(axis=0, initial=0)
        if turns > _VIBRATIONS:
            response = np.sqrt(cubic.weights @ misfit**2)
        scales = peaks if turns else sizes.clip(_SMALL * peaks)
        return bool((response <= self._allowed * scales).all())


def _moves(condition: object) -> bool:
    if not (isinstance(condition, Displacement) and callable(condition.value)):
        return False
    value = at_time("", condition.value, symbolic_time())
    return any(isinstance(part, Expr) for part in ([value] if isinstance(value, Expr) else value))
