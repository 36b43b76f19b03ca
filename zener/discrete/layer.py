"""Where a perfectly matched layer lies, and how it stretches the coordinates.

For the Laplace parameter s, the point x goes to x + D(x) / (α + s). D is continuous and linear in
each cell, so the layer is matched on any mesh, and each of its cells stays a simplex.
"""

from dataclasses import dataclass

import numpy as np

from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.cells import Cells
from zener.discrete.facets import Facets
from zener.discrete.medium import Medium
from zener.errors import InputError
from zener.mesh.parts import boundary_facets, total
from zener.model.conditions import Absorbing, describe
from zener.model.problem import Problem

_DECAY = 5.0  # the fastest wave, head on, falls by exp(-_DECAY) on its way through
_SHIFT = 0.3  # α, in the fastest wave's crossings of the layer per unit time
_POWER = 3  # of the depth, in D
_ON_THE_PLANE = 1e-6  # of the mesh's size


@dataclass(frozen=True)
class _Side:
    """The plane normal·x = offset."""

    condition: Absorbing
    normal: Array
    offset: float
    thickness: float


class Layer:
    """`cell` lists this rank's cells in the layer, with grad D in `slopes`; `shift` is α."""

    def __init__(self, problem: Problem, cells: Cells, facets: Facets, medium: Medium) -> None:
        sides: list[_Side] = []
        for condition in problem.boundaries:
            if isinstance(condition, Absorbing) and condition.layer:
                for side in _sides(condition, condition.layer, cells, facets):
                    sides += [side] * _is_new(side, sides)
        self.exists = bool(sides)
        stretch, self.shift = np.zeros_like(cells.vertices), 0.0
        if sides:
            fastest = np.einsum("gii->gi", medium.stiffness())[:, :: cells.dimension + 1].max(
                axis=1
            )
            speed = cells.comm.allreduce(np.sqrt(fastest / medium.density).max(), max)
            self.shift = _SHIFT * speed / max(side.thickness for side in sides)
        for side in sides:
            depth = (cells.vertices @ side.normal - side.offset) / side.thickness + 1
            depth = np.where(depth > _ON_THE_PLANE, depth, 0)
            stretch += _DECAY * speed * depth[..., None] ** _POWER * side.normal
        self.inside: Mask = np.abs(stretch).max(axis=(1, 2)) > 0
        self.cell: Indices = np.flatnonzero(self.inside)
        self.slopes: Array = stretch[self.cell].mT @ cells.gradients[self.cell]
        if sides and not total(cells.mesh, ~self.inside):
            raise InputError("the matched layer fills the whole mesh; make it thinner")


def _sides(condition: Absorbing, thickness: float, cells: Cells, facets: Facets) -> list[_Side]:
    """The planes that the facets of `condition` lie in. Collective."""
    chosen = cells.facets(boundary_facets(cells.mesh, condition.on))
    normals = -cells.gradients / np.linalg.norm(cells.gradients, axis=2, keepdims=True)
    centres = (cells.vertices.sum(axis=1, keepdims=True) - cells.vertices) / cells.dimension
    margin = _ON_THE_PLANE * np.ptp(cells.bounds, axis=0).max()
    left = chosen.copy()
    sides: list[_Side] = []
    while found := cells.comm.allreduce([*zip(normals[left][:1], centres[left][:1], strict=True)]):
        normal, centre = found[0]
        on_plane = (normals @ normal > 1 - 1e-6) & (np.abs((centres - centre) @ normal) < margin)
        mean = cells.comm.allreduce(normals[left & on_plane].sum(axis=0))
        normal = mean / np.linalg.norm(mean)
        place = f"({', '.join(f'{x:.6g}' for x in centre)})"
        why = None
        if total(cells.mesh, (cells.vertices - centre) @ normal > 10 * margin):
            why = f"the mesh reaches beyond the plane of its side at {place}"
        elif any(1e-4 < abs(normal @ side.normal) < 1 - 1e-6 for side in sides):
            why = f"its sides are curved, or meet at other than right angles, as at {place}"
        elif total(cells.mesh, facets.exterior & on_plane & ~chosen):
            why = f"it covers only a part of the side at {place}"
        if why:
            raise InputError(
                f"{describe(condition)} cannot have a matched layer: {why}. A layer needs whole "
                "flat sides at right angles; without `layer`, a dashpot serves any boundary"
            )
        sides.append(_Side(condition, normal, normal @ centre, thickness))
        left &= ~on_plane
    return sides


def _is_new(side: _Side, others: list[_Side]) -> bool:
    for other in others:
        cosine = side.normal @ other.normal
        if 1e-4 < abs(cosine) < 1 - 1e-6:
            raise InputError(
                f"the matched layers of {describe(other.condition)} and {describe(side.condition)} "
                "must be on sides at right angles to each other"
            )
    return not any(side.normal @ other.normal > 0.5 for other in others)
