"""Case files through `zener run`, against closed forms."""

import json
import math
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

pytestmark = pytest.mark.slow

CASES = Path(__file__).parents[1] / "cases"
CREPT = {"ux": (1e-4 * (1 - math.exp(-2.5) / 2), 1e-8), "vx": (1e-4 * math.exp(-2.5) / 16, 1e-10)}
PULLED = {"ux": (0.1, 1e-6)}
# The values at receiver A at the end, each with its absolute tolerance, and what must be said.
ANSWERS = {
    "long-sudden-load": (CREPT, ""),
    "long-gravity": ({"syy": (-4905, 0.01)}, ""),
    "long-newmark-ramp": ({}, "warning: .*ring.*sdirk4"),
    "long-free-to-slide": ({"ux": (9.1e-5, 1e-11), "uy": (0, 1e-11)}, ""),
    "absorbing-under-weight": ({}, "warning: .*dashpot"),
    "prestress-relaxes": ({"uy": (0, 1e-12)}, ""),
    "prestress-shear-arm": ({"sxx": (-1, 1e-10), "syy": (-1, 1e-10)}, ""),
    "solver-pc-type": (PULLED, ""),
    "curved-roller": ({"uy": (1.9e-3, 2e-5)}, ""),
    "curved-receiver": ({"ux": (-1e-3, 1e-5), "uy": (1.732e-3, 1e-5)}, r"notice: receiver\[1\]"),
    "mesh-overlapping-groups": (PULLED, ""),
    "mesh-detached-boundary": (PULLED, None),
    "mesh-repeated-section": (PULLED, None),
    "mesh-periodic": ({}, "warning: .*periodic"),
    "mesh-accented-name": (PULLED, ""),
    "mesh-version-padded": (PULLED, ""),
    "mesh-quadrilaterals": (PULLED, None),
    "material-maxwell": ({"ux": (6e-4, 1e-8)}, ""),
    "material-empty-arm": (CREPT, ""),
    "material-high-bulk-q": ({}, ""),
}
BAR = """
mesh = { box = [[0, 0], [2, 1]], cells = [4, 2] }
method = { inertia = false }
receiver = [{ name = "A", at = [2, 0.5] }]
"""


def run(cli, text):
    Path("case.toml").write_text(text, encoding="utf-8")
    output = cli("run", "case.toml", "-o", "out", "--overwrite")
    return pd.read_csv("out/receivers.csv"), pd.read_csv("out/reactions.csv"), output


def frames():
    listed = ElementTree.parse("out/fields.pvd").iter("DataSet")
    return {float(frame.get("timestep")): f"out/{frame.get('file')}" for frame in listed}


def test_every_stored_case_has_an_answer():
    assert sorted(path.stem for path in CASES.glob("*.toml")) == sorted(ANSWERS)


@pytest.mark.parametrize("name", ANSWERS)
def test_a_stored_case(name, cli):
    shutil.copytree(CASES, ".", dirs_exist_ok=True)
    readings, _, output = run(cli, Path(f"{name}.toml").read_text(encoding="utf-8"))
    values, message = ANSWERS[name]
    for column, (value, tolerance) in values.items():
        assert readings[column].iloc[-1] == pytest.approx(value, abs=tolerance)
    if message is not None:
        assert re.search(message, output) if message else "warning" not in output, output


@pytest.mark.parametrize("moduli", ["instantaneous", "long-term"])
def test_a_prony_bar_relaxes_over_twelve_decades(moduli, cli):
    taus, young = [1e-3, 0.3, 100, 3e4, 1e7], 3000 if moduli == "instantaneous" else 750
    terms = ", ".join(f"{{ g = 0.15, k = 0.15, tau = {tau} }}" for tau in taus)
    _, reactions, output = run(
        cli,
        f"""{BAR}
        time = {{ end = 1e8, step = 1e-4, tolerance = 1e-4 }}
        material = {{ young = {young}, poisson = 0, moduli = "{moduli}", prony = [{terms}] }}
        boundary = [
          {{ on = 1, displacement = [0, 0] }},
          {{ where = "x > 1.99", name = "=grip", displacement = [0.02, "free"] }},
        ]
        output = {{ times = [1e6, 0, 0.7, 1e9] }}""",
    )
    wall, grip = (reactions[reactions["boundary"] == name] for name in ("1", "'=grip"))
    exact = 30 * (0.25 + 0.15 * np.exp(-np.divide.outer(grip["time"].to_numpy(), taus)).sum(axis=1))
    assert len(grip) <= 301
    assert grip["time"].iloc[[0, -1]].tolist() == [0, 1e8]
    assert np.allclose(grip["fx"], exact, rtol=1e-3, atol=0)
    assert np.allclose(wall["fx"], -grip["fx"], rtol=1e-8, atol=0)
    assert list(frames()) == [0, 0.7, 1e6]
    assert "notice: output.times: no frame is written for 1e+09" in output
    assert json.loads(Path("out/run.json").read_text())["method"]["scheme"] == "krylov"


def test_a_bar_follows_a_rigs_table_and_a_graded_modulus(cli):
    Path("rig.csv").write_text("Versuch 7\r\n\r\nZeit [s];Kraft [N]\r\n0;0\r\n0,75;3\r\n2;1,5\r\n")
    readings, reactions, _ = run(
        cli,
        f"""{BAR}
        time = {{ end = 3, step = 0.1, tolerance = 1e-4 }}
        table = [
          {{ name = "Rig_1", file = "rig.csv" }},
          {{ name = "grade", points = [[1, 100], [1, 300]] }},
        ]
        material = {{ young = "grade(x)", poisson = 0 }}
        boundary = [
          {{ on = "left", displacement = [0, 0] }}, {{ on = "right", traction = ["rig_1(t)", 0] }},
        ]""",
    )
    load = np.interp(readings["time"], [0, 0.75, 2], [0, 3, 1.5])
    assert {0.75, 2, 3} <= {*readings["time"]}
    assert np.allclose(readings["ux"], load * (1 / 100 + 1 / 300), rtol=0, atol=1e-12)
    assert np.allclose(reactions["fx"].to_numpy().reshape(-1, 2), np.outer(load, [-1, 1]))


def test_frames_hold_the_stress_out_of_the_plane_and_fall_on_the_next_step(cli):
    *_, output = run(
        cli,
        f"""{BAR}
        time = {{ end = 1, step = 0.1 }}
        boundary = {{ on = "on_boundary", displacement = ["x / 100", 0] }}
        initial = {{ prestress = [[0, 0, 0], [0, 0, 0], [0, 0, -7]] }}
        output = {{ times = [0.3, 0.55] }}
        [[material]]
        lambda = 500
        mu = 100
        moduli = "instantaneous"
        arm = {{ lambda = 200, mu = 50, relaxation_time = 2 }}""",
    )
    assert list(frames()) == pytest.approx([0.3, 0.6])
    assert "0.55 is between two steps" in output
    reader = vtkXMLUnstructuredGridReader(file_name=[*frames().values()][-1])
    reader.Update()
    stress = vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("stress"))
    assert np.allclose(stress[:, 8], 3 + 2 * math.exp(-0.3) - 7, rtol=1e-6)
