"""The mixed Zener variational problem, in UFL.

Equation numbers and letters are those of Gatica, Márquez and Meddahi, "A mixed finite element
method with reduced symmetry for the standard model in linear viscoelasticity":

    p = (ζ, γ)   the Maxwell stress and the elastic stress; p⁺ = ζ + γ is the stress σ
    q = (τ, η)   its test function;  π₁ q = (τ, 0)
    r, s         the rotation and its test function, skew tensors
    (u, v)_ρ     (u / ρ, v)
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from firedrake import (
    BrokenElement,
    FacetNormal,
    FiniteElement,
    MeshGeometry,
    TensorFunctionSpace,
    VectorFunctionSpace,
)
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl import Form, Measure, as_matrix, as_vector, div, dot, ds, dx, indices, inner, jump
from ufl.core.expr import Expr

# The Arnold-Falk-Winther spaces of order k.


def stress_space(mesh: MeshGeometry, degree: int) -> Space:
    """W_h: tensors whose rows are in BDM_k."""
    return VectorFunctionSpace(mesh, "BDM", degree)


def broken_stress_space(mesh: MeshGeometry, degree: int, *, accurate: bool) -> Space:
    """W_h without its continuity, for the canonical interpolant of a piecewise smooth stress.

    Firedrake integrates the interpolant's moments exactly only for data of degree k. If
    `accurate`, it does for degree k + 4.
    """
    variant = "integral(4)" if accurate else "integral"
    rows = FiniteElement("BDM", mesh.ufl_cell(), degree, variant=variant)
    return VectorFunctionSpace(mesh, BrokenElement(rows))


def tensor_space(mesh: MeshGeometry, degree: int) -> Space:
    """Discontinuous P_k tensors: the broken W_h in a nodal basis."""
    return TensorFunctionSpace(mesh, "DG", degree)


def rotation_space(mesh: MeshGeometry, degree: int) -> Space:
    """Q_h: the entries above the diagonal of discontinuous P_(k-1) skew tensors."""
    d = mesh.geometric_dimension
    return VectorFunctionSpace(mesh, "DG", degree - 1, dim=d * (d - 1) // 2)


def displacement_space(mesh: MeshGeometry, degree: int) -> Space:
    """U_h = div W_h: discontinuous P_(k-1) vectors."""
    return VectorFunctionSpace(mesh, "DG", degree - 1)


def facet_space(mesh: MeshGeometry, degree: int) -> Space:
    """The normal traces of W_h: P_k vectors on each facet."""
    return VectorFunctionSpace(mesh, "HDiv Trace", degree, variant="spectral")


def quadrature(name: str, mesh: MeshGeometry, degree: int) -> Measure:
    """The measure "dx", "ds" or "dS" for integrands that are not polynomials: degree 2k + 4."""
    return Measure(name, domain=mesh, metadata={"quadrature_degree": 2 * degree + 4})


# Tensor algebra.


def apply(stiffness: Expr, tensor: Expr) -> Expr:
    """C τ, for a stiffness or a compliance C, a tensor of rank 4."""
    i, j, m, n = indices(4)
    return as_matrix(stiffness[i, j, m, n] * tensor[m, n], (i, j))


def skew_tensor(entries: Expr) -> Expr:
    """The skew tensor with these entries above its diagonal."""
    d = 2 if entries.ufl_shape == (1,) else 3
    rows: list[list[Expr]] = [[0] * d for _ in range(d)]
    for entry, (i, j) in enumerate(combinations(range(d), 2)):
        rows[i][j], rows[j][i] = entries[entry], -entries[entry]
    return as_matrix(rows)


def skew_entries(tensor: Expr) -> Expr:
    """The entries above the diagonal of the skew part of a tensor."""
    pairs = combinations(range(tensor.ufl_shape[0]), 2)
    return as_vector([(tensor[i, j] - tensor[j, i]) / 2 for i, j in pairs])


@dataclass(frozen=True)
class Pair:
    """p = (ζ, γ), with the arithmetic that difference quotients need."""

    maxwell: Expr
    elastic: Expr

    @property
    def plus(self) -> Expr:
        """p⁺ = ζ + γ."""
        return self.maxwell + self.elastic

    def __add__(self, other: Pair) -> Pair:
        return Pair(self.maxwell + other.maxwell, self.elastic + other.elastic)

    def __sub__(self, other: Pair) -> Pair:
        return Pair(self.maxwell - other.maxwell, self.elastic - other.elastic)

    def __rmul__(self, factor: float) -> Pair:
        return Pair(factor * self.maxwell, factor * self.elastic)

    def __truediv__(self, divisor: Expr) -> Pair:
        return Pair(self.maxwell / divisor, self.elastic / divisor)


@dataclass(frozen=True)
class Coefficients:
    """ρ, ω, (D - C)⁻¹ and C⁻¹."""

    density: Expr
    relaxation_time: Expr
    maxwell_compliance: Expr
    elastic_compliance: Expr


# The terms.


def compliance(inverse_stiffness: Expr, stress: Expr, test: Expr) -> Form:
    """(C⁻¹ σ, τ)."""
    return inner(apply(inverse_stiffness, stress), test) * dx


def pair_compliance(solid: Coefficients, p: Pair, q: Pair) -> Form:
    """A(p, q) = ((D - C)⁻¹ ζ, τ) + (C⁻¹ γ, η)."""
    maxwell = compliance(solid.maxwell_compliance, p.maxwell, q.maxwell)
    return maxwell + compliance(solid.elastic_compliance, p.elastic, q.elastic)


def damping(solid: Coefficients, p: Pair, q: Pair) -> Form:
    """A(π₁ p / ω, q)."""
    return compliance(solid.maxwell_compliance, p.maxwell / solid.relaxation_time, q.maxwell)


def weak_symmetry(rotation: Expr, stress: Expr) -> Form:
    """(r, τ), which vanishes for all r in Q_h when τ is weakly symmetric."""
    return inner(skew_tensor(rotation), stress) * dx


def momentum_coupling(displacement: Expr, stress: Expr) -> Form:
    """(u, div τ)."""
    return inner(displacement, div(stress)) * dx


def acceleration(density: Expr, force: Expr, stress: Expr) -> Expr:
    """u'' = (f + div σ) / ρ, by which the displacement is eliminated."""
    return (force + div(stress)) / density


def centred_acceleration(density: Expr, force: Expr, stresses: Sequence[Expr]) -> Expr:
    """Section 7's u''_h at t_k, from U_h f(t_k) and the stresses at t_(k-1), t_k and t_(k+1)."""
    return acceleration(density, force, (stresses[2] + 2 * stresses[1] + stresses[0]) / 4)


