"""Convergence tables, as booktabs LaTeX in the paper's layout and as Markdown."""

import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from zener.report.labels import Group, Groups, plain_symbol, symbol
from zener.study.tables import rate_of

WIDTH = 10  # the most columns that a table of the report has
_PAIRS = (WIDTH - 1) // 2  # how many errors, each with its rate, fit beside the level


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


def comparison(groups: Groups, errors: Sequence[str], level: str) -> list[str]:
    """The same layout in Markdown, with each printed row under ours, in as many tables as fit."""
    levels = sorted({n for _, ours, _ in groups for n in ours["n"]})
    return [
        _comparison_table([(group, error) for group in some for error in part], levels, level)
        for some in _split_evenly(groups, max(1, _PAIRS // len(errors)))
        for part in _split_evenly(list(errors), _PAIRS)
    ]


def listing(rows: pd.DataFrame) -> list[str]:
    """These rows, in as many tables as fit. Each repeats the columns that name the run."""
    columns = list(rows)
    count = min(columns.index("n") + 1 if "n" in columns else 1, WIDTH - 1)
    keys, records = columns[:count], rows.to_dict("records")
    return [
        markdown(keys + part, [[number(c, row[c]) for c in keys + part] for row in records])
        for part in _split_evenly(columns[count:], WIDTH - count) or [[]]
    ]


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    cells = ([re.sub(r"(?<!\\)\|", r"\\|", " ".join(str(c).split())) for c in row] for row in lines)
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def number(column: str, value: object) -> str:
    """A cell, to the digits that the paper prints."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    if " / " in column:
        return f"{value:.4f}"
    return f"{value:.2f}" if column.startswith("rate_") else f"{value:.2e}"


def _comparison_table(pairs: Sequence[tuple[Group, str]], levels: Sequence[int], level: str) -> str:
    names, heads, ours, printed = [""], [level], [], []
    for (name, rows, paper), error in pairs:
        names += [name * (name not in names), ""]
        heads += [plain_symbol(error), "rate"]
        for column in (error, rate_of(error)):
            ours.append(_by_level(rows, column, levels))
            printed.append(_by_level(paper, column, levels))
    lines, ratios = [], []
    for n in levels:
        lines.append([f"1/{n}", *(number(str(values.name), values[n]) for values in ours)])
        if not all(math.isnan(values[n]) for values in printed):
            lines.append(["*paper*", *(_italic(str(values.name), values[n]) for values in printed)])
            ratios = [f"ours / paper at 1/{n}"]
            for found, given in zip(ours[::2], printed[::2], strict=True):
                ratio = found[n] / given[n]
                ratios += ["-" if math.isnan(ratio) else f"{ratio:#.3g}", ""]
    lines += [ratios] * bool(ratios)
    if not any(names):
        return markdown(heads, lines)
    return markdown(names, [[level, *(f"**{head}**" for head in heads[1:])], *lines])


def _by_level(rows: pd.DataFrame | None, column: str, levels: Sequence[int]) -> pd.Series:
    if rows is None or column not in rows:
        return pd.Series(math.nan, levels, name=column)
    return rows.set_index("n")[column].reindex(levels).astype(float)


def _italic(column: str, value: float) -> str:
    return "-" if math.isnan(value) else f"*{number(column, value)}*"


def _split_evenly(items: list, size: int) -> list[list]:
    """As few pieces of at most this size as there can be, and none longer than it must be."""
    if not items:
        return []
    size = math.ceil(len(items) / math.ceil(len(items) / size))
    return [items[start : start + size] for start in range(0, len(items), size)]


def _latex_row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
