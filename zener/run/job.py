"""From a case file to a posed problem, unless it cannot fit in memory."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
from firedrake import COMM_WORLD, MeshGeometry
from mpi4py import MPI

from zener.case.reading import read_case
from zener.case.schema import Case
from zener.case.scope import Scope, beside, blame
from zener.errors import InputError
from zener.mesh.box import box
from zener.mesh.reading import read_triangulation
from zener.mesh.triangulation import Triangulation, distribute
from zener.model.problem import Problem
from zener.simulation import step_count
from zener.solvers.sizes import Size

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True)
class Job:
    """A case, its problem and its size."""

    path: Path
    case: Case
    problem: Problem
    steps: int
    size: Size
    memory: float  # estimated, in bytes
    mesh_digest: str

    def resolved(self) -> dict[str, Any]:
        """The case with its defaults filled in."""
        return self.case.model_dump(mode="json", by_alias=True, exclude_none=True)

    def physics(self) -> dict[str, Any]:
        """What must not change between a run and its continuation."""
        case = self.resolved()
        for table, key in (("time", "end"), ("method", "solver"), ("method", "petsc")):
            del case[table][key]
        del case["output"], case["format"]
        return case | ({"mesh": {"file": self.mesh_digest}} if self.mesh_digest else {})


def prepare(path: Path, *, ignore_memory: bool) -> Job:
    """Read and pose the case. Collective."""
    case = read_case(path)
    with blame(path):
        with blame("time"):
            steps = step_count(case.time.step, case.time.end)
        source, digest = None, ""
        if case.mesh.file:
            with blame("mesh.file"):
                source = read_triangulation(beside(path, case.mesh.file), COMM_WORLD)
            cells, d, digest = COMM_WORLD.bcast(source and _facts(source))
        else:
            divisions = case.mesh.cells or []
            d = min(max(len(divisions), 2), 3)
            cells = min(math.prod(divisions) * math.factorial(d), 10**18)
        varies = any(material.varies() for material in case.material)
        arms = max(material.arms() for material in case.material)
        size = Size(d, cells, case.method.degree, arms, shared=not (digest or varies))
        memory = size.memory(iterative=case.method.solver == "iterative", ranks=COMM_WORLD.size)
        free = free_memory()
        if memory > free and not ignore_memory:
            raise InputError(
                f"{cells:,} cells of degree {size.degree} need about {memory / 1e9:,.1f} GB of "
                f"memory, and {free / 1e9:.1f} GB are free. Use fewer cells, a lower degree or "
                'solver = "iterative", or try anyway with --ignore-memory'
            )
        with blame("mesh"):
            mesh = _mesh(case, source)
        return Job(
            path,
            case,
            case.pose(Scope(mesh, case.tables(path))).problem,
            steps,
            size,
            memory,
            digest,
        )


def free_memory() -> float:
    """Bytes, summed over the machines of the run, and within a container's limit. Collective."""
    free = psutil.virtual_memory().available
    for limit in map(Path, _CGROUP_LIMITS):
        if limit.is_file() and (text := limit.read_text().strip()).isdecimal():
            free = min(free, int(text))
    by_machine = dict(COMM_WORLD.allgather((MPI.Get_processor_name(), free)))
    return float(sum(by_machine.values()))


def _mesh(case: Case, source: Triangulation | None) -> MeshGeometry:
    if case.mesh.box and case.mesh.cells:
        return box(case.mesh.box[0], case.mesh.box[1], case.mesh.cells)
    return distribute(source, COMM_WORLD)


def _facts(source: Triangulation) -> tuple[int, int, str]:
    """The number of cells, the dimension, and a hash of all that the solution depends on."""
    digest = hashlib.sha256(
        repr(source.names).encode() + source.vertices.tobytes() + source.cells.tobytes()
    )
    for groups in (source.regions, source.boundaries):
        for tag in sorted(groups):
            digest.update(str(tag).encode() + groups[tag].tobytes())
    return len(source.cells), source.vertices.shape[1], f"sha256:{digest.hexdigest()}"
