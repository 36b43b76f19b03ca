"""The "krylov" scheme, against closed forms and against tight runs of "sdirk4"."""

from dataclasses import astuple

import numpy as np
import pytest
from firedrake import Constant, SpatialCoordinate, conditional, sin, sqrt

from tests import bars, shells
from zener import (
    Displacement,
    Force,
    InputError,
    Material,
    Notice,
    PointForce,
    Pressure,
    Problem,
    Simulation,
    Spring,
    Stiffness,
    Table,
    Temperature,
    ToleranceError,
    Traction,
    box,
)
from zener.reduced import growth

ARMS = [(3.0, 1e-2), (2.0, 1.0), (1.0, 1e3)]
LOAD = Table([[0, 0], [1, 1], [1e5, 1], [1e5 + 1, 0]])
STOPS = [0.5, 1, 60, 3600, 1e5, 1e5 + 1, 2e5, 1e6, 1e7, 1e8]


def prony(young, shares, times, poisson=0.38):
    terms = [(share, 0, time) for share, time in zip(shares, times, strict=True)]
    stiffness = Stiffness.from_young_poisson(young, poisson)
    return Material.prony(None, stiffness, terms, moduli="instantaneous")


def bracket(mesh=None, *, poisson=0.38, more=(), **data):
    """Two materials of five terms each, loaded and unloaded."""
    mesh = mesh or box([0, 0], [4, 1], [8, 2])
    x = SpatialCoordinate(mesh)[0]
    materials = [
        (x < 2, prony(2800, [0.06, 0.09, 0.13, 0.17, 0.2], [1, 30, 1e3, 3e4, 1e6], poisson)),
        (x > 2, prony(500, [0.3, 0.2, 0.2, 0.15, 0.1], [0.1, 10, 300, 1e5, 1e7], poisson)),
    ]
    return Problem(mesh, materials, [Displacement("left"), Pressure("top", LOAD), *more], **data)


def creeping(problem, **options):
    usual = {"time_step": 1e-3, "end_time": 1e8, "tolerance": 1e-4, "stops": STOPS}
    points = [[x, 0.3, 0.4][: problem.dimension] for x in (0.1, 0.9)]
    points = points if "receivers" in options else np.array(points) * [4, 1, 1][: problem.dimension]
    return Simulation(problem, inertia=False, **usual | {"receivers": points} | options)


def outputs(simulation):
    """At the stops: readings, a reaction, the whole stress and the energies."""
    states = list(simulation)
    assert bars.defect([state.energy for state in states]) < 1e-8
    rows = [
        (
            *astuple(state.receivers),
            [state.reaction(on) for on in (1, 3, (1, 3))],
            state.stress.dat.data_ro,
            astuple(state.energy)[1:4],
        )
        for state in states
        if state.time in STOPS
    ]
    assert len(rows) == len(STOPS)
    return [np.array(column) for column in zip(*rows, strict=True)]


def gap(found, expected):
    return max(abs(a - b).max() / abs(b).max() for a, b in zip(found, expected, strict=True))


@pytest.mark.parametrize("d", [2, 3])
def test_a_bar_creeps_and_recovers_as_its_closed_form(d):
    problem = bars.pulled(bars.solid(1.0, ARMS), lambda t: conditional(t < 50, 1.0, 0.0), d)
    simulation = creeping(problem, end_time=1e5, receivers=bars.ends(d))
    times, strains = bars.history(simulation)
    recovered = np.where(times > 50, bars.creep(1.0, ARMS, (times - 50).clip(0)), 0)
    assert strains == pytest.approx(bars.creep(1.0, ARMS, times) - recovered, abs=1e-9)
    assert (simulation.scheme, simulation.factorisations) == ("krylov", 1)
    assert simulation.solves <= 5
    assert np.diff(times)[times[:-1] == 50] == pytest.approx([1e-3])  # it looks closely again


