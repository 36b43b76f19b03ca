"""Thermal strain and shifts, against closed forms and the ordinary equations of a uniform block."""

import warnings

import numpy as np
import pytest
import ufl
from firedrake import (
    Constant,
    Function,
    FunctionSpace,
    Mesh,
    SpatialCoordinate,
    VectorFunctionSpace,
    assemble,
)
from scipy.integrate import quad, solve_ivp

from tests import bars
from zener import (
    Absorbing,
    Arm,
    Displacement,
    Harmonic,
    InputError,
    Material,
    Modes,
    Notice,
    Problem,
    RangeError,
    Roller,
    Shift,
    Simulation,
    Stiffness,
    Table,
    Temperature,
    Traction,
    box,
    formulation,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

moduli = Stiffness.from_bulk_shear
WLF = Shift.wlf(4, 60, 300)
SHIFTS = {
    "wlf": (WLF, lambda t: 10 ** (-4 * (t - 300) / (60 + t - 300))),
    "arrhenius": (Shift.arrhenius(9000, 300), lambda t: np.exp(9000 * (1 / t - 1 / 300))),
    "table": (
        Shift.table(Table([[290, 0.5], [310, -0.5]])),
        lambda t: 10 ** ((300 - t) / 20),
    ),
}
SOLIDS = {
    "two arms": Material(1, moduli(2, 1), [Arm(moduli(0, 2), 0.5), Arm(moduli(3, 1), 2)]),
    "flowing": Material(1, moduli(2, 0), [Arm(moduli(0, 2), 0.5)]),
    "fluid": Material(1, moduli(0, 0), [Arm(moduli(1, 0), 2), Arm(moduli(1, 2), 0.5)]),
}
# The arguments of a problem, and which of the three normal strains its rollers hold at zero.
PLANES = {
    "strain": (2, "strain", [0, 2]),
    "stress": (2, "stress", [0]),
    "axisymmetric": (2, "axisymmetric", [1]),
    "3D": (3, "strain", [0]),
}
GEOMETRIES = [
    name if name.startswith("str") else pytest.param(name, marks=pytest.mark.slow)
    for name in PLANES
]


def ramp(t):
    return 295 + 10 * t


def block(material, field=ramp, geometry="strain", reference=290, **keywords):
    """Held between two rollers, so that its stress is uniform."""
    d, plane, held = PLANES[geometry]
    walls = Roller(["bottom", "top"] if held == [1] else ["left", "right"])
    temperature = Temperature(field, reference)
    mesh = box([0] * d, [1] * d, [2, 2, 1][:d])
    return Problem(mesh, material, [walls], temperature=temperature, plane=plane, **keywords)


def simulate(problem, steps=20, **options):
    options = {"time_step": 1 / steps, "end_time": 1, "inertia": False} | options
    return Simulation(problem, **options)


def normal_stresses(state):
    nodal = state.stress_3d.dat.data_ro
    assert np.ptp(nodal, axis=0).max() < 1e-9 * np.abs(nodal).max()
    return nodal[0].diagonal()


def uniform_block(material, held, field=ramp):
    """The normal stresses, and the stored and the dissipated energy per volume, at t = 1."""
    springs = np.array([spring.voigt[:3, :3] for spring in material.springs])
    times = np.array([np.inf, *(arm.relaxation_time for arm in material.arms)])
    free = np.setdiff1d(range(3), held)

    def strains(t, viscous):
        own = -viscous[:-1].reshape(-1, 3) - material.expansion * (field(t) - 290)
        stress = np.einsum("sij,sj->i", springs, own)
        own[:, free] -= np.linalg.solve(springs.sum(axis=0)[np.ix_(free, free)], stress[free])
        return own, np.einsum("sij,sj->si", springs, own)

    def rates(t, viscous):
        own, stress = strains(t, viscous)
        flow = own / (times * (material.shift(field(t)) if material.shift else 1))[:, None]
        return [*flow.ravel(), np.vdot(flow, stress)]

    start = np.zeros(3 * len(springs) + 1)
    last = solve_ivp(rates, (0, 1), start, rtol=1e-11, atol=1e-14, max_step=0.01).y[:, -1]
    own, stress = strains(1, last)
    return stress.sum(axis=0), np.vdot(own, stress) / 2, last[-1]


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


def uneven(material, walls=(), field=None, **keywords):
    mesh = box((0, 0), (1, 1), (4, 4))
    x, y = SpatialCoordinate(mesh)
    temperature = Temperature(field or (lambda t: 300 + (1 + 8 * t) * x * y), 300)
    return Problem(mesh, material, [Roller("left"), *walls], temperature=temperature, **keywords)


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


def relaxing_bar(shift, field):
    material = bars.solid(1, [(2, 0.3), (1, 2)]).with_temperature(shift=shift)
    ends = bars.stretched(bars.solid(1), 1.0)
    return Problem(ends.mesh, material, ends.boundaries, temperature=Temperature(field))


def bar_stress(state):
    return state.reaction("right")[0] * 4


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-5}], ids=["fixed", "adaptive"])
@pytest.mark.parametrize("field", [lambda t: 306, ramp], ids=["constant", "ramp"])
@pytest.mark.parametrize("name", SHIFTS)
def test_a_bar_relaxes_as_its_reduced_time_says(name, field, options):
    shift, factor = SHIFTS[name]
    for state in simulate(relaxing_bar(shift, field), **options):
        reduced = quad(lambda t: 1 / factor(field(t)), 0, state.time)[0]
        exact = bars.relaxation(1, [(2, 0.3), (1, 2)], reduced)
        assert bar_stress(state) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("scheme", [None, "sdirk4"])
