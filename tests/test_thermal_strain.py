"""Thermal strain, against closed forms and the ordinary equations of a uniform block."""

import warnings

import numpy as np
import pytest
import ufl
from firedrake import (
    Function,
    Mesh,
    SpatialCoordinate,
    VectorFunctionSpace,
)

from tests import bars
from tests.heated import (
    GEOMETRIES,
    PLANES,
    SOLIDS,
    WLF,
    block,
    moduli,
    normal_stresses,
    simulate,
    uneven,
    uniform_block,
)
from zener import (
    Absorbing,
    Material,
    Notice,
    Problem,
    Roller,
    Stiffness,
    Temperature,
    box,
    formulation,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("solid", SOLIDS)
@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_held_block_has_the_stress_and_the_energies_of_its_ordinary_equations(geometry, solid):
    material = SOLIDS[solid].with_temperature(expansion=0.01, shift=WLF)
    stress, stored, lost = uniform_block(material, PLANES[geometry][2])
    state = simulate(block(material, geometry=geometry), 40, scheme="sdirk4").run()
    volume, energy = np.pi if geometry == "axisymmetric" else 1, state.energy
    assert normal_stresses(state) == pytest.approx(stress, abs=1e-5 * np.abs(stress).max())
    expected = volume * np.array([stored, lost, stored + lost])
    assert [energy.stored, energy.dissipated, energy.work] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("scheme", "shift", "order"),
    [("sdirk4", WLF, 4), ("exponential", WLF, 2), ("newmark", None, 2)],
)
def test_each_scheme_keeps_its_order(scheme, shift, order):
    material = SOLIDS["two arms"].with_temperature(expansion=0.01, shift=shift)
    exact, *_ = uniform_block(material, [0, 2])
    errors = [
        np.abs(normal_stresses(simulate(block(material), n, scheme=scheme).run()) - exact).max()
        for n in (40, 80)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.25)


@pytest.mark.parametrize("inertia", [False, True])
@pytest.mark.parametrize("scheme", ["sdirk4", "exponential", "newmark"])
def test_the_energy_balance_closes_from_rest(scheme, inertia):
    shift = None if scheme == "newmark" else WLF
    material = SOLIDS["two arms"].with_temperature(expansion=0.01, shift=shift)
    problem = uneven(material, [Roller("right")], prestress=[[0.1, 0], [0, 0]])
    energies = [state.energy for state in simulate(problem, scheme=scheme, inertia=inertia)]
    assert bars.defect(energies) < 1e-10
    assert energies[0].work == pytest.approx(energies[0].stored, rel=1e-10)
    assert energies[0].stored > 1e-5


def test_with_inertia_all_schemes_and_cells_come_to_the_same_stress():
    material = SOLIDS["two arms"].with_temperature(expansion=0.01)
    problem = block(material, lambda t: 290 + 10 * t**4)
    found = {
        (scheme, cells): simulate(problem, 200, scheme=scheme, cells=cells, inertia=True)
        .run()
        .stress_3d.dat.data_ro
        for scheme in ("sdirk4", "exponential", "newmark")
        for cells in ("compiled", "forms")
    }
    best = found["sdirk4", "compiled"]
    for (scheme, _), stress in found.items():
        assert np.abs(stress - best).max() < 2e-4 * np.abs(best).max()
        assert np.abs(stress - found[scheme, "compiled"]).max() < 1e-10


def test_a_sudden_temperature_with_inertia_is_resisted_wholly_at_first():
    material = SOLIDS["two arms"].with_temperature(expansion=0.01)
    state = simulate(block(material), inertia=True, scheme="sdirk4").state()
    assert normal_stresses(state) == pytest.approx([-3 * 5 * 0.01 * 5] * 3)


def test_a_matched_layer_takes_the_waves_of_a_heated_spot_under_both_its_schemes():
    material, stresses = SOLIDS["two arms"].with_temperature(expansion=0.01), []
    problem = uneven(material, [Absorbing("right", layer=0.25)], lambda t: 300 + t**4)
    for scheme in ("sdirk4", "exponential"):
        with warnings.catch_warnings(action="ignore"):
            state = simulate(problem, 100, scheme=scheme, inertia=True).run()
        stresses.append(state.stress_3d.dat.data_ro)
    assert np.abs(stresses[1] - stresses[0]).max() < 1e-3 * np.abs(stresses[0]).max()