def test_a_maxwell_bar_flows_and_its_speed_is_exact():
    simulation = creeping(bars.pulled(bars.solid(0.0, [(2.0, 1.0)]), 1.0), receivers=bars.ends(2))
    state = simulation.run()
    assert state.receivers.displacement[1, 0] == pytest.approx((1 + 1e8) / 2, rel=1e-7)
    assert state.receivers.velocity[1, 0] == pytest.approx(1 / 2, rel=1e-7)


def test_a_smooth_load_is_followed_to_the_tolerance():
    problem = bars.stretched(bars.solid(1.0, [(2.0, 0.5)]), lambda t: sin(3 * t))
    states = list(creeping(problem, end_time=6, tolerance=1e-6, receivers=bars.ends(2)))
    t = np.array([state.time for state in states])
    arm = 2 * (1.5j / (1 + 1.5j) * (np.exp(3j * t) - np.exp(-2 * t))).imag
    stresses = [state.receivers.stress[0, 0, 0] for state in states]
    assert stresses == pytest.approx(np.sin(3 * t) + arm, abs=1e-6)
    assert bars.defect([state.energy for state in states]) < 1e-8


def test_two_materials_over_eleven_decades_take_a_few_dozen_solves():
    direct, iterative = (creeping(bracket(), solver=name) for name in ("direct", "iterative"))
    expected = outputs(creeping(bracket(), scheme="sdirk4", tolerance=1e-6))
    for simulation in (direct, iterative):
        assert gap(outputs(simulation), expected) < 1e-4
        assert simulation.solves <= 40


def varied(kind):
    mesh = box([0, 0], [4, 1], [8, 2])
    x, y = SpatialCoordinate(mesh)
    loads = bracket(mesh).boundaries
    if kind == "incompressible":
        return bracket(poisson=0.49999)
    if kind == "prestressed":
        return bracket(mesh, prestress=[[5 + y, 0], [0, x]], initial_stress=[[3 * y, 0], [0, 1]])
    if kind == "several patterns":
        ramp = Table([[0, 0], [30, 0], [5e3, 1]])
        pushed = Displacement("right", lambda t: [None, 0.1 * ramp(t)])
        source = PointForce((3, 0.4), [1, 0])
        return bracket(mesh, more=[pushed], body_force=[0, -1], point_forces=[source])
    if kind == "flowing":
        materials = [(x < 2, prony(2800, [1], [1e3])), (x > 2, prony(500, [0.5], [1e4]))]
        return Problem(mesh, materials, loads)
    if kind == "sprung":
        return Problem(mesh, bracket(mesh).materials, [Spring("bottom", [30, 99]), loads[1]])
    if kind == "heated":
        stiffness, terms = Stiffness.from_young_poisson(2800, 0.3), [(0.4, 0.2, 1), (0.3, 0, 1e4)]
        warm = Material.prony(None, stiffness, terms, moduli="long-term")
        materials = [(x < 2, warm.with_temperature(expansion=1e-3)), bracket(mesh).materials[1]]
        temperature = Temperature(lambda t: 21 + 30 * y * LOAD(t), 20)
        return Problem(mesh, materials, [loads[0], Force("right", [0, 1])], temperature=temperature)
    if kind == "revolved":
        ends = [Displacement("first"), Pressure("inner", LOAD)]
        material = prony(2800, [0.4, 0.4], [1, 1e4])
        return Problem(shells.ring(2, radii=(0.4, 4)), material, ends, plane="axisymmetric")
    if kind == "free":
        ends = [Pressure("left", LOAD), Pressure("right", LOAD)]
        return Problem(mesh, bracket(mesh).materials, ends)
    return Problem(mesh, prony(2800, [0.4, 0.4], [10 ** (x + y / 7), 1e3 * 10**y]), loads)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [
        "incompressible",
        "prestressed",
        "several patterns",
        "flowing",
        "free",
        "graded",
        "sprung",
        "heated",
        "revolved",
    ],
)
def test_it_agrees_with_sdirk4(kind):
    expected = outputs(creeping(varied(kind), scheme="sdirk4", tolerance=1e-6))
    simulation = creeping(varied(kind))
    assert gap(outputs(simulation), expected) < 1e-4
    assert simulation.scheme == "krylov"


