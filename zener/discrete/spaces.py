"""An element family on the cells of a problem, and the material coefficients there."""

from functools import cached_property
from numbers import Integral

import numpy as np
import ufl
from firedrake import Function, VectorFunctionSpace
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl.algorithms import estimate_total_polynomial_degree, extract_arguments
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.arrays import Array
from zener.discrete.basis import degree_of, mode_count
from zener.discrete.cells import Cells
from zener.discrete.facets import Facets
from zener.discrete.level import Level
from zener.discrete.medium import Medium
from zener.discrete.projection import projected
from zener.errors import InputError
from zener.formulation import Elements, Family
from zener.model.problem import Problem


class Spaces:
    """`tensors` hold every stress, so with enrichments they are more than the family's space."""

    def __init__(self, problem: Problem, family: Family, degree: int) -> None:
        self.problem, self.degree = problem, degree
        self.mesh, self.comm, self.dimension = problem.mesh, problem.mesh.comm, problem.dimension
        elements = self.elements = _checked(family(self.mesh, degree), self.dimension)
        self.geometry = formulation.Geometry(self.mesh, problem.axisymmetric)
        self.cells = Cells(self.mesh)
        self.facets = Facets(self.cells, elements.facets)
        self.medium = Medium(problem, self.cells)
        self.density: Array = self.medium.density[self.medium.group]
        highest = max(
            [elements.stress, *map(estimate_total_polynomial_degree, elements.enrichments)]
        )
        self.tensors = formulation.tensor_space(self.mesh, highest)
        if problem.axisymmetric:
            self.tensors = formulation.revolved_tensor_space(self.mesh, highest)
        self.scalars = VectorFunctionSpace(self.mesh, "DG", highest, dim=1)
        self.vectors = formulation.vector_space(self.mesh, elements.displacement)
        self.rotations = formulation.skew_space(self.mesh, elements.rotation)

    @property
    def are_the_papers(self) -> bool:
        """Whether they are Arnold, Falk and Winther's, of this degree."""
        ours, k = self.elements, self.degree
        degrees = ours.stress, ours.displacement, ours.rotation, ours.facets
        return degrees == (k, k - 1, k - 1, k) and not ours.enrichments

    @cached_property
    def volumes(self) -> Array:
        """Roughly those of the cells: straight, and in axisymmetry for one radian."""
        return self.cells.volumes * (self.cells.centres[:, 0] if self.geometry.axisymmetric else 1)

    def level_with(
        self,
        boundary: tuple[int, ...] = (0,),
        in_layer: int = 0,
        prestress: bool = False,
        temperatures: int = 0,
    ) -> Level:
        """A level at rest, with values of this shape on the boundary, and this many layer cells."""
        tensors, vectors, d = self.shape(self.tensors), self.shape(self.vectors), self.dimension
        return Level(
            {
                "stress": tensors,
                "maxwell_stresses": (self.medium.arm_count, *tensors),
                "rotation": self.shape(self.rotations),
                **dict.fromkeys(("displacement", "velocity", "divergence", "force"), vectors),
                **dict.fromkeys(("facet_displacement", "facet_traction"), boundary),
                "prestress_work": (self.cells.count * prestress,),
                "temperatures": (temperatures, *tensors[:2], 1),
                "layer_tensors": (d, in_layer, *tensors[1:]),
                "layer_vectors": (d, in_layer, *vectors[1:]),
            }
        )

    def shape(self, space: Space) -> tuple[int, ...]:
        """That of the array of a function."""
        return self.cells.count, mode_count(self.dimension, degree_of(space)), *space.value_shape

    def zeros(self, space: Space) -> Array:
        """The array of the zero function."""
        return np.zeros(self.shape(space))

    def project(self, field: Expr, space: Space) -> Array:
        """The L² projection of a vector field, over the straight cells."""
        if isinstance(field, ufl.classes.Zero):
            return self.zeros(space)
        return projected(self.cells, field, space, self.degree)

    def interpolate(self, stress: Expr, *, accurate: bool) -> Array:
        """The canonical BDM interpolant in each cell, which commutes with the divergence.

        In axisymmetry that needs the hoop stress too, and is the L² projection instead.
        """
        values, degree = self.zeros(self.tensors), self.elements.stress
        if self.geometry.axisymmetric:
            entries = ufl.as_vector([stress[at] for at in formulation.REVOLVED])
            return self.project(entries, self.tensors)
        if not isinstance(stress, ufl.classes.Zero):
            # A uniform stress is its own interpolant. Firedrake would cache its kernel for BDM
            # without regard to the mesh, and so mix up those of straight and of curved cells.
            if ufl.domain.extract_domains(stress):
                moments = formulation.broken_stress_space(self.mesh, degree, accurate=accurate)
                stress = Function(moments).interpolate(stress)
            nodal = Function(formulation.tensor_space(self.mesh, degree))
            found = self.cells.read(nodal.interpolate(stress))
            values[:, : found.shape[1]] = found
        return values


def _checked(elements: Elements, d: int) -> Elements:
    if not isinstance(elements, Elements):
        raise InputError(f"an element family must return zener.Elements, got {elements!r}")
    for name, least in {"stress": 1, "displacement": 0, "rotation": 0, "facets": 1}.items():
        degree = getattr(elements, name)
        if not isinstance(degree, Integral) or int(degree) < least:
            raise InputError(
                f"the degree of the elements' {name} must be a whole number of at least {least}, "
                f"got {degree!r}"
            )
    for stress in elements.enrichments:
        numbers = (
            [a.number() for a in extract_arguments(stress)] if isinstance(stress, Expr) else []
        )
        if numbers != [1] or stress.ufl_shape != (d, d):
            raise InputError(f"an enrichment must be a {d} x {d} tensor in one TrialFunction")
    return elements
