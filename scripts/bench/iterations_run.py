"""Iterations of the iterative solver on the uneven block. Usage: iterations_run.py [base]

It prints a row for each case as JSON. Each counts the first solve, which has no starting guess.
"""

import json
import sys

from firedrake import COMM_WORLD

from scripts.bench.uneven_run import block, simulate

BASE = {"n": 6, "courant": 1.0, "poisson": 0.3, "jump": 1.0}  # courant: the step times n
STATIC = {"courant": float("inf")}
CHANGES: list[dict[str, float]] = [
    {"n": 3},
    {"n": 12},
    *({"courant": courant} for courant in (0.01, 100.0)),
    STATIC,
    *(STATIC | {"n": n} for n in (3, 12)),
    {"jump": 1e4},
    STATIC | {"jump": 1e4},
]


def count(n: int, courant: float, poisson: float, jump: float) -> int:
    """An infinite `courant` stands for the quasi-static problem, whose first solve is at time 0."""
    inertia = courant < float("inf")
    step = courant / n if inertia else 1.0
    simulation = simulate(block(3, n, poisson, jump), "iterative", step, inertia=inertia)
    before = simulation.iterations
    simulation.advance()
    return simulation.iterations - before


if __name__ == "__main__":
    cases = [
        BASE | change | {"poisson": poisson}
        for change in ([{}] if sys.argv[1:] else [{}, *CHANGES])
        for poisson in (0.3, 0.4999)
    ]
    if not sys.argv[1:]:
        cases += [BASE | {"poisson": poisson} for poisson in (0.0, 0.43, 0.45, 0.49, 0.499999)]
    rows = [case | {"ranks": COMM_WORLD.size, "iterations": count(**case)} for case in cases]  # type: ignore[arg-type]
    if COMM_WORLD.rank == 0:
        print(json.dumps(rows))
