"""Prints numbers from several runs as JSON. It is the same script on any number of ranks."""

import json
from dataclasses import astuple

from firedrake import COMM_WORLD, SpatialCoordinate
from ufl import And

from tests import rings
from tests.reduced.test_creep import bracket
from tests.test_simulation import busy_problem
from zener import (
    Absorbing,
    Displacement,
    Force,
    Harmonic,
    Modes,
    PointMoment,
    Pressure,
    Problem,
    Roller,
    Simulation,
    Spring,
    Traction,
    box,
)
from zener.study import paper
from zener.study.meshes import unstructured_square
from zener.verification import measure_errors


def readings(problem, **options):
    d = problem.dimension
    points = [[0.5] * d, [0.9, 0.13, 0.4][:d], [1] * d]
    state = Simulation(
        problem, **{"time_step": 0.1, "end_time": 0.5, "receivers": points} | options
    ).run()
    return [*astuple(state.energy), *(v for part in astuple(state.receivers) for v in part.ravel())]


def cube(lam=1):
    conditions = [Displacement("left"), Traction("right", lambda t: (t, t, 0))]
    return Problem(box((0, 0, 0), (1, 1, 1), (3, 3, 3)), paper.solid(lam), conditions)


def two_rings():
    """One turns in a curved roller, and nothing holds the other."""
    mesh = rings.ring(2, 24)
    (inner, outer), (x, y) = rings.sides(mesh), SpatialCoordinate(mesh)
    loads = [Roller(outer), Traction(inner, lambda t: (-y * t, x * t))]
    return Problem(mesh, paper.solid(), loads), Problem(mesh, paper.solid(), [Pressure(inner, 1)])


def layered():
    source = PointMoment((0.5, 0.5), lambda t: [[t, 0.2], [0.2, 0]])
    sides = [Absorbing(["left", "bottom"], layer=0.3)]
    return Problem(unstructured_square(10), paper.solid(), sides, point_forces=[source])


def sprung():
    """Only a spring holds it, and not sideways."""
    mesh = box((0, 0), (1, 1), (4, 4))
    x, y = SpatialCoordinate(mesh)
    sides = [Spring("bottom", 1 + x), Force(And(y > 0.999, x < 0.3), lambda t: (0, -t))]
    return Problem(mesh, paper.solid(), sides)


def vibrations():
    """A free cube has repeated modes, whose shapes must not depend on the ranks either."""
    mesh, options = box((0, 0, 0), (1, 1, 1), (2, 2, 2)), {"receivers": [(0.9, 0.2, 0.4)]}
    problem = Problem(mesh, paper.solid(), [Traction("right", (1, 1, 0))])
    response = Harmonic(problem, frequencies=[0.1, 0.5, 1], **options)
    modes = Modes(problem, count=4, **options)
    parts = [response.receivers.stress, response.reaction("right"), modes.exponents]
    return [v for part in (*parts, modes.receivers.displacement) for v in part.ravel().view(float)]


def results():
    turning, free = two_rings()
    long = {"time_step": 1e3, "end_time": 2e3, "receivers": [(1.2, 1.4), (-1.5, 0)]}
    return {
        "table 2": list(
            measure_errors(paper.uniform(8, 15000, 3), ["e_p", "e_r"], steps=8).values()
        ),
        "table 3": list(measure_errors(paper.layered(8, 0.05), steps=8).values()),
        "reference": list(
            measure_errors(paper.uniform(4, 1, 1), steps=4, solver="monolithic").values()
        ),
        "exponential": readings(busy_problem(), scheme="exponential"),
        "newmark": readings(busy_problem(), scheme="newmark"),
        "strips": readings(busy_problem(mesh=box((0, 0), (1, 1), (34, 32)))),
        "patches": readings(busy_problem(mesh=box((0, 0), (1, 1), (21, 26)))),
        "sdirk4": readings(busy_problem(), scheme="sdirk4"),
        "turning": readings(turning, **long),
        "free": readings(free, inertia=False, tolerance=1e-3, **long),
        "sprung": readings(sprung(), inertia=False),
        "krylov": readings(
            bracket(), inertia=False, tolerance=1e-4, **long | {"receivers": [(3, 1)]}
        ),
        "frequencies": vibrations(),
        "layer": readings(layered()),
        "forms": readings(busy_problem(), scheme="newmark", cells="forms"),
        "forms in a layer": readings(layered(), cells="forms"),
        "gg": readings(busy_problem(), elements="gg", scheme="exponential"),
        "forms in 3D": readings(cube(), cells="forms", solver="iterative", scheme="exponential"),
        "incompressible": readings(cube(15000), solver="iterative"),
        "direct": readings(cube(), solver="direct"),
        "iterative": readings(cube(), solver="iterative"),
    }


if __name__ == "__main__":
    found = results()
    if COMM_WORLD.rank == 0:
        print(json.dumps(found))
