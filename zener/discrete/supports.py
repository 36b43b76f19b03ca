"""What rollers and prescribed displacements hold, alone or several on one facet."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.cells import Cells
from zener.discrete.facets import Facets
from zener.discrete.loading.loads import Load, When
from zener.errors import InputError
from zener.mesh.geometry import sides
from zener.mesh.normals import smooth_normals, unit

_SAME = 1e-8  # two supports agree to this part of the largest displacement


@dataclass(frozen=True)
class Support:
    """It holds the values on the `chosen` facets along `projectors`, at `load` or at zero."""

    name: str
    chosen: Mask
    projectors: Array  # (nodes x d, nodes x d), for each chosen facet or one for all
    load: Load | None


class Supports:
    """All of them together. `held` projects on what is held on each of the boundary's `facets`."""

    def __init__(self, supports: Sequence[Support], positions: Array, cells: Cells) -> None:
        self._supports, self._positions, self._comm = supports, positions, cells.comm
        self.loads = [support.load for support in supports if support.load]
        count, width = len(positions), math.prod(positions.shape[1:])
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
        """What is held of these values on the boundary."""
        held = np.zeros_like(values)
        held[self.facets] = apply(self.held, values[self.facets])
        return held

    def _refuse_contradictions(
        self, values: Array, parts: Sequence[Array | None], when: When
    ) -> None:
        gaps = np.zeros((len(parts), len(values)))
        for gap, support, part in zip(gaps, self._supports, parts, strict=True):
            miss = values if part is None else values - part
            gap[support.chosen] = np.abs(apply(support.projectors, miss[support.chosen])).max(
                (1, 2)
            )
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


def roller_projectors(
    cells: Cells, facets: Facets, slots: tuple[Indices, Indices], axisymmetric: bool
) -> Array:
    """The projectors on the moments of the normal displacement of these facets. Collective.

    A polygon's own normals would hold two directions at every vertex, which tends to a clamp. So
    the normal at each node comes from normals averaged at the vertices. Only the mean displacement
    is held along one normal, that at the centre, so that a uniform pressure is still borne exactly.
    Facets that are truly curved have their own normals.
    """
    (cell, side), d, nodes = slots, cells.dimension, len(facets.mass)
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
