"""Springs and total forces on boundaries, against closed forms and the energy balance."""

import numpy as np
import pandas as pd
import pytest
import ufl
from firedrake import Constant, SpatialCoordinate, assemble, dx

from tests import bars, shells
from tests.conftest import ROOT
from zener import (
    Absorbing,
    Displacement,
    Force,
    Harmonic,
    InputError,
    Modes,
    Pressure,
    Problem,
    Roller,
    Simulation,
    Spring,
    Traction,
    box,
)

SOLID = bars.solid(2.0, [(3.0, 0.5)])


def at_once(problem, **options):
    return Simulation(problem, time_step=1, end_time=1, inertia=False, **options).state()


@pytest.mark.parametrize(
    ("d", "stiffness", "solver"),
    [(2, 4, "direct"), (2, [4, 0], "iterative"), (2, [4, 1e13], "direct"), (3, 4, "iterative")],
)
def test_a_spring_holds_a_bar_that_is_otherwise_free(d, stiffness, solver):
    """The bar and the spring are in series, and the bar may be free to slide sideways."""
    sides = [Spring("left", stiffness), Traction("right", bars.along_x(d, 1))]
    state = at_once(Problem(bars.mesh_of(d), SOLID, sides), receivers=bars.ends(d), solver=solver)
    area, moved = 0.25 ** (d - 1), state.receivers.displacement
    assert moved == pytest.approx(np.outer([1 / 4, 1 / 4 + 1 / 5], np.eye(d)[0]), abs=1e-7)
    assert state.reaction("left") == pytest.approx(-area * np.eye(d)[0], abs=1e-7)
    assert [state.energy.stored, state.energy.work] == pytest.approx([area * 0.45 / 2] * 2)


def test_a_spring_along_the_normal_bears_no_load_along_the_side():
    problem = Problem(bars.mesh_of(2), SOLID, [Spring("left", 4), Traction("right", [0, 1])])
    with pytest.raises(InputError, match=r"net force of \(0, 0.25\)"):
        at_once(problem)


@pytest.mark.parametrize(
    ("scheme", "error"),
    [("krylov", 1e-6), ("sdirk4", 1e-6), ("exponential", 1e-3), ("newmark", 1e-3)],
)
def test_a_maxwell_bar_hands_its_load_to_the_spring_beside_it(scheme, error):
    sides = [Displacement("left"), Spring("right", 1), Pressure("right", -1)]
    problem = Problem(bars.mesh_of(2), bars.solid(0, [(3.0, 0.25)]), sides)
    options = {"inertia": False, "scheme": scheme, "receivers": bars.ends(2)}
    options |= {"tolerance": 1e-6} if scheme == "krylov" else {}
    states = list(Simulation(problem, time_step=0.02, end_time=1, **options))
    stress = 0.75 * np.exp(-np.array([state.time for state in states]))
    assert [s.receivers.displacement[1, 0] for s in states] == pytest.approx(1 - stress, rel=error)
    assert [s.reaction("right")[0] for s in states] == pytest.approx(stress / 4, rel=error)
    assert bars.defect([state.energy for state in states]) < 1e-10


@pytest.mark.parametrize(
    ("scheme", "error"), [("sdirk4", 1e-5), ("exponential", 3e-4), ("newmark", 3e-4)]
)
def test_a_bar_vibrates_on_its_spring(scheme, error):
    """cos(x) cos(t) is a mode if the spring at x = 1 has the stiffness tan(1)."""
    mesh = bars.mesh_of(2)
    start = [ufl.cos(SpatialCoordinate(mesh)[0]), 0]
    sides = [Spring("right", np.tan(1))]
    problem = Problem(mesh, bars.solid(1.0), sides, initial_displacement=start)
    options = {"scheme": scheme, "degree": 4, "receivers": bars.ends(2)}
    states = list(Simulation(problem, time_step=0.025, end_time=3, **options))
    exact = np.cos([state.time for state in states])
    assert [s.receivers.displacement[0, 0] for s in states] == pytest.approx(exact, abs=error)
    held = [state.energy.kinetic + state.energy.stored for state in states]
    assert held == pytest.approx([(1 + np.sin(2) / 2) / 16] * len(held), rel=error)


