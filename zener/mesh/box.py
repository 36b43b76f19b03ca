"""Rectangles and cuboids with named sides."""

from collections.abc import Sequence

import numpy as np
from firedrake import COMM_WORLD, MeshGeometry, RectangleMesh, TensorBoxMesh
from mpi4py import MPI

from zener.errors import InputError, counting, finite
from zener.mesh.parts import Names, give_names

_SIDES = ("left", "right", "bottom", "top", "back", "front")


def box(
    lower: Sequence[float],
    upper: Sequence[float],
    cells: Sequence[int],
    comm: MPI.Comm = COMM_WORLD,
) -> MeshGeometry:
    """A rectangle or a cuboid between two corners, with `cells` divisions along each axis.

    Its sides are named left, right (x), bottom, top (y) and back, front (z). It is an InputError if
    `lower` is not below `upper` on every axis. `comm` is the MPI communicator.
    """
    if len(cells) not in (2, 3) or not len(lower) == len(upper) == len(cells):
        raise InputError(
            f"a box needs 2 or 3 numbers in each corner and in cells, got {lower}, {upper}, {cells}"
        )
    cells = [counting("each number of cells", count) for count in cells]
    ends = zip(lower, upper, strict=True)
    if any(finite("a corner", low) >= finite("a corner", high) for low, high in ends):
        raise InputError(f"the first corner {lower} must be below the second {upper} on each axis")
    if len(cells) == 2:
        # Straight strips, while they are wide, leave the solver whole square patches on each rank.
        strips = {"partitioner_type": "simple"} if min(cells) >= 16 * comm.size else None
        mesh = RectangleMesh(
            *cells, *upper, *lower, diagonal="right", comm=comm, distribution_parameters=strips
        )
    else:
        axes = [np.linspace(a, b, n + 1) for a, b, n in zip(lower, upper, cells, strict=True)]
        mesh = TensorBoxMesh(*axes, comm=comm)
    sides = {name: tag for tag, name in enumerate(_SIDES[: 2 * len(cells)], 1)}
    return give_names(mesh, Names(boundaries=sides))
