"""The cells that touch a point."""

from collections.abc import Sequence

import numpy as np
from firedrake import MeshGeometry
from numpy.typing import NDArray

from zener.errors import InputError, finite
from zener.mesh.parts import total

_ON_THE_CELL = 1e-9  # relative to its size


def locate(
    mesh: MeshGeometry, vertices: NDArray[np.float64], point: Sequence[float], name: str
) -> tuple[NDArray[np.intp], NDArray[np.float64], int]:
    """Which cells of `vertices` touch `point`, its reference coordinates in each, and how many do
    on all ranks. Unlike Firedrake's search, it finds every such cell, and none that is only near.
    """
    if np.ndim(point) != 1 or len(point) != mesh.geometric_dimension:
        raise InputError(f"{name} needs {mesh.geometric_dimension} coordinates, got {point!r}")
    offsets = vertices - [finite(f"a coordinate of {name}", x) for x in point]
    low, high = offsets.min(axis=1), offsets.max(axis=1)
    margin = _ON_THE_CELL * (high - low)
    near = np.flatnonzero(((low <= margin) & (high >= -margin)).all(axis=1))
    edges = offsets[near, 1:] - offsets[near, :1]
    places = (-offsets[near, :1] @ np.linalg.pinv(edges))[:, 0]
    inside = (places.min(axis=1) >= -_ON_THE_CELL) & (places.sum(axis=1) <= 1 + _ON_THE_CELL)
    count = total(mesh, inside)
    if not count:
        raise InputError(
            f"{name} must lie in the mesh, but {[float(x) for x in point]} is outside it"
        )
    return near[inside], places[inside], count
