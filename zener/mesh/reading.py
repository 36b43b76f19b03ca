"""Mesh files, checked and turned into Firedrake meshes with named parts."""

import os
import warnings
from pathlib import Path

from firedrake import COMM_WORLD, MeshGeometry
from mpi4py import MPI

from zener.errors import InputError, positive
from zener.mesh.bending import bend
from zener.mesh.formats.choice import is_mesh_file, read_contents
from zener.mesh.triangulation import Triangulation, distribute

__all__ = ["is_mesh_file", "read_gmsh", "read_mesh", "read_triangulation"]


def read_mesh(
    path: str | os.PathLike[str],
    comm: MPI.Comm = COMM_WORLD,
    *,
    scale: float = 1.0,
    merge: bool = False,
    curved: bool | None = None,
) -> MeshGeometry:
    """The mesh of a Gmsh, Abaqus, Nastran, Exodus, MED, Medit, VTK, VTU or XDMF file.

    Its sets become regions and boundaries, which go by name or by number. Collective.

    Args:
        scale: Multiplies the coordinates.
        merge: Whether to join nodes that coincide.
        curved: By default, cells of second order keep their curved sides. False takes them by
            their corners. True also bends a mesh that has no curved side, as `bend` does.

    Raises:
        InputError: If the file cannot be read, or a cell is flat or turned inside out.
    """
    source = read_triangulation(Path(path), comm, scale=scale, merge=merge, curved=curved)
    mesh = distribute(source, comm)
    return bend(mesh) if curved else mesh


def read_gmsh(path: str | os.PathLike[str], comm: MPI.Comm = COMM_WORLD) -> MeshGeometry:
    """The mesh of a Gmsh file, as `read_mesh` gives it."""
    return read_mesh(path, comm)


def read_triangulation(
    path: Path,
    comm: MPI.Comm,
    *,
    scale: float = 1.0,
    merge: bool = False,
    curved: bool | None = None,
) -> Triangulation | None:
    """The file's arrays on rank 0. Errors and warnings are raised on every rank."""
    # A run on a box need not wait for SciPy's trees and graphs.
    from zener.mesh.simplices.building import triangulate  # noqa: PLC0415

    scale = positive("scale", scale)
    if not isinstance(merge, bool):
        raise InputError(f"merge must be True or False, got {merge!r}")
    if not isinstance(curved, bool | None):
        raise InputError(f"curved must be None, True or False, got {curved!r}")
    triangulation, fault = None, None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            if comm.rank == 0:
                contents, keep_curves = read_contents(path), curved is not False
                triangulation = triangulate(contents, scale=scale, merge=merge, curved=keep_curves)
        except (InputError, OSError, ImportError) as error:
            fault = str(error)
        except MemoryError:
            fault = "there is not enough memory to read it"
    said = dict.fromkeys((str(warning.message), warning.category) for warning in caught)
    said, fault = comm.bcast((said, fault))
    for message, category in said:
        warnings.warn(f"the mesh {path}: {message}", category, stacklevel=3)
    if fault:
        raise InputError(f"cannot use the mesh {path}: {fault}")
    return triangulation
