"""Evaluate a field at a point from the cells around it.

The displacement is one degree below the stress, but its moments are far more accurate than its
values. So we look for a w in U_h, on cells near the point, with (w, p) = p(point) for polynomials
p. Then (w, u) is the value at the point, and w is a point force.

That holds exactly up to degree k. The terms up to degree 2k + 2 are matched by least squares, each
weighted by its size in a barely resolved wave, against the error that w takes from the moments.
Where few cells lie around the point, as at a surface, that keeps w from extrapolating wildly.
"""

import math
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np

from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.basis import mean_rule, mode_count, modes
from zener.discrete.cells import Cells
from zener.discrete.layer import Layer
from zener.discrete.medium import Medium
from zener.mesh.parts import total

_REACH = 1.35  # cell sizes from the point
_WAVENUMBER = 1.2  # per cell size and degree: about the most that the elements resolve
_NOISE = 0.05  # the error of a cell's moments, over that of its values
_LARGEST_GROWTH = 4  # of the norm of the weights, over that of a cell's own value at a vertex
_FEWEST_CELLS = 24  # in a material; a patch would otherwise be all of it
_GRADED = 0.25  # how much the coefficients of a graded material may vary over a patch


@dataclass(frozen=True)
class _Nearby:
    """Cells of all ranks, in an order that does not depend on the ranks."""

    vertices: Array  # from the point
    samples: Array  # the true points of `_rule`, likewise
    volumes: Array
    properties: Array
    touches: Mask
    cell: Indices  # -1 for those of another rank


def patch_weights(
    cells: Cells,
    medium: Medium,
    layer: Layer,
    degree: int,
    point: Array,
    touching: Indices,
    rows: int,
) -> tuple[Indices, Array] | None:
    """This rank's cells of the patch and their weights, or None if there is no patch. Collective.

    A patch keeps to one material, since the displacement has a kink where that changes. A point on
    an interface is evaluated from each side, and the values are averaged.
    """
    d = cells.dimension
    near, metric = around(cells, point, touching)
    nearby = _gather(cells, medium, layer, point, touching, near, degree)
    vertices, samples = nearby.vertices @ metric, nearby.samples @ metric
    count = nearby.touches.sum()

    material = medium.material[medium.group]
    weights = np.zeros((len(vertices), rows, mode_count(d, degree - 1)))
    left = nearby.touches.copy()
    while left.any():
        seed = np.flatnonzero(left)[0]
        alike = _connected(nearby.vertices, _alike(nearby.properties, seed), seed)
        too_coarse = total(cells.mesh, material == nearby.properties[seed, 0]) < _FEWEST_CELLS
        side = None
        if not too_coarse or rows > 1:
            parts: list[Any] = [vertices, samples, nearby.volumes, nearby.touches]
            side = _fit(*(part[alike] for part in parts), degree=degree, rows=rows)
        if side is None:
            return None
        weights[alike] += side * (left & alike).sum() / count
        left &= ~alike
    weights[:, 1:] = metric[: rows - 1, : rows - 1] @ weights[:, 1:]
    ours = (nearby.cell >= 0) & weights.any(axis=(1, 2))
    return nearby.cell[ours], weights[ours]


def around(cells: Cells, point: Array, touching: Indices) -> tuple[Indices, Array]:
    """This rank's cells within two cell sizes of a point, and the metric of that. Collective."""
    # In these coordinates the cells at the point are round, and about 1 across.
    spread = cells.vertices[touching] - cells.centres[touching, None]
    count = cells.comm.allreduce(len(touching))
    shape = cells.comm.allreduce(np.einsum("cvi,cvj->ij", spread, spread)) / count
    metric = np.linalg.inv(np.linalg.cholesky(2 * shape)).T
    offsets = (cells.centres - point) @ metric
    near = np.einsum("ci,ci->c", offsets, offsets) < 2**2
    near[touching] = True
    return np.flatnonzero(near), metric


def _gather(
    cells: Cells,
    medium: Medium,
    layer: Layer,
    point: Array,
    touching: Indices,
    cell: Indices,
    degree: int,
) -> _Nearby:
    group = medium.group[cell]
    springs = np.concatenate([medium.relaxed[None, group], medium.arms[:, group]])
    properties = [
        medium.material[group],
        layer.inside[cell],
        np.nan_to_num(medium.density[group]),
        *medium.relaxation_times[:, group],
        *springs[:, :, 0, 0],
        *springs[:, :, 1, 1],
    ]
    samples = cells.maps.points(cell, _rule(cells.dimension, degree)[1])
    ours = cells.vertices[cell] - point, samples - point, cells.volumes[cell]
    parts = cells.comm.allgather((*ours, np.column_stack(properties), np.isin(cell, touching)))
    vertices, samples, volumes, found, touches = map(np.concatenate, zip(*parts, strict=True))
    numbers = [
        cell if rank == cells.comm.rank else np.full(len(part[1]), -1)
        for rank, part in enumerate(parts)
    ]
    order = np.lexsort(vertices.reshape(len(vertices), -1).T)
    arrays: list[Any] = [vertices, samples, volumes, found, touches, np.concatenate(numbers)]
    return _Nearby(*(array[order] for array in arrays))


