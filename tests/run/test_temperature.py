"""Temperature from a case file: its keys, its errors, and runs that stop and go on."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.conftest import python
from zener import Shift

CASE = """
mesh = { box = [[0, 0], [1, 1]], cells = [4, 4] }
time = { end = 1, step = 0.05 }
method = { inertia = false }
temperature = { field = "FIELD", reference = 300 }
table = { name = "measured", points = [[280, 1], [320, -1]] }
boundary = { on = BOUNDARY }
receiver = { name = "a", at = [0.6, 0.3] }

[[material]]
young = 1
poisson = 0
moduli = "instantaneous"
prony = [{ g = 0.5, k = 0.5, tau = 1 }]
expansion = 0.001
shift = SHIFT
"""
WLF = "{ wlf = [4, 60], reference = 300 }"


def write(field, shift=WLF, boundary='["left", "right"], roller = true', edit=("", "")):
    text = CASE.replace("FIELD", field).replace("SHIFT", shift).replace("BOUNDARY", boundary)
    Path("case.toml").write_text(text.replace(*edit))
    return "case.toml"


def table(name, folder="case-output"):
    return pd.read_csv(f"{folder}/{name}.csv").select_dtypes("number")


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        (WLF, Shift.wlf(4, 60, 300)(310)),
        ("{ arrhenius = 9000, reference = 300 }", np.exp(9000 / 310 - 30)),
        ('{ table = "Measured" }', 10**-0.5),
    ],
)
def test_each_shift_relaxes_the_stress_of_a_held_block(keys, factor, cli):
    assert "warning" not in cli("run", write("310", keys))
    rows = table("receivers")
    exact = -0.01 * (1 + np.exp(-rows["time"] / factor)) / 2
    assert rows["sxx"].to_numpy() == pytest.approx(exact, rel=1e-4)
    assert rows["szz"].to_numpy() == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    ("shift", "message"),
    [
        ("{ wlf = [4, 60] }", "material[1].shift: give wlf and reference"),
        ("{ wlf = [4, -60], reference = 0 }", "material[1]: shift: the WLF constant c2 must be"),
        ('{ table = "other" }', "no [[table]] has the name 'other'"),
        ("{ wlf = [4, 60], reference = 400 }", "at t = 0 the temperature 310 is at or below the"),
    ],
)
def test_a_bad_shift_is_named(shift, message, cli):
    assert message in cli("check", write("310", shift), status=1)


def test_a_run_that_leaves_the_range_keeps_its_output_and_can_be_ended_there(cli):
    field, shift = "300 - 33 * t", '{ table = "measured" }'
    output = cli("run", write(field, shift), status=1)
    assert "at t = 0.6125 near [" in output and "which goes from 280 to 320" in output
    assert json.loads(Path("case-output/run.json").read_text())["status"] == "failed"
    assert table("receivers")["time"].iloc[-1] == pytest.approx(0.6)
    cli("run", write(field, shift, edit=("end = 1", "end = 0.6")), "--resume")
    assert Path("case-output/summary.png").exists()


@pytest.mark.parametrize("degree", [1, 2])
def test_a_free_body_that_only_expands_gets_no_warning(degree, cli):
    field = "300 + 100 * min(2 * t, 1)" + " * (1 + x)" * (degree - 1)
    edit = "inertia = false", f"inertia = false, degree = {degree}"
    output = cli(
        "run", write(field, "{ wlf = [1, 900], reference = 300 }", '"left", pressure = 0', edit)
    )
    assert "warning" not in output and "caution" not in output


@pytest.mark.slow
def test_a_run_that_goes_on_with_two_ranks_agrees_with_a_whole_one(cli):
    field = "300 + (1 + 8 * t) * x * y"
    cli("run", write(field), "-o", "whole")
    cli("run", write(field, edit=("end = 1", "end = 0.5")))
    python("-m", "zener", "run", write(field), "--resume", ranks=2)
    for name in ("receivers", "energy"):
        assert table(name).to_numpy() == pytest.approx(table(name, "whole").to_numpy(), abs=1e-12)
    assert "temperature.field was" in cli("run", write("301"), "--resume", status=1)


@pytest.mark.slow
def test_two_ranks_stop_together_where_only_one_leaves_the_range(cli):
    case = write("300 - 33 * t * (x > 0.75) * (y > 0.75)", '{ table = "measured" }')
    done = python("-m", "zener", "run", case, ranks=2, check=False)
    assert done.returncode and "at t = 0.6125 near [" in done.stderr
    assert table("receivers")["time"].iloc[-1] == pytest.approx(0.6)
