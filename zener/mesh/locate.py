"""The cells that touch a point, and the place in the mesh of a point that just misses it."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from firedrake import MeshGeometry

from zener.errors import InputError, Notice, finite
from zener.mesh.arrays import Array, Indices
from zener.mesh.fields import barycentric
from zener.mesh.geometry import diameters, nearest_points, sides, spelled
from zener.mesh.maps import CellMaps
from zener.mesh.parts import exterior_facets, total

_ON_THE_CELL = 1e-9  # relative to its size
_ROUNDING = 8 * np.finfo(float).eps  # relative to the coordinates, which on a map are large
# How far outside a point may lie. An arc of 90 degrees is 0.21 of its chord away from it.
_OF_A_FACET, _OF_THE_MESH = 0.25, 0.05
_ON_THE_CURVE = 3e-3  # of a curved facet: by so much it may miss the curve that it stands for
_PROJECTIONS = 8  # on the tangent of a curved facet


class Located(NamedTuple):
    """This rank's `cells` that touch a point, its place in each, and how many do on all ranks."""

    point: tuple[float, ...]
    cells: Indices
    places: Array  # those of `CellMaps` with sorted vertices
    sharing: int


def locate_all(mesh: MeshGeometry, points: Sequence[Sequence[float]], name: str) -> list[Located]:
    """Each point, moved by `onto_mesh`. Collective.

    Unlike Firedrake's search, this finds every cell that touches it, and none that is only near.
    """
    if len(points):
        _shape_of(mesh).search([_checked(mesh, point, name) for point in points])
    located = []
    for point in (onto_mesh(mesh, given, name) for given in points):
        cells, places = _shape_of(mesh).touching(np.array(point))
        if not (sharing := total(mesh, cells >= 0)):
            raise _outside(name, np.array(point))
        located.append(Located(point, cells, places, sharing))
    return located


def onto_mesh(mesh: MeshGeometry, point: Sequence[float], name: str) -> tuple[float, ...]:
    """`point`, or the nearest point of the boundary if it is just outside the mesh. Collective.

    A point of a curved boundary is outside the polygon, except at its vertices.
    """
    place, shape = _checked(mesh, point, name), _shape_of(mesh)
    if total(mesh, shape.touching(place)[0] >= 0):
        return tuple(place.tolist())
    found = mesh.comm.allreduce(shape.nearest(place))
    if not found:
        raise _outside(name, place)
    distance, nearest, on_the_curve = min(found)
    if not on_the_curve:
        warnings.warn(
            f"{name} at {place.tolist()} is {distance:.3g} outside the mesh, and is moved onto its "
            f"boundary, to {spelled(nearest)}",
            Notice,
            stacklevel=2,
        )
    return tuple(nearest)


class _Boxes:
    """The bounding boxes of sets of points, widened by a fraction of their size."""

    def __init__(self, points: Array, fraction: float) -> None:
        low, high = points.min(axis=1), points.max(axis=1)
        margin = fraction * np.linalg.norm(high - low, axis=1)
        margin += _ROUNDING * np.abs(low).max(axis=1)
        self._low, self._high = low.T - margin, high.T + margin

    def around(self, point: Array) -> Indices:
        """Those that hold `point`."""
        near = np.flatnonzero((self._low[0] <= point[0]) & (point[0] <= self._high[0]))
        low, high = self._low[:, near].T, self._high[:, near].T
        return near[((low <= point) & (point <= high)).all(axis=1)]


