import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests import bars
from tests.conftest import python
from tests.test_manual import blocks
from zener import InputError, Notice, fit_prony

KINDS = "relaxation", "creep", "dynamic"
ARMS = [(500.0, 0.02), (300.0, 40.0)]
YOUNG = {"modulus": "young", "poisson": 0.3}
FLAGS = "--modulus", "young", "--poisson", 0.3
UNFIXED = "do not fix the long-term modulus"


def curve(kind, relaxed, arms, at):
    """Rows of exact data."""
    if kind != "dynamic":
        return np.column_stack([at, getattr(bars, kind)(relaxed, arms, at)])
    modulus = relaxed + sum(e / (1 + 1 / (2j * np.pi * at * time)) for e, time in arms)
    return np.column_stack([at, modulus.real, modulus.imag])


def curve_of(fit, kind, at):
    """That of the printed material in tension. A solid that flows keeps a trace of stiffness."""
    [table] = tomllib.loads(fit.toml())["material"]
    assert all(term["g"] == term["k"] for term in table["prony"])
    arms = [(table["young"] * term["g"], term["tau"]) for term in table["prony"]]
    relaxed = max(table["young"] - sum(e for e, _ in arms), 1e-13 * table["young"])
    return curve(kind, relaxed, arms, at)


def power_law(kind, at, n=0.3):
    if kind != "dynamic":
        return np.column_stack([at, 100 * at ** (n if kind == "creep" else -n)])
    modulus = 100 * (2j * np.pi * at) ** n
    return np.column_stack([at, modulus.real, modulus.imag])


def noisy(rows, seed, size=0.01):
    noise = size * np.random.default_rng(seed).normal(size=rows.shape)
    return rows * (1 + noise * (np.arange(rows.shape[1]) > 0))


def save(rows, header="time,value"):
    np.savetxt(
        "data.csv", rows, delimiter=",", header=header, comments="", fmt="%.8g", encoding="utf-8"
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_a_noisy_power_law_over_nine_decades(kind, seed):
    with pytest.warns(UserWarning, match=UNFIXED):
        fit = fit_prony(noisy(power_law(kind, np.logspace(-4, 5, 91)), seed), kind=kind, **YOUNG)
    dense = np.logspace(-4, 5, 400)
    assert len(fit.terms) <= 18
    assert np.allclose(curve_of(fit, kind, dense), power_law(kind, dense), rtol=0.02, atol=0)
    assert np.allclose(
        curve_of(fit, kind, fit.data[:, 0])[:, 1:] / fit.data[:, 1:] - 1, fit.errors, atol=1e-4
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("noise", "tolerance"), [(0, 1e-4), (0.01, 0.1)])
@pytest.mark.parametrize("kind", KINDS)
def test_two_arms_are_found_in_rows_that_are_shuffled_and_repeated(kind, noise, tolerance):
    at = np.r_[np.logspace(-4, 4, 65), 1, 1, [0] * (kind != "dynamic")]
    rows = np.random.default_rng(0).permutation(noisy(curve(kind, 200, ARMS, at), 0, noise))
    fit = fit_prony(rows, kind=kind, **YOUNG)
    assert fit.young == pytest.approx(1000, rel=tolerance / 10)
    assert np.allclose(fit.terms, [(0.5, 0.5, 0.02), (0.3, 0.3, 40)], rtol=tolerance, atol=0)


@pytest.mark.parametrize("kind", KINDS)
def test_a_maxwell_fluid_keeps_no_stiffness(kind):
    rows = noisy(curve(kind, 0, [(50, 2)], np.geomspace(0.01, 30, 40)), 1)
    with pytest.warns(UserWarning, match=f"{UNFIXED}.* so the solid flows"):
        fit = fit_prony(rows, kind=kind, modulus="shear", poisson=0.25)
    assert fit.terms == [(1, 0, pytest.approx(2, rel=0.01))]
    assert fit.young == pytest.approx(125, rel=0.01)
    assert fit.material().stiffness.voigt[5, 5] == 0


@pytest.mark.parametrize("kind", KINDS)
def test_data_that_end_too_soon_do_not_fix_the_long_term_modulus(kind):
    at = np.geomspace(1e-2, 1e3, 30) if kind == "dynamic" else np.geomspace(1e-3, 30, 30)
    with pytest.warns(UserWarning, match=UNFIXED):
        fit_prony(curve(kind, 200, ARMS, at), kind=kind, **YOUNG)


def test_a_row_of_zeros_is_left_out_and_an_outlier_is_pointed_to():
    rows = np.vstack([[0, 0], curve("creep", 200, ARMS, np.logspace(-3, 4, 29))])
    rows[13, 1] *= 2
    with pytest.warns(Notice, match="from row 1 on"), pytest.warns(match="poor.* the time 1\\."):
        fit_prony(rows, kind="creep", **YOUNG)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([[1, 3], [2, -2], [3, 1]], {}, "row 2: the modulus must be 0 or more, got -2"),
        ([[1, 3], [np.nan, 2], [3, 1]], {}, "row 2: the time"),
        ([[1, 3], [1, 2], [3, 1]], {}, "three or more"),
        ([[1, 1], [2, 2], [3, 3]], {}, "modulus of relaxation data cannot rise"),
        ([[1, 3], [2, 2], [3, 1]], {"kind": "creep"}, "compliance of creep data cannot fall"),
        ([[1, 3], [2, 2], [3, 1]], {"kind": "dynamic"}, "rows of 3 numbers"),
        ([[1, 3], [2]], {}, "rows of 2 numbers"),
        ([], {"kind": "shear"}, "kind must be one of"),
        ([], {"modulus": "bulk"}, "modulus must be"),
        ([], {"poisson": 0.6}, "at most 0.5"),
        ([], {"angular": True}, "only dynamic data"),
    ],
)
def test_bad_data_are_refused(rows, options, message):
    with pytest.raises(InputError, match=message):
        fit_prony(rows, **{"kind": "relaxation", **YOUNG} | options)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("f,E',E''\nrad/s,MPa,MPa", "rad/s needs --angular"),
        ("# ω,G',G''", "rad/s needs --angular"),
        ("# the frequency is in rad/s", "rad/s needs --angular"),
        ("storage modulus,loss modulus,frequency", "frequency (Hz) comes first"),
        ("f (kHz),G',G''", "frequencies to Hz"),
        ("log f,G',G''", "logarithms"),
        ("f,storage,tan delta", "not the loss factor"),
        ("f,G'',G'", "storage modulus comes second"),
    ],
)
def test_a_header_that_names_another_quantity_is_refused(header, message, cli):
    save(curve("dynamic", 200, ARMS, np.logspace(-4, 4, 9)), header)
    assert message in cli("fit", "data.csv", "--kind", "dynamic", *FLAGS, status=1)


