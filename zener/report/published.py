"""Printed values, from a CSV file as a person or a spreadsheet saves it."""

import csv
import re
from pathlib import Path

import pandas as pd

from zener.errors import InputError
from zener.text import decode

_NO_VALUE = ("", "-", "–", "—")
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")  # but not a spreadsheet's #DIV/0!


def read_published(path: Path, results: pd.DataFrame) -> pd.DataFrame:
    """The table under the first line that names the column `n`. A `#` starts a comment.

    A column takes the spelling of the one in `results` that differs only by case or spaces.
    """
    lines = [_COMMENT.sub("", line) for line in decode(path.read_bytes(), path).split("\n")]
    spelling = {name.lower(): name for name in ("n", *results)}
    numeric = {"n", *results.select_dtypes("number")}
    for start, line in enumerate(lines):
        for separator in ",;\t|":
            [names] = _cells([line], separator)
            names = [spelling.get(re.sub(r"[ -]", "_", name.lower()), name) for name in names]
            if "n" in names:
                rows = enumerate(_cells(lines[start + 1 :], separator), start + 2)
                return _frame(path, names, {i: row for i, row in rows if any(row)}, numeric)
    raise InputError(f"{path} needs a header line that has the column n")


def _cells(lines: list[str], separator: str) -> list[list[str]]:
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t")
    return [[cell.strip() for cell in row] for row in rows]


def _frame(
    path: Path, names: list[str], rows: dict[int, list[str]], numeric: set[str]
) -> pd.DataFrame:
    named = [name for name in names if name]
    if len(set(named)) < len(named):
        raise InputError(f"{path} names a column twice: {', '.join(named)}")
    commas = any(re.fullmatch(r"-?\d+,[\deE+-]+", cell) for row in rows.values() for cell in row)
    records = []
    for line, row in rows.items():
        if any(row[len(names) :]):
            raise InputError(f"{path}, line {line}: it has more cells than the header")
        record = {}
        for name, cell in zip(names, row + [""] * len(names), strict=False):
            value = record[name] = _value(cell, commas=commas)
            is_number = name in numeric or name.startswith(("e_", "rate_"))
            if (is_number and isinstance(value, str)) or (name == "n" and value is None):
                raise InputError(f"{path}, line {line}: {name} must be a number, got {cell!r}")
        records.append(record)
    return pd.DataFrame(records, columns=named).fillna(float("nan")).infer_objects()


def _value(cell: str, *, commas: bool) -> int | float | str | None:
    if cell in _NO_VALUE:
        return None
    if commas and re.fullmatch(r"[1-9]\d{0,2}[,.]\d{3}", cell):  # decimals, or thousands?
        return cell
    text = cell.replace("−", "-").replace(",", ".")
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return cell
