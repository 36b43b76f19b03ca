"""Where a perfectly matched layer lies, and how it stretches the coordinates.

For the Laplace parameter s, the point x goes to x + D(x) / (α + s). D is continuous and linear in
each cell, so the layer is matched on any mesh, and each of its cells stays a simplex.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.cells import Cells, point_keys
from zener.discrete.facets import Facets
from zener.discrete.loading.spectra import DECAY, SHIFTS, choose_shift
from zener.discrete.medium import Medium
from zener.errors import InputError, Notice
from zener.mesh.geometry import spelled
from zener.mesh.parts import boundary_facets, total
from zener.model.conditions import Absorbing, describe
from zener.model.problem import Problem

_POWER = 3  # of the depth, in D
_FRICTION = 0.15  # in a waveguide: the rate at which momentum is damped, over that of the stretch
_ROUNDED = 0.01  # of the thickness: a vertex this near the layer's inner face is on it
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
        sides = _all_sides(problem, cells, facets)
        self.exists, self._comm = bool(sides), cells.comm
        self._sides: list[tuple[_Side, Mask]] = []
        stretch, self.shift, self.highest_shift = np.zeros_like(cells.vertices), 0.0, 0.0
        if sides:
            speed = fastest_speed(problem, medium.stiffness(), medium.density)
            crossing = max(side.thickness for side in sides) / speed
            self.shift, slow = choose_shift(problem, crossing)
            self.highest_shift = SHIFTS[0] / crossing
        for side in sides:
            depths = _depths(side, cells)
            if slow and not total(cells.mesh, (depths > 0) & (depths < 1 - _ROUNDED)):
                warnings.warn(
                    f"the matched layer of {describe(side.condition)} is too thin for loads this "
                    "slow, and can cost several percent; make it two cells thick or more",
                    stacklevel=2,
                )
            stretch += DECAY * speed * depths[..., None] ** _POWER * side.normal
            inside = depths.max(axis=1) > 0
            self._sides.append((side, inside))
            _refuse_backward_waves(side, medium.stiffness()[np.unique(medium.group[inside])], cells)
        self.inside: Mask = np.abs(stretch).max(axis=(1, 2)) > 0
        self.cell: Indices = np.flatnonzero(self.inside)
        self.slopes: Array = stretch[self.cell].mT @ cells.gradients[self.cell]
        if sides and not total(cells.mesh, ~self.inside):
            raise InputError("the matched layer fills the whole mesh; make it thinner")
        curved = cells.centres[self.inside & cells.maps.curved].tolist()
        if sides and (bent := cells.comm.allreduce(curved)):
            raise InputError(
                f"a matched layer is not built for curved cells, as at {spelled(min(bent))}; "
                "make it thinner, or take the cells by their corners with curved = false"
            )
        self.friction: Array = np.zeros(len(self.cell))

    def damp_waveguides(self, cell: Indices, normals: Array, mirrors: Mask) -> None:
        """Add friction between walls that face each other, given all the reflecting facets.

        Some guided waves carry energy against their phase, and a matched layer would amplify them.
        There are none between two `mirrors`, which are supports that leave a direction free.
        """
        for side, inside in self._sides:
            walls = np.column_stack([normals, mirrors])[inside[cell]].round(1)
            walls = np.unique(np.concatenate(self._comm.allgather(walls)), axis=0)
            if (walls[walls[:, -1] == 0, :-1] @ walls[:, :-1].T < -0.5).any():
                self.friction += _FRICTION * np.abs(side.normal @ self.slopes @ side.normal)
                warnings.warn(
                    f"the layer of {describe(side.condition)} ends a waveguide, where a matched "
                    "layer is unstable; it has been given friction, and reflects a little",
                    Notice,
                    stacklevel=2,
                )


def fastest_speed(problem: Problem, stiffness: Array, density: Array) -> float:
    """The speed of the fastest wave along an axis, from coefficients by group. Collective."""
    moduli = np.einsum("gii->gi", stiffness)[:, :: problem.dimension + 1].max(axis=1)
    return problem.mesh.comm.allreduce(np.sqrt(moduli / density).max(), max)


def _all_sides(problem: Problem, cells: Cells, facets: Facets) -> list[_Side]:
    """The planes that have a layer, each with the first condition that gives it one. Collective."""
    sides: list[_Side] = []
    for condition in problem.boundaries:
        if not (isinstance(condition, Absorbing) and condition.layer):
            continue
        for side in _sides(condition, condition.layer, cells, facets):
            for other in sides:
                if _oblique(side.normal, other.normal):
                    raise InputError(
                        f"the matched layers of {describe(other.condition)} and "
                        f"{describe(condition)} must be on sides at right angles to each other"
                    )
            if not any(side.normal @ other.normal > 0.5 for other in sides):
                sides.append(side)
    if sides and problem.axisymmetric:
        raise InputError(
            f"{describe(sides[0].condition)} has a matched layer, which is not built for "
            "axisymmetry; without `layer`, a dashpot serves there"
        )
    return sides


def _oblique(first: Array, second: Array) -> bool:
    """Whether two unit normals are neither parallel nor at right angles."""
    return bool(1e-4 < abs(first @ second) < 1 - 1e-6)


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
        elif any(_oblique(normal, side.normal) for side in sides):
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


def _depths(side: _Side, cells: Cells) -> Array:
    """The depth of each vertex in the layer, from 0 to 1, in cells that lie wholly inside it."""
    height = cells.vertices @ side.normal
    depth = (height - side.offset) / side.thickness + 1
    depth[np.abs(depth) < _ROUNDED] = 0
    straddling = cells.vertices[(depth.min(axis=1) < 0) & (depth.max(axis=1) > 0)]
    edge = np.concatenate(cells.comm.allgather(straddling))
    depth[(depth < 0) | np.isin(point_keys(cells.vertices), point_keys(edge))] = 0
    if total(cells.mesh, (depth == 0) & (height > side.offset - _ROUNDED * side.thickness)):
        raise InputError(
            f"the matched layer of {describe(side.condition)} is thinner than the cells there; "
            "make it two cells thick or more"
        )
    return depth


def _refuse_backward_waves(side: _Side, stiffness: Array, cells: Cells) -> None:
    """A layer is stable only if, along its normal, phase and energy go the same way."""
    d, worst = cells.dimension, 0.0
    kinds = (stiffness / stiffness[:, 1:2, 1:2]).round(1)
    shapes = stiffness[np.unique(kinds, axis=0, return_index=True)[1]].reshape(-1, d, d, d, d)
    directions = np.random.default_rng(0).normal(size=(500, d))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for tensor in (shapes + shapes.mT) / 2:
        acoustic = np.einsum("ijkl,nj,nl->nik", tensor, directions, directions)
        squares, motions = np.linalg.eigh(acoustic)
        factors = tensor, side.normal, motions, motions, directions
        flux = np.einsum("ijkl,j,nim,nkm,nl->nm", *factors, optimize=True)
        worst = min(worst, (flux * (directions @ side.normal)[:, None] / squares).min())
    if cells.comm.allreduce(worst, min) < -0.01:
        raise InputError(
            f"{describe(side.condition)} cannot have a matched layer: in the anisotropic material "
            "there, some waves carry energy against their phase, and the layer would amplify them. "
            "Without `layer`, a dashpot serves any material"
        )
