"""Receivers and sources that go through patches of cells."""

import numpy as np
import pytest
from firedrake import Constant, SpatialCoordinate, as_vector, conditional, cos, sin

from zener import (
    InputError,
    Material,
    Notice,
    PointForce,
    PointMoment,
    Problem,
    Simulation,
    Stiffness,
    box,
    ricker,
)
from zener.discrete.discretisation import Discretisation
from zener.study.meshes import unstructured_square

SOLID = Material(1, Stiffness.from_lame(1, 1))
PLACES = [(0.5, 0.5), (0.4375, 0.5), (0.43, 0.61), (0.5, 1), (0.47, 1), (0.3, 0.97), (1, 1)]


def read(space, field, points, patches=True):
    return space.points("a point", points, patches=patches).vectors(
        space.project(field, space.vectors)
    )


@pytest.mark.parametrize("degree", [2, 3])
def test_a_patch_reads_a_wave_better_than_its_cell_does_even_at_a_surface(degree):
    mesh = box((0, 0), (1, 1), (8, 8))
    x, y = SpatialCoordinate(mesh)
    space, wave = (
        Discretisation(Problem(mesh, SOLID), degree),
        as_vector([sin(5 * x + 3 * y), cos(2 * x - 6 * y)]),
    )
    exact = [(np.sin(5 * a + 3 * b), np.cos(2 * a - 6 * b)) for a, b in PLACES]
    patch, cell = (
        np.linalg.norm(read(space, wave, PLACES, p) - exact, axis=1) for p in (True, False)
    )
    assert (patch < cell).all()
    assert patch[:3].max() < 0.1 * cell[:3].min()


@pytest.mark.parametrize("graded", [False, True])
def test_a_kink_between_materials_is_read_exactly(graded):
    mesh = unstructured_square(8)
    x, y = SpatialCoordinate(mesh)
    materials = {y < 0.5: SOLID, y > 0.5: Material(1, Stiffness.from_lame(1, 1.1))}
    if graded:
        materials = Material(1, Stiffness.from_lame(1, conditional(y < 0.5, 1, 1.1)))
    points = [(0.4, 0.5), (0.52, 0.49), (0.3, 0.53)]
    found = read(Discretisation(Problem(mesh, materials), 2), as_vector([abs(y - 0.5), x]), points)
    assert found == pytest.approx(np.array([(abs(b - 0.5), a) for a, b in points]), abs=1e-12)


@pytest.mark.parametrize("d", [2, 3])
def test_a_force_and_a_receiver_are_reciprocal(d):
    here, there = [0.5, 0.5, 0.5][:d], [0.83, 1, 0.21][:d]

    def response(source, axis, receiver):
        force = PointForce(source, lambda t: ricker(t - 0.2, 2) * np.eye(d)[axis])
        problem = Problem(box([0] * d, [1] * d, [12 - 3 * d] * d), SOLID, point_forces=[force])
        return (
            Simulation(problem, time_step=0.05, end_time=0.5, receivers=[receiver])
            .run()
            .receivers.displacement[0]
        )

    assert response(here, 0, there)[1] == pytest.approx(response(there, 1, here)[0], rel=1e-11)


@pytest.mark.parametrize(("d", "degree"), [(2, 1), (2, 2), (3, 2)])
def test_a_moment_does_its_work_on_the_gradient(d, degree):
    mesh, random = box([0] * d, [1, 2, 3][:d], [4] * d), np.random.default_rng(0)
    moment, gradient = random.normal(size=(2, d, d))
    source = PointMoment([0.5, 0.9, 1.5][:d], moment + moment.T)
    space = Discretisation(Problem(mesh, SOLID, point_forces=[source]), degree)
    means = space.cells.volumes[:, None] * space.force(0.0, space.zeros(space.vectors))[:, 0]
    assert means.sum(axis=0) == pytest.approx(np.zeros(d), abs=1e-11)
    linear = space.project(Constant(gradient) * SpatialCoordinate(mesh), space.vectors)
    work = np.einsum(
        "c,cai,cai", space.cells.volumes, space.force(0.0, space.zeros(space.vectors)), linear
    )
    assert work == pytest.approx(np.vdot(moment + moment.T, gradient))


def test_a_moment_must_be_symmetric():
    problem = Problem(
        box((0, 0), (1, 1), (4, 4)), SOLID, point_forces=[PointMoment((0.5, 0.5), [[0, 1], [0, 0]])]
    )
    with pytest.raises(InputError, match="must be symmetric"):
        Simulation(problem, time_step=0.1, end_time=1)


def test_a_moment_on_the_boundary_gives_a_notice():
    sources = [PointMoment(at, np.eye(2)) for at in ((0.5, 0.5), (0.43, 0.61), (0.5, 1))]
    with pytest.warns(Notice, match=r"\[0.5, 1\] has cells on one side") as caught:
        Discretisation(Problem(box((0, 0), (1, 1), (8, 8)), SOLID, point_forces=sources), 2)
    assert len(caught) == 1
