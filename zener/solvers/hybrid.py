"""The step operator that both time schemes solve with.

Given a stress `guess` and a `force`, it finds the stress σ = guess + s, and the changes u, r and λ
in the displacement, the rotation and the facet displacement, such that

    (C_eff⁻¹ s, τ) + (r, τ) + (u, div τ) = <λ, τ n>    in each cell
    div σ + force = 4 ρ u / Δt²,    σ is weakly symmetric
    σ n is continuous inside; on the boundary, λ is given or σ n + 2 Z λ / Δt = traction
"""

import numpy as np

from zener.discrete.discretisation import Discretisation
from zener.discrete.operators import Array, CellOperator
from zener.solvers.condensation import condense, kind_of
from zener.solvers.facets import FacetSystem
from zener.solvers.linear import Options


class HybridOperator:
    """Write `guess` and `force`, call `solve`, and read the other arrays."""

    def __init__(
        self,
        space: Discretisation,
        compliance: Array,
        time_step: float,
        *,
        iterative: bool,
        options: Options,
    ) -> None:
        cells, boundary = space.cells, space.boundary
        self._boundary = boundary
        self.inertia: Array = 4 / time_step**2 * space.density
        blocks = condense(space, compliance, 4 / time_step**2)
        self._forward = CellOperator(blocks.forward, cells.kind_starts)
        self._backward = CellOperator(blocks.backward, cells.kind_starts)
        self._traction = blocks.traction

        stress, vector, facet = (
            len(cells.dofs(s)) for s in (space.tensors, space.vectors, boundary.space)
        )
        self._data = np.zeros((blocks.forward.shape[2], cells.count))
        self._middle = np.zeros((blocks.forward.shape[1], cells.count))
        self._result = np.zeros((blocks.backward.shape[1], cells.count))
        self.guess, self.force = np.split(self._data, [stress])
        self.correction, self.displacement, self.rotation = np.split(
            self._result, [stress, stress + vector]
        )
        self.facet_displacement = np.zeros(boundary.shape)
        self._facets = self._middle[:facet]

        held = self._held = np.flatnonzero(boundary.held.any(axis=(1, 2)))
        by_side = blocks.schur.reshape(len(blocks.schur), facet, space.dimension + 1, -1)
        self._lifting = by_side[
            kind_of(cells.kind_starts, boundary.cell[held]), :, boundary.side[held]
        ]
        self.system = FacetSystem(
            space, blocks.schur, 2 / time_step, iterative=iterative, options=options
        )
        del blocks, by_side  # so that they do not add to the factorisation's peak
        self.system.set_up()

    def solve(self, displacement: Array, traction: Array) -> None:
        """Solve with λ = `displacement` where it is held, and these traction moments elsewhere."""
        boundary, slots = self._boundary, self.system.boundary_slots
        by_cell = self.system.values.reshape(self._facets.T.shape)
        by_slot = self.system.values.reshape(-1, *boundary.shape[1:])
        self._forward.apply(self._data, self._middle)
        by_cell[:] = self._facets.T

        prescribed = displacement @ boundary.held
        if prescribed.any():
            lifted = self._lifting @ prescribed[self._held].reshape(len(self._held), -1, 1)
            np.subtract.at(by_cell, boundary.cell[self._held], lifted[..., 0])
        by_slot[slots] += traction

        self.system.solve()

        by_slot[slots] = np.add(by_slot[slots], prescribed, out=self.facet_displacement)
        self._facets[:] = by_cell.T
        self._backward.apply(self._middle, self._result)

    def streamed_bytes(self) -> float:
        """The least that a direct solve must read: its matrices, and each array once."""
        arrays = (self._forward, self._backward, self._data, self._middle, self._result)
        return self.system.streamed_bytes() + sum(array.nbytes for array in arrays)

    def traction(self, stress: Array) -> Array:
        """The moments of σ n on the boundary facets."""
        moments = self._traction @ stress.T[self._boundary.cell, :, None]
        return moments.reshape(self._boundary.shape)
