"""A problem on the spaces of one degree: all that the solvers and the schemes share."""

from functools import partial

import numpy as np
import ufl
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.arrays import Array
from zener.discrete.basis import divergence_matrices, mode_count
from zener.discrete.boundary import Boundary
from zener.discrete.cells import Cells
from zener.discrete.facets import Facets
from zener.discrete.layer import Layer
from zener.discrete.level import Level
from zener.discrete.loading.loads import Load, When
from zener.discrete.loading.points import Points
from zener.discrete.loading.sources import Sources
from zener.discrete.loading.timeline import Timeline
from zener.discrete.medium import Medium
from zener.discrete.prestress import Prestress
from zener.discrete.projection import cell_moments, projected
from zener.model.expressions import as_expression, at_time, symbolic_time
from zener.model.problem import Problem


class Discretisation:
    """The spaces, coefficients and loads of `problem`. Building it checks all the data.

    With `patches`, points are read and loaded through the cells around them.
    """

    def __init__(self, problem: Problem, degree: int, *, patches: bool = True) -> None:
        self.problem, self.degree = problem, degree
        self.mesh, self.comm, self.dimension = problem.mesh, problem.mesh.comm, problem.dimension
        cells = self.cells = Cells(self.mesh)
        self.facets = Facets(cells, degree)
        self.medium = Medium(problem, cells)
        self.density: Array = self.medium.density[self.medium.group]
        self.tensors = formulation.tensor_space(self.mesh, degree)
        self.vectors = formulation.displacement_space(self.mesh, degree)
        self.rotations = formulation.rotation_space(self.mesh, degree)
        self.slopes = divergence_matrices(self.dimension, degree)
        self.layer = Layer(problem, cells, self.facets, self.medium)
        self.boundary = Boundary(problem, cells, self.facets, self.medium, self.layer, degree)
        boundary, supports = self.boundary, self.boundary.supports
        walls, mirrors = boundary.exterior & ~boundary.absorbing, np.zeros_like(supports.clamped)
        mirrors[supports.facets] = ~supports.clamped[supports.facets]
        self.layer.damp_waveguides(boundary.cell[walls], boundary.normals[walls], mirrors[walls])
        self.prestress = None
        if problem.prestress is not None:
            self.prestress = Prestress(problem.prestress, cells, self.medium, degree)
            self.boundary.hold_on_dashpots(self.prestress.values)
        self.points = partial(Points, cells, self.medium, self.layer, degree, patches=patches)
        self.sources = Sources(problem.point_forces, self.points, cells)
        self.body_force = self._make_body_force()
        self.loads = [*self.boundary.loads, *filter(None, [self.body_force])]
        self.timeline = Timeline(self.loads, self.sources.histories)

    def zeros(self, space: Space) -> Array:
        """The array of the zero function."""
        return np.zeros(self._shape(space))

    def new_level(self) -> Level:
        """A level at rest."""
        tensors, vectors, d = self._shape(self.tensors), self._shape(self.vectors), self.dimension
        in_layer = len(self.layer.cell)
        return Level(
            {
                "stress": tensors,
                "maxwell_stresses": (self.medium.arm_count, *tensors),
                "rotation": self._shape(self.rotations),
                **dict.fromkeys(("displacement", "velocity", "divergence", "force"), vectors),
                **dict.fromkeys(("facet_displacement", "facet_traction"), self.boundary.shape),
                "prestress_work": (self.cells.count if self.prestress else 0,),
                "layer_tensors": (d, in_layer, *tensors[1:]),
                "layer_vectors": (d, in_layer, *vectors[1:]),
            }
        )

    def force(self, when: When, out: Array) -> Array:
        """Write U_h f to `out`."""
        out[:] = self.body_force(when) if self.body_force else 0
        self.sources.add(when, out)
        return out

    def project(self, field: Expr, space: Space) -> Array:
        """The L² projection of a vector field on U_h or Q_h."""
        if isinstance(field, ufl.classes.Zero):
            return self.zeros(space)
        return projected(self.cells, field, space, self.degree)

    def divergence(self, stress: Array) -> Array:
        """Within each cell."""
        along = np.einsum("caij,cmj->mcai", stress, self.cells.gradients[:, 1:], optimize=True)
        return (self.slopes[:, None] @ along).sum(axis=0)

    def _shape(self, space: Space) -> tuple[int, ...]:
        degree = self.degree if space is self.tensors else self.degree - 1
        return self.cells.count, mode_count(self.dimension, degree), *space.value_shape

    def _make_body_force(self) -> Load | None:
        if self.problem.body_force is None:
            return None
        name, time = "body_force", symbolic_time()
        force = as_expression(name, at_time(name, self.problem.body_force, time), (self.dimension,))
        if isinstance(force, ufl.classes.Zero):
            return None
        form = cell_moments(force, self.vectors, self.degree)
        return Load(name, form, time, partial(self.cells.projection, self.vectors))
