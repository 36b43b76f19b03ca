"""A pulse that starts in an elastic solid and crosses into a slower, viscoelastic one."""

import warnings
from typing import Any

import numpy as np
from firedrake import PointEvaluator, SpatialCoordinate, as_vector, exp

from zener import Absorbing, Material, Problem, Simulation, Stiffness, box, ricker
from zener.study import Sweep

ELASTIC = Material.from_wave_speeds(1.0, vp=1.8, vs=1.0)
SOFT = Stiffness.from_lame(0.5, 0.4)
VISCOELASTIC = Material.zener(1.3, SOFT, 1.25 * SOFT, relaxation_time=0.02)
FREQUENCY, SOURCE, WIDTH = 6.0, (0.62, 0.5), 0.03
END, SNAPSHOTS, PIXELS = 1.0, (0.4, 0.6, 0.8, 1.0), 80


def run(n: int) -> dict[str, Any]:
    """Where the energy has gone, on 2n x n squares of degree 3 after 20 n steps."""
    mesh = box((0, 0), (2, 1), (2 * n, n))
    x, y = SpatialCoordinate(mesh)
    bump = exp(-((x - SOURCE[0]) ** 2 + (y - SOURCE[1]) ** 2) / WIDTH**2) / WIDTH**2
    problem = Problem(
        mesh,
        {x < 1: ELASTIC, x > 1: VISCOELASTIC},
        [Absorbing("on_boundary", FREQUENCY)],
        body_force=lambda t: ricker(t - 0.2, FREQUENCY) * bump * as_vector([0.6, 0.8]),
    )
    with warnings.catch_warnings():
        if n == 4:  # too coarse for the pulse, on purpose
            warnings.filterwarnings("ignore", "the loads change faster")
        simulation = Simulation(problem, time_step=END / (20 * n), end_time=END, degree=3)
    # Pixel centres, moved off the diagonals of the mesh, on which the velocity has two values.
    across, up = np.meshgrid(np.arange(2 * PIXELS) + 0.501, np.arange(PIXELS) + 0.5)
    pixels = PointEvaluator(mesh, np.column_stack([across.ravel(), up.ravel()]) / PIXELS)
    snapshots = {}
    for time in SNAPSHOTS:
        simulation.advance(round(time / simulation.time_step) - simulation.step)
        state = simulation.state()
        snapshots[f"{time:g}"] = np.linalg.norm(pixels.evaluate(state.velocity), axis=1)
    energy = state.energy
    return {
        "work": energy.work,
        "share_left": (energy.kinetic + energy.stored) / energy.work,
        "share_dissipated": energy.dissipated / energy.work,
        "balance_defect": abs(
            (energy.kinetic + energy.stored + energy.dissipated) / energy.work - 1
        ),
        "speed": snapshots,
    }


if __name__ == "__main__":
    Sweep(run, [4, 8, 24, 48]).main()
