"""From a case file to a posed problem and its simulation, unless they cannot fit in memory."""

import hashlib
import math
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from firedrake import COMM_WORLD
from mpi4py import MPI

from zener.case.reading import read_case
from zener.case.schema import Case, MeshTable, PosedCase
from zener.case.scope import Scope, path_beside
from zener.choices import step_count
from zener.errors import InputError, Notice, blame
from zener.frequencies.analysis import expected_vectors
from zener.frequencies.harmonic import Harmonic
from zener.frequencies.modes import Modes
from zener.mesh.bending import bend
from zener.mesh.maps import CellMaps
from zener.mesh.parts import total
from zener.mesh.reading import read_triangulation
from zener.mesh.triangulation import Triangulation, distribute
from zener.model.coefficients import coefficients
from zener.model.problem import Problem
from zener.model.tables import Table
from zener.reduced import creep
from zener.run.waves import Waves
from zener.schemes import tableau
from zener.simulation import Simulation
from zener.solvers.choice import choose_by_size, installed_memory
from zener.solvers.linear import with_environment
from zener.solvers.sizes import Size, stiff_in_bulk
from zener.solvers.stage import Method

SAME_TIME = 1e-9  # the relative difference below which two times count as equal
Analysis = Simulation | Harmonic | Modes
_FIELD_COPIES = {"exponential": 2, "newmark": 3, "sdirk4": 7, "krylov": 8}  # by scheme


@dataclass(frozen=True)
class Job:
    """A case that is ready to be solved: its settings, its problem and its size."""

    path: Path
    case: Case
    posed: PosedCase
    tables: dict[str, Table]
    steps: int | None  # None if they adapt
    size: Size
    mesh_digest: str

    @property
    def problem(self) -> Problem:
        """The problem that the case poses."""
        return self.posed.problem

    @cached_property
    def waves(self) -> Waves:
        """How its materials carry waves. Collective."""
        return Waves(self.case, self.problem, coefficients(self.problem))

    def simulation(self, *, factorise: bool = True, **kept: Any) -> Simulation:
        """Make the simulation. `kept` are the keywords that a resumed run must keep."""
        case = self.case
        with blame(self.path):
            waves = self.waves
            simulation = Simulation(
                self.problem,
                receivers=list(self.posed.receivers.values()),
                time_step=case.time.step,
                end_time=case.time.end,
                tolerance=case.time.tolerance,
                stops=[t for t in case.output.times or () if 0 < t < case.time.end],
                factorise=factorise,
                **case.method.keywords() | kept,
            )
        waves.warn_if_coarse(simulation.scheme)
        return simulation

    def frequency_analysis(self) -> Harmonic | Modes:
        """Make what [harmonic] or [modes] asks for. It is checked, but not yet solved."""
        case, method = self.case, self.case.method.keywords()
        assert case.analysis
        del method["scheme"]
        kind: Any = Harmonic if case.harmonic else Modes
        with blame(self.path):
            receivers = list(self.posed.receivers.values())
            analysis = kind(self.problem, receivers=receivers, **dict(case.analysis) | method)
        self.waves.warn_if_coarse()
        return analysis

    def memory(self, analysis: Analysis) -> float:
        """The estimated peak of memory in bytes, now that the scheme and the solver are known."""
        # A harmonic response and modes keep a reduced basis, as the scheme "krylov" does.
        scheme = analysis.scheme if isinstance(analysis, Simulation) else "krylov"
        size = replace(self.size, forms=analysis.cells == "forms")
        return _memory(self.case, size, scheme, analysis.solver)


def prepare(path: Path, *, ignore_memory: bool, began_straight: bool = False) -> Job:
    """Read and pose a case. `began_straight`: a run without curved cells resumes. Collective."""
    case = read_case(path)
    with blame(path):
        with blame("time"):
            steps = None if case.time.tolerance else step_count(case.time.step, case.time.end)
        tables = case.tables(path)
        source, digest = None, ""
        if case.mesh.file:
            source = _read_mesh(path_beside(path, case.mesh.file), case.mesh, began_straight)
            cells, d, digest = COMM_WORLD.bcast(source and _size_and_digest(source))
        else:
            divisions = case.mesh.cells or []
            d = min(max(len(divisions), 2), 3)
            cells = min(math.prod(divisions) * math.factorial(d), 10**18)
        if d == 3 and (keys := sorted(case.mesh.model_fields_set & {"plane", "thickness"})):
            raise InputError(f"mesh.{keys[0]}: this key is for a 2D mesh, but the mesh is 3D")
        size = _size(case, d, cells)
        if not ignore_memory:
            _require_memory(case, size, steps)
        with blame("mesh"):
            mesh = distribute(source, COMM_WORLD) if digest else case.mesh.pose_box()
            mesh = bend(mesh) if case.mesh.curved else mesh
        posed = case.pose(Scope(mesh, tables))
        fluxes = d == 3 and _nearly_incompressible(posed.problem)
        size = replace(size, fluxes=fluxes, curved=total(mesh, CellMaps(mesh).curved))
        if not ignore_memory and (fluxes or size.curved):
            _require_memory(case, size, steps)
    _notice_frame_times(case, steps)
    return Job(path, case, posed, tables, steps, size, digest)


