"""The smooth curves and surfaces that a boundary of flat facets approximates.

Creases divide the boundary into patches, each flat or curved. A curved patch has a normal at each
vertex, and each of its edges becomes the arc that fits the normals at its ends. In 3D the rim of a
patch is a curve in its own right, so that of a flat patch stays in its plane.
"""

import math

import numpy as np
from scipy.sparse import coo_array

from zener.mesh.arrays import Array, Integers, Mask
from zener.mesh.bulges import Bulges, edge_keys, edges
from zener.mesh.geometry import sides, signed_volumes
from zener.mesh.normals import CORNER_ANGLE, smooth_normals, unit
from zener.mesh.simplices.checks import components
from zener.mesh.simplices.tables import Facets, among

_CORNER = CORNER_ANGLE + math.radians(0.01)  # so that a regular polygon of 12 sides is bent
_COPLANAR = 1e-3  # radians; rounding the coordinates to six digits can tilt a facet by as much
_NOTICEABLE = math.radians(0.5)  # a kink gives the stress a relative error of about its angle
_WIDER = 4  # a patch that is so many times larger than all its neighbours is no part of their curve
# A penalty on each term of a quadric, for points that leave it undetermined. With these, a band
# that is one facet wide is fitted by a cone.
_PENALTIES = np.array([1e-12, 1e-12, 1e-9, 1e-9, 1e-5, 1e-7, 1e-7, 1e-7])


