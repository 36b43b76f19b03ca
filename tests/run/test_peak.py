"""The peak stress of a run, in peaks.csv, in the closing lines and in the picture."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from tests.conftest import python

BAR = """
mesh = { box = [[0, 0], [2, 1]], cells = [4, 2] }
time = { end = 2, step = 0.25 }
method = { inertia = false }
output = { times = [0.25, 2] }
material = { young = 1000, poisson = 0 }
boundary = [
  { on = ["left", "bottom"], roller = true },
  { on = "right", traction = ["3 * min(t, 2 - t)", 0] },
]
receiver = { name = "end", at = [2, 0.5] }
"""


def test_the_closing_line_has_a_peak_that_lies_between_two_frames(cli):
    Path("bar.toml").write_text(BAR)
    assert "peak von Mises stress: 3 at (0, 0), at t = 1\n" in cli("run", "bar.toml", "-o", "out")
    peaks = pd.read_csv("out/peaks.csv")
    assert peaks["region"].tolist() == ["all", "all"]
    assert peaks["von_mises"].tolist() == pytest.approx([0.75, 0])
    Path("bar.toml").write_text(BAR.replace("end = 2", "end = 2.5"))
    assert "3 at (0, 0), at t = 1\n" in cli("run", "bar.toml", "-o", "out", "--resume")


def test_a_stress_that_is_unknown_is_not_written_as_a_number(cli):
    plane = "voigt = [[1000, 0, 0], [0, 1000, 0], [0, 0, 500]]"
    Path("bar.toml").write_text(BAR.replace("young = 1000, poisson = 0", plane))
    assert "stress: none; " in cli("run", "bar.toml", "-o", "out")
    receivers, peaks = pd.read_csv("out/receivers.csv"), pd.read_csv("out/peaks.csv")
    assert receivers["sxx"].max() == pytest.approx(3)
    assert np.isnan(receivers[["szz", "von_mises"]]).all(axis=None)
    assert np.isnan(peaks[["von_mises", "x", "y"]]).all(axis=None)


@pytest.mark.slow
def test_a_frame_has_the_curved_sides_even_with_a_field_that_is_constant_in_each_cell(cli):
    cli("new", "mount", "--example", "mount")
    text = Path("mount.toml").read_text().partition("[output]")[0].replace("3e7", "0.1")
    text = text.replace("[method]", "[method]\ndegree = 1") + "[output]\nfields = 'displacement'"
    Path("mount.toml").write_text(text)
    cli("run", "mount.toml", "-o", "out")
    reader = vtkXMLUnstructuredGridReader(file_name="out/fields/fields_0.vtu")
    reader.Update()
    x, y, _ = vtk_to_numpy(reader.GetOutput().GetPoints().GetData()).T
    assert len(x) == 6 * reader.GetOutput().GetNumberOfCells()
    assert np.hypot(x - 27, y - 12).min() == pytest.approx(13, abs=1e-9)  # no chord cuts the groove


@pytest.mark.slow
def test_two_ranks_find_the_same_one_of_equal_peaks(cli):
    Path("bar.toml").write_text(BAR.replace("[0.25, 2]", "[0.25, 1]"))
    cli("run", "bar.toml", "-o", "one")
    python("-m", "zener", "run", "bar.toml", "-o", "two", ranks=2)
    one, two = (pd.read_csv(f"{n}/peaks.csv").select_dtypes("number") for n in ("one", "two"))
    assert np.allclose(one, two, rtol=1e-10)
    assert Path("two/summary.png").exists()
