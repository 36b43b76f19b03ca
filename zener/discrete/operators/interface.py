"""What the stage, the schemes and the outputs may ask of the cells, whatever does their work."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from zener.discrete.alike import Kinds
from zener.discrete.arrays import Array, Indices
from zener.discrete.level import Level
from zener.discrete.spaces import Spaces

LinearMap = Callable[[Array], Array]


@dataclass(frozen=True)
class Stretching:
    """The cells of a matched layer, with the Jacobian of their stretch and their friction."""

    cell: Indices
    jacobians: Array
    friction: Array


@dataclass(frozen=True)
class Step:
    """The numbers of a stage: 1 / h, and the `loss` and the `gain` by arm and group."""

    rate: float
    loss: Array
    gain: Array
    inertia: bool
    stretching: Stretching | None = None


@dataclass(frozen=True)
class Resistance:
    """`formulation.resistance` as forces in U_h: of a displacement, and of a velocity."""

    bed: LinearMap
    drag: LinearMap
    drags: bool  # whether the velocity has any part in it


class CellSolver(ABC):
    """Eliminates the stress, the displacement and the rotation of a stage, cell by cell.

    The stress goes first. That leaves a block which is positive definite for every step and in any
    units, whereas C⁻¹ + h² divᵀ div / ρ loses C⁻¹ in round-off. Arrays by slot have the shape
    (cells x sides, nodes, d), and forces are in U_h.
    """

    stiffness: Array  # C + Σ gain E, by group
    kinds: Kinds  # cells of one kind have the same matrix
    nbytes: int  # that a pass over the cells reads

    @abstractmethod
    def matrices(self, cells: Indices) -> Array:
        """The matrices of `product` in these cells."""

    @abstractmethod
    def product(self, facets: Indices, displacements: Array, tractions: Array) -> None:
        """Add the moments of σ n that dλ causes by itself. Both are by facet, not by slot."""

    @abstractmethod
    def momentum_source(self, displacement: Array, velocity: Array | None, out: Array) -> None:
        """Write the force that the state at the start adds to the load: ρ v / h."""

    @abstractmethod
    def opposing_force(self, moved: Array, out: Array | None = None) -> Array:
        """The force with which the cells oppose this change of the displacement: ρ du / h²."""

    @abstractmethod
    def sweep(
        self,
        start: Level,
        relaxing: Array | None,
        force: Array,
        offsets: Array | None,
        slots: Array,
        *,
        moved: Array | None = None,
        end: Level | None = None,
    ) -> None:
        """Solve for the dλ in `slots`, from the stress of `start` less Σ loss `relaxing`.

        `force` includes the momentum source. It writes du to `moved`, and the stresses and the
        rotation to `end`. Without `end`, it replaces dλ by the moments of -σ n. `offsets` hold a
        matched layer's strain and stress; with `end`, the change of grad u replaces the strain.
        """


class Operators(ABC):
    """The terms of the equations, as maps between the arrays of this rank's cells."""

    name: str  # as `Simulation(cells=...)` has it
    resistance: Resistance | None = None

    def __init__(self, spaces: Spaces, prestress: Array | None) -> None:
        self._spaces, self._prestress = spaces, prestress

    @abstractmethod
    def solver(self, step: Step) -> CellSolver:
        """Prepare the cells for stages with these numbers. Collective."""

    @abstractmethod
    def divergence(self, stress: Array) -> Array:
        """Within each cell."""

    @abstractmethod
    def traction_on(self, cell: Indices, side: Indices) -> LinearMap:
        """The map from a stress to the moments of σ n on these sides of cells."""

    @abstractmethod
    def momentum(self, velocity: Array, cell: Indices) -> Array:
        """ρ v, of a velocity on these cells."""

    @abstractmethod
    def acceleration(self, force: Array, out: Array | None = None) -> Array:
        """f / ρ."""

    @abstractmethod
    def kinetic_products(self, first: Array, second: Array) -> Array:
        """(ρ v, w) in each cell."""

    @abstractmethod
    def stress_products(
        self, levels: Sequence[Level], counted: np.ndarray, *, rates: bool
    ) -> Array:
        """(E⁻¹ ζ_i, ζ_j) over the `counted` cells, with (C⁻¹ γ_i, γ_j) first.

        Its shape is (springs, groups, i, j). Levels that are `rates` hold no prestress.
        """

    @abstractmethod
    def weighted(self, stress: Array) -> Array:
        """The array whose dot product with a strain E⁻¹ ζ is (E⁻¹ ζ, σ), as in the energy."""

    @abstractmethod
    def thermal_strain(self, expansion: Array) -> Array:
        """The strain θ I: that whose `weighted` product is `formulation.thermal_strain`."""

    def resisting_force(self, displacement: Array, velocity: Array) -> Array | float:
        """K u + c v."""
        if self.resistance is None:
            return 0.0
        return self.resistance.bed(displacement) + self.resistance.drag(velocity)
