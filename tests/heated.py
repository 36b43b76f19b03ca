"""Solids with a temperature, and the ordinary equations of a uniform block to check them by."""

import numpy as np
import pytest
from firedrake import (
    SpatialCoordinate,
)
from scipy.integrate import solve_ivp

from tests import bars
from zener import (
    Arm,
    Material,
    Problem,
    Roller,
    Shift,
    Simulation,
    Stiffness,
    Table,
    Temperature,
    box,
)

moduli = Stiffness.from_bulk_shear
WLF = Shift.wlf(4, 60, 300)
SHIFTS = {
    "wlf": (WLF, lambda t: 10 ** (-4 * (t - 300) / (60 + t - 300))),
    "arrhenius": (Shift.arrhenius(9000, 300), lambda t: np.exp(9000 * (1 / t - 1 / 300))),
    "table": (
        Shift.table(Table([[290, 0.5], [310, -0.5]])),
        lambda t: 10 ** ((300 - t) / 20),
    ),
}
SOLIDS = {
    "two arms": Material(1, moduli(2, 1), [Arm(moduli(0, 2), 0.5), Arm(moduli(3, 1), 2)]),
    "flowing": Material(1, moduli(2, 0), [Arm(moduli(0, 2), 0.5)]),
    "fluid": Material(1, moduli(0, 0), [Arm(moduli(1, 0), 2), Arm(moduli(1, 2), 0.5)]),
}
# The arguments of a problem, and which of the three normal strains its rollers hold at zero.
PLANES = {
    "strain": (2, "strain", [0, 2]),
    "stress": (2, "stress", [0]),
    "axisymmetric": (2, "axisymmetric", [1]),
    "3D": (3, "strain", [0]),
}
GEOMETRIES = [
    name if name.startswith("str") else pytest.param(name, marks=pytest.mark.slow)
    for name in PLANES
]


def ramp(t):
    return 295 + 10 * t


def block(material, field=ramp, geometry="strain", reference=290, **keywords):
    """Held between two rollers, so that its stress is uniform."""
    d, plane, held = PLANES[geometry]
    walls = Roller(["bottom", "top"] if held == [1] else ["left", "right"])
    temperature = Temperature(field, reference)
    mesh = box([0] * d, [1] * d, [2, 2, 1][:d])
    return Problem(mesh, material, [walls], temperature=temperature, plane=plane, **keywords)


def simulate(problem, steps=20, **options):
    options = {"time_step": 1 / steps, "end_time": 1, "inertia": False} | options
    return Simulation(problem, **options)


def normal_stresses(state):
    nodal = state.stress_3d.dat.data_ro
    assert np.ptp(nodal, axis=0).max() < 1e-9 * np.abs(nodal).max()
    return nodal[0].diagonal()


def uniform_block(material, held, field=ramp):
    """The normal stresses, and the stored and the dissipated energy per volume, at t = 1."""
    springs = np.array([spring.voigt[:3, :3] for spring in material.springs])
    times = np.array([np.inf, *(arm.relaxation_time for arm in material.arms)])
    free = np.setdiff1d(range(3), held)

    def strains(t, viscous):
        own = -viscous[:-1].reshape(-1, 3) - material.expansion * (field(t) - 290)
        stress = np.einsum("sij,sj->i", springs, own)
        own[:, free] -= np.linalg.solve(springs.sum(axis=0)[np.ix_(free, free)], stress[free])
        return own, np.einsum("sij,sj->si", springs, own)

    def rates(t, viscous):
        own, stress = strains(t, viscous)
        flow = own / (times * (material.shift(field(t)) if material.shift else 1))[:, None]
        return [*flow.ravel(), np.vdot(flow, stress)]

    start = np.zeros(3 * len(springs) + 1)
    last = solve_ivp(rates, (0, 1), start, rtol=1e-11, atol=1e-14, max_step=0.01).y[:, -1]
    own, stress = strains(1, last)
    return stress.sum(axis=0), np.vdot(own, stress) / 2, last[-1]


def uneven(material, walls=(), field=None, **keywords):
    mesh = box((0, 0), (1, 1), (4, 4))
    x, y = SpatialCoordinate(mesh)
    temperature = Temperature(field or (lambda t: 300 + (1 + 8 * t) * x * y), 300)
    return Problem(mesh, material, [Roller("left"), *walls], temperature=temperature, **keywords)


def relaxing_bar(shift, field):
    material = bars.solid(1, [(2, 0.3), (1, 2)]).with_temperature(shift=shift)
    ends = bars.stretched(bars.solid(1), 1.0)
    return Problem(ends.mesh, material, ends.boundaries, temperature=Temperature(field))


def bar_stress(state):
    return state.reaction("right")[0] * 4
