"""A Firedrake mesh from arrays of vertices, cells and marked facets."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from firedrake import Mesh, MeshGeometry
from firedrake.mesh import plex_from_cell_list
from mpi4py import MPI
from numpy.typing import NDArray

from zener.mesh.parts import Names, give_names


@dataclass(frozen=True)
class Triangulation:
    """`regions` gives the cell numbers of each tag, and `boundaries` the vertices of its facets."""

    vertices: NDArray[np.float64]
    cells: NDArray[np.intp]
    regions: Mapping[int, NDArray[np.intp]] = field(default_factory=dict)
    boundaries: Mapping[int, NDArray[np.intp]] = field(default_factory=dict)
    names: Names = field(default_factory=Names)


def distribute(source: Triangulation | None, comm: MPI.Comm) -> MeshGeometry:
    """The mesh of the triangulation that rank 0 holds. Every vertex must be in a cell."""
    dimension, names = comm.bcast(source and (source.vertices.shape[1], source.names))
    if comm.rank or source is None:
        source = Triangulation(np.empty((0, dimension)), np.empty((0, dimension + 1), np.intp))
    plex = plex_from_cell_list(dimension, source.cells, source.vertices, comm)
    plex.createLabel("Cell Sets")
    plex.createLabel("Face Sets")
    for tag, cells in source.regions.items():
        for cell in cells.tolist():
            plex.setLabelValue("Cell Sets", cell, tag)
    for tag, facets in source.boundaries.items():
        for corners in (facets + len(source.cells)).tolist():  # PETSc numbers the cells first
            for facet in plex.getFullJoin(corners):
                if plex.getPointHeight(facet) == 1:
                    plex.setLabelValue("Face Sets", facet, tag)
    return give_names(Mesh(plex, comm=comm), names)
