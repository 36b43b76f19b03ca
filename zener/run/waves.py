"""How the materials of a case carry waves, and whether its mesh and its step resolve them."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from zener.case.schema import Case
from zener.mesh.parts import cell_vertices
from zener.model import attenuation
from zener.model.coefficients import Coefficients
from zener.model.conditions import PointForce
from zener.model.problem import Problem
from zener.model.voigt import Array

_RICKER_BANDWIDTH = 2.5  # times its peak frequency, a wavelet's spectrum has fallen to 3%
_FAINT = 0.033  # the share of its peak below which any other spectrum counts as ended
_SAMPLES, _SOURCES_SAMPLED = 1024, 4
# The points per wavelength (by degree, from 1 up) and steps per period at the highest frequency
# that give an error of about 2% four wavelengths from a source, as measured in docs/accuracy.md.
POINTS_NEEDED = (20, 5.5, 4, 3.5, 3, 3, 3.3, 3.3)
STEPS_NEEDED = {"exponential": 30, "newmark": 30, "sdirk4": 4}

Span = tuple[float, float]  # the least and the largest value in a material's cells


class Waves:
    """The wave speeds and Q along x of each material, and the loads' top frequency. Collective.

    In plane stress the P wave is the plate wave, which is slower than the solid's own.
    """

    def __init__(self, case: Case, problem: Problem, found: Coefficients) -> None:
        self._case, self._comm = case, problem.mesh.comm
        self.frequency = _highest_frequency(case, problem) if case.method.inertia else 0.0
        self._plate = " of the plate" * (problem.plane == "stress")
        self.relaxed: list[list[Span]] = []  # vp and vs
        self.unrelaxed: list[list[Span]] = []
        self.points: list[float] = []  # in a wavelength of S waves, times their frequency
        self.fits: dict[int, dict[str, Span]] = {}  # Q in the band, by a material's number

        d, vertices = problem.dimension, cell_vertices(problem.mesh)
        edges = np.diff(vertices[:, np.transpose(np.triu_indices(d + 1, 1))], axis=2)
        spacing = np.zeros(len(found.density))
        np.maximum.at(spacing, found.group, np.linalg.norm(edges, axis=3).max(axis=(1, 2)))
        spacing /= case.method.degree
        springs = np.array(  # (1 + arms, groups, P or S)
            [
                np.column_stack([tensor[:, 0, 0], (tensor[:, 1, 1] + tensor[:, 1, d]) / 2])
                for tensor in (found.relaxed, *found.arms)
            ]
        ).clip(min=0)
        for index, table in enumerate(case.material):
            mine = found.material == index
            moduli, times = springs[:, mine], found.relaxation_times[:, mine]
            if table.band:
                self.fits[index + 1] = self._quality(moduli, times, table.band)
            density = found.density[mine, None]
            self.relaxed.append([*map(self._span, np.sqrt(moduli[0] / density).T)])
            self.unrelaxed.append([*map(self._span, np.sqrt(moduli.sum(axis=0) / density).T)])
            modulus = _modulus(moduli, times, self.frequency) if self.frequency else moduli.sum(0)
            speed = attenuation.phase_speed(modulus, density)[:, 1]
            self.points.append(self._span(speed / spacing[mine])[0])

    def describe(self, index: int) -> Iterator[str]:
        """The lines of `zener check` about the waves in one material."""
        if self._case.method.inertia:
            speeds = map(_span_text, [*self.relaxed[index], *self.unrelaxed[index]])
            yield "vp{}, vs: {}, {} relaxed; {}, {} unrelaxed".format(self._plate, *speeds)
        if index + 1 in self.fits:
            yield self.describe_fit(index + 1)
        if self._case.method.inertia:
            needed, points = POINTS_NEEDED[self._case.method.degree - 1], self.points[index]
            highest = self.frequency
            at = f"; {points / highest:.1f} at {highest:.3g}" if highest else ""
            yield f"{needed:g} points per wavelength up to frequency {points / needed:.3g}{at}"

    def describe_fit(self, number: int) -> str:
        """The Q achieved in the material of this number."""
        qp, qs = self.fits[number].values()
        text = "fitted over its band: Qp{} {:.4g} to {:.4g}, Qs {:.4g} to {:.4g}"
        return text.format(self._plate, *qp, *qs)

    def describe_step(self, scheme: str) -> str:
        """Say how short a step this scheme needs at the highest frequency."""
        needed, text = STEPS_NEEDED[scheme], f"reach frequency {self.frequency:.3g}"
        if not self._case.time.tolerance:
            per_period = 1 / (self.frequency * self._case.time.step)
            text += f", which has {per_period:.1f} steps per period"
        longest = 1 / (self.frequency * needed)
        return f"{text}; {scheme} needs {needed} per period, a step of {longest:.3g} at most"

    def warn_if_coarse(self, scheme: str | None = None) -> None:
        """Warn of too few points in a wavelength, or too few steps in a period."""
        if not self.frequency:
            return
        time, degree = self._case.time, self._case.method.degree
        points, needed = min(self.points) / self.frequency, POINTS_NEEDED[degree - 1]
        if points < needed:
            warnings.warn(
                f"the mesh has too few points per wavelength: {points:.2g} in the largest cells of "
                f"material {np.argmin(self.points) + 1} at frequency {self.frequency:.3g}, where "
                f"degree {degree} needs {needed:g}. Make the cells {needed / points:.2g} times "
                "smaller, or raise method.degree",
                stacklevel=2,
            )
        if scheme and not time.tolerance and self.frequency * time.step * STEPS_NEEDED[scheme] > 1:
            longest = 1 / (self.frequency * STEPS_NEEDED["sdirk4"])
            other = f', or use scheme = "sdirk4" with up to {longest:.3g}' * (scheme != "sdirk4")
            warnings.warn(
                f"there are too few steps per period: the loads {self.describe_step(scheme)}. "
                f"Shorten time.step{other}",
                stacklevel=2,
            )

    def _span(self, values: Array) -> Span:
        ends = self._comm.allgather((values.min(initial=np.inf), values.max(initial=-np.inf)))
        return float(min(low for low, _ in ends)), float(max(high for _, high in ends))

    def _quality(self, moduli: Array, times: Array, band: list[float]) -> dict[str, Span]:
        """A fit's Q varies with vp / vs alone, so the cells in which that is extreme will do."""
        ratio = moduli[0, :, 0] / moduli[0, :, 1]
        ends = [ratio.argmin(), ratio.argmax()] if len(ratio) else []
        frequencies = attenuation.band_frequencies((band[0], band[1]))
        quality = attenuation.quality_factor(_modulus(moduli[:, ends], times[:, ends], frequencies))
        return {"qp": self._span(quality[..., 0]), "qs": self._span(quality[..., 1])}


