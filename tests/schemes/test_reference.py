"""Scheme (7.1) as written converges, and the fast solver gives its solution."""

import math
from dataclasses import replace

import numpy as np
import pytest
from firedrake import SpatialCoordinate
from sympy import cos, exp, pi, sin

from zener import Displacement, Material, Problem, Simulation, Stiffness, box
from zener.study import paper
from zener.verification import ManufacturedSolution, measure_errors, t, x, y

# Unlike the paper's, this solid has a ≠ b, ρ ≠ 1 and ω ≠ 1, so that every term counts.
GENERAL = Material.zener(2.5, Stiffness.from_lame(2, 1), Stiffness.from_lame(3, 4), 0.5)
LIVELY = [(1 - x) * x**2 * sin(pi * y) * cos(3 * t), exp(-2 * t) * sin(pi * x) * sin(pi * y)]


def last_state(problem, solver, steps=8, **options):
    return Simulation(
        problem, time_step=1 / steps, end_time=1, scheme="newmark", solver=solver, **options
    ).run()


def assert_same(a, b):
    pairs = [(getattr(a, name), getattr(b, name)) for name in ("stress", "rotation")]
    for f, g in [*pairs, (a.maxwell_stresses[0], b.maxwell_stresses[0])]:
        assert np.abs(f.dat.data_ro - g.dat.data_ro).max() < 1e-8 * np.abs(g.dat.data_ro).max()


@pytest.mark.parametrize(("lam", "mu"), [(1, 1), (150, 3), (15000, 3)])
def test_the_solvers_agree_on_tables_1_and_2(lam, mu):
    solution = paper.uniform(8, lam, mu)
    assert_same(
        *(last_state(solution.problem, s, start=solution.fields) for s in ("direct", "monolithic"))
    )


@pytest.mark.slow
def test_the_solvers_agree_from_rest_with_a_free_boundary():
    solid = Material.zener(2.5, GENERAL.stiffness, 1.7 * GENERAL.stiffness, 0.3)
    loaded = ManufacturedSolution(box((0, 0), (1, 1), (4, 4)), solid, LIVELY).problem
    problem = replace(loaded, boundaries=[Displacement(["left", "top"])], initial_displacement=None)
    assert_same(*(last_state(problem, solver) for solver in ("direct", "monolithic")))


@pytest.mark.slow
def test_the_solvers_agree_in_3d():
    mesh = box((0, 0, 0), (1, 1, 1), (2, 2, 2))
    problem = Problem(
        mesh, paper.solid(), [Displacement("left")], body_force=SpatialCoordinate(mesh)
    )
    assert_same(*(last_state(problem, solver, degree=1) for solver in ("direct", "monolithic")))


@pytest.mark.slow
@pytest.mark.parametrize("omega_hat", [100, 0.05])
def test_the_solvers_nearly_agree_on_table_3(omega_hat):
    solution = paper.layered(8, omega_hat)
    fast, reference = (
        measure_errors(solution, ["e_p"], steps=8, solver=s) for s in ("direct", "monolithic")
    )
    assert fast == pytest.approx(reference, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("start", ["interpolant", "initial data"])
def test_the_reference_is_of_second_order_on_a_general_solid(start):
    def errors(n):
        solution = ManufacturedSolution(box((0, 0), (1, 1), (n, n)), GENERAL, LIVELY)
        return measure_errors(solution, ["e_p", "e_r"], steps=200, solver="monolithic", start=start)

    coarse, fine = errors(4), errors(8)
    for name in ("e_p", "e_r"):
        assert 1.8 < math.log2(coarse[name] / fine[name]) < 2.2
    assert max(fine.values()) < 0.05


def test_no_discrete_stress_beats_the_lower_bound_and_ours_is_close_to_it():
    errors = measure_errors(paper.uniform(8, 1, 1), ["e_p", "e_p_bound"], steps=8)
    assert 1 < errors["e_p"] / errors["e_p_bound"] < 1.001
