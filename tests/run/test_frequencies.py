"""Cases with [harmonic] and [modes], by the manual's cantilever."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from tests import bars
from tests.conftest import ROOT
from zener import Harmonic
from zener.output.frequencies import _peak_of_cycle

PAGE = (ROOT / "docs/frequencies.md").read_text("utf-8")
HARMONIC, MODES = re.findall(r"^```toml\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)
SOLID = HARMONIC[HARMONIC.index("[mesh]") :]
LENGTH, INERTIA, MASS = 200, 20 * 10**3 / 12, 1.2e-9 * 200  # the mass is per length


def young(s):
    return 2800 * (0.8 + sum(0.1 * s * tau / (1 + s * tau) for tau in (1e-4, 2e-3)))


def frame(number):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(f"out/fields/fields_{number}.vtu")
    reader.Update()
    data = reader.GetOutput().GetPointData()
    arrays = [data.GetArray(index) for index in range(data.GetNumberOfArrays())]
    return {array.GetName(): vtk_to_numpy(array) for array in arrays}


def test_the_response_is_that_of_a_slender_beam(cli):
    Path("case.toml").write_text(f'{HARMONIC}[output]\nfields = ["stress", "von_mises"]')
    assert "400 frequencies from 10 to 3000" in cli("check", "case.toml")
    assert "warning" not in cli("run", "case.toml", "-o", "out")
    table = pd.read_csv("out/response.csv")
    assert ",".join(table.columns).startswith("frequency,receiver,ux_re,ux_im,uy_re,uy_im,sxx_re")
    assert table["frequency"].to_numpy() == pytest.approx(np.geomspace(10, 3000, 400))
    low = table.query("frequency < 45")
    s = 2j * np.pi * low["frequency"].to_numpy()
    k = LENGTH * (-MASS * s**2 / (young(s) * INERTIA)) ** 0.25
    shape = (np.sin(k) * np.cosh(k) - np.cos(k) * np.sinh(k)) / (1 + np.cos(k) * np.cosh(k))
    tip = (low["uy_re"] + 1j * low["uy_im"]).to_numpy()
    assert tip == pytest.approx(shape * (LENGTH / k) ** 3 / (young(s) * INERTIA), rel=0.01)
    loaded = pd.read_csv("out/reactions.csv").query("boundary == 'right'")
    assert (loaded["fy_re"] + 1j * loaded["fy_im"]).to_numpy() == pytest.approx(1, abs=1e-4)
    assert 5 < json.loads(Path("out/run.json").read_text())["solves"] < 30

    times = re.findall(r'timestep="(.*?)"', Path("out/fields.pvd").read_text())
    assert float(times[1]) == pytest.approx(56.3, rel=0.01)
    assert set(frame(1)) == {"stress_re", "stress_im", "von_mises"}


def test_a_resonance_that_is_too_large_for_the_linear_theory_gets_a_caution(cli):
    """A force of 4 turns the tip by F L² / 2EI = 0.02 at rest, and by about 1 / 2ζ = 16 times
    as much at resonance.
    """
    near = HARMONIC.replace("to = 3000, count = 400", "to = 100, count = 100")
    for force, turns in ((4, [0.32]), (0.4, [])):
        Path("case.toml").write_text(near.replace("force = [0, 1]", f"force = [0, {force}]"))
        output = cli("run", "case.toml", "-o", "out", "--overwrite")
        assert "the most energy at the frequency 55.9" in output
        found = re.findall(r"caution: the rotation reaches (\S+)", output)
        assert [*map(float, found)] == pytest.approx(turns, rel=0.2)


def test_the_von_mises_stress_of_a_frame_is_its_largest_in_a_cycle():
    problem = bars.pulled(bars.solid(1.0, [(3.0, 0.3)]), 1.0)
    response = Harmonic(problem, frequencies=[0.8])
    cycle = [response.state(0, phase).von_mises for phase in np.arange(0, -np.pi, -np.pi / 100)]
    largest = np.max([each.dat.data_ro for each in cycle], axis=0)
    assert _peak_of_cycle(cycle[0], cycle[50], cycle[25]).dat.data_ro == pytest.approx(
        largest, rel=2e-4
    )


def test_the_modes_replace_an_earlier_response(cli):
    Path("out").mkdir()
    Path("out/response.csv").touch()
    Path("case.toml").write_text(MODES + SOLID)
    assert "already holds response.csv" in cli("run", "case.toml", "-o", "out", status=1)
    assert "warning" not in cli("run", "case.toml", "-o", "out", "--overwrite")
    assert not Path("out/response.csv").exists()
    table, s = pd.read_csv("out/modes.csv"), 350j
    for _ in range(20):
        s = 1j * (1.87510 / LENGTH) ** 2 * np.sqrt(young(s) * INERTIA / MASS)
    number, frequency, ratio = table.iloc[0]
    assert (len(table), number) == (6, 1)
    assert (frequency, ratio) == pytest.approx((abs(s) / (2 * np.pi), -s.real / abs(s)), rel=3e-3)
    assert f"frequency {frequency:.2f} and the damping ratio {ratio:.4f}" in PAGE
    tip = abs(frame(0)["displacement_re"]).max()
    assert tip == pytest.approx(2 / np.sqrt(MASS * LENGTH), rel=0.01)
    assert Path("out/summary.png").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[mesh]", "[modes]\ncount = 1\n[mesh]", "give [harmonic] or [modes], not both"),
        (HARMONIC.removesuffix(SOLID), "", "time: this key is required"),
        ("force = [0, 1]", 'force = [0, "sin(t)"]', "boundary[2]: with [harmonic] the loads are"),
        ("from = 10", "from = 0", "it must be above 0"),
        ("count = 400", "cuont = 400", "did you mean 'count'"),
        ("count = 400,", "", "harmonic.frequencies.count: this key is required"),
        ("[mesh]", "[output]\ntimes = [1]\n[mesh]", "output.times: this key goes with [time]"),
        ("[mesh]", '[method]\nscheme = "krylov"\n[mesh]', "method.scheme: this key goes with"),
    ],
)
def test_a_mistake_is_named(old, new, message, cli):
    Path("case.toml").write_text(HARMONIC.replace(old, new))
    assert message in cli("check", "case.toml", status=1)
