"""A clamped block under a body force, on a mesh with no two cells alike, timed by stage.

Usage: uneven_run.py DIMENSION N SOLVER POISSON STEPS [TIME_STEP]

It prints its times, its peak memory and a check value as JSON. It also runs on zener 1.0.0, with
that version's folder first on PYTHONPATH.
"""

import json
import resource
import sys
import time

import zener
from scripts.bench.uneven import moved


def solve(d: int, n: int, solver: str, poisson: float, steps: int, step: float) -> None:
    began = time.process_time()
    mesh = zener.box([0] * d, [1] * d, [n] * d)
    points = mesh.coordinates.dat.data
    points[:] = moved(points, n)
    spring = zener.Stiffness.from_young_poisson(2 * (1 + poisson), poisson)
    solid = zener.Material.zener(1.0, spring, 3 * spring, relaxation_time=1.0)
    problem = zener.Problem(mesh, solid, [zener.Displacement("left")], body_force=[0, 1, 0][:d])
    simulation = zener.Simulation(
        problem, time_step=step, end_time=1e9, scheme="exponential", solver=solver, energy=False
    )
    ready = time.process_time()
    simulation.advance(steps)
    result = {"set_up_s": ready - began, "step_s": (time.process_time() - ready) / steps}
    result["peak_gb"] = mesh.comm.allreduce(
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    )
    if hasattr(simulation, "iterations"):
        result["iterations"] = simulation.iterations / steps
        if solver == "direct" and mesh.comm.size == 1:
            result["streamed_gb"] = simulation.streamed_bytes / 1e9
    values = simulation.state().displacement.dat.data_ro
    result["check"] = mesh.comm.allreduce((values**2).sum()) ** 0.5
    if mesh.comm.rank == 0:
        print(json.dumps(result))


if __name__ == "__main__":
    dimension, size, name, ratio, count, *length = sys.argv[1:]
    solve(
        int(dimension),
        int(size),
        name,
        float(ratio),
        int(count),
        float(length[0]) if length else 1 / int(size),
    )
