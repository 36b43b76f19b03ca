"""The comparison with the baseline, and the storing of results that round-off has touched."""

import pytest
from click.testing import CliRunner

from zener.report.__main__ import main as report

TABLE = """\
n,e_p,rate_p,balance_defect,peak
8,1.0000000e-02,,1.1324275e-14,6.1668000e-13
16,2.5000000e-03,2.0000000e+00,3.3528735e-14,6.1669000e-13
"""
SERIES = """\
kind,step,time,u
a,10000,0.0000e+00,1.4229e-37
a,10001,1.0000e+00,9.9999e-13
a,10002,2.0000e+00,1.2345e-13
"""


@pytest.mark.parametrize(
    ("row", "flags", "message"),
    [
        ("150,8,1.0000001e-02,", [], "1 table agrees"),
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


@pytest.mark.parametrize(
    ("old", "new", "replaced"),
    [
        ("1.0000000e-02", "1.0000001e-02", []),
        ("1.1324275e-14", "9.7000000e-14", []),
        ("1.4229e-37", "-3.0000e-25", []),
        ("9.9999e-13", "1.0000e-12", []),
        ("1.2345e-13", "1.2346e-13", []),
        ("1.2345e-13", "1.2347e-13", ["a.u.csv"]),
        ("1.2345e-13", "", ["a.u.csv"]),
        ("1.4229e-37", "1.0000e-17", ["a.u.csv"]),
        ("a,10001", "a,10002", ["a.u.csv"]),
        ("a,10001", "b,10001", ["a.u.csv"]),
        ("a,10002,2.0000e+00,1.2345e-13\n", "", ["a.u.csv"]),
        ("1.0000000e-02", "1.0000010e-02", ["a.csv"]),
        ("1.1324275e-14", "2.0000000e-10", ["a.csv"]),
        ("6.1668000e-13", "6.1670000e-13", ["a.csv"]),  # small for its units, and no round-off
        ("\n16,", "\n32,", ["a.csv"]),
        ("peak", "top", ["a.csv"]),
    ],
)
def test_a_stored_file_changes_only_for_more_than_round_off(old, new, replaced, tmp_path):
    files, results = {"a.csv": TABLE, "a.u.csv": SERIES}, tmp_path / "results"
    changed = {name: text.replace(old, new) for name, text in files.items()}
    assert changed != files
    for texts in (files, changed):
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        arguments = ["store", str(tmp_path / "a.csv"), str(results)]
        CliRunner().invoke(report, arguments, catch_exceptions=False)
    for name in files:
        assert (results / name).read_text() == (changed if name in replaced else files)[name]
