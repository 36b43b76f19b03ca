"""PETSc options can make a solve slow or make it fail, but not wrong."""

import numpy as np
import pytest
from firedrake import COMM_SELF
from firedrake.petsc import PETSc

from tests import bars
from zener import InputError, Simulation, SolverError
from zener.solvers import linear


def elongation(options, solver=None, **more):
    problem = bars.pulled(bars.solid(1.0), 1.0)
    more |= {"inertia": False, "solver": solver, "solver_parameters": options}
    simulation = Simulation(problem, time_step=1, end_time=1, receivers=bars.ends(2), **more)
    return simulation.state().receivers.displacement[1, 0]


@pytest.mark.parametrize(
    ("options", "solver"),
    [
        ({"pc_type": "gamg"}, None),
        ({"pc_type": "jacobi"}, "direct"),
        ({"pc_type": "lu"}, None),
        ({"pc_factor_mat_solver_type": "mumps"}, None),
        ({"ksp_rtol": 1e-2}, "iterative"),
        ({"ksp_type": "gmres", "ksp_gmres_restart": 100}, "iterative"),
        ({"mg_levels_ksp_max_it": 2, "pc_gamg_coarse_eq_limit": 20}, "iterative"),
    ],
    ids=str,
)
def test_the_answer_is_right_whatever_the_options(options, solver):
    assert elongation(options, solver) == pytest.approx(1, rel=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {"ksp_type": "preonly", "pc_type": "jacobi"},
        {"pc_type": "none", "ksp_max_it": 1, "ksp_convergence_test": "skip"},
        {"pc_type": "sor", "ksp_atol": 1e3},
    ],
    ids=str,
)
def test_or_else_the_solve_fails(options):
    with pytest.raises(SolverError, match="leaves a residual"):
        elongation(options)


def test_options_from_the_environment_are_held_to_the_same():
    database = PETSc.Options(linear.PREFIX)
    database["pc_type"] = "jacobi"
    try:
        assert elongation({}) == pytest.approx(1, rel=1e-7)
    finally:
        del database["pc_type"]


def test_a_simulation_that_does_not_factorise_still_tries_its_options():
    with pytest.raises(InputError, match="no use for the options ksp_rtool"):
        elongation({"ksp_rtool": 1}, factorise=False)


def laplacian(size, shift):
    line = 2 * np.eye(size) - np.eye(size, k=1) - np.eye(size, k=-1)
    dense = np.kron(line, np.eye(size)) + np.kron(np.eye(size), line)
    dense[0] = dense[:, 0] = dense[0] * shift
    return PETSc.Mat().createDense(dense.shape, array=dense, comm=COMM_SELF).convert("aij")


@pytest.mark.parametrize(
    ("shift", "options", "message"),
    [
        (0, {}, r"singular.*MUMPS error"),
        (1, {"mat_mumps_icntl_14": -99}, "room.*mat_mumps_icntl_14"),
    ],
)
def test_a_failure_of_mumps_keeps_its_cause(shift, options, message):
    matrix = laplacian(30, shift)
    with pytest.raises(SolverError, match=message):
        linear.LinearSolver(matrix, linear.cholesky(COMM_SELF, 1e10), options)


def test_a_factor_too_large_for_32_bit_indices_goes_to_mumps():
    small, large = (
        linear.cholesky(COMM_SELF, size)["pc_factor_mat_solver_type"] for size in (1e6, 2.0**31)
    )
    assert (small, large) == ("cholmod", "mumps")
