"""What an experiment's `outputs.py` writes its part of the report with."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from zener.report import plots, tables
from zener.report.document import wrapped
from zener.report.labels import Groups, Label
from zener.report.published import read_published

_LEVEL = r"$h = \Delta t$"


class Section:
    """One experiment's stored `results`, its `published` values if any, and its outputs.

    Methods that take `by` show one group of rows for each value of those columns, named by
    `label(*values)`. Those that take `rows` show all the results by default.
    """

    def __init__(self, folder: Path, results: Path, out: Path) -> None:
        self.name, self._results, self._out = folder.name, results, out
        self.results = pd.read_csv(results / f"{self.name}.csv")
        self._published = folder.parent / "published"
        has_values = (self._published / f"{self.name}.csv").exists()
        self.published = self.printed(self.name) if has_values else None
        self.title = self.name
        self.paragraphs: list[str] = []
        self.claims: list[tuple[str, bool, str, bool]] = []
        self.differences: list[str] = []
        self.files: list[Path] = []

    def series(self, key: str) -> pd.DataFrame:
        """A series that the experiment stored beside its table."""
        return pd.read_csv(self._results / f"{self.name}.{key}.csv")

    def printed(self, name: str) -> pd.DataFrame:
        """The published values of any experiment."""
        return read_published(self._published / f"{name}.csv", self.results)

    def finest(self, by: Sequence[str] = ()) -> pd.DataFrame:
        """The last row of each group."""
        return self.results.groupby(list(by), sort=False).tail(1) if by else self.results.tail(1)

    def beside_published(self, by: Sequence[str] = ()) -> pd.DataFrame:
        """The runs that the paper has too, with its values in columns such as "e_p paper"."""
        return self.results.merge(self.published, on=[*by, "n"], suffixes=("", " paper"))

    @staticmethod
    def rates(values: Iterable[float]) -> str:
        """Numbers with two decimals, for a sentence."""
        return ", ".join(f"{value:.2f}" for value in values)

    def text(self, paragraph: str) -> None:
        """Add a paragraph of Markdown."""
        self.paragraphs.append(wrapped(paragraph))

    def difference(self, sentence: str) -> None:
        """Add a reason why our digits are not the paper's to the top of the report."""
        self.differences.append(sentence)

    def claim(self, statement: str, holds: object, evidence: str, *, paper: bool = False) -> None:
        """Add a statement, with its computed verdict, to a table of claims.

        It is listed as the paper's if `paper`, or if the experiment has published values.
        """
        self.claims.append((statement, bool(holds), evidence, paper or self.published is not None))

    def table(
        self,
        errors: Sequence[str],
        caption: str,
        *,
        by: Sequence[str] = (),
        label: Label | None = None,
        rows: pd.DataFrame | None = None,
        level: str = _LEVEL,
        suffix: str = "",
    ) -> None:
        """Write errors and rates as LaTeX, and show them with the published ones in the report."""
        groups = self._groups(rows, by, label)
        path = self._file(suffix, "tex")
        path.write_text(tables.latex(groups, errors, level, caption, path.stem), encoding="utf-8")
        self.text(f"{caption} ([LaTeX]({path.name}))")
        self.paragraphs += tables.comparison(groups, errors, level)

    def listing(self, rows: pd.DataFrame) -> None:
        """Add these rows to the report as they are."""
        self.paragraphs += tables.listing(rows)

    def plot(
        self,
        errors: Sequence[str],
        slope: float | Sequence[float],
        *,
        by: Sequence[str] = (),
        label: Label | None = None,
        rows: pd.DataFrame | None = None,
        level: str = _LEVEL,
        suffix: str = "",
    ) -> None:
        """Plot errors against h, with a marker of this slope, or of one slope for each group."""
        slopes = list(slope) if isinstance(slope, Sequence) else [slope]
        groups = self._groups(rows, by, label)
        self.figure(plots.convergence_figure(groups, errors, slopes, level), suffix)

    def figure(self, figure: Figure, suffix: str = "") -> None:
        """Save a figure as PDF and PNG, and show it in the report."""
        plots.save(figure, self._file(suffix, "pdf"), self._file(suffix, "png"))
        self.paragraphs.append(f"![{self.title}]({self.files[-1].name})")

    def _file(self, suffix: str, extension: str) -> Path:
        self.files.append(self._out / f"{self.name}{'-' * bool(suffix)}{suffix}.{extension}")
        return self.files[-1]

    def _groups(self, rows: pd.DataFrame | None, by: Sequence[str], label: Label | None) -> Groups:
        rows = self.results if rows is None else rows
        if not by:
            return [("", rows, self.published)]
        groups: Groups = []
        for values, ours in rows.groupby(list(by), sort=False):
            paper = self.published
            if paper is not None:
                paper = paper[(paper[list(by)] == list(values)).all(axis=1)]
            name = label(*values) if label else ", ".join(map(str, values)).replace("_", " ")
            groups.append((name, ours, None if paper is None or paper.empty else paper))
        return groups