def test_a_jump_of_the_temperature_inside_a_step_is_met_exactly(scheme):
    problem = relaxing_bar(WLF, lambda t: ufl.conditional(t < 0.526, 290, 305))
    exact = bars.relaxation(1, [(2, 0.3), (1, 2)], 0.526 / WLF(290) + 0.474 / WLF(305))
    assert bar_stress(simulate(problem, scheme=scheme).run()) == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("scheme", ["sdirk4", "exponential", "newmark"])
def test_a_constant_temperature_costs_no_factorisation(scheme):
    material, counts = SOLIDS["two arms"].with_temperature(expansion=0.01, shift=WLF), []
    none = uneven(material)
    x, y = SpatialCoordinate(none.mesh)
    kept = Function(FunctionSpace(none.mesh, "CG", 2)).interpolate(300 + 9 * x * y)
    for field in (None, 300 + 9 * x * y, kept):
        keywords = {"temperature": Temperature(field, 300)} if field is not None else {}
        problem = Problem(none.mesh, material if keywords else SOLIDS["two arms"], **keywords)
        simulation = simulate(problem, scheme=scheme)
        simulation.run()
        counts.append(simulation.factorisations)
    assert counts == [2, 2, 2]


def test_each_cell_has_the_shift_of_its_own_temperature():
    """Two halves of a bar relax side by side, and the second only later differs from the first."""
    ends = bars.stretched(bars.solid(1), 1.0)
    upper = ufl.conditional(SpatialCoordinate(ends.mesh)[1] > 0.125, 1, 0)
    material = bars.solid(1, [(2, 0.3)]).with_temperature(shift=WLF)
    temperature = Temperature(lambda t: 300 + 10 * t * upper)
    state = simulate(Problem(ends.mesh, material, ends.boundaries, temperature=temperature)).run()
    reduced = [1, quad(lambda t: 1 / WLF(300 + 10 * t), 0, 1)[0]]
    assert bar_stress(state) == pytest.approx(bars.relaxation(1, [(2, 0.3)], reduced).mean(), 1e-5)


@pytest.mark.parametrize("options", [{"scheme": "sdirk4"}, {"scheme": "exponential"}, {}], ids=str)
def test_a_function_goes_linearly_to_each_value_that_it_is_given(options):
    material = SOLIDS["two arms"].with_temperature(expansion=0.01, shift=WLF)
    expected = simulate(block(material), **options).run()
    mesh = box((0, 0), (1, 1), (2, 2))
    field = Function(FunctionSpace(mesh, "CG", 1)).assign(ramp(0))
    problem = Problem(
        mesh, material, [Roller(["left", "right"])], temperature=Temperature(field, 290)
    )
    simulation = simulate(problem, **options)
    for step in range(1, 21):
        field.assign(ramp(step / 20))
        if step == 10:  # a checkpoint holds the temperature that the next step starts from
            progress, part = simulation.capture()
            simulation = simulate(problem, **options)
            simulation.restore(progress, [part])
        simulation.advance()
    found = normal_stresses(simulation.state())
    assert found == pytest.approx(normal_stresses(expected), abs=1e-9 if options else 1e-5)


def test_with_a_tolerance_a_new_value_is_reached_at_the_next_stop():
    material, field = SOLIDS["two arms"].with_temperature(expansion=0.01, shift=WLF), Constant(295)
    simulation = simulate(block(material, field), tolerance=1e-6, stops=[0.3])
    for stop in (0.3, 1):
        field.assign(ramp(stop))
        while simulation.time < stop:
            simulation.advance()
    exact, *_ = uniform_block(material, [0, 2])
    assert normal_stresses(simulation.state()) == pytest.approx(exact, abs=1e-5)

    simulation = simulate(block(material, field), tolerance=1e-6)
    field.assign(301)
    simulation.advance()
    field.assign(302)
    with pytest.warns(UserWarning, match="before it had reached the last one"):
        simulation.advance()


