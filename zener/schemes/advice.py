"""Which scheme suits a problem, and warnings of answers that would mislead."""

import warnings

import numpy as np

from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.discrete.loading.sampling import first_missed
from zener.errors import InputError
from zener.schemes import tableau
from zener.schemes.energy import Energy
from zener.schemes.sudden import shortest_relaxation
from zener.solvers.bodies import require_balance
from zener.solvers.rigid import RigidMotions

NO_VARYING_SHIFT = 'the {} cannot follow a shift that changes in time; use the scheme "sdirk4"'

_RESOLVED = 8  # steps in a period
_TRAPEZIUM = np.array([0.0, 1.0]), np.array([0.5, 0.5])
_REMEDY = 'use the scheme "sdirk4", which takes any step, or a shorter step'


def choose_scheme(space: Discretisation, time_step: float) -> tuple[str, str]:
    """The scheme for equal steps with inertia, and the reason. Collective."""
    period = slowest_period(space, time_step)
    vibration = f"the body's slowest vibration, whose period is about {period:.2g}"
    if _RESOLVED * time_step <= period:
        return "exponential", f"the step resolves {vibration}"
    return "sdirk4", f"the step does not resolve {vibration}"


def warn_of_ringing(space: Discretisation, scheme: str, time_step: float, inertia: bool) -> bool:
    """Warn if this undamped scheme will ring, and say whether it will. Collective."""
    shortest, cause = shortest_relaxation(space), None
    if inertia:
        chosen, reason = choose_scheme(space, time_step)
        cause = reason if chosen == "sdirk4" else None
    if scheme == "newmark" and not inertia and time_step > 2 * shortest:
        cause = f"the step is far longer than the relaxation time {shortest:.3g}"
    if cause:
        warnings.warn(f"the {scheme} scheme will ring, as {cause}; {_REMEDY}", stacklevel=3)
    return bool(cause)


def slowest_period(space: Discretisation, time_step: float) -> float:
    """The period of a shear wave between the supports and the place farthest from them.

    The stiffness is that which a step meets, and materials count as springs in series.
    """
    medium, cells, boundary = space.medium, space.cells, space.boundary
    ratios = time_step / medium.relaxation_times
    stiffness = medium.stiffness(-np.expm1(-ratios) / ratios)
    shear = (stiffness[:, 1, 1] + stiffness[:, 1, space.dimension]) / 2
    sums = np.array([np.ones(cells.count), space.density, 1 / shear[medium.group]]) @ cells.volumes
    volume, mass, compliance = space.comm.allreduce(sums)

    supports = boundary.supports
    reach = np.full(space.dimension, np.ptp(cells.bounds, axis=0).max() / 2)
    held = np.einsum("fii->fi", supports.held).reshape(-1, *boundary.shape[1:]).mean(axis=1) > 0.4
    places = boundary.positions[supports.facets].mean(axis=1)
    held, places = map(np.concatenate, zip(*space.comm.allgather((held, places)), strict=True))
    for axis in np.flatnonzero(held.any(axis=0)):
        from zener.mesh.trees import search_tree  # noqa: PLC0415  (slow to import)

        distances, _ = search_tree(places[held[:, axis]]).query(cells.centres)
        reach[axis] = space.comm.allreduce(distances.max(), max)
    return 4 * reach.max() * np.sqrt(mass * compliance) / volume


class RingingWatch:
    """Warns, once, if the change of the stress reverses from each step to the next."""

    def __init__(self, space: Discretisation, level: Level) -> None:
        self._comm, self._reversals = space.comm, 0
        self._last, self._change, self._last_change = np.zeros((3, *level.stress[:, 0].shape))

    def observe(self, step: int, level: Level) -> None:
        """Look at the cells' mean stresses, in a few steps of every so many. Collective."""
        if step % 40 > 10 or self._reversals < 0:
            return
        self._change, self._last_change = self._last_change, self._change
        np.subtract(level.stress[:, 0], self._last, out=self._change)
        self._last[:] = level.stress[:, 0]
        pairs = (self._change, self._last_change), (self._change,) * 2, (self._last,) * 2
        turn, change, size = self._comm.allreduce(np.array([np.vdot(*pair) for pair in pairs]))
        reverses = step % 40 > 1 and turn < -0.7 * change and change > 1e-4 * size
        self._reversals = self._reversals + 1 if reverses else 0
        if self._reversals == 5:
            self._reversals = -1
            warnings.warn(
                f"the stress rings from step to step, by {np.sqrt(change / size):.0%} of its size "
                f"at step {step}, in vibrations that the step does not resolve; {_REMEDY}",
                stacklevel=2,
            )


def watch_layer(space: Discretisation, energy: Energy) -> None:
    """Warn if the matched layer has given the solid energy, when it should only absorb it."""
    round_off = 1e-20 * space.prestress.energy if space.prestress else 0
    if energy.dissipated < -0.2 * (energy.kinetic + energy.stored) - round_off:
        warnings.warn(
            "the matched layer gives the solid more energy than it took: it holds a load or "
            "initial data, or it amplifies guided waves. Move it, or absorb without `layer`",
            stacklevel=3,
        )


