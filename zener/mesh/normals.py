"""The normals of the smooth curve or surface that flat facets approximate."""

import math

import numpy as np

from zener.mesh.arrays import Array, Indices

CORNER_ANGLE = math.radians(30)  # facets that meet at a larger angle make a corner
# Cosines of angles between facets. For these normals, CORNER_ANGLE itself makes a corner too.
_SMOOTH, _FLAT = math.cos(CORNER_ANGLE) + 1e-6, 1 - 1e-12


def smooth_normals(corners: Array, normals: Array, fans: Indices | None = None) -> Array:
    """The normal at each corner of each facet, (facets, d, d), exact on a circle or a sphere.

    It is the weighted mean over the facets that meet at that point without making a corner. If
    `fans` is given, it is the mean over the facets' corners that have the same number there.
    Segments in space may give their tangents for `normals`.
    """
    count, d = corners.shape[:2]
    own = np.repeat(normals, d, axis=0)
    if not count:
        return own.reshape(corners.shape)
    limit = _SMOOTH if fans is None else -1
    if fans is None:
        fans = np.unique(corners.reshape(-1, d) + 0.0, axis=0, return_inverse=True)[1]
    # Max's weights: 1 / length in 2D, and area / (the squares of both edges) in 3D.
    edges = np.stack([np.roll(corners, -shift, axis=1) - corners for shift in range(1, d)], axis=2)
    sizes = np.sqrt(np.linalg.det(edges @ edges.mT))
    weights = (sizes / (edges**2).sum(axis=3).prod(axis=2)).ravel()

    here, there = _pairs(fans.ravel())
    cosines = (own[here] * own[there]).sum(axis=1)
    if not ((cosines > limit) & (cosines < _FLAT)).any():
        return own.reshape(corners.shape)
    here, there = here[cosines > limit], there[cosines > limit]
    sums = [np.bincount(here, weights[there] * axis[there]) for axis in own.T]
    smooth = unit(np.column_stack(sums)).reshape(corners.shape)

    # Where a curve ends, the average is from one side alone. Along an arc, the normals at the two
    # ends of a chord mirror each other.
    if d == 2:
        ends = (np.bincount(here) == 1).reshape(count, d)
        mirrored = 2 * (smooth @ normals[:, :, None]) * normals[:, None] - smooth
        smooth[ends] = mirrored[:, ::-1][ends]
    return smooth


def _pairs(labels: Indices) -> tuple[Indices, Indices]:
    """Every ordered pair of positions that have the same label."""
    order, counts = np.argsort(labels, kind="stable"), np.bincount(labels)
    here = np.repeat(np.arange(len(labels)), counts[labels])
    within = np.arange(len(here)) - np.searchsorted(here, here)
    return here, order[(np.cumsum(counts) - counts)[labels[here]] + within]


def unit(vectors: Array) -> Array:
    """The vectors, scaled to length 1."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