@pytest.mark.parametrize("scheme", ["sdirk4", "exponential"])
def test_a_shift_that_overflows_leaves_an_elastic_solid(scheme):
    frozen = SOLIDS["two arms"].with_temperature(expansion=0.01, shift=Shift.wlf(500, 100, 390))
    elastic = Material(1, frozen.unrelaxed, expansion=0.01)
    first, second = (
        simulate(uneven(material), scheme=scheme, inertia=True).run()
        for material in (frozen, elastic)
    )
    assert first.stress_3d.dat.data_ro == pytest.approx(second.stress_3d.dat.data_ro, abs=1e-12)
    assert first.energy.stored == pytest.approx(second.energy.stored, rel=1e-10)
    assert abs(first.energy.physical) < 1e-12


@pytest.mark.parametrize("options", [{}, {"scheme": "exponential"}, {"tolerance": 1e-4}], ids=str)
@pytest.mark.parametrize(
    ("name", "drop", "message"),
    [
        ("wlf", 100, "pole of the WLF shift, 240"),
        ("arrhenius", 500, "absolute zero"),
        ("table", 15, "290 to 310"),
    ],
)
def test_a_temperature_out_of_range_stops_a_whole_run(name, drop, message, options):
    problem = relaxing_bar(SHIFTS[name][0], lambda t: 300 - drop * t)
    with warnings.catch_warnings(record=True, action="always") as caught:
        simulation = simulate(problem, **options)
        with pytest.raises(RangeError, match=rf"material 1, at t = [01]\S* near \[.*{message}"):
            for state in simulation:
                last = state
    assert any("will stop before its end" in str(warning.message) for warning in caught)
    assert (simulation.step, simulation.time) == (last.step, last.time) and last.step > 2
    assert bar_stress(simulation.state()) == bar_stress(last)


def test_the_range_holds_up_to_the_corners_of_the_cells_and_its_own_ends():
    material = SOLIDS["two arms"].with_temperature(shift=SHIFTS["table"][0])
    mesh = box((0, 0), (1, 1), (4, 4))
    x, highest = SpatialCoordinate(mesh)[0], Constant(310)
    problem = Problem(mesh, material, temperature=Temperature(290 + (highest - 290) * x))
    simulate(problem)
    highest.assign(310.1)
    with pytest.raises(RangeError, match=r"at t = 0 near \[1, .*the temperature 310.1 is beyond"):
        simulate(problem)
    highest.assign(400)
    with pytest.raises(InputError, match=r"at t = 0 the temperature .* in the cell at"):
        simulate(problem)


def test_a_shift_that_a_cell_or_a_step_cannot_follow_is_warned_of():
    material = SOLIDS["two arms"].with_temperature(shift=WLF)
    mesh = box((0, 0), (1, 1), (2, 2))
    x = SpatialCoordinate(mesh)[0]
    with pytest.warns(UserWarning, match="the shift varies by a factor of .* within one cell"):
        simulate(Problem(mesh, material, temperature=Temperature(300 + Constant(60) * x)))
    simulate(Problem(mesh, material, temperature=Temperature(245 + Constant(20) * x)))  # frozen
    with pytest.warns(UserWarning, match="the shift changes by a factor of .* within the step"):
        simulate(block(material, lambda t: 290 + 60 * t), 2, scheme="sdirk4").run()


def test_a_short_pulse_of_heat_is_found_by_adaptive_steps_and_warned_of_with_fixed_ones():
    material = SOLIDS["two arms"].with_temperature(expansion=0.01, shift=WLF)
    pulse = Table([[0.51, 290], [0.53, 320], [0.55, 290]])
    exact, *_ = uniform_block(material, [0, 2], pulse)
    state = simulate(block(material, pulse), 5, tolerance=1e-6).run()
    assert normal_stresses(state) == pytest.approx(exact, abs=1e-4 * np.abs(exact).max())
    with pytest.warns(UserWarning, match="change faster near t = 0.5"):
        simulate(block(material, pulse), 5)


def test_a_long_step_after_a_sudden_temperature_is_taken_in_parts():
    material = Material(1, moduli(2, 1), [Arm(moduli(0, 20), 0.2)], expansion=0.01)
    exact, *_ = uniform_block(material, [0, 2], lambda t: 300)
    simulation = simulate(block(material, 300), 1)
    assert normal_stresses(simulation.run()) == pytest.approx(exact, abs=1e-5)
    with pytest.warns(UserWarning, match="after a sudden load can be off"):
        simulate(block(material, 300), 1, scheme="exponential")


