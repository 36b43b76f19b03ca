"""Checks that refuse an unusable mesh, or warn that it may not be the solid that was meant."""

import warnings
from itertools import chain

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from zener.errors import InputError
from zener.mesh.arrays import Array, Indices, Integers
from zener.mesh.geometry import diameters, nearest_points, signed_volumes, spelled
from zener.mesh.simplices.tables import Facets
from zener.mesh.trees import search_tree

CLOSE = 1e-3  # relative to the nearby cells; a file may give a coordinate only five digits


def check_cells(vertices: Array, cells: Integers, facets: Facets) -> None:
    """Refuse flat, overlapping and inverted cells, and warn where the solid is cut."""
    d, corners = vertices.shape[1], vertices[cells]
    volumes = signed_volumes(corners)
    flat = ~(np.abs(volumes) > 1e-13 * diameters(corners) ** d)
    if flat.any():
        cell = corners[flat][0]
        pinched = len(np.unique(cell, axis=0)) < len(np.unique(cells[flat][0]))
        advice = "; two of its nodes coincide, which `merge` mends" if pinched else ""
        raise InputError(f"the cell at {spelled(cell.mean(axis=0))} has no volume{advice}")

    def place(sides: Integers) -> str:
        return spelled(vertices[facets.corners[sides.min()]].mean(axis=0))

    if len(facets.crowded):
        raise InputError(f"cells overlap: three or more share the facet at {place(facets.crowded)}")
    # The order of a cell's nodes is only a convention. A real inversion folds it over a neighbour.
    facing = np.outer(np.sign(volumes), (-1) ** np.arange(d + 1)).ravel()[facets.pairs]
    if len(folded := facets.pairs[facing[:, 0] == facing[:, 1]]):
        raise InputError(
            f"a cell is inverted, and overlaps its neighbour, at {place(folded)}; "
            "mesh that place again"
        )
    outline = facets.outline
    owners = facets.exterior // (d + 1)
    heights = np.abs(volumes[owners]) / diameters(corners[owners]) ** (d - 1)
    place_of = coincident(vertices, outline)
    doubled = np.flatnonzero(place_of != np.arange(len(vertices)))
    if len(doubled):
        warnings.warn(
            f"it has {len(doubled):,} nodes that coincide with others, as at "
            f"{spelled(vertices[doubled[0]])}, and the solid is cut there; if its parts should be "
            "bonded, set `merge` to true, or join them in Gmsh with Coherence or BooleanFragments",
            stacklevel=2,
        )
    hanging = _unmatched(vertices[outline], np.sort(place_of[outline]), CLOSE * heights)
    if len(hanging):
        warnings.warn(
            f"it has hanging nodes: {len(hanging):,} facets lie against others that they do not "
            f"match, as at {place(facets.exterior[hanging])}, and the solid is cut there; mesh "
            "its parts together, so that they share their nodes",
            stacklevel=2,
        )
    piece = components(len(cells), facets.pairs // (d + 1))
    if piece.max() and not len(doubled) and not len(hanging):
        smallest = corners[piece == np.bincount(piece).argmin()][0].mean(axis=0)
        warnings.warn(
            f"it is in {piece.max() + 1:,} pieces that share no facet, so each moves by itself; "
            f"the smallest is at {spelled(smallest)}",
            stacklevel=2,
        )


def coincident(vertices: Array, polygons: Integers) -> Integers:
    """For each vertex, the first that is at its place. Only the corners of `polygons` count."""
    ends = np.roll(polygons, 1, axis=1)
    lengths = np.linalg.norm(vertices[polygons] - vertices[ends], axis=2)
    # An edge of no length is of a collapsed cell, and says nothing of its size.
    lengths[lengths <= 1e-12 * lengths.max(axis=1, keepdims=True)] = np.inf
    shortest = np.full(len(vertices), np.inf)
    for end in (polygons, ends):
        np.minimum.at(shortest, end.ravel(), lengths.ravel())
    chosen = np.flatnonzero(np.isfinite(shortest))
    reach = CLOSE * shortest[chosen]
    tree = search_tree(vertices[chosen])
    crowded = np.flatnonzero(tree.query(tree.data, k=[2])[0][:, 0] <= reach)
    one, other = _pairs(tree, tree.data[crowded], reach[crowded])
    links = np.column_stack([crowded[one], other])
    mutual = np.linalg.norm(np.subtract(*tree.data[links.T]), axis=1) <= reach[other]
    group = components(len(vertices), chosen[links[mutual]])
    return np.unique(group, return_index=True)[1][group]


def _unmatched(facets: Array, places: Integers, tolerance: Array) -> Indices:
    """The exterior facets whose centre is on another, which is not the other side of a crack."""
    centres = facets.mean(axis=1)
    radii = np.linalg.norm(facets - centres[:, None], axis=2).max(axis=1)
    tree, found = search_tree(centres), [np.empty(0, int)]
    for at in range(0, len(facets), 10_000):
        facet, other = _pairs(tree, centres[at : at + 10_000], radii[at : at + 10_000])
        facet += at
        apart = (places[facet] != places[other]).any(axis=1)
        facet, other = facet[apart], other[apart]
        offsets = facets[facet] - centres[other, None]
        margin = np.minimum(tolerance[facet], tolerance[other])[:, None]
        near = ((offsets.min(axis=1) <= margin) & (offsets.max(axis=1) >= -margin)).all(axis=1)
        distances = np.linalg.norm(nearest_points(offsets[near]), axis=1)
        found.append(other[near][distances <= margin[near, 0]])
    return np.unique(np.concatenate(found))


def _pairs(tree: KDTree, points: Array, radii: Array) -> tuple[Integers, Integers]:
    """The numbers of each point and each point of the tree that is within its radius."""
    lists = tree.query_ball_point(points, radii, return_sorted=False)
    first = np.repeat(np.arange(len(points)), np.fromiter(map(len, lists), int))
    return first, np.fromiter(chain.from_iterable(lists), int)


def components(count: int, links: Integers) -> Integers:
    """The connected component of each of `count` nodes, in the graph with these links."""
    graph = coo_array((np.ones(len(links), bool), tuple(links.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
