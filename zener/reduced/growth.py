"""Grow a basis until the responses, or the modes, that are wanted stop changing.

What the small model's answers leave out of balance is nearly the same field at every s. So the
stage takes a random combination of them, and its correction is both a measure of the error and the
next vector. For an elastic solid that is Lanczos's method. Every rank draws the same numbers.
"""

from bisect import bisect
from collections.abc import Iterator
from functools import partial

import numpy as np

from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.reduced.basis import Basis
from zener.reduced.model import MASS, Complex
from zener.solvers.stage import Drive

MOST_VECTORS = 600
_SAMPLES = 32  # values of s in one combination
_CONTRAST, _WIDTH = 30, 100  # of the moduli and, with inertia, of |s|, in a band for one stage
_CONFIRMING = 2  # vectors that must change next to nothing
_STALLED = 20  # solves that fail to lower a small error
_ROUND_OFF = 1e-12
_ROUGHEST = 1e-2  # of an iterative solve, whose error later corrections take out
_SPARE = 2  # modes that are followed beyond those wanted


def resolve(basis: Basis, s: Complex, tolerance: float) -> float:
    """Grow it for the responses to all patterns at these s. The relative error that is left."""
    s, random = s[np.argsort(-abs(s))], np.random.default_rng(0)
    needed = tolerance / contrast(basis.space, abs(s[0]), abs(s[-1])) ** 0.5
    return max(_resolve_band(basis, band, tolerance, needed, random) for band in _bands(basis, s))


def find_modes(basis: Basis, count: int, tolerance: float) -> tuple[Complex, Complex, float]:
    """The s and the x of the slowest vibrations, and the relative error of their shapes."""
    model, random, wanted = basis.model, np.random.default_rng(0), count + _SPARE
    first, s, error = len(model), np.empty(0, complex), np.inf
    for round_ in range(MOST_VECTORS):
        # As many starts as modes, so that a repeated one is found as often as it occurs.
        size, basis.stage.accuracy = len(model), min(0.1 * tolerance / min(error, 1), _ROUGHEST)
        for _ in range(wanted - len(s)):
            change = basis.respond(_scattered(basis, random))
            basis.add(change, basis.strain_of(change))
        s, x = (found[:wanted] for found in model.vibrations(basis.stage.length))
        if len(s) and round_ in (1, 3):
            _retune(basis, abs(s[:count][-1]) / 2)
        errors, still = [], np.zeros(model.patterns)
        # The sum and the difference of the real and the imaginary part take turns.
        x = _most_real(model.matrices[MASS], x) * np.exp(0.25j * np.pi * (-1) ** round_)
        x /= np.sqrt(model.sizes(s, x[..., None]))
        for rate, factors, shape in zip(abs(s).tolist(), model.factors(s), x, strict=True):
            parts = np.outer(factors, np.pad(shape, (0, len(model) - len(shape)))).real
            change = basis.correction(parts, still)
            errors.append(_error(basis, change, rate))
            if errors[-1] > 0.1 * tolerance:
                _grow(basis, change, errors[-1], 1e-2 * tolerance, 1e-4)
        error = max(errors[:count], default=np.inf)
        converged = len(s) >= count and error < tolerance and max(errors) < tolerance**0.5
        if converged or len(model) == size or len(model) > max(MOST_VECTORS, 15 * wanted):
            break
    s, x = (found[:wanted] for found in model.vibrations(basis.stage.length))
    return s[:count], _standard_shapes(model.matrices[MASS], s, x, first)[:count], error


def _resolve_band(
    basis: Basis, s: Complex, tolerance: float, needed: float, random: np.random.Generator
) -> float:
    """`s` falls in size. The stage that is there is tried first, as a factorisation is dear."""
    model, errors, worst = basis.model, list[float](), 0
    middle = _reach(basis.space, abs(s), contrast(basis.space, abs(s[0]), abs(s[-1])) ** 0.5)
    rate = abs(s[0]) / 2 if basis.inertia else abs(s[middle - 1])
    floor = _ROUND_OFF * basis.cancelling + 1e-300
    while True:
        if len(errors) == (1 if basis.stage.iterative else 8):
            _retune(basis, rate)
        places = (np.arange(_SAMPLES) + random.random(_SAMPLES)) * len(s) / _SAMPLES
        some = s[np.unique(np.r_[0, places.astype(int), worst, len(s) - 1])]
        x = model.solve(factors := model.factors(some))
        sizes = model.sizes(some, x)
        weights = np.exp(2j * np.pi * random.random(sizes.shape)) * (sizes > 0)
        weights /= np.sqrt(len(some) * (sizes + floor))
        parts = np.einsum("st,skp,sp->tk", factors, x, weights, optimize=True).real
        basis.stage.accuracy = min(0.1 * tolerance / min([1, *errors[-1:]]), _ROUGHEST)
        change = basis.correction(parts, weights.sum(axis=0).real)
        errors.append(_error(basis, change, rate))
        stalled = 1e-6 > min(errors) > 0.9 * min(errors[:-_STALLED], default=np.inf)
        if errors[-1] < 0.02 * tolerance or stalled or len(model) >= MOST_VECTORS:
            break
        # A correction is orthogonal to the basis, unless it is only round-off.
        if not _grow(basis, change, errors[-1], needed, 0.5):
            break
        if len(errors) >= _CONFIRMING and max(errors[-_CONFIRMING:]) < tolerance:
            x = model.solve(factors := model.factors(s))
            gaps = x - model.solve(factors, len(model) - _CONFIRMING)
            changes = np.sqrt(
                model.energies(model.factors(abs(s)), gaps) / (model.sizes(s, x) + floor)
            ).max(axis=1)
            if changes[worst := int(changes.argmax())] < tolerance:
                break
            errors[-1] = changes[worst]
    return errors[-1]


