"""The facets that carry data, and the conditions on them."""

from collections.abc import Callable, Sequence
from itertools import combinations

import numpy as np
import ufl
from firedrake import Constant, FacetNormal, TestFunction, assemble
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.cells import Cells, flat_data, scalar_element, unit_mass
from zener.discrete.loads import Load
from zener.discrete.medium import Medium
from zener.discrete.operators import Array
from zener.errors import InputError
from zener.mesh.parts import boundary_facets, boundary_numbers, exterior_facets, total
from zener.model.conditions import (
    Absorbing,
    Condition,
    Displacement,
    Pressure,
    Roller,
    SurfaceLoad,
)
from zener.model.expressions import as_expression, at_time, symbolic_time
from zener.model.problem import Problem


class Boundary:
    """Exterior facets, and both sides of the material interfaces if their traction jumps.

    Values on them have shape (facets, nodes, d). `held` projects on the directions in which the
    displacement is prescribed, and `impedance` is Z where waves are absorbed.
    """

    def __init__(self, problem: Problem, cells: Cells, medium: Medium, degree: int) -> None:
        mesh, d = problem.mesh, problem.dimension
        self._mesh, self._degree, self._medium = mesh, degree, medium
        self.space: Space = formulation.facet_space(mesh, degree)
        self._test = TestFunction(self.space)
        dofs = cells.dofs(self.space).reshape(d + 1, -1, d, cells.count)

        exterior = cells.facets(exterior_facets(mesh))
        carries_data = exterior.copy()
        if problem.interface_stress is not None:
            material = medium.function(medium.material.astype(float))
            interface = ufl.conditional(ufl.eq(material("+"), material("-")), 0.0, 1.0)
            marks = flat_data(assemble(interface * self._test("+")[0] * ufl.dS))
            carries_data |= marks[dofs[:, :, 0]].any(axis=1).T
        self.cell, self.side = np.nonzero(carries_data)
        self.exterior = exterior[self.cell, self.side]
        self._dofs = dofs[self.side, :, :, self.cell]
        self.shape = self._dofs.shape

        gradients = cells.gradients(self.cell)[np.arange(len(self.cell)), self.side]
        steepness = np.linalg.norm(gradients, axis=1)
        self._normals = -gradients / steepness[:, None]
        self.areas: Array = d * cells.volumes[self.cell] * steepness
        self.unit_mass = unit_mass(scalar_element(self.space).dg_elements[d - 1])

        self.held = np.zeros((len(self.cell), d, d))
        self.impedance = np.zeros_like(self.held)
        self._displacements: list[Load] = []
        self._tractions: list[Load] = []
        chosen = [
            cells.facets(boundary_facets(mesh, condition.on))[self.cell, self.side]
            for condition in problem.boundaries
        ]
        for condition, facets in zip(problem.boundaries, chosen, strict=True):
            self._add(condition, facets)
        self.absorbing = self.impedance.any(axis=(1, 2))
        self._refuse_conflicts(problem.boundaries, chosen)
        if problem.interface_stress is not None:
            self._add_interface(problem, interface)

    def displacement(self, time: float) -> Array:
        """The prescribed displacement."""
        return sum((load(time) for load in self._displacements), np.zeros(self.shape))

    def traction(self, time: float) -> Array:
        """The moments of the prescribed traction, or of half its jump."""
        return sum((load(time) for load in self._tractions), np.zeros(self.shape))

    def trace(self, field: Expr) -> Array:
        """The L² projection of a vector field on the exterior facets."""
        if isinstance(field, ufl.classes.Zero):
            return np.zeros(self.shape)
        measure = formulation.quadrature("ds", self._mesh, self._degree)
        return self._projection(
            flat_data(assemble(formulation.moments(field, self._test, measure)))
        )

    def _projection(self, moments: Array) -> Array:
        return np.linalg.inv(self.unit_mass) @ moments[self._dofs] / self.areas[:, None, None]

    def _add(self, condition: Condition, facets: np.ndarray) -> None:
        d, time = self.shape[-1], symbolic_time()
        name = describe(condition)
        normals = self._normals[facets]
        if isinstance(condition, Roller):
            self.held[facets] = normals[:, :, None] * normals[:, None, :]
        elif isinstance(condition, Absorbing):
            self.impedance[facets] = self._impedance(facets, condition.frequency)
        elif isinstance(condition, Displacement):
            value, held = _held_components(name, at_time(name, condition.value, time), d)
            self.held[facets] = np.diag(held)
            self._displacements += self._load(condition, value, time, self._projection)
        else:
            value = at_time(name, condition.value, time)
            if isinstance(condition, Pressure):
                value = -as_expression(name, value, ()) * FacetNormal(self._mesh)
            value = as_expression(name, value, (d,))
            self._tractions += self._load(condition, value, time, lambda m: m[self._dofs])

    def _load(
        self, condition: Condition, value: Expr, time: Constant, arrange: Callable[[Array], Array]
    ) -> list[Load]:
        if isinstance(value, ufl.classes.Zero):
            return []
        measure = formulation.quadrature("ds", self._mesh, self._degree)
        form = formulation.moments(
            value, self._test, measure(boundary_numbers(self._mesh, condition.on))
        )
        return [Load(describe(condition), form, time, arrange)]

    def _add_interface(self, problem: Problem, interface: Expr) -> None:
        name, time, d = "interface_stress", symbolic_time(), problem.dimension
        stress = as_expression(name, at_time(name, problem.interface_stress, time), (d, d))
        if not isinstance(stress, ufl.classes.Zero):
            measure = formulation.quadrature("dS", self._mesh, self._degree)
            jump = interface * formulation.traction_jump(stress, self._mesh)
            form = formulation.moments(jump, self._test("+"), measure)
            self._tractions.append(Load(name, form, time, lambda m: m[self._dofs] / 2))

    def _impedance(self, facets: np.ndarray, frequency: float | None) -> Array:
        """Z = (ρ n·D·n)^½: ρ vp along the normal and ρ vs across it, in an isotropic solid."""
        medium, d, normals = self._medium, self.shape[-1], self._normals[facets]
        group = medium.per_cell(np.arange(len(medium.density)))[self.cell[facets]]
        engaged = np.ones_like(medium.relaxation_times[:, group])
        if frequency is not None:
            engaged -= 1 / (1 + (2 * np.pi * frequency * medium.relaxation_times[:, group]) ** 2)
        full = medium.relaxed[group] + np.einsum("af,afij->fij", engaged, medium.arms[:, group])
        full = full.reshape(-1, d, d, d, d)
        symmetric = (full + full.swapaxes(3, 4)) / 2
        acoustic = np.einsum("fijkl,fj,fl->fik", symmetric, normals, normals)
        squares, modes = np.linalg.eigh(medium.density[group, None, None] * acoustic)
        return modes * np.sqrt(squares)[:, None] @ modes.swapaxes(1, 2)

    def _refuse_conflicts(self, conditions: Sequence[Condition], chosen: list[np.ndarray]) -> None:
        slides = np.trace(self.held, axis1=1, axis2=2) < self.shape[-1] - 0.5
        for (a, on_a), (b, on_b) in combinations(zip(conditions, chosen, strict=True), 2):
            clash = on_a & on_b
            if isinstance(a, SurfaceLoad) != isinstance(b, SurfaceLoad):
                clash &= self.absorbing | ~slides
            if total(self._mesh, clash):
                raise InputError(
                    f"{describe(a)} and {describe(b)} share facets; a facet takes one condition, "
                    "or a load together with a support that leaves some direction free"
                )


def describe(condition: Condition) -> str:
    """A condition as error messages name it."""
    kind = type(condition).__name__.lower()
    return f"the {'absorbing condition' if kind == 'absorbing' else kind} on {condition.on!r}"


def _held_components(name: str, value: object, d: int) -> tuple[Expr, list[bool]]:
    if value is None:
        value = [0] * d
    if not isinstance(value, list | tuple):
        return as_expression(name, value, (d,)), [True] * d
    held = [component is not None for component in value]
    return as_expression(name, [0 if c is None else c for c in value], (d,)), held
