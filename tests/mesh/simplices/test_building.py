import numpy as np
import pytest

from tests.mesh.samples import CUBE, build, side, volume
from zener import InputError, Notice
from zener.mesh.contents import HEXAHEDRON, LINE, QUADRILATERAL, TETRAHEDRON, TRIANGLE
from zener.mesh.simplices.tables import Facets

pytestmark = pytest.mark.filterwarnings("error")
SQUARE = CUBE[:4]
HALVES = TRIANGLE, [[0, 1, 2], [0, 3, 2]]  # one of them clockwise, which is no fault
BOXES = [(SQUARE, QUADRILATERAL), (CUBE, HEXAHEDRON)]


def two(first, second, shape, **options):
    cells = np.arange(2 * shape.corners).reshape(2, -1)
    return build([*first, *second], (shape, cells), **options)


@pytest.mark.parametrize(
    ("fifth", "cell", "message"),
    [
        ([2, 0, 0], [0, 1, 4], "has no volume"),
        ([2, 0, 0], [0, 1, 1], "has no volume"),
        ([0.7, 0.5, 0], [1, 2, 4], r"inverted, and overlaps its neighbour, at \[1, 0.5\]"),
        ([2, 0, 0], [0, 2, 4], "three or more share the facet"),
        ([np.nan, 0, 0], [1, 2, 4], "not a finite number"),
        ([2, 0, 1], [1, 2, 4], "not flat"),
        ([2, 0, 0], [1, 2, 9], "node 9, which the file does not define"),
    ],
)
def test_a_bad_cell_is_refused(fifth, cell, message):
    with pytest.raises(InputError, match=message):
        build([*SQUARE, fifth], HALVES, (TRIANGLE, [cell]))


def test_a_quadrilateral_pinched_at_the_tip_of_a_crack_needs_merging():
    pinched = [[0, 0], [1, 0], [1, 1], [0, 0]], (QUADRILATERAL, [range(4)])
    with pytest.raises(InputError, match="no volume; two of its nodes coincide, which `merge`"):
        build(*pinched)
    assert volume(build(*pinched, merge=True)) == pytest.approx(0.5)


def test_an_inverted_tetrahedron_is_refused():
    with pytest.raises(InputError, match="inverted"):
        build(CUBE, (TETRAHEDRON, [[0, 1, 3, 4], [0, 1, 3, 6]]))


def test_a_duplicate_cell_is_taken_once_and_keeps_its_sets():
    with pytest.warns(UserWarning, match="1 of its cells are duplicates"):
        source = build(
            CUBE, (HEXAHEDRON, [range(8)], "a"), (HEXAHEDRON, [np.roll(range(8), 4)], "b")
        )
    assert [volume(source, r) for r in (None, "a", "b")] == pytest.approx([1, 1, 1])


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(("box", "shape"), BOXES)
def test_coincident_nodes_are_warned_of_or_merged(box, shape, unit):
    halves = unit * box, unit * (box + np.array([1 + 1e-5, 0, 0]))
    with pytest.warns(UserWarning, match=f"{len(box) // 2} nodes that coincide.*merge"):
        two(*halves, shape)
    source = two(*halves, shape, merge=True)
    assert len(source.vertices) == 1.5 * len(box)
    assert len(Facets(source.cells).outline) == (6 if len(box) == 4 else 20)


@pytest.mark.parametrize(("box", "shape"), BOXES)
def test_a_thin_cell_is_neither_merged_nor_taken_for_a_cut(box, shape):
    thin = build(box * [1, 1e-7, 1], (shape, [range(len(box))]), merge=True)
    assert volume(thin) == pytest.approx(1e-7)


@pytest.mark.parametrize(("box", "shape"), BOXES)
def test_hanging_nodes_are_warned_of_even_after_merging(box, shape):
    with pytest.warns(UserWarning, match=r"hanging nodes.*as at \[1, "):
        two(box, box / 2 + np.array([1, 0, 0]), shape, merge=True)


@pytest.mark.parametrize("shift", [[2, 0, 0], [1, 1, 0]], ids=["apart", "hinged"])
@pytest.mark.parametrize(("box", "shape"), BOXES)
def test_pieces_that_share_no_facet_are_warned_of(box, shape, shift):
    with pytest.warns(UserWarning, match="2 pieces"):
        two(box, box + shift, shape, merge=True)


def test_a_flat_mesh_in_the_xz_plane_is_turned_into_the_xy_plane():
    with pytest.warns(Notice, match="its x and z become x and y"):
        source = build((SQUARE * [2, 3, 0] + [0, 0, 7])[:, [0, 2, 1]], HALVES)
    assert source.vertices.max(axis=0).tolist() == [2, 3]


def test_a_facet_on_nodes_of_its_own_is_joined_to_its_cell():
    with pytest.warns(Notice, match="joined.*1 of boundary 'right'"):
        source = build([*SQUARE, *SQUARE[1:3]], HALVES, (LINE, [[4, 5]], "right"))
    assert source.boundaries[1].tolist() == [[1, 2]]


@pytest.mark.parametrize("facet", [[1, 4], [1, 3]], ids=["off the mesh", "across it"])
def test_a_facet_that_is_no_side_of_a_cell_is_warned_of_by_name(facet):
    with pytest.warns(UserWarning, match="no load or support: 1 of boundary 'right'"):
        build([*SQUARE, [1, 0.5, 0]], HALVES, (LINE, [[1, 2], facet], "right"))


def test_a_line_that_leaves_the_solid_is_warned_of():
    with pytest.warns(UserWarning, match="leaves out its 1 lines off the cells"):
        build([*CUBE, [5, 5, 5]], (HEXAHEDRON, [range(8)]), (LINE, [[0, 1], [6, 8]]))


def test_a_node_set_names_the_whole_exterior_faces_that_it_spans():
    points = [*CUBE, *(CUBE[4:] + np.array([0, 0, 1]))]
    sets = [(None, "low", np.array([0, 1, 2, 3, 4, 5, 99])), (7, "", np.arange(4, 8))]
    source = build(points, (HEXAHEDRON, [range(8), range(4, 12)]), node_sets=sets)
    assert side(source, "low") == pytest.approx([2, 0.5, 0.25, 0.25])
    assert source.names.boundaries["nodeset 7"] == 7
    assert not len(source.boundaries[7])


def test_a_node_set_gives_way_to_facets_of_its_name_or_number():
    sets = [(None, "a", np.array([0, 1])), (None, "b", np.array([2, 3])), (5, "", np.array([0, 3]))]
    source = build(SQUARE, HALVES, (LINE, [[0, 1]], "a", "b", 5), node_sets=sets)
    assert set(source.names.boundaries) == {"a", "b", "b nodes", "nodeset 5"}
    centres = [side(source, key)[1:] for key in ("b", 5, "b nodes", "nodeset 5")]
    assert centres == [[0.5, 0], [0.5, 0], [0.5, 1], [0, 0.5]]
