"""Relaxation times that shift with the temperature, and the range in which a shift holds."""

import warnings

import numpy as np
import pytest
import ufl
from firedrake import (
    Constant,
    Function,
    FunctionSpace,
    SpatialCoordinate,
)
from scipy.integrate import quad

from tests import bars
from tests.heated import (
    SHIFTS,
    SOLIDS,
    WLF,
    bar_stress,
    block,
    ramp,
    relaxing_bar,
    simulate,
    uneven,
)
from zener import (
    Displacement,
    Harmonic,
    InputError,
    Material,
    Modes,
    Problem,
    RangeError,
    Shift,
    Temperature,
    Traction,
    box,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-5}], ids=["fixed", "adaptive"])
@pytest.mark.parametrize("field", [lambda t: 306, ramp], ids=["constant", "ramp"])
@pytest.mark.parametrize("name", SHIFTS)
def test_a_bar_relaxes_as_its_reduced_time_says(name, field, options):
    shift, factor = SHIFTS[name]
    for state in simulate(relaxing_bar(shift, field), **options):
        reduced = quad(lambda t: 1 / factor(field(t)), 0, state.time)[0]
        exact = bars.relaxation(1, [(2, 0.3), (1, 2)], reduced)
        assert bar_stress(state) == pytest.approx(exact, rel=1e-4)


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