class Surface:
    """Segments or triangles, with sorted corners and consistently oriented `directions`.

    The directions are the normals of triangles, or the tangents of segments. A hinge is a pair of
    sides along which two facets meet. The corners that meet at a vertex with no crease between them
    form a fan, and have the same number in `fans`.
    """

    def __init__(self, vertices: Array, facets: Integers, directions: Array) -> None:
        self.vertices, self.facets, self.directions = vertices, facets, directions
        self._width = facets.shape[1]
        self._sides = Facets(facets)
        hinges, ends = self._sides.pairs, self._sides.corners
        hinges = hinges[~among(ends[hinges[:, 0]], ends[self._sides.crowded])]
        angles = _angles(*directions[hinges.T // self._width])
        hinges, angles = hinges[angles < _CORNER], angles[angles < _CORNER]
        self.flat = self._flat(hinges, angles)
        joined = (angles < _COPLANAR) | ~self.flat[hinges // self._width].any(axis=1)
        self._hinges, self._angles = hinges[joined], angles[joined]
        self.fans = self._fans(self._hinges)

    @classmethod
    def around(cls, vertices: Array, cells: Integers) -> "Surface":
        """The boundary of these cells, whose corners are sorted."""
        facets = Facets(cells)
        cell, side = np.divmod(facets.exterior, cells.shape[1])
        facing = np.sign(signed_volumes(vertices[cells[cell]])) * (-1) ** side
        spans = np.diff(vertices[facets.outline], axis=1).swapaxes(0, 1)
        directions = spans[0] if len(spans) == 1 else np.cross(*spans)
        return cls(vertices, facets.outline, facing[:, None] * unit(directions))

    def faceted(self) -> Integers:
        """The facets that clearly approximate a curve: their patch has several noticeable kinks."""
        pairs = self._hinges // self._width
        patch, kinks = components(len(self.facets), pairs), pairs[self._angles > _NOTICEABLE]
        several = np.bincount(patch[kinks[:, 0]], minlength=len(patch))[patch] > 1
        touched = np.isin(self.fans, self.fans[np.unique(kinks)]).any(axis=1)
        return self.facets[several & touched]

    def arcs(self) -> Array:
        """For a curve of segments, the offset from the middle of each to the middle of its arc."""
        corners = self.vertices[self.facets]
        points, tangents, inward = np.zeros((3, self.fans.max() + 1, 3))
        d, links = corners.shape[2], self.fans[~self.flat]
        points[self.fans, :d] = corners
        tangents[self.fans, :d] = smooth_normals(corners, self.directions, self.fans)
        np.add.at(inward, links, points[links[:, ::-1]] - points[links])
        across = unit(np.cross(tangents, inward) + 1e-100)
        frames = np.stack([tangents, across, np.cross(across, tangents)], axis=1)
        slopes, misfits = _fit_quadrics(points, frames, links, 7)
        tangents = unit(tangents + slopes[:, :1] * (misfits < _COPLANAR**2) * frames[:, 2])
        return -_arc_offsets(corners, tangents[self.fans, :d]) * ~self.flat[:, None]

    def bulges(self, known: Bulges) -> Bulges:
        """`known`, extended by the offsets of this surface's edges that are not inside a plane."""
        if self._width == 2:
            return known.extended(self.facets, self.arcs())
        ends, slots = self._sides.corners, self._corners_of(np.arange(self.facets.size))
        fans, flat = self.fans.ravel()[slots], self.flat.repeat(3)
        rim = np.setdiff1d(np.arange(len(ends)), self._hinges)
        vertex = np.empty(fans.max() + 1, int)
        vertex[fans] = ends
        if len(rim):
            start, end = self.vertices[ends[rim].T]
            turn = np.cross(end - start, self.vertices[self.facets.ravel()[rim]] - start)
            sense = np.sign((turn * self.directions[rim // 3]).sum(axis=1, keepdims=True))
            curve = Surface(self.vertices[vertex], np.sort(fans[rim]), sense * unit(end - start))
            arcs, pairs = curve.arcs(), self._sides.pairs
            between = ends[np.intersect1d(rim, pairs[flat[pairs].all(axis=1)])]
            known = known.extended(between, np.zeros((len(between), 3)))
            known = known.extended(ends[rim[flat[rim]]], arcs[flat[rim]]).extended(ends[rim], arcs)
        normals = np.empty((len(vertex), 3))
        normals[self.fans] = smooth_normals(self.vertices[self.facets], self.directions, self.fans)
        frames = _principal_frames(normals, fans, np.where(np.isin(range(len(ends)), rim), 1, 0.01))
        slopes, _ = _fit_quadrics(self.vertices[vertex], frames, fans[~flat], 14)
        normals = unit(normals - (slopes[:, None] @ frames[:, :2])[:, 0])
        return known.extended(ends[~flat], _arc_offsets(self.vertices[ends], normals[fans])[~flat])

    def flattened(self, bulges: Bulges) -> Bulges:
        """`bulges`, with the offset of each edge of a flat facet projected onto its plane."""
        keys = edge_keys(self.facets[self.flat][:, edges(self._width)])
        facet, edge = np.nonzero(np.isin(keys, bulges.keys))
        rows = np.searchsorted(bulges.keys, keys[facet, edge])
        offsets, normals = bulges.offsets.copy(), self.directions[self.flat][facet]
        offsets[rows] -= np.vecdot(offsets[rows], normals)[:, None] * normals
        return Bulges(bulges.keys, offsets)

    def _corners_of(self, numbers: Integers) -> Integers:
        """Where the corners of these sides are in `facets.ravel()`."""
        facet, side = np.divmod(numbers, self._width)
        return facet[..., None] * self._width + sides(self._width - 1)[side]

    def _fans(self, hinges: Integers) -> Integers:
        links = self._corners_of(hinges).mT.reshape(-1, 2)
        return components(self.facets.size, links).reshape(self.facets.shape)

    def _flat(self, hinges: Integers, angles: Array) -> Mask:
        """Which facets belong to a flat side. Coplanar ones may also be a strip of a cylinder."""
        fans, corners = self._fans(hinges), self.vertices[self.facets]
        plane = components(len(fans), hinges[angles < _COPLANAR] // self._width)
        bends, angles = hinges[angles >= _COPLANAR], angles[angles >= _COPLANAR]
        creases = np.setdiff1d(np.arange(fans.size), hinges)
        bent, cut = (np.isin(fans, fans.ravel()[self._corners_of(s)]) for s in (bends, creases))
        flat = plane[(~bent & ~cut).any(axis=1) | ~bent.any(axis=1)].tolist()
        # A side that is one facet wide is flat if it is large, or the tangent of an arc beside it.
        areas = np.bincount(plane, Bulges().measures(self.vertices, self.facets))
        largest = np.zeros(len(areas))
        smooth = smooth_normals(corners, self.directions, fans).reshape(fans.size, -1)
        for mine, other in bends.T, bends.T[::-1]:
            here, there = plane[mine // self._width], plane[other // self._width]
            np.maximum.at(largest, here, areas[there])
            chord, far = self.directions[other // self._width], smooth[other]
            near = 2 * (far * chord).sum(axis=1, keepdims=True) * chord - far
            tangent = _angles(near, self.directions[mine // self._width]) < 0.01 * angles
            flat += here[tangent & (np.bincount(plane)[here] >= self._width - 1)].tolist()
        return np.isin(plane, flat) | (areas > _WIDER * largest)[plane]


def _angles(one: Array, other: Array) -> Array:
    return 2 * np.arcsin((np.linalg.norm(one - other, axis=-1) / 2).clip(max=1))


def _arc_offsets(ends: Array, normals: Array) -> Array:
    """The offsets of edges that have these normals at their ends: exact on a circle or a helix."""
    chords = ends[:, 1] - ends[:, 0]
    offsets = np.diff(normals @ chords[:, :, None] * normals, axis=1)[:, 0]
    offsets -= (offsets * unit(chords)).sum(axis=1, keepdims=True) * unit(chords)
    cosines = np.cos(_angles(normals[:, 0], normals[:, 1]) / 2).clip(min=0.8)[:, None]
    return offsets / (4 * cosines * (1 + cosines))


def _principal_frames(normals: Array, links: Integers, weights: Array) -> Array:
    """At each point, the tangents along which the normal turns most and least, and the normal."""
    turns, own = np.diff(normals[links], axis=1) * weights[:, None, None], normals[links]
    turns = turns - np.vecdot(turns, own)[..., None] * own
    spread = -normals[:, :, None] * normals[:, None]
    np.add.at(spread, links, turns[..., None] * turns[:, :, None])
    return np.hstack([np.linalg.eigh(spread).eigenvectors.mT[:, :0:-1], normals[:, None]])


def _fit_quadrics(
    points: Array, frames: Array, links: Integers, wanted: int
) -> tuple[Array, Array]:
    """The slopes of the quadric through each point that fits those nearby, and its squared misfit.

    The rows of each frame estimate two tangents and the normal. The fit takes in further rings of
    neighbours, along the `links`, until it has `wanted` points.
    """
    count = len(points)
    step = coo_array((np.ones(len(links)), tuple(links.T)), shape=(count, count)).tocsr()
    step = (step + step.T).astype(bool)
    reach = step + step @ step
    for _ in range(3):
        reach = reach + (reach @ step).multiply((reach.sum(axis=1) < wanted)[:, None])
    here, there = reach.nonzero()
    apart = (points[here] != points[there]).any(axis=1)  # a vertex on a crease is listed twice
    here, there = here[apart], there[apart]
    local = np.einsum("nij,nj->in", frames[here], points[there] - points[here])
    distances, nearest = np.linalg.norm(local, axis=0), np.full(count, np.inf)
    np.minimum.at(nearest, here, distances)
    x, y, z = local / nearest[here]
    terms = np.array([x, y, x * x + z * z, 2**0.5 * x * y, y * y + z * z, x * z, y * z, z * z, z])
    terms *= (nearest[here] / distances) ** 2
    products = np.array([[np.bincount(here, a * b, count) for a in terms] for b in terms]).T
    misfit = np.zeros((count, 1))
    for _ in range(2):  # Five terms fit a cylinder. The misfit penalises the other three.
        penalty = _PENALTIES + 100 * misfit * (np.arange(8) > 4)
        matrix, right = products[:, :8, :8] + penalty[:, None] * np.eye(8), products[:, :8, 8]
        fit = np.linalg.solve(matrix, right[..., None])[..., 0]
        explained = (fit * (right + penalty * fit)).sum(axis=1, keepdims=True)
        misfit = abs(products[:, 8, 8:] - explained)
    return fit[:, :2] * (np.hypot(*fit[:, :2].T)[:, None] < math.tan(_CORNER)), misfit
