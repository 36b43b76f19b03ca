"""The coefficients that the materials of a problem have in each cell."""

import warnings
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from firedrake import Constant, MeshGeometry, SpatialCoordinate
from numpy.typing import NDArray
from ufl.classes import Condition, Expr

from zener.errors import InputError, Notice
from zener.mesh.cover import Cover, jump_inside
from zener.mesh.fields import Simplices, in_space
from zener.mesh.parts import at_cell_centres, cell_vertices
from zener.model import voigt
from zener.model.materials import Material
from zener.model.plane_stress import plane_stress
from zener.model.problem import Problem
from zener.model.stiffness import NEARLY_INCOMPRESSIBLE
from zener.model.varying import CellError, Known, above_zero, checked, evaluate, expressions
from zener.model.voigt import Array

_BATCH = 4096  # groups at a time, whose matrices then stay in the processor's cache


@dataclass(frozen=True)
class Coefficients:
    """Arrays over the groups of this rank's cells that have equal coefficients.

    A material with fewer arms than another is padded with arms of no stiffness. In plane
    stress the coefficients are those of the equivalent solid in plane strain, which has more arms.
    """

    group: NDArray[np.intp]  # of each cell, in Firedrake's order
    material: NDArray[np.intp]  # the group's place in the problem's regions
    density: Array  # NaN where none is given
    relaxed: Array  # (groups, d², d²), or in axisymmetry (groups, 5, 5)
    arms: Array  # (arms, groups, d², d²)
    relaxation_times: Array  # (arms, groups)
    out_of_plane: Array  # (1 + arms, groups, 4): each spring's σ_zz from a plane strain, or NaN
    across: Array  # (1 + arms, groups): each spring's σ_zz from a strain ε_zz
    expansion: Array
    shift: Array  # the factor of the temperature at time 0, which `relaxation_times` include


def coefficients(problem: Problem) -> Coefficients:
    """Evaluate and check the materials at the centres of the cells. Collective."""
    mesh, owner, d = problem.mesh, problem.material_of_cell, problem.dimension
    samples = [
        _Samples(material.in_dimension(d, problem.plane), problem, np.flatnonzero(owner == index))
        for index, (_, material) in enumerate(problem.regions)
    ]
    counts = [len(sample.first_cells) for sample in samples]
    given, groups = max(len(sample.material.arms) for sample in samples), sum(counts)
    arms = given * (2 if problem.plane == "stress" else 1)
    size = len(voigt.REVOLVED) if problem.axisymmetric else d * d
    found = Coefficients(
        group=np.empty(len(owner), np.intp),
        material=np.repeat(np.arange(len(samples)), counts),
        density=np.empty(groups),
        relaxed=np.empty((groups, size, size)),
        arms=np.zeros((arms, groups, size, size)),
        relaxation_times=np.ones((arms, groups)),
        out_of_plane=np.zeros((1 + arms, groups, 4)),
        across=np.zeros((1 + arms, groups)),
        expansion=np.zeros(groups),
        shift=np.ones(groups),
    )
    for index, sample in enumerate(samples):
        offset, fault, rigid = sum(counts[:index]), None, False
        found.group[sample.cells] = offset + sample.group
        for start in range(0, counts[index], _BATCH):
            end = min(start + _BATCH, counts[index])
            known: Known = {key: values[start:end] for key, values in sample.values.items()}
            part = slice(offset + start, offset + end)
            try:
                _fill_springs(found, part, sample.material, known, problem)
                if problem.temperature:
                    _fill_thermal(found, part, sample, known, problem)
                rigid |= bool(np.any(evaluate(sample.material.incompressible, known)))
            except InputError as error:
                fault = str(error), sample.first_cells[start + getattr(error, "index", 0)]
                break
        if mesh.comm.allreduce(fault is not None):
            _refuse(mesh, index, fault)
        if problem.plane != "stress" and mesh.comm.allreduce(rigid):
            warnings.warn(f"material {index + 1}: {NEARLY_INCOMPRESSIBLE}", Notice, stacklevel=1)
    if arms == given:
        return found
    used = mesh.comm.allreduce(found.arms.any(axis=(1, 2, 3)) + (np.arange(arms) < given)) > 0
    return replace(
        found,
        arms=found.arms[used],
        relaxation_times=found.relaxation_times[used],
        out_of_plane=found.out_of_plane[: 1 + used.sum()],
    )


