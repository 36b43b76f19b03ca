"""Seismograms of a point force in a solid with three arms, against the Green's function.

The medium, the source and the receiver are those of SPECFEM2D's viscoelastic amplitude benchmark,
after Carcione, Kosloff and Kosloff (1988). Units are SI.
"""

from typing import Any

import numpy as np

from zener import Absorbing, Arm, Material, PointForce, Problem, Simulation, Stiffness, box, ricker
from zener.study import Sweep
from zener.verification import ricker_response


def plane(bulk: float, mu: float) -> Stiffness:
    """The stiffness with this 2D bulk modulus λ + μ."""
    return Stiffness.from_lame(bulk - mu, mu)


ROCK = Material(
    2000.0,
    plane(9.549405582e9, 7.750113497e9),
    [
        Arm(plane(7.59885942e8, 6.89780218e8), 8.841941283e-2),
        Arm(plane(6.69012121e8, 6.12651430e8), 8.841941283e-3),
        Arm(plane(8.93979865e8, 8.26787397e8), 8.841941283e-4),
    ],
)
RECEIVER, FREQUENCY = (500.0, 500.0), 18.0
DELAY, END = 0.08, 0.45  # the wavelet's peak after the start, and the end after the peak


def run(n: int) -> dict[str, Any]:
    """The relative L² misfits with n x n squares of degree 6 and 100 n steps."""
    problem = Problem(
        box((-550, -550), (1050, 1050), (n, n)),
        ROCK,
        [Absorbing("on_boundary", FREQUENCY)],
        point_forces=[PointForce((0, 0), lambda t: (0, ricker(t - DELAY, FREQUENCY)))],
    )
    simulation = Simulation(
        problem,
        time_step=(DELAY + END) / (100 * n),
        end_time=DELAY + END,
        degree=6,
        receivers=[RECEIVER],
        energy=False,
    )
    samples = [(s.time - DELAY, *s.receivers.displacement[0]) for s in simulation.states(n // 2)]
    times, computed = np.array(samples)[:, 0], np.array(samples)[:, 1:]
    exact = ricker_response(ROCK, RECEIVER, (0, 1), FREQUENCY, times)
    misfit = np.linalg.norm(computed - exact, axis=0) / np.linalg.norm(exact, axis=0)
    columns = ("time", "ux", "uy", "ux_exact", "uy_exact")
    traces = dict(zip(columns, (times, *computed.T, *exact.T), strict=True))
    return {"e_ux": misfit[0], "e_uy": misfit[1], "traces": traces}


if __name__ == "__main__":
    Sweep(run, [4, 6, 18, 36]).main()
