"""Eliminate the stress, the displacement and the rotation, cell by cell.

For a facet displacement λ, the changes s, u and r in one cell satisfy

    (C_eff⁻¹ s, τ) + (r, τ) + (u, div τ) = <λ, τ n>
    div (guess + s) + push = inertia u,        guess + s is weakly symmetric.

In an orthonormal basis the first line gives s outright, from reference matrices and the gradients
of the cell's barycentric coordinates, and r takes the skew part of the modes of P_(k-1). Only the
factor of the displacement's block is stored. The stress goes first because that block is positive
definite for every step and in any units, whereas C⁻¹ + divᵀ div / inertia loses C⁻¹ in round-off.
"""

import ctypes
from itertools import combinations
from pathlib import Path

import numpy as np

from zener.discrete.arrays import Array, Indices, address
from zener.discrete.compiler import LANES, compiled
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level


class CellSolver:
    """For arms with this `loss` and `gain` by group, and this `inertia`, ρ / h², by cell.

    `gradients` and `volumes` are those of the cells, which a matched layer may have stretched.
    Arrays by slot have shape (cells x sides, nodes, d).
    """

    def __init__(
        self,
        space: Discretisation,
        loss: Array,
        gain: Array,
        inertia: Array,
        gradients: Array,
        volumes: Array,
    ) -> None:
        d, medium, facets = space.dimension, space.medium, space.facets
        _, low, modes = space.slopes.shape
        sizes = {"D": d, "MODES": modes, "LOW": low, "NODES": len(facets.mass), "LANES": LANES}
        self._code = compiled(Path(__file__).with_suffix(".c"), **sizes)
        self._width = (d + 1) * len(facets.mass) * d
        self._prestress = space.prestress.values if space.prestress else None
        self.stiffness: Array = medium.stiffness(gain)

        count = space.cells.count
        place_in_layer = np.full(count, -1)
        place_in_layer[space.layer.cell] = np.arange(len(space.layer.cell))
        springs = np.concatenate([self.stiffness[None], gain[..., None, None] * medium.arms])
        factors = np.empty((-(-count // LANES), low * d * (low * d + 1) // 2, LANES))
        members = [
            *(-d * facets.mass @ facets.traces, space.slopes, gradients, volumes, inertia),
            *(medium.group, place_in_layer, _packed(springs, d), loss, factors),
        ]
        self._members = [np.ascontiguousarray(member) for member in members]
        counts = [count, medium.arm_count, len(self.stiffness)]
        self._cells = _structure(*counts, *(address(member).value for member in self._members))
        self._code.factorise(self._cells)
        self.nbytes = sum(member.nbytes for member in self._members)

    def matrices(self, cells: Indices) -> Array:
        """The matrices of `product` in these cells."""
        blocks = np.empty((len(cells), self._width, self._width))
        chosen = np.ascontiguousarray(cells, dtype=np.intp)
        self._code.matrices(
            self._cells, address(chosen), ctypes.c_long(len(cells)), address(blocks)
        )
        return blocks

    def product(self, facets: Indices, displacements: Array, tractions: Array) -> None:
        """Add the moments of σ n that λ causes by itself. Both are by facet, not by slot."""
        self._code.product(self._cells, *map(address, (facets, displacements, tractions)))

    def sweep(
        self,
        start: Level,
        relaxing: Array | None,
        push: Array,
        offsets: Array | None,
        slots: Array,
        *,
        moved: Array | None = None,
        end: Level | None = None,
    ) -> None:
        """Solve for the λ in `slots`, with guess = the stress of `start` - Σ loss `relaxing`.

        It writes u to `moved`, and the stresses and the rotation to `end`. Without `end`, it
        replaces λ by the moments of -σ n. `offsets` are those of `Stretch`.
        """
        fields = [start.stress, start.maxwell_stresses, relaxing, start.rotation, push]
        fields += [self._prestress, offsets, slots, moved]
        if end is None:
            fields += [None] * 4
        else:
            end.prestress_work[:] = start.prestress_work
            fields += [end.stress, end.maxwell_stresses, end.rotation, end.prestress_work]
        self._code.sweep(self._cells, _structure(*(address(field).value for field in fields)))


def _structure(*members: int | None) -> ctypes.Array:
    """A C structure whose members are all as wide as a pointer."""
    return (ctypes.c_void_p * len(members))(*members)


def _packed(stiffness: Array, d: int) -> Array:
    """Each d² x d² matrix as its Voigt matrix, followed by its modulus for skew tensors."""
    rows = [i * d + i for i in range(d)] + [i * d + j for i, j in combinations(range(d), 2)]
    columns = stiffness.reshape(*stiffness.shape[:-1], d, d)
    symmetric = ((columns + columns.mT) / 2).reshape(stiffness.shape)[..., rows, :][..., rows]
    skew = stiffness[..., 1, 1] - stiffness[..., 1, d]
    return np.concatenate(
        [symmetric.reshape(*skew.shape, len(rows) ** 2), skew[..., None]], axis=-1
    )
