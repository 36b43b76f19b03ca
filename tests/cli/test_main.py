import json
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import zener
from tests.conftest import ROOT, python
from zener.cli.new import EXAMPLES

CASE = Path(__file__).parents[1] / "case.toml"


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_do_not_import_firedrake(flag):
    done = python("-X", "importtime", "-m", "zener", flag)
    assert "zener" in done.stdout
    assert not re.search("firedrake|numpy|petsc", done.stderr)


def test_every_public_name_is_there():
    assert all(getattr(zener, name).__name__ == name for name in zener.__all__)


def test_doctor_passes(cli):
    assert cli("doctor").count("ok  ") == 5


def test_check_describes_the_run_and_writes_nothing(cli):
    output = cli("check", CASE)
    assert "36 triangles" in output
    assert re.search(r"left \(1\): 3 facets, displacement\n.*right \(2\): 3 facets, free", output)
    assert f"{(6 * 4 + 7 * 3 + 18) * 6} on the facets" in output
    assert "; 0.6 at 7.5" in output  # vs = 1 and a spacing of (√2 / 3) / 2
    assert re.search(r"Qs (19|20)\.\d+ to 20", output)
    assert re.search(r"memory +about 0\.\d GB", output)
    assert not list(Path().iterdir())


def test_a_run_writes_what_the_manual_lists(cli):
    output = cli("run", CASE, "-o", "out")
    receivers, energy = pd.read_csv("out/receivers.csv"), pd.read_csv("out/energy.csv")
    assert ",".join(receivers) == "time,receiver,ux,uy,vx,vy,sxx,syy,sxy,szz,von_mises"
    xx, yy, xy, zz = receivers[["sxx", "syy", "sxy", "szz"]].to_numpy().T
    squares = ((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * xy**2
    assert list(receivers["von_mises"]) == pytest.approx(np.sqrt(squares))
    peaks = pd.read_csv("out/peaks.csv")
    assert ",".join(peaks) == "time,region,von_mises,x,y"
    assert list(peaks["region"]) == ["x<1", "x>=1"] * 6
    top = peaks.loc[peaks["von_mises"].idxmax()]
    assert f"of the frames: {top.von_mises:.4g} at ({top.x:.6g}, {top.y:.6g})" in output
    assert list(receivers["receiver"]) == ["côté, 1", "'=$x_1$"] * 21
    assert list(energy["time"]) == pytest.approx(np.linspace(0, 0.4, 21))
    balance = energy[["kinetic", "stored", "dissipated"]].sum(axis=1)
    assert list(balance) == pytest.approx(list(energy["work"]), abs=1e-13)
    record = json.loads(Path("out/run.json").read_text())
    assert (record["status"], record["format"], record["case"]["method"]["degree"]) == (
        "finished",
        1,
        2,
    )

    frames = ElementTree.parse("out/fields.pvd").findall(".//DataSet")
    assert [float(frame.get("timestep")) for frame in frames] == pytest.approx(
        np.linspace(0, 0.4, 6)
    )
    reader = vtkXMLUnstructuredGridReader(file_name=f"out/{frames[-1].get('file')}")
    reader.Update()
    grid = reader.GetOutput()
    corner = np.isclose(vtk_to_numpy(grid.GetPoints().GetData()), [2, 1, 0]).all(axis=1)
    shown = vtk_to_numpy(grid.GetPointData().GetArray("displacement"))[corner].mean(axis=0)
    assert shown[:2] == pytest.approx(list(receivers[["ux", "uy"]].iloc[-1]), rel=1e-8)


def test_a_run_replaces_nothing_unless_told_to_and_then_only_its_own_files(cli):
    cli("run", CASE, "-o", "out")
    Path("out/notes.txt").write_text("mine")
    before = Path("out/energy.csv").read_bytes()
    assert "--overwrite" in cli("run", CASE, "-o", "out", status=1)
    Path("bad.toml").write_text(CASE.read_text().replace("[method]", "[method]\npetsc.typo = 1"))
    assert "typo" in cli("run", "bad.toml", "-o", "out", "--overwrite", status=1)
    assert Path("out/energy.csv").read_bytes() == before
    Path("short.toml").write_text(CASE.read_text().replace("end = 0.4", "end = 0.02"))
    cli("run", "short.toml", "-o", "out", "--overwrite")
    assert len(pd.read_csv("out/energy.csv")) == len(list(Path("out/fields").iterdir())) == 2
    assert Path("out/notes.txt").read_text() == "mine"


def test_a_case_with_no_receivers_and_no_fields_runs(cli):
    Path("bare.toml").write_text(
        CASE.read_text().partition("[[receiver]]")[0] + "[output]\nfields = []"
    )
    cli("run", "bare.toml")
    assert pd.read_csv("bare-output/receivers.csv").empty
    assert Path("bare-output/summary.png").exists()


def test_ignore_memory_overrides_the_refusal(cli, monkeypatch):
    monkeypatch.setattr("zener.run.job.free_memory", lambda: 1e6)
    assert "--ignore-memory" in cli("check", CASE, status=1)
    assert "valid" in cli("check", CASE, "--ignore-memory")


@pytest.mark.parametrize("example", [name for name in EXAMPLES if name != "damping"])
def test_each_example_in_time_runs_at_a_small_size(example, cli):
    cli("new", "à voir/my case", "--example", example)
    assert "exists already" in cli("new", "à voir/my case", "--example", example, status=1)
    path = Path("à voir/my case.toml")
    cells = [12, 5] if example == "seismic" else [6, 3]  # its matched layer must hold whole cells
    text = re.sub(r"cells = \[\d+, \d+\]", f"cells = {cells}", path.read_text()).replace(
        "[6, 8, 6]", "[1, 8, 1]"
    )
    end = float(re.search(r"^end = (\S+)", text, re.MULTILINE)[1])
    path.write_text(re.sub(r"^step = \S+", f"step = {end / 20}", text, flags=re.MULTILINE))
    cli("run", path, "-o", "out")
    last = pd.read_csv("out/energy.csv").iloc[-1]
    assert last["dissipated"] > 0
    assert last["kinetic"] + last["stored"] + last["dissipated"] == pytest.approx(
        last["work"], rel=1e-6
    )
    assert imread("out/summary.png")[..., :3].std() > 0.1


def test_every_example_is_offered():
    assert sorted(path.stem for path in (ROOT / "examples").glob("*.toml")) == sorted(EXAMPLES)


def test_a_changed_mesh_file_is_a_change_of_physics(cli):
    cli("new", "plate", "--example", "plate")
    case = Path("plate.toml")
    case.write_text(case.read_text().replace("end = 60", "end = 0.5"))
    cli("run", case)
    shutil.move("plate.msh", "moved.msh")
    case.write_text(case.read_text().replace("plate.msh", "moved.msh"))
    cli("run", case, "--resume")
    Path("moved.msh").write_text(
        Path("moved.msh").read_text().replace("\n0.1 0.05 0\n", "\n0.1 0.051 0\n")
    )
    assert "mesh.file was" in cli("run", case, "--resume", status=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[method]", "[method]\npetsc.typo = 1", "typo"),
        ("[method]", '[method]\npetsc.pc_type = "choleski"', "choleski"),
        ("[method]", "[method]\ninertia = false", "needs inertia"),
        ("step = 0.02", "step = 0.02\ntolerance = 1e-3", "sdirk4"),
        ("mu = 1.0", 'mu = "0.5 - y"', "material 1: .*lambda and mu.* in the cell at"),
        ("0.1 * sin(t)", "log(y - 2)", "finite"),
        ('force = [0, "ricker(t - 0.2, 3)"]', "moment = [[0, 1], [0, 0]]", "symmetric"),
        ("lambda = 1.0\nmu = 1.0", "voigt = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]", "von Mises"),
    ],
)
def test_check_refuses_what_run_does(old, new, message, cli):
    Path("bad.toml").write_text(CASE.read_text().replace(old, new))
    for command in ("check", "run"):
        assert re.search(f"error: .*{message}", cli(command, "bad.toml", status=1))
    assert not Path("bad-output/run.json").exists()


@pytest.mark.slow
def test_check_describes_and_draws_a_mesh_file_alone(cli):
    assert "grip" in cli("check", ROOT / "examples/plate.msh", "--draw", "plate.png")
    assert imread("plate.png").std() > 0.01
    assert "takes a mesh file" in cli("check", CASE, "--draw", "case.png", status=1)


@pytest.mark.slow
def test_a_mesh_in_other_units_is_scaled(cli):
    cli("new", "plate", "--example", "plate")
    text = Path("plate.toml").read_text()
    Path("plate.toml").write_text(text.replace("[mesh]", "[mesh]\nscale = 0.5\nmerge = true"))
    assert "outside" in cli("check", "plate.toml", status=1)
    Path("box.toml").write_text(CASE.read_text().replace("[2, 1]]", "[2000, 1000]]\nscale = 1e-3"))
    described = [re.sub(r"\S+toml|[\d.]+ GB", "", cli("check", c)) for c in ("box.toml", CASE)]
    assert described[0] == described[1]
