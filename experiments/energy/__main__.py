"""Free vibration over 1,000 steps: Section 5's dissipation identity, and conservation."""

from itertools import pairwise
from typing import Any

import numpy as np
from firedrake import Constant, SpatialCoordinate, as_vector, assemble, pi, sin

from zener import Displacement, Material, Problem, Simulation, State, Stiffness
from zener.formulation import compliance
from zener.study import Sweep
from zener.study.meshes import unstructured_square

STEPS, STEP, RELAXATION_TIME = 1000, 0.01, 4.0
RELAXED, UNRELAXED = Stiffness.from_lame(2, 1), Stiffness.from_lame(3, 2.5)
SOLIDS = {
    "zener": Material.zener(1.5, RELAXED, UNRELAXED, RELAXATION_TIME),
    "elastic": Material(1.5, RELAXED),
}


def dissipation(states: list[State]) -> np.ndarray:
    """Δt A(π₁ ∂⁰p / ω, π₁ ∂⁰p) at each inner step, assembled from the states' own functions."""
    if not states[0].maxwell_stresses:
        return np.zeros(len(states) - 2)
    rate = states[0].stress.copy(deepcopy=True)
    inverse = Constant(np.linalg.inv((UNRELAXED - RELAXED).tensor(2)).reshape(2, 2, 2, 2))
    form = compliance(inverse, rate, rate)
    losses = []
    for before, after in zip(states, states[2:], strict=False):
        change = after.maxwell_stresses[0].dat.data_ro - before.maxwell_stresses[0].dat.data_ro
        rate.dat.data_wo[:] = change / (2 * STEP)
        losses.append(STEP / RELAXATION_TIME * assemble(form))
    return np.array(losses)


def run(n: int, scheme: str, solid: str) -> dict[str, Any]:
    """The largest defects, relative to the first energy, of a plucked and struck square."""
    mesh = unstructured_square(n)
    x, y = SpatialCoordinate(mesh)
    problem = Problem(
        mesh,
        SOLIDS[solid],
        [Displacement(["left", "bottom"])],
        initial_displacement=0.1 * sin(pi * x) ** 2 * sin(pi * y) ** 2 * as_vector([1, -1]),
        initial_velocity=[x * y, x * sin(pi * y)],
    )
    states = list(Simulation(problem, time_step=STEP, end_time=STEPS * STEP, scheme=scheme))
    history = {
        name: np.array([getattr(state.energy, name) for state in states])
        for name in ("kinetic", "stored", "dissipated")
    }
    total = np.sum(list(history.values()), axis=0)
    result: dict[str, Any] = {
        "energy_left": 1 - history["dissipated"][-1] / total[0],
        "balance_defect": np.abs(total / total[0] - 1).max(),
    }
    if scheme == "newmark":
        energy = np.array([b.discrete_energy(a) for a, b in pairwise(states)])
        defect = energy[1:] + dissipation(states).cumsum() - energy[0]
        result["identity_defect"] = np.abs(defect).max() / energy[0]
    history["time"] = np.array([state.time for state in states])
    return result | {"history": {name: values[::4] for name, values in history.items()}}


if __name__ == "__main__":
    cases = [{"scheme": s, "solid": solid} for s in ("newmark", "exponential") for solid in SOLIDS]
    Sweep(run, [4, 8, 16], cases).main()
