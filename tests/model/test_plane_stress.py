import numpy as np
import pytest
from firedrake import SpatialCoordinate, as_vector, pi, sin

from tests import bars
from zener import (
    Arm,
    Displacement,
    InputError,
    Material,
    Problem,
    Simulation,
    Stiffness,
    Traction,
    box,
)
from zener.mesh.parts import cell_vertices
from zener.model import voigt
from zener.model.coefficients import coefficients
from zener.model.plane_stress import plane_stress

young_poisson, bulk_shear = Stiffness.from_young_poisson, Stiffness.from_bulk_shear
LAPLACE = 1j * np.logspace(-13, 13, 79)
PLANE = np.ix_(voigt.IN_PLANE, voigt.IN_PLANE)
LAMINA = Stiffness.from_voigt([[5, 1, 0.5], [1, 3, 0], [0.5, 0, 2]])


def modulus(springs, times, s):
    return np.tensordot(np.r_[1, s / (s + 1 / np.asarray(times))], springs, 1)


def schur(matrix):
    return (matrix - np.outer(matrix[2], matrix[2]) / matrix[2, 2])[PLANE]


def worst_error(springs, times, equivalent, new_times):
    pairs = (
        (schur(modulus(springs, times, s)), modulus(equivalent, new_times, s)) for s in LAPLACE
    )
    return max(np.abs(found - exact).max() / np.abs(exact).max() for exact, found in pairs)


def of(material, plane="stress"):
    return coefficients(Problem(box((0, 0), (1, 1), (1, 1)), material, plane=plane))


def matrices(found, group=0):
    """The Voigt matrices of the springs, from their tensors."""
    tensors = np.array([found.relaxed[group], *found.arms[:, group]])
    rows = tensors[:, [0, 3, 1]]
    return np.stack([rows[..., 0], rows[..., 3], (rows[..., 1] + rows[..., 2]) / 2], axis=-1)


def test_the_modulus_is_the_schur_complement_for_random_anisotropic_solids():
    random, count, groups = np.random.default_rng(0), 7, 60
    roots = random.normal(size=(1 + count, groups, 6, 6))
    roots[:, :, 3:5] = 0
    roots[2, :, :, 1:] = 0  # an arm of rank one
    roots[3, ::2] = roots[0, ::3] = 0  # arms with no stiffness, and solids that flow
    roots[4] *= 10 ** random.uniform(-12, -3, (groups, 1, 1))
    roots[0, 1::5, 2] = 0  # the thickness alone flows
    springs, times = roots @ roots.mT, 10 ** random.uniform(-10, 10, (count, groups))
    times[1], times[2, ::2] = 2 * times[5], times[5, ::2]
    times[6], times[3, ::4] = times[0] * (1 + 1e-14), times[0, ::4]
    times[0, ::3] = times[6, ::3] = 1e11  # The slowest arm of a solid that flows is a whole one.
    found, new_times = plane_stress(list(springs), times)
    assert not found[0, ::3].any()
    assert (np.linalg.eigvalsh(found)[..., 0] >= -1e-13 * voigt.largest(found)).all()
    for g in range(groups):
        assert worst_error(springs[:, g], times[:, g], found[:, g], new_times[:, g]) < 1e-12


@pytest.mark.parametrize("poisson", [-0.5, 0.3, 0.4999, 0.5])
@pytest.mark.parametrize("left", [0, 0.4])
def test_a_solid_whose_poisson_ratio_is_constant_gains_no_arm(poisson, left):
    terms = [(g, g, tau) for g, tau in [(0.3, 1e-6), (0.2, 1), (0.5 - left, 1e9)]]
    found = of(Material.prony(1, young_poisson(7, poisson), terms, moduli="instantaneous"))
    whole = np.array([[1, poisson, 0], [poisson, 1, 0], [0, 0, (1 - poisson) / 2]])
    exact = np.multiply.outer([left, 0.3, 0.2, 0.5 - left], 7 / (1 - poisson**2) * whole)
    assert np.allclose(matrices(found), exact, rtol=1e-14 if poisson == 0.5 else 1e-11, atol=0)
    assert not found.out_of_plane.any()


@pytest.mark.parametrize("poisson", [0.3, 0.4999])
def test_a_solid_that_flows_in_shear_keeps_nothing_in_plane_stress(poisson):
    terms = [(0.3, 0, 1e-3), (0.7, 0, 1e5)]
    solid = Material.prony(1, young_poisson(7, poisson), terms, moduli="instantaneous")
    found = of(solid)
    assert len(found.arms) == 4
    assert not found.relaxed.any()
    instantaneous = matrices(found).sum(axis=0)
    assert np.allclose(instantaneous, schur(solid.unrelaxed.voigt), rtol=1e-11, atol=0)


@pytest.mark.slow
def test_each_cell_has_the_equivalent_of_its_own_solid(monkeypatch):
    def solid(y):
        arms = [Arm(bulk_shear(0, y), 1 + y), Arm(bulk_shear(y, 0), 1.5)]
        return Material(1, young_poisson(2, y / 2), arms)

    monkeypatch.setattr("zener.model.coefficients._BATCH", 3)
    mesh = box((0, 0), (1, 1), (2, 3))
    x, y = SpatialCoordinate(mesh)
    other = Material(1, young_poisson(1, 0.3), [Arm(bulk_shear(0, 1), 2)])
    found = coefficients(Problem(mesh, {x < 0.5: other, x > 0.5: solid(y)}, plane="stress"))
    for group, (at_x, at_y) in zip(found.group, cell_vertices(mesh).mean(axis=1), strict=True):
        own = other if at_x < 0.5 else solid(at_y)
        given = [s.voigt for s in own.springs], [arm.relaxation_time for arm in own.arms]
        assert worst_error(*given, matrices(found, group), found.relaxation_times[:, group]) < 1e-13


