"""Time `zener run specfem.toml` as a whole process, and measure its misfits."""

import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.point_source.__main__ import FREQUENCY, ROCK
from zener.verification import ricker_response

CASE = Path(__file__).with_suffix(".toml")
NEARBY = [(400, 500), (600, 500), (500, 600), (430, 430), (570, 570), (430, 570), (517, 471)]


def run(text: str, environment: Mapping[str, str]) -> tuple[float, pd.DataFrame]:
    """The processor seconds of this case, and its receivers' table."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(text, encoding="utf-8")
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, "-m", "zener", "run", f"{folder}/case.toml", "-o", folder]
        subprocess.run(command, check=True, capture_output=True, env=environment)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        return seconds, pd.read_csv(Path(folder, "receivers.csv"))


def misfits(environment: Mapping[str, str]) -> dict[tuple[int, int], float]:
    """The larger relative L² misfit of u_x and u_y, at the receiver and at others near it."""
    more = "".join(f'[[receiver]]\nname = "at {x} {y}"\nat = [{x}, {y}]\n' for x, y in NEARBY)
    _, table = run(CASE.read_text(encoding="utf-8") + more, environment)
    found = {}
    for place, (_, trace) in zip(
        [(500, 500), *NEARBY], table.groupby("receiver", sort=False), strict=True
    ):
        exact = ricker_response(ROCK, place, (0, 1), FREQUENCY, trace["time"] - 1.2 / FREQUENCY)
        gap = np.linalg.norm(trace[["ux", "uy"]] - exact, axis=0)
        found[place] = (gap / np.linalg.norm(exact, axis=0)).max()
    return found


if __name__ == "__main__":
    for place, misfit in misfits(os.environ).items():  # which also compiles the kernels
        print(f"misfit at {place}: {misfit:.2%}")
    times = [run(CASE.read_text(encoding="utf-8"), os.environ)[0] for _ in range(3)]
    print(f"whole process: {', '.join(f'{seconds:.1f}' for seconds in times)} s")
