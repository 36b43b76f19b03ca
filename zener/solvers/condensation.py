"""Eliminate the stress, the displacement and the rotation, cell by cell.

With A the compliance, G = [div; skew part], J the traction and N the inertia of a cell, the stress
guess + s and y = (displacement, rotation) satisfy

    A s + Gᵀ y = Jᵀ λ,        G (guess + s) - N y = -(M force, 0).

The stress goes first, which leaves H = G A⁻¹ Gᵀ + N. That is positive definite for every time
step and in any units, whereas A + divᵀ N⁻¹ div loses A in round-off when the step is long.
"""

from dataclasses import dataclass

import numpy as np

from zener.discrete.discretisation import Discretisation
from zener.discrete.operators import Array, Indices
from zener.solvers.samples import Samples

_BATCH_ENTRIES = 4_000_000  # of the compliance matrices that are condensed at one time


@dataclass(frozen=True)
class Condensed:
    """The blocks of each kind of cell. y₀ is y at λ = 0."""

    forward: Array  # (guess, force) -> (right-hand side on the facets, y₀)
    backward: Array  # (λ, y₀) -> (s, y)
    schur: Array  # λ -> traction
    traction: Array  # stress -> traction moments, for each boundary facet


def condense(space: Discretisation, compliance: Array, inertia: float) -> Condensed:
    """Condense with this compliance by group of the medium, and N = `inertia` ρ M."""
    cells, medium, boundary = space.cells, space.medium, space.boundary
    first = cells.kind_starts[:-1]
    group = kind_of(cells.medium_starts, first)
    boundary_kind = kind_of(cells.kind_starts, boundary.cell)
    unit_mass = np.kron(space.vector_mass, np.eye(space.dimension))

    batch = min(len(first), max(1, _BATCH_ENTRIES // len(cells.dofs(space.tensors)) ** 2))
    samples = Samples(batch, space.dimension, space.degree)
    stored: list[Array] = []
    for start in range(0, len(first), batch):
        part = slice(start, start + batch)
        matrices = samples.matrices(cells.vertices[first[part]], compliance[group[part]])
        mass = cells.volumes[first[part], None, None] * unit_mass
        blocks = _eliminate(matrices, mass, inertia * medium.density[group[part], None, None])
        by_side = matrices[-1].reshape(len(mass), space.dimension + 1, -1, matrices[-1].shape[-1])
        if not stored:
            # The operators are laid out as CellOperator keeps them, which saves a copy.
            stored = [np.empty((*b.shape[1:], len(first))).transpose(2, 0, 1) for b in blocks[:2]]
            stored.append(np.empty((len(first), *blocks[2].shape[1:])))
            traction = np.empty((len(boundary.cell), *by_side.shape[2:]))
        for whole, block in zip(stored, blocks, strict=True):
            whole[part] = block
        here = (start <= boundary_kind) & (boundary_kind < start + batch)
        traction[here] = by_side[boundary_kind[here] - start, boundary.side[here]]
    forward, backward, schur = stored
    return Condensed(forward, backward, schur, traction)


def kind_of(starts: Indices, cells: Indices) -> Indices:
    """The group that each of these cells is in."""
    return np.searchsorted(starts, cells, side="right") - 1


def _eliminate(matrices: list[Array], mass: Array, inertia: Array) -> tuple[Array, Array, Array]:
    compliance, div, skew, traction = matrices
    constraint = np.concatenate([div, skew], axis=1)
    stiffness = np.linalg.inv(compliance)
    from_y, from_facets = stiffness @ constraint.mT, stiffness @ traction.mT
    u = mass.shape[-1]

    reduced = constraint @ from_y
    reduced[:, :u, :u] += inertia * mass
    scale = 1 / np.sqrt(np.einsum("cii->ci", reduced))
    scale = scale[:, :, None] * scale[:, None, :]
    inverse = scale * np.linalg.inv(scale * reduced)

    coupling = constraint @ from_facets
    y_of_facets = inverse @ coupling
    y_of_data = np.concatenate([inverse @ constraint, inverse[:, :, :u] @ mass], axis=2)
    right_hand_side = coupling.mT @ y_of_data
    right_hand_side[:, :, :-u] -= traction

    identity = np.broadcast_to(np.eye(inverse.shape[-1]), inverse.shape)
    backward = np.block([[from_facets - from_y @ y_of_facets, -from_y], [y_of_facets, identity]])
    schur = traction @ from_facets - coupling.mT @ y_of_facets
    return np.concatenate([right_hand_side, y_of_data], axis=1), backward, (schur + schur.mT) / 2
