import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.conftest import ROOT
from tests.mesh.samples import make
from tests.mesh.simplices.test_curving import ring as quarter
from zener.run.job import prepare

CASE = """
time = { end = 1, step = 1 }
method = { inertia = false }
material = { young = 1, poisson = 0.3, arm = { young = 1, poisson = 0.3, relaxation_time = 1 } }
boundary = { on = "bottom", roller = true }
"""
SQUARE = "box = [[0, 0], [1, 1]], cells = [20, 20]"


def write(keys):
    Path("case.toml").write_text(f"mesh = {{ {keys} }}{CASE}", encoding="utf-8")
    return Path("case.toml")


def test_the_plane_and_the_thickness_reach_the_problem_and_its_size(cli):
    strain, stress, ring = (
        prepare(write(SQUARE + keys), ignore_memory=True)
        for keys in ("", ', plane = "stress", thickness = 3', ', plane = "Axisymmetric"')
    )
    assert [job.problem.plane for job in (strain, stress, ring)] == [
        "strain",
        "stress",
        "axisymmetric",
    ]
    assert (strain.problem.thickness, stress.problem.thickness) == (1, 3)
    memory = [job.size.memory(iterative=False, ranks=1) for job in (strain, stress, ring)]
    assert memory[0] < memory[1] < memory[2]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('box = [[0, 0, 0], [1, 1, 1]], cells = [1, 1, 1], plane = "stress"', "mesh.plane: this"),
        ("box = [[0, 0, 0], [1, 1, 1]], cells = [1, 1, 1], thickness = 2", "mesh.thickness: this"),
        (f'{SQUARE}, plane = "axisymmetric", thickness = 2', "it is the whole circle"),
        (f'{SQUARE}, plane = "shear"', "axisymmetric"),
        (f"{SQUARE}, thickness = 0", "mesh.thickness"),
    ],
)
def test_a_plane_or_a_thickness_that_has_no_meaning_is_refused(keys, message, cli):
    assert message in cli("check", write(keys), status=1)


@pytest.fixture
def ring(cli):
    """A quarter of a tube under a pressure of 1, and its output as zener 1.1.0 wrote it.

    The function returned writes its case with a later end, and with these keys of the mesh.
    """
    shutil.unpack_archive(ROOT / "tests/second-order-1.1.zip")
    text = Path("case.toml").read_text(encoding="utf-8")

    def case(keys="", end=2):
        edited = text.replace('.msh"', f'.msh"{keys}').replace("end = 1", f"end = {end}")
        Path("case.toml").write_text(edited, encoding="utf-8")
        return "case.toml"

    return case


def test_a_run_of_1_1_goes_on_with_straight_cells(ring, cli):
    refusal = cli("run", ring(", curved = true"), "-o", "out", "--resume", status=1)
    assert "mesh.curved was false and is true" in refusal
    for end in (1.5, 2):
        said = cli("run", ring(end=end), "-o", "out", "--resume")
        assert "notice: the run began with straight cells" in said
    assert "flat facets" not in cli("run", ring(", curved = false"), "-o", "anew")
    resumed, anew = (pd.read_csv(f"{f}/receivers.csv")[["ux", "syy"]] for f in ("out", "anew"))
    assert resumed.to_numpy() == pytest.approx(anew.to_numpy(), rel=1e-9)


@pytest.mark.slow
def test_a_bent_mesh_gives_the_stress_of_one_of_second_order_and_a_polygon_warns(ring, cli):
    cli("run", ring(end=1), "-o", "second")
    assert "notice" not in cli("run", ring(), "-o", "second", "--resume")
    geometry = quarter() + 'Physical Curve("cuts", 3) = {1, 3};'
    make(Path(), geometry, "ring.msh", MeshSizeFactor=1.3)
    said = cli("run", ring(), "-o", "polygon")
    assert "warning: the receiver at [1, 0] is on a boundary of flat facets" in said
    assert "warning: the peak stress at" in said
    assert "9 of them curved, in plane strain" in cli("check", ring(", curved = true"))
    assert "flat facets" not in cli("run", "case.toml", "-o", "bent")
    second, bent, polygon = (
        pd.read_csv(f"{folder}/receivers.csv")["syy"].iloc[-1]
        for folder in ("second", "bent", "polygon")
    )
    assert bent == pytest.approx(second, rel=1e-5)
    assert abs(bent - 5 / 3) < 0.3 * abs(polygon - 5 / 3)
