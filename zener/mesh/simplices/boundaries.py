"""The facets in each set of a file, and a warning for every element that is no facet or cell."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from zener.errors import InputError, Notice
from zener.mesh.arrays import Array, Integers, Mask
from zener.mesh.contents import Block, Contents, Key, NodeSet, warn_left_out
from zener.mesh.geometry import diameters
from zener.mesh.simplices.checks import CLOSE
from zener.mesh.simplices.splitting import Splitter
from zener.mesh.simplices.tables import Facets, among
from zener.mesh.trees import search_tree


class Nodes:
    """The nodes of a file. Those that are corners of `cells` are the vertices, in order of tag."""

    def __init__(self, contents: Contents, cells: list[Block]) -> None:
        tags = contents.tags
        self._tags, first, inverse = np.unique(tags, return_index=True, return_inverse=True)
        points = np.zeros((len(contents.points), 3))
        points[:, : contents.points.shape[1]] = contents.points
        self._points = points[first]
        same = np.isclose(self._points[inverse], points, 1e-12, 0, equal_nan=True).all(axis=1)
        if not same.all():
            raise InputError(
                f"it puts node {_label(tags[~same][0])} at two places; if it is several "
                "meshes in one file, join them in a mesher"
            )
        used = np.zeros(len(self._tags), dtype=bool)
        used[self._rows(np.concatenate([block.corners.ravel() for block in cells]))] = True
        self._vertex = np.where(used, np.cumsum(used) - 1, -1)
        self.vertices = _finite(self._points[used])

    def join(self, kept: Integers) -> None:
        """Replace each vertex by the one that `kept` gives for it."""
        remaining, number = np.unique(kept, return_inverse=True)
        self.vertices = self.vertices[remaining]
        self._vertex = np.where(self._vertex < 0, -1, number[self._vertex])

    def vertices_of(self, tags: Integers) -> Integers:
        """The number of the vertex that each node is, or -1 for a node that is no vertex."""
        return self._vertex[self._rows(tags)]

    def points_of(self, tags: Integers) -> Array:
        """The three coordinates of each node."""
        return self._points[self._rows(tags)]

    def points_or_nan(self, tags: Integers) -> Array:
        """The coordinates of the nodes, or NaN where an element omits one by giving the tag 0."""
        given = tags % 2**32 != 0
        given[~given] = np.isin(tags[~given], self._tags)
        points = np.full((*tags.shape, 3), np.nan)
        points[given] = _finite(self.points_of(tags[given]))
        return points

    def mask(self, tags: Integers) -> Mask:
        """Which vertices have one of these tags, which need not all exist."""
        mask = np.zeros(len(self.vertices) + 1, dtype=bool)
        mask[self._vertex[np.isin(self._tags, tags)]] = True
        return mask[:-1]

    def _rows(self, tags: Integers) -> Integers:
        if len(self._tags) and self._tags[-1] - self._tags[0] == len(self._tags) - 1:
            rows = tags - self._tags[0]  # a search would jump about in memory
        else:
            rows = np.searchsorted(self._tags, tags)
        known = (rows >= 0) & (rows < len(self._tags))
        known[known] = self._tags[rows[known]] == tags[known]
        if not known.all():
            raise InputError(
                f"an element uses node {_label(tags[~known].min())}, which the file does not "
                "define; it may be truncated or damaged"
            )
        return rows


def _finite(points: Array) -> Array:
    if not (np.abs(points) < 1e100).all():
        raise InputError("it has a coordinate that is not a finite number")
    return points


def _label(tag: int) -> int:
    return tag % 2**32 if tag > 0 else tag  # the high bits tell Abaqus's instances apart


def boundary_sets(
    contents: Contents, nodes: Nodes, splitter: Splitter, facets: Facets
) -> tuple[dict[Key, list[Integers]], list[NodeSet]]:
    """The facets in each set of elements, and each set of nodes with the facets that it spans."""
    d, outline = contents.dimension, facets.outline
    sets: dict[Key, list[Integers]] = defaultdict(list)
    joined, lost, left_out = Counter[Key](), Counter[Key](), Counter[str]()
    lower = [block for block in contents.blocks if block.shape.dimension == d - 1]
    for width in (2, 3, 4):
        blocks = [block for block in lower if block.shape.corners == width]
        if not blocks:
            continue
        tags = np.concatenate([block.corners for block in blocks])
        corners = nodes.vertices_of(tags)
        found = _are_faces(corners, splitter, facets.corners)
        moved = np.zeros(len(corners), dtype=bool)
        if len(unmatched := np.flatnonzero(~found)):
            nearest = _nearest(nodes, nodes.points_of(tags[unmatched]))
            moved[unmatched] = _are_faces(nearest, splitter, outline)
            corners[moved] = nearest[moved[unmatched]]
        first = 0
        for block in blocks:
            mine = first + np.arange(len(block.nodes))
            first += len(mine)
            for key, rows in block.sets:
                chosen = corners[mine[rows]]
                sets[key].append(splitter.faces(chosen[(chosen >= 0).all(axis=1)])[0])
                joined[key] += moved[mine[rows]].sum()
                lost[key] += (~found & ~moved)[mine[rows]].sum()
            if block.kind:
                left_out[block.kind] += len(mine)
            elif not block.sets and not contents.omits_cells:
                left_out[f"{block.shape.name} that are no side of a cell"] += (~found)[mine].sum()
    for block in contents.blocks:
        if block.shape.dimension == 1 and d == 3:
            loose = nodes.vertices_of(block.corners).min(axis=1) < 0
            count = len(loose) if block.kind else loose.sum()
            left_out[block.kind or "lines off the cells"] += count
    _report(contents.names_of(d - 1), +joined, +lost)
    warn_left_out(left_out)
    return sets, list(_node_set_facets(contents, nodes, splitter, outline))


def _are_faces(corners: Integers, splitter: Splitter, table: Integers) -> Mask:
    """Which of these polygons split into simplices that are all in `table`."""
    found = corners.min(axis=1) >= 0
    simplices, rows = splitter.faces(corners[found])
    found[np.flatnonzero(found)[rows[~among(simplices, table)]]] = False
    return found


def _nearest(nodes: Nodes, faces: Array) -> Integers:
    """The vertex at each corner, or -1 if there is none, or one on either side of a cut."""
    faces = np.nan_to_num(faces).clip(-1e100, 1e100)
    distances, vertices = search_tree(nodes.vertices).query(faces, k=2)
    close = distances <= CLOSE * diameters(faces)[:, None, None]
    return np.where(close[..., 0] & ~close[..., 1], vertices[..., 0], -1)


def _report(names: dict[int, str], joined: Counter[Key], lost: Counter[Key]) -> None:
    def listing(counts: Counter[Key]) -> str:
        known: dict[Key, str] = dict(names.items())
        return ", ".join(f"{n:,} of boundary {known.get(key, key)!r}" for key, n in counts.items())

    if joined:
        message = "facets on nodes of their own are joined to the cells that they lie on: "
        warnings.warn(message + listing(joined), Notice, stacklevel=2)
    if lost:
        warnings.warn(
            f"some facets are no side of any cell, and take no load or support: {listing(lost)}; "
            "mesh them together with the solid",
            stacklevel=2,
        )


def _node_set_facets(
    contents: Contents, nodes: Nodes, splitter: Splitter, outline: Integers
) -> Iterator[NodeSet]:
    """The exterior facets of each node set: the faces that have all their corners in it."""
    if not contents.node_sets:
        return
    outside = np.zeros(len(nodes.vertices), dtype=bool)
    outside[outline] = True
    by_width = defaultdict(list)
    for block in contents.cell_blocks:
        corners = nodes.vertices_of(block.corners)
        for face in block.shape.faces:
            by_width[len(face)].append(corners[outside[corners[:, face]].all(axis=1)][:, face])
    candidates = []
    for faces in map(np.concatenate, by_width.values()):
        simplices, rows = splitter.faces(faces)
        exterior = among(simplices, outline)
        candidates.append((simplices[exterior], faces[rows[exterior]]))
    for number, name, tags in contents.node_sets:
        inside = nodes.mask(tags)
        spanned = [simplices[inside[faces].all(axis=1)] for simplices, faces in candidates]
        yield number, name, np.concatenate(spanned)
