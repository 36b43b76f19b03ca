"""Result tables: CSV with a row per run. The columns up to `n` say which run it is."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from zener import atomic

Row = dict[str, float | int | str]

DIGITS, SERIES_DIGITS = 8, 5


def with_rates(rows: Sequence[Row]) -> list[Row]:
    """Follow each error `e_NAME` by `rate_NAME` = log(e / ê) / log(h / ĥ). Rows are of one case."""
    rated = []
    for coarse, fine in zip([None, *rows], rows, strict=False):
        row: Row = {}
        for column, value in fine.items():
            row[column] = value
            if column.startswith("e_"):
                row[rate_of(column)] = _rate(coarse, fine, column) if coarse else math.nan
        rated.append(row)
    return rated


def rate_of(error: str) -> str:
    """The column that holds the rate of this error."""
    return "rate_" + error.removeprefix("e_")


def write_table(path: Path, rows: Sequence[Mapping[str, object]], digits: int = DIGITS) -> None:
    """Write all of the table or none of it. A missing value or NaN is an empty cell."""
    columns = list(dict.fromkeys(column for row in rows for column in row))
    keys = columns[: columns.index("n") + 1] if "n" in columns else []
    path.parent.mkdir(parents=True, exist_ok=True)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    styles = {column: ".15g" if column in keys else f".{digits - 1}e" for column in columns}
    writer.writerows([_text(row.get(c, ""), styles[c]) for c in columns] for row in rows)
    atomic.write_text(path, text.getvalue())


def read_table(path: Path) -> list[dict[str, str]]:
    """The rows of a table, with their cells as text."""
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _rate(coarse: Row, fine: Row, column: str) -> float:
    before, after = float(coarse[column]), float(fine[column])
    if not (before > 0 and after > 0):
        return math.nan
    return math.log(before / after) / math.log(float(fine["n"]) / float(coarse["n"]))


def _text(value: object, style: str) -> str:
    if not isinstance(value, float):
        return str(value)
    return "" if math.isnan(value) else format(value, style)
