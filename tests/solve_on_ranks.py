"""Prints numbers from several runs as JSON. It is the same script on any number of ranks."""

import json
from dataclasses import astuple

from firedrake import COMM_WORLD

from tests.test_simulation import busy_problem
from zener import Displacement, Problem, Simulation, Traction, box
from zener.study import paper
from zener.verification import measure_errors


def readings(problem, **options):
    d = problem.dimension
    points = [[0.5] * d, [0.9, 0.13, 0.4][:d], [1] * d]
    state = Simulation(problem, time_step=0.1, end_time=0.5, receivers=points, **options).run()
    return [*astuple(state.energy), *(v for part in astuple(state.receivers) for v in part.ravel())]


def cube():
    conditions = [Displacement("left"), Traction("right", lambda t: (t, t, 0))]
    return Problem(box((0, 0, 0), (1, 1, 1), (3, 3, 3)), paper.solid(), conditions)


def results():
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
        "direct": readings(cube(), solver="direct"),
        "iterative": readings(cube(), solver="iterative"),
    }


if __name__ == "__main__":
    found = results()
    if COMM_WORLD.rank == 0:
        print(json.dumps(found))
