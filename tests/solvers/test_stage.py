"""Where round-off spoils a stage, it says so."""

import warnings

import pytest

from tests import bars
from zener import Arm, Material, Simulation, SolverError, Stiffness


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("step", [1e2, 1e6, 1e9, 1e12, 1e15])
def test_a_fluid_under_long_steps_is_right_or_gives_a_message(step, solver):
    """Its bulk modulus lasts, and over a step its shear modulus is 4 / step of that."""
    fluid = Material(
        None, Stiffness.from_bulk_shear(1, 0), [Arm(Stiffness.from_bulk_shear(0, 1), 1)]
    )
    options = {"inertia": False, "solver": solver, "receivers": bars.ends(2)}
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            problem = bars.pulled(fluid, 1.0, support="roller")
            state = Simulation(problem, time_step=step, end_time=4 * step, **options).run()
    except (UserWarning, SolverError) as message:
        assert step > 1e6, message
    else:
        assert state.receivers.velocity[1, 0] == pytest.approx(1 / 4, rel=1e-3)