def warn_of_cut_cells(problem: Problem) -> None:
    """Warn if a material's region ends, or its value jumps, inside cells. Collective."""
    cells = cache(lambda: Simplices(problem.mesh))
    for index, (region, material) in enumerate(problem.regions):
        name = f"material {index + 1}"
        if isinstance(region, Condition) and (cover := Cover(cells(), region)).cuts:
            cover.warn(f"the condition {region} of {name}")
        for value in _expressions(material):
            if jump := jump_inside(cells(), problem.material_of_cell == index, value):
                jump[0].warn(f"{name} has a value that jumps, and {jump[1]}")


def _expressions(material: Material) -> list[Expr]:
    data = [spring.voigt for spring in material.springs]
    data += [material.density, material.expansion, *(arm.relaxation_time for arm in material.arms)]
    return [*{id(expression): expression for expression in expressions(*data)}.values()]


class _Samples:
    """The expressions of a material in its cells, which are grouped by equal values."""

    def __init__(self, material: Material, problem: Problem, cells: NDArray[np.intp]) -> None:
        self.material, self.cells = material, cells
        mesh, found, given = problem.mesh, _expressions(material), problem.temperature
        self.temperature = given.at(Constant(0.0)) if given and material.shift else None
        if given and self.temperature is not None:
            found.append(self.temperature)
            if given.may_change and in_space(self.temperature):  # any two cells may come to differ
                found += [*SpatialCoordinate(mesh)]
        distinct = {id(expression): expression for expression in found}
        columns = [at_cell_centres(mesh, expression)[cells] for expression in distinct.values()]
        order = np.lexsort(columns[::-1]) if columns else np.arange(len(cells))
        new = np.arange(len(cells)) == 0
        for column in columns:
            new[1:] |= column[order[1:]] != column[order[:-1]]
        self.group = np.empty(len(cells), np.intp)
        self.group[order] = np.cumsum(new) - 1
        first = order[new]
        self.first_cells = cells[first]
        self.values = {key: column[first] for key, column in zip(distinct, columns, strict=True)}


def _fill_springs(
    found: Coefficients, part: slice, material: Material, known: Known, problem: Problem
) -> None:
    density = np.nan if material.density is None else above_zero("density", material.density)
    found.density[part] = evaluate(density, known)
    matrices = [evaluate(material.stiffness.voigt, known)]
    for slot, arm in enumerate(material.arms):
        try:
            time = above_zero("relaxation_time", arm.relaxation_time)
            found.relaxation_times[slot, part] = evaluate(time, known)
            matrices.append(evaluate(arm.stiffness.voigt, known))
        except CellError as error:
            raise CellError(f"arm {slot + 1}: {error}", error.index) from None
    d, count = problem.dimension, len(material.arms)
    material.check_cells(matrices, d, problem.plane)
    if problem.plane == "stress":
        times, rigid = found.relaxation_times[:, part], evaluate(material.incompressible, known)
        springs, times[: 2 * count] = plane_stress(matrices, times[:count], rigid)
        tensors = voigt.tensor(springs, d)
        found.relaxed[part], found.arms[: 2 * count, part] = tensors[0], tensors[1:]
        return
    for slot, matrix in enumerate(matrices):
        tensors = found.arms[slot - 1] if slot else found.relaxed
        tensors[part] = voigt.revolved(matrix) if problem.axisymmetric else voigt.tensor(matrix, d)
        found.out_of_plane[slot, part] = voigt.out_of_plane(matrix)


def _fill_thermal(
    found: Coefficients, part: slice, sample: _Samples, known: Known, problem: Problem
) -> None:
    material = sample.material
    found.expansion[part] = evaluate(checked("expansion", material.expansion), known)
    if material.expands and problem.dimension == 2 and problem.plane == "strain":
        for slot, spring in enumerate(material.springs):
            if (matrix := evaluate(spring.voigt, known)).shape[-1] == 3:
                raise InputError(
                    "an expansion in plane strain needs the stiffness across the plane, which a "
                    "3 x 3 Voigt matrix lacks; give the 6 x 6 matrix"
                )
            found.across[slot, part] = matrix[..., 2, 2]
    if material.shift and material.arms:
        try:
            found.shift[part] = material.shift(evaluate(sample.temperature, known))
        except CellError as error:
            raise CellError(f"at t = 0 {error}", error.index) from None
        found.relaxation_times[:, part] *= found.shift[part]


def _refuse(mesh: MeshGeometry, index: int, fault: tuple[str, int] | None) -> None:
    """Raise on every rank the fault that the first of them found."""
    vertices, message = cell_vertices(mesh), ""
    if fault:
        centre = ", ".join(f"{x:.6g}" for x in vertices[fault[1]].mean(axis=0))
        message = f"material {index + 1}: {fault[0]}, in the cell at ({centre})"
    raise InputError(next(filter(None, mesh.comm.allgather(message))))
