"""Sweeps, their tables, and the comparison with the baseline."""

import shutil
import subprocess

import pandas as pd
import pytest
from click.testing import CliRunner

from tests.conftest import ROOT
from zener import InputError
from zener.report.__main__ import main as report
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


@pytest.mark.parametrize(
    ("row", "flags", "message"),
    [
        ("150,8,1.0000001e-02,", [], "1 tables agree"),
        ("150,8,1.0000010e-02,", [], "lam=150 n=8: e_p is 1.0000010e-02, the baseline has 1e-2"),
        ("150,8,,", [], "e_p is empty"),
        ("150,8,inf,", [], "e_p is inf"),
        ("150,16,2.5e-3,2.001", [], "lam=150 n=16: rate_p is 2.001"),
        ("150,4,1e-2,", [], "n=4: this run is not in the baseline"),
        ("150,8,1e-2,", ["--complete"], "n=16: this run is missing"),
    ],
)
def test_the_comparison_names_the_cell_that_moved(row, flags, message, tmp_path):
    header, baseline = "lam,n,e_p,rate_p\n", tmp_path / "reference"
    baseline.mkdir()
    (baseline / "a.csv").write_text(header + "150,8,1e-2,\n150,16,2.5e-3,2\n")
    (tmp_path / "a.csv").write_text(header + row)
    result = CliRunner().invoke(report, ["compare", *flags, str(baseline), str(tmp_path / "a.csv")])
    assert message in result.output
    assert result.exit_code == ("agree" not in message)


def test_the_report_has_every_published_cell_and_its_tables_compile(tmp_path):
    for name in ("convergence", "locking", "jumping_omega"):
        paths = ROOT / "experiments" / name, ROOT / "results", tmp_path, tmp_path / f"{name}.json"
        CliRunner().invoke(report, ["section", *map(str, paths)], catch_exceptions=False)
        published = pd.read_csv(ROOT / f"experiments/published/{name}.csv", comment="#")
        text = paths[-1].read_text()
        assert all(f" {e:.2e} |" in text for e in published.filter(regex="^e_").to_numpy().flat)
    tables = sorted(path.name for path in tmp_path.glob("*.tex"))
    assert len(tables) == 3
    for ours in set(ROOT.glob("paper_figures/*.tex")) - {
        ROOT / "paper_figures" / t for t in tables
    }:
        tables.append(ours.name)
        shutil.copy(ours, tmp_path)
    body = "".join(rf"\input{{{table}}}\clearpage" for table in tables)
    preamble = r"\documentclass{article}\usepackage{booktabs}\usepackage[margin=2cm]{geometry}"
    (tmp_path / "all.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(latex, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
