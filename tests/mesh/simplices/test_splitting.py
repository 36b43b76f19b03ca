from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.mesh.samples import CUBE, build, side, volume
from zener import InputError
from zener.mesh.contents import HEXAHEDRON, PRISM, PYRAMID, QUADRILATERAL, TETRAHEDRON
from zener.mesh.simplices.tables import Facets, among, row_keys

pytestmark = pytest.mark.filterwarnings("error")
# Ways to fill a cube whose faces are all quadrilaterals or all seen alike. Node 8 is its centre.
FILLINGS = [
    [(HEXAHEDRON, range(8))],
    [(PYRAMID, [*face, 8]) for face in HEXAHEDRON.faces],
    [(PRISM, [0, 1, 2, 4, 5, 6]), (PRISM, [0, 2, 3, 4, 6, 7])],
    [(HEXAHEDRON, [0, 1, 2, 2, 4, 5, 6, 6]), (HEXAHEDRON, [0, 2, 3, 3, 4, 6, 7, 7])],
]
TURNS = [
    [0, 1, 2, 3, 4, 5, 6, 7],
    [1, 2, 3, 0, 5, 6, 7, 4],
    [4, 5, 1, 0, 7, 6, 2, 3],
    [4, 5, 6, 7, 0, 1, 2, 3],
]


@settings(max_examples=60)
@given(seed=st.integers(0, 2**32), warp=st.sampled_from([0, 0.15]))
def test_splitting_conforms_and_keeps_the_volume_under_any_numbering(seed, warp):
    random, n = np.random.default_rng(seed), 3
    points = np.array(list(product(np.arange(2 * n + 1) / 2, repeat=3)))
    number = random.permutation(len(points)).reshape([2 * n + 1] * 3)
    blocks, tops = [], []
    for i, j in product(range(n), repeat=2):
        prisms = random.random() < 0.3  # a whole column, since their ends are triangles
        for k in range(n):
            places = (2 * (np.vstack([CUBE, [0.5] * 3]) + np.array([i, j, k]))).astype(int)
            nodes = number[tuple(places.T)]
            tops += [(QUADRILATERAL, [nodes[4:8].copy()], "top")] * (k == n - 1)
            for turn in random.integers(4, size=0 if prisms else 5):
                nodes[:8] = nodes[TURNS[turn]]
            filling = FILLINGS[2 + (i + j) % 2 if prisms else random.integers(2)]
            blocks += [(shape, [nodes[list(corners)]], f"layer {k}") for shape, corners in filling]
    inner = (points > 0) & (points < n)  # the sides of the box stay flat
    moved = np.empty_like(points)
    moved[number.ravel()] = points + warp * inner * random.uniform(-1, 1, points.shape)
    source = build(moved, *blocks, *tops)

    outline = Facets(source.cells).outline
    corners = source.vertices[outline]
    assert ((corners == 0).all(axis=1) | (corners == n).all(axis=1)).any(axis=1).all()
    assert volume(source) == pytest.approx(n**3)
    assert volume(source, "layer 1") == pytest.approx(n**2, rel=warp or 1e-12)
    assert among(source.boundaries[source.names.boundaries["top"]], outline).all()
    assert side(source, "top") == pytest.approx([n**2, n / 2, n / 2, n])


@pytest.mark.parametrize("start", range(4))
def test_a_quadrilateral_with_a_reflex_corner_is_cut_through_it(start):
    dart = np.roll([[0, 0], [2, 1], [0, 2], [1, 1]], start, axis=0)
    assert volume(build(dart, (QUADRILATERAL, [range(4)]))) == pytest.approx(1)
    prism = [[*point, z] for z in (0, 1) for point in dart]
    prism = np.array(prism, float)
    prism[prism[:, 0] == 1, 0] = 0.1
    assert volume(build(prism, (HEXAHEDRON, [range(8)]))) == pytest.approx(1.9)


@pytest.mark.parametrize("halves", [[[4, 5, 6], [4, 6, 7]], [[5, 6, 7], [5, 7, 4]]])
def test_a_hexahedron_is_split_to_match_the_tetrahedra_on_it(halves):
    roof = TETRAHEDRON, [[*half, 8] for half in halves]
    source = build([*CUBE, [0.5, 0.5, 4]], (HEXAHEDRON, [range(8)]), roof)
    assert len(Facets(source.cells).outline) == 14
    assert volume(source) == pytest.approx(2)


@pytest.mark.parametrize(
    ("points", "shape", "nodes"),
    [(CUBE[:4], QUADRILATERAL, [0, 1, 3, 2]), (CUBE, HEXAHEDRON, [0, 1, 3, 2, 4, 5, 7, 6])],
)
def test_a_twisted_cell_is_refused(points, shape, nodes):
    with pytest.raises(InputError, match=r"the cell at \[0.5, 0.5.* is twisted"):
        build(points, (shape, [nodes]))


def test_keys_keep_the_order_of_rows_too_wide_for_one_integer():
    rows = np.random.default_rng(0).integers(3, size=(200, 8)) * 10**7
    expected = np.unique(rows, axis=0, return_inverse=True)[1]
    assert (np.unique(row_keys(rows), return_inverse=True)[1] == expected).all()
