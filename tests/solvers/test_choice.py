"""The solver that zener takes when none is named."""

import pytest
from firedrake import COMM_WORLD

from zener.solvers.choice import choose_by_size
from zener.solvers.sizes import Size


def chosen(size, solves, named=None, options=None):
    return choose_by_size(size, named, options or {}, solves, COMM_WORLD)[0]


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    monkeypatch.setattr("zener.solvers.choice.installed_memory", lambda: 24e9)


@pytest.mark.parametrize(
    ("size", "solves", "solver"),
    [
        (Size(2, 1_000_000, 2, 1), 1, "direct"),
        (Size(3, 6000, 2, 1), 5, "iterative"),
        (Size(3, 6000, 2, 1), 500, "direct"),
        (Size(3, 400, 2, 1), None, "direct"),
        (Size(3, 100_000, 2, 1), 10**6, "iterative"),  # its factor would not fit
    ],
)
def test_a_factorisation_is_chosen_where_it_fits_and_pays(size, solves, solver):
    assert chosen(size, solves) == solver


def test_a_nearly_incompressible_solid_repays_a_factorisation_sooner():
    def break_even(fluxes):
        size = Size(3, 6000, 2, 1, fluxes=fluxes)
        return next(solves for solves in range(1, 1000) if chosen(size, solves) == "direct")

    assert 1 < break_even(fluxes=True) < break_even(fluxes=False) / 2


def test_a_named_solver_stands_and_options_alone_mean_the_direct_one_as_in_version_1():
    large = Size(3, 100_000, 2, 1)
    assert chosen(large, 1, named="direct") == "direct"
    assert chosen(large, 1, options={"pc_factor_mat_solver_type": "mumps"}) == "direct"