@pytest.mark.parametrize("shift", [WLF, Shift.wlf(500, 100, 390)], ids=["warm", "frozen"])
def test_a_small_basis_takes_a_steady_shift_and_leaves_the_rest_to_steps(shift):
    solid, mesh = SOLIDS["two arms"], box((0, 0), (1, 1), (6, 6))
    (x, y), loads = SpatialCoordinate(mesh), [Displacement("left"), Traction("right", (0, 1e-3))]

    def begun(field, expansion=0, **options):
        material = solid.with_temperature(expansion=expansion, shift=shift)
        problem = Problem(mesh, material, loads, temperature=Temperature(field, 300))
        return simulate(problem, tolerance=1e-6, receivers=[(1, 1)], **options)

    steady = 300 + 9 * x * y
    basis, steps = begun(steady), begun(steady, scheme="sdirk4")
    assert basis.scheme == "krylov"
    found, expected = (each.run().receivers.displacement for each in (basis, steps))
    assert found == pytest.approx(expected, rel=1e-5)
    assert (begun(steady, 0.01).scheme, begun(ramp).scheme) == ("krylov", "sdirk4")
    with pytest.raises(InputError, match='"krylov" does not apply, as a shift may change in time'):
        begun(ramp, scheme="krylov")


def test_frequencies_take_a_steady_shift_and_refuse_the_rest():
    held = relaxing_bar(WLF, Constant(306))
    turns = 2j * np.pi * 0.7 * np.array([0.3, 2]) * WLF(306)
    response = Harmonic(held, frequencies=[0.7], inertia=False).reaction("right")[0, 0] * 4
    assert response == pytest.approx(1 + turns / (1 + turns) @ [2, 1], rel=1e-5)
    with pytest.raises(InputError, match=r"temperature .* must not depend on the time"):
        Modes(relaxing_bar(WLF, ramp), count=1)
    with pytest.raises(InputError, match="a thermal strain has no effect"):
        Modes(block(SOLIDS["flowing"].with_temperature(expansion=1), 300), count=1)


def test_a_temperature_that_jumps_inside_cells_is_integrated_exactly():
    """Between rollers the mean strain is zero, so the mean stress is that of the mean θ."""
    mesh = box((0, 0), (1, 1), (2, 2))
    warm = ufl.conditional(SpatialCoordinate(mesh)[0] < 0.4, 1, 0)
    material = Material(1, moduli(2, 1), expansion=0.01)
    sides = [Roller(["left", "right", "bottom", "top"])]
    state = simulate(Problem(mesh, material, sides, temperature=Temperature(warm, 0))).state()
    assert assemble(state.stress[0, 0] * ufl.dx) == pytest.approx(-3 * 2 * 0.01 * 0.4, rel=1e-10)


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


def test_what_cannot_be_done_is_refused_by_name():
    solid, field = SOLIDS["two arms"], Constant(300)
    with pytest.raises(InputError, match="newmark scheme cannot follow a shift"):
        simulate(block(solid.with_temperature(shift=WLF)), scheme="newmark")
    simulation = simulate(block(solid.with_temperature(shift=WLF), field), scheme="newmark")
    field.assign(301)
    with pytest.raises(InputError, match="newmark scheme cannot follow a shift"):
        simulation.advance()
    expanding = solid.with_temperature(expansion=1)
    with pytest.raises(InputError, match="monolithic solver takes no thermal strain"):
        simulate(block(expanding), scheme="newmark", solver="monolithic", inertia=True)
    with pytest.raises(InputError, match="needs the temperature's reference"):
        block(expanding, reference=None)
    with pytest.raises(InputError, match="give the 6 x 6 matrix"):
        simulate(block(Material(1, Stiffness.from_voigt(np.eye(3)), expansion=1)))
    with pytest.raises(InputError, match="the temperature must have shape"):
        Temperature([1, 2])
    with pytest.raises(InputError, match=r"shift must be a zener\.Shift"):
        solid.with_temperature(shift=2)


def test_what_does_nothing_is_warned_of():
    with pytest.warns(UserWarning, match="material 1 has a shift, which does nothing without"):
        bars.stretched(SOLIDS["two arms"].with_temperature(shift=WLF), 1.0)
    with pytest.warns(UserWarning, match="the temperature does nothing"):
        simulate(block(bars.solid(1).with_temperature(shift=WLF))).run()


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
