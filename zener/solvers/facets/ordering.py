"""A nested dissection of the facets: along the grid lines of a box, and otherwise by METIS.

It gives a smaller factor than CHOLMOD finds from the matrix, in a fraction of the time.
"""

import math

import numpy as np
from firedrake.petsc import PETSc

from zener.discrete.arrays import Array, Indices


def grid_positions(vertices: Array) -> Indices:
    """For each axis and cell, how many grid lines lie below it, if the cells are in a grid."""
    return np.array([np.unique(low, return_inverse=True)[1] for low in vertices.min(axis=1).T])


def dissection(vertices: Array, facets: Indices) -> Indices:
    """The place of each facet in the elimination. The arguments have a row for each cell."""
    places = _along_grid(vertices, facets)
    if places is not None:
        return places
    count, sides, rows = facets.max() + 1, facets.shape[1], facets.astype(PETSc.IntType)
    graph = PETSc.Mat().createAIJ((count, count), nnz=2 * sides, comm=PETSc.COMM_SELF)
    graph.setValuesRCV(rows, rows, np.ones((len(rows), sides**2)))
    graph.assemble()
    order, _ = graph.getOrdering("metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd")
    return np.argsort(order.indices)


def _along_grid(vertices: Array, facets: Indices) -> Indices | None:
    """None if the cells do not fill a grid."""
    count, _, d = vertices.shape
    position = grid_positions(vertices)
    extent = position.max(axis=1) + 1
    if math.prod(extent.tolist()) * math.factorial(d) != count:
        return None

    # Each bit of a cell's path says on which side of one cut it lies.
    low, high = np.zeros_like(position), np.repeat(extent[:, None], count, axis=1)
    path = np.zeros(count, dtype=np.int64)
    while extent.max() > 1:
        axis = extent.argmax()
        middle = (low[axis] + high[axis]) // 2
        beyond = position[axis] >= middle
        low[axis, beyond], high[axis, ~beyond] = middle[beyond], middle[~beyond]
        path = 2 * path + beyond
        extent[axis] -= extent[axis] // 2

    # A facet belongs to the first cut that parts its cells, and follows all that the cut parts.
    first, last = np.full(facets.max() + 1, path.max()), np.zeros(facets.max() + 1, np.int64)
    np.minimum.at(first, facets, path[:, None])
    np.maximum.at(last, facets, path[:, None])
    height = np.frexp(first ^ last)[1].astype(np.int64)
    inside = np.bincount(facets.ravel()) == 2
    return np.argsort(np.lexsort((inside, height, last | (1 << height) - 1)))
