"""A mesh with some curved cells: all are done as if straight, and then the curved ones anew."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from zener.discrete.alike import Kinds, kinds_of
from zener.discrete.arrays import Array, Indices
from zener.discrete.level import Level
from zener.discrete.operators.blocks import FacetBlocks
from zener.discrete.operators.forms import FormOperators
from zener.discrete.operators.interface import CellSolver, LinearMap, Operators, Resistance, Step
from zener.discrete.spaces import Spaces


class Overlay(Operators):
    """The operators of the `curved` cells, laid over the `straight` ones of all cells."""

    def __init__(self, spaces: Spaces, straight: Operators, curved: FormOperators) -> None:
        super().__init__(spaces, None)
        self._straight, self._curved, self._cell = straight, curved, curved.cell
        self.name = straight.name
        self._place = np.full(spaces.cells.count, -1)  # among the curved cells
        self._place[self._cell] = np.arange(len(self._cell))
        if (first := straight.resistance) and (second := curved.resistance):
            self.resistance = Resistance(
                lambda u: self._over(first.bed(u), second.bed(u[self._cell])),
                lambda v: self._over(first.drag(v), second.drag(v[self._cell])),
                first.drags,
            )

    def solver(self, step: Step) -> CellSolver:
        """No cell of a matched layer is curved."""
        curved = self._curved.solver(Step(step.rate, step.loss, step.gain, step.inertia))
        return _OverlaySolver(self._straight.solver(step), curved, self._cell, self._place)

    def divergence(self, stress: Array) -> Array:
        """Within each cell."""
        curved = self._curved.divergence(stress[self._cell])
        return self._over(self._straight.divergence(stress), curved)

    def traction_on(self, cell: Indices, side: Indices) -> LinearMap:
        """On these sides of cells."""
        bent, straight = self._place[cell] >= 0, self._straight.traction_on(cell, side)
        curved = self._curved.traction_on(self._place[cell[bent]], side[bent])
        return lambda stress: self._over(straight(stress), curved(stress[self._cell]), bent)

    def momentum(self, velocity: Array, cell: Indices) -> Array:
        """On these cells."""
        bent = self._place[cell] >= 0
        curved = self._curved.momentum(velocity[bent], self._place[cell[bent]])
        return self._over(self._straight.momentum(velocity, cell), curved, bent)

    def acceleration(self, force: Array, out: Array | None = None) -> Array:
        """The inverse of `momentum`."""
        curved = self._curved.acceleration(force[self._cell])
        return self._over(self._straight.acceleration(force, out), curved)

    def kinetic_products(self, first: Array, second: Array) -> Array:
        """In each cell."""
        curved = self._curved.kinetic_products(first[self._cell], second[self._cell])
        return self._over(self._straight.kinetic_products(first, second), curved)

    def stress_products(
        self, levels: Sequence[Level], counted: np.ndarray, *, rates: bool
    ) -> Array:
        """The sum of those of the two kinds of cells."""
        parts = [level.stresses_in(self._cell) for level in levels]
        curved = self._curved.stress_products(parts, counted[self._cell], rates=rates)
        others = counted * (self._place < 0)
        return curved + self._straight.stress_products(levels, others, rates=rates)

    def weighted(self, stress: Array) -> Array:
        """As in the energy."""
        curved = self._curved.weighted(stress[self._cell])
        return self._over(self._straight.weighted(stress), curved)

    def thermal_strain(self, expansion: Array) -> Array:
        """In each cell."""
        curved = self._curved.thermal_strain(expansion[self._cell])
        return self._over(self._straight.thermal_strain(expansion), curved)

    def _over(self, straight: Array, curved: Array, rows: np.ndarray | None = None) -> Array:
        straight[self._cell if rows is None else rows] = curved
        return straight


class _OverlaySolver(CellSolver):
    def __init__(
        self, straight: CellSolver, curved: CellSolver, cell: Indices, place: Indices
    ) -> None:
        self._straight, self._curved, self._cell, self._place = straight, curved, cell, place
        self.stiffness, self.nbytes = straight.stiffness, straight.nbytes + curved.nbytes

    @cached_property
    def kinds(self) -> Kinds:  # type: ignore[override]
        curved = np.append(self._curved.kinds.of_row, -1)[self._place]
        return kinds_of(self._straight.kinds.of_row, curved)

    def matrices(self, cells: Indices) -> Array:
        matrices, places = self._straight.matrices(cells), self._place[cells]
        matrices[places >= 0] = self._curved.matrices(places[places >= 0])
        return matrices

    def product(self, facets: Indices, displacements: Array, tractions: Array) -> None:
        self._straight.product(facets, displacements, tractions)
        self._difference.add_products(facets[self._cell], displacements, tractions)

    def momentum_source(self, displacement: Array, velocity: Array | None, out: Array) -> None:
        own = displacement[self._cell]
        self._curved.momentum_source(own, None if velocity is None else velocity[self._cell], own)
        self._straight.momentum_source(displacement, velocity, out)
        out[self._cell] = own

    def opposing_force(self, moved: Array, out: Array | None = None) -> Array:
        own = self._curved.opposing_force(moved[self._cell])
        out = self._straight.opposing_force(moved, out)
        out[self._cell] = own
        return out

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
        # The curved cells go first, on copies, because the straight pass may overwrite the start.
        cell, by_cell = self._cell, slots.reshape(len(self._place), -1)
        part, own_slots = start.stresses_in(cell), by_cell[cell]
        own_moved = None if moved is None else moved[cell]
        losing = None if relaxing is None else relaxing[:, cell]
        self._curved.sweep(
            part, losing, force[cell], None, own_slots, moved=own_moved, end=part if end else None
        )
        self._straight.sweep(start, relaxing, force, offsets, slots, moved=moved, end=end)
        if moved is not None:
            moved[cell] = own_moved
        if end:
            end.assign_in(cell, part)
        else:
            by_cell[cell] = own_slots

    @cached_property
    def _difference(self) -> FacetBlocks:
        """What being curved adds to the matrices of `product`."""
        places = np.arange(len(self._cell))
        return FacetBlocks(
            self._curved.matrices(places) - self._straight.matrices(self._cell), places
        )
