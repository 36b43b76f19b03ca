"""Bending a first-order mesh whose boundary approximates a curve, and a warning if it is not."""

import warnings
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from firedrake import MeshGeometry

from zener.mesh import parts
from zener.mesh.arrays import Array, Integers
from zener.mesh.bulges import Bulges
from zener.mesh.geometry import diameters, nearest_points, sides, spelled
from zener.mesh.maps import CellMaps

_faceted: WeakKeyDictionary[MeshGeometry, Array] = WeakKeyDictionary()


def bend(mesh: MeshGeometry) -> MeshGeometry:
    """`mesh` with its boundary bent to the smooth curve or surface through the vertices there.

    The interfaces between its numbered regions are bent too. Facets that meet at more than 30
    degrees make a corner or a ridge, and flat sides stay flat. Regions and boundaries keep their
    names. A mesh with coordinates of a higher degree, or with nothing to bend, is returned as it
    is. Collective.

    Raises:
        InputError: If it is not a Firedrake mesh of triangles in the plane, or of tetrahedra.
    """
    parts.check_mesh(mesh)
    if CellMaps(mesh).degree > 1:
        return mesh
    from zener.mesh.smoothing import curved_edges  # noqa: PLC0415  (SciPy is slow to import)

    marks = [parts.marked_cells(mesh, number) for number in parts.region_names(mesh)]
    regions = [mesh.comm.gather(marked) for marked in marks]
    mine, vertices, cells = _gathered(mesh)
    bulges, less_bent = Bulges(), np.empty(0)
    if mesh.comm.rank == 0:
        bulges, less_bent = curved_edges(vertices, cells, [*map(np.concatenate, regions)])
    bulges, less_bent = mesh.comm.bcast((bulges, less_bent))
    if len(less_bent):
        place = spelled(np.array(min(less_bent.tolist())))
        warnings.warn(
            f"{len(less_bent):,} cells, as at {place}, would collapse if the boundary were bent in "
            "full, so it is bent less there, and the stress is less accurate. Use smaller cells "
            "there, each with only one facet on the boundary",
            stacklevel=2,
        )
    return bulges.applied(mesh, mine) if bulges else mesh


def warn_if_faceted(mesh: MeshGeometry, points: Sequence[Sequence[float]], what: str) -> None:
    """Warn if a stress is read within half a facet of a polygon that approximates a curve.

    `what` names the result at any of `points`. Collective.
    """
    if not len(points) or parts.intent(mesh).straight:
        return
    if mesh not in _faceted:
        _faceted[mesh] = _faceted_facets(mesh)
    facets = _faceted[mesh]
    reach, centres = diameters(facets) / 2, facets.mean(axis=1)
    for point in np.array(points, float) if len(facets) else ():
        near = np.linalg.norm(centres - point, axis=1) < 3 * reach
        if (np.linalg.norm(nearest_points(facets[near] - point), axis=1) < reach[near]).any():
            warnings.warn(
                f"{what} at {spelled(point)} is on a boundary of flat facets that seems to stand "
                "for a curve. The stress there is that of its corners, and may be far off, more so "
                "at a high degree. Set mesh.curved = true (in Python, use zener.bend), or use a "
                "mesh of second order; mesh.curved = false says that the corners are meant",
                stacklevel=2,
            )
            return


def _faceted_facets(mesh: MeshGeometry) -> Array:
    """The corners of the straight facets that seem to approximate a curve. Collective."""
    maps, d = CellMaps(mesh), mesh.geometric_dimension
    cell, side = np.nonzero(parts.exterior_facets(mesh))
    outline = maps.vertices[cell[:, None], sides(d)[side]]
    if maps.degree > 1 or not parts.total(mesh, np.ptp(outline, axis=1).all(axis=1)):
        return outline[:0]
    from zener.mesh.surfaces import Surface  # noqa: PLC0415

    _, vertices, cells = _gathered(mesh)
    return mesh.comm.bcast(mesh.comm.rank or vertices[Surface.around(vertices, cells).faceted()])


def _gathered(mesh: MeshGeometry) -> tuple[Integers, Array, Integers]:
    """This rank's cells with its halo, by global numbers, and on rank 0 all vertices and cells."""
    space = mesh.coordinates.function_space()
    mine = space.dof_dset.lgmap.block_indices[space.cell_node_map().values_with_halo].astype(int)
    owned = mesh.coordinates.dat.data_ro, np.sort(mine[: mesh.cell_set.size])
    vertices, cells = (np.concatenate(mesh.comm.gather(part) or [part]) for part in owned)
    return mine, vertices, cells
