import json
import tracemalloc

import numpy as np
import pytest

from tests import solve_on_ranks
from tests.conftest import python
from tests.test_simulation import busy_problem
from zener import Problem, Simulation, box
from zener.solvers.facets.multilevel import DEFAULTS
from zener.study import paper
from zener.study.meshes import unstructured_square

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def one_rank():
    return solve_on_ranks.results()


def close(a, b):
    return np.abs(np.subtract(a, b)).max() < 1e-8 * np.abs(b).max()


@pytest.mark.parametrize("ranks", [2, 3])
def test_several_ranks_equal_one(ranks, one_rank):
    several = json.loads(python("-m", "tests.solve_on_ranks", ranks=ranks).stdout)
    assert [name for name, values in one_rank.items() if not close(several[name], values)] == []


def test_the_iterative_solver_equals_the_direct_one_in_3d(one_rank):
    assert close(one_rank["iterative"], one_rank["direct"])


@pytest.mark.parametrize("name", ["patches", "exponential"])
def test_the_fronts_give_what_petsc_gives(name, one_rank):
    problem = busy_problem(mesh=box((0, 0), (1, 1), (21, 26)) if name == "patches" else None)
    options = {"scheme": "exponential"} if name == "exponential" else {}
    plain = solve_on_ranks.readings(problem, solver_parameters={"pc_type": "cholesky"}, **options)
    assert plain != one_rank[name]  # they differ in round-off, as they are two computations
    assert plain == pytest.approx(one_rank[name], rel=1e-10, abs=1e-12)


def test_patches_that_are_alike_share_their_factor():
    def stored(mesh):
        simulation = Simulation(Problem(mesh, paper.solid()), time_step=1e-3, end_time=1)
        return simulation._scheme.stage.system.streamed_bytes()

    assert stored(box((0, 0), (1, 1), (16, 16))) < 0.4 * stored(unstructured_square(16))


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_petsc_has_a_use_for_each_default_option(solver):
    """Only a user's options are checked in a run, so pass the defaults as such."""
    problem, options = solve_on_ranks.cube(), {"time_step": 1, "end_time": 1, "solver": solver}
    defaults = (
        Simulation(problem, **options)._scheme.stage.system.defaults
        if solver == "direct"
        else DEFAULTS
    )
    assert Simulation(problem, solver_parameters=defaults, **options).run().energy.work > 0


@pytest.mark.parametrize("scheme", ["exponential", "newmark"])
def test_a_step_allocates_nothing_of_the_size_of_a_field(scheme):
    solution = paper.uniform(64, 1, 1)
    simulation = Simulation(
        solution.problem, time_step=0.1, end_time=1, scheme=scheme, start=solution.fields
    )
    simulation.advance(2)
    tracemalloc.start()
    simulation.advance(3)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < simulation.state().displacement.dat.nbytes


@pytest.mark.parametrize("ranks", [1, 2])
def test_memory_grows_neither_with_simulations_nor_with_factorisations(ranks):
    growth = json.loads(python("-m", "tests.grow_on_ranks", ranks=ranks).stdout)
    assert max(growth.values()) < 15e6, growth
