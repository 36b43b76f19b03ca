"""Cases on curved meshes from files, through `zener run`, against published values."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.conftest import python
from tests.mesh.samples import make
from tests.run.test_known_answers import CASES, run

pytestmark = pytest.mark.slow

MEMBRANE = """
Point(1) = {0, 0, 0}; Point(2) = {2, 0, 0, 0.03}; Point(3) = {3.25, 0, 0, 0.3};
Point(4) = {0, 2.75, 0, 0.3}; Point(5) = {0, 1, 0, 0.3};
Line(1) = {2, 3}; Ellipse(2) = {3, 1, 3, 4}; Line(3) = {4, 5}; Ellipse(4) = {5, 1, 2, 2};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface(1) = {1};
Physical Curve("cuts") = {1, 3}; Physical Curve("outer") = {2};
"""
LE1 = """
mesh = {{ file = "le1.msh", plane = "stress", thickness = 0.1 {} }}
time = {{ end = 1, step = 1 }}
method = {{ inertia = false, degree = {} }}
material = [{{ young = 210e9, poisson = 0.3 }}]
boundary = [{{ on = "cuts", roller = true }}, {{ on = "outer", pressure = -10e6 }}]
receiver = [{{ name = "D", at = [2, 0] }}]
"""


def stored(name):
    shutil.copytree(CASES / "curved", ".", dirs_exist_ok=True)
    return Path(f"{name}.toml").read_text(encoding="utf-8")


def test_a_thin_pipe_has_lames_hoop_stress(cli):
    readings, _, output = run(cli, stored("thin-pipe"))
    exact = 0.1 * 49**2 / (50**2 - 49**2) * (1 + 50**2 / np.array([49, 50]) ** 2)
    assert readings["syy"].tolist()[-2:] == pytest.approx(exact, rel=0.005)
    assert "warning" not in output


def test_a_thick_rings_error_falls_with_the_degree(cli):
    text = stored("thick-ring-degree")
    found = [
        run(cli, text.replace("degree = 4", f"degree = {k}"))[0]["syy"][0] for k in (1, 2, 3, 4)
    ]
    errors = np.abs(np.array(found) * 6 / 125 - 1)
    assert errors[-1] < 0.005
    assert (np.diff(errors) < 0).all()


@pytest.mark.parametrize(("order", "degree"), [(2, 2), (2, 4), (1, 2)])
def test_nafems_le1(cli, order, degree):
    make(Path(), MEMBRANE, "le1.msh", ElementOrder=order)
    readings, reactions, output = run(cli, LE1.format(", curved = true" * (order == 1), degree))
    assert readings["syy"].iloc[-1] == pytest.approx(92.7e6, rel=0.005)
    assert readings["szz"].iloc[-1] == 0
    last = reactions.set_index("boundary")[["fx", "fy"]].tail(2)
    assert last.loc["outer"].tolist() == pytest.approx([2.75e6, 3.25e6], rel=1e-12)
    assert last.sum().abs().max() < 1e-8 * 3.25e6
    assert "warning" not in output


@pytest.mark.parametrize("plane", ["strain", "axisymmetric"])
def test_two_ranks_agree_with_one_and_resume_its_run(cli, plane):
    """Only one end of the bar is curved, so that one rank has no curved cell."""
    geometry = """
        Point(1) = {0, 0, 0}; Point(2) = {6, 0, 0}; Point(3) = {6, 1, 0}; Point(4) = {0, 1, 0};
        Point(5) = {6.5, 0.5, 0}; Line(1) = {1, 2}; Circle(2) = {2, 5, 3}; Line(3) = {3, 4};
        Line(4) = {4, 1}; Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface(1) = {1};
        Physical Curve("bottom") = {1}; Physical Curve("end") = {2}; Physical Curve("top") = {3};
    """
    make(Path(), geometry, "bar.msh", ElementOrder=2, MeshSizeMax=0.3)
    text = f"""
        mesh = {{ file = "bar.msh", plane = "{plane}" }}
        time = {{ end = 1, step = 0.1 }}
        method = {{ scheme = "sdirk4" }}
        material = {{ density = 1, lambda = 1, mu = 1, arm = {{ shear = 1, relaxation_time = 1 }} }}
        boundary = [{{ on = "end", roller = true }}, {{ on = "top", pressure = "t" }}]
        receiver = [{{ name = "A", at = [5.8, 0.5] }}, {{ name = "B", at = [0, 0.5] }}]
    """
    run(cli, text)
    Path("half.toml").write_text(text.replace("end = 1,", "end = 0.5,"), encoding="utf-8")
    cli("run", "half.toml", "-o", "two")
    python("-m", "zener", "run", "case.toml", "-o", "two", "--resume", ranks=2)
    for name in ("receivers", "reactions", "energy"):
        one, two = (pd.read_csv(f"{o}/{name}.csv").select_dtypes("number") for o in ("out", "two"))
        assert np.abs(one - two).to_numpy().max() < 1e-10
