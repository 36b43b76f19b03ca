"""The commands and their options. Each imports what it needs, so that --help answers at once."""

# ruff: noqa: PLC0415

import sys
from pathlib import Path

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
@click.option(
    "--example",
    type=click.Choice(EXAMPLES, case_sensitive=False),
    default=EXAMPLES[0],
    show_default=True,
)
def new(name: Path, example: str) -> None:
    """Write a commented example to NAME.toml."""
    with reported():
        write_example(name, example)


@main.command()
def doctor() -> None:
    """Check the installation, and solve a small problem with each solver."""
    with reported():
        from zener.cli.doctor import examine

        examine()