@pytest.mark.slow
def test_it_agrees_with_sdirk4_on_other_elements():
    expected = outputs(creeping(bracket(), scheme="sdirk4", tolerance=1e-6, elements="gg"))
    assert gap(outputs(creeping(bracket(), elements="gg")), expected) < 1e-4


@pytest.mark.parametrize("scheme", ["krylov", "sdirk4"])
def test_a_run_resumes_with_the_scheme_that_it_began_with(scheme):
    whole, resumed = creeping(bracket(), scheme=scheme), creeping(bracket())
    whole.advance(30)
    progress, part = whole.capture()
    resumed.restore(progress, [part])
    assert resumed.scheme == scheme
    for simulation in (whole, resumed):
        simulation.advance(30)
    assert (resumed.step, resumed.time) == (60, whole.time)
    assert astuple(resumed.state().energy) == pytest.approx(astuple(whole.state().energy))
    assert resumed.state().reaction("left") == pytest.approx(whole.state().reaction("left"))


def test_loads_that_travel_or_may_be_changed_stay_with_sdirk4():
    material, mesh = bars.solid(1.0, ARMS), bars.mesh_of(2)
    x = SpatialCoordinate(mesh)[0]
    moving = [Displacement("left"), Traction("right", lambda t: [sin(x - t), 0])]
    travelling, size = Problem(mesh, material, moving), Constant(1.0)
    options = {"end_time": 1, "receivers": bars.ends(2)}
    assert "fixed patterns" in creeping(travelling, **options).scheme_reason
    with pytest.raises(InputError, match='"krylov" does not apply, as a load is not a sum'):
        creeping(travelling, scheme="krylov", **options)

    problem = Problem(mesh, material, [Displacement("left"), Traction("right", [size, 0])])
    assert creeping(problem, **options).scheme == "sdirk4"
    simulation = creeping(problem, scheme="krylov", **options)
    simulation.advance()
    size.assign(2.0)
    with pytest.raises(InputError, match="changed between steps"):
        simulation.advance()


def test_it_needs_a_tolerance_no_inertia_and_finite_loads():
    problem = bars.pulled(bars.solid(1.0, ARMS), lambda t: sqrt(1 - t))
    for options in ({"tolerance": 1e-3}, {"inertia": False}):
        with pytest.raises(InputError, match="needs a tolerance, and no inertia"):
            Simulation(problem, time_step=1, end_time=2, scheme="krylov", **options)
    with pytest.raises(InputError, match="must be finite"):
        creeping(problem, end_time=2, receivers=[]).run()


def test_a_basis_that_misses_the_tolerance_is_never_used(monkeypatch):
    monkeypatch.setattr(growth, "MOST_VECTORS", 5)
    with pytest.raises(ToleranceError, match="a basis of 5 vectors leaves an error"):
        creeping(bracket(), scheme="krylov").advance()
    simulation = creeping(bracket())
    with pytest.warns(Notice, match="sdirk4 takes over"):
        simulation.advance()
    assert (simulation.scheme, simulation.step) == ("sdirk4", 1)


def test_free_expansion_costs_no_solves_for_its_round_off():
    mesh = bars.mesh_of(2)
    temperature = Temperature(lambda t: SpatialCoordinate(mesh)[0] * LOAD(t), 0)
    material = bars.solid(1.0, ARMS).with_temperature(expansion=1.0)
    problem = Problem(mesh, material, temperature=temperature, plane="stress")
    simulation = creeping(problem, receivers=[])
    assert max(abs(state.stress.dat.data_ro).max() for state in simulation) < 1e-9
    assert simulation.solves <= 4


def test_the_reactions_balance_the_loads_at_any_tolerance():
    simulation = creeping(bracket(body_force=(0.5, 0)), tolerance=1e-2, end_time=1e4)
    state = simulation.run()
    assert simulation.scheme == "krylov"
    assert state.reaction("left") == pytest.approx([-2, 4], abs=1e-12)
    assert state.reaction("bottom") == pytest.approx([0, 0], abs=1e-12)
