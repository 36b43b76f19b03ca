"""Which solver suits a problem, and whether PETSc takes a user's options."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from mpi4py import MPI

from zener.discrete.discretisation import Discretisation
from zener.mesh.box import box
from zener.model.materials import Material
from zener.model.problem import Problem
from zener.model.stiffness import Stiffness
from zener.solvers.linear import Options, with_environment
from zener.solvers.sizes import Size, stiff_in_bulk
from zener.solvers.stage import Method, Stage

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def choose_solver(
    space: Discretisation,
    named: str | None,
    options: Options,
    solves: int | None,
    *,
    rough: bool = False,
) -> tuple[str, str]:
    """The solver for this many solves, or for adaptive steps, and the reason. Collective."""
    return choose_by_size(replace(_size(space), rough=rough), named, options, solves, space.comm)


def other_solver_fits(space: Discretisation, iterative: bool, options: Options) -> bool:
    """Whether a run could go on by the other solver, should this one fail. Collective."""
    memory = _size(space).memory(iterative=not iterative, ranks=1)
    room = space.comm.allreduce(installed_memory(), min)
    return not with_environment(options) and space.dimension == 3 and memory < room


def _size(space: Discretisation) -> Size:
    comm, medium = space.comm, space.medium
    cells = comm.allreduce(space.cells.count)
    fluxes = comm.allreduce(stiff_in_bulk(medium.stiffness()), max)
    return Size(space.dimension, cells, space.elements.facets, medium.arm_count, fluxes=fluxes)


def choose_by_size(
    size: Size, named: str | None, options: Options, solves: int | None, comm: MPI.Comm
) -> tuple[str, str]:
    """The same, before there is a mesh. Collective."""
    if named:
        return named, "it was asked for"
    if with_environment(options):
        return "direct", "PETSc options that name no solver are for the direct one"
    if size.dimension == 2:
        return "direct", "it is the faster in 2D"
    # Not the free memory, or the choice would change from one run to the next.
    room = comm.allreduce(installed_memory(), min) / 2
    work = f"{size.cells:,} tetrahedra"
    if size.memory(iterative=False, ranks=1) > room:
        return "iterative", f"a factorisation on {work} would take over half of the memory"
    if size.is_small:
        return "direct", f"it is the safer, and takes no time on {work}"
    work += " with adaptive steps" if solves is None else f" in about {solves:,} solve(s)"
    if size.prefers_iterative(solves):
        return "iterative", f"a factorisation would not pay for itself on {work}"
    return "direct", f"its factorisation pays for itself on {work}"


def installed_memory() -> float:
    """Bytes that this machine has, or its container allows."""
    limits = [path.read_text().strip() for path in map(Path, _CGROUP_LIMITS) if path.is_file()]
    return min([psutil.virtual_memory().total, *(int(text) for text in limits if text.isdecimal())])


def try_options(space: Discretisation, method: Method) -> None:
    """Raise what setting up the solver would, from a mesh of a few cells. Collective."""
    if with_environment(method.options):
        d = space.dimension
        mesh = box([0] * d, [1] * d, [2 + space.comm.size] * d, space.comm)
        small = Discretisation(Problem(mesh, Material(1, Stiffness.from_lame(1, 1))), space.degree)
        Stage(small, Method(True, method.iterative, method.options)).set_length(
            0.1, *np.zeros((2, 0, 1))
        )
