"""The mixed Zener variational problem, in UFL. Every run takes its equations from this module.

Equation numbers and letters are those of Gatica, Márquez and Meddahi, "A mixed finite element
method with reduced symmetry for the standard model in linear viscoelasticity":

    p = (ζ, γ)   the Maxwell stress and the elastic stress; p⁺ = ζ + γ is the stress σ
    q = (τ, η)   its test function;  π₁ q = (τ, 0)
    r, s         the rotation and its test function, skew tensors
    (u, v)_ρ     (u / ρ, v)

The spaces and the geometry come first, and then a function for each term. `stage` adds the terms up
to the one problem that every time scheme solves, and `newmark_step` to scheme (7.1) as the paper
writes it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import NamedTuple

from firedrake import (
    BrokenElement,
    FacetNormal,
    FiniteElement,
    MeshGeometry,
    SpatialCoordinate,
    TensorFunctionSpace,
    TrialFunction,
    VectorFunctionSpace,
)
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl import (
    Form,
    Measure,
    as_matrix,
    as_tensor,
    as_vector,
    curl,
    diag,
    div,
    dot,
    ds,
    dx,
    grad,
    indices,
    inner,
    jump,
    outer,
    tr,
    zero,
)
from ufl.core.expr import Expr
from ufl.geometry import CellCoordinate, FacetJacobianDeterminant, JacobianDeterminant

from zener.model.voigt import REVOLVED

# The spaces.


@dataclass(frozen=True)
class Elements:
    """An element family of one order, by the degrees of its discontinuous polynomials.

    The stress is broken between cells, and the displacement of the `facets` ties its tractions
    together. Each of `enrichments` is a tensor that is linear in a `TrialFunction`, and whose
    values are added to the stresses.
    """

    stress: int
    displacement: int
    rotation: int
    facets: int
    enrichments: Sequence[Expr] = ()


Family = Callable[[MeshGeometry, int], Elements]


def arnold_falk_winther(mesh: MeshGeometry, degree: int) -> Elements:
    """Section 4's spaces: W_h has rows in BDM_k, and U_h = div W_h and Q_h are P_(k-1)."""
    return Elements(stress=degree, displacement=degree - 1, rotation=degree - 1, facets=degree)


def gopalakrishnan_guzman(mesh: MeshGeometry, degree: int) -> Elements:
    """The rotation is in P_k, and W_h gains curl(curl(s) b) for each such rotation s, by rows.

    These have no divergence and no traction. See Gopalakrishnan and Guzmán, "A second elasticity
    element using the matrix bubble".
    """
    s, b = skew_tensor(TrialFunction(skew_space(mesh, degree))), bubble(mesh)
    bubbles = as_vector([curl(dot(row, b)) for row in curl_of_rows(s)])
    return Elements(degree, degree - 1, rotation=degree, facets=degree, enrichments=[bubbles])


def bubble(mesh: MeshGeometry) -> Expr:
    """λ₀ λ₁ λ₂ on a triangle, and on a tetrahedron the matrix Σ λ_j λ_k λ_l grad λ_i ⊗ grad λ_i."""
    place = [*CellCoordinate(mesh)]
    place.append(1 - sum(place))
    if mesh.geometric_dimension == 2:
        return math.prod(place)
    return sum(
        math.prod(place[:i] + place[i + 1 :]) * outer(grad(own), grad(own))
        for i, own in enumerate(place)
    )


FAMILIES: dict[str, Family] = {"afw": arnold_falk_winther, "gg": gopalakrishnan_guzman}


def stress_space(mesh: MeshGeometry, degree: int) -> Space:
    """W_h with its continuity: tensors whose rows are in BDM_k."""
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
    """Discontinuous tensors of this degree."""
    return TensorFunctionSpace(mesh, "DG", degree)


def revolved_tensor_space(mesh: MeshGeometry, degree: int) -> Space:
    """The `REVOLVED` entries of discontinuous tensors of this degree, in axisymmetry."""
    return VectorFunctionSpace(mesh, "DG", degree, dim=len(REVOLVED))


def vector_space(mesh: MeshGeometry, degree: int) -> Space:
    """Discontinuous vectors of this degree."""
    return VectorFunctionSpace(mesh, "DG", degree)


