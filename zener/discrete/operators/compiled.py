"""The accelerator: C code for straight Arnold-Falk-Winther cells with the standard terms.

In an orthonormal basis the constitutive equation gives dσ outright, from reference matrices and the
gradients of the cell's barycentric coordinates, and dr takes the skew part of the modes of P_(k-1).
Only the factor of the displacement's block is stored. `choice` checks all this against the forms.
"""

import ctypes
from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from pathlib import Path

import numpy as np

from zener.discrete.alike import Kinds, kinds_of, rounded
from zener.discrete.arrays import Array, Indices, address
from zener.discrete.basis import divergence_matrices, trace_matrices
from zener.discrete.compiler import LANES, compiled
from zener.discrete.level import Level
from zener.discrete.operators.energy import spring_products
from zener.discrete.operators.interface import CellSolver, LinearMap, Operators, Step
from zener.discrete.spaces import Spaces

_FOLDER = Path(__file__).parent


class CompiledOperators(Operators):
    """A mass matrix is a volume, and the rest comes from the matrices of the reference cell."""

    name = "compiled"

    def __init__(self, spaces: Spaces, prestress: Array | None) -> None:
        super().__init__(spaces, prestress)
        d, facets = spaces.dimension, spaces.facets
        self._slopes = divergence_matrices(d, spaces.degree)
        self._traces = -d * facets.mass @ trace_matrices(facets.space, spaces.degree)

    def solver(self, step: Step) -> CellSolver:
        """Factorise the block of the displacement."""
        return _CompiledSolver(self._spaces, self._prestress, self._slopes, self._traces, step)

    def divergence(self, stress: Array) -> Array:
        """By the derivatives along the reference axes."""
        gradients = self._spaces.cells.gradients[:, 1:]
        along = np.einsum("caij,cmj->mcai", stress, gradients, optimize=True)
        return (self._slopes[:, None] @ along).sum(axis=0)

    def traction_on(self, cell: Indices, side: Indices) -> LinearMap:
        """A side's area times its normal is -d times the volume times a gradient."""
        cells, traces = self._spaces.cells, self._traces[side]
        normals = cells.volumes[cell, None] * cells.gradients[cell, side]
        return lambda stress: traces @ np.einsum("faij,fj->fai", stress[cell], normals)

    def momentum(self, velocity: Array, cell: Indices) -> Array:
        """The density is constant in a cell."""
        return self._spaces.density[cell, None, None] * velocity

    def acceleration(self, force: Array, out: Array | None = None) -> Array:
        """The density is constant in a cell."""
        return np.divide(force, self._spaces.density[:, None, None], out=out)

    def kinetic_products(self, first: Array, second: Array) -> Array:
        """The density is constant in a cell."""
        return self._spaces.density * self._spaces.cells.products(first, second)

    def stress_products(
        self, levels: Sequence[Level], counted: np.ndarray, *, rates: bool
    ) -> Array:
        """In one pass over the levels."""
        medium, volumes = self._spaces.medium, self._spaces.cells.volumes * counted
        arrays, prestress = [level.unknowns for level in levels], None if rates else self._prestress
        return spring_products(
            medium.compliances,
            medium.group,
            volumes,
            arrays,
            prestress,
            modes=self._slopes.shape[2],
        )

    def weighted(self, stress: Array) -> Array:
        """By the volumes."""
        return (stress.T * self._spaces.cells.volumes).T

    def thermal_strain(self, expansion: Array) -> Array:
        """θ I itself."""
        return expansion[..., None] * np.eye(self._spaces.dimension)


class _CompiledSolver(CellSolver):
    def __init__(
        self, spaces: Spaces, prestress: Array | None, slopes: Array, traces: Array, step: Step
    ) -> None:
        d, medium, cells, (_, low, modes) = (
            spaces.dimension,
            spaces.medium,
            spaces.cells,
            slopes.shape,
        )
        sizes = {"D": d, "MODES": modes, "LOW": low, "NODES": traces.shape[1], "LANES": LANES}
        self._code = compiled(_FOLDER / "cells.c", **sizes)
        self._spaces, self._prestress, self._width = (
            spaces,
            prestress,
            (d + 1) * traces.shape[1] * d,
        )
        self.stiffness = medium.stiffness(step.gain)

        density = spaces.density if step.inertia else np.zeros(cells.count)
        self._momentum, self._inertia = step.rate * density, step.rate**2 * density
        gradients, volumes, place_in_layer = (
            cells.gradients,
            cells.volumes,
            np.full(cells.count, -1),
        )
        self._stretching = layer = step.stretching
        if layer:
            gradients, volumes = gradients.copy(), volumes.copy()
            gradients[layer.cell] = gradients[layer.cell] @ np.linalg.inv(layer.jacobians)
            volumes[layer.cell] *= np.linalg.det(layer.jacobians)
            self._inertia[layer.cell] += layer.friction * self._momentum[layer.cell]
            place_in_layer[layer.cell] = np.arange(len(layer.cell))
        springs = np.concatenate([self.stiffness[None], step.gain[..., None, None] * medium.arms])
        factors = np.empty((-(-cells.count // LANES), low * d * (low * d + 1) // 2, LANES))
        members = [
            *(traces, slopes, gradients, volumes, self._inertia),
            *(medium.group, place_in_layer, _packed(springs, d), step.loss, factors),
        ]
        self._members = [np.ascontiguousarray(member) for member in members]
        counts = [cells.count, medium.arm_count, len(self.stiffness)]
        self._cells = _structure(*counts, *(address(member).value for member in self._members))
        self._code.factorise(self._cells)
        self.nbytes = sum(member.nbytes for member in self._members)

    @cached_property
    def kinds(self) -> Kinds:  # type: ignore[override]
        columns: list[np.ndarray] = [self._spaces.medium.group, self._spaces.cells.shapes]
        if layer := self._stretching:
            stretch = np.zeros((self._spaces.cells.count, 1 + self._spaces.dimension**2))
            stretch[layer.cell, 0] = self._inertia[layer.cell] / self._inertia.max()
            stretch[layer.cell, 1:] = layer.jacobians.reshape(-1, stretch.shape[1] - 1)
            columns += [rounded(stretch[:, :1]), rounded(stretch[:, 1:])]
        return kinds_of(*columns)

    def matrices(self, cells: Indices) -> Array:
        blocks = np.empty((len(cells), self._width, self._width))
        chosen = np.ascontiguousarray(cells, dtype=np.intp)
        self._code.matrices(
            self._cells, address(chosen), ctypes.c_long(len(cells)), address(blocks)
        )
        return blocks

    def product(self, facets: Indices, displacements: Array, tractions: Array) -> None:
        self._code.product(self._cells, *map(address, (facets, displacements, tractions)))

    def momentum_source(self, displacement: Array, velocity: Array | None, out: Array) -> None:
        np.multiply(self._momentum[:, None, None], 0.0 if velocity is None else velocity, out=out)

    def opposing_force(self, moved: Array, out: Array | None = None) -> Array:
        return np.multiply(self._inertia[:, None, None], moved, out=out)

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
        fields = [start.stress, start.maxwell_stresses, relaxing, start.rotation, force]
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