def free_memory() -> float:
    """Bytes, summed over the machines of the run, and within a container's limit. Collective."""
    free = min(psutil.virtual_memory().available, installed_memory())
    by_machine = dict(COMM_WORLD.allgather((MPI.Get_processor_name(), free)))
    return float(sum(by_machine.values()))


def _read_mesh(file: Path, keys: MeshTable, began_straight: bool) -> Triangulation | None:
    """The cells of a mesh file on rank 0, and None on the other ranks."""
    straighten = began_straight and keys.curved is None
    curved = False if straighten else keys.curved
    with blame("mesh.file"):
        source = read_triangulation(
            file, COMM_WORLD, scale=keys.scale, merge=keys.merge, curved=curved
        )
    if straighten and source and source.second_order:
        warnings.warn(
            "the run began with straight cells, so it goes on taking those of second order "
            "by their corners; a new run would keep their curved sides",
            Notice,
            stacklevel=3,
        )
    return source


def _size(case: Case, d: int, cells: int) -> Size:
    """The size of the run, as far as it is known before the mesh is built."""
    hoop, enriched = case.mesh.plane == "axisymmetric", case.method.elements == "gg"
    arms = max(material.arms() for material in case.material)
    uneven = case.temperature and case.temperature.varies()
    varies = any(material.varies() or (uneven and material.shift) for material in case.material)
    return Size(
        d,
        cells,
        case.method.degree,
        2 * arms if case.mesh.plane == "stress" else arms,
        shared=not (case.mesh.file or hoop or varies),
        enriched=enriched,
        forms=enriched or hoop or case.method.cells == "forms",
        hoop=hoop,
    )


def _nearly_incompressible(problem: Problem) -> bool:
    found = coefficients(problem)
    return COMM_WORLD.allreduce(stiff_in_bulk(found.relaxed + found.arms.sum(axis=0)), max)


def _memory(case: Case, size: Size, scheme: str, solver: str) -> float:
    method = Method(iterative=solver == "iterative", options=case.method.petsc)
    return size.memory(
        iterative=method.iterative,
        ranks=COMM_WORLD.size,
        levels=_FIELD_COPIES[scheme],
        vectors=_vectors(case) * (scheme == "krylov"),
        plain=bool(with_environment(method.options)) and not method.multilevel,
    )


def _vectors(case: Case) -> int:
    """The expected number of vectors in the reduced basis."""
    if case.modes:
        return expected_vectors(case.modes.count)
    return expected_vectors() if case.harmonic else creep.VECTORS


def _require_memory(case: Case, size: Size, steps: int | None) -> None:
    """Refuse a run that will not fit. If no scheme is named, the largest one is assumed."""
    scheme = case.method.scheme or ("krylov" if case.analysis else "sdirk4")
    solves = steps and steps * (len(tableau.B) if scheme == "sdirk4" else 1)
    if scheme == "krylov":
        size, solves = replace(size, rough=True), _vectors(case)
    solver, _ = choose_by_size(size, case.method.solver, case.method.petsc, solves, COMM_WORLD)
    memory, free = _memory(case, size, scheme, solver), free_memory()
    if memory > free:
        other = ' or solver = "iterative"' if solver == "direct" else ""
        raise InputError(
            f"{size.cells:,} cells of degree {size.degree} need about {memory / 1e9:,.1f} GB of "
            f"memory, and {free / 1e9:.1f} GB are free. Use fewer cells, a lower degree{other}, "
            "or try anyway with --ignore-memory"
        )


def _notice_frame_times(case: Case, steps: int | None) -> None:
    step = case.time.step
    last = (case.time.end if steps is None else steps * step) * (1 + SAME_TIME)
    times = case.output.times or []
    if late := [time for time in times if time > last]:
        message = f"output.times: no frame is written for {late[0]:g}, which is after time.end"
        warnings.warn(message, Notice, stacklevel=2)
    for time in times if steps else ():
        reached = step * math.ceil(time / step * (1 - SAME_TIME))
        if time * (1 + SAME_TIME) < reached <= last:
            warnings.warn(
                f"output.times: {time:g} is between two steps. Such a frame is written at the next "
                f"step, here {reached:g}; with time.tolerance the steps land on each time",
                Notice,
                stacklevel=2,
            )
            break


def _size_and_digest(source: Triangulation) -> tuple[int, int, str]:
    """The number of cells, the dimension, and a hash of all that the solution depends on."""
    digest = hashlib.sha256(
        repr(source.names).encode() + source.vertices.tobytes() + source.cells.tobytes()
    )
    for groups in (source.regions, source.boundaries):
        for tag in sorted(groups):
            digest.update(str(tag).encode() + groups[tag].tobytes())
    if bulges := source.bulges:  # rounded, since another machine may differ in the last bit
        offsets = (1e6 * bulges.offsets / np.ptp(source.vertices, axis=0).max()).round()
        digest.update(offsets[offsets.any(axis=1)].astype(np.int64).tobytes())
    return len(source.cells), source.vertices.shape[1], f"sha256:{digest.hexdigest()}"
