"""`zener check`: all the validation of a run, and a description of it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from mpi4py import MPI

from zener.case.formulas import Formula
from zener.case.schema import Case
from zener.case.scope import blame
from zener.discrete.discretisation import Discretisation
from zener.mesh import parts
from zener.model import attenuation
from zener.model.materials import Material
from zener.run.job import Job, free_memory, prepare
from zener.schemes.start import given_level

_RICKER_REACH = 2.5  # times its peak frequency, a wavelet's spectrum has fallen to 3%
_ENOUGH_POINTS = 8


def describe_case(path: Path, *, ignore_memory: bool) -> str:
    """The description; it raises what `zener run` would before it solves."""
    job = prepare(path, ignore_memory=ignore_memory)
    with blame(path):
        space = Discretisation(job.problem, job.case.method.degree)
        given_level(space, None, 0.0)
    case, mesh, size = job.case, job.problem.mesh, job.size
    cells = "triangles, in plane strain" if size.dimension == 2 else "tetrahedra"
    method = case.method
    lines = [
        f"{path}: valid",
        f"mesh        {size.cells:,} {cells}",
        *_parts(job),
        f"method      degree {size.degree}, {method.scheme} scheme, {method.solver} solver",
        f"time        {job.steps:,} steps of {case.time.step:g}, to {job.steps * case.time.step:g}",
        f"unknowns    {space.facets.space.dim():,} on the facets; "
        f"{size.cells * sum(size.cell_unknowns):,} more are eliminated within the cells",
        f"memory      about {job.memory / 1e9:.1f} GB on {mesh.comm.size} rank(s), "
        f"of {free_memory() / 1e9:.1f} GB free",
        *_materials(job),
    ]
    return "\n".join(lines)


def fitted_quality(job: Job) -> dict[int, dict[str, list[float]]]:
    """The least and the largest Q in the band of each fitted material, by its number."""
    fits = {}
    for number, (table, (_, material)) in enumerate(
        zip(job.case.material, job.problem.regions, strict=True), 1
    ):
        if table.band:
            achieved = material.quality_factors(
                attenuation.band_frequencies((table.band[0], table.band[1]))
            )
            fits[number] = {
                k: [q.min(), q.max()] for k, q in zip(("qp", "qs"), achieved, strict=True)
            }
    return fits


def describe_fit(fit: dict[str, list[float]]) -> str:
    """One material's entry of `fitted_quality`."""
    return "fitted over its band: Qp {:.4g} to {:.4g}, Qs {:.4g} to {:.4g}".format(
        *fit["qp"], *fit["qs"]
    )


def _parts(job: Job) -> Iterator[str]:
    mesh = job.problem.mesh
    for number, name in parts.region_names(mesh).items():
        cells = parts.total(mesh, parts.marked_cells(mesh, number))
        yield f"region      {f'{name} ({number})' if name else number}: {cells:,} cells"
    conditions = [(c, parts.boundary_facets(mesh, c.on)) for c in job.problem.boundaries]
    for number, name in parts.boundary_names(mesh).items():
        facets = parts.exterior_facets(mesh, number)
        kinds = [type(c).__name__.lower() for c, on in conditions if parts.total(mesh, on & facets)]
        count = parts.total(mesh, facets)
        role = (
            f"{count:,} facets, {' and '.join(kinds) or 'free'}" if count else "not on the outside"
        )
        yield f"boundary    {f'{name} ({number})' if name else number}: {role}"


def _materials(job: Job) -> Iterator[str]:
    mesh, fits = job.problem.mesh, fitted_quality(job)
    vertices = parts.cell_vertices(mesh)
    diameters = np.linalg.norm(vertices[:, :, None] - vertices[:, None], axis=3).max(axis=(1, 2))
    frequency = _RICKER_REACH * max(_peak_frequencies(job.case), default=0.0)
    for index, (_, material) in enumerate(job.problem.regions):
        inside = job.problem.material_of_cell == index
        spacing = mesh.comm.allreduce(diameters[inside].max(initial=0), MPI.MAX) / job.size.degree
        relaxed = Material(material.density, material.stiffness).wave_speeds(0.0)
        unrelaxed = Material(material.density, material.unrelaxed).wave_speeds(0.0)
        cells = parts.total(mesh, inside)
        yield f"material {index + 1}  {cells:,} cells, {len(material.arms)} arm(s)"
        yield "            vp, vs: {:.4g}, {:.4g} relaxed; {:.4g}, {:.4g} unrelaxed".format(
            *relaxed, *unrelaxed
        )
        if index + 1 in fits:
            yield f"            {describe_fit(fits[index + 1])}"
        reach = relaxed[1] / spacing
        yield (
            f"            {_ENOUGH_POINTS} points per wavelength "
            f"up to frequency {reach / _ENOUGH_POINTS:.3g}"
            + (f"; {reach / frequency:.1f} at {frequency:.3g}" if frequency else "")
        )
    if frequency:
        yield (
            f"wavelets    reach frequency {frequency:.3g}, "
            f"which has {1 / (frequency * job.case.time.step):.1f} steps per period"
        )


def _peak_frequencies(case: Case) -> Iterator[float]:
    values = [
        *(case.load.body_force or []),
        *(value for s in case.source for value in s.formulas()),
    ]
    for table in case.boundary:
        values += [*(table.displacement or []), *(table.traction or []), table.pressure]
    for value in values:
        if isinstance(value, Formula):
            yield from value.ricker_frequencies()