def _error(basis: Basis, change: Level, rate: float) -> float:
    """That of fields of unit energy, from their correction.

    Its stress is measured by the shear modulus, as the energy would hardly see the pressure in a
    nearly incompressible solid.
    """
    space = basis.space
    shear = _moduli(space, rate)[1, space.medium.group]
    squares = (space.cells.products(change.stress, change.stress) / shear).sum()
    if basis.inertia:
        moved = change.displacement / basis.stage.length
        squares += space.operators.kinetic_products(moved, moved).sum()
    return float(np.sqrt(space.comm.allreduce(squares)))


def _grow(basis: Basis, change: Level, error: float, needed: float, novelty: float) -> bool:
    """Add a correction, whose strain must match its motion to the accuracy that is `needed`."""
    if error * needed < _ROUND_OFF:  # it is a small difference of large fields
        change = basis.repeated(change)
    return basis.add(change, basis.strain_of(change), novelty)


def _retune(basis: Basis, rate: float) -> None:
    """Factorise for this 1 / h, unless the stage is near enough."""
    length = basis.stage.length
    far = basis.inertia and not 1 / 8 < rate * length < 8
    if far or contrast(basis.space, rate, 1 / length if length else np.inf) > 3:
        basis.set_stage(1 / rate)


def _bands(basis: Basis, s: Complex) -> Iterator[Complex]:
    while len(s):
        count = _reach(basis.space, abs(s), _CONTRAST)
        if basis.inertia:
            count = min(count, int(np.sum(abs(s) * _WIDTH >= abs(s[0]))))
        yield s[:count]
        s = s[count:]


def _reach(space: Discretisation, rates: np.ndarray, factor: float) -> int:
    """How many of these falling rates have moduli within this factor of those at the first."""
    return bisect(rates.tolist(), factor, key=partial(contrast, space, rates[0]))


def contrast(space: Discretisation, first: float, second: float) -> float:
    """The largest factor by which a modulus differs between two rates |s|. Collective."""
    ratios = _moduli(space, first) / _moduli(space, second)
    return space.comm.allreduce(float(max(ratios.max(), 1 / ratios.min())), max)


def _moduli(space: Discretisation, rate: float) -> Array:
    """Those of compression and of shear, by group."""
    gain = 1 - 1 / (1 + rate * space.medium.relaxation_times)
    return np.einsum("gii->ig", space.medium.stiffness(gain))[:2].clip(min=1e-300)


def _scattered(basis: Basis, random: np.random.Generator) -> Drive:
    """A force like noise, made from the places of the cells, and so alike on any ranks."""
    space = basis.space
    cells, noise, still = space.cells, space.zeros(space.vectors), np.zeros(space.boundary.shape)
    waves = (
        random.normal(size=(space.dimension, noise[0].size)) / np.ptp(cells.bounds, axis=0)[:, None]
    )
    noise.flat[:] = np.sin(1e3 * np.sin(30 * (cells.centres - cells.bounds[0]) @ waves))
    return Drive(space.operators.momentum(noise, np.arange(cells.count)), still, still)


def _standard_shapes(mass: Array, s: Complex, x: Complex, first: int) -> Complex:
    """Of unit mass and as real as can be. Those of a repeated mode are orthogonal.

    The starts, from `first` on, fix their signs, and which combinations stand for a repeated mode.
    """
    for same in np.split(x, 1 + np.flatnonzero(abs(np.diff(s)) > 1e-7 * abs(s[1:]))):
        same[:] = np.linalg.solve(same @ mass[:, first : first + len(same)], same)
        same[:] = np.linalg.solve(np.linalg.cholesky(same @ mass @ same.conj().T), same)
    return _most_real(mass, x)


def _most_real(mass: Array, x: Complex) -> Complex:
    return x * np.exp(-0.5j * np.angle(np.sum(x @ mass * x, axis=1)))[:, None]