def _alike(properties: Array, seed: int) -> Mask:
    """The cells with the seed's coefficients; in a graded material, those with nearly the same."""
    own = properties[seed]
    same_material = (properties[:, :2] == own[:2]).all(axis=1)
    graded = len(np.unique(properties[same_material], axis=0)) > 3
    return same_material & (np.abs(properties - own) <= graded * _GRADED * np.abs(own)).all(axis=1)


def _connected(vertices: Array, allowed: Mask, seed: int) -> Mask:
    """The allowed cells that the seed reaches through facets."""
    count, corners, d = vertices.shape
    vertex = np.unique(vertices.reshape(-1, d) + 0.0, axis=0, return_inverse=True)[1]
    sides = vertex.reshape(count, corners)[:, list(combinations(range(corners), d))]
    facet = np.unique(sides.reshape(-1, d), axis=0, return_inverse=True)[1].reshape(count, corners)
    reached, grown = np.zeros(count, dtype=bool), np.arange(count) == seed
    while (grown != reached).any():
        reached, grown = grown, allowed & np.isin(facet, facet[grown]).any(axis=1)
    return reached


def _rule(d: int, degree: int) -> tuple[int, Array, Array]:
    """The highest degree that is matched, and the places and weights that give its moments."""
    highest = min(2 * degree + 2, degree + (8 if d == 2 else 4))
    return highest, *mean_rule(d, highest + degree - 1)


def _fit(
    vertices: Array, samples: Array, volumes: Array, touches: Mask, *, degree: int, rows: int
) -> Array | None:
    """The weights of these cells, or None if they are too few for a polynomial of degree k."""
    count, _, d = vertices.shape
    low, distance = mode_count(d, degree - 1), np.linalg.norm(vertices.mean(axis=1), axis=1)
    reach = max(_REACH, 1.2 * distance[touches].max())
    patch = np.flatnonzero(distance < reach)
    # Weights that fade with distance make the value vary smoothly with the point.
    fading = np.sqrt(
        (1 - (distance[patch] / reach) ** 2) * volumes[patch] / volumes[touches].mean()
    )

    highest, places, means = _rule(d, degree)
    powers = np.array(
        sorted((p for p in product(range(highest + 1), repeat=d) if sum(p) <= highest), key=sum)
    )
    sizes = [
        (_WAVENUMBER * degree) ** sum(p) / math.sqrt(math.prod(map(math.factorial, (*p, sum(p)))))
        for p in powers.tolist()
    ]
    by_axis = samples[patch, ..., None] ** np.arange(highest + 1)
    terms = sizes * np.prod([by_axis[:, :, i, powers[:, i]] for i in range(d)], axis=0)
    moments = (modes(degree, places) * means) @ terms
    exact = mode_count(d, degree)
    noise = _NOISE * np.linalg.norm(moments[:, low:, low:exact]) / np.sqrt(len(patch) * low)

    matrix = (fading[:, None, None] * moments[:, :low]).reshape(-1, len(powers)).T
    targets = np.array([(powers[:exact] == p).all(axis=1) for p in np.eye(d + 1, d, -1)[:rows]]).T
    left, values, right = np.linalg.svd(matrix[:exact] / np.c_[sizes[:exact]])
    if len(values) < exact or values[-1] < 1e-9 * values[0]:
        return None
    solution, spare = right[:exact].T @ (left.T @ targets / values[:, None]), right[exact:].T
    # By singular values, since the normal equations lose ten digits at a high degree.
    left, values, right = np.linalg.svd(matrix[exact:] @ spare, full_matrices=False)
    filtered = left * values / (values**2 + noise**2)
    solution -= spare @ right.T @ filtered.T @ (matrix[exact:] @ solution)
    if np.linalg.norm(solution[:, 0]) > _LARGEST_GROWTH * low:
        return None
    weights = np.zeros((count, rows, low))
    weights[patch] = fading[:, None, None] * solution.reshape(len(patch), low, rows).mT
    return weights
