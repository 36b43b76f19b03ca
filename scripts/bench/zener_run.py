"""The run of `experiments.convergence`, timed by stage. Usage: zener_run.py N SOLVER

It prints its errors, times and peak memory as JSON.
"""

import gc
import json
import resource
import sys
import time

from experiments.convergence.__main__ import DISPLACEMENT, ERRORS, MATERIAL
from zener import Simulation, box
from zener.verification import ManufacturedSolution
from zener.verification.norms import Errors


def solve(n: int, solver: str) -> None:
    began = time.process_time()
    mesh = box((0, 0), (1, 1), (n, n))
    solution = ManufacturedSolution(mesh, MATERIAL, DISPLACEMENT)
    simulation = Simulation(
        solution.problem,
        time_step=1 / n,
        end_time=1,
        scheme="newmark",
        solver=solver,
        energy=False,
        start=solution.fields,
    )
    simulation.advance()  # the second level is given, not solved for
    ready = time.process_time()
    simulation.advance(n - 3)
    result = {"set_up_s": ready - began, "step_s": (time.process_time() - ready) / (n - 3)}
    if solver == "direct" and mesh.comm.size == 1:
        result["streamed_gb"] = simulation.streamed_bytes / 1e9
    errors = Errors(solution, list(simulation))
    del simulation
    result |= {name: getattr(errors, name)() for name in ERRORS}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    result["peak_gb"] = mesh.comm.allreduce(peak)
    if mesh.comm.rank == 0:
        print(json.dumps(result))


if __name__ == "__main__":
    gc.freeze()  # as the experiment's sweep does
    solve(int(sys.argv[1]), sys.argv[2])
