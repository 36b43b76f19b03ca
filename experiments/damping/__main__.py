"""A simply supported beam with a constrained viscoelastic layer, against sandwich-beam theory."""

import warnings
from typing import Any

import numpy as np
from firedrake import SpatialCoordinate
from scipy.optimize import newton

from zener import Displacement, Harmonic, Material, Modes, Pressure, Problem, Stiffness, box
from zener.study import Sweep

# In mm, N, tonnes and s. An aluminium base and cover enclose a polymer core.
LENGTH, BASE, CORE, COVER = 600.0, 2.0, 1.0, 1.0
YOUNG, POISSON, METAL_DENSITY, CORE_DENSITY = 70e3, 0.3, 2.7e-9, 1.1e-9
SHEAR, PRONY = 0.5, [(0.05, 0, 2e-2), (0.15, 0, 2e-3), (0.75, 0, 2e-4)]  # instantaneous
PRESSURE, GAUGE = 1e-6, 0.4 * LENGTH  # the pressure grows from 0 at the left end to this
MODES, FREQUENCIES = np.arange(1, 5), np.geomspace(5, 250, 200)
MASS = METAL_DENSITY * (BASE + COVER) + CORE_DENSITY * CORE


def sandwich_stiffness(s: Any, mode: Any) -> Any:
    """The pressure over the deflection sin(mode π x / L) exp(st), by Mead and Markus's equation."""
    shear = SHEAR * (1 - sum(g / (1 + s * tau) for g, _, tau in PRONY))
    modulus = YOUNG / (1 - POISSON**2)  # of a wide strip
    wavenumber, stretch = mode * np.pi / LENGTH, (1 / BASE + 1 / COVER) / modulus
    apart = modulus * (BASE**3 + COVER**3) / 12
    coupled = (CORE + (BASE + COVER) / 2) ** 2 / stretch  # what a core rigid in shear would add
    engaged = 1 / (1 + wavenumber**2 * CORE / (shear * stretch))
    return (apart + engaged * coupled) * wavenumber**4 + MASS * s**2


def theory() -> tuple[np.ndarray, np.ndarray]:
    """The s of the modes, each with the core's modulus at that complex s; and the deflection."""
    relaxed = 1j * np.sqrt(sandwich_stiffness(0, MODES) / MASS)
    exponents = newton(sandwich_stiffness, relaxed, args=(MODES,))
    terms = np.arange(1, 200)
    loads = 2 * PRESSURE * (-1.0) ** terms / (np.pi * terms)
    stiffnesses = sandwich_stiffness(2j * np.pi * FREQUENCIES[:, None], terms)
    return exponents, (loads / stiffnesses) @ np.sin(terms * np.pi * GAUGE / LENGTH)


def beam(n: int) -> Problem:
    """On n x 4 cells, in plane strain. Each layer is free to slide along itself at the ends."""
    mesh = box((0, 0), (LENGTH, BASE + CORE + COVER), (n, 4))
    x, y = SpatialCoordinate(mesh)
    metal = Material(METAL_DENSITY, Stiffness.from_young_poisson(YOUNG, POISSON))
    glassy = Stiffness.from_young_poisson(2 * 1.49 * SHEAR, 0.49)
    polymer = Material.prony(CORE_DENSITY, glassy, PRONY, moduli="instantaneous")
    depth = abs(y - BASE - CORE / 2)
    boundaries: list[Any] = [
        Displacement(["left", "right"], (None, 0)),
        Pressure("top", PRESSURE * x / LENGTH),
    ]
    materials = [(depth < CORE / 2, polymer), (depth > CORE / 2, metal)]
    return Problem(mesh, materials, boundaries)


def run(n: int) -> dict[str, Any]:
    """The first four modes, and the deflection of the base at 200 frequencies."""
    problem, (exact, deflection) = beam(n), theory()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the body is free to move")  # along its length
        modes = Modes(problem, count=len(MODES), degree=3).run()
    response = Harmonic(problem, frequencies=FREQUENCIES, degree=3, receivers=[(GAUGE, BASE / 4)])
    found = response.receivers.displacement[:, 0, 1]
    # Later digits depend on the basis, and so on round-off.
    return {
        **{f"frequency_{m}": round(f, 3) for m, f in enumerate(modes.frequencies, 1)},
        **{f"loss_{m}": round(2 * ratio, 5) for m, ratio in enumerate(modes.damping_ratios, 1)},
        "theory": {
            "mode": MODES,
            "frequency": abs(exact) / (2 * np.pi),
            "loss": -2 * exact.real / abs(exact),
        },
        "response": {
            "frequency": FREQUENCIES,
            "real": found.real,
            "imaginary": found.imag,
            "theory_real": deflection.real,
            "theory_imaginary": deflection.imag,
        },
    }


if __name__ == "__main__":
    Sweep(run, [12, 24]).main()
