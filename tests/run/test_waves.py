import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from zener import Material
from zener.verification import ricker_response

pytestmark = pytest.mark.slow

# Squares of 0.3 have 4.7 points in the shortest wavelength at degree 5, and 2.8 at degree 3.
CASE = """
mesh = {{ box = [[-1.13, -1.07], [4.87, 3.73]], cells = [20, 16] }}
time = {{ end = 6.4, step = {step} }}
method = {{ degree = {degree} }}
material = {{ density = 1, lambda = 1, mu = 1 }}
boundary = {{ on = ["left", "right", "bottom", "top"], absorbing = true, layer = 0.6 }}
source = {{ at = [0, 0], {source} }}
receiver = {{ name = "A", at = [3.2, 2.4] }}
output = {{ fields = [] }}
"""


def write(degree=5, step=0.08, source='force = [0, "ricker(t - 1.2, 1)"]'):
    Path("case.toml").write_text(CASE.format(degree=degree, step=step, source=source))


@pytest.mark.parametrize(
    ("degree", "step", "warning"),
    [(5, 0.08, None), (5, 0.14, "too few steps per period"), (3, 0.08, "too few points per wave")],
)
def test_a_run_warns_when_its_seismogram_is_poor(degree, step, warning, cli):
    write(degree, step)
    outputs = cli("check", "case.toml"), cli("run", "case.toml")
    trace = pd.read_csv("case-output/receivers.csv")
    solid = Material.from_wave_speeds(1, 3**0.5, 1)
    exact = ricker_response(solid, (3.2, 2.4), (0, 1), 1, trace["time"] - 1.2)
    misfit = np.linalg.norm(trace[["ux", "uy"]] - exact) / np.linalg.norm(exact)
    assert misfit > 0.03 if warning else misfit < 0.01
    assert all(warning in output if warning else "warning" not in output for output in outputs)


@pytest.mark.parametrize(
    ("source", "frequency"),
    [
        ('moment = [["ricker(t - 1, 2)", 0], [0, 0]]', 5),
        ('moment = [[0, "exp(-(pi * (t - 2))^2)"], ["exp(-(pi * (t - 2))^2)", 0]]', 1.85),
        ('force = ["sin(4 * pi * t) * exp(-(t - 3)^2)", 0]', 2.59),
        ('force = ["tanh(t)", 1]', 0),
    ],
)
def test_check_finds_where_a_sources_spectrum_has_faded(source, frequency, cli):
    write(source=source)
    found = re.search(r"reach frequency ([\d.]+)", cli("check", "case.toml"))
    assert float(found[1] if found else 0) == pytest.approx(frequency, rel=0.03)
