"""The solution at one time, as Firedrake functions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from firedrake import Function, FunctionSpace

from zener import formulation
from zener.discrete.discretisation import Discretisation, Level
from zener.discrete.medium import pseudo_inverse
from zener.discrete.operators import Array
from zener.errors import InputError
from zener.schemes.energy import Energy, discrete_energy


@dataclass(frozen=True)
class Readings:
    """The fields at the receivers, a row for each, on every rank."""

    displacement: Array
    velocity: Array
    stress: Array


class State:
    """A snapshot, which later steps leave alone. Under MPI, read a field on all ranks or none."""

    def __init__(
        self,
        space: Discretisation,
        level: Level,
        step: int,
        time: float,
        *,
        energy: Energy | None,
        receivers: Readings | None,
    ) -> None:
        self._space, self._level = space, level
        self._energy, self._receivers = energy, receivers
        self.step, self.time = step, time

    def __repr__(self) -> str:
        return f"State(step={self.step}, time={self.time:g})"

    @cached_property
    def stress(self) -> Function:
        """σ, of degree k; symmetric only weakly."""
        return self._tensor(self._level.stress, "stress")

    @cached_property
    def maxwell_stresses(self) -> list[Function]:
        """ζ for each arm; zero in the materials that have fewer arms."""
        stresses = enumerate(self._level.maxwell_stresses, 1)
        return [self._tensor(values, f"maxwell_stress_{arm}") for arm, values in stresses]

    @cached_property
    def rotation(self) -> Function:
        """The skew part of grad u, a tensor of degree k - 1."""
        space = self._space
        entries = space.cells.write(space.rotations, self._level.rotation)
        rotation = Function(formulation.tensor_space(space.mesh, space.degree - 1), name="rotation")
        return rotation.interpolate(formulation.skew_tensor(entries))

    @cached_property
    def displacement(self) -> Function:
        """u, of degree k - 1."""
        self._require_motion("displacement")
        return self._vector(self._level.displacement, "displacement")

    @cached_property
    def velocity(self) -> Function:
        """u', of degree k - 1."""
        self._require_motion("velocity")
        return self._vector(self._level.velocity, "velocity")

    @cached_property
    def acceleration(self) -> Function:
        """u'' = (U_h f + div σ) / ρ at this time, of degree k - 1."""
        level = self._level
        return self._vector((level.force + level.divergence) / self._space.density, "acceleration")

    @cached_property
    def von_mises(self) -> Function:
        """The von Mises stress at the nodes of σ. In 2D it includes the σ_zz of plane strain."""
        space, d = self._space, self._space.dimension
        nodal = self._level.stress.reshape(-1, d, d, space.cells.count)
        stress = np.zeros((len(nodal), 3, 3, space.cells.count))
        stress[:, :d, :d] = (nodal + nodal.swapaxes(1, 2)) / 2
        if d == 2:
            stress[:, 2, 2] = self._out_of_plane_stress()
        stress -= np.eye(3)[:, :, None] * np.einsum("aiic->ac", stress)[:, None, None] / 3
        function = Function(FunctionSpace(space.mesh, "DG", space.degree), name="von_mises")
        nodes = space.cells.dofs(space.tensors)[:: d * d] // (d * d)
        function.dat.data_wo[nodes] = np.sqrt(1.5 * (stress**2).sum(axis=(1, 2)))
        return function

    @property
    def energy(self) -> Energy:
        """The kinetic, stored and dissipated energy, and the work done."""
        self._require_motion("energy balance")
        if self._energy is None:
            raise InputError("this simulation keeps no energy balance, as it has energy=False")
        return self._energy

    @property
    def receivers(self) -> Readings:
        """The displacement, velocity and stress at the simulation's receivers."""
        self._require_motion("receivers")
        assert self._receivers is not None
        return self._receivers

    def discrete_energy(self, previous: State) -> float:
        """The paper's discrete energy between the state one step earlier and this one."""
        if previous._space is not self._space or previous.step != self.step - 1:
            raise InputError(f"the discrete energy at {self} needs the step before, got {previous}")
        return discrete_energy(self._space, previous._level, self._level, self.time / self.step)

    def _tensor(self, values: Array, name: str) -> Function:
        return self._space.cells.write(self._space.tensors, values, name)

    def _vector(self, values: Array, name: str) -> Function:
        return self._space.cells.write(self._space.vectors, values, name)

    def _require_motion(self, what: str) -> None:
        if self._receivers is None:
            raise InputError(f"the monolithic solver has no {what}; use the default solver")

    def _out_of_plane_stress(self) -> Array:
        """Each spring adds the σ_zz that goes with its own in-plane stress."""
        medium, level = self._space.medium, self._level
        stresses = [level.stress - level.maxwell_stresses.sum(axis=0), *level.maxwell_stresses]
        rows = np.zeros((len(stresses), len(medium.materials), 1, 4))
        for index, material in enumerate(medium.materials):
            for slot, spring in enumerate(
                [material.stiffness, *(a.stiffness for a in material.arms)]
            ):
                rows[slot, index] = spring.out_of_plane() @ pseudo_inverse(spring.tensor(2))
        parts = np.empty((len(stresses), len(level.stress) // 4, level.stress.shape[1]))
        for row, stress, part in zip(rows, stresses, parts, strict=True):
            medium.operator(row[medium.material]).apply(stress, part)
        return parts.sum(axis=0)
