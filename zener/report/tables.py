"""Convergence tables, as booktabs LaTeX in the paper's layout and as Markdown."""

import math
from collections.abc import Iterable, Sequence

import pandas as pd

from zener.report.labels import Groups, symbol
from zener.study.tables import rate_of


def latex(groups: Groups, errors: Sequence[str], level: str, caption: str, label: str) -> str:
    """A row per level, and for each group a pair of columns per error: its value and its rate."""
    columns = [column for error in errors for column in (error, rate_of(error))]
    lines = [r"\toprule"]
    if len(groups) > 1:
        spans = [rf"\multicolumn{{{len(columns)}}}{{c}}{{{name}}}" for name, _, _ in groups]
        starts = range(2, 2 + len(groups) * len(columns), len(columns))
        lines.append(_latex_row(["", *spans]))
        lines.append(" ".join(rf"\cmidrule(lr){{{i}-{i + len(columns) - 1}}}" for i in starts))
    lines += [_latex_row([level, *map(symbol, columns * len(groups))]), r"\midrule"]
    by_level = [rows.set_index("n") for _, rows, _ in groups]
    for n in sorted({n for rows in by_level for n in rows.index}):
        cells = [
            number(column, rows.loc[n, column] if n in rows.index else math.nan).replace("-", "$-$")
            for rows in by_level
            for column in columns
        ]
        lines.append(_latex_row([f"1/{n}", *(cell.replace("+", "$+$") for cell in cells)]))
    return "\n".join(
        [
            r"\begin{table}[htb]",
            r"\centering\small\setlength{\tabcolsep}{4pt}",
            rf"\begin{{tabular}}{{l{'c' * len(columns) * len(groups)}}}",
            *lines,
            r"\bottomrule",
            r"\end{tabular}",
            rf"\caption{{{caption}}}",
            rf"\label{{tab:{label}}}",
            r"\end{table}",
            "",
        ]
    )


def comparison(ours: pd.DataFrame, published: pd.DataFrame | None, errors: Sequence[str]) -> str:
    """Our errors and rates, each beside the published one, if any, with the ratio."""
    table = {"1/h": [str(n) for n in ours["n"]]}
    paper = None if published is None else published.set_index("n").reindex(ours["n"])
    for column in (column for error in errors for column in (error, rate_of(error))):
        name = column if column in errors else "rate"
        table[f"{column}|{name}"] = [number(column, value) for value in ours[column]]
        if paper is not None and column in paper:
            table[f"{column}|paper"] = [number(column, value) for value in paper[column]]
            ratios = ours[column].to_numpy() / paper[column].to_numpy()
            table[f"{column}|ratio"] = ["-" if math.isnan(r) else f"{r:#.3g}" for r in ratios]
    return markdown([key.rpartition("|")[2] for key in table], zip(*table.values(), strict=True))


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def number(column: str, value: object) -> str:
    """A cell, to the digits that the paper prints."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if " / " in column:
        return f"{value:.4f}"
    return f"{value:.2f}" if column.startswith("rate_") else f"{value:.2e}"


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
