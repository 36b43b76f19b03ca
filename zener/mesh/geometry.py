"""Measures of simplices, each given by the coordinates of its corners: (simplices, corners, d)."""

import math
from itertools import combinations

import numpy as np

from zener.mesh.arrays import Array, Indices


def sides(d: int) -> Indices:
    """The corners of each facet of a cell. Facet i is opposite corner i, as in Firedrake."""
    return np.array(list(combinations(range(d + 1), d))[::-1])


def signed_volumes(cells: Array) -> Array:
    """The volumes, or in 2D the areas, with the sign of each cell's orientation."""
    edges = cells[..., 1:, :] - cells[..., :1, :]
    return np.linalg.det(edges) / math.factorial(cells.shape[-1])


def diameters(simplices: Array) -> Array:
    """The length of the longest edge."""
    pairs = combinations(range(simplices.shape[1]), 2)
    edges = (simplices[:, a] - simplices[:, b] for a, b in pairs)
    return np.sqrt(np.max([np.einsum("ni,ni->n", edge, edge) for edge in edges], axis=0))


def nearest_points(simplices: Array) -> Array:
    """The point of each simplex that is nearest to the origin."""
    first, corners = simplices[:, 0], simplices.shape[1]
    if corners == 1 or not len(simplices):
        return first
    edges = simplices[:, 1:] - simplices[:, :1]
    weights = -first[:, None] @ np.linalg.pinv(edges)
    nearest = first + (weights @ edges)[:, 0]
    beyond = (weights.min(axis=(1, 2)) < 0) | (weights.sum(axis=(1, 2)) > 1)
    on_sides = np.array([nearest_points(simplices[beyond][:, side]) for side in sides(corners - 1)])
    best = np.linalg.norm(on_sides, axis=2).argmin(axis=0)
    nearest[beyond] = on_sides[best, np.arange(len(best))]
    return nearest


def spelled(point: Array) -> str:
    """The coordinates of a point, as a message shows them."""
    return f"[{', '.join(f'{x:.9g}' for x in point)}]"
