import pytest

from tests.mesh.samples import read, side, volume
from zener import InputError

pytestmark = pytest.mark.filterwarnings("error")


def test_medit_with_comments_counts_in_line_and_other_keywords(tmp_path):
    text = """MeshVersionFormatted 1 Dimension 2 # by hand
        Vertices 3  0 0 1  1000000.1 0 1  0 2 0
        RequiredEdges 1 1
        Triangles 1  1 2 3 4
        End"""
    source = read(tmp_path / "a.mesh", text)
    assert volume(source, 4) == pytest.approx(1000000.1, rel=1e-14)
    assert side(source, 1)[0] == pytest.approx(1000000.1)
    with pytest.raises(InputError, match="the 2 Triangles that it claims"):
        read(tmp_path / "a.mesh", text.replace("Triangles 1", "Triangles 2"))


TRIANGLE = "MeshVersionFormatted 2 Dimension 2 Vertices 4  0 0 0  2 0 0  0 1 0  2 1 0\n"


def test_cells_of_the_third_order_can_be_taken_by_their_corners(tmp_path):
    text = TRIANGLE + "TrianglesP3 1  1 2 3 4 4 4 4 4 4 4  7 End"
    assert volume(read(tmp_path / "a.mesh", text, curved=False), 7) == 1


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("Polygons 1  3 2 4 3 1 End", "leaves out its 1 Polygons section"),
        ("PeriodicVertices 1  1 2 End", "leaves out its 1 Periodicvertices section"),
        ("", "is it truncated"),
    ],
)
def test_what_could_change_the_mesh_is_warned_of(ending, message, tmp_path):
    with pytest.warns(UserWarning, match=message):
        read(tmp_path / "a.mesh", f"{TRIANGLE} Triangles 1  1 2 3 7 {ending}")
