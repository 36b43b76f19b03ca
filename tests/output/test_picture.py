import numpy as np
import pytest
from firedrake import SpatialCoordinate

from tests import shells
from zener import Material, Problem, Roller, Simulation, Stiffness, Traction, box
from zener.mesh.view import VIEW
from zener.output.picture import _unhidden, picture_of


@pytest.mark.parametrize(("strain", "magnification"), [(3e-4, 200), (0.12, 1), (3, 0.02)])
def test_the_solid_and_its_marks_are_moved_by_the_magnification_that_is_stated(
    strain, magnification
):
    solid = Material(None, Stiffness.from_young_poisson(1 / strain, 0))
    sides = [Roller(["left", "bottom"]), Traction("right", [1, 0])]
    problem = Problem(box([0, 0], [2, 1], [2, 2]), solid, sides)
    state = Simulation(problem, time_step=1, end_time=1, inertia=False).state()
    picture = picture_of(state, "von_mises", deformed=True, marks=[[1, 0.3]])
    assert picture.magnification == pytest.approx(magnification)
    stretch = 1 + magnification * strain
    assert picture.corners.max(axis=(0, 1)) == pytest.approx([2 * stretch, 1])
    assert picture.marks[0] == pytest.approx([stretch, 0.3])
    assert picture.values == pytest.approx(1)
    assert np.linalg.norm(np.diff(picture.edges_at_rest, axis=1), axis=2).sum() == pytest.approx(6)


def test_an_edge_is_drawn_only_where_nothing_is_in_front_of_it():
    """The triangle covers the screen from -1 to 1 across, at the height of the lines."""
    triangle = np.array([[[-2, -1, 0], [2, -1, 0], [0, 1, 0]]]) @ VIEW
    line = np.linspace([-3, 0, 0], [3, 0, 0], 7)
    for depth, pieces in ((1, 6), (0, 6), (-1, 4)):
        assert len(_unhidden((line + np.array([0, 0, depth]))[None] @ VIEW, triangle)) == pieces


@pytest.mark.slow
def test_the_picture_and_the_peak_lie_on_the_curved_sides():
    """The stress is greatest in the middle of a facet."""
    mesh = shells.ring(2, around=5)
    x, y = SpatialCoordinate(mesh)
    solid = Material(1, Stiffness.from_young_poisson(1, 0))
    bump = 30 - 5 * (x - y) ** 2 - (x + y) ** 2
    problem = Problem(mesh, solid, initial_stress=[[0, bump], [bump, 0]])
    state = Simulation(problem, time_step=1, end_time=1).state()
    assert state.peaks[0].at == pytest.approx([0.5**0.5] * 2)
    radii = np.linalg.norm(picture_of(state, "stress", deformed=False).corners, axis=2)
    assert [radii.min(), radii.max()] == pytest.approx([1, 2], rel=1e-4)
