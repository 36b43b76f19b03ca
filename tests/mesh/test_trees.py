import pytest

from tests.conftest import python

SCRIPT = """
import resource, numpy, zener
from firedrake import SpatialCoordinate, assemble, dx
from zener.mesh.trees import search_tree
assemble(SpatialCoordinate(zener.box((0, 0), (1, 1), (2, 2)))[0] * dx)
points = numpy.zeros((100, 2))
points[:30, 0], points[30:, 1] = numpy.linspace(1, 50, 30), numpy.linspace(0, 1, 70)
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
print(search_tree(points).query([0, 1.5]))
"""


@pytest.mark.slow
def test_many_points_on_an_axis_after_a_kernel_is_loaded():
    assert python("-c", SCRIPT).stdout.replace("np.int64(99)", "99").strip() == "(0.5, 99)"
