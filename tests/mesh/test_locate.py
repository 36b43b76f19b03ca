import numpy as np
import pytest
from firedrake import COMM_SELF, UnitBallMesh, UnitDiskMesh

from zener import InputError, Notice, box
from zener.mesh.locate import locate_all, onto_mesh


@pytest.mark.filterwarnings("error")
def test_a_point_of_the_mesh_stays():
    mesh = box((0, 0), (1, 1), (4, 4))
    for point in [(0.3, 0.6), (1, 1), (0, 0.1)]:
        assert onto_mesh(mesh, point, "A") == point


@pytest.mark.parametrize(
    ("point", "nearest"),
    [
        ((1.001, 0.5), (1, 0.5)),
        ((1.01, -0.02), (1, 0)),
        ((0.3, 0.4, -0.05), (0.3, 0.4, 0)),
        ((0.3, 1.02, 1.02), (0.3, 1, 1)),
    ],
)
def test_a_near_miss_moves_to_the_nearest_side_edge_or_corner(point, nearest):
    d = len(point)
    with pytest.warns(Notice, match="receiver A at .* is moved onto its boundary"):
        moved = onto_mesh(box([0] * d, [1] * d, [4] * d), point, "receiver A")
    assert moved == pytest.approx(nearest, abs=1e-15)


@pytest.mark.parametrize(("cells", "x"), [(4, 1.07), (1, 1.1), (40, 1.01), (4, 1e300)])
def test_a_point_further_out_is_refused(cells, x):
    with pytest.raises(InputError, match=r"A must lie in the mesh, but .* is outside it"):
        onto_mesh(box((0, 0), (1, 1), (cells, cells)), (x, 0.5), "A")


@pytest.mark.parametrize("centre", [0, 5e7], ids=["at the origin", "on a map"])
@pytest.mark.parametrize("ball", [UnitDiskMesh, UnitBallMesh])
def test_every_point_of_a_sphere_is_found_once_moved(ball, centre):
    mesh = ball(2, comm=COMM_SELF)
    onto_mesh(mesh, [0] * mesh.geometric_dimension, "A")  # what this remembers is then out of date
    mesh.coordinates.dat.data[:] += centre
    for direction in np.random.default_rng(0).normal(size=(30, mesh.geometric_dimension)):
        point = centre + direction / np.linalg.norm(direction)
        with pytest.warns(Notice):
            moved = onto_mesh(mesh, point, "A")
        assert 0 < np.linalg.norm(moved - point) < 0.06
        assert locate_all(mesh, [moved], "A")[0].sharing >= 1
