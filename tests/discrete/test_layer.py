"""The matched layer, against the unbounded solid."""

import numpy as np
import pytest
from firedrake import SpatialCoordinate

from scripts.bench import specfem
from tests import bars, rings
from tests.conftest import ENVIRONMENT
from zener import (
    Absorbing,
    Displacement,
    InputError,
    Material,
    Notice,
    PointForce,
    PointMoment,
    Problem,
    Roller,
    Simulation,
    Stiffness,
    box,
    ricker,
)
from zener.study.meshes import unstructured_square
from zener.verification import moment_response, ricker_response

ELASTIC = Material.from_wave_speeds(1, 1.8, 1)
LOSSY = Material.from_wave_speeds(
    1, 1.8, 1, qp=60, qs=30, reference_frequency=1, band=(0.5, 2), arm_count=1
)


def force(at):
    return PointForce(at, lambda t: ricker(t - 1.2, 1) * np.array([0.6, 0.8, 0.3][: len(at)]))


def traces(problem, receivers, **options):
    states = list(Simulation(problem, receivers=receivers, **options))
    assert bars.defect([state.energy for state in states]) < 1e-9
    return np.array([s.time - 1.2 for s in states]), np.array(
        [s.receivers.displacement for s in states]
    )


def misfit(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


@pytest.mark.slow
def test_a_wave_that_grazes_the_layer_of_a_narrow_strip():
    mesh = box((0, 0), (8, 2), (24, 6))
    problem = Problem(
        mesh, ELASTIC, [Absorbing("on_boundary", layer=2 / 3)], point_forces=[force((1.2, 1))]
    )
    times, found = traces(problem, [(6.8, 1.1)], time_step=0.06, end_time=8.4, degree=4)
    assert misfit(found[:, 0], ricker_response(ELASTIC, (5.6, 0.1), (0.6, 0.8), 1, times)) < 0.01


@pytest.mark.parametrize(
    ("scheme", "step"), [("sdirk4", 0.1), ("exponential", 0.0125), ("newmark", 0.0125)]
)
def test_every_scheme_lets_the_waves_out(scheme, step):
    problem = Problem(
        box((0, 0), (3, 3), (8, 8)),
        LOSSY,
        [Absorbing("on_boundary", layer=0.75)],
        point_forces=[force((1.2, 1.3))],
    )
    times, found = traces(problem, [(2, 1.9)], time_step=step, end_time=4, degree=4, scheme=scheme)
    assert misfit(found[:, 0], ricker_response(LOSSY, (0.8, 0.6), (0.6, 0.8), 1, times)) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    "moment", [[[1, 0.4], [0.4, -0.3]], [[1, 0], [0, 1]]], ids=["fault", "explosion"]
)
def test_a_moment_source_on_a_turned_unstructured_mesh(moment):
    mesh, turn = unstructured_square(16), np.array([[0.8, -0.6], [0.6, 0.8]])
    mesh.coordinates.dat.data[:] = 4 * (mesh.coordinates.dat.data - 0.5) @ turn.T
    source = PointMoment((-0.3, -0.2), lambda t: ricker(t - 1.2, 1) * np.array(moment))
    problem = Problem(mesh, LOSSY, [Absorbing("on_boundary", layer=1)], point_forces=[source])
    times, found = traces(problem, [(0.5, 0.4)], time_step=0.07, end_time=4, degree=4)
    assert misfit(found[:, 0], moment_response(LOSSY, (0.8, 0.6), moment, 1, times)) < 0.01
    across = np.linalg.norm(found[:, 0] @ [-0.6, 0.8]) / np.linalg.norm(found)
    assert across < 1e-3 if moment[0][1] == 0 else across > 0.1  # an explosion makes no shear wave