def _modulus(moduli: Array, times: Array, frequency: Any) -> Any:
    response = attenuation.arm_response(frequency, times)
    return moduli[0] + np.einsum("...ag,agw->...gw", response, moduli[1:])


def _span_text(span: Span) -> str:
    return " to ".join(dict.fromkeys(f"{value:.4g}" for value in span))


def _highest_frequency(case: Case, problem: Problem) -> float:
    """The highest frequency of the Ricker wavelets in any load, and of other point sources."""
    if case.analysis:
        return max(case.harmonic.frequencies) if case.harmonic else 0.0
    peaks = [peak for _, formula in case.load_formulas() for peak in formula.ricker_frequencies()]
    found = [_RICKER_BANDWIDTH * peak for peak in peaks]
    others = {}
    for table, source in zip(case.source, problem.point_forces, strict=True):
        if not any(peak for formula in table.formulas() for peak in formula.ricker_frequencies()):
            history = source.force if isinstance(source, PointForce) else source.moment
            others[frozenset(formula.text for formula in table.formulas())] = history
    found += [_bandwidth(each, case.time.end) for each in [*others.values()][:_SOURCES_SAMPLED]]
    return max(found, default=0.0)


def _bandwidth(history: Any, end: float) -> float:
    """The frequency at which a history's spectrum fades out; 0 for a load that stays on."""
    values = np.array([np.ravel(history(t)) for t in np.linspace(0, end, _SAMPLES).tolist()])
    size = np.linalg.norm(values, axis=1)
    if not size.any() or size[-_SAMPLES // 4 :].min() > 0.5 * size.max():
        return 0.0
    # Without a taper, the cut at the end time would add high frequencies.
    taper = np.sin(np.minimum(np.linspace(np.pi, 0, _SAMPLES), np.pi / 2)) ** 2
    spectrum = np.linalg.norm(np.fft.rfft(values.T * taper, 4 * _SAMPLES), axis=0)
    frequencies = np.fft.rfftfreq(4 * _SAMPLES, end / (_SAMPLES - 1))
    return float(frequencies[spectrum >= _FAINT * spectrum.max()][-1])
