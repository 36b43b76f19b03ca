"""The energy balance of a run, and the paper's discrete energy."""

from dataclasses import dataclass

import numpy as np

from zener.discrete.discretisation import Discretisation, Level
from zener.discrete.operators import Array


@dataclass(frozen=True)
class Energy:
    """kinetic + stored + dissipated - work stays at its initial value.

    `dissipated` is what the dashpots and the absorbing boundaries have taken since time 0, and
    `work` what the loads and the moving supports have done.
    """

    kinetic: float
    stored: float
    dissipated: float
    work: float


class EnergyAccount:
    """Follows a run level by level. Each term is computed by itself, none as a remainder."""

    def __init__(self, space: Discretisation, level: Level) -> None:
        self._space, medium = space, space.medium
        self._spring = medium.operator(medium.relaxed_compliance)
        self._arms = [medium.operator(compliance) for compliance in medium.arm_compliances]
        self._strain, self._old_strain, self._maxwell, self._old_maxwell, *self._tensors = (
            space.zeros(space.tensors) for _ in range(6)
        )
        self._vectors = [space.zeros(space.vectors) for _ in range(3)]
        self._masses = space.cells.volumes * space.density
        self.restart(level, 0.0, 0.0)

    def restart(self, level: Level, dissipated: float, work: float) -> None:
        """Go on from this level and these totals."""
        first = self._space.mesh.comm.rank == 0
        self._dissipated, self._work = first * dissipated, first * work
        self._in_spring, self._in_arms = self._store(level.stress, level.maxwell_stresses)

    def add_step(self, old: Level, new: Level) -> None:
        """Account for the step from `old`, the level last seen, to `new`."""
        self._strain, self._old_strain = self._old_strain, self._strain
        self._maxwell, self._old_maxwell = self._old_maxwell, self._maxwell
        in_arms_before = self._in_arms
        self._in_spring, self._in_arms = self._store(new.stress, new.maxwell_stresses)

        # The dashpots take the work done on the arms, less what their springs keep.
        self._old_strain -= self._strain
        self._old_maxwell += self._maxwell
        on_arms = -self._product(self._old_strain, self._old_maxwell) / 2
        self._dissipated += on_arms - (self._in_arms - in_arms_before)

        moved = np.subtract(new.displacement, old.displacement, out=self._vectors[1])
        self._work += self._product(moved, np.add(old.force, new.force, out=self._vectors[2])) / 2
        on_facets = (new.facet_displacement - old.facet_displacement) * (
            old.facet_traction + new.facet_traction
        )
        absorbing = self._space.boundary.absorbing
        self._work += on_facets[~absorbing].sum() / 2
        self._dissipated -= on_facets[absorbing].sum() / 2

    def balance(self, level: Level) -> Energy:
        """The energies at the level last seen. Collective."""
        kinetic = self._product(level.velocity, level.velocity, self._masses) / 2
        local = [kinetic, self._in_spring + self._in_arms, self._dissipated, self._work]
        return Energy(*self._space.mesh.comm.allreduce(np.array(local)).tolist())

    def _store(self, stress: Array, maxwell_stresses: Array) -> tuple[float, float]:
        """This rank's ½ (C⁻¹ γ, γ) and ½ Σ (E⁻¹ ζ, ζ); keeps the strain and Σ ζ."""
        scratch = self._tensors[1]
        np.sum(maxwell_stresses, axis=0, out=self._maxwell)
        np.subtract(stress, self._maxwell, out=scratch)
        in_spring = self._product(self._spring.apply(scratch, self._strain), scratch)
        in_arms = sum(
            self._product(arm.apply(values, scratch), values)
            for arm, values in zip(self._arms, maxwell_stresses, strict=True)
        )
        return in_spring / 2, in_arms / 2

    def _product(self, a: Array, b: Array, weights: Array | None = None) -> float:
        """The L² product over this rank's cells, whose volumes `weights` may replace."""
        space = self._space
        is_tensor = a.shape == self._strain.shape
        mass = space.tensor_mass if is_tensor else space.vector_mass
        weighted = (self._tensors if is_tensor else self._vectors)[0]
        np.matmul(mass, a.reshape(len(mass), -1), out=weighted.reshape(len(mass), -1))
        weighted *= space.cells.volumes if weights is None else weights
        return float(np.vdot(weighted, b))


def discrete_energy(space: Discretisation, old: Level, new: Level, time_step: float) -> float:
    """½ A(∂p, ∂p) + ½ ||div p⁺||²_ρ between two levels, with p⁺ their mean stress. Collective.

    It is the physical energy of the time derivative of the motion, and is computed as that.
    """
    rate = space.new_level()
    rate.stress[:] = (new.stress - old.stress) / time_step
    rate.maxwell_stresses[:] = (new.maxwell_stresses - old.maxwell_stresses) / time_step
    rate.velocity[:] = (old.divergence + new.divergence) / (2 * space.density)
    energy = EnergyAccount(space, rate).balance(rate)
    return energy.kinetic + energy.stored
