"""The measurement of errors against an exact solution."""

import warnings

import pytest

from zener import Simulation
from zener.study import paper
from zener.verification import measure_errors


def test_a_measurement_does_not_warn_of_the_error_that_it_measures():
    solution = paper.layered(2, 0.01)
    with pytest.warns(UserWarning, match="change faster"):
        Simulation(solution.problem, time_step=0.125, end_time=1, scheme="newmark")
    with warnings.catch_warnings(record=True, action="always") as caught:
        measure_errors(solution, ["e_p"], steps=8)
    assert not any("change faster" in str(warning.message) for warning in caught)
