"""The facets that carry data, and the conditions on them."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

import numpy as np
import ufl
from firedrake import Constant, Function, TestFunction, TrialFunction, assemble
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.basis import node_places
from zener.discrete.cells import by_node
from zener.discrete.facets import Facets
from zener.discrete.foundation import Foundation, checked_stiffness
from zener.discrete.layer import Layer
from zener.discrete.loading.loads import Load, When
from zener.discrete.operators.assembly import CellAssembler
from zener.discrete.operators.interface import Operators
from zener.discrete.spaces import Spaces
from zener.discrete.supports import Support, Supports, roller_projectors
from zener.errors import InputError, Notice
from zener.mesh.cover import Cover
from zener.mesh.parts import Side, boundary_facets, facet_cover, loaded_facets, total
from zener.model.conditions import (
    Absorbing,
    Condition,
    Displacement,
    Force,
    Pressure,
    Roller,
    Spring,
    SurfaceLoad,
    describe,
)
from zener.model.expressions import Fixed, as_expression, at_time, symbolic_time
from zener.model.problem import ON_THE_AXIS, Problem

_NORMAL_ERROR = 0.5  # times the cube of a facet's turn; on circles and spheres it is about 0.1


class Boundary:
    """Exterior facets, those that face a matched layer, and interfaces whose traction jumps.

    Values on them have shape (facets, nodes, d). `dashpots` has a matrix for each `absorbing`
    facet, and `losing` marks the facets through which energy leaves the solid. `traction_of` gives
    the moments of σ n. `normals` and `areas` are those of the straight facets, and
    `normal_errors` are the angles by which curved ones may miss the surface that they stand for.
    """

    def __init__(self, spaces: Spaces, operators: Operators, layer: Layer) -> None:
        problem, cells, facets, medium = spaces.problem, spaces.cells, spaces.facets, spaces.medium
        d = problem.dimension
        self._cells, self._degree, self._medium = cells, spaces.degree, medium
        self._geometry, self._extent = spaces.geometry, problem.extent
        self._test, self.mass = TestFunction(facets.space), facets.mass
        self._trial = TrialFunction(facets.space)
        to_layer = facets.differ(layer.inside.astype(int)) & ~layer.inside[:, None]
        carries_data = facets.exterior | to_layer
        if problem.interface_stress is not None:
            carries_data |= facets.differ(medium.material[medium.group])
        self.cell, self.side = slots = np.nonzero(carries_data)
        self.exterior: Mask = facets.exterior[slots]
        self._nodes: Indices = facets.nodes[slots]
        self.shape = (*self._nodes.shape, d)
        places, projection = facets.samples(self.side)
        points, corner = cells.maps.points(self.cell, places), cells.vertices[self.cell, :1]
        self.positions: Array = corner + projection @ (points - corner)
        self._on_axis = (points[..., 0] <= ON_THE_AXIS * cells.bounds[1, 0]).all(axis=1)
        self._on_axis &= problem.axisymmetric

        steepness = np.linalg.norm(cells.gradients[slots], axis=1)
        self.normals: Array = -cells.gradients[slots] / steepness[:, None]
        self.areas: Array = d * cells.volumes[self.cell] * steepness
        true = cells.maps.normals(self.cell, self.side, places)
        stretch = np.linalg.norm(true, axis=2)  # which varies where a side's node is off its middle
        turn = np.linalg.norm(true / stretch[..., None] - self.normals[:, None], axis=2).max(axis=1)
        self.normal_errors: Array = np.maximum(
            _NORMAL_ERROR * turn**3, turn * np.ptp(stretch, 1) / 2
        )
        self.traction_of = operators.traction_on(self.cell, self.side)

        self._tractions: list[Load] = []
        self._lasting_traction = np.zeros(self.shape)
        self._chosen: dict[object, tuple[Side, Mask]] = {}
        conditions = [(c, self._off_axis(c)) for c in problem.boundaries]
        self.supports = self._supports(conditions, facets)
        # The normal turns within a curved facet, and the impedance with it.
        impedances = formulation.tensor_space(cells.mesh, 2 * (cells.maps.degree > 1))
        nodes = node_places(impedances)
        impedance = np.zeros((len(self.cell), len(nodes), d, d))
        for condition, chosen in conditions:
            if isinstance(condition, Absorbing):
                impedance[chosen] = self._impedance(chosen, nodes, condition.frequency)
        self.absorbing: Mask = impedance[:, 0, 0, 0] != 0
        for condition, chosen in conditions:
            cover = self._cover(condition)
            if isinstance(condition, SurfaceLoad):
                self._add_traction(condition, chosen, cover)
        self.dashpots = self._dashpots(impedances, impedance)
        self.foundation = self._foundation(conditions, layer)
        self.losing: Mask = self.absorbing | to_layer[slots]
        self._refuse_conflicts(conditions)
        if problem.interface_stress is not None:
            self._add_interface(problem)
        self.loads = [*self.supports.loads, *self._tractions]

    def chosen(self, on: Side) -> Mask:
        """Which facets make up `on`. Collective."""
        key = id(on) if isinstance(on, Expr) else repr(on)
        if key not in self._chosen:
            mask = self._cells.facets(boundary_facets(self._cells.mesh, on))
            self._chosen[key] = on, mask[self.cell, self.side]  # `on` is kept to keep its id
        return self._chosen[key][1]

    def traction(self, when: When) -> Array:
        """The moments of the prescribed traction, or of half its jump."""
        return sum((load(when) for load in self._tractions), self._lasting_traction.copy())

    def hold_on_dashpots(self, prestress: Array) -> None:
        """What lies beyond an absorbing boundary goes on bearing the prestress."""
        self._lasting_traction = self.absorbing[:, None, None] * self.traction_of(prestress)

    def trace(self, field: Expr) -> Array:
        """The L² projection of a vector field on the exterior facets."""
        if isinstance(field, ufl.classes.Zero):
            return np.zeros(self.shape)
        moments = assemble(formulation.mean_moments(field, self._test, self._measure("ds")))
        return self._arrange(self.exterior, True)(by_node(moments))

    def _off_axis(self, condition: Condition) -> Mask:
        """The facets of a condition, but for those on an axis, which has no area. Collective."""
        chosen, mesh = self.chosen(condition.on), self._cells.mesh
        if total(mesh, chosen & self._on_axis) and not _suits_the_axis(condition):
            why = "the axis, which has no area, takes no support or load, and needs none"
            if not total(mesh, chosen & ~self._on_axis):
                raise InputError(f"{describe(condition)} lies on {why}")
            message = f"{describe(condition)} is left out on {why}"
            warnings.warn(message, Notice, stacklevel=2)
        return chosen & ~self._on_axis

    def _measure(self, name: str) -> ufl.Measure:
        return formulation.quadrature(name, self._cells.mesh, self._degree)

    def _arrange(self, chosen: Mask, project: bool) -> Callable[[Array], Array]:
        inverse = np.linalg.inv(self.mass).astype(float) if project else None
        return partial(_arranged, self.shape, chosen, self._nodes[chosen], inverse)

    def _cover(self, condition: Condition) -> Cover | None:
        """That of a load whose place cuts facets. Any other condition takes them whole."""
        if not isinstance(condition.on, Expr):
            return None
        cover = facet_cover(self._cells.mesh, condition.on)
        load = isinstance(condition, SurfaceLoad)
        if cover.doubtful:
            advice = "To pick a side, compare with a value closer to it; to load a part of a side, "
            cover.warn(describe(condition), advice + "put the comparison in the load's value")
        elif cover.cuts and not load:
            cover.warn(describe(condition))
        return cover if load and cover.cuts and not cover.doubtful else None

    def _load(
        self,
        condition: Condition,
        value: Expr,
        time: Constant,
        chosen: Mask,
        cover: Cover | None = None,
    ) -> Load | None:
        """It is assembled on the whole boundary, and each chosen facet then takes it once."""
        if isinstance(value, ufl.classes.Zero):
            return None
        imposed = isinstance(condition, Displacement)

        def term(data: Expr) -> ufl.Form:
            arguments = data, self._test, self._measure("ds")
            if imposed:
                return formulation.mean_moments(*arguments)
            return self._geometry.over_solid(formulation.surface_load(*arguments))

        arrange = self._arrange(chosen, imposed)
        return Load(describe(condition), term(value), time, arrange, (term, value), cover)

    def _supports(self, conditions: Sequence[tuple[Condition, Mask]], facets: Facets) -> Supports:
        _, nodes, d = self.shape
        rolling = np.zeros(len(self.cell), dtype=bool)
        for condition, chosen in conditions:
            rolling |= chosen & isinstance(condition, Roller)
        slots = self.cell[rolling], self.side[rolling]
        rollers = roller_projectors(self._cells, facets, slots, self._geometry.axisymmetric)
        supports = []
        for condition, chosen in conditions:
            name, time = describe(condition), symbolic_time()
            if isinstance(condition, Roller):
                supports.append(Support(name, chosen, rollers[chosen[rolling]], None))
            elif isinstance(condition, Displacement):
                value, held = _held_components(name, at_time(name, condition.value, time), d)
                load = self._load(condition, value, time, chosen)
                supports.append(Support(name, chosen, np.diag(np.tile(held, nodes)), load))
        return Supports(supports, self.positions, self._cells)

    def _add_traction(self, condition: SurfaceLoad, chosen: Mask, cover: Cover | None) -> None:
        if cover:
            loaded = self._cells.facets(loaded_facets(cover))[self.cell, self.side]
            chosen = chosen | loaded & ~self.supports.clamped & ~self.absorbing
            self._chosen[id(condition.on)] = condition.on, chosen  # for its reaction
        name, time = describe(condition), symbolic_time()
        value = at_time(name, condition.value, time)
        if isinstance(condition, Pressure):
            value = formulation.pressure_traction(as_expression(name, value, ()), self._cells.mesh)
        value = as_expression(name, value, self.shape[-1:])
        if isinstance(condition, Force):
            if ufl.domain.extract_domains(value):
                raise InputError(f"{name} is a total, and cannot vary in space; give a traction")
            unit = self._load(condition, ufl.unit_vector(0, len(value)), time, chosen, cover)
            assert unit
            value *= Fixed(1 / self._extent / self._cells.comm.allreduce(unit(0.0).sum()))
        self._tractions += filter(None, [self._load(condition, value, time, chosen, cover)])

    def _add_interface(self, problem: Problem) -> None:
        name, time, d = "interface_stress", symbolic_time(), problem.dimension
        stress = as_expression(name, at_time(name, problem.interface_stress, time), (d, d))
        if not isinstance(stress, ufl.classes.Zero):
            material = self._medium.function(self._medium.material.astype(float))
            half = ufl.conditional(ufl.eq(material("+"), material("-")), 0.0, 0.5)
            jump = half * formulation.traction_jump(stress, problem.mesh)
            form = formulation.surface_load(jump, self._test("+"), self._measure("dS"))
            form = self._geometry.over_solid(form)
            self._tractions.append(Load(name, form, time, self._arrange(~self.exterior, False)))

    def _impedance(self, facets: Mask, places: Array, frequency: float | None) -> Array:
        """Z = (ρ n·D·n)^½: ρ vp along the normal and ρ vs across it, in an isotropic solid."""
        medium, d = self._medium, self.shape[-1]
        normals = self._cells.maps.normals(self.cell[facets], self.side[facets], places)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        group, engaged = medium.group[self.cell[facets]], np.ones_like(medium.relaxation_times)
        if frequency is not None:
            engaged -= 1 / (1 + (2 * np.pi * frequency * medium.relaxation_times) ** 2)
        full = medium.stiffness(engaged)[group, : d * d, : d * d].reshape(-1, d, d, d, d)
        acoustic = np.einsum("fijkl,fqj,fql->fqik", (full + full.mT) / 2, normals, normals)
        squares, modes = np.linalg.eigh(medium.density[group, None, None, None] * acoustic)
        return modes * np.sqrt(squares)[..., None, :] @ modes.mT

    def _dashpots(self, space: Space, impedance: Array) -> Array:
        cells, coefficient = self._cells, Function(space)

        def assign(chosen: Mask) -> None:
            by_cell = np.zeros((cells.count, *impedance.shape[1:]))
            by_cell[self.cell[chosen]] = impedance[chosen]
            cells.assign(coefficient, by_cell)

        form = formulation.dashpot(coefficient, self._trial, self._test)
        return self._matrices(form, self.absorbing, assign)[self.absorbing]

    def _foundation(self, conditions: Sequence[tuple[Condition, Mask]], layer: Layer) -> Foundation:
        mesh, (count, nodes, d) = self._cells.mesh, self.shape
        matrices = np.zeros((count, nodes * d, nodes * d))
        for spring, chosen in conditions:
            if isinstance(spring, Spring):
                if total(mesh, chosen & layer.inside[self.cell]):
                    raise InputError(f"{describe(spring)} must end before the matched layer")
                stiffness = formulation.foundation_stiffness(checked_stiffness(spring, mesh), mesh)
                arguments = stiffness, self._trial, self._test, self._measure("ds")
                chosen = chosen & (not isinstance(stiffness, ufl.classes.Zero))
                matrices += self._matrices(formulation.foundation(*arguments), chosen)
        return Foundation(matrices)

    def _matrices(
        self, form: ufl.Form, facets: Mask, prepare: Callable[[Mask], object] = len
    ) -> Array:
        """Those of a form on these facets. `prepare` sets its data for each side of the cells."""
        cells, width = self._cells, self.shape[1] * self.shape[2]
        matrices = np.zeros((len(self.cell), width, width))
        if total(cells.mesh, facets):
            assembler = CellAssembler(
                cells, {0: self._geometry.over_solid(form)}, on_true_cells=[0]
            )
            for side in range(cells.dimension + 1):
                chosen, own = facets & (self.side == side), side * width + np.arange(width)
                prepare(chosen)
                whole = assembler.matrix(0, self.cell[chosen])
                matrices[chosen] = whole.columns[:, own[:, None], own].mT[whole.kind]
        return matrices

    def _refuse_conflicts(self, conditions: Sequence[tuple[Condition, Mask]]) -> None:
        """Loads add up, and springs go with anything, and `Supports` compares its own members."""
        others = [pair for pair in conditions if not isinstance(pair[0], Spring)]
        for (a, on_a), (b, on_b) in combinations(others, 2):
            clash, absorbing = on_a & on_b, [c for c in (a, b) if isinstance(c, Absorbing)]
            if len(absorbing) == 2:
                clash &= len({(c.frequency, c.layer) for c in absorbing}) > 1
            elif not absorbing:
                clash &= self.supports.clamped
                clash &= isinstance(a, SurfaceLoad) != isinstance(b, SurfaceLoad)
            if total(self._cells.mesh, clash):
                raise InputError(
                    f"{describe(a)} and {describe(b)} share facets, and contradict each other "
                    "there: a load needs a direction that is free, and an absorbing facet takes "
                    "no other condition but a spring"
                )


def _arranged(
    shape: tuple[int, ...], chosen: Mask, nodes: Indices, inverse_mass: Array | None, moments: Array
) -> Array:
    values = np.zeros(shape)
    values[chosen] = moments[nodes] if inverse_mass is None else inverse_mass @ moments[nodes]
    return values


def _suits_the_axis(condition: Condition) -> bool:
    """Whether it says only that the axis does not move sideways, as it never does."""
    if not isinstance(condition, Displacement):
        return isinstance(condition, Roller)
    name = describe(condition)
    value, held = _held_components(name, at_time(name, condition.value, symbolic_time()), 2)
    return isinstance(value, ufl.classes.Zero) and not held[1]


def _held_components(name: str, value: object, d: int) -> tuple[Expr, list[float]]:
    if value is None:
        value = [0] * d
    if not isinstance(value, list | tuple):
        return as_expression(name, value, (d,)), [1.0] * d
    held = [float(component is not None) for component in value]
    return as_expression(name, [0 if c is None else c for c in value], (d,)), held
