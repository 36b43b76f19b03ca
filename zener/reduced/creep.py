"""The "krylov" scheme: creep from a small basis, in which time is integrated exactly."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.polynomial.polynomial import polyder, polyvander

from zener.discrete.arrays import Array, Indices
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.discrete.loading.cubics import JUST_BEFORE
from zener.discrete.loading.sampling import LoadSamples
from zener.discrete.loading.switches import SAME_TIME
from zener.errors import InputError, ToleranceError
from zener.reduced.basis import Basis
from zener.reduced.growth import contrast, resolve
from zener.reduced.history import Patterns, contour, convolved
from zener.reduced.model import DAMPING
from zener.schemes import storage
from zener.schemes.energy import DampedEnergy, Energy
from zener.schemes.scheme import Progress, Scheme
from zener.schemes.start import Start
from zener.schemes.sudden import shortest_relaxation
from zener.solvers.stage import Drive, Method

VECTORS = 20  # a guess, by which the solver is chosen and the memory estimated
_TIGHTEST, _MOST_BREAKS, _MOST_PATTERNS = 1e-9, 500, 8  # beyond which it is not chosen
_MARGIN = 0.15  # of the tolerance, as what is left after unloading is a difference of responses
_GROWTH, _FEWEST = 1.4, 25  # of a step over the last one; and steps in a run, to draw a curve
_LOBATTO = (1 + np.array([-1, -(5**-0.5), 5**-0.5, 1])) / 2
_NODES, _WEIGHTS = leggauss(8)


def obstacle(space: Discretisation, start: Start | None) -> str | None:
    """Why the scheme does not apply, if it does not."""
    if space.varying_shifts:
        return "a shift may change in time"
    if not space.timeline.separable:
        return "a load is not a sum of fixed patterns, each times a function of time"
    return "the first level is given" if start else None


def drawback(space: Discretisation, first_step: float, end: float, tolerance: float) -> str | None:
    """Why zener does not choose it where it applies, if it does not. Collective."""
    timeline = space.timeline
    if timeline.assignable:
        return "the loads hold constants or functions that may be changed between steps"
    if tolerance < max(_TIGHTEST, 1e-14 * contrast(space, np.inf, 1 / end)):
        return "round-off would keep it from so small a tolerance"
    if len(timeline.breaks(0.0, end)) > max(_MOST_BREAKS, space.comm.allreduce(space.cells.count)):
        return "the loads have very many rows"
    if timeline.cost > 200 or len(Patterns(timeline, first_step, end).times) > _MOST_PATTERNS:
        return "the loads have many patterns"
    return None


class Krylov(Scheme):
    """Its first step builds the basis. The steps cost no solve, and only set the times of output.

    They end at each of `stops`, of which the last is the end, and at every break in the loads.
    """

    def __init__(
        self,
        space: Discretisation,
        first_step: float,
        method: Method,
        *,
        tolerance: float,
        stops: Sequence[float],
        start: Start | None,
        energy: bool,
    ) -> None:
        super().__init__(space, first_step, method, start=start, energy=energy)
        self._first_step, self._tolerance, self._stops = first_step, tolerance, np.array(stops)
        self._first, self._first_energy = self.level, super().energy()
        self._account = None  # the small model keeps the balance from here on
        self._samples = LoadSamples(space.timeline, first_step, stops[-1])
        self._patterns = Patterns(space.timeline, first_step, stops[-1])
        self._drives = [self._loads(time) for time in (0.0, *self._patterns.times)]
        self._steady = not (space.timeline.assignable or self._samples.peaks.size)  # constant loads
        self._basis: Basis | None = None
        self._rewind()

    def advance(self) -> None:
        """Take a step."""
        self._advance(self._stops)

    def energy(self) -> Energy | None:
        """The scheme itself damps nothing."""
        if not (first := self._first_energy):
            return None
        stored = first.stored if self._parts is None else self._stored(self._parts)
        return DampedEnergy(0.0, stored, self._dissipated, first.work + self._work)

    def level_within(self, cell: Indices) -> Level:
        """Without the cost of the whole field."""
        if self._basis is None or self._parts is None:
            return self.level
        return self._basis.within(cell, self._parts, self._amounts)

    def restore(self, progress: Progress, parts: Iterable[storage.Part]) -> None:
        """Build the basis again, and follow the loads up to the checkpoint. Collective."""
        storage.restore(self._space, [self._space.new_level()], parts)  # which checks the mesh
        self._rewind()
        stops = np.append(self._stops[self._stops < progress["time"]], progress["time"])
        while self.time < progress["time"]:
            self._advance(stops)
        self.step, self._length = progress["step"], progress["next_step"]

    def capture(self) -> tuple[dict[str, Any], storage.Part]:
        """With the length of the next step. Collective."""
        progress, part = super().capture()
        return progress | {"next_step": self._length}, part

    def _rewind(self) -> None:
        self.time, self._length, self.levels[-1] = 0.0, self._first_step, self._first
        self._dissipated, self._work, self._unresolved = 0.0, 0.0, 0
        self._amounts, self._parts = np.eye(len(self._drives))[0], None
        self._memory: np.ndarray | None = None  # of the loads, by node of the contour and pattern

    def _loads(self, time: float) -> Drive:
        return self._drive(time, self._space.new_level())

    def _build(self) -> Basis:
        """The stage is still that of time 0, which gives the instantaneous responses."""
        space, first, end = self._space, self._drives[0], self._stops[-1]
        changes = [first, *(_combined([1, -1], [drive, first]) for drive in self._drives[1:])]
        basis, level = Basis(space, self.stage, changes, inertia=False), self._first.copy()
        if self.stage.length:  # an earlier attempt has failed
            basis.set_stage(0.0)
        level.stress -= space.prestress.values if space.prestress else 0
        basis.add_response(level)
        for change in changes[1:]:
            basis.add_response(basis.respond(change))
        shortest, model = shortest_relaxation(space), basis.model
        fastest = max(30 / shortest, 1 / end)
        rates = np.geomspace(0.3 / end, fastest, 2 + math.ceil(6 * math.log10(fastest * end)))
        if (error := resolve(basis, 1j * rates, _MARGIN * self._tolerance)) > self._tolerance:
            raise ToleranceError(
                f"the tolerance {self._tolerance:g} cannot be met: a basis of {len(model)} vectors "
                f'leaves an error of {error:.1g}; raise it, or use the scheme "sdirk4"'
            )
        self._nodes, weights = contour(end, shortest)
        engaged = np.r_[np.ones(1 + len(model.times)), 0, 0]
        self._at_once = engaged[:, None, None] * model.solve(engaged[None])[0]
        factors = model.factors(self._nodes)
        later = factors[:, :DAMPING, None, None] * model.solve(factors)[:, None]
        later = (later - self._at_once[:DAMPING]).transpose(1, 2, 0, 3)
        self._later = (later * (weights / self._nodes)[:, None]).reshape(*later.shape[:2], -1)
        return basis

    def _advance(self, stops: Array) -> None:
        basis = self._basis = self._basis or self._build()
        start, (end, cubic, sudden) = self.time, self._plan(stops)
        length, amounts = end - start, cubic.sum(axis=0)
        if not self._steady:
            self._require_patterns(end * JUST_BEFORE)
        if self._memory is None:
            self._memory = np.tile(self._amounts, (len(self._nodes), 1)).astype(complex)
        # The steps grow slowly, so only a break in the loads leaves a fast relaxation within one.
        depth = math.log(max(length * abs(self._nodes[-1]) * 1e-10, 1), 4)
        edges = np.append(0, 0.25 ** np.arange(min(math.ceil(depth), 30 if sudden else 6), -1, -1))
        edges = edges if self._first_energy else edges[:1]  # only the energy needs a quadrature
        places = np.r_[0, *(edges[:-1, None] + np.outer(np.diff(edges), _NODES + 1) / 2), 1]
        weights = length * np.outer(np.diff(edges), _WEIGHTS / 2).ravel()

        jump = cubic[0] - self._amounts
        memory = convolved(self._nodes, self._memory + jump, cubic, length, places)
        loads = polyvander(places, 3) @ cubic
        slopes = polyvander(places, 2) @ polyder(cubic) / length
        parts = self._evaluate(loads, memory, slice(None))
        parts[:, DAMPING] = self._evaluate(slopes, self._nodes[:, None] * memory, slice(1))[:, 0]
        if self._first_energy:
            self._add_energy(parts, loads, slopes, weights)

        self._memory, self._amounts, self._parts = memory[-1], amounts, parts[-1].copy()
        self.levels[-1] = _Deferred(basis, self._parts, amounts)
        self.step, self.time, self.time_step = self.step + 1, end, length

    def _evaluate(self, loads: np.ndarray, memory: np.ndarray, terms: slice) -> Array:
        """The parts of these terms, at several times."""
        parts, later = np.einsum("tkp,qp->qtk", self._at_once[terms], loads), self._later[terms]
        parts[:, : len(later)] += np.tensordot(memory.reshape(len(loads), -1), later, (1, 2)).real
        return parts

    def _add_energy(self, parts: Array, loads: Array, slopes: np.ndarray, weights: Array) -> None:
        """From the values at the start of a step, at the nodes of a rule, and at its end."""
        assert self._basis and self._first_energy
        model, inner = self._basis.model, parts[1:-1]
        before = self._first_energy.stored if self._parts is None else self._stored(self._parts)
        self._work += self._stored(parts[0]) - before  # the springs keep all the work of a jump
        forces = inner[:, :DAMPING].swapaxes(0, 1) @ model.matrices[:DAMPING]
        squares = np.vecdot(forces[1:], inner[:, 1:DAMPING].swapaxes(0, 1))
        self._dissipated += float((squares @ weights) @ (1 / model.times))
        given = model.patterns
        power = np.vecdot(forces.sum(axis=0)[:, :given], slopes[1:-1])
        power += np.vecdot(inner[:, DAMPING, given:] @ model.loads[given:], loads[1:-1])
        self._work += float(power @ weights)

    def _stored(self, parts: Array) -> float:
        assert self._basis
        springs, matrices = parts[:DAMPING], self._basis.model.matrices[:DAMPING]
        return float(np.einsum("tk,tkl,tl", springs, matrices, springs)) / 2

    def _plan(self, stops: Array) -> tuple[float, np.ndarray, bool]:
        """The end of the next step, the amounts of the loads as cubics, and whether they jump."""
        time, length, loads = self.time, self._length, self._samples
        stop = float(stops[np.searchsorted(stops[:-1], time * (1 + SAME_TIME), "right")])
        least = 1e-9 * max(time, self._first_step)
        while True:
            reach = min(stop, time + 1.3 * length)  # so that no sliver of a step is left
            breaks = self._space.timeline.breaks(time, reach * (1 + 3 * SAME_TIME))
            end = float(next(iter(breaks), stop if reach == stop else time + length))
            end = stop if end > stop * (1 - SAME_TIME) else end
            if self._steady:
                cubic: np.ndarray = np.eye(4, 1)
                sudden = not time
                break
            times = (time + (end - time) * _LOBATTO).clip(
                time / JUST_BEFORE + 1e-300, end * JUST_BEFORE
            )
            places = (times - time) / (end - time)
            cubic = np.linalg.lstsq(polyvander(places, 3), self._patterns.amounts(times))[0]
            sudden = not time or bool(abs(cubic[0] - self._amounts).max() > 1e-3)
            samples, shortest = loads.sample(time, end), max(self._first_step, least)
            if sudden and length > shortest:
                length = shortest
            elif loads.is_cubic(time, end, samples, max(_MARGIN * self._tolerance, 1e-10)):
                self._unresolved = 0
                break
            elif end - time > least:
                length = (end - time) / 2
            else:  # a jump that nothing announced
                self._unresolved += 1
                loads.require_jump(time, samples, self._unresolved, self._tolerance)
                break
        length = max(end - time, least) if len(breaks) else length
        self._length = min(_GROWTH * length, max(self._stops[-1] / _FEWEST, self._first_step))
        return end, cubic, sudden

    def _require_patterns(self, time: float) -> None:
        """Assembling the loads also shows whether they are finite."""
        amounts = self._patterns.amounts(np.array([time]))[0]
        weights = [1 - amounts[1:].sum(), *amounts[1:], -1]
        drives = [*self._drives, self._loads(time)]
        for name, gap in vars(_combined(weights, drives)).items():
            sizes = [abs(gap), *(abs(getattr(drive, name)) for drive in drives)]
            error, *peaks = np.max(self._space.comm.allgather([s.max(initial=0) for s in sizes]), 0)
            if error > 1e-7 * max(peaks):
                raise InputError(
                    f'the loads at t = {time:.6g} are not those that the "krylov" scheme began '
                    'with; if they are changed between steps, use the scheme "sdirk4"'
                )


class _Deferred(Level):
    """A level whose reactions and fields are each worked out when read. Nothing writes to it."""

    def __init__(self, basis: Basis, parts: Array, amounts: Array) -> None:
        self._basis, self._coefficients = basis, (parts, amounts)

    @cached_property
    def facet_traction(self) -> Array:  # type: ignore[override]
        return self._basis.tractions(*self._coefficients)

    def __getattr__(self, name: str) -> Any:
        if "unknowns" not in vars(self):
            fields = vars(self._basis.level(*self._coefficients))
            vars(self).update({key: fields[key] for key in fields.keys() - {"facet_traction"}})
        return object.__getattribute__(self, name)

    def copy(self) -> Level:
        return self


def _combined(weights: Sequence[float], drives: Sequence[Drive]) -> Drive:
    columns = zip(*(vars(drive).values() for drive in drives), strict=True)
    return Drive(*(np.tensordot(weights, values, 1) for values in columns))
