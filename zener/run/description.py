"""`zener check`: all the validation of a run, and a description of it."""

from collections.abc import Iterator
from pathlib import Path

from zener.errors import InputError
from zener.mesh import parts
from zener.mesh.reading import is_mesh_file
from zener.run.job import Analysis, Job, free_memory, prepare
from zener.run.run_json import choices_of
from zener.simulation import Simulation


def describe(path: Path, *, picture: Path | None, ignore_memory: bool) -> str:
    """Describe a mesh file or a case. A case raises and warns as it would in a run's set-up."""
    if is_mesh_file(path):
        from zener.mesh.description import describe_mesh  # noqa: PLC0415  (a run has no use for it)

        return describe_mesh(path, picture)
    if picture:
        raise InputError(f"--draw takes a mesh file, but {path} is taken for a case file")
    job = prepare(path, ignore_memory=ignore_memory)
    analysis = job.frequency_analysis() if job.case.analysis else job.simulation(factorise=False)
    size, ranks, method = job.size, job.problem.mesh.comm.size, job.case.method
    lines = [
        f"{path}: valid",
        f"mesh        {_describe_cells(job)}",
        *_describe_parts(job),
        *(
            f"table       {name}: {len(table.values):,} points from {table.arguments[0]:g} to "
            f"{table.arguments[-1]:g}, with values from {table.values.min():g} to "
            f"{table.values.max():g}"
            for name, table in job.tables.items()
        ),
        f"method      degree {size.degree}, {'with' if method.inertia else 'without'} inertia, "
        f"{method.elements.upper()} elements",
        *(
            f"{name:12}{choice}: {why}"
            for name, (choice, why) in sorted(choices_of(analysis).items())
        ),
        f"{'analysis' if job.case.analysis else 'time':12}{describe_steps(job)}",
        f"unknowns    {analysis.unknowns:,} on the facets; "
        f"{size.cells * sum(size.cell_unknowns):,} more are eliminated within the cells",
        f"memory      about {job.memory(analysis) / 1e9:.1f} GB on {ranks} rank(s), "
        f"of {free_memory() / 1e9:.1f} GB free",
        *_describe_materials(job, analysis),
    ]
    return "\n".join(lines)


def describe_steps(job: Job) -> str:
    """The steps that the run will take, or its frequencies."""
    time, harmonic, modes = job.case.time, job.case.harmonic, job.case.modes
    if modes:
        return f"the {modes.count} lowest mode(s)"
    if harmonic:
        found = harmonic.frequencies
        return f"the response at {len(found):,} frequencies from {min(found):g} to {max(found):g}"
    if job.steps is None:
        return f"adaptive steps to {time.end:g}, at the tolerance {time.tolerance:g}"
    return f"{job.steps:,} steps of {time.step:g}, to {job.steps * time.step:g}"


def _describe_cells(job: Job) -> str:
    size, problem = job.size, job.problem
    words = [f"{size.cells:,} {'triangles' if size.dimension == 2 else 'tetrahedra'}"]
    words += [f"{size.curved:,} of them curved"] * bool(size.curved)
    if problem.axisymmetric:
        words.append("axisymmetric about x = 0")
    elif size.dimension == 2:
        words.append(f"in plane {problem.plane}")
    return ", ".join(words + [f"of thickness {problem.thickness:g}"] * (problem.thickness != 1))


def _describe_parts(job: Job) -> Iterator[str]:
    mesh = job.problem.mesh
    for number, name in parts.region_names(mesh).items():
        cells = parts.total(mesh, parts.marked_cells(mesh, number))
        yield f"region      {f'{name} ({number})' if name else number}: {cells:,} cells"
    sides = {
        f"{name} ({number})" if name else str(number): parts.exterior_facets(mesh, number)
        for number, name in parts.boundary_names(mesh).items()
    }
    for table in job.case.boundary:
        if table.where:
            [label] = table.labels(None)
            sides[str(label)] = parts.boundary_facets(mesh, job.posed.boundaries[label])
    conditions = [(c, parts.boundary_facets(mesh, c.on)) for c in job.problem.boundaries]
    for label, facets in sides.items():
        kinds = []
        for condition, on in conditions:
            if shared := parts.total(mesh, on & facets):
                part = f" on {shared:,}" * (shared < parts.total(mesh, facets))
                kinds.append(type(condition).__name__.lower() + part)
        count = parts.total(mesh, facets)
        role = f"{count:,} facets, {' and '.join(kinds) or 'free'}"
        yield f"boundary    {label}: {role if count else 'not on the outside'}"


def _describe_materials(job: Job, analysis: Analysis) -> Iterator[str]:
    for index, (_, material) in enumerate(job.problem.regions):
        cells = parts.total(job.problem.mesh, job.problem.material_of_cell == index)
        yield f"material {index + 1}  {cells:,} cells, {len(material.arms)} arm(s)"
        yield from (f"            {line}" for line in job.waves.describe(index))
    if job.waves.frequency and isinstance(analysis, Simulation):
        yield f"loads       {job.waves.describe_step(analysis.scheme)}"
