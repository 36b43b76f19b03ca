"""σ_zz, the von Mises stress and its peak, against stresses that the elements hold exactly."""

import numpy as np
import pytest
import ufl
from firedrake import SpatialCoordinate

from zener import Absorbing, Arm, Material, Problem, Roller, Simulation, Stiffness, Traction, box
from zener.discrete.stresses import von_mises

ELASTIC = Material(1.0, Stiffness.from_young_poisson(1.0, 0.25))


def start(mesh, stress, materials=ELASTIC, boundaries=(), **options):
    problem = Problem(mesh, materials, boundaries, initial_stress=ufl.as_matrix(stress))
    return Simulation(problem, time_step=1, end_time=1, **options).state()


def test_von_mises_is_that_of_the_principal_stresses():
    stress = np.random.default_rng(0).normal(size=(20, 3, 3))
    principal = np.linalg.eigvalsh((stress + stress.mT) / 2)
    gaps = principal - np.roll(principal, 1, axis=1)
    assert von_mises(stress) == pytest.approx(np.sqrt((gaps**2).sum(axis=1) / 2))


def test_a_receiver_reads_the_stress_across_the_plane_as_the_shear_relaxes():
    """Under a uniform σ_xx = 1 in plane strain, σ_zz goes from the first ν to the last."""
    solid = Material(
        None, Stiffness.from_bulk_shear(2.0, 0.5), [Arm(Stiffness.from_bulk_shear(0, 1.0), 0.1)]
    )
    sides = [Roller(["left", "bottom"]), Traction("right", [1, 0])]
    problem = Problem(box([0, 0], [2, 1], [2, 2]), solid, sides)
    simulation = Simulation(problem, time_step=1, end_time=30, inertia=False, receivers=[[1, 0.3]])
    for state, shear in ((simulation.state(), 1.5), (simulation.run(), 0.5)):
        poisson = (6 - 2 * shear) / (12 + 2 * shear)
        assert state.receivers.stress_3d[0] == pytest.approx(np.diag([1, 0, poisson]), abs=1e-8)
        assert state.receivers.stress.shape == (1, 2, 2)
        expected = np.sqrt(1 - poisson + poisson**2)
        assert [*state.receivers.von_mises, state.peaks[0].von_mises] == pytest.approx(
            [expected] * 2
        )


def test_each_material_has_its_peak_inside_a_cell_on_a_side_or_at_a_vertex():
    mesh = box([0, 0], [2, 2], [2, 2])
    x, y = SpatialCoordinate(mesh)
    shear = 5 - (x - 0.25) ** 2 - (y - 0.625) ** 2
    regions = x < 1, ufl.And(x > 1, y < 1), ufl.And(x > 1, y > 1)
    peaks = start(mesh, [[0, shear], [shear, 0]], [(region, ELASTIC) for region in regions]).peaks
    places = np.array([[0.25, 0.625], [1, 0.625], [1, 1]])
    assert np.allclose([peak.at for peak in peaks], places)
    expected = np.sqrt(3) * (5 - ((places - places[0]) ** 2).sum(axis=1))
    assert [peak.von_mises for peak in peaks] == pytest.approx(expected)


def test_a_matched_layer_has_no_peak():
    mesh = box([0, 0], [4, 1], [8, 2])
    x, _ = SpatialCoordinate(mesh)
    materials = [(x < 3.5, ELASTIC), (x > 3.5, ELASTIC)]
    solid, layer = start(mesh, [[0, x], [x, 0]], materials, [Absorbing("right", layer=1)]).peaks
    assert (solid.von_mises, solid.at[0]) == pytest.approx((3 * np.sqrt(3), 3))
    assert np.isnan([layer.von_mises, *layer.at]).all()


def test_an_unknown_stress_across_the_plane_gives_no_number_and_spoils_no_other_material():
    mesh = box([0, 0], [2, 1], [2, 1])
    x, _ = SpatialCoordinate(mesh)
    materials = [(x < 1, Material(1.0, Stiffness.from_voigt(np.eye(3)))), (x > 1, ELASTIC)]
    state = start(mesh, [[0, x], [x, 0]], materials, receivers=[[0.5, 0.5], [1.5, 0.5]])
    assert state.receivers.stress[:, 0, 1] == pytest.approx([0.5, 1.5])
    assert state.receivers.von_mises == pytest.approx([np.nan, 1.5 * 3**0.5], nan_ok=True)
    assert [p.von_mises for p in state.peaks] == pytest.approx([np.nan, 2 * 3**0.5], nan_ok=True)
