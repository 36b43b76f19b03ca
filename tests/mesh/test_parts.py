import unicodedata

import numpy as np
import pytest
from firedrake import (
    COMM_WORLD,
    And,
    PeriodicUnitSquareMesh,
    SpatialCoordinate,
)

from zener import InputError, box
from zener.mesh.parts import Names, boundary_facets, cell_vertices, check_mesh, give_names
from zener.mesh.triangulation import Triangulation, distribute


@pytest.mark.slow
@pytest.mark.parametrize("d", [2, 3])
def test_a_condition_picks_the_exterior_facets_whose_centres_satisfy_it(d):
    mesh = box([0] * d, [2] * d, [2] * d)
    x, y, *_ = SpatialCoordinate(mesh)
    right = boundary_facets(mesh, "right")
    assert (boundary_facets(mesh, x > 1.99) == right).all()
    upper = cell_vertices(mesh).mean(axis=1)[:, 1:2] > 1
    assert (boundary_facets(mesh, And(x > 1.99, y > 1)) == right & upper).all()
    assert (boundary_facets(mesh, x > -1) == boundary_facets(mesh, "on_boundary")).all()
    with pytest.raises(InputError, match="no facet of the boundary"):
        boundary_facets(mesh, abs(x - 1) < 0.01, whole=True)


@pytest.mark.parametrize(("stored", "asked"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_names_compare_in_one_normal_form(stored, asked):
    names = Names(boundaries={unicodedata.normalize(stored, "côté"): 2})
    mesh = give_names(box((0, 0), (1, 1), (1, 1)), names)
    for name in ("côté", "CÔTÉ"):
        found = boundary_facets(mesh, unicodedata.normalize(asked, name))
        assert (found == boundary_facets(mesh, 2)).all()


@pytest.mark.slow
@pytest.mark.parametrize("use", [check_mesh, cell_vertices])
def test_periodic_meshes_are_refused_by_name(use):
    with pytest.raises(InputError, match="periodic"):
        use(PeriodicUnitSquareMesh(3, 3))


def test_a_boundary_that_is_partly_inside_is_warned_of():
    square = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
    sides = {1: np.array([[0, 1], [1, 2]]), 2: np.array([[0, 1], [0, 2]])}
    source = Triangulation(square, np.array([[0, 1, 2], [0, 2, 3]]), boundaries=sides)
    mesh = distribute(source, COMM_WORLD)
    with pytest.warns(UserWarning, match="also has facets inside") as caught:
        assert [boundary_facets(mesh, number).sum() for number in sides] == [2, 1]
    assert len(caught) == 1
