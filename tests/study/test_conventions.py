"""The readings of Section 8, of which `make check` runs only two."""

import pandas as pd
import pytest

from experiments.conventions.__main__ import OURS, READINGS, run
from tests.conftest import ROOT
from zener.report.regression import RELATIVE

BASELINE = pd.read_csv(ROOT / "results/reference/conventions.csv")


def stored(choices):
    return BASELINE[(BASELINE[list(choices)] == pd.Series(choices)).all(axis=1)]


def test_our_reading_is_that_of_tables_1_and_2():
    tables = [pd.read_csv(ROOT / f"results/reference/{n}.csv") for n in ("convergence", "locking")]
    expected = pd.concat(tables).query("n <= 32")[["e_p", "e_r"]].to_numpy()
    assert stored(OURS)[["e_p", "e_r"]].to_numpy() == pytest.approx(expected, rel=RELATIVE)


@pytest.mark.slow
@pytest.mark.parametrize("reading", READINGS, ids=lambda reading: "-".join(reading.values()))
def test_each_reading_gives_its_baseline(reading):
    case = {"n": 8, "table": 2, "lam": 150} | reading
    errors = run(**case)
    assert errors == pytest.approx(stored(case).iloc[0][list(errors)].to_dict(), rel=RELATIVE)
    assert errors["e_p"] > errors["e_p_bound"]
