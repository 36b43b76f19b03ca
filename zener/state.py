"""The solution at one time, as Firedrake functions."""

from __future__ import annotations

import warnings
from dataclasses import InitVar, astuple, dataclass
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from firedrake import Function, FunctionSpace, TensorFunctionSpace

from zener import formulation
from zener.discrete.accuracy import ErrorEstimator
from zener.discrete.arrays import Array
from zener.discrete.axisymmetry import as_tensors
from zener.discrete.basis import degree_of, to_nodes
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.discrete.loading.points import Points
from zener.discrete.stresses import Peak, peaks, von_mises, whole_stress
from zener.errors import InputError
from zener.mesh.parts import Side
from zener.schemes.energy import Energy, discrete_energy

_UNDEFINED = "which a 3 x 3 Voigt matrix does not determine; give the 6 x 6 matrix"


@dataclass(frozen=True)
class Readings:
    """The `displacement`, `velocity`, `stress` and `stress_3d` at the receivers, on every rank.

    Each is an array with a row per receiver. `stress_3d` is 3 x 3 in 2D too. Where a 3 x 3 Voigt
    matrix leaves its σ_zz unknown, that and the von Mises stress are NaN.
    """

    displacement: Array
    velocity: Array
    stress: Array
    whole_stress: InitVar[Array]
    stress_3d: ClassVar[Array]  # not a dataclass field, so `astuple` gives the first three only

    def __post_init__(self, whole_stress: Array) -> None:
        object.__setattr__(self, "stress_3d", whole_stress)

    @property
    def von_mises(self) -> Array:
        """The von Mises stress."""
        if np.iscomplexobj(self.stress_3d):
            raise InputError("the von Mises stress has no complex amplitude; read it from a state")
        return von_mises(self.stress_3d)


def read_receivers(space: Discretisation, points: Points, level: Level) -> Readings:
    """Evaluate the fields of a time level at these points. Collective."""
    displacement, velocity = map(points.vectors, (level.displacement, level.velocity))
    stress, d = points.tensors(partial(whole_stress, space, level)), space.dimension
    return Readings(displacement, velocity, stress[:, :d, :d], stress)