def test_the_manuals_example_prints_what_the_page_shows(cli):
    page = "docs/materials.md"
    Path("relaxation.csv").write_text(blocks(page, "csv")[0])
    output = cli(*blocks(page, "sh")[0].split()[1:])
    printed, shown = (
        tomllib.loads(text)["material"][0]
        for text in (output.partition("2 term(s)")[0], blocks(page, "toml")[1])
    )
    assert printed["young"] == pytest.approx(shown["young"], rel=1e-4)
    assert printed["prony"] == [pytest.approx(term, rel=1e-3) for term in shown["prony"]]


def test_a_rigs_table_of_angular_frequencies(cli):
    rows = curve("dynamic", 200, ARMS, np.logspace(4, -4, 25))
    lines = [f"{n};{2 * np.pi * f:.8g};{a:.8g};{b:.8g}\r\n" for n, (f, a, b) in enumerate(rows)]
    text = "Probe 7\r\nNr;omega;E';E''\r\n;[rad/s];[MPa];[MPa]\r\n" + "".join(lines).replace(
        ".", ","
    )
    Path("rig.txt").write_text(text, encoding="utf-16")
    options = "--kind", "dynamic", *FLAGS, "--angular"
    assert "columns = [1, 2, 3]" in cli("fit", "rig.txt", *options, status=1)
    output = cli("fit", "rig.txt", *options, "--columns", "2,3,4", "--plot", "fit.png")
    assert "{ g = 0.3, k = 0.3, tau = 40.0 }" in output
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_printed_material_runs_unchanged_and_needs_no_firedrake(cli):
    save(noisy(power_law("relaxation", np.logspace(-4, 5, 91)), 0))
    done = python(
        "-X",
        "importtime",
        "-m",
        "zener",
        "fit",
        "data.csv",
        "--kind",
        "relaxation",
        *map(str, FLAGS),
    )
    assert "firedrake" not in done.stderr
    assert "misfit" in done.stderr
    Path("case.toml").write_text(
        """
        mesh = { box = [[0, 0], [1, 1]], cells = [2, 2], plane = "stress" }
        time = { end = 1e5, step = 1e-5, tolerance = 1e-3 }
        method = { inertia = false }
        receiver = { name = "A", at = [0.5, 0.5] }
        boundary = [{ on = 1, roller = true }, { on = 2, displacement = [0.01, "free"] }]
        """
        + done.stdout
    )
    cli("run", "case.toml", "-o", "out")
    t, stress = pd.read_csv("out/receivers.csv").query("time > 1e-4")[["time", "sxx"]].to_numpy().T
    assert np.allclose(stress, t**-0.3, rtol=0.02, atol=0)
