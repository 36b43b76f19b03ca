"""The problem that a given displacement solves: its stress, load and boundary data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy
import ufl
from firedrake import Constant, FacetNormal, Function, FunctionSpace, MeshGeometry, assemble
from ufl.core.expr import Expr

from zener import formulation
from zener.errors import InputError
from zener.model.conditions import Condition, Displacement, Traction
from zener.model.meshes import WHOLE_BOUNDARY, Tags, boundary_names, boundary_numbers
from zener.model.problem import Problem
from zener.schemes.start import Fields
from zener.verification.relaxation import maxwell_amplitude, t

x, y, z = sympy.symbols("x y z", real=True)
Time = float | Constant

_FUNCTIONS = ("sin", "cos", "tan", "exp", "sqrt", "sinh", "cosh", "tanh", "atan")
_UFL = {name: getattr(ufl, name) for name in _FUNCTIONS} | {"log": ufl.ln}


class ManufacturedSolution:
    """An exact solution, from its displacement: SymPy expressions in x, y, z and t.

    Each component is a sum of terms T(t) U(x). The displacement is prescribed on the boundary,
    except on `traction_on`. The stress starts at D ε(u(0)); with `initial_layer=False` it starts
    on the steady part of each Maxwell stress instead, with no term in exp(-t / ω).
    """

    def __init__(
        self,
        mesh: MeshGeometry,
        materials: Any,
        displacement: Sequence[sympy.Expr],
        *,
        traction_on: Tags | None = None,
        initial_layer: bool = True,
    ) -> None:
        solid = Problem(mesh, materials)
        self._mesh, self._dimension = mesh, solid.dimension
        self._modes = _modes(displacement, mesh)
        self._density: Expr = 0
        arm_count = max(len(material.arms) for _, material in solid.regions)
        # For the relaxed spring, then each arm: the (amplitude, field) terms of its stress.
        self._springs: list[list[tuple[sympy.Expr, Expr]]] = [[] for _ in range(1 + arm_count)]
        for index, (_, material) in enumerate(solid.regions):
            inside = Function(FunctionSpace(mesh, "DG", 0))
            inside.dat.data_wo[inside.cell_node_map().values[:, 0]] = solid.material_of_cell == index
            self._density += Constant(material.density) * inside
            for slot, spring in enumerate([material, *material.arms]):
                stiffness = Constant(spring.stiffness.tensor(self._dimension))
                for history, shape in self._modes:
                    field = inside * formulation.apply(stiffness, formulation.strain(shape))
                    if slot:
                        time = _number(material.arms[slot - 1].relaxation_time)
                        history = maxwell_amplitude(history, time, layer=initial_layer)  # noqa: PLW2901
                    self._springs[slot].append((history, field))

        self.problem: Problem = replace(
            solid,
            boundaries=self._conditions(traction_on),
            body_force=self.body_force,
            initial_displacement=self.displacement(0.0),
            initial_velocity=self.displacement(0.0, derivative=1),
            initial_stress=None if initial_layer else self.stress(0.0),
            interface_stress=self.stress if len(solid.regions) > 1 else None,
        )

    @property
    def density(self) -> Expr:
        """ρ."""
        return self._density

    def displacement(self, time: Time, derivative: int = 0) -> Expr:
        """u, or one of its time derivatives."""
        terms = [(history.diff(t, derivative), shape) for history, shape in self._modes]
        return _combine(terms, time)

    def stress(self, time: Time) -> Expr:
        """σ = γ + Σ ζ."""
        return _combine([term for spring in self._springs for term in spring], time)

    def body_force(self, time: Time) -> Expr:
        """f = ρ u'' - div σ, within each material."""
        return self._density * self.displacement(time, derivative=2) - ufl.div(self.stress(time))

    def fields(self, time: float) -> Fields:
        """All the fields at this time."""
        displacement = self.displacement(time)
        return Fields(
            self.stress(time),
            [_combine(spring, time) for spring in self._springs[1:]],
            ufl.skew(ufl.grad(displacement)),
            displacement,
            self.displacement(time, derivative=1),
        )

    def _conditions(self, traction_on: Tags | None) -> list[Condition]:
        mesh = self._mesh
        conditions: list[Condition] = []
        held: Tags = WHOLE_BOUNDARY
        if traction_on is not None:
            normal = FacetNormal(mesh)
            conditions.append(Traction(traction_on, lambda time: self.stress(time) * normal))
            loaded = boundary_numbers(mesh, traction_on)
            if isinstance(loaded, str):
                return conditions
            held = [number for number in boundary_names(mesh) if number not in loaded]
        if held:
            measure = formulation.quadrature("ds", mesh, 2)(boundary_numbers(mesh, held))
            moves = assemble(sum(ufl.inner(shape, shape) for _, shape in self._modes) * measure)
            conditions.append(Displacement(held, self.displacement if moves > 1e-28 else None))
        return conditions


def _modes(displacement: Sequence[sympy.Expr], mesh: MeshGeometry) -> list[tuple[sympy.Expr, Expr]]:
    """The terms T(t) U(x) of a displacement, with U in UFL."""
    d = mesh.geometric_dimension
    space = (x, y, z)[:d]
    components = [sympy.sympify(component, strict=True) for component in displacement]
    unknown = set().union(*(c.free_symbols for c in components)) - {*space, t}
    if len(components) != d or unknown or not any(c.has(*space) for c in components):
        raise InputError(
            f"the displacement needs {d} components that vary in {space} and use no other symbol "
            f"but t, all taken from zener.verification; got {components}"
        )
    shapes: dict[sympy.Expr, list[sympy.Expr]] = {}
    for axis, component in enumerate(components):
        for term in _separable_terms(component, space):
            shape, history = term.as_independent(t, as_Add=False)
            shapes.setdefault(history, [sympy.Integer(0)] * d)[axis] += shape
    position = ufl.SpatialCoordinate(mesh)
    return [
        (history, ufl.as_vector(sympy.lambdify(space, shape, [_UFL, "math"])(*position)) + _zero(mesh))
        for history, shape in shapes.items()
        if any(shape)
    ]


def _zero(mesh: MeshGeometry) -> Expr:
    """A zero that lives on the mesh, so that a rigid translation can be differentiated too."""
    return Constant(0.0) * ufl.SpatialCoordinate(mesh)


def _separable_terms(component: sympy.Expr, space: Sequence[sympy.Symbol]) -> tuple[sympy.Expr, ...]:
    for candidate in (component, sympy.expand(component, trig=True) if component.has(t) else component):
        terms = sympy.Add.make_args(candidate)
        if not any(term.as_independent(t, as_Add=False)[1].has(*space) for term in terms):
            return terms
    raise InputError(f"{component} must be a sum of terms T(t) U(x), but does not separate")


def _combine(terms: Sequence[tuple[sympy.Expr, Expr]], time: Time) -> Expr:
    """Σ amplitude(time) field. Amplitudes never enter a kernel as numbers, so it is compiled once."""
    amplitudes = sympy.lambdify(t, [amplitude for amplitude, _ in terms], [_UFL, "math"])(time)
    weights = [a if isinstance(a, Expr) else Constant(float(a)) for a in amplitudes]
    return sum(weight * field for weight, (_, field) in zip(weights, terms, strict=True))


def _number(relaxation_time: float | Expr) -> float:
    if isinstance(relaxation_time, Expr):
        raise InputError("a manufactured solution needs relaxation times that are numbers")
    return float(relaxation_time)