class _Shape:
    """This rank's cells and exterior facets, and the diagonal of the whole mesh. Collective."""

    def __init__(self, mesh: MeshGeometry) -> None:
        self.coordinates = mesh.coordinates.dat.data_ro_with_halos.copy()
        self._maps = CellMaps(mesh, sort=True)  # so that no rounding depends on the partition
        outside = np.take_along_axis(exterior_facets(mesh), self._maps.order, axis=1)
        self._cell, self._side = np.nonzero(outside)
        hulls = self._maps.hulls()
        self._cells = _Boxes(hulls, _ON_THE_CELL)
        self._facets = _Boxes(hulls[self._cell], _OF_A_FACET)
        ends = mesh.comm.allreduce([self.coordinates.min(axis=0), self.coordinates.max(axis=0)])
        self._size = float(np.linalg.norm(np.ptp(ends, axis=0)))
        self._found: dict[bytes, tuple[Indices, Array]] = {}

    def touching(self, point: Array) -> tuple[Indices, Array]:
        """The cells that touch a point, and its place in each."""
        if point.tobytes() not in self._found:
            self.search([point])
        return self._found[point.tobytes()]

    def search(self, points: Sequence[Array]) -> None:
        """Find the cells of all these points at once, and keep them for `touching`."""
        candidates = [self._cells.around(point) for point in points]
        counts, near = [*map(len, candidates)], np.concatenate(candidates)
        at, maps = np.repeat(points, counts, axis=0), self._maps
        places, steepness = maps.places_of(near, at), np.abs(maps.gradients(near))
        # A point of a curved interface touches both sides, although the cells miss it a little.
        reach = _ROUNDING * np.abs(at).max(axis=1) + maps.misses(near) * (1 - places.max(axis=1))
        inside = places.min(axis=1) >= -_ON_THE_CELL - reach * steepness.max(axis=(1, 2))
        for point, end, count in zip(points, np.cumsum(counts), counts, strict=True):
            own = end - count + np.flatnonzero(inside[end - count : end])
            self._found[point.tobytes()] = near[own], places[own]

    def nearest(self, point: Array) -> list[tuple[float, list[float], bool]]:
        """For each facet close by: the distance, its nearest point, and whether that is as near
        as a curved facet can be expected to come.
        """
        maps, near, d = self._maps, self._facets.around(point), len(point)
        cell, corners = self._cell[near], np.eye(d + 1)[sides(d)[self._side[near]]]
        straight, weights = corners @ maps.vertices[cell], np.full((len(cell), 1, d), 1 / d)
        tangent = straight - point
        offsets = nearest_points(tangent)
        for _ in range(_PROJECTIONS if maps.curved[cell].any() else 0):
            weights = barycentric(tangent, nearest_points(tangent)[:, None]).clip(0, 1)
            offsets = maps.points(cell, weights @ corners)[:, 0] - point
            slopes = maps.jacobians(cell, weights @ corners)[:, 0]
            tangent = offsets[:, None] + (straight - weights @ straight) @ slopes.mT
        distances, widths = np.linalg.norm(offsets, axis=1), diameters(straight)
        close = distances <= np.minimum(_OF_A_FACET * widths, _OF_THE_MESH * self._size)
        on_the_curve = maps.curved[cell] & (distances < _ON_THE_CURVE * widths)
        columns = (values[close].tolist() for values in (distances, point + offsets, on_the_curve))
        return list(zip(*columns, strict=True))


# Kept from one point to the next, since an array of receivers has thousands.
_shapes: WeakKeyDictionary[object, _Shape] = WeakKeyDictionary()


def _shape_of(mesh: MeshGeometry) -> _Shape:
    coordinates, known = mesh.coordinates.dat.data_ro_with_halos, _shapes.get(mesh.topology)
    if mesh.comm.allreduce(known is None or not np.array_equal(known.coordinates, coordinates)):
        _shapes[mesh.topology] = _Shape(mesh)
    return _shapes[mesh.topology]


def _checked(mesh: MeshGeometry, point: Sequence[float], name: str) -> Array:
    if np.ndim(point) != 1 or len(point) != mesh.geometric_dimension:
        raise InputError(f"{name} needs {mesh.geometric_dimension} coordinates, got {point!r}")
    return np.array([finite(f"a coordinate of {name}", x) for x in point])


def _outside(name: str, point: Array) -> InputError:
    return InputError(f"{name} must lie in the mesh, but {point.tolist()} is outside it")
