"""The facets that can carry data: their geometry, and the assembly of forms on them."""

from collections.abc import Callable

import numpy as np
import ufl
from firedrake import Constant, TestFunction, TrialFunction, assemble
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.axisymmetry import on_axis
from zener.discrete.cells import by_node
from zener.discrete.layer import Layer
from zener.discrete.loading.loads import Load
from zener.discrete.operators.assembly import CellAssembler
from zener.discrete.spaces import Spaces
from zener.mesh.cover import Cover
from zener.mesh.parts import Side, boundary_facets, total
from zener.model.conditions import Condition, Displacement, describe

_NORMAL_ERROR = 0.5  # times the cube of a facet's turn; on circles and spheres it is about 0.1


class BoundaryFacets:
    """Exterior facets, those that face a matched layer, and interfaces whose traction jumps.

    Each is one `side` of one `cell`, and values on them have the `shape` (facets, nodes, d).
    `normals` and `areas` are those of the straight facets, and `normal_errors` are the angles by
    which curved ones may miss the surface that they stand for.
    """

    def __init__(self, spaces: Spaces, layer: Layer) -> None:
        problem, cells, facets, d = spaces.problem, spaces.cells, spaces.facets, spaces.dimension
        self.spaces = spaces
        self.test, self.trial = TestFunction(facets.space), TrialFunction(facets.space)
        faces_layer = facets.differ(layer.inside.astype(int)) & ~layer.inside[:, None]
        carries_data = facets.exterior | faces_layer
        if problem.interface_stress is not None:
            carries_data |= facets.differ(problem.material_of_cell)
        self.cell, self.side = slots = np.nonzero(carries_data)
        self.exterior: Mask = facets.exterior[slots]
        self.faces_layer: Mask = faces_layer[slots]
        self._nodes: Indices = facets.nodes[slots]
        self.shape = (*self._nodes.shape, d)
        self._chosen: dict[object, tuple[Side, Mask]] = {}

        places, projection = facets.samples(self.side)
        points, corner = cells.maps.points(self.cell, places), cells.vertices[self.cell, :1]
        self.positions: Array = corner + projection @ (points - corner)
        self.on_axis: Mask = on_axis(problem, cells, points[..., 0].max(axis=1))
        steepness = np.linalg.norm(cells.gradients[slots], axis=1)
        self.normals: Array = -cells.gradients[slots] / steepness[:, None]
        self.areas: Array = d * cells.volumes[self.cell] * steepness
        true = cells.maps.normals(self.cell, self.side, places)
        stretch = np.linalg.norm(true, axis=2)  # which varies where a side's node is off its middle
        turn = np.linalg.norm(true / stretch[..., None] - self.normals[:, None], axis=2).max(axis=1)
        self.normal_errors: Array = np.maximum(
            _NORMAL_ERROR * turn**3, turn * np.ptp(stretch, 1) / 2
        )

    def chosen(self, on: Side) -> Mask:
        """Which facets make up `on`. Collective."""
        key = id(on) if isinstance(on, Expr) else repr(on)
        if key not in self._chosen:
            mask = self.spaces.cells.facets(boundary_facets(self.spaces.mesh, on))
            self._chosen[key] = on, mask[self.cell, self.side]  # `on` is kept to keep its id
        return self._chosen[key][1]

    def measure(self, name: str) -> ufl.Measure:
        """The measure "ds" or "dS", with the quadrature for given data."""
        return formulation.quadrature(name, self.spaces.mesh, self.spaces.degree)

    def trace(self, field: Expr) -> Array:
        """The L² projection of a vector field on the exterior facets."""
        if isinstance(field, ufl.classes.Zero):
            return np.zeros(self.shape)
        moments = assemble(formulation.mean_moments(field, self.test, self.measure("ds")))
        return self.arranger(self.exterior, project=True)(by_node(moments))

    def make_load(
        self,
        condition: Condition,
        value: Expr,
        time: Constant,
        chosen: Mask,
        cover: Cover | None = None,
    ) -> Load | None:
        """The projection of a displacement, or the moments of a traction, on the chosen facets."""
        if isinstance(value, ufl.classes.Zero):
            return None
        imposed = isinstance(condition, Displacement)

        def term(data: Expr) -> ufl.Form:
            arguments = data, self.test, self.measure("ds")
            if imposed:
                return formulation.mean_moments(*arguments)
            return self.spaces.geometry.over_solid(formulation.surface_load(*arguments))

        arrange = self.arranger(chosen, project=imposed)
        return Load(describe(condition), term(value), time, arrange, (term, value), cover)

    def matrices(
        self, form: ufl.Form, chosen: Mask, set_data: Callable[[Mask], None] | None = None
    ) -> Array:
        """The matrix of a form on each chosen facet. Collective.

        One side of every cell is assembled at a time, after a call of `set_data` with its facets.
        """
        cells, width = self.spaces.cells, self.shape[1] * self.shape[2]
        matrices = np.zeros((chosen.sum(), width, width))
        if total(cells.mesh, chosen):
            form = self.spaces.geometry.over_solid(form)
            assembler = CellAssembler(cells, {0: form}, on_true_cells=[0])
            for side in range(cells.dimension + 1):
                facets, own = chosen & (self.side == side), side * width + np.arange(width)
                if set_data:
                    set_data(facets)
                whole = assembler.matrix(0, self.cell[facets])
                matrices[facets[chosen]] = whole.columns[:, own[:, None], own].mT[whole.kind]
        return matrices

    def arranger(self, chosen: Mask, *, project: bool) -> Callable[[Array], Array]:
        """The map from moments by node to those on the chosen facets, or to their projection."""
        shape, nodes = self.shape, self._nodes[chosen]
        inverse_mass = np.linalg.inv(self.spaces.facets.mass)

        def arrange(moments: Array) -> Array:
            values = np.zeros(shape)
            values[chosen] = inverse_mass @ moments[nodes] if project else moments[nodes]
            return values

        return arrange