def check_loads(space: Discretisation, end_time: float, inertia: bool) -> None:
    """Refuse now what would stop the run later, and warn of loads on dashpots. Collective."""
    boundary = space.boundary
    times = [0.0, 0.37 * end_time, end_time]
    for time in times if boundary.supports.overlap else ():
        boundary.supports.displacement(time)
    if not inertia:
        _warn_of_round_off(space, end_time)
        motions = RigidMotions(space)
        for time in times if motions.any else ():
            require_balance(motions, *_loads(space, time))
    elif space.comm.allreduce(int(boundary.absorbing.any())):
        try:
            load = _lasting_load(space, end_time)
        except InputError:  # data that stop being finite are reported when they do
            return
        if load:
            warnings.warn(
                f"{load}, but an absorbing boundary is a dashpot: it carries no lasting load, and "
                "gives way without end. Balance the load with a prestress, or hold the body",
                stacklevel=3,
            )


def _warn_of_round_off(space: Discretisation, end_time: float) -> None:
    """A solid whose shear modulus alone relaxes to zero comes ever nearer to incompressible."""
    stiffness = space.medium.stiffness(1 / (1 + end_time / space.medium.relaxation_times))
    ratio = space.comm.allreduce((stiffness[:, 0, 0] / stiffness[:, 1, 1]).max(), max)
    if ratio > 1e12:
        warnings.warn(
            f"over this run a material is {ratio:.0e} times as stiff in bulk as in shear, so "
            "round-off may spoil long steps. Give it a finite, smaller bulk modulus",
            stacklevel=4,
        )


def check_temperature(space: Discretisation, end_time: float, scheme: str | None) -> None:
    """Find the run's relaxation times, and refuse Newmark's scheme if they vary. Collective."""
    if space.shifts:
        space.shifts.look_ahead(end_time, space.timeline.breaks(0.0, end_time))
    if scheme == "newmark" and space.shifts and space.shifts.changes:
        raise InputError(NO_VARYING_SHIFT.format("newmark scheme"))


def warn_of_hidden_changes(
    space: Discretisation, scheme: str, time_step: float, steps: int, *, substeps: bool
) -> None:
    """Warn of loads that these fixed steps do not follow. `substeps` end at jumps. Collective."""
    rule = (tableau.C, tableau.B) if scheme == "sdirk4" else _TRAPEZIUM
    long_steps = time_step > shortest_relaxation(space) and not substeps
    try:
        time = first_missed(space.timeline, time_step, steps, rule, long_steps=long_steps)
    except InputError:  # data that stop being finite are reported when they do
        return
    if time is not None:
        warnings.warn(
            f"the loads change faster near t = {time:.6g} than steps of {time_step:.6g} can "
            "follow, so the answer will be off; give a tolerance, which adapts the step, or a "
            "shorter step",
            stacklevel=3,
        )


def _loads(space: Discretisation, time: float) -> tuple[Array, Array]:
    return space.force(time, space.zeros(space.vectors)), space.boundary.traction(time)


def _lasting_load(space: Discretisation, end_time: float) -> str | None:
    """A load that keeps its direction over the last third of the run, and is not small there."""
    if not (space.boundary.loads or space.body_force or space.sources.histories or space.prestress):
        return None
    late = (end_time * np.array([0.67, 0.74, 0.83, 0.89, 0.95, 1])).tolist()
    peaks = np.abs(space.timeline.signals(np.linspace(0, end_time, 50))).max(axis=0)
    signals = space.timeline.signals(np.array(late))
    keeps_sign = np.abs(np.sign(signals).sum(axis=0)) == len(late)
    lasts = keeps_sign & (np.abs(signals).min(axis=0) > 0.05 * peaks)
    constant = space.prestress or any(load.has_constant_part for load in space.loads)
    if not (constant or lasts.any()):
        return None

    motions = RigidMotions(space)
    nets, grosses = zip(*(motions.net_unheld(*_loads(space, time)) for time in late), strict=True)
    free = np.array(nets)
    steady = np.abs(np.sign(free).sum(axis=0)) == len(late)
    steady &= np.abs(free).min(axis=0) > 1e-3 * np.max(grosses, axis=0)[:, None]
    if steady.any():
        piece = np.flatnonzero(steady.any(axis=1))[0]
        return f"the loads leave {motions.describe(free[-1], piece)} that no support takes"
    if space.body_force and space.body_force.has_constant_part:
        weight = space.body_force(end_time)[:, 0]
        borne = space.operators.divergence(space.prestress.values)[:, 0] if space.prestress else 0
        totals = (space.comm.allreduce(space.cells.volumes @ f) for f in (weight + borne, weight))
        unbalanced, whole = (np.abs(total).sum() for total in totals)
        if unbalanced > 0.01 * whole > 0:
            return "the body force lasts"
    return None
