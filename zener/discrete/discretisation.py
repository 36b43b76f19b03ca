"""A problem on the spaces of one degree: all that the solvers and the schemes share."""

from dataclasses import dataclass, fields

import numpy as np
import ufl
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.boundary import Boundary
from zener.discrete.cells import Cells, scalar_element, unit_mass
from zener.discrete.loads import Load
from zener.discrete.medium import Medium, cell_properties
from zener.discrete.operators import Array
from zener.discrete.points import Points
from zener.discrete.projection import cell_moments, project
from zener.errors import InputError
from zener.model.conditions import PointForce
from zener.model.expressions import as_expression, at_time, symbolic_time
from zener.model.problem import Problem


@dataclass
class Level:
    """The discrete fields at one time, as arrays over cells; the last two, over boundary facets."""

    stress: Array
    maxwell_stresses: Array  # one for each arm
    rotation: Array
    displacement: Array
    velocity: Array
    divergence: Array  # of the stress
    force: Array  # U_h f
    facet_displacement: Array
    facet_traction: Array  # its moments

    def arrays(self) -> dict[str, Array]:
        """Every field by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def copy(self) -> "Level":
        """A level with arrays of its own."""
        return Level(**{name: values.copy() for name, values in self.arrays().items()})


class Discretisation:
    """The spaces, coefficients and loads of `problem`. Building it checks all the data."""

    def __init__(self, problem: Problem, degree: int) -> None:
        self.problem, self.degree = problem, degree
        self.mesh, self.dimension = problem.mesh, problem.dimension
        properties = cell_properties(problem)
        self.cells = Cells(self.mesh, properties)
        self.medium = Medium(problem, self.cells, properties)
        self.density = self.medium.per_cell(self.medium.density)
        self.tensors = formulation.tensor_space(self.mesh, degree)
        self.vectors = formulation.displacement_space(self.mesh, degree)
        self.rotations = formulation.rotation_space(self.mesh, degree)
        self.tensor_mass = unit_mass(scalar_element(self.tensors))
        self.vector_mass = unit_mass(scalar_element(self.vectors))
        self.boundary = Boundary(problem, self.cells, self.medium, degree)
        self._body_force = self._make_body_force()
        self._sources = Points("a point force", self.cells, [f.at for f in problem.point_forces])
        shapes = np.linalg.solve(self.vector_mass, self._sources.basis(self.vectors))
        self._source_shapes = (shapes / self.cells.volumes[self._sources.cell]).T

    def zeros(self, space: Space) -> Array:
        """The array of the zero function."""
        return np.zeros((space.cell_node_map().arity * space.block_size, self.cells.count))

    def new_level(self) -> Level:
        """A level at rest."""
        stress = self.zeros(self.tensors)
        return Level(
            stress,
            np.zeros((self.medium.arm_count, *stress.shape)),
            self.zeros(self.rotations),
            *(self.zeros(self.vectors) for _ in range(4)),
            *(np.zeros(self.boundary.shape) for _ in range(2)),
        )

    def force(self, time: float, out: Array) -> None:
        """Write U_h f at this time to `out`."""
        out[:] = self._body_force(time) if self._body_force else 0
        if self.problem.point_forces:
            forces = np.array([self._strength(f, time) for f in self.problem.point_forces])
            spread = self._source_shapes[:, :, None] * forces[self._sources.point][:, None]
            np.add.at(out.T, self._sources.cell, spread.reshape(-1, len(out)))

    def project(self, field: Expr, space: Space) -> Array:
        """The L² projection of a vector field on U_h or Q_h."""
        if isinstance(field, ufl.classes.Zero):
            return self.zeros(space)
        return self.cells.read(project(field, space, self.degree))

    def _from_moments(self, moments: Array) -> Array:
        local = moments[self.cells.dofs(self.vectors)]
        nodal = np.linalg.inv(self.vector_mass) @ local.reshape(len(self.vector_mass), -1)
        return nodal.reshape(local.shape) / self.cells.volumes

    def _make_body_force(self) -> Load | None:
        if self.problem.body_force is None:
            return None
        name, time = "body_force", symbolic_time()
        force = as_expression(name, at_time(name, self.problem.body_force, time), (self.dimension,))
        if isinstance(force, ufl.classes.Zero):
            return None
        return Load(name, cell_moments(force, self.vectors, self.degree), time, self._from_moments)

    def _strength(self, source: PointForce, time: float) -> Array:
        rule = f"the point force at {list(source.at)} must be {self.dimension} finite numbers"
        try:
            given = source.force(time) if callable(source.force) else source.force
            force = np.array([float(component) for component in given])
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(f"{rule}, but at t = {time:.6g}: {error}") from error
        if force.shape != (self.dimension,) or not np.isfinite(force).all():
            raise InputError(f"{rule}, got {force.tolist()} at t = {time:.6g}")
        return force