# The scheme.


def newmark_step(
    solid: Coefficients, dt: Expr, f: Expr, p: Sequence[Pair], r: Sequence[Expr], q: Pair, s: Expr
) -> Form:
    """The residual of scheme (7.1), for f = f(t_k) and p, r at the levels k - 1, k and k + 1.

    A(∂∂̄p + π₁ ∂⁰p / ω, q) + (∂∂̄r, q⁺) + (f + div (p^(k+1) + 2 p^k + p^(k-1))⁺ / 4, div q⁺)_ρ = 0
                                                                         (s, (p^(k+1))⁺) = 0

    The second line is divided by Δt², which makes the matrix symmetric.
    """
    stresses = [level.plus for level in p]
    return (
        pair_compliance(solid, (p[2] - 2 * p[1] + p[0]) / dt**2, q)
        + damping(solid, (p[2] - p[0]) / (2 * dt), q)
        + weak_symmetry((r[2] - 2 * r[1] + r[0]) / dt**2, q.plus)
        + momentum_coupling(centred_acceleration(solid.density, f, stresses), q.plus)
        + weak_symmetry(s, p[2].plus / dt**2)
    )


def trapezoidal_start(
    solid: Coefficients,
    dt: Expr,
    f: Expr,
    velocity: Expr,
    p: Sequence[Pair],
    r: Sequence[Expr],
    q: Pair,
    s: Expr,
) -> Form:
    """The residual of the step from level 0 to 1, for u'(0) and the mean f. Its matrix is (7.1)'s.

    It is the trapezoidal rule for A(p' + π₁ p / ω, q) + (r', q⁺) + (u', div q⁺) = 0, over Δt.
    """
    mean = (p[1] + p[0]) / 2
    mean_velocity = velocity + dt / 2 * acceleration(solid.density, f, mean.plus)
    return (
        pair_compliance(solid, (p[1] - p[0]) / dt**2, q)
        + damping(solid, mean / dt, q)
        + weak_symmetry((r[1] - r[0]) / dt**2, q.plus)
        + momentum_coupling(mean_velocity / dt, q.plus)
        + weak_symmetry(s, p[1].plus / dt**2)
    )


def projector(
    density: Expr, p: Pair, r: Expr, u: Expr, q: Pair, s: Expr, v: Expr, measure: Measure
) -> Form:
    """The residual of Section 4's Ξ_h, for `p` the projection minus the given pair.

    (p, q) + (r, q⁺) + (u, div q⁺)_ρ = 0
         (s, p⁺) + (v, div p⁺)_ρ = 0
    """
    return (
        (inner(p.maxwell, q.maxwell) + inner(p.elastic, q.elastic))
        + (inner(skew_tensor(r), q.plus) + inner(u, div(q.plus)) / density)
        + (inner(skew_tensor(s), p.plus) + inner(v, div(p.plus)) / density)
    ) * measure


# Hybridisation: the stress is broken, and a facet displacement λ ties its tractions together.


def traction_coupling(facet_displacement: Expr, stress: Expr, mesh: MeshGeometry) -> Form:
    """<λ, τ n> over the boundary of every cell, on a mesh whose cells do not touch."""
    return inner(facet_displacement, dot(stress, FacetNormal(mesh))) * ds


def traction_jump(stress: Expr, mesh: MeshGeometry) -> Expr:
    """[σ n] on an interior facet: Table 3's transmission datum g₂."""
    return jump(stress, FacetNormal(mesh))


def moments(data: Expr, test: Expr, measure: Measure) -> Form:
    """(f, v) over cells, or <g, μ> over facets."""
    return inner(data, test) * measure
