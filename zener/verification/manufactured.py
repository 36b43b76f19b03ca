"""The problem that a given displacement solves: its stress, load and boundary data."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
import sympy
import ufl
from firedrake import FacetNormal, MeshGeometry
from ufl.core.expr import Expr

from zener.errors import InputError
from zener.mesh.parts import (
    WHOLE_BOUNDARY,
    Tags,
    boundary_facets,
    boundary_names,
    boundary_numbers,
    cell_vertices,
)
from zener.model.conditions import Condition, Displacement, Traction
from zener.model.materials import Arm
from zener.model.problem import Materials, Problem
from zener.schemes.start import Fields
from zener.verification.expansion import Basis, Terms, Time, shapes_by_history, x, y, z
from zener.verification.relaxation import maxwell_amplitude, t

INITIAL_STRESSES = ("unrelaxed", "relaxed", "steady")
# The space that the load is interpolated in. The rule of the three edge midpoints is exact for
# quadratics, so against P_1 it gives the moments of the Crouzeix-Raviart interpolant.
LOADS = {"accurate": None, "midpoints": ("CR", 1), "P1": ("CG", 1), "P2": ("CG", 2)}


class ManufacturedSolution:
    """An exact solution, from its displacement: SymPy expressions in x, y, z and t.

    Each component is a sum of terms T(t) U(x). The displacement is prescribed on the boundary,
    except on `traction_on`.

    Args:
        initial_stress: "unrelaxed" for D ε(u(0)), "relaxed" for C ε(u(0)), or "steady" for the one
            that leaves no term exp(-t / ω) in a Maxwell stress.
        initial_layer: False is another way to say "steady".
        load: What `problem` gets: the "accurate" load, or its interpolant in "P1", in "P2", or at
            the "midpoints" of the facets, which for k = 2 in 2D is the three-midpoint rule.
    """

    def __init__(
        self,
        mesh: MeshGeometry,
        materials: Materials,
        displacement: Sequence[sympy.Expr],
        *,
        traction_on: Tags | None = None,
        initial_stress: str = "unrelaxed",
        initial_layer: bool = True,
        load: str = "accurate",
    ) -> None:
        for name, value, known in (
            ("initial_stress", initial_stress, INITIAL_STRESSES),
            ("load", load, list(LOADS)),
        ):
            if value not in known:
                raise InputError(f"{name} must be one of {', '.join(known)}, got {value!r}")
        if not initial_layer and initial_stress == "relaxed":
            raise InputError("a relaxed initial stress has an initial layer")
        initial_stress = initial_stress if initial_layer else "steady"
        solid = Problem(mesh, materials)
        d, solids = solid.dimension, [material for _, material in solid.regions]
        self._shapes = shapes_by_history(displacement, d)
        # Each derivative puts its axis first: gradient[l, k] = ∂U_k / ∂x_l.
        derivatives = {}
        for history, shape in self._shapes.items():
            gradient = sympy.derive_by_array(shape, (x, y, z)[:d])
            derivatives[history] = shape, gradient, sympy.derive_by_array(gradient, (x, y, z)[:d])
        self._basis = Basis(solid, [field for fields in derivatives.values() for field in fields])
        self._densities = np.array([material.density for material in solids], dtype=float)
        self.density: Expr = self._basis.by_material(self._densities)

        self._motion, self._rotation, self._divergence = [], [], []
        arm_count = max(len(material.arms) for material in solids)
        self._springs: list[list] = [[] for _ in range(1 + arm_count)]  # C, then each arm
        for history, fields in derivatives.items():
            shape, gradient, hessian = map(self._basis.coefficients, fields)
            strain = (gradient + gradient.swapaxes(0, 1)) / 2
            strain_gradient = (hessian + hessian.swapaxes(1, 2)) / 2
            self._motion.append((history, np.array([shape] * len(solids))))
            self._rotation.append((history, np.array([strain - gradient] * len(solids))))
            for inside, material in zip(np.eye(len(solids)), solids, strict=True):
                springs = [(material.stiffness, history)] + [
                    (arm.stiffness, _amplitude(history, arm, initial_stress))
                    for arm in material.arms
                ]
                for terms, (stiffness, amplitude) in zip(self._springs, springs, strict=False):
                    tensor = np.multiply.outer(inside, stiffness.tensor(d).reshape(d, d, d, d))
                    terms.append((amplitude, np.einsum("mijkl,klf->mijf", tensor, strain)))
                    divergence = np.einsum("mijkl,jklf->mif", tensor, strain_gradient)
                    self._divergence.append((amplitude, divergence))

        element = LOADS[load]
        self._load_interpolant = self._basis.interpolant(*element) if element else None
        self.problem: Problem = replace(
            solid,
            boundaries=self._conditions(mesh, traction_on),
            body_force=self.load,
            initial_displacement=self.displacement(0.0),
            initial_velocity=self.displacement(0.0, derivative=1),
            initial_stress=None if initial_stress == "unrelaxed" else self.stress(0.0),
            interface_stress=self.stress if len(solids) > 1 else None,
        )

    def displacement(self, time: Time, derivative: int = 0) -> Expr:
        """u, or one of its time derivatives."""
        return self._basis.field(_derivatives(self._motion, derivative), time)

    def elastic_stress(self, time: Time) -> Expr:
        """γ = C ε(u)."""
        return self._basis.field(self._springs[0], time)

    def stress(self, time: Time) -> Expr:
        """σ = γ + Σ ζ."""
        return self._basis.field([term for spring in self._springs for term in spring], time)

    def stress_divergence(self, time: Time) -> Expr:
        """div σ, within each material."""
        return self._basis.field(self._divergence, time)

    def body_force(self, time: Time) -> Expr:
        """f = ρ u'' - div σ."""
        return self._basis.field(self._force(), time)

    def load(self, time: Time) -> Expr:
        """f as `problem` has it."""
        return self._basis.field(self._force(), time, self._load_interpolant)

    def fields(self, time: float) -> Fields:
        """All the fields at this time."""
        return Fields(
            self.stress(time),
            [self._basis.field(spring, time) for spring in self._springs[1:]],
            self._basis.field(self._rotation, time),
            self.displacement(time),
            self.displacement(time, derivative=1),
        )

    def differentiated(self, order: int) -> "ManufacturedSolution":
        """One whose fields are these time derivatives of ours. Its `problem` is still ours."""
        other = copy(self)
        vars(other).update(
            _motion=_derivatives(self._motion, order),
            _rotation=_derivatives(self._rotation, order),
            _divergence=_derivatives(self._divergence, order),
            _springs=[_derivatives(spring, order) for spring in self._springs],
        )
        return other

    def _force(self) -> Terms:
        inertia = [
            (h, self._densities[:, None, None] * c) for h, c in _derivatives(self._motion, 2)
        ]
        return inertia + [(h, -c) for h, c in self._divergence]

    def _conditions(self, mesh: MeshGeometry, traction_on: Tags | None) -> list[Condition]:
        conditions: list[Condition] = []
        held: Tags = WHOLE_BOUNDARY
        if traction_on is not None:
            normal = FacetNormal(mesh)
            conditions.append(Traction(traction_on, lambda t: ufl.dot(self.stress(t), normal)))
            loaded = boundary_numbers(mesh, traction_on)
            held = [] if isinstance(loaded, str) else sorted({*boundary_names(mesh)} - {*loaded})
        if held:
            value = self.displacement if self._moves(mesh, held) else None
            conditions.append(Displacement(held, value))
        return conditions

    def _moves(self, mesh: MeshGeometry, on: Tags) -> bool:
        """Whether u is other than zero on these boundaries, judged at a point within each facet."""
        cell, side = np.nonzero(boundary_facets(mesh, on))
        corners, d = cell_vertices(mesh)[cell], mesh.geometric_dimension
        weights = np.sqrt([2, 3, 5, 7][: d + 1]) * (1 - np.eye(d + 1)[side])
        points = np.einsum("fv,fvi->if", weights / weights.sum(axis=1, keepdims=True), corners)
        shapes = sympy.lambdify((x, y, z)[:d], sympy.flatten(self._shapes.values()), [np])
        largest = max(np.abs(values).max(initial=0) for values in shapes(*points))
        inside = max(np.abs(values).max(initial=0) for values in shapes(*corners.mean(axis=1).T))
        return mesh.comm.allreduce(largest, max) > 1e-10 * mesh.comm.allreduce(inside, max)


def _derivatives(terms: Terms, order: int) -> Terms:
    return [(history.diff(t, order), coefficients) for history, coefficients in terms]


def _amplitude(history: sympy.Expr, arm: Arm, initial_stress: str) -> sympy.Expr:
    """The factor of time in the arm's stress, for a strain with this history."""
    if isinstance(arm.relaxation_time, Expr):
        raise InputError("a manufactured solution needs relaxation times that are numbers")
    omega = float(arm.relaxation_time)
    amplitude = maxwell_amplitude(history, omega, layer=initial_stress != "steady")
    if initial_stress == "relaxed":
        return amplitude - float(history.subs(t, 0)) * sympy.exp(-t / omega)
    return amplitude
