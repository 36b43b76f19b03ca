"""The curved edges of a whole mesh, from the smooth shapes of its boundary and its interfaces."""

from collections.abc import Sequence

import numpy as np

from zener.mesh.arrays import Array, Integers
from zener.mesh.bulges import Bulges, edge_keys, edges
from zener.mesh.maps import lattice
from zener.mesh.surfaces import Surface
from zener.mesh.trees import search_tree

_SQUEEZED, _COLLAPSED = 0.3, 0.05  # bounds on a cell's Jacobian, relative to the straight cell's
_MOST_ROUNDS = 100


def curved_edges(
    vertices: Array, cells: Integers, regions: Sequence[np.ndarray]
) -> tuple[Bulges, Array]:
    """The curved edges, and the centres of the cells that are bent less lest they collapse.

    `regions` are masks of the cells. The inner edges of thin cells follow the boundary.
    """
    bodies = [cells, *(cells[mask] for mask in regions if 0 < mask.sum() < len(cells))]
    bulges, surfaces = Bulges(), [Surface.around(vertices, body) for body in bodies]
    for surface in surfaces:
        bulges = surface.bulges(bulges)
    facets = np.vstack([surface.facets[~surface.flat] for surface in surfaces])
    less_bent, places = np.zeros(len(cells), bool), lattice(cells.shape[1] - 1, 4)
    for _ in range(_MOST_ROUNDS):
        bulges = surfaces[0].flattened(bulges)
        curved = np.flatnonzero(bulges.curved(cells))
        ends, corners = cells[curved][:, edges(cells.shape[1])], vertices[cells[curved]]
        ratios = np.linalg.det(bulges.tangents(vertices, cells[curved], places))
        least = (ratios / np.linalg.det(corners[:, None, 1:] - corners[:, None, :1])).min(axis=1)
        if len(free := ends[~bulges.has(ends) & (least[:, None] < _SQUEEZED)]):
            bulges = bulges.extended(free, _follow_facets(vertices, bulges, facets, vertices[free]))
        elif len(collapsed := np.flatnonzero(least < _COLLAPSED)):
            less_bent[curved[collapsed]] = True
            bulges.offsets[np.isin(bulges.keys, edge_keys(ends[collapsed]))] *= 0.8
        else:
            break
    return bulges, vertices[cells[less_bent]].mean(axis=1)


def _follow_facets(vertices: Array, bulges: Bulges, facets: Integers, ends: Array) -> Array:
    """The offsets that edges with these ends would have in the nearest of the curved facets."""
    chords = np.diff(ends, axis=1)
    # A small shift breaks ties, which the numbering, and so the number of ranks, would decide.
    nudges = 1e-6 * np.linalg.norm(chords, axis=2) * np.sqrt([2, 3, 5][: ends.shape[2]])
    _, nearest = search_tree(vertices[facets].mean(axis=1)).query(ends.mean(axis=1) + nudges)
    corners, pairs = vertices[facets[nearest]], edges(facets.shape[1])
    steps = chords @ np.linalg.pinv(corners[:, 1:] - corners[:, :1])
    steps = np.concatenate([-steps.sum(axis=2, keepdims=True), steps], axis=2)  # barycentric
    return -(steps[:, :, pairs].prod(axis=3) @ bulges.at(facets[nearest][:, pairs]))[:, 0]
