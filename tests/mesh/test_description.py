import numpy as np
import pytest
from matplotlib.image import imread

from tests.mesh.samples import bar, make
from zener import InputError
from zener.mesh.description import describe_mesh


def test_the_description_has_what_a_case_needs(tmp_path):
    seam = 'Physical Curve("seam", 7) = Curve In BoundingBox{0.9, -1, -1, 1.1, 2, 2};'
    _, *lines = describe_mesh(make(tmp_path, bar(2, True) + seam)).splitlines()
    assert lines == [
        "cells       16 triangles, of size 0.707 to 1.12",
        "extent      x from 0 to 3, y from 0 to 1; area 3",
        "region      soft (1): 8 cells, area 1",
        "region      hard (2): 8 cells, area 2",
        "boundary    wall (3): 2 facets, x = 0, y from 0 to 1; length 1",
        "boundary    tip (4): 2 facets, x = 3, y from 0 to 1; length 1",
        "boundary    seam (7): no facet on the outside",
    ]


def test_a_mesh_with_no_sets_is_told_of_where(tmp_path):
    text = describe_mesh(make(tmp_path, bar(3) + "Delete Physicals;"))
    assert "96 cells are in no region" in text
    assert "where = " in text


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 3])
def test_the_picture_shows_regions_and_boundaries_whatever_their_names(d, tmp_path):
    path = make(tmp_path, bar(d).replace("tip", r"$\\nonsense^$"))
    describe_mesh(path, tmp_path / "a.png")
    red, _, blue = np.moveaxis(imread(tmp_path / "a.png")[..., :3], 2, 0)
    assert (blue > red + 0.3).any()
    assert (red > blue + 0.3).any()
    for name in ("absent/a.png", "a.doc"):
        with pytest.raises(InputError, match="cannot draw the mesh"):
            describe_mesh(path, tmp_path / name)
