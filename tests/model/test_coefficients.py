import numpy as np
import pytest
from firedrake import SpatialCoordinate

from zener import Arm, InputError, Material, Problem, Stiffness, box
from zener.mesh.parts import cell_vertices
from zener.model.coefficients import coefficients

BAND = {"reference_frequency": 2.5, "band": (0.1, 10)}
UNIT = Stiffness.from_lame(1, 1)
# Each takes a coordinate between 0 and 1, as UFL or as a number.
SOLIDS = {
    "lame": lambda y: Material(1 + y, Stiffness.from_lame(y, 2), [Arm(y * UNIT, 1 + y)]),
    "maxwell": lambda y: Material(None, 0 * UNIT, [Arm(Stiffness.from_bulk_shear(3, y), 2)]),
    "voigt": lambda y: Material(1, Stiffness.from_voigt(np.diag([1, 2, 3, 4, 5, 6])) + UNIT * y),
    "prony": lambda y: Material.prony(
        1, Stiffness.from_young_poisson(1 + y, y / 2), [(0.3, 0.1, y)], moduli="long-term"
    ),
    "times": lambda y: Material(1, UNIT, [Arm(UNIT, n + y) for n in range(6)]),
    "qp": lambda y: Material.from_wave_speeds(1 + y, 2 + y * y * y * y, 1, qp=121, qs=40, **BAND),
    "qmu": lambda y: Material.from_wave_speeds(2, 3, 1 + y, qkappa=200, qmu=40, **BAND),
}


@pytest.mark.parametrize("d", [2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", [pytest.param(kind, marks=pytest.mark.slow) for kind in SOLIDS])
def test_each_cell_has_the_material_that_the_numbers_at_its_centre_give(kind, d, monkeypatch):
    monkeypatch.setattr("zener.model.coefficients._BATCH", 3)
    mesh = box([0] * d, [1] * d, [2, 3, 1][:d])
    x, y, *_ = SpatialCoordinate(mesh)
    found = coefficients(Problem(mesh, {x < 0.5: Material(7, UNIT), x > 0.5: SOLIDS[kind](y)}))
    for group, centre in zip(found.group, cell_vertices(mesh).mean(axis=1), strict=True):
        solid = Material(7, UNIT) if centre[0] < 0.5 else SOLIDS[kind](centre[1]).in_dimension(d)
        spare = len(found.arms) - len(solid.arms)
        springs = [*solid.springs, *[0 * UNIT] * spare]
        assert found.material[group] == (centre[0] > 0.5)
        assert np.allclose(found.density[group], solid.density or np.nan, equal_nan=True)
        assert np.allclose(
            [found.relaxed[group], *found.arms[:, group]],
            [s.tensor(d) for s in springs],
            rtol=1e-11,
        )
        assert np.allclose(found.out_of_plane[:, group], [s.out_of_plane() for s in springs])
        times = [arm.relaxation_time for arm in solid.arms] + [1] * spare
        assert np.allclose(found.relaxation_times[:, group], times)


def test_cells_of_one_constant_material_are_one_group():
    found = coefficients(
        Problem(box((0, 0), (1, 1), (3, 3)), Material(1, Stiffness.from_voigt(np.eye(3))))
    )
    assert found.group.tolist() == [0] * 18
    assert found.arms.shape == (0, 1, 4, 4)
    assert np.isnan(found.out_of_plane).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda s: Material(s, UNIT), "density must be positive, got -0.0666"),
        (lambda s: Material(1, Stiffness.from_young_poisson(s, 0.3)), "young .* not be negative"),
        (lambda s: Material(1, Stiffness.from_lame(1, s)), "relaxed stiffness .* lambda and mu"),
        (lambda s: Material(1, UNIT, [Arm(UNIT, s)]), "arm 1: relaxation_time must be positive"),
        (lambda s: Material(1, UNIT, [Arm(s * UNIT, 1)]), "stiffness of arm 1 must be"),
        (
            lambda s: Material(1, Stiffness.from_voigt([[1, 0, 0], [0, s, 0], [0, 0, 1]])),
            "the relaxed",
        ),
        (lambda s: Material.from_wave_speeds(1, s + 1, 1), "vp must exceed vs"),
    ],
)
def test_a_fault_in_one_cell_is_named_with_its_place(make, message):
    mesh = box((0, 0), (1, 1), (1, 1))
    problem = Problem(mesh, make(0.6 - SpatialCoordinate(mesh)[1]))
    with pytest.raises(InputError, match=rf"material 1: .*{message}.*cell at \(0.\d+, 0.666667\)"):
        coefficients(problem)