def test_a_3_by_3_matrix_is_the_plane_stress_matrix():
    found = of(Material(1, bulk_shear(0, 0), [Arm(LAMINA, 2)]))
    assert np.allclose(matrices(found), [0 * LAMINA.voigt, LAMINA.voigt])
    assert not found.out_of_plane.any()


SHEET, WARPS = Stiffness.from_voigt([[3, 1, 0], [1, 3, 0], [0, 0, 1]]), np.eye(6)
WARPS[2, 3] = WARPS[3, 2] = 0.1


@pytest.mark.parametrize(
    ("solid", "in_stress", "in_axisymmetry"),
    [
        (Material(1, Stiffness.from_lame(-0.8, 1)), "definite.* in 3D", "definite.* in 3D"),
        (Material(1, Stiffness.from_voigt(WARPS)), "never in plane stress", "never axisymmetric"),
        (Material(1, LAMINA + bulk_shear(1, 1)), "3 x 3, or none", "needs a 6 x 6"),
        (Material(1, LAMINA, [Arm(bulk_shear(0, 1), 1)]), "3 x 3, or none", "needs a 6 x 6"),
        (Material.prony(1, SHEET, [(0.5, 0, 1)], moduli="long-term"), "k and g", "needs a 6 x 6"),
        (
            Material.from_wave_speeds(1, 2, 1, qp=140, qs=40, reference_frequency=1, band=(0.1, 9)),
            "in 3D, qp can be 120",
            "in 3D, qp can be 120",
        ),
    ],
)
def test_what_only_plane_strain_can_take_is_refused(solid, in_stress, in_axisymmetry):
    of(solid, "strain")
    for plane, message in (("stress", in_stress), ("axisymmetric", in_axisymmetry)):
        with pytest.raises(InputError, match=f"material 1: .*{message}"):
            of(solid, plane)


@pytest.mark.slow
def test_a_bar_that_relaxes_in_shear_alone_follows_its_closed_form():
    bulk, lasting, arm, tau = 5.0, 1.0, 2.0, 3.0
    solid = Material(None, bulk_shear(bulk, lasting), [Arm(bulk_shear(0, arm), tau)])
    ends = [Displacement("left", (0, None)), Displacement("right", (0.01, None))]
    problem = Problem(bars.mesh_of(2), solid, ends, plane="stress")
    first, last = (9 * bulk * g / (3 * bulk + g) for g in (lasting + arm, lasting))
    time = tau * (3 * bulk + lasting + arm) / (3 * bulk + lasting)
    energies = []
    for state in Simulation(
        problem, time_step=0.1, end_time=10, inertia=False, receivers=[(0.4, 0.1)]
    ):
        exact = 0.01 * (last + (first - last) * np.exp(-state.time / time))
        assert state.receivers.stress[0] == pytest.approx(np.diag([exact, 0]), abs=1e-6 * exact)
        energies.append(state.energy)
    assert bars.defect(energies) < 1e-10
    # Each spring of the solid in 3D holds its own energy.
    assert energies[0].stored == pytest.approx(0.25 * first * 0.01**2 / 2, rel=1e-10)
    assert energies[-1].dissipated > 0.3 * energies[0].stored
    with pytest.raises(InputError, match="thickness relax like a second arm"):
        clamped = Problem(
            problem.mesh, Material(1, solid.stiffness, [Arm(bulk_shear(1, 2), 1)]), plane="stress"
        )
        Simulation(clamped, time_step=0.1, end_time=1, solver="monolithic", scheme="newmark")


@pytest.mark.slow
def test_cooks_membrane():
    mesh = box((0, 0), (1, 1), (12, 12))
    x, y = mesh.coordinates.dat.data.T.copy()
    mesh.coordinates.dat.data[:] = np.column_stack([48 * x, 44 * x + y * (44 - 28 * x)])
    conditions = [Displacement("left"), Traction("right", (0, 1 / 16))]
    problem = Problem(mesh, Material(None, young_poisson(1, 1 / 3)), conditions, plane="stress")
    *_, state = Simulation(problem, time_step=1, end_time=1, inertia=False, receivers=[(48, 52)])
    assert state.receivers.displacement[0, 1] == pytest.approx(23.97, rel=3e-3)


@pytest.mark.slow
def test_a_plate_wave_has_its_own_speed():
    mesh, speed = box((0, 0), (1, 0.1), (16, 1)), np.sqrt(3 / (2 * (1 - 0.4**2)))
    sides = [Displacement(("left", "right")), Displacement(("top", "bottom"), (None, 0))]
    start = as_vector([sin(pi * SpatialCoordinate(mesh)[0]), 0])
    solid = Material(2, young_poisson(3, 0.4))
    problem = Problem(mesh, solid, sides, initial_velocity=start, plane="stress")
    for state in Simulation(
        problem, time_step=0.02, end_time=2, scheme="sdirk4", receivers=[(0.5, 0.05)]
    ):
        exact = np.sin(np.pi * speed * state.time) / (np.pi * speed)
        assert state.receivers.displacement[0, 0] == pytest.approx(exact, abs=1e-4)
