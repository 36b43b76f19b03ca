"""The steps that the Makefile runs on stored results."""

import json
import logging
import runpy
from pathlib import Path

import click
import matplotlib as mpl

from zener import atomic
from zener.errors import InputError
from zener.report import regression
from zener.report.document import Part, document
from zener.report.plots import STYLE
from zener.report.section import Section

_PATH = click.Path(path_type=Path)


@click.group()
def main() -> None:
    """Store results, check them against their baseline, or build the report."""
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
    try:
        part = Section(folder, results, out)
    except InputError as error:
        raise click.ClickException(str(error)) from None
    with mpl.rc_context(STYLE):
        runpy.run_path(str(folder / "outputs.py"))["write"](part)
    # With these rules, Make draws a figure again when it has been deleted.
    files = " ".join(map(str, part.files))
    record.with_suffix(".d").write_text(f"{record}: {files}\n{files}:\n" if files else "")
    keys = "name", "title", "paragraphs", "claims", "differences"
    content = {key: getattr(part, key) for key in keys}
    record.write_text(json.dumps(content | {"published": part.published is not None}))


@main.command()
@click.argument("report", type=_PATH)
@click.argument("records", type=_PATH, nargs=-1)
@click.option("--coarse", is_flag=True, help="Say that the results are of coarse levels only.")
def assemble(report: Path, records: tuple[Path, ...], coarse: bool) -> None:
    """Join the parts in RECORDS into REPORT, the paper's experiments first."""
    parts = [Part(**json.loads(path.read_text())) for path in records]
    report.write_text(document(parts, coarse=coarse), encoding="utf-8")


@main.command()
@click.argument("table", type=click.Path(exists=True, path_type=Path))
@click.argument("results", type=_PATH)
def store(table: Path, results: Path) -> None:
    """Copy TABLE and its series to RESULTS, but leave alone what only round-off would change."""
    results.mkdir(parents=True, exist_ok=True)
    moved = not regression.same_table(table, results / table.name)
    # The table goes last, so that an interrupted copy is made again.
    for new in [*sorted(table.parent.glob(f"{table.stem}.*.csv")), table]:
        stored = results / new.name
        if moved or (new != table and not regression.same_series(new, stored)):
            atomic.write_text(stored, new.read_text(encoding="utf-8"))
            click.echo(f"wrote {stored}")
        else:
            stored.touch()  # for Make
            click.echo(f"{stored} stays, as {new} agrees with it")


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
    subject = "1 table agrees" if len(known) == 1 else f"{len(known)} tables agree"
    click.echo(f"{subject} with the baseline, our stored results, to {tolerance}")


if __name__ == "__main__":
    main()
