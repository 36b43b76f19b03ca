"""The report, made from the stored results."""

import re
import shutil
import subprocess

import pandas as pd
import pytest
from click.testing import CliRunner

from tests.conftest import ROOT
from zener.report.__main__ import main as report

PAPER = ("convergence", "locking", "jumping_omega")
REPORT = (ROOT / "paper_figures/report.md").read_text(encoding="utf-8")


def make_report(names, out):
    records = [out / f"{name}.json" for name in names]
    commands = [
        ["section", ROOT / "experiments" / r.stem, ROOT / "results", out, r] for r in records
    ]
    for command in [*commands, ["assemble", out / "report.md", *records]]:
        done = CliRunner().invoke(report, list(map(str, command)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
    return (out / "report.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_stored_report_is_that_of_the_stored_results(tmp_path):
    names = [path.parent.name for path in ROOT.glob("experiments/*/outputs.py")]
    accepted = [path.stem for path in ROOT.glob("results/reference/*.csv")]
    shown = [name for name in names if name in accepted or f"(`{name}`)" in REPORT]
    assert make_report(shown, tmp_path) == REPORT
    for table in tmp_path.glob("*.tex"):
        assert table.read_bytes() == (ROOT / "paper_figures" / table.name).read_bytes()


@pytest.mark.parametrize("name", PAPER)
def test_the_report_has_every_published_cell(name):
    published = pd.read_csv(ROOT / f"experiments/published/{name}.csv", comment="#")
    [part] = [part for part in REPORT.split("\n### ") if f"(`{name}`)" in part.partition("\n")[0]]
    assert all(f"*{e:.2e}*" in part for e in published.filter(regex="^e_").to_numpy().flat)


def test_the_verdicts_and_the_papers_tables_come_first_and_no_table_is_wide():
    rows = [line for line in REPORT.splitlines() if line.startswith("|")]
    assert rows[0].startswith("| the paper's claim")
    assert max(len(re.findall(r"(?<!\\)\|", row)) - 1 for row in rows) <= 10
    headings = re.findall(r"^### (.*)", REPORT, re.MULTILINE)
    assert [heading[:7] for heading in headings[:3]] == ["Table 1", "Table 2", "Table 3"]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_tables_compile(tmp_path):
    tables = sorted(ROOT.glob("paper_figures/*.tex"))
    assert {table.stem for table in tables} > set(PAPER)
    body = "".join(table.read_text(encoding="utf-8") + r"\clearpage" + "\n" for table in tables)
    preamble = r"\documentclass{article}\usepackage{booktabs}\usepackage[margin=2cm]{geometry}"
    (tmp_path / "all.tex").write_text(rf"{preamble}\begin{{document}}{body}\end{{document}}")
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    done = subprocess.run(latex, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
