"""The iterative solver: its answers, and a bound on its iterations."""

import numpy as np
import pytest
from firedrake import SpatialCoordinate

from zener import Displacement, Material, Problem, Simulation, Stiffness
from zener.study.meshes import warped_cube


def solve(n, poisson, step, jump, solver="iterative"):
    mesh = warped_cube(n)
    x, spring = SpatialCoordinate(mesh)[1], Stiffness.from_young_poisson(2 + 2 * poisson, poisson)
    materials = {x < 0.5: Material(1, spring), x > 0.5: Material(1, jump * spring)}
    problem = Problem(mesh, materials, [Displacement("bottom")], body_force=(1, -1, 0))
    method = (
        {"scheme": "exponential", "time_step": step} if step else {"inertia": False, "time_step": 1}
    )
    simulation = Simulation(problem, end_time=method["time_step"], solver=solver, **method)
    state = simulation.run() if step else simulation.state()
    return simulation.iterations, state.displacement.dat.data_ro, state.stress.dat.data_ro


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*ring")
@pytest.mark.parametrize(
    ("poisson", "step", "jump"),
    [
        (0.3, 0.1, 1),
        (0.3, 1e-4, 1),
        (0.3, None, 1e4),
        (0.4999, None, 1),
        (0.4999, 0.01, 1),
        (0.4999, 0.1, 1),
    ],
)
def test_iterations_are_bounded_and_the_answer_is_the_direct_solvers(poisson, step, jump):
    coarse, *fields = solve(4, poisson, step, jump)
    for found, exact in zip(fields, solve(4, poisson, step, jump, "direct")[1:], strict=True):
        assert np.abs(found - exact).max() < 1e-6 * np.abs(exact).max()
    fine = solve(8, poisson, step, jump)[0]
    assert max(coarse, fine) < 160
    assert fine < 1.5 * coarse
