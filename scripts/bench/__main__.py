"""Time zener beside NGSolve, on uneven meshes and on Table 1's square, and count its iterations."""

import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import fields, replace
from importlib.util import find_spec
from pathlib import Path

import click
import matplotlib as mpl
import numpy as np
import pandas as pd

from scripts.bench.figure import MEASURES, plot
from scripts.bench.processes import ROOT, SQUARE, Run, launch
from zener.report.plots import STYLE

RUBBER = 0.4999
# The last size is ten times the first.
BLOCKS = [
    *(Run("2D", program, n) for n in (64, 128, 203) for program in ("zener", "NGSolve")),
    *(Run("2D", "forms", n) for n in (64, 128)),
    *(Run("3D", "zener", n, "iterative") for n in (7, 10, 15)),
    Run("3D", "forms", 7, "iterative"),
    *(Run("3D", "NGSolve", n, "iterative") for n in (7, 10)),
    *(Run("3D", program, n) for n in (7, 10) for program in ("zener", "NGSolve")),
    *(Run("3D", "zener", 10, solver, RUBBER) for solver in ("iterative", "direct")),
]
COMPARED = [Run("2D", "zener", 128), Run("3D", "zener", 10, "iterative"), Run(SQUARE, "zener", 128)]
KEYS = [field.name for field in fields(Run)]


@click.command(help=__doc__)
@click.option("--level", "levels", multiple=True, default=(32, 64, 128), help="Of the square.")
@click.option("--largest", type=int, help="A level for zener alone, on one rank and on two.")
@click.option("--repeats", default=1, help="The fastest of this many runs counts.")
@click.option(
    "--against",
    type=click.Path(exists=True, file_okay=False, resolve_path=True, path_type=Path),
    help="A checkout of an older zener, to time side by side.",
)
@click.option("--out", type=click.Path(path_type=Path), default=Path("results/benchmark"))
def main(
    levels: tuple[int, ...], largest: int | None, repeats: int, against: Path | None, out: Path
) -> None:
    if against and not (against / "zener/__init__.py").is_file():
        raise click.UsageError(f"{against} is no checkout of zener")
    runs = plan(levels, largest, ngsolve=install_ngsolve(), older=bool(against))
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        click.echo("Compiling the kernels")
        small = (replace(run, n=3 if run.case == "3D" else 16) for run in runs)
        for run in dict.fromkeys(r for r in small if r.program != "NGSolve" and r.poisson < RUBBER):
            run.measure(folder, against)
        click.echo("Timing")
        # Whole rounds, so that a slow spell of the machine does not fall on one program.
        table = pd.DataFrame([run.measure(folder, against) for _ in range(repeats) for run in runs])
        table["from_direct"] = [from_direct(run, folder) for run in runs] * repeats

    table = table.loc[table.groupby(KEYS, sort=False)["whole_s"].idxmin()]
    bandwidth = memory_bandwidth()
    table["floor_s"] = (table["streamed_gb"] / bandwidth).where(table["program"] == "zener")
    check_agreement(table)
    checks = ["e_p", "norm_u", "from_direct"]
    table = table[[*KEYS, "cells", *MEASURES, "floor_s", "iterations", *checks]]
    write(table, out / "benchmark.csv")
    with mpl.rc_context(STYLE):
        plot(table).savefig(out / "benchmark.png")
    click.echo(f"One core reads memory at {bandwidth:.1f} GB/s. Counting iterations")
    write(count_iterations(), out / "iterations.csv")
    click.echo("Timing many sources, and a long table")
    write(pd.DataFrame(launch(ROOT / "scripts/bench/loads_run.py", [])[0]), out / "loads.csv")
    click.echo("Timing curved cells")
    write(pd.DataFrame(launch(ROOT / "scripts/bench/curved_run.py", [])[0]), out / "curved.csv")
    if any(run.program == "NGSolve" for run in runs):
        click.echo("Racing displacement elements")
        subprocess.run([sys.executable, "-m", "scripts.bench.race", "--out", out], check=True)


def plan(levels: tuple[int, ...], largest: int | None, *, ngsolve: bool, older: bool) -> list[Run]:
    """Runs that are compared follow each other. The square's λ = μ is a Poisson ratio of 1/4."""
    runs = [*BLOCKS]
    for n in levels:
        runs += [Run(SQUARE, "zener", n), Run(SQUARE, "NGSolve", n)]
        runs += [Run(SQUARE, "zener", n, "monolithic")] * (n <= 64)
    runs += [Run(SQUARE, "zener", largest, ranks=ranks) for ranks in (1, 2) if largest]
    for run in (run for run in BLOCKS if run.program == "forms"):
        runs.remove(run)
        runs.insert(runs.index(replace(run, program="zener")) + 1, run)
    for run in COMPARED:
        if older and run in runs:
            runs.insert(runs.index(run) + 1, replace(run, program="older"))
    runs = [replace(run, poisson=0.25) if run.case == SQUARE else run for run in runs]
    return [run for run in runs if ngsolve or run.program != "NGSolve"]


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


def from_direct(run: Run, folder: Path) -> float:
    """How far an iterative run's displacement or stress is from the direct one's, relatively."""
    direct = replace(run, solver="direct").saved(folder)
    if (run.program, run.solver) != ("zener", "iterative") or not direct.exists():
        return np.nan
    found, exact = np.load(run.saved(folder)), np.load(direct)
    return max(
        np.abs(found[field] - exact[field]).max() / np.abs(exact[field]).max()
        for field in ("displacement", "stress")
    )


def check_agreement(table: pd.DataFrame) -> None:
    """Refuse to compare the times of runs that solved different problems."""
    for (case, *_), runs in table.groupby(["case", "n", "poisson"]):
        values = runs["e_p" if case == SQUARE else "norm_u"]
        # On the square, NGSolve's first levels have other interior moments than ours.
        allowed = np.where((runs["program"] == "NGSolve") & (case == SQUARE), 1e-4, 1e-7)
        if not (abs(values / values.iloc[0] - 1) <= allowed).all():
            raise click.ClickException(f"these runs disagree:\n{runs.to_string()}")


def count_iterations() -> pd.DataFrame:
    """Every case on one rank, and the first two on several."""
    script = ROOT / "scripts/bench/iterations_run.py"
    rows = launch(script, [])[0]
    for ranks in (2, 4, 8):
        rows += launch(script, ["base"], ranks)[0]
    return pd.DataFrame(rows)


def memory_bandwidth() -> float:
    """GB/s that one core reads from a matrix far larger than the caches, in a product by BLAS."""
    matrix, vector = np.ones((2**17, 2**10)), np.ones(2**10)
    seconds = []
    for _ in range(10):
        began = time.process_time()
        matrix @ vector
        seconds.append(time.process_time() - began)
    return matrix.nbytes / 1e9 / min(seconds)


def write(table: pd.DataFrame, path: Path) -> None:
    """Store a table, and show it."""
    table.to_csv(path, index=False, float_format="%.6g")
    click.echo(table.to_string(index=False, na_rep="", float_format="{:.4g}".format))
    click.echo(f"Wrote {path}")


if __name__ == "__main__":
    main()
