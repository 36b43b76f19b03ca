"""A problem on the spaces of one degree: all that the solvers and the schemes share."""

from functools import partial

import numpy as np
import ufl
from firedrake import TestFunction

from zener import formulation
from zener.discrete.arrays import Array
from zener.discrete.boundary import Boundary
from zener.discrete.layer import Layer
from zener.discrete.level import Level
from zener.discrete.loading.loads import Load, When
from zener.discrete.loading.points import Points
from zener.discrete.loading.sources import Sources
from zener.discrete.loading.timeline import Timeline
from zener.discrete.operators.choice import choose_operators
from zener.discrete.prestress import Prestress
from zener.discrete.shifts import Shifts
from zener.discrete.spaces import Spaces
from zener.discrete.thermal import Expansion, Heating
from zener.formulation import Family, Terms
from zener.model.expressions import as_expression, at_time, symbolic_time
from zener.model.problem import Problem


class Discretisation(Spaces):
    """The spaces, operators and loads of `problem`. Building it checks all the data.

    `cells` names the operators. With `patches`, points are read and loaded through the cells
    around them. `heating` is None unless there is an `expansion`, or `shifts` that may change.
    """

    def __init__(
        self,
        problem: Problem,
        degree: int,
        *,
        family: Family | None = None,
        terms: Terms | None = None,
        cells: str | None = None,
        patches: bool = True,
    ) -> None:
        super().__init__(problem, family or formulation.arnold_falk_winther, degree)
        self.layer = Layer(problem, self.cells, self.facets, self.medium)
        self.prestress = None if problem.prestress is None else Prestress(problem.prestress, self)
        self.operators, self.operators_reason = choose_operators(
            self, self.prestress.values if self.prestress else None, terms or Terms(), cells
        )
        boundary = self.boundary = Boundary(self, self.operators, self.layer)
        supports = boundary.supports
        walls, mirrors = boundary.exterior & ~boundary.absorbing, np.zeros_like(supports.clamped)
        mirrors[supports.facets] = ~supports.clamped[supports.facets]
        self.layer.damp_waveguides(boundary.cell[walls], boundary.normals[walls], mirrors[walls])
        if self.prestress:
            boundary.hold_on_dashpots(self.prestress.values)
        self.points = partial(Points, self, self.layer, patches=patches)
        self.sources = Sources(problem, self.points, self.cells)
        self.body_force = self._make_body_force()
        self.loads = [*boundary.loads, *filter(None, [self.body_force])]
        self.heating: Heating | None = None
        self.expansion: Expansion | None = None
        self.shifts: Shifts | None = None
        self._provide_for_temperature()
        loads = [*self.loads, self.heating.load] if self.heating else self.loads
        self.timeline = Timeline(loads, self.sources.histories)

    @property
    def varying_shifts(self) -> Shifts | None:
        """The shifts, if they may change in time."""
        return self.shifts if self.shifts and self.shifts.vary else None

    def new_level(self) -> Level:
        """A level at rest."""
        rows = 1 + self.medium.arm_count * bool(self.expansion and self.expansion.held)
        sizes = self.boundary.shape, len(self.layer.cell), bool(self.prestress)
        return self.level_with(*sizes, temperatures=rows if self.heating else 0)

    def force(self, when: When, out: Array) -> Array:
        """Write U_h f to `out`."""
        out[:] = self.body_force(when) if self.body_force else 0
        self.sources.add(when, out)
        return out

    def _provide_for_temperature(self) -> None:
        given, materials = self.problem.temperature, [m for _, m in self.problem.regions]
        if not given:
            return
        heating = Heating(given, self)
        if any(material.expands for material in materials):
            lasting = self.prestress.values if self.prestress else None
            self.expansion = Expansion(self, self.operators, lasting)
        if any(material.shift and material.arms for material in materials):
            self.shifts = Shifts(self, heating)
        self.heating = heating if self.expansion or self.varying_shifts else None

    def _make_body_force(self) -> Load | None:
        if self.problem.body_force is None:
            return None
        name, time = "body_force", symbolic_time()
        force = as_expression(name, at_time(name, self.problem.body_force, time), (self.dimension,))
        if isinstance(force, ufl.classes.Zero):
            return None
        measure = formulation.quadrature("dx", self.mesh, self.degree)

        def term(data: ufl.core.expr.Expr) -> ufl.Form:
            test = TestFunction(self.vectors)
            return self.geometry.over_solid(formulation.body_load(data, test, measure))

        project = partial(self.cells.force, self.vectors)
        return Load(name, term(force), time, project, (term, force))
