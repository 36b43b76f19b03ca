"""A stress that lasts, and the stress out of the plane."""

import warnings

import numpy as np
import pytest
from firedrake import Identity, SpatialCoordinate

from tests import bars
from zener import (
    Absorbing,
    Arm,
    InputError,
    Material,
    Problem,
    Roller,
    Simulation,
    Stiffness,
    Traction,
    box,
)

UNIT = Stiffness.from_lame(2, 1)
SHEAR = Arm(Stiffness.from_bulk_shear(0, 1), 1.0)


@pytest.mark.parametrize("scheme", ["exponential", "newmark", "sdirk4"])
@pytest.mark.parametrize(
    "below", [Roller("bottom"), Absorbing("bottom"), Absorbing("bottom", layer=0.5)], ids=range(3)
)
def test_ground_under_its_own_weight_stays_at_rest(below, scheme):
    mesh = box((0, 0), (1, 1), (2, 4))
    weight = 0.01 * (SpatialCoordinate(mesh)[1] - 1) * Identity(2)
    walls = [Roller(["left", "right"]), below]
    problem = Problem(
        mesh, Material(1, UNIT, [SHEAR]), walls, body_force=(0, -0.01), prestress=weight
    )
    with warnings.catch_warnings(action="error", category=UserWarning):
        state = Simulation(
            problem, time_step=0.05, end_time=1, scheme=scheme, receivers=[(0.4, 0.7)]
        ).run()
    assert np.abs(state.receivers.displacement).max() < 1e-14
    assert state.receivers.stress[0] == pytest.approx(-0.003 * np.eye(2))


@pytest.mark.parametrize(
    "options", [{"scheme": "exponential"}, {"scheme": "sdirk4"}, {"inertia": False}]
)
def test_an_unbalanced_prestress_is_a_load_and_the_account_closes(options):
    problem = Problem(
        bars.mesh_of(2), bars.solid(0, [(1.0, 1.0)]), [Roller("left")], prestress=[[1, 0], [0, 0]]
    )
    if "inertia" in options:
        state = Simulation(
            problem, time_step=1, end_time=2, receivers=bars.ends(2), **options
        ).run()
        assert state.receivers.displacement[1, 0] == pytest.approx(-3)
    energies = [s.energy for s in Simulation(problem, time_step=0.05, end_time=1, **options)]
    assert bars.defect(energies) < 1e-10
    assert energies[-1].work > 0.01


@pytest.mark.parametrize(
    "loads",
    [
        {"body_force": (0, -0.01)},
        {"boundaries": [Traction("top", lambda t: (0, t / (1 + t)))]},
        {"body_force": (0, -0.01), "boundaries": [Roller("top")]},
    ],
    ids=range(3),
)
def test_a_lasting_load_on_a_dashpot_is_warned_of(loads):
    loads = loads | {"boundaries": [Absorbing("bottom"), *loads.get("boundaries", [])]}
    with pytest.warns(UserWarning, match="dashpot.*no lasting load"):
        Simulation(Problem(bars.mesh_of(2), Material(1, UNIT), **loads), time_step=0.01, end_time=9)


def test_the_stress_out_of_the_plane_includes_the_arms_and_the_prestress():
    walls = [Roller(["left", "top", "bottom"]), Traction("right", (1, 0))]
    problem = Problem(
        bars.mesh_of(2), Material(1, UNIT, [SHEAR]), walls, prestress=np.diag([0, 0, 7.0])
    )
    stress = (
        Simulation(problem, time_step=0.5, end_time=1, inertia=False).run().stress_3d.dat.data_ro
    )
    assert stress[:, 2, 2] == pytest.approx(stress[:, 1, 1] + 7)  # y is held, as z is
    assert 0.2 < stress[0, 1, 1] < 0.5


def test_a_plane_voigt_matrix_does_not_define_it():
    problem = Problem(bars.mesh_of(2), Material(1, Stiffness.from_voigt(np.eye(3))))
    state = Simulation(problem, time_step=0.01, end_time=1).state()
    with pytest.warns(UserWarning, match="NaN for σ_zz"):
        assert np.isnan(state.stress_3d.dat.data_ro[:, 2, 2]).all()
    with pytest.raises(InputError, match="6 x 6"):
        state.von_mises  # noqa: B018
