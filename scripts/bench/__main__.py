"""Time Table 1's run in zener, in its monolithic reference and in NGSolve."""

import json
import os
import subprocess
import sys
import time
import tomllib
from importlib.util import find_spec
from pathlib import Path

import click
import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from zener.report.plots import COLOURS, STYLE

ROOT = Path(__file__).parents[2]
# How closely e(p) must agree. NGSolve's interpolant has other interior moments than ours.
SAME_ERROR = {"monolithic": 1e-8, "NGSolve": 1e-4}
SWITCHES = (
    "OMP_NUM_THREADS",
    "OMPI_ALLOW_RUN_AS_ROOT",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM",
)
MEASURES = {
    "set_up_s": "set-up (s)",
    "step_s": "one step (s)",
    "whole_s": "whole process (s)",
    "peak_gb": "peak memory (GB)",
}


@click.command(help=__doc__)
@click.option("--level", "levels", multiple=True, default=(32, 64, 128), help="For all programs.")
@click.option("--largest", default=256, help="The level for zener alone, on one rank and on two.")
@click.option("--repeats", default=2, help="The fastest of this many runs counts.")
@click.option("--out", type=click.Path(path_type=Path), default=Path("results/benchmark"))
def main(levels: tuple[int, ...], largest: int, repeats: int, out: Path) -> None:
    programs = ["zener", "monolithic", *["NGSolve"] * install_ngsolve()]
    click.echo("Compiling the kernels, and checking that the programs give the same error")
    check_errors([run(program, 16) for program in programs])
    run("zener", 16, ranks=2)

    plan = [(program, n, 1) for n in levels for program in programs]
    plan += [("zener", largest, ranks) for ranks in (1, 2)]
    # Whole rounds, so that a slow spell of the machine does not fall on one program.
    runs = [run(*entry) for _ in range(repeats) for entry in plan]
    check_errors(runs)
    table = pd.DataFrame(runs)
    table = table.loc[table.groupby(["program", "n", "ranks"], sort=False)["whole_s"].idxmin()]
    bandwidth = memory_bandwidth()
    table["floor_s"] = table["streamed_gb"] / bandwidth
    table = table[["program", "n", "ranks", "e_p", *MEASURES, "floor_s"]].sort_values("n")

    out.mkdir(parents=True, exist_ok=True)
    table.to_csv(out / "benchmark.csv", index=False, float_format="%.5g")
    with mpl.rc_context(STYLE):
        plot(table).savefig(out / "benchmark.png")
    click.echo(table.to_string(index=False, na_rep="", float_format="{:.4g}".format))
    click.echo(f"One core reads memory at {bandwidth:.1f} GB/s. Wrote {out}/benchmark.csv and .png")


def install_ngsolve() -> bool:
    """Whether the optional extra is there, after an attempt to install it."""
    if find_spec("ngsolve"):
        return True
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extra = project["optional-dependencies"]["bench"]
    click.echo(f"Installing {' '.join(extra)}")
    failed = subprocess.call([sys.executable, "-m", "pip", "install", "--quiet", *extra])
    if failed:
        click.echo("NGSolve could not be installed, and is left out")
    return not failed


def run(program: str, n: int, ranks: int = 1) -> dict:
    """One process, or one launch of several, on one thread each."""
    if program == "NGSolve":
        arguments = ["scripts.bench.ngsolve_run", str(n)]
    else:
        arguments = ["scripts.bench.zener_run", str(n), program.replace("zener", "direct")]
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    began = time.perf_counter()
    done = subprocess.run(
        [*launcher, sys.executable, "-m", *arguments],
        env=os.environ | dict.fromkeys(SWITCHES, "1"),
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=False,
    )
    whole = time.perf_counter() - began
    if done.returncode:
        raise click.ClickException(f"{program} failed at n = {n}:\n{done.stderr}")
    click.echo(f"  {program}, n = {n}, {ranks} rank(s): {whole:.1f} s")
    measured = json.loads(done.stdout.splitlines()[-1])
    return {"program": program, "n": n, "ranks": ranks, "whole_s": whole, **measured}


def check_errors(runs: list[dict]) -> None:
    """Refuse to compare the times of runs that solved different problems."""
    ours = {r["n"]: r["e_p"] for r in runs if r["program"] == "zener" and r["ranks"] == 1}
    for other in runs:
        expected = ours[other["n"]]
        if not abs(other["e_p"] / expected - 1) <= SAME_ERROR.get(other["program"], 1e-8):
            raise click.ClickException(f"zener has e(p) = {expected}, but another run gave {other}")


def memory_bandwidth() -> float:
    """GB/s that one core reads from a matrix far larger than the caches, in a product by BLAS."""
    matrix, vector = np.ones((2**17, 2**10)), np.ones(2**10)
    seconds = []
    for _ in range(10):
        began = time.perf_counter()
        matrix @ vector
        seconds.append(time.perf_counter() - began)
    return matrix.nbytes / 1e9 / min(seconds)


def plot(table: pd.DataFrame) -> Figure:
    """A panel for each measure."""
    figure = Figure(figsize=(11, 3.3), layout="constrained")
    panels = figure.subplots(1, len(MEASURES))
    groups = table.groupby(["ranks", "program"], sort=False)
    for axes, (column, label) in zip(panels, MEASURES.items(), strict=True):
        for ((ranks, name), rows), colour, marker in zip(groups, COLOURS, "os^D", strict=False):
            title = name if ranks == 1 else f"{name}, {ranks} ranks"
            axes.loglog(rows["n"], rows[column], marker=marker, color=colour, ms=4.5, label=title)
        if column == "step_s":
            floor = table.dropna(subset="floor_s")
            axes.plot(floor["n"], floor["floor_s"], ":", c="0.4", label="zener's bandwidth floor")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        axes.set_xticks(table["n"].unique(), table["n"].unique())
        axes.set_xticks([], minor=True)
        axes.set(xlabel="n", title=label)
        axes.grid(alpha=0.25)
    figure.legend(handles=panels[1].lines, loc="outside upper center", ncols=5)
    return figure


if __name__ == "__main__":
    main()
