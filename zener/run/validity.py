"""Whether a run can be trusted: is its mesh fine enough, and do its strains stay small?"""

import warnings
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

from zener.discrete.accuracy import ErrorEstimator
from zener.discrete.deformation import LIMITS, Deformation
from zener.schemes.advice import slowest_period
from zener.state import State

_COARSE = 0.15  # the estimated error above which there is a warning
_STATIC = 0.05  # a run is static if its kinetic energy is below this share of the stored energy


@dataclass
class _Observations:
    """What a checkpoint keeps. The energies `kinetic` and `stored` are integrals over time."""

    time: float = 0.0
    kinetic: float = 0.0
    stored: float = 0.0
    most_stored: float = 0.0
    most_stress: float = 0.0
    error: tuple[float, float] = (0.0, 0.0)  # the largest, and its time
    excesses: dict[str, tuple[float, list[float], float]] = field(default_factory=dict)


class Validity:
    """Follows a run from its first state, or from the `notes` of a checkpoint. Collective."""

    def __init__(self, state: State, time_step: float, notes: dict[str, Any] | None) -> None:
        self._space, _ = state.coefficients
        self._seen, self._deformation = _Observations(**notes or {}), Deformation(self._space)
        self._estimator, self._time_step = ErrorEstimator(self._space), time_step

    @property
    def estimated_error(self) -> float | None:
        """The largest error of the stress so far, or None if the run is not static."""
        seen = self._seen
        return seen.error[0] if seen.kinetic <= _STATIC * seen.stored else None

    @cached_property
    def _period(self) -> float:
        return slowest_period(self._space, self._time_step)

    def notes(self) -> dict[str, Any]:
        """What a checkpoint must keep for these checks to go on."""
        return asdict(self._seen)

    def observe(self, state: State, *, thorough: bool) -> None:
        """Check a step: its fields only if `thorough`, near a peak of energy, or now and then."""
        seen, energy, (_, level) = self._seen, state.energy, state.coefficients
        step, kinetic, seen.time = state.time - seen.time, energy.kinetic, state.time
        if kinetic and step > self._period:  # Such steps leave only the motion of a rigid body.
            kinetic = 0.0
        seen.kinetic += kinetic * step
        seen.stored += energy.stored * step
        peaks = energy.stored > 1.1 * seen.most_stored
        if not (thorough or peaks or state.step % (1 + state.step // 20) == 0):
            return
        seen.most_stored = max(seen.most_stored, energy.stored)
        for name, (size, place) in self._deformation.excesses(level).items():
            if size > seen.excesses.get(name, [0])[0]:
                seen.excesses[name] = size, place, state.time
        if kinetic < _STATIC * energy.stored:
            error, size = self._estimator.norms(level, state.time)
            # What is left when a load has gone is judged beside the stress that the load caused.
            seen.most_stress = max(seen.most_stress, size)
            size = max(size, 0.3 * seen.most_stress)
            if error > seen.error[0] * size:
                seen.error = error / size, state.time

    def warn(self) -> None:
        """Warn if the mesh was too coarse at any time."""
        when = f"t = {self._seen.error[1]:g}"
        warn_if_coarse(self.estimated_error or 0, when, self._space.degree)

    def cautions(self) -> list[str]:
        """A line for each measure of deformation that is too large for the linear theory."""
        found = self._seen.excesses.items()
        return [caution(name, size, place, f"t = {time:g}") for name, (size, place, time) in found]


def caution(name: str, size: float, place: list[float], when: str) -> str:
    """The line for a large strain or rotation. It is no warning, as a unit load may cause one."""
    return (
        f"caution: the {name} reaches {size:.3g}{' rad' * (name == 'rotation')} near "
        f"({', '.join(f'{x:.4g}' for x in place)}) at {when}, but the theory is "
        f"linear, and holds only up to about {LIMITS[name]:g}. Check the loads, the moduli "
        "and their units; if they are right, this needs a theory of large deformations"
    )


def warn_if_coarse(error: float, when: str, degree: int) -> None:
    """Warn if this estimated error of the stress is large."""
    if error > _COARSE:
        warnings.warn(
            f"the mesh is too coarse: the error of the stress is estimated at {error:.0%}, at "
            f"{when}. Raise method.degree from {degree} to {degree + 1}, or make the "
            "cells smaller, most of all where the solid bends or the stress is concentrated",
            stacklevel=3,
        )
