"""Prints, as JSON, by how many bytes a rank's memory grows over many runs, and over many steps."""

import gc
import json

import psutil
from firedrake import COMM_WORLD

from tests import bars
from zener import Displacement, Problem, Simulation, Traction, box


def problem(cells):
    d = len(cells)
    loads = [Displacement("left"), Traction("right", [1, 0, 0][:d])]
    return Problem(box([0] * d, [1] * d, cells), bars.solid(1.0, [(1.0, 1.0)]), loads)


def growth(action, times):
    sizes = []
    for _ in range(3 + times):
        action()
        gc.collect()
        sizes.append(psutil.Process().memory_info().rss)
    return COMM_WORLD.allreduce(sizes[-1] - sizes[2], max)


def growths():
    posed = problem([3, 3, 3])
    found = {
        "runs": growth(lambda: Simulation(posed, time_step=1e-2, end_time=1, solver="direct"), 10)
    }
    stops = [1e-3 * n**1.5 for n in range(1, 30)]  # each needs a step of its own
    for cells, solver in (([24, 24], "direct"), ([3, 3, 3], "direct"), ([3, 3, 3], "iterative")):
        options = {"tolerance": 0.1, "stops": stops, "inertia": False, "solver": solver}
        simulation = Simulation(problem(cells), time_step=1, end_time=1, scheme="sdirk4", **options)
        found[f"{len(cells)}D {solver}"] = growth(simulation.advance, 10)
        assert simulation.factorisations > 13
    return found


if __name__ == "__main__":
    result = growths()
    if COMM_WORLD.rank == 0:
        print(json.dumps(result))
