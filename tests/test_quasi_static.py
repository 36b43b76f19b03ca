"""Problems without inertia, against published and closed-form answers."""

import numpy as np
import pytest
from firedrake import SpatialCoordinate, assemble, dot, dx

from experiments.creep.__main__ import EDGE, SHEAR, TIP, cooks_membrane
from zener import Material, Pressure, Problem, Roller, Simulation, Stiffness, box

pytestmark = pytest.mark.slow


def test_cooks_membrane_has_the_published_deflection_and_its_reaction_balances_the_load():
    problem = cooks_membrane(32, Material(None, Stiffness.from_young_poisson(70, 1 / 3)))
    state = Simulation(problem, time_step=1, end_time=1, inertia=False, receivers=[TIP]).run()
    load = SHEAR * EDGE
    assert state.receivers.displacement[0, 1] == pytest.approx(32.25, rel=5e-3)
    assert state.reaction("left") / load == pytest.approx([0, -1], rel=0, abs=1e-8)


def cylinder_error(n, poisson, end=2.0, relaxing=0.6):
    """Of the displacement in L², for radii 1 and 2 and a unit pressure. Only the shear relaxes."""
    mesh = box((1, 0), (2, np.pi / 2), (n, 2 * n))
    radius, angle = mesh.coordinates.dat.data_ro.T
    mesh.coordinates.dat.data[:] = np.c_[radius * np.cos(angle), radius * np.sin(angle)]
    glassy = Stiffness.from_young_poisson(1.0, poisson)
    solid = Material.prony(None, glassy, [(relaxing, 0, 1.0)], moduli="instantaneous")
    problem = Problem(mesh, solid, [Roller(["bottom", "top"]), Pressure("left", 1.0)])
    found = Simulation(problem, time_step=end / 8, end_time=end, inertia=False).run().displacement

    def compliance(modulus, lost):
        relaxed = modulus - lost
        return float((1 - lost / modulus * np.exp(-end * relaxed / modulus)) / relaxed)

    # Lamé's solution, with the creep compliances of K + G / 3 and of G for their reciprocals.
    bulk, shear = 1 / (3 - 6 * poisson), 1 / (2 + 2 * poisson)
    areal = compliance(bulk + shear / 3, relaxing * shear / 3)
    x = SpatialCoordinate(mesh)
    exact = (areal + 4 * compliance(shear, relaxing * shear) / dot(x, x)) / 6 * x
    error, size = (assemble(dot(u, u) * dx(degree=6)) for u in (found - exact, exact))
    return np.sqrt(error / size)


@pytest.mark.parametrize("poisson", [0.3, 0.4999])
def test_a_thick_cylinder_creeps_as_the_correspondence_principle_says(poisson):
    errors = np.array([cylinder_error(n, poisson) for n in (4, 8, 16)])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx([2, 2], abs=0.1)
    assert errors[-1] < 1e-3
