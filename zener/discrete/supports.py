"""What rollers and prescribed displacements hold, alone or several on one facet."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import ufl
from ufl.core.expr import Expr

from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.boundary_facets import BoundaryFacets
from zener.discrete.loading.loads import Load, When
from zener.errors import InputError
from zener.mesh.geometry import sides
from zener.mesh.normals import smooth_normals, unit
from zener.model.conditions import Condition, Displacement, Roller, describe
from zener.model.expressions import as_expression, at_time, symbolic_time

_SAME = 1e-8  # two supports agree to this part of the largest displacement


@dataclass(frozen=True)
class _Support:
    """One condition, which sets what `projectors` pick on its facets to `load`, or to zero."""

    name: str
    chosen: Mask
    projectors: Array  # (nodes x d, nodes x d), for each chosen facet or one for all
    load: Load | None


class Supports:
    """All the supports. On each of their `facets`, `held` projects on the prescribed directions."""

    def __init__(
        self, boundary: BoundaryFacets, conditions: Sequence[tuple[Condition, Mask]]
    ) -> None:
        cells, (count, nodes, d) = boundary.spaces.cells, boundary.shape
        self._supports = supports = _supports(boundary, conditions)
        self._positions, self._comm, width = boundary.positions, cells.comm, nodes * d
        self.loads = [support.load for support in supports if support.load]
        members = sum((support.chosen for support in supports), np.zeros(count, int))
        self.facets: Indices = np.flatnonzero(members)
        self._shared: Mask = members > 1
        self.overlap = bool(self._comm.allreduce(int(self._shared.any())))
        self._round_off = 1e-14 * np.ptp(cells.bounds, axis=0).max()

        self.held = np.zeros((len(self.facets), width, width))
        for support in supports:
            self.held[support.chosen[self.facets]] += support.projectors
        shared = self._shared[self.facets]
        self._inverse = np.linalg.pinv(self.held[shared], 1e-10, hermitian=True).astype(float)
        self.held[shared] = self._inverse @ self.held[shared]
        self.clamped: Mask = np.zeros(count, dtype=bool)
        self.clamped[self.facets] = np.einsum("fii->f", self.held) > width - 0.5

    def displacement(self, when: When) -> Array:
        """The prescribed displacement on the boundary, and zero in the directions that are free."""
        parts = [s.load(when) if s.load else None for s in self._supports]
        values = sum((part for part in parts if part is not None), np.zeros(self._positions.shape))
        if self.overlap:
            values[self._shared] = apply(self._inverse, values[self._shared])
            self._refuse_contradictions(values, parts, when)
        return values

    def project(self, values: Array) -> Array:
        """The part of these values on the boundary that lies in the prescribed directions."""
        return apply_on(self.facets, self.held, values)

    def _refuse_contradictions(
        self, values: Array, parts: Sequence[Array | None], when: When
    ) -> None:
        gaps = np.zeros((len(parts), len(values)))
        for gap, support, part in zip(gaps, self._supports, parts, strict=True):
            miss = values if part is None else values - part
            held = apply(support.projectors, miss[support.chosen])
            gap[support.chosen] = np.abs(held).max(axis=(1, 2))
        largest = self._comm.allreduce(np.abs(values).max(initial=0), max)
        wrong = gaps > _SAME * largest + self._round_off
        found = [
            (self._positions[facet].mean(axis=0).tolist(), np.flatnonzero(wrong[:, facet]))
            for facet in np.flatnonzero(wrong.any(axis=0))[:1]
        ]
        for place, members in self._comm.allreduce(found):
            moment = f" at t = {when:.6g}" if isinstance(when, float) else ""
            raise InputError(
                f"{' and '.join(self._supports[member].name for member in members)} share facets, "
                f"and contradict each other{moment} at ({', '.join(f'{x:.6g}' for x in place)})"
            )


def apply(matrices: Array, values: Array) -> Array:
    """Multiply the values on each facet, (facets, nodes, d), by its matrix."""
    columns = values.reshape(len(values), matrices.shape[-1], 1)
    return (matrices @ columns).reshape(values.shape)


def apply_on(facets: Indices | Mask, matrices: Array, values: Array) -> Array:
    """The same for matrices on only these facets of the boundary, with zero on the others."""
    products = np.zeros_like(values)
    products[facets] = apply(matrices, values[facets])
    return products


def _supports(
    boundary: BoundaryFacets, conditions: Sequence[tuple[Condition, Mask]]
) -> list[_Support]:
    count, nodes, d = boundary.shape
    rolling = np.zeros(count, dtype=bool)
    for condition, chosen in conditions:
        rolling |= chosen & isinstance(condition, Roller)
    rollers, supports = _roller_projectors(boundary, rolling), []
    for condition, chosen in conditions:
        name, time = describe(condition), symbolic_time()
        if isinstance(condition, Roller):
            supports.append(_Support(name, chosen, rollers[chosen[rolling]], None))
        elif isinstance(condition, Displacement):
            value, held = _held_components(name, at_time(name, condition.value, time), d)
            load = boundary.make_load(condition, value, time, chosen)
            supports.append(_Support(name, chosen, np.diag(np.tile(held, nodes)), load))
    return supports


def _roller_projectors(boundary: BoundaryFacets, chosen: Mask) -> Array:
    """The projectors on the moments of the normal displacement of these facets. Collective.

    A polygon's own normals would hold two directions at every vertex, which tends to a clamp. So
    the normal at each node comes from normals averaged at the vertices. Only the mean displacement
    is held along one normal, that at the centre, so that a uniform pressure is still borne exactly.
    Facets that are truly curved have their own normals.
    """
    cells, facets, (_, nodes, d) = boundary.spaces.cells, boundary.spaces.facets, boundary.shape
    cell, side = boundary.cell[chosen], boundary.side[chosen]
    axisymmetric = boundary.spaces.geometry.axisymmetric
    places, projection = facets.samples(side)
    normals, moments = cells.maps.normals(cell, side, places), facets.mass @ projection
    weights = cells.maps.points(cell, places)[..., 0] if axisymmetric else np.ones(places.shape[:2])
    basis = (moments / moments.sum(axis=0)).T  # its values at the places
    rows = np.einsum("aq,qb,fq,fqi->fabi", moments, basis, weights, normals, optimize=True)

    units = unit(normals)
    flat = np.abs(units - units[:, :1]).max(axis=(1, 2)) < 1e-9
    others = sides(d)[side[flat]]
    corners = np.take_along_axis(cells.vertices[cell[flat]], others[:, :, None], axis=1)
    gathered = cells.comm.allgather((corners, units[flat, 0]))
    first = sum(len(part) for part, _ in gathered[: cells.comm.rank])
    at_corners = smooth_normals(*map(np.concatenate, zip(*gathered, strict=True)))
    at_nodes = facets.places[0, :, 1:] @ at_corners[first : first + len(corners)]

    mean = (weights[flat] @ moments.T)[:, None]
    mean /= mean.sum(axis=2, keepdims=True)
    varying = (np.eye(nodes) - mean)[..., None] * at_nodes[:, None]
    rows[flat] = varying + mean[..., None] * (mean @ at_nodes)[:, None]
    held = np.linalg.qr(rows.reshape(len(cell), nodes, nodes * d).mT).Q
    return held @ held.mT


def suits_the_axis(condition: Condition) -> bool:
    """Whether a condition says only that the axis does not move sideways, as it never does."""
    if not isinstance(condition, Displacement):
        return isinstance(condition, Roller)
    name = describe(condition)
    value, held = _held_components(name, at_time(name, condition.value, symbolic_time()), 2)
    return isinstance(value, ufl.classes.Zero) and not held[1]


def _held_components(name: str, value: object, d: int) -> tuple[Expr, list[float]]:
    if value is None:
        value = [0] * d
    if not isinstance(value, list | tuple):
        return as_expression(name, value, (d,)), [1.0] * d
    held = [float(component is not None) for component in value]
    return as_expression(name, [0 if c is None else c for c in value], (d,)), held
