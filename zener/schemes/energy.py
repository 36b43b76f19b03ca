"""The energy balance of a run, and the paper's discrete energy."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from zener.discrete.arrays import Array, combine
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.schemes import tableau
from zener.schemes.sudden import shortest_relaxation

# The last is the part of `numerical` that comes from steps under a varying load, and is an error.
_TOTALS = ("dissipated", "work", "numerical", "doubt")
_INACCURATE = 0.02  # of the dissipation, from which that error is worth a warning


@dataclass(frozen=True)
class Energy:
    """kinetic + stored + dissipated - work stays at its initial value.

    `dissipated` is what the dashpots, the absorbing boundaries and the scheme have taken since
    time 0, and `work` what the loads, the moving supports, a prestress and a thermal strain have
    done. `stored` includes the energy of the springs on the boundary.
    """

    kinetic: float
    stored: float
    dissipated: float
    work: float

    numerical = 0.0

    @property
    def physical(self) -> float:
        """What the materials and the absorbing boundaries have taken, without the scheme's part."""
        return self.dissipated - self.numerical


@dataclass(frozen=True)
class DampedEnergy(Energy):
    """`numerical` is the part of `dissipated` that the scheme itself has damped."""

    numerical: float = 0.0


class EnergyAccount:
    """Sums the energies of a run outside any matched layer. No term is found as a remainder."""

    def __init__(self, space: Discretisation, level: Level, inertia: bool) -> None:
        self._space, self._inertia, self._solid = space, inertia, ~space.layer.inside
        self._vector, boundary = space.zeros(space.vectors), space.boundary
        self._counted = self._solid[boundary.cell, None, None]
        prestress = space.prestress
        self._prestress_traction = boundary.traction_of(prestress.values) if prestress else 0.0
        self._shortest, self._varying_steps = shortest_relaxation(space), 0
        self._thermal_size = 0.0  # the size of the thermal strain's energy, for its round-off
        self.restart(level, {})

    def restart(self, level: Level, totals: Mapping[str, float]) -> None:
        """Go on from this level and these totals."""
        first = self._space.comm.rank == 0
        self._dissipated, self._work, self._numerical, self._spurious = (
            first * totals.get(k, 0.0) for k in _TOTALS
        )
        self._stored = self._products([level])[..., -1, -1].sum() / 2

    def totals(self) -> dict[str, float]:
        """The sums over all ranks, which `restart` takes. Collective."""
        local = np.array([self._dissipated, self._work, self._numerical, self._spurious])
        return dict(zip(_TOTALS, self._space.comm.allreduce(local).tolist(), strict=True))

    def balance(self, level: Level, kind: type[Energy] = Energy) -> Energy:
        """The energies at the level last seen. Collective."""
        kinetic = self._kinetic(level.velocity, level.velocity) / 2
        local = np.array([kinetic, self._stored, self._dissipated, self._work, self._numerical])
        return kind(*self._space.comm.allreduce(local).tolist()[: len(fields(kind))])

    def warn_if_inaccurate(self) -> None:
        """Warn if the scheme's own error under a varying load distorts the loss. Collective."""
        totals, prestress = self.totals(), self._space.prestress
        size = self._space.comm.allreduce(self._stored) + abs(totals["work"])
        round_off = 1e-9 * size + (1e-20 * prestress.energy if prestress else 0)
        round_off += 1e-12 * self._space.comm.allreduce(self._thermal_size)
        spurious, lost = abs(totals["doubt"]), totals["dissipated"] - totals["doubt"]
        if self._shortest < np.inf and spurious > max(_INACCURATE * abs(lost), round_off):
            added, lost = self._space.problem.extent * np.array([totals["doubt"], lost])
            warnings.warn(
                f"the steps are too long for the dissipation: the scheme's own error adds "
                f"{added:.2g} to a loss of about {lost:.3g}, and as much to the work; "
                "shorten the step, or lower the tolerance",
                stacklevel=4,
            )

    def add_instant(self, level: Level) -> None:
        """Count an instantaneous response, in which the springs keep all the work."""
        before = self._stored - self._work
        self.restart(level, {})
        self._work = self._stored - before

    def add_trapezoidal(self, old: Level, new: Level, loss: Array, gain: Array) -> None:
        """Count a step over which each arm went to (1 - loss) ζ + gain E de."""
        products = self._products([old, new])
        self._stored = products[..., 1, 1].sum() / 2
        before, across, after = (products[1:, :, i, j] for i, j in ((0, 0), (0, 1), (1, 1)))
        # The dashpots take the work (ζ + ζ_new, de) / 2 on the arms, less what their springs keep.
        on_arms = (after + loss * across - (1 - loss) * before) / gain
        self._dissipated += (on_arms - (after - before)).sum() / 2

        moved = combine(self._vector, (1, new.displacement), (-1, old.displacement))
        for level in (old, new):
            self._add_work(level, moved, new.facet_displacement - old.facet_displacement, 1 / 2)
        self._add_prestress(old, new)
        self._work += self._thermal_works([old, new])[:, 1].mean()

    def add_stages(
        self, old: Level, stages: Sequence[Level], time_step: float, times: Sequence[Array]
    ) -> None:
        """Count a step of the damped scheme, with the relaxation `times` of each stage.

        Its own quadrature gives the work and the losses.
        """
        levels = [old, *stages]
        products = self._products(levels)
        self._stored = products[..., -1, -1].sum() / 2
        squares = np.einsum("agii->agi", products[1:, :, 1:, 1:])
        self._dissipated += time_step * (squares / np.stack(times, axis=-1) @ tableau.B).sum()

        on_facets = np.array([level.facet_displacement for level in levels])
        on_facets -= old.facet_displacement
        for level, weight, rate in zip(stages, tableau.B, tableau.RATES, strict=True):
            moved = combine(self._vector, (time_step, level.velocity))
            self._add_work(level, moved, np.tensordot(rate, on_facets, 1), weight)
        self._add_prestress(old, stages[-1])
        thermal = self._thermal_works(levels)
        self._work += tableau.B @ np.vecdot(tableau.RATES, thermal[1:])

        damped = np.vdot(tableau.DAMPING, products.sum(axis=(0, 1))) / 2
        for weights, level in zip(tableau.DAMPING, levels, strict=True):
            terms = zip(weights.tolist(), (other.velocity for other in levels), strict=True)
            damped += self._kinetic(level.velocity, combine(self._vector, *terms)) / 2
        excess = self._excess_work(levels, time_step, thermal)
        all_excess, all_damped = self._space.comm.allreduce(np.array([excess, damped])).tolist()
        if self._inertia and all_excess:
            # The reactions then include the stages' inaccurate accelerations, so the correction is
            # trusted only as far as it reduces what the scheme damps.
            excess *= min(max(all_damped / all_excess, 0), 1)
        self._work -= excess
        self._numerical += damped - excess
        self._dissipated += damped - excess
        # After a jump, what the scheme damps is a true loss. Under a load that keeps varying, both
        # it and the displacement, it is an error.
        varying = abs(all_excess) > 0.01 * abs(all_damped)
        self._varying_steps = self._varying_steps + 1 if varying else 0
        self._spurious += (damped - excess) * (self._varying_steps > 2)

    def _excess_work(self, levels: Sequence[Level], time_step: float, thermal: Array) -> float:
        """By how much the rule for ∫ F du exceeds its mean with that for F u - ∫ u dF. Collective.

        The mean is exact for an elastic solid at any step, so that the error of the work is in
        proportion to the loss, and not to the stored energy. It does not suit a load that jumps and
        sets off a vibration, or a relaxation, that the step cannot resolve.
        """
        space, acting = self._space, self._counted * ~self._space.boundary.radiating[:, None, None]
        tractions = np.array([acting * space.boundary.foundation.load(level) for level in levels])
        forces, excess = [level.force for level in levels], 0.0
        resolved = not self._inertia and time_step <= self._shortest
        if resolved or not self._jumps(tractions):
            moved = np.array([level.facet_displacement for level in levels])
            weighted = np.tensordot(tableau.DAMPING, moved - moved[0], 1)
            excess += float(np.vdot(tractions - tractions[0], weighted))
        forced = space.body_force or space.problem.point_forces
        if forced and (resolved or not self._jumps(forces)):
            for weights, force in zip(tableau.DAMPING, forces, strict=True):
                terms = zip(weights.tolist(), (level.displacement for level in levels), strict=True)
                excess += self._product(force, combine(self._vector, *terms))
        if space.expansion and (resolved or not self._jumps([v.temperatures[0] for v in levels])):
            excess += float(np.vdot(tableau.DAMPING, thermal))
        return excess / 2

    def _jumps(self, loads: Sequence[Array] | Array) -> bool:
        """Whether most of the change of a load comes before the first stage."""
        old, first, *later = loads
        changes = [np.vdot(gap, gap) for gap in (first - other for other in (old, *later))]
        at_once, *afterwards = self._space.comm.allreduce(np.array(changes))
        return at_once > 9 * max(afterwards)

    def _add_work(self, level: Level, moved: Array, facets_moved: Array, weight: float) -> None:
        """Add the work of a level's loads over these motions, and what the boundary absorbs."""
        facets_moved = weight * self._counted * facets_moved
        load = self._space.boundary.foundation.load(level)
        radiating = self._space.boundary.radiating
        leaving = ((load - self._prestress_traction) * facets_moved)[radiating].sum()
        self._dissipated -= leaving
        self._work += np.vdot(load, facets_moved) - leaving
        self._work += weight * self._product(level.force, moved)
        if resistance := self._space.operators.resistance:
            self._dissipated += weight * self._product(resistance.drag(level.velocity), moved)

    def _add_prestress(self, old: Level, new: Level) -> None:
        if self._space.prestress:
            self._work += (new.prestress_work - old.prestress_work)[self._solid].sum()

    def _thermal_works(self, levels: Sequence[Level]) -> Array:
        """The work of each level's stress on the change of thermal strain up to each level."""
        if not (expansion := self._space.expansion):
            return np.zeros((len(levels), len(levels)))
        self._thermal_size = max(self._thermal_size, expansion.energy(levels[-1]))
        return expansion.works(levels, self._solid)

    def _products(self, levels: Sequence[Level]) -> Array:
        """`Operators.stress_products`, with any bed or foundation added to the relaxed spring."""
        operators = self._space.operators
        products = operators.stress_products(levels, self._solid, rates=False)
        if (expansion := self._space.expansion) and expansion.held:
            products += expansion.products(levels, self._solid)
        products[0, 0] += self._space.boundary.foundation.products(levels)
        if operators.resistance:
            moved = [level.displacement for level in levels]
            forces = map(operators.resistance.bed, moved)
            products[0, 0] += [[self._product(force, u) for u in moved] for force in forces]
        return products

    def _product(self, force: Array, moved: Array) -> float:
        return float(self._space.cells.products(force, moved).sum(where=self._solid))

    def _kinetic(self, first: Array, second: Array) -> float:
        if not self._inertia:
            return 0.0
        return float(self._space.operators.kinetic_products(first, second).sum(where=self._solid))


def discrete_energy(space: Discretisation, old: Level, new: Level, time_step: float) -> float:
    """½ A(∂p, ∂p) + ½ ||div p⁺||²_ρ between two levels, with p⁺ their mean stress. Collective."""
    rate, operators = space.new_level(), space.operators
    combine(rate.unknowns, (1 / time_step, new.unknowns), (-1 / time_step, old.unknowns))
    stored = operators.stress_products([rate], np.ones(space.cells.count), rates=True).sum()
    mean = (old.divergence + new.divergence) / 2
    squares = space.cells.products(mean, operators.acceleration(mean)).sum()
    return space.comm.allreduce(float(stored + squares)) / 2
