"""Bodies that can slide or turn, or that nothing holds."""

import numpy as np
import pytest
from firedrake import COMM_WORLD, SpatialCoordinate

from tests import bars
from zener import Absorbing, InputError, Material, Problem, Roller, Simulation, Stiffness, Traction
from zener.mesh.triangulation import Triangulation, distribute
from zener.solvers import stage

STEEL = Material(7800, Stiffness.from_young_poisson(2e11, 0.3))


@pytest.mark.filterwarnings("ignore:.*ring")
@pytest.mark.parametrize("scheme", ["sdirk4", "exponential", "newmark"])
@pytest.mark.parametrize(("d", "solver"), [(2, "direct"), (3, "iterative")])
def test_a_body_slides_down_a_wall_as_newton_says(d, solver, scheme):
    drift = [0, 1e-3, 2e-3][:d]
    problem = Problem(
        bars.mesh_of(d),
        STEEL,
        [Roller("left")],
        body_force=[0, -7800, 0][:d],
        initial_velocity=drift,
    )
    options = {"scheme": scheme, "solver": solver, "receivers": bars.ends(d)}
    readings = Simulation(problem, time_step=1e5, end_time=4e5, **options).run().receivers
    exact = 4e5 * np.array(drift) - [0, 8e10, 0][:d]
    assert readings.displacement[1] == pytest.approx(exact, rel=1e-9, abs=1e-3)
    assert np.abs(readings.stress).max() < 1e-6 * 7800


@pytest.mark.filterwarnings("ignore:.*(ring|dashpot)")
@pytest.mark.parametrize("scheme", ["sdirk4", "exponential", "newmark"])
@pytest.mark.parametrize("others", [[], [Roller("bottom")], [Absorbing("left")]], ids=range(3))
def test_taking_the_rigid_motions_out_changes_nothing_where_the_plain_solve_is_accurate(
    others, scheme, monkeypatch
):
    mesh = bars.mesh_of(2)
    x, y = SpatialCoordinate(mesh)
    loads = [Traction("right", lambda t: (t, 0.1)), *others]
    problem = Problem(mesh, bars.solid(1.0, [(1.0, 2.0)]), loads, initial_velocity=(y, x * y))

    def answer(longest):
        monkeypatch.setattr(stage, "_LONG", longest)
        state = Simulation(problem, time_step=1, end_time=4, scheme=scheme).run()
        fields = state.displacement, state.velocity, state.stress, state.rotation
        return np.concatenate([field.dat.data_ro.ravel() for field in fields])

    plain, pinned = answer(1e9), answer(0)
    assert pinned == pytest.approx(plain, rel=1e-8, abs=1e-8)
    assert (pinned != plain).any()


def test_each_piece_moves_by_its_own_load():
    corners = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    vertices = np.vstack([corners, 2 * corners[1:] + 1])  # the squares share one corner
    cells = np.array([[0, 1, 2], [0, 2, 3], [2, 4, 5], [2, 5, 6]])
    mesh = distribute(Triangulation(vertices, cells), COMM_WORLD)
    x, _ = SpatialCoordinate(mesh)
    materials = {x < 1: bars.solid(1e9, density=1), x > 1: bars.solid(1e9, density=4)}
    simulation = Simulation(
        Problem(mesh, materials, body_force=(2, 0)),
        time_step=1e3,
        end_time=2e3,
        receivers=[(0.5, 0.2), (2, 2.5)],
    )
    assert simulation.run().receivers.displacement[:, 0] == pytest.approx([4e6, 1e6])


def test_without_inertia_a_free_body_needs_balanced_loads():
    balanced = bars.pulled(bars.solid(2.0, density=None), 1.0, support="none")
    state = Simulation(
        balanced, time_step=1, end_time=1, inertia=False, receivers=bars.ends(2)
    ).state()
    assert state.receivers.displacement == pytest.approx(np.array([[-0.25, 0], [0.25, 0]]))

    loads = [Roller("left"), Traction("right", lambda t: (5, 8 * t))]
    with pytest.raises(InputError, match=r"net force of \(0, 0.74\) and a moment of \(0\)"):
        Simulation(Problem(bars.mesh_of(2), STEEL, loads), time_step=1, end_time=1, inertia=False)
    couple = [Traction("left", (0, -4)), Traction("right", (0, 4))]
    with pytest.raises(
        InputError, match=r"force of \(0, 0\) and a moment of \(1\) about \(0.5, 0.125"
    ):
        Simulation(Problem(bars.mesh_of(2), STEEL, couple), time_step=1, end_time=1, inertia=False)
