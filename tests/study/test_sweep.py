"""Sweeps and their tables."""

import pandas as pd
import pytest

from zener import InputError
from zener.study import Case, Sweep


def test_an_interrupted_sweep_keeps_its_runs_until_a_dependency_changes(tmp_path):
    calls, source = [], tmp_path / "solver.py"

    def run(n, power):
        calls.append(n)
        if len(calls) == 3:
            raise InputError("stopped")
        return {"e_p": n**-power}

    def sweep():
        options = f"--out {tmp_path} --cache {tmp_path}/runs --depends-on {source}"
        Sweep(run, [2, 4, 12], [{"power": 1.5}]).main(options.split())

    source.write_text("one")
    with pytest.raises(SystemExit, match="error: stopped"):
        sweep()
    assert not (tmp_path / "study.csv").exists()
    sweep()
    assert calls == [2, 4, 12, 12]
    table = pd.read_csv(tmp_path / "study.csv")
    assert list(table) == ["power", "n", "e_p", "rate_p"]
    assert list(table["rate_p"][1:]) == [1.5, 1.5]
    source.write_text("two")
    sweep()
    assert calls[4:] == [2, 4, 12]


def test_a_case_runs_no_finer_than_its_own_levels(tmp_path):
    sweep = Sweep(lambda n, d: {}, [2], [Case({"d": 2}), Case({"d": 3}, [2, 4])])
    sweep.main(["--levels", "4", "8", "--out", str(tmp_path)])
    assert (tmp_path / "study.csv").read_text().split() == ["d,n", "2,4", "2,8", "3,4"]


@pytest.mark.parametrize("level", ["7", "0", "-2", "x"])
def test_a_level_must_be_even(level, capsys):
    with pytest.raises(SystemExit):
        Sweep(lambda n: {}, [2]).main(["--levels", level])
    assert f"even number from 2 up, got {level}" in capsys.readouterr().err


def test_a_case_can_stay_out_of_the_coarse_runs(tmp_path):
    sweep = Sweep(lambda n, d: {}, [2, 4, 6], [Case({"d": 2}), Case({"d": 3}, coarse=False)])
    sweep.main(["--coarse", "--out", str(tmp_path)])
    assert (tmp_path / "study.csv").read_text().split() == ["d,n", "2,2", "2,4"]
    sweep.main(["--levels", "2", "--out", str(tmp_path)])
    assert (tmp_path / "study.csv").read_text().split() == ["d,n", "2,2", "3,2"]