def skew_space(mesh: MeshGeometry, degree: int) -> Space:
    """The entries above the diagonal of discontinuous skew tensors of this degree."""
    d = mesh.geometric_dimension
    return VectorFunctionSpace(mesh, "DG", degree, dim=d * (d - 1) // 2)


def rotation_space(mesh: MeshGeometry, degree: int) -> Space:
    """The paper's Q_h of order k."""
    return skew_space(mesh, arnold_falk_winther(mesh, degree).rotation)


def displacement_space(mesh: MeshGeometry, degree: int) -> Space:
    """The paper's U_h of order k."""
    return vector_space(mesh, arnold_falk_winther(mesh, degree).displacement)


def facet_space(mesh: MeshGeometry, degree: int) -> Space:
    """Vectors of this degree on each facet."""
    return VectorFunctionSpace(mesh, "HDiv Trace", degree, variant="spectral")


def quadrature(name: str, mesh: MeshGeometry, degree: int) -> Measure:
    """The measure "dx", "ds" or "dS" for integrands that are not polynomials: degree 2k + 4."""
    return Measure(name, domain=mesh, metadata={"quadrature_degree": 2 * degree + 4})


# The geometry. A curved cell is the image of the straight one with its corners, under a map with
# the gradient F, and its fields are polynomials on that straight cell.


@dataclass(frozen=True)
class Geometry:
    """A mesh, which if `axisymmetric` is a section through a solid of revolution, with x = r."""

    mesh: MeshGeometry
    axisymmetric: bool = False

    def over_solid(self, form: Form) -> Form:
        """Integrals over the mesh as ones over the solid: in axisymmetry, with the weight r."""
        if not self.axisymmetric:
            return form
        radius = SpatialCoordinate(self.mesh)[0]
        return Form([part.reconstruct(radius * part.integrand()) for part in form.integrals()])


def nominal_stress(geometry: Geometry, straight_position: Expr, stress: Expr, test: Expr) -> Form:
    """(σ, Q F⁻¹) over the solid. It equals (P, Q) over the straight cell, and so defines P.

    P is σ itself in a straight cell, and otherwise the projection of det F σ F⁻ᵀ. It has the true
    forces as its divergence and its tractions, and lies in W_h. In axisymmetry it is r times that
    in the plane, so that the axis is a free side, while its hoop entry has no factor r.
    """
    d = geometry.mesh.geometric_dimension
    pulled = dot(in_plane(test, d), grad(straight_position))
    plane = geometry.over_solid(inner(in_plane(stress, d), pulled) * dx)
    return plane + stress[2, 2] * test[2, 2] * dx if geometry.axisymmetric else plane


def radial_reconstruction(radial: Expr, gradient: Expr, test: Expr) -> Form:
    """(grad w - grad u_r, grad q), which defines w in P_(k+1), but for its mean, from grad u.

    The hoop strain is u_r / r, and U_h is a degree below the stress. So the hoop entry of P acts on
    u_r plus the part of w that has degree k. That is work on grad u, which the first row of P does.
    """
    return inner(grad(radial) - in_plane(gradient, 2)[0, :], grad(test)) * dx


# Tensor algebra.


def whole(field: Expr) -> Expr:
    """A stress or a stiffness as a tensor, if it is given by its `REVOLVED` entries."""
    if field.ufl_shape[0] != len(REVOLVED):
        return field
    entries = {
        at: whole(field[n, :]) if field.ufl_shape[1:] else field[n] for n, at in enumerate(REVOLVED)
    }
    nothing = zero(*entries[0, 0].ufl_shape)
    return as_tensor([[entries.get((i, j), nothing) for j in range(3)] for i in range(3)])


def in_plane(tensor: Expr, d: int) -> Expr:
    """The first d rows and columns."""
    if tensor.ufl_shape == (d, d):
        return tensor
    return as_matrix([[tensor[i, j] for j in range(d)] for i in range(d)])


def apply(stiffness: Expr, tensor: Expr) -> Expr:
    """C τ, for a stiffness or a compliance C, a tensor of rank 4."""
    i, j, m, n = indices(4)
    return as_matrix(stiffness[i, j, m, n] * tensor[m, n], (i, j))


def curl_of_rows(tensor: Expr) -> list[Expr]:
    """Scalars in 2D, and vectors in 3D. UFL's own curl fails on a row with a zero in it."""
    slopes, d = grad(tensor), tensor.ufl_shape[0]
    if d == 2:
        return [slopes[i, 1, 0] - slopes[i, 0, 1] for i in range(d)]
    planes = (1, 2), (2, 0), (0, 1)
    return [as_vector([slopes[i, n, m] - slopes[i, m, n] for m, n in planes]) for i in range(d)]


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


# The terms in a cell.


def compliance(inverse_stiffness: Expr, stress: Expr, test: Expr) -> Form:
    """(C⁻¹ σ, τ)."""
    return inner(apply(inverse_stiffness, stress), test) * dx


def thermal_strain(expansion: Expr, test: Expr) -> Form:
    """(θ I, τ), for θ = α (T - reference)."""
    return expansion * tr(test) * dx


def weak_symmetry(rotation: Expr, stress: Expr) -> Form:
    """(r, τ), which vanishes for all r in Q_h when τ is weakly symmetric."""
    skew = skew_tensor(rotation)
    return inner(skew, in_plane(stress, skew.ufl_shape[0])) * dx


def momentum_coupling(displacement: Expr, stress: Expr) -> Form:
    """(u, div τ), and in axisymmetry less (u_r, τ_θθ)."""
    d = len(displacement)
    hoop = displacement[0] * stress[2, 2] if stress.ufl_shape != (d, d) else 0
    return (inner(displacement, div(in_plane(stress, d))) - hoop) * dx


def traction_coupling(facet_displacement: Expr, stress: Expr, mesh: MeshGeometry) -> Form:
    """<λ, τ n>. Each cell is assembled by itself, so `ds` is the whole of its boundary."""
    traction = dot(in_plane(stress, len(facet_displacement)), FacetNormal(mesh))
    return inner(facet_displacement, traction) * ds


def inertia(density: Expr, acceleration: Expr, test: Expr) -> Form:
    """(ρ u'', v)."""
    return inner(density * acceleration, test) * dx


def resistance(displacement: Expr, velocity: Expr, test: Expr) -> Form:
    """(K u + c u', v), the force of a bed K or a drag c around the solid. The paper has neither."""
    return Form([])


@dataclass(frozen=True)
class Terms:
    """The terms that a simulation may replace, each by a function with the same arguments.

    A term is an integral over the cells, and is linear and symmetric in its field and its test
    function. It may use the coordinates, constants and functions of the problem's mesh.
    """

    # The defaults are looked up late, so that a term that is defined anew in this module counts.
    compliance: Callable[[Expr, Expr, Expr], Form] = field(default_factory=lambda: compliance)
    inertia: Callable[[Expr, Expr, Expr], Form] = field(default_factory=lambda: inertia)
    resistance: Callable[[Expr, Expr, Expr], Form] = field(default_factory=lambda: resistance)


# The loads and the boundary terms. A displacement on the boundary is imposed on λ.


def body_load(force: Expr, test: Expr, measure: Measure) -> Form:
    """(f, v), which defines the projection U_h f."""
    return inner(force, test) * measure


def surface_load(traction: Expr, test: Expr, measure: Measure) -> Form:
    """<g, μ>, where σ n = g."""
    return inner(traction, test) * measure


def pressure_traction(pressure: Expr, mesh: MeshGeometry) -> Expr:
    """g = -p n."""
    return -pressure * FacetNormal(mesh)


def traction_jump(stress: Expr, mesh: MeshGeometry) -> Expr:
    """[σ n] on an interior facet: Table 3's transmission datum g₂."""
    return jump(stress, FacetNormal(mesh))


def foundation(stiffness: Expr, facet_displacement: Expr, test: Expr, measure: Measure) -> Form:
    """<K λ, μ>, where σ n = g - K u."""
    return inner(dot(stiffness, facet_displacement), test) * measure


def foundation_stiffness(spring: Expr, mesh: MeshGeometry) -> Expr:
    """K = k n ⊗ n for a scalar k, and the diagonal matrix of a vector."""
    return diag(spring) if spring.ufl_shape else spring * outer(*[FacetNormal(mesh)] * 2)


def dashpot(impedance: Expr, facet_velocity: Expr, test: Expr) -> Form:
    """<Z λ', μ>, where σ n = -Z u': a foundation that resists the velocity."""
    return foundation(impedance, facet_velocity, test, ds)


def moments(data: Expr, test: Expr, measure: Measure) -> Form:
    """The L² product over cells or facets, by which given fields are projected."""
    return inner(data, test) * measure


def mean_moments(data: Expr, test: Expr, measure: Measure) -> Form:
    """The same as means over the straight cells or facets, on which displacements are projected."""
    mesh, on_cells = measure.ufl_domain(), measure.integral_type() == "cell"
    jacobian = abs(JacobianDeterminant(mesh)) if on_cells else FacetJacobianDeterminant(mesh)
    size = jacobian / math.factorial(mesh.geometric_dimension - (not on_cells))
    return moments(data, test / size, measure)


# The energy.


def stored_energy(terms: Terms, inverse_stiffness: Expr, stress: Expr) -> Form:
    """½ (E⁻¹ ζ, ζ), in one spring. The dashpot of an arm dissipates 2 / ω times its spring's."""
    return 0.5 * terms.compliance(inverse_stiffness, stress, stress)


def kinetic_energy(terms: Terms, density: Expr, velocity: Expr) -> Form:
    """½ (ρ u', u')."""
    return 0.5 * terms.inertia(density, velocity, velocity)


# The stage: one implicit step of length h, of which every time scheme is made.


class Unknowns(NamedTuple):
    """The changes dσ, du, dr and dλ over a stage; or their test functions τ, v, s and μ."""

    stress: Expr
    displacement: Expr
    rotation: Expr
    facet_displacement: Expr


class Known(NamedTuple):
    """What a stage starts from. The last two are the memory of a matched layer."""

    stress: Expr  # σ - Σ loss ζ: what would be left of the stress with no further strain
    displacement: Expr
    velocity: Expr
    force: Expr  # U_h f
    expansion: Expr  # dθ. In plane strain, `stress` has what holding the thickness against it adds
    layer_strain: Expr
    layer_stress: Expr


class StageCoefficients(NamedTuple):
    """1 / h, ρ, the inverse of C + Σ gain E, and the friction in a matched layer."""

    rate: Expr
    density: Expr
    inverse_stiffness: Expr
    friction: Expr


class Equations(NamedTuple):
    """The residuals of a stage, one for each test function."""

    constitutive: Form
    momentum: Form
    symmetry: Form
    traction: Form


def stage(
    terms: Terms,
    solid: StageCoefficients,
    known: Known,
    change: Unknowns,
    test: Unknowns,
    geometry: Geometry,
) -> Equations:
    """The equations in one cell, for the stress σ + dσ, which lies in the broken W_h.

        ((C + Σ gain E)⁻¹ dσ + dθ I + dr, τ) + (du, div τ) - <dλ, τ n> = 0
                       (f + div (σ + dσ), v) - (ρ (du / h - u') / h, v) = 0
                                                          (s, σ + dσ) = 0

    The fourth, -<μ, (σ + dσ) n>, is summed over the cells with the surface loads, the dashpots and
    the foundation. That makes the tractions continuous, and gives them their boundary values.

    The terms with div and with n are integrals over the straight cell, of the `nominal_stress` of
    σ and of τ. So is that with f, which is per volume of the straight cell.
    """
    mesh, over_solid = geometry.mesh, geometry.over_solid
    stress, velocity = known.stress + change.stress, solid.rate * change.displacement
    displacement = known.displacement + change.displacement
    acceleration = solid.rate * (velocity - known.velocity) + solid.friction * velocity
    return Equations(
        constitutive=over_solid(
            terms.compliance(solid.inverse_stiffness, change.stress, test.stress)
            + thermal_strain(known.expansion[0], test.stress)
        )
        + over_solid(weak_symmetry(change.rotation, test.stress))
        + momentum_coupling(change.displacement, test.stress)
        - traction_coupling(change.facet_displacement, test.stress, mesh)
        - inner(known.layer_strain, test.stress) * dx,
        momentum=inner(known.force, test.displacement) * dx
        + momentum_coupling(test.displacement, stress + known.layer_stress)
        - over_solid(terms.inertia(solid.density, acceleration, test.displacement))
        - over_solid(terms.resistance(displacement, velocity, test.displacement)),
        symmetry=over_solid(weak_symmetry(test.rotation, stress)),
        traction=-traction_coupling(test.facet_displacement, stress + known.layer_stress, mesh),
    )


def arm_response(stiffness: Expr, inverse_stiffness: Expr, stress_change: Expr) -> Expr:
    """dζ + loss ζ = gain E ε(du), for `stiffness` gain E: all springs take the same strain."""
    return apply(stiffness, apply(inverse_stiffness, stress_change))


# The paper's scheme, with no displacement and no hybridisation.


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


def pair_compliance(solid: Coefficients, p: Pair, q: Pair) -> Form:
    """A(p, q) = ((D - C)⁻¹ ζ, τ) + (C⁻¹ γ, η)."""
    maxwell = compliance(solid.maxwell_compliance, p.maxwell, q.maxwell)
    return maxwell + compliance(solid.elastic_compliance, p.elastic, q.elastic)


def damping(solid: Coefficients, p: Pair, q: Pair) -> Form:
    """A(π₁ p / ω, q)."""
    return compliance(solid.maxwell_compliance, p.maxwell / solid.relaxation_time, q.maxwell)


def acceleration(density: Expr, force: Expr, stress: Expr) -> Expr:
    """u'' = (f + div σ) / ρ, by which the displacement is eliminated."""
    return (force + div(stress)) / density


def centred_acceleration(density: Expr, force: Expr, stresses: Sequence[Expr]) -> Expr:
    """Section 7's u''_h at t_k, from U_h f(t_k) and the stresses at t_(k-1), t_k and t_(k+1)."""
    return acceleration(density, force, (stresses[2] + 2 * stresses[1] + stresses[0]) / 4)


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