def test_a_bar_on_a_spring_has_its_modes_and_its_harmonic_response():
    """The first mode is cos(x) again. Rollers keep the bar from moving across."""
    sides = [Spring("right", np.tan(1)), Roller(["top", "bottom"])]
    modes = Modes(Problem(bars.mesh_of(2), bars.solid(1.0), sides), count=1, degree=4)
    assert modes.exponents == pytest.approx([1j], rel=1e-6)

    problem = Problem(bars.mesh_of(2), SOLID, [*sides, Force("right", [0.25, 0])])
    angular = np.array([0, 0.5, 1, 2])
    modulus = 2 + 3 * 0.5j * angular / (1 + 0.5j * angular)
    k = angular / np.sqrt(modulus)
    moved = 1 / (np.tan(1) - modulus * k * np.tan(k))
    options = {"frequencies": angular / (2 * np.pi), "degree": 4, "receivers": bars.ends(2)}
    response = Harmonic(problem, **options)
    assert response.receivers.displacement[:, 1, 0] == pytest.approx(moved, rel=1e-5)
    assert response.reaction("right")[:, 0] == pytest.approx((1 - np.tan(1) * moved) / 4, abs=1e-6)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("scheme", "layer"), [("sdirk4", None), ("exponential", None), ("exponential", 0.25)]
)
def test_the_energy_balances_among_other_conditions(scheme, layer):
    mesh = box([0, 0], [1, 1], [4, 4])
    x, y = SpatialCoordinate(mesh)
    sides = [
        Spring(ufl.And(y < 1e-6, x < 0.75), [1 + x, 2]),
        Displacement("bottom", lambda t: [0.1 * t, None]),
        Spring("left", 3),
        Spring("left", [0, 1]),
        Pressure("left", lambda t: t),
        Absorbing("right", layer=layer),
        *([] if layer else [Spring("right", 2)]),
    ]
    start = {"initial_displacement": [0, 0.1 * (1 - x)], "prestress": [[0, 0], [0, -0.1]]}
    simulation = Simulation(
        Problem(mesh, SOLID, sides, **start), time_step=0.02, end_time=0.4, scheme=scheme
    )
    assert bars.defect([state.energy for state in simulation]) < 1e-10


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("scheme", "layer"), [("exponential", None), ("newmark", None), ("exponential", 0.25)]
)
def test_the_schemes_agree_on_springs_beside_absorbing_sides(scheme, layer):
    mesh = box([0, 0], [1, 1], [4, 4])
    sides = [Spring("left", 3), Pressure("left", lambda t: t**3), Absorbing("right", layer=layer)]
    problem = Problem(mesh, SOLID, sides + [Spring("right", 2)] * (not layer))
    ours, reference = (
        Simulation(problem, time_step=step, end_time=1, scheme=name).run().displacement.dat.data_ro
        for name, step in ((scheme, 0.01), ("sdirk4", 0.05))
    )
    assert np.abs(ours - reference).max() < 1e-3 * np.abs(reference).max()


def test_a_spring_that_jumps_inside_a_facet_is_warned_of():
    mesh = bars.mesh_of(2)
    stiffness = ufl.conditional(SpatialCoordinate(mesh)[0] < 0.6, 1, 2)
    with pytest.warns(UserWarning, match="spring on 'top' jumps inside facets"):
        at_once(Problem(mesh, SOLID, [Spring("top", stiffness)]))


def test_a_spring_that_varies_acts_beside_a_support():
    """The end is moved across by 1, and pulled by what keeps the stress uniform."""
    mesh = bars.mesh_of(2)
    _, y = SpatialCoordinate(mesh)
    sides = [
        Roller("left"),
        Displacement("right", [None, 1]),
        Spring("right", [1 + y, 8]),
        Traction("right", [5 + (1 + y), 0]),
    ]
    state = at_once(Problem(mesh, SOLID, sides), receivers=[[1, 0], [1, 0.25]])
    assert state.receivers.displacement == pytest.approx(np.ones((2, 2)))
    assert state.energy.stored == pytest.approx((5 + 1.125 + 8) / 8)


