"""The commands and their options. Each imports what it needs, so that --help answers at once."""

# ruff: noqa: PLC0415

import sys
from pathlib import Path
from typing import Any

import click

from zener import __version__
from zener.cli.failures import INTERRUPTED, reported
from zener.cli.messages import say
from zener.cli.new import EXAMPLES, write_example
from zener.cli.startup import quick_imports

_PATH = click.Path(path_type=Path)
_IGNORE_MEMORY = click.option(
    "--ignore-memory", is_flag=True, help="Go on even if the estimate exceeds the free memory."
)


def _one_of(*choices: str) -> click.Choice:
    return click.Choice(choices, case_sensitive=False)


def _whole_numbers(text: str) -> list[int]:
    return [int(part) for part in text.strip("[]").split(",")]


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="zener")
def main() -> None:
    """Waves and creep in viscoelastic solids, by mixed finite elements."""


@main.command()
@click.argument("case", type=_PATH)
@click.option(
    "-o", "--output", type=_PATH, metavar="DIR", help="Default: CASE-output, in this folder."
)
@click.option("--resume", is_flag=True, help="Go on from the last checkpoint in DIR.")
@click.option("--overwrite", is_flag=True, help="Replace the output of an earlier run in DIR.")
@_IGNORE_MEMORY
def run(
    case: Path, output: Path | None, resume: bool, overwrite: bool, ignore_memory: bool
) -> None:
    """Solve the case file CASE. It also runs under mpiexec."""
    if resume and overwrite:
        raise click.UsageError("give --resume or --overwrite, not both")
    with reported():
        with quick_imports():
            from zener.run.stepping import run_case

        folder = output or Path(f"{case.stem}-output")
        if not run_case(
            case, folder, resume=resume, overwrite=overwrite, ignore_memory=ignore_memory, say=say
        ):
            sys.exit(INTERRUPTED)


@main.command()
@click.argument("case", type=_PATH)
@click.option("--draw", type=_PATH, metavar="FILE.png", help="Draw a mesh file, with its names.")
@_IGNORE_MEMORY
def check(case: Path, draw: Path | None, ignore_memory: bool) -> None:
    """Validate CASE and describe its run, without solving. CASE may also be a mesh file alone."""
    with reported():
        with quick_imports():
            from zener.run.description import describe

        say(describe(case, picture=draw, ignore_memory=ignore_memory))


@main.command()
@click.argument("name", type=_PATH)
@click.option("--example", type=_one_of(*EXAMPLES), default=EXAMPLES[0], show_default=True)
def new(name: Path, example: str) -> None:
    """Write a commented example to NAME.toml."""
    with reported():
        write_example(name, example)


@main.command()
@click.argument("file", type=_PATH)
@click.option("--kind", type=_one_of("relaxation", "creep", "dynamic"), required=True)
@click.option("--modulus", type=_one_of("young", "shear"), required=True, help="What was measured.")
@click.option("--poisson", type=float, required=True, help="The instantaneous Poisson's ratio.")
@click.option("--plot", type=_PATH, metavar="FILE.png", help="Draw the data and the fit.")
@click.option("--angular", is_flag=True, help="The frequencies are in rad/s, not in Hz.")
@click.option("--columns", type=_whole_numbers, metavar="1,3", help="Which to read, from 1.")
@click.option("--decimal", type=_one_of(".", ","), help="The decimal mark, if it is in doubt.")
def fit(file: Path, plot: Path | None, **options: Any) -> None:
    """Fit a Prony series to the table in FILE, and print it as a [[material]].

    The columns are the time and the modulus for relaxation, the time and the compliance for creep,
    or the frequency and the storage and loss moduli for dynamic data.
    """
    with reported():
        from zener.case.fit import fit_prony

        found = fit_prony(file, **options)
        if plot:
            found.plot(plot)
        say(found.toml())
        say(str(found), err=True)


@main.command()
def doctor() -> None:
    """Check the installation, and solve a small problem with each solver."""
    with reported():
        from zener.cli.doctor import examine

        examine()