class State:
    """The solution at one `step` and `time`, which later steps do not change.

    The fields are Firedrake functions. Under MPI, read a field on all ranks or on none.
    """

    def __init__(
        self,
        space: Discretisation,
        level: Level,
        step: int,
        time: float,
        *,
        energy: Energy | None,
        receivers: Readings | None,
        inertia: bool,
    ) -> None:
        self._space, self._level, self._inertia = space, level, inertia
        self._energy, self._receivers = energy, receivers
        self.step, self.time = step, time

    def __repr__(self) -> str:
        return f"State(step={self.step}, time={self.time:g})"

    @cached_property
    def stress(self) -> Function:
        """The stress σ, of degree k, or k + 1 with GG elements. It is only weakly symmetric."""
        return self._tensor(self._level.stress, "stress")

    @cached_property
    def maxwell_stresses(self) -> list[Function]:
        """The stress ζ of each arm. It is zero in the materials that have fewer arms."""
        stresses = enumerate(self._level.maxwell_stresses, 1)
        return [self._tensor(values, f"maxwell_stress_{arm}") for arm, values in stresses]

    @cached_property
    def rotation(self) -> Function:
        """The skew part of grad u, a tensor of degree k - 1, or k with GG elements."""
        space = self._space
        entries = space.cells.write(space.rotations, self._level.rotation)
        tensors = formulation.tensor_space(space.mesh, space.elements.rotation)
        return Function(tensors, name="rotation").interpolate(formulation.skew_tensor(entries))

    @cached_property
    def displacement(self) -> Function:
        """The displacement u, which is discontinuous and of degree k - 1."""
        self._refuse_monolithic("displacement")
        return self._vector(self._level.displacement, "displacement")

    @cached_property
    def velocity(self) -> Function:
        """The velocity u', which is discontinuous and of degree k - 1."""
        self._refuse_monolithic("velocity")
        return self._vector(self._level.velocity, "velocity")

    @cached_property
    def acceleration(self) -> Function:
        """u'' = (U_h f + div σ) / ρ at this time, of degree k - 1; zero with no inertia."""
        level, operators, values = self._level, self._space.operators, 0 * self._level.force
        if self._inertia:
            resisting = operators.resisting_force(level.displacement, level.velocity)
            values = operators.acceleration(level.force + level.divergence - resisting)
        return self._vector(values, "acceleration")

    @cached_property
    def von_mises(self) -> Function:
        """The von Mises stress at the nodes of σ. In 2D it includes σ_zz."""
        space, (stress, known) = self._space, self._nodal_stress_3d()
        if not known:
            raise InputError(f"the von Mises stress needs σ_zz, {_UNDEFINED}")
        scalars = FunctionSpace(space.mesh, "DG", degree_of(space.tensors))
        return space.cells.function(scalars, von_mises(stress), "von_mises")

    @cached_property
    def peaks(self) -> list[Peak]:
        """For each material, its largest `von_mises` stress, and `at` which point. Collective.

        The vertices and the sides of the cells are searched too, and a matched layer is not.
        """
        return peaks(self._space, self._level)

    @cached_property
    def stress_3d(self) -> Function:
        """σ as a 3 x 3 tensor, with σ_zz in 2D: in axisymmetry, the hoop stress."""
        space, (stress, known) = self._space, self._nodal_stress_3d()
        if not known:
            warnings.warn(f"the stress has NaN for σ_zz, {_UNDEFINED}", stacklevel=3)
        tensors = TensorFunctionSpace(space.mesh, "DG", degree_of(space.tensors), shape=(3, 3))
        return space.cells.function(tensors, stress, "stress")

    @cached_property
    def estimated_error(self) -> float:
        """The mesh's error in the stress at this time, relative, in the energy norm. Collective."""
        error, size = ErrorEstimator(self._space).norms(self._level, self.time)
        if energy := self._energy:  # A solid that has been unloaded holds only round-off.
            size = max(size, 1e-4 * (abs(energy.dissipated) + abs(energy.work)) ** 0.5)
        return error / size if size else 0.0

    @property
    def coefficients(self) -> tuple[Discretisation, Level]:
        """The spaces and the arrays behind the fields, for zener's own checks."""
        return self._space, self._level

    def reaction(self, on: Side) -> Array:
        """The force on the solid through this boundary, the integral of σ n. Collective.

        In axisymmetry its x component is the sum of the radial forces around the circle.
        """
        self._refuse_monolithic("reactions")
        moments = self._level.facet_traction[self._space.boundary.chosen(on)]
        return self._space.problem.extent * self._space.comm.allreduce(moments.sum(axis=(0, 1)))

    @cached_property
    def energy(self) -> Energy:
        """The `Energy` balance. Reading it is an InputError if none is kept."""
        self._refuse_monolithic("energy balance")
        if self._energy is None:
            raise InputError("no energy balance is kept with energy=False, nor for frequencies")
        return type(self._energy)(*(self._space.problem.extent * x for x in astuple(self._energy)))

    @property
    def receivers(self) -> Readings:
        """The `Readings` of the displacement, velocity and stress at the receivers."""
        self._refuse_monolithic("receivers")
        assert self._receivers is not None
        return self._receivers

    def discrete_energy(self, previous: State) -> float:
        """The paper's discrete energy between the state one step earlier and this one."""
        space, level = previous._space, previous._level
        if space is not self._space or previous.step != self.step - 1:
            raise InputError(f"the discrete energy at {self} needs the step before, got {previous}")
        step = self.time - previous.time
        return space.problem.extent * discrete_energy(space, level, self._level, step)

    def _tensor(self, values: Array, name: str) -> Function:
        space, d = self._space, self._space.dimension
        tensors = formulation.tensor_space(space.mesh, degree_of(space.tensors))
        return space.cells.write(tensors, as_tensors(values)[..., :d, :d], name)

    def _vector(self, values: Array, name: str) -> Function:
        return self._space.cells.write(self._space.vectors, values, name)

    def _refuse_monolithic(self, what: str) -> None:
        if self._receivers is None:
            raise InputError(f"the monolithic solver has no {what}; use the default solver")

    def _nodal_stress_3d(self) -> tuple[Array, bool]:
        """The 3 x 3 stress at the nodes, and whether its σ_zz is known everywhere."""
        space, stress = self._space, whole_stress(self._space, self._level)
        known = not space.comm.allreduce(int(np.isnan(stress[..., 2, 2]).any()))
        nodal = to_nodes(space.tensors) @ stress.reshape(len(stress), -1, 9)
        return nodal.reshape(stress.shape), known
