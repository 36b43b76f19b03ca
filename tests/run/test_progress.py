from pathlib import Path

import pytest

from zener.run.job import prepare
from zener.run.progress import StepDistribution

CASE = """
mesh = { box = [[0, 0], [1, 1]], cells = [1, 1] }
time = { end = 1e8, step = 1e-4, tolerance = 1e-4 }
table = { name = "load", points = [[5e7, 1], [5e7, 0]] }
material = { density = 1, young = 1, poisson = 0 }
load = { body_force = [1, 0] }
"""


@pytest.mark.parametrize(
    ("old", "new", "shares"),
    [
        ("", "", {0: 0, 1e2: 0.5, 1e5: 0.75, 1e8: 1}),
        ("[1, 0] }", '["load(t)", 0] }', {70: 0.25, 5e7: 0.5, 5e7 + 70: 0.75, 1e8: 1}),
        ("end = 1e8", "end = 1", {0.3: 0.3, 1: 1}),
    ],
)
def test_each_decade_of_creep_and_each_moment_of_a_wave_counts_alike(old, new, shares, tmp_path):
    Path(tmp_path / "case.toml").write_text(CASE.replace(old, new))
    distribution = StepDistribution(prepare(tmp_path / "case.toml", ignore_memory=True))
    assert {time: distribution.share(time) for time in shares} == pytest.approx(shares, abs=1e-3)
