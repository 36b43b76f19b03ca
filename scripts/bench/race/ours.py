"""The race in zener, through its public interface."""

import tempfile
import time
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from firedrake import Function, Mesh, MeshGeometry, VectorFunctionSpace

import zener
from scripts.bench.race import part
from scripts.bench.race.part import Answer, Setting
from zener.mesh.trees import search_tree


def same_mesh(arrays: list[np.ndarray], degree: int) -> MeshGeometry:
    """The cells that NGSolve has, with the same curved shapes."""
    vertices, cells, facets, tags, nodes, moved = arrays
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plate.msh"
        blocks, marks = {"triangle": facets, "tetra": cells}, [tags, np.ones(len(cells), int)]
        data = {"gmsh:physical": marks, "gmsh:geometrical": marks}
        meshio.Mesh(vertices, blocks, cell_data=data).write(path, "gmsh22")
        mesh = zener.read_mesh(path)
    space = VectorFunctionSpace(mesh, "CG", degree, variant="equispaced")
    places = Function(space).interpolate(mesh.coordinates)
    places.dat.data[:] = moved[search_tree(nodes).query(places.dat.data_ro)[1]]
    return Mesh(places)


def run(
    task: str, poisson: float, setting: Setting, arrays: list[np.ndarray], tolerance: float
) -> Answer:
    """`tolerance` is that of the basis, for creep and for the frequencies."""
    mesh = same_mesh(arrays, setting.degree)
    began = time.process_time()
    solid = zener.Stiffness.from_young_poisson(2 * (1 + poisson), poisson)
    terms = [(g, 0, tau) for g, tau in zip(part.WEIGHTS, part.RELAXATION_TIMES, strict=True)]
    material = zener.Material.prony(1, solid, terms * (task != "static"), moduli="instantaneous")
    rollers = zener.Roller([part.TAGS[axis] for axis in "xyz"])
    problem = zener.Problem(mesh, material, [rollers, zener.Traction(part.TAGS["end"], part.PULL)])
    options = {name: getattr(setting, name) for name in ("elements", "degree", "solver")}
    options |= {"receivers": part.points().tolist(), "points": "cell"}
    job: Any
    if task == "harmonic":
        job = zener.Harmonic(problem, frequencies=part.FREQUENCIES, tolerance=tolerance, **options)
        found = job.receivers.stress[part.CHECKED], job.receivers.displacement[part.CHECKED]
    else:
        options |= {"time_step": part.TIMES[0], "end_time": part.TIMES[-1], "inertia": False}
        options |= {"tolerance": tolerance, "stops": part.TIMES, "scheme": "krylov"}
        job, readings = zener.Simulation(problem, energy=False, **options), []
        for stop in part.TIMES if task == "creep" else [0]:
            while job.time < stop * (1 - 1e-9):
                job.advance()
            readings.append(job.state(copy=False).receivers)
        found = np.array([r.stress for r in readings]), np.array([r.displacement for r in readings])
    seconds = time.process_time() - began
    stress = found[0].reshape(*found[0].shape[:2], 9)
    counts = mesh.num_cells(), job.unknowns, job.factorisations, job.solves
    return Answer(stress, found[1], seconds, *counts)
