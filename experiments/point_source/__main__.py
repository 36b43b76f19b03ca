"""Seismograms of point sources in a solid with three arms, against the Green's function.

The medium, the force and the receiver are those of SPECFEM2D's viscoelastic amplitude benchmark,
after Carcione, Kosloff and Kosloff (1988). Units are SI.
"""

from typing import Any

import numpy as np

from zener import (
    Absorbing,
    Arm,
    Material,
    PointForce,
    PointMoment,
    Problem,
    Simulation,
    Stiffness,
    box,
    ricker,
)
from zener.study import Sweep
from zener.verification import moment_response, ricker_response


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
MOMENT = np.array([[1.0, 0.3], [0.3, -0.5]])


def run(n: int, source: str) -> dict[str, Any]:
    """The relative L² misfits with n x n squares of degree 6, and 8 n steps."""
    sources: dict[str, PointForce | PointMoment] = {
        "force": PointForce((0, 0), lambda t: (0, ricker(t - DELAY, FREQUENCY))),
        "moment": PointMoment((0, 0), lambda t: (ricker(t - DELAY, FREQUENCY) * MOMENT).tolist()),
    }
    problem = Problem(
        box((-300, -300), (900, 900), (n, n)),
        ROCK,
        [Absorbing("on_boundary", layer=200)],
        point_forces=[sources[source]],
    )
    simulation = Simulation(
        problem,
        time_step=(DELAY + END) / (8 * n),
        end_time=DELAY + END,
        degree=6,
        scheme="sdirk4",
        receivers=[RECEIVER],
        energy=False,
    )
    samples = [(s.time - DELAY, *s.receivers.displacement[0]) for s in simulation]
    times, computed = np.array(samples)[:, 0], np.array(samples)[:, 1:]
    if source == "force":
        exact = ricker_response(ROCK, RECEIVER, (0, 1), FREQUENCY, times)
    else:
        exact = moment_response(ROCK, RECEIVER, MOMENT, FREQUENCY, times)
    misfit = np.linalg.norm(computed - exact, axis=0) / np.linalg.norm(exact, axis=0)
    columns = ("time", "ux", "uy", "ux_exact", "uy_exact")
    traces = dict(zip(columns, (times, *computed.T, *exact.T), strict=True))
    return {"e_ux": misfit[0], "e_uy": misfit[1], "traces": traces}


if __name__ == "__main__":
    Sweep(run, [6, 8, 12, 24], [{"source": "force"}, {"source": "moment"}]).main()
