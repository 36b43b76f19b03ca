"""Bad problems get an error that names the value and the rule, before any step."""

import math

import pytest
from firedrake import SpatialCoordinate, UnitSquareMesh, sqrt

from zener import (
    Absorbing,
    Arm,
    Displacement,
    InputError,
    Material,
    PointForce,
    Problem,
    Roller,
    Simulation,
    SolverError,
    Stiffness,
    Traction,
    box,
)

UNIT = Stiffness.from_lame(1, 1)
ELASTIC, ZENER = Material(1, UNIT), Material.zener(1, UNIT, 2 * UNIT, 1)
MESH = box((0, 0), (1, 1), (4, 4))
X = SpatialCoordinate(MESH)[0]
REFERENCE = {"solver": "monolithic", "scheme": "newmark"}


def simulate(problem=None, **options):
    posed = Problem(**{"mesh": MESH, "materials": ZENER, **(problem or {})})
    return Simulation(posed, **{"time_step": 0.5, "end_time": 1, **options})


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"mesh": UnitSquareMesh(1, 1, quadrilateral=True)}, "got quadrilateral"),
        ({"materials": {X < 0.5: ZENER}}, r"16 have no material, such as the one at \(0\.[5-9]"),
        ({"materials": {X < 0.5: ZENER, None: ELASTIC}}, "16 have both material 1 and material 2"),
        ({"materials": {X < -1: ZENER}}, "holds at no cell centre"),
        ({"materials": {7: ZENER}}, "no region 7; it has: none"),
        ({"materials": [ZENER]}, "must be a Material or map"),
        (
            {"materials": Material(1, UNIT, [Arm(UNIT, X - 0.5)])},
            "relaxation_time must be positive, got -0",
        ),
        ({"boundaries": [Roller("lft")]}, r"no boundary 'lft'; it has: 'left' \(1\), 'right'"),
        ({"boundaries": [Roller(9)]}, "no boundary 9"),
        ({"boundaries": Roller(1)}, "must be a list of conditions"),
        ({"boundaries": [Displacement(1), Traction("left", (1, 0))]}, "share facets"),
        ({"boundaries": [Roller(1), Absorbing("on_boundary")]}, "share facets"),
        ({"boundaries": [Traction(1, (1, 0, 0))]}, r"shape \(2,\), got shape \(3,\)"),
        ({"body_force": (math.nan, 0)}, "body_force must be finite"),
        ({"body_force": (sqrt(X - 2), 0)}, "body_force must be finite"),
        ({"body_force": lambda t: (math.sin(t), 0)}, "use those from `firedrake`"),
        ({"body_force": lambda t: (1 if t < 1 else 0, 0)}, "symbolic time"),
        ({"initial_velocity": (sqrt(X - 2), 0)}, "initial data must be finite.*velocity"),
        ({"initial_stress": [[0, 1], [0, 0]]}, "must be symmetric"),
        ({"point_forces": [PointForce((1.2, 0.5), (1, 0))]}, r"\[1.2, 0.5\] is outside"),
        ({"point_forces": [PointForce((1, 0.5), (math.inf, 0))]}, "2 finite numbers"),
    ],
)
def test_a_bad_problem(problem, message):
    with pytest.raises(InputError, match=message):
        simulate(problem)


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ({}, {"time_step": -1}, "time_step must be positive, got -1"),
        ({}, {"end_time": math.nan}, "end_time must be finite"),
        ({}, {"time_step": 2}, "between 1 and"),
        ({}, {"degree": 0}, "degree must be a whole number of at least 1"),
        ({}, {"scheme": "euler"}, "one of exponential, newmark, sdirk4, krylov, got 'euler'"),
        ({}, {"receivers": [(2, 0)]}, r"receiver must lie in the mesh, but \[2.0, 0.0\]"),
        ({}, {"receivers": (0.5, 0.5)}, "needs 2 coordinates"),
        ({}, {"solver_parameters": {"ksp_rtool": 1}}, "no use for the options ksp_rtool"),
        ({}, {"solver": "monolithic"}, 'needs scheme="newmark"'),
        ({"materials": ELASTIC}, REFERENCE, "exactly one arm"),
        ({"boundaries": [Roller(1)]}, REFERENCE, "only clamped and traction-free.*roller"),
        (
            {"materials": Material(1, UNIT, [Arm(Stiffness.from_lame(-1, 1), 1)])},
            REFERENCE,
            "monolithic.*positive definite",
        ),
    ],
)
def test_a_bad_method(problem, options, message):
    with pytest.raises(InputError, match=message):
        simulate(problem, **options)


def test_a_solve_that_does_not_converge_stops_the_run():
    options = {"solver": "iterative", "solver_parameters": {"ksp_max_it": 1}}
    with pytest.raises(SolverError, match=r"step 1 \(t = 0.5\).*DIVERGED_(MAX_IT|ITS)"):
        simulate({"body_force": (0, -4.0)}, **options).run()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_solve_that_overflows_stops_the_run():
    with pytest.raises(SolverError, match="NaN or infinite"):
        simulate({"point_forces": [PointForce((0.4, 0.4), lambda t: (1e308 * t, 0))]}).run()


def test_an_unknown_petsc_method_is_named():
    with pytest.raises(SolverError, match="nonsense"):
        simulate(solver_parameters={"pc_type": "nonsense"})
