"""What curved cells along the boundary add to a step. Usage: curved_run.py [WORD ...]

The solid is a quarter of a tube, and it takes turns with the same mesh left straight. It prints a
row for each case as JSON, in CPU seconds. Words select among the cases.
"""

import gc
import json
import sys
import time
from typing import Any

import numpy as np

import zener
from scripts.bench.uneven import moved

CASES = [
    *((2, n, "direct", scheme) for n in (32, 64, 128) for scheme in ("exponential", "sdirk4")),
    *((3, 10, solver, "exponential") for solver in ("direct", "iterative")),
]


def tube(d: int, n: int, *, curved: bool) -> zener.Problem:
    """No two of its cells are alike."""
    mesh = zener.box([0] * d, [1] * d, [n] * d)
    points = mesh.coordinates.dat.data
    points[:] = moved(points, n)
    radius, angle = 1 + points[:, :1], np.pi / 2 * points[:, 1:2]
    points[:, :2] = radius * np.hstack([np.cos(angle), np.sin(angle)])
    spring = zener.Stiffness.from_young_poisson(2.6, 0.3)
    solid = zener.Material.zener(1.0, spring, 3 * spring, relaxation_time=1.0)
    held: list[Any] = [zener.Displacement("bottom"), zener.Pressure("left", lambda t: t)]
    return zener.Problem(zener.bend(mesh) if curved else mesh, solid, held)


def measure(d: int, n: int, solver: str, scheme: str) -> dict[str, Any]:
    """The steps keep the energy balance, as those of a run do."""
    options: dict[str, Any] = {
        "time_step": 1 / n,
        "end_time": 1,
        "scheme": scheme,
        "solver": solver,
    }
    simulations, set_up, steps = [], [], 20 if d == 2 else 4
    for curved in (False, True):
        zener.Simulation(tube(d, 4, curved=curved), **options).advance()  # compiles the kernels
        problem, began = tube(d, n, curved=curved), time.process_time()
        simulations.append(zener.Simulation(problem, **options))
        simulations[-1].advance()
        set_up.append(time.process_time() - began)
    gc.collect()
    seconds = np.zeros((steps, 2))
    for step, index in np.ndindex(seconds.shape):
        began = time.process_time()
        simulations[index].advance()
        seconds[step, index] = time.process_time() - began
    straight, bent = np.median(seconds, axis=0)
    is_curved = simulations[1].state().coefficients[0].cells.maps.curved
    case = {"cells": len(is_curved), "curved": int(is_curved.sum()), "solver": solver}
    times = {"set_up_ratio": set_up[1] / set_up[0], "step_s": bent, "ratio": bent / straight}
    return {"case": f"{d}D"} | case | {"scheme": scheme} | times


if __name__ == "__main__":
    cases = [case for case in CASES if all(word in map(str, case) for word in sys.argv[1:])]
    print(json.dumps([measure(*case) for case in cases]))