@pytest.mark.parametrize("plane", ["strain", "axisymmetric"])
def test_a_force_is_spread_evenly_over_several_sides_or_a_part_of_a_facet(plane):
    mesh = box([0, 0], [2, 1], [4, 2])
    x, y = SpatialCoordinate(mesh)
    revolved, thickness = plane == "axisymmetric", 1 if plane == "axisymmetric" else 3
    for on, area in (
        (["top", "right", "top"], 8 * np.pi if revolved else 9),
        (ufl.And(y > 0.999, x < 0.8), 0.64 * np.pi if revolved else 2.4),
    ):
        states = [
            Simulation(
                Problem(
                    mesh, SOLID, [Displacement("bottom"), load], plane=plane, thickness=thickness
                ),
                time_step=1,
                end_time=2,
                inertia=False,
            ).run()
            for load in (
                Force(on, lambda t: [0, -3 * t]),
                Traction(on, lambda t, a=area: [0, -3 * t / Constant(a)]),
            )
        ]
        assert states[0].reaction("bottom")[1] == pytest.approx(6, rel=1e-10)
        assert np.allclose(*(state.stress.dat.data_ro for state in states), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(("plane", "power"), [("strain", 1), ("axisymmetric", 2)])
def test_a_tube_or_a_ball_in_a_curved_bed_has_lames_displacement(plane, power):
    """With ν = 0 and E = 1, u = a r + b / r^power and σ_rr = u'. The bed has k = 2, at r = 2."""
    rows = [[1, -power], [1 + 2 * 2, (2 - power / 2) / 2**power]]
    a, b = np.linalg.solve(rows, [-1, 0])
    sides = [Roller(["first", "last"]), Pressure("inner", 1), Spring("outer", 2)]
    problem = Problem(shells.ring(4), bars.solid(1.0), sides, plane=plane)
    state = at_once(problem, degree=3, receivers=[[1.2, 1.6]])
    moved = 2 * a + b / 2**power
    assert state.receivers.displacement[0] == pytest.approx([0.6 * moved, 0.8 * moved], rel=1e-3)
    inner_area, outer_shadow = (np.pi / 2, 2) if power == 1 else (2 * np.pi, 4 * np.pi)
    assert state.reaction("outer")[1] == pytest.approx(-2 * moved * outer_shadow, rel=1e-4)
    assert state.energy.stored == pytest.approx((a + b) * inner_area / 2, rel=1e-4)


@pytest.mark.slow
def test_a_force_on_a_curved_side_is_borne_in_full_by_a_spring():
    sides = [Force("inner", [0, 5]), Spring("outer", [1, 3])]
    state = at_once(Problem(shells.ring(2), SOLID, sides, plane="axisymmetric"))
    assert [state.reaction(on)[1] for on in ("inner", "outer")] == pytest.approx([5, -5], rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("support", [Roller("outer"), Spring("outer", 2)], ids=["roller", "spring"])
def test_the_errors_of_a_circles_normals_do_not_turn_a_ring(support):
    def polar(points):
        share = points[:, 1:] + 0.3 * points[:, 1:] * (1 - points[:, 1:])
        return points[:, :1] * np.hstack([np.cos(np.pi * share), np.sin(np.pi * share)])

    mesh = shells.mapped(box((1, 0), (2, 1), (2, 12)), polar)
    x, y = SpatialCoordinate(mesh)
    state = at_once(Problem(mesh, SOLID, [support, Pressure("inner", 1 + x + x * y)]))
    assert abs(assemble((x * state.displacement[1] - y * state.displacement[0]) * dx)) < 0.02


@pytest.mark.slow
def test_a_maxwell_half_space_sinks_until_it_floats(cli):
    cli("run", ROOT / "tests/cases/foundation/buoyancy.toml", "-o", "out")
    crest, ratio = pd.read_csv("out/receivers.csv"), 2e11 * (2 * np.pi / 375e3) / 45000
    left = np.exp(-crest["time"] / (1 + ratio) / 1e10) * ratio / (1 + ratio)
    assert crest["uy"].tolist() == pytest.approx((-1000 * (1 - left)).tolist(), rel=2e-3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x: [Spring("top", -1)], "spring on 'top' must be .* not negative"),
        (lambda x: [Spring("top", [1, 0.9 - x])], r"not negative.* 0.25]"),
        (lambda x: [Spring("top", ufl.sqrt(x - 2))], "finite"),
        (lambda x: [Spring("top", [1, 2, 3])], "shape"),
        (lambda x: [Spring("top", lambda t: t)], "cannot vary in time"),
        (lambda x: [Spring("top", 1), Absorbing("right", layer=0.25)], "matched layer"),
        (lambda x: [Force("top", [x, 0])], "cannot vary in space"),
        (lambda x: [Force("top", [1, 0]), Displacement("top")], "contradict"),
    ],
)
def test_what_is_refused(make, message):
    mesh = bars.mesh_of(2)
    with pytest.raises(InputError, match=message):
        Simulation(Problem(mesh, SOLID, make(SpatialCoordinate(mesh)[0])), time_step=1, end_time=1)
