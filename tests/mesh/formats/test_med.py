import h5py
import meshio
import pytest

from tests.mesh.samples import CUBE, bar, make, read, side, volume
from zener import InputError

pytestmark = pytest.mark.filterwarnings("error")


def test_med_groups_may_overlap_and_have_accents(tmp_path):
    more = 'Physical Volume("côté") = Volume{:};'
    source = read(make(tmp_path, bar(3, True) + more, "a.med", ElementOrder=2))
    assert [volume(source, r) for r in ("soft", "hard", "côté")] == pytest.approx([1, 2, 3])


def test_med_groups_of_nodes(tmp_path):
    mesh = meshio.Mesh(CUBE, [("hexahedron", [range(8)])], {"point_tags": [1, 1, 2, 2, 0, 0, 0, 0]})
    mesh.point_tags = {1: ["foot", "toe"], 2: ["foot"]}
    meshio.write(tmp_path / "a.med", mesh)
    assert side(read(tmp_path / "a.med"), "foot") == pytest.approx([1, 0.5, 0.5, 0])


def test_coordinates_that_are_not_cartesian_are_refused(tmp_path):
    meshio.write(tmp_path / "a.med", meshio.Mesh(CUBE, [("hexahedron", [range(8)])]))
    with h5py.File(tmp_path / "a.med", "a") as file:
        file["ENS_MAA/mesh"].attrs["REP"] = 1
    with pytest.raises(InputError, match="not Cartesian"):
        read(tmp_path / "a.med")
