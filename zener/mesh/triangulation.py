"""A Firedrake mesh from arrays of vertices, cells and marked facets."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from firedrake import Mesh, MeshGeometry
from firedrake.mesh import plex_from_cell_list
from mpi4py import MPI

from zener.mesh.arrays import Array, Indices
from zener.mesh.bulges import Bulges
from zener.mesh.parts import Names, give_names


@dataclass(frozen=True)
class Triangulation:
    """`regions` gives the cell numbers of each tag, and `boundaries` the vertices of its facets."""

    vertices: Array
    cells: Indices
    regions: Mapping[int, Indices] = field(default_factory=dict)
    boundaries: Mapping[int, Indices] = field(default_factory=dict)
    names: Names = field(default_factory=Names)
    bulges: Bulges = field(default_factory=Bulges)
    second_order: bool = False  # whether its file has nodes on the edges, used or not


def distribute(source: Triangulation | None, comm: MPI.Comm) -> MeshGeometry:
    """The mesh of the triangulation that rank 0 holds. Every vertex must be in a cell."""
    dimension, count, names, bulges = comm.bcast(
        source and (source.vertices.shape[1], len(source.cells), source.names, source.bulges)
    )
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
    mesh = give_names(Mesh(plex, comm=comm), names)
    if not bulges:
        return mesh
    points = mesh.topology.cell_closure[:, : dimension + 1]
    if migration := mesh.topology.sfBC:  # from the points of rank 0 to those of this rank
        points = migration.getGraph()[2][points, 1]
    return bulges.applied(mesh, points - count)
