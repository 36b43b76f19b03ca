"""The conditions on the boundary: supports, tractions, dashpots and springs."""

import warnings
from collections.abc import Sequence
from itertools import combinations

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.arrays import Array, Mask
from zener.discrete.basis import node_places
from zener.discrete.boundary_facets import BoundaryFacets
from zener.discrete.foundation import Foundation
from zener.discrete.layer import Layer
from zener.discrete.loading.loads import Load, When
from zener.discrete.operators.interface import Operators
from zener.discrete.spaces import Spaces
from zener.discrete.supports import Supports, suits_the_axis
from zener.errors import InputError, Notice
from zener.mesh.cover import Cover
from zener.mesh.parts import facet_cover, loaded_facets, total
from zener.model.conditions import (
    Absorbing,
    Condition,
    Force,
    Pressure,
    Spring,
    SurfaceLoad,
    describe,
)
from zener.model.expressions import Fixed, as_expression, at_time, symbolic_time


class Boundary(BoundaryFacets):
    """The boundary's facets with the problem's conditions on them.

    `dashpots` has a matrix for each `absorbing` facet, and `radiating` marks the facets through
    which energy leaves the solid. `traction_of` gives the moments of σ n.
    """

    def __init__(self, spaces: Spaces, operators: Operators, layer: Layer) -> None:
        super().__init__(spaces, layer)
        self.traction_of = operators.traction_on(self.cell, self.side)
        self._tractions: list[Load] = []
        self._lasting_traction = np.zeros(self.shape)
        conditions = [(c, self._off_axis(c)) for c in spaces.problem.boundaries]
        self.supports = Supports(self, conditions)
        self.absorbing, self.dashpots = self._dashpots(conditions)
        self.radiating: Mask = self.absorbing | self.faces_layer
        for condition, chosen in conditions:
            cover = self._cover(condition)
            if isinstance(condition, SurfaceLoad):
                self._add_traction(condition, chosen, cover)
        springs = [(c, chosen) for c, chosen in conditions if isinstance(c, Spring)]
        self.foundation = Foundation(self, springs, layer)
        self._refuse_conflicts(conditions)
        if spaces.problem.interface_stress is not None:
            self._add_interface()
        self.loads = [*self.supports.loads, *self._tractions]

    def traction(self, when: When) -> Array:
        """The moments of the prescribed traction, or of half its jump."""
        return sum((load(when) for load in self._tractions), self._lasting_traction.copy())

    def hold_on_dashpots(self, prestress: Array) -> None:
        """Let the solid beyond an absorbing boundary go on bearing the prestress."""
        self._lasting_traction = self.absorbing[:, None, None] * self.traction_of(prestress)

    def _off_axis(self, condition: Condition) -> Mask:
        """The facets of a condition, but for those on an axis, which has no area. Collective."""
        chosen, mesh = self.chosen(condition.on), self.spaces.mesh
        if total(mesh, chosen & self.on_axis) and not suits_the_axis(condition):
            why = "the axis, which has no area, takes no support or load, and needs none"
            if not total(mesh, chosen & ~self.on_axis):
                raise InputError(f"{describe(condition)} lies on {why}")
            message = f"{describe(condition)} is left out on {why}"
            warnings.warn(message, Notice, stacklevel=2)
        return chosen & ~self.on_axis

    def _cover(self, condition: Condition) -> Cover | None:
        """The parts of facets that a load covers, if it cuts any. Other conditions cannot."""
        if not isinstance(condition.on, Expr):
            return None
        cover = facet_cover(self.spaces.mesh, condition.on)
        load = isinstance(condition, SurfaceLoad)
        if cover.doubtful:
            advice = "To pick a side, compare with a value closer to it; to load a part of a side, "
            cover.warn(describe(condition), advice + "put the comparison in the load's value")
        elif cover.cuts and not load:
            cover.warn(describe(condition))
        return cover if load and cover.cuts and not cover.doubtful else None

    def _add_traction(self, condition: SurfaceLoad, chosen: Mask, cover: Cover | None) -> None:
        if cover:
            loaded = self.spaces.cells.facets(loaded_facets(cover))[self.cell, self.side]
            chosen = chosen | loaded & ~self.supports.clamped & ~self.absorbing
            self._chosen[id(condition.on)] = condition.on, chosen  # its reaction counts these too
        name, time = describe(condition), symbolic_time()
        value = at_time(name, condition.value, time)
        if isinstance(condition, Pressure):
            value = formulation.pressure_traction(as_expression(name, value, ()), self.spaces.mesh)
        value = as_expression(name, value, self.shape[-1:])
        if isinstance(condition, Force):
            if ufl.domain.extract_domains(value):
                raise InputError(f"{name} is a total, and cannot vary in space; give a traction")
            unit = self.make_load(condition, ufl.unit_vector(0, len(value)), time, chosen, cover)
            assert unit
            area = self.spaces.comm.allreduce(unit(0.0).sum())
            value *= Fixed(1 / self.spaces.problem.extent / area)
        self._tractions += filter(None, [self.make_load(condition, value, time, chosen, cover)])

    def _add_interface(self) -> None:
        problem, medium, d = self.spaces.problem, self.spaces.medium, self.spaces.dimension
        name, time = "interface_stress", symbolic_time()
        stress = as_expression(name, at_time(name, problem.interface_stress, time), (d, d))
        if not isinstance(stress, ufl.classes.Zero):
            material = medium.function(medium.material.astype(float))
            half = ufl.conditional(ufl.eq(material("+"), material("-")), 0.0, 0.5)
            jump = half * formulation.traction_jump(stress, problem.mesh)
            form = formulation.surface_load(jump, self.test("+"), self.measure("dS"))
            arrange = self.arranger(~self.exterior, project=False)
            self._tractions.append(Load(name, self.spaces.geometry.over_solid(form), time, arrange))

    def _dashpots(self, conditions: Sequence[tuple[Condition, Mask]]) -> tuple[Mask, Array]:
        """Which facets absorb, and the matrix of each of those."""
        cells, d = self.spaces.cells, self.spaces.dimension
        # The normal turns within a curved facet, and the impedance with it.
        coefficient = Function(formulation.tensor_space(cells.mesh, 2 * (cells.maps.degree > 1)))
        nodes = node_places(coefficient.function_space())
        impedance = np.zeros((len(self.cell), len(nodes), d, d))
        for condition, chosen in conditions:
            if isinstance(condition, Absorbing):
                impedance[chosen] = self._impedance(chosen, nodes, condition.frequency)

        def set_impedance(facets: Mask) -> None:
            by_cell = np.zeros((cells.count, *impedance.shape[1:]))
            by_cell[self.cell[facets]] = impedance[facets]
            cells.assign(coefficient, by_cell)

        absorbing = impedance[:, 0, 0, 0] != 0
        form = formulation.dashpot(coefficient, self.trial, self.test)
        return absorbing, self.matrices(form, absorbing, set_impedance)

    def _impedance(self, facets: Mask, places: Array, frequency: float | None) -> Array:
        """Z = (ρ n·D·n)^½: ρ vp along the normal and ρ vs across it, in an isotropic solid."""
        medium, d = self.spaces.medium, self.shape[-1]
        normals = self.spaces.cells.maps.normals(self.cell[facets], self.side[facets], places)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True)
        group, engaged = medium.group[self.cell[facets]], np.ones_like(medium.relaxation_times)
        if frequency is not None:
            engaged -= 1 / (1 + (2 * np.pi * frequency * medium.relaxation_times) ** 2)
        full = medium.stiffness(engaged)[group, : d * d, : d * d].reshape(-1, d, d, d, d)
        acoustic = np.einsum("fijkl,fqj,fql->fqik", (full + full.mT) / 2, normals, normals)
        squares, modes = np.linalg.eigh(medium.density[group, None, None, None] * acoustic)
        return modes * np.sqrt(squares)[..., None, :] @ modes.mT

    def _refuse_conflicts(self, conditions: Sequence[tuple[Condition, Mask]]) -> None:
        """Refuse conditions that cannot share a facet. `Supports` compares two supports itself."""
        others = [pair for pair in conditions if not isinstance(pair[0], Spring)]
        for (a, on_a), (b, on_b) in combinations(others, 2):
            clash, absorbing = on_a & on_b, [c for c in (a, b) if isinstance(c, Absorbing)]
            if len(absorbing) == 2:
                clash &= len({(c.frequency, c.layer) for c in absorbing}) > 1
            elif not absorbing:
                clash &= self.supports.clamped
                clash &= isinstance(a, SurfaceLoad) != isinstance(b, SurfaceLoad)
            if total(self.spaces.mesh, clash):
                raise InputError(
                    f"{describe(a)} and {describe(b)} share facets, and contradict each other "
                    "there: a load needs a direction that is free, and an absorbing facet takes "
                    "no other condition but a spring"
                )
