"""The steps that the Makefile runs on stored results."""

import json
import logging
import runpy
from pathlib import Path

import click
import matplotlib as mpl

from zener.report import regression, tables
from zener.report.plots import STYLE
from zener.report.section import Section

_PATH = click.Path(path_type=Path)
_INTRODUCTION = """\
# Results

Generated from the stored results by `make`. "The paper" is Gatica, Márquez and Meddahi, *A mixed
finite element method with reduced symmetry for the standard model in linear viscoelasticity*, and
a ratio is our value over its printed one. Each verdict is computed from the tables below."""


@click.group()
def main() -> None:
    """Build the report, or check results against their baseline."""
    logging.getLogger("fontTools").setLevel(logging.ERROR)  # it warns of the dates in TeX's fonts


@main.command()
@click.argument("folder", type=_PATH)
@click.argument("results", type=_PATH)
@click.argument("out", type=_PATH)
@click.argument("record", type=_PATH)
def section(folder: Path, results: Path, out: Path, record: Path) -> None:
    """Write the outputs of the experiment in FOLDER to OUT, and its text to RECORD."""
    out.mkdir(parents=True, exist_ok=True)
    record.parent.mkdir(parents=True, exist_ok=True)
    part = Section(folder, results, out)
    with mpl.rc_context(STYLE):
        runpy.run_path(str(folder / "outputs.py"))["write"](part)
    # With these rules, Make draws a figure again when it has been deleted.
    files = " ".join(map(str, part.files))
    record.with_suffix(".d").write_text(f"{record}: {files}\n{files}:\n" if files else "")
    content = {key: getattr(part, key) for key in ("name", "title", "paragraphs", "claims")}
    record.write_text(json.dumps(content | {"published": part.published is not None}))


@main.command()
@click.argument("report", type=_PATH)
@click.argument("records", type=_PATH, nargs=-1)
def assemble(report: Path, records: tuple[Path, ...]) -> None:
    """Join the parts in RECORDS into REPORT, the paper's experiments first."""
    parts = sorted(
        (json.loads(path.read_text()) for path in records), key=lambda part: part["title"]
    )
    verdicts, bodies = [], []
    for published, heading in ((True, "The paper's"), (False, "Our own")):
        chosen = [part for part in parts if part["published"] == published]
        claims = [
            [statement, "holds" if holds else "**does not hold**", evidence, f"`{part['name']}`"]
            for part in sorted(parts, key=lambda part: not part["published"])
            for statement, holds, evidence, paper in part["claims"]
            if paper == published
        ]
        header = ["claim", "in our runs", "evidence", "experiment"]
        verdicts += [f"## {heading} claims", tables.markdown(header, claims)]
        bodies.append(f"## {heading} experiments")
        for part in chosen:
            bodies += [f"### {part['title']} (`{part['name']}`)", *part["paragraphs"]]
    report.write_text("\n\n".join([_INTRODUCTION, *verdicts, *bodies]) + "\n", encoding="utf-8")


@main.command()
@click.argument("baselines", type=_PATH)
@click.argument("results", type=click.Path(exists=True, path_type=Path), nargs=-1, required=True)
@click.option("--complete", is_flag=True, help="Also fail if a run of the baseline is missing.")
def compare(baselines: Path, results: tuple[Path, ...], complete: bool) -> None:
    """Compare the tables RESULTS with those of the same name in BASELINES."""
    known = [table for table in results if (baselines / table.name).exists()]
    for table in sorted(set(results) - set(known)):
        click.echo(f"{table} has no baseline yet and is not checked; `make accept` stores one")
    moved = [
        line
        for table in known
        for line in regression.differences(table, baselines / table.name, complete=complete)
    ]
    tolerance = (
        f"{regression.RELATIVE:g} relative ({regression.ACCELERATION:g} for e_acc) "
        f"+ {regression.ABSOLUTE:g} absolute"
    )
    if moved or not known:
        advice = f"The tolerance is {tolerance}. If the change is meant, run `make accept`."
        raise click.ClickException("\n".join(["results differ from the baseline", *moved, advice]))
    click.echo(f"{len(known)} tables agree with the baseline to {tolerance}")


if __name__ == "__main__":
    main()
