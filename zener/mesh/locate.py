"""The cells that touch a point, and the place in the mesh of a point that just misses it."""

import warnings
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from firedrake import MeshGeometry
from numpy.typing import NDArray

from zener.errors import InputError, Notice, finite
from zener.mesh.geometry import diameters, nearest_points, sides, spelled
from zener.mesh.parts import cell_vertices, exterior_facets, total

_ON_THE_CELL = 1e-9  # relative to its size
_ROUNDING = 8 * np.finfo(float).eps  # relative to the coordinates, which on a map are large
# How far outside a point may lie. An arc of 90 degrees is 0.21 of its chord away from it.
_OF_A_FACET, _OF_THE_MESH = 0.25, 0.05


def locate(
    mesh: MeshGeometry, vertices: NDArray[np.float64], point: Sequence[float], name: str
) -> tuple[NDArray[np.intp], NDArray[np.float64], int]:
    """Which cells of `vertices` touch `point`, its reference coordinates in each, and how many do
    on all ranks. Unlike Firedrake's search, it finds every such cell, and none that is only near.
    """
    place = _checked(mesh, point, name)
    boxes = _last_searched.get(mesh.topology)
    if boxes is None or boxes.simplices is not vertices:
        boxes = _last_searched[mesh.topology] = _Boxes(vertices, _ON_THE_CELL)
    cells, places = _touching(boxes, place)
    count = total(mesh, cells >= 0)
    if not count:
        raise _outside(name, place)
    return cells, places, count


def onto_mesh(mesh: MeshGeometry, point: Sequence[float], name: str) -> tuple[float, ...]:
    """`point`, or the nearest point of the boundary if it is just outside the mesh. Collective.

    A point of a curved boundary is outside the polygon, except at its vertices.
    """
    place, shape = _checked(mesh, point, name), _shape_of(mesh)
    if total(mesh, _touching(shape.cells, place)[0] >= 0):
        return tuple(place.tolist())
    facets = shape.facets.simplices[shape.facets.around(place)]
    offsets = nearest_points(facets - place)
    distances = np.linalg.norm(offsets, axis=1)
    close = distances <= np.minimum(_OF_A_FACET * diameters(facets), _OF_THE_MESH * shape.size)
    mine = zip(distances[close].tolist(), (place + offsets[close]).tolist(), strict=True)
    found = mesh.comm.allreduce(list(mine))
    if not found:
        raise _outside(name, place)
    distance, nearest = min(found)
    warnings.warn(
        f"{name} at {place.tolist()} is {distance:.3g} outside the mesh, and is moved onto its "
        f"boundary, to {spelled(nearest)}",
        Notice,
        stacklevel=2,
    )
    return tuple(nearest)


class _Boxes:
    """The bounding boxes of simplices, widened by a fraction of their size."""

    def __init__(self, simplices: NDArray[np.float64], fraction: float) -> None:
        self.simplices = simplices
        low, high = simplices.min(axis=1), simplices.max(axis=1)
        margin = fraction * np.linalg.norm(high - low, axis=1)
        margin += _ROUNDING * np.abs(low).max(axis=1)
        self._low, self._high = low.T - margin, high.T + margin

    def around(self, point: NDArray[np.float64]) -> NDArray[np.intp]:
        """Those that hold `point`."""
        near = np.flatnonzero((self._low[0] <= point[0]) & (point[0] <= self._high[0]))
        low, high = self._low[:, near].T, self._high[:, near].T
        return near[((low <= point) & (point <= high)).all(axis=1)]


class _Shape:
    """This rank's cells and exterior facets, and the diagonal of the whole mesh. Collective."""

    def __init__(self, mesh: MeshGeometry) -> None:
        self.coordinates = mesh.coordinates.dat.data_ro_with_halos.copy()
        vertices = cell_vertices(mesh)
        self.cells = _Boxes(vertices, _ON_THE_CELL)
        cell, side = np.nonzero(exterior_facets(mesh))
        facets = vertices[cell[:, None], sides(mesh.geometric_dimension)[side]]
        # The order of the corners depends on the partition, and the rounding must not.
        order = np.lexsort(facets.transpose(2, 0, 1))
        self.facets = _Boxes(np.take_along_axis(facets, order[..., None], axis=1), _OF_A_FACET)
        ends = mesh.comm.allreduce([self.coordinates.min(axis=0), self.coordinates.max(axis=0)])
        self.size = float(np.linalg.norm(np.ptp(ends, axis=0)))


# Kept from one point to the next, since an array of receivers has thousands.
_last_searched: WeakKeyDictionary[object, _Boxes] = WeakKeyDictionary()
_shapes: WeakKeyDictionary[object, _Shape] = WeakKeyDictionary()


def _shape_of(mesh: MeshGeometry) -> _Shape:
    coordinates, known = mesh.coordinates.dat.data_ro_with_halos, _shapes.get(mesh.topology)
    if mesh.comm.allreduce(known is None or not np.array_equal(known.coordinates, coordinates)):
        _shapes[mesh.topology] = _Shape(mesh)
    return _shapes[mesh.topology]


def _touching(
    cells: _Boxes, point: NDArray[np.float64]
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    near = cells.around(point)
    offsets = cells.simplices[near] - point
    gradients = np.linalg.pinv(offsets[:, 1:] - offsets[:, :1])
    places = (-offsets[:, :1] @ gradients)[:, 0]
    slack = _ON_THE_CELL + _ROUNDING * np.abs(point).max() * np.abs(gradients).max(axis=(1, 2))
    inside = (places.min(axis=1) >= -slack) & (places.sum(axis=1) <= 1 + slack)
    return near[inside], places[inside]


def _checked(mesh: MeshGeometry, point: Sequence[float], name: str) -> NDArray[np.float64]:
    if np.ndim(point) != 1 or len(point) != mesh.geometric_dimension:
        raise InputError(f"{name} needs {mesh.geometric_dimension} coordinates, got {point!r}")
    return np.array([finite(f"a coordinate of {name}", x) for x in point])


def _outside(name: str, point: NDArray[np.float64]) -> InputError:
    return InputError(f"{name} must lie in the mesh, but {point.tolist()} is outside it")
