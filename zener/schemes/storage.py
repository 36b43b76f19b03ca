"""Levels in the form that checkpoints hold them, which does not depend on the ranks.

An array's last axis runs over the cells with these "centres". A field is held by its values at the
nodes, and an array over the boundary or the matched layer is zero elsewhere.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from zener.discrete.arrays import Array, Indices
from zener.discrete.basis import to_nodes
from zener.discrete.cells import point_keys
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.errors import InputError

Part = Mapping[str, Array]

_OF_STRESS_DEGREE = ("stress", "maxwell_stresses", "layer_tensors", "temperatures")


def capture(space: Discretisation, levels: Sequence[Level]) -> Part:
    """The arrays of these levels on this rank."""
    part = {"centres": space.cells.centres.T}
    for key, name, values in _fields(space, levels):
        if name.startswith("facet_"):
            stored = np.zeros((space.dimension + 1, *values.shape[1:], space.cells.count))
            stored[space.boundary.side, :, :, space.boundary.cell] = values
        else:
            matrix, modal, cells = _layout(space, name, values)
            *leading, count, modes, components = modal.shape
            stored = np.zeros((*leading, modes * components, space.cells.count))
            stored[..., cells] = (matrix @ modal).reshape(*leading, count, modes * components).mT
        part[key] = stored
    return part


def restore(space: Discretisation, levels: Sequence[Level], parts: Iterable[Part]) -> None:
    """Take this rank's cells from the parts that any number of ranks captured. Collective."""
    ours, found = dict(capture(space, levels)), 0
    keys = point_keys(ours.pop("centres").T)
    for part in parts:
        _, here, there = np.intersect1d(keys, point_keys(part["centres"].T), return_indices=True)
        found += len(here)
        for key, stored in ours.items() if len(here) else ():
            values = part[key]
            if values.shape[:-1] != stored.shape[:-1]:
                raise InputError("the checkpoint is of other elements, or of another degree")
            stored[..., here] = values[..., there]
    if space.comm.allreduce(abs(found - space.cells.count)):
        raise InputError("the checkpoint's cells are not those of this mesh")

    for key, name, values in _fields(space, levels):
        if name.startswith("facet_"):
            values[:] = ours[key][space.boundary.side, :, :, space.boundary.cell]
        else:
            matrix, modal, cells = _layout(space, name, values)
            modal[:] = np.linalg.inv(matrix) @ ours[key][..., cells].mT.reshape(modal.shape)


def _fields(space: Discretisation, levels: Sequence[Level]) -> Iterator[tuple[str, str, Array]]:
    for index, level in enumerate(levels):
        for name, values in level.arrays().items():
            needed = space.layer.exists if name.startswith("layer_") else name != "prestress_work"
            if space.heating if name == "temperatures" else needed:
                yield f"{index}.{name}", name, values


def _layout(
    space: Discretisation, name: str, values: Array
) -> tuple[Array, Array, Indices | slice]:
    """The matrix to the nodes, a view of shape (..., cells, modes, components), and its cells."""
    in_layer = name.startswith("layer_")
    axes = 3 if in_layer or name in ("maxwell_stresses", "temperatures") else 2
    modal = values.reshape(*values.shape[:axes], math.prod(values.shape[axes:]))
    vectors = space.rotations if name == "rotation" else space.vectors
    matrix = to_nodes(space.tensors if name in _OF_STRESS_DEGREE else vectors)
    return matrix, modal, space.layer.cell if in_layer else slice(None)