@pytest.mark.parametrize(
    "options", [{}, {"tolerance": 1e-6, "scheme": "sdirk4"}, {"cells": "forms"}], ids=str
)
@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_free_body_under_a_linear_temperature_has_no_stress(geometry, options):
    """In plane strain the thickness is held, and only an elastic solid is free in the plane."""
    d, plane, _ = PLANES[geometry]
    mesh = box([0] * d, [1] * d, [2, 2, 1][:d])
    x, y, *_ = SpatialCoordinate(mesh)
    slope = y if plane == "axisymmetric" else x - 2 * y
    temperature = Temperature(lambda t: 300 + 5 * slope * ufl.min_value(1, 0.5 + 2 * t), 290)
    material = SOLIDS["two arms"].with_temperature(expansion=0.001)
    problem = Problem(mesh, material, temperature=temperature, plane=plane)
    simulation = simulate(problem, 10, receivers=[[0.5] * d], **options)
    for state in simulation:
        assert np.abs(state.stress.dat.data_ro).max() < 1e-12
        assert state.estimated_error < 1e-8
    assert np.abs(state.displacement.dat.data_ro).max() > 1e-3
    assert simulation.rejections < 5


def test_the_round_off_of_a_free_body_stops_no_adaptive_step_and_is_no_loss():
    mesh = box((0, 0), (1, 1), (4, 4))
    steady = Temperature(100 * SpatialCoordinate(mesh)[0], 0)
    elastic = Problem(mesh, Material(1, moduli(2, 1), expansion=1e-4), temperature=steady)
    assert simulate(elastic, 10, tolerance=1e-6, scheme="sdirk4").run().step < 10
    cycled = Temperature(lambda t: 100 * ufl.sin(9 * t), 0)
    material = SOLIDS["two arms"].with_temperature(expansion=1e-4)
    state = simulate(Problem(mesh, material, temperature=cycled, plane="stress")).run()
    assert abs(state.energy.dissipated) < 1e-15


@pytest.mark.slow
def test_the_second_family_takes_a_temperature_too():
    material = SOLIDS["two arms"].with_temperature(expansion=0.01)
    exact, stored, _ = uniform_block(material, [0, 2])
    state = simulate(block(material), elements="gg").run()
    assert [*normal_stresses(state), state.energy.stored] == pytest.approx(
        [*exact, stored], abs=1e-6
    )


@pytest.mark.slow
def test_an_edit_of_the_thermal_strain_counts(monkeypatch):
    material, given = Material(1, moduli(2, 1), expansion=0.01), formulation.thermal_strain
    before = normal_stresses(simulate(block(material, geometry="stress")).run())
    monkeypatch.setattr(formulation, "thermal_strain", lambda *terms: 2 * given(*terms))
    with pytest.warns(Notice, match="the cells are assembled from the forms"):
        state = simulate(block(material, geometry="stress")).run()
    assert normal_stresses(state) == pytest.approx(2 * before)
    assert state.energy.work == pytest.approx(state.energy.stored)


def tube(plane):
    """Of radii 1 and 2: a quarter of its section, or a slice along its axis."""
    mesh = box((1, 0), (2, 1), (4, 6 if plane == "strain" else 1))
    if plane == "strain":
        r, turn = SpatialCoordinate(mesh)
        places = r * ufl.as_vector([ufl.cos(np.pi / 2 * turn), ufl.sin(np.pi / 2 * turn)])
        mesh = Mesh(Function(VectorFunctionSpace(mesh, "CG", 2)).interpolate(places))
    x, y = SpatialCoordinate(mesh)
    return mesh, x * x + y * y if plane == "strain" else x * x


@pytest.mark.slow
@pytest.mark.parametrize("plane", ["strain", "axisymmetric"])
def test_code_aster_ssna106(plane):
    (mesh, square), young = tube(plane), Stiffness.from_young_poisson(1, 0.3)
    solid = Material.prony(None, young, [(1, 0, 2.6 / 3)], moduli="instantaneous")
    problem = Problem(
        mesh,
        solid.with_temperature(expansion=0.7),
        [Roller([3, 4])],
        temperature=Temperature(lambda t: t * square, 0),
        plane=plane,
    )
    state = simulate(problem, time_step=0.06, end_time=0.24, degree=3, receivers=[(2, 0)]).run()
    exact = 3.5 * (1.5 * 0.24 - 0.2 * (1 - np.exp(-0.24)))
    assert state.receivers.displacement[0, 0] == pytest.approx(exact, rel=2e-3)


@pytest.mark.slow
def test_the_slight_stress_of_a_free_body_with_curved_cells_is_not_taken_for_a_large_error():
    mesh, _ = tube("strain")
    temperature = Temperature(100 * SpatialCoordinate(mesh)[0], 0)
    problem = Problem(mesh, Material(1, moduli(2, 1), expansion=1e-4), temperature=temperature)
    assert 0 < simulate(problem).state().estimated_error < 0.05