@pytest.mark.slow
def test_a_force_in_3d_gives_the_solution_of_stokes():
    """In one octant, between supports that stand for its mirror images."""
    mesh, point = box((0, 0, 0), (3, 3, 3), (6, 6, 6)), np.array([1.3, 1.1, 0.9])
    mirrors = [Displacement("left", (None, 0, 0)), Roller(["bottom", "back"])]
    sides = [*mirrors, Absorbing(["right", "top", "front"], layer=1)]
    source = PointForce((0, 0, 0), lambda t: (ricker(t - 6, 0.2) / 8, 0, 0))
    problem = Problem(mesh, ELASTIC, sides, point_forces=[source])
    times, found = traces(problem, [point], time_step=0.5, end_time=16, degree=3, solver="direct")
    r, wavelet = np.linalg.norm(point), np.vectorize(lambda t: ricker(t + 1.2 - 6, 0.2))
    along, delays = point * point[0] / r**2, np.linspace(r / 1.8, r, 99)
    near = np.trapezoid(delays * wavelet(times[:, None] - delays), delays) / r**2
    exact = (
        np.outer(near, 3 * along - [1, 0, 0]) + np.outer(wavelet(times - r / 1.8), along) / 1.8**2
    )
    exact -= np.outer(wavelet(times - r), along - [1, 0, 0])
    assert misfit(found[:, 0], exact / (4 * np.pi * r)) < 0.02


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::zener.Notice")
@pytest.mark.parametrize(
    "on", [["left", "right", "bottom"], ["left", "right"]], ids=["ground", "plate"]
)
def test_nothing_grows_over_twenty_times_the_duration(on):
    mesh = unstructured_square(10)
    mesh.coordinates.dat.data[:] *= [4, len(on) ** 2 / 3]
    y, top = SpatialCoordinate(mesh)[1], len(on) ** 2 / 3
    materials = {y > top / 2: Material.from_wave_speeds(1, 1.5, 0.7), y < top / 2: ELASTIC}
    problem = Problem(
        mesh, materials, [Absorbing(on, layer=1)], point_forces=[force((2, 0.9 * top))]
    )
    states = Simulation(problem, time_step=0.2, end_time=120).states(every=30)
    left = [state.energy.kinetic + state.energy.stored for state in states]
    assert left[-1] < left[10] < left[1]


@pytest.mark.parametrize(
    ("on", "layer", "message"),
    [
        ("left", 0.01, "thinner than the cells"),
        (["left", "right"], 0.5, "fills the whole mesh"),
        (lambda x, y: x + 0.01 * y < 0.005, 0.5, "only a part of the side"),
    ],
)
def test_a_side_that_a_layer_cannot_serve(on, layer, message):
    mesh = box((0, 0), (1, 1), (4, 4))
    on = on(*SpatialCoordinate(mesh)) if callable(on) else on
    with pytest.raises(InputError, match=message):
        Simulation(Problem(mesh, ELASTIC, [Absorbing(on, layer=layer)]), time_step=1, end_time=1)


def test_nor_can_it_serve_a_curve_or_a_material_with_backward_waves():
    ring, crystal = rings.ring(2, 24), Stiffness.from_voigt([[4, 7.5, 0], [7.5, 20, 0], [0, 0, 2]])
    for problem, message in (
        (Problem(ring, ELASTIC, [Absorbing(rings.sides(ring)[1], layer=0.5)]), "curved"),
        (Problem(ring, ELASTIC, [Absorbing(rings.sides(ring)[0], layer=0.5)]), "reaches beyond"),
        (Problem(bars.mesh_of(2), Material(1, crystal), [Absorbing("left", layer=0.5)]), "amplify"),
    ):
        with pytest.raises(InputError, match=message):
            Simulation(problem, time_step=1, end_time=1)


def test_a_point_in_the_layer_and_a_waveguide_are_warned_of():
    problem = Problem(bars.mesh_of(2), ELASTIC, [Absorbing("left", layer=0.5)])
    with (
        pytest.warns(Notice, match="waveguide"),
        pytest.warns(UserWarning, match="lies in the matched layer"),
    ):
        Simulation(problem, time_step=1, end_time=1, receivers=[(0.1, 0.1)])


@pytest.mark.slow
def test_specfem2ds_benchmark_at_the_receiver_and_near_it():
    assert max(specfem.misfits(ENVIRONMENT).values()) < 0.004
