"""Columns of numbers, as a spreadsheet or a test rig saves them."""

from __future__ import annotations

import csv
import math
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from zener.errors import InputError, Notice, blame, counting
from zener.text import decode, read_bytes

if TYPE_CHECKING:
    from zener.model.tables import Table

LARGEST_FILE = 64 * 1024**2
_SEPARATORS = "\t;,| "
_SAMPLE_LINES = 500  # lines that decide the separator
_THOUSANDS = " '’\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"  # separators
_NUMBER = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d?\d?([{other}{_THOUSANDS}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([ed][+-]?\d+)?",
        re.ASCII | re.IGNORECASE,
    )
    for mark, other in (".,", ",.")
}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}dD", ".ee", other + _THOUSANDS) for mark, other in (".,", ",.")
}
_LOOK_ALIKES = {0x2212: "-"} | {0xFEE0 + code: chr(code) for code in range(33, 127)}  # full width
_ERROR_CELL = r"#([A-Z/0]+[!?]|N/A|##+(?=[,;\t]-?\d))"  # such as a spreadsheet's #REF!
_COMMENT = re.compile(rf'[\s"]*(?!{_ERROR_CELL})([#%!`]|//|\*\*)')
_WORDS = re.compile(r"(?!(nan|na|inf|infinity|null|none)$)[^\W\d]{2}\D*", re.IGNORECASE)
_SCALE = r"(?:[%‰‱]|(?i:per ?cent|pct|ppm|[µμu]ε|[x×*·] ?10\S*|e[+-]?\d+))"
_BASE = r"(?:N|Pa|Nm|m|s|sec|min|h|g|t|Hz|bar|psi|ksi|lbf?|kips?|in|ft|°[CF]?|deg|rad|strain)"
_PREFIXED = rf"(?:(?:[GMkKcmµμun]|micro|milli){_BASE}f?|(?i:[kmg]pa|[km]n)|[kM]\b)"
_UNIT = rf"[(\[]?(?:{_SCALE}|(?:{_PREFIXED}|{_BASE})(?:[/·*^²³\d-]\S*)?)[)\]]?"
_QUANTITY = rf"[~≈<>≤≥='$€£(\s]*[+-]?\.?\d(?:[\d.,]*\d)?\.?(?:[eE][+-]?\d+)?\s*(?:{_UNIT})?\)?"
_TWO_QUANTITIES = re.compile(rf"{_QUANTITY}[\s;,|]+{_QUANTITY}(?:$|[;,|])")  # such as "0 s, 0 N"
_LIKE_A_VALUE = re.compile(rf"(?i)\W*\d|\w+ ?[=:] ?[+-]?\d|(nan|n/?a|null)$|{_ERROR_CELL}")

Row = tuple[int, list[str]]  # a line's number, and its cells


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Sequence[int] | None = None,
    decimal: str | None = None,
) -> Table:
    """The function in a text file of two columns, with any titles and headers above them.

    `columns` picks two of more, counting from 1. `decimal` is "." or ",", for a file that does not
    show which it uses. A file that can be read in two ways is refused, with the line.
    """
    from zener.model.tables import Table  # noqa: PLC0415  (`zener fit` needs no Firedrake)

    with blame(path):
        _, rows = read_rows(path, 2, columns, decimal)
        for (_, before), (line, point) in pairwise(rows.items()):
            if point[0] < before[0]:
                raise InputError(
                    f"line {line}: the first column goes backwards, from {before[0]:.12g} to "
                    f"{point[0]:.12g}; sort the rows by it"
                )
        return Table([*rows.values()])


def read_rows(
    path: str | os.PathLike[str], width: int, columns: Sequence[int] | None, decimal: str | None
) -> tuple[list[list[str]], dict[int, list[float]]]:
    """Return the cells of the header rows, and the rows of `width` numbers by line number."""
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", got {decimal!r}')
    picked = [counting("each of columns", column) - 1 for column in columns or ()]
    lines = _lines(Path(path))
    separator = max(_SEPARATORS, key=lambda s: _score(lines, s, picked))
    rows = _data_rows(list(_rows(lines, separator, picked)), lines, path)
    _check_remarks(_take_remarks(rows, lines, width), separator, path)
    mark = decimal or _decimal_mark(rows, separator)
    above = [line.lstrip("#%! ") for line in lines[: rows[0][0] - 1]]
    headers = [cells for _, cells in _rows(above, separator, picked * (separator != " "))]
    return headers, {line: [_value(cell, mark, line) for cell in cells] for line, cells in rows}


def _lines(path: Path) -> list[str]:
    data = read_bytes(path, LARGEST_FILE, "a table")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("it is a workbook or an archive, not text; save the sheet as CSV")
    with warnings.catch_warnings(action="ignore"):  # a code page can garble only the headers
        text = decode(data, path)
    return text.rstrip("\x00\x1a").translate(_LOOK_ALIKES).split("\n")


def _rows(lines: list[str], separator: str, picked: list[int]) -> Iterator[Row]:
    """Split the lines into cells. Blank rows, comments and empty cells at the ends are dropped."""
    for number, line in enumerate(lines, 1):
        if _COMMENT.match(line):
            continue
        line = line.replace("\t", " ").strip() if separator == " " else line
        try:  # line by line, so that a stray quote in a title swallows nothing
            [cells] = csv.reader([line], delimiter=separator, skipinitialspace=True)
        except csv.Error:
            cells = [line]
        cells = [cell.strip() for cell in cells]
        # A row with another separator is kept whole, to be refused.
        if picked and (len(cells) > 1 or not _TWO_QUANTITIES.match(line)):
            padded = cells + [""] * (max(picked) + 2)
            after = [padded[c + 1] for c in picked if c + 1 not in picked]
            cells = [padded[column] for column in picked]
            cells += [cell for cell in after if any(cells) and re.fullmatch(_UNIT, cell)]
        if filled := [index for index, cell in enumerate(cells) if cell]:
            yield number, cells[filled[0] : filled[-1] + 1]


def _is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def _is_data(cells: list[str]) -> bool:
    return len(cells) > 1 and _is_number(cells[0]) and any(map(_is_number, cells[1:]))


def _score(lines: list[str], separator: str, picked: list[int]) -> tuple[int, int]:
    """How many rows this separator splits into numbers alone, and how many into some."""
    rows = [cells for _, cells in islice(_rows(lines, separator, picked), _SAMPLE_LINES)]
    data = [[cell for cell in cells if cell] for cells in rows if _is_data(cells)]
    return sum(all(map(_is_number, cells)) for cells in data), len(data)


def _data_rows(rows: list[Row], lines: list[str], path: object) -> list[Row]:
    """The rows between the headers and any closing text."""
    first = next((index for index, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        ending = f", and line {rows[-1][0]} is {lines[rows[-1][0] - 1][:80]!r}" if rows else ""
        raise InputError(f"it has no row of two plain numbers{ending}")
    while first and _is_faulty_data(rows[first - 1][1]):
        first -= 1
    for index, (line, cells) in enumerate(rows[:first], 1):
        nearest = index == first and any(map(_LIKE_A_VALUE.match, cells[:2]))
        if nearest or _TWO_QUANTITIES.match(";".join(cells)):
            _warn_left_out(f"{path}: line {line} is taken for a header", cells)
    last = len(rows)
    while _WORDS.fullmatch(rows[last - 1][1][0].partition(" ")[0]):
        last -= 1
    if last < len(rows):
        _warn_left_out(f"{path}: the text from line {rows[last][0]} on is left out", rows[last][1])
    return rows[first:last]


def _is_faulty_data(cells: list[str]) -> bool:
    """Whether a row is data with a missing value or a unit, and so must not pass for a header."""
    if len(cells) <= 2 and any(map(_is_number, cells)):
        return not _WORDS.fullmatch(cells[0])
    return bool(_TWO_QUANTITIES.match(";".join(cells)))


def _take_remarks(rows: list[Row], lines: list[str], width: int) -> list[Row]:
    """Leave `width` cells in each row, and give the text that followed them."""
    remarks = []
    for line, cells in rows:
        cells[:] = filter(None, cells)
        words: list[str] = []
        while len(cells) > width and not _is_number(cells[-1]) and not cells[-1][0].isdigit():
            words.insert(0, cells.pop())
        if words and not words[0].startswith(("#", "!", "//")):
            remarks.append((line, words))
        if len(cells) != width:
            advice = (
                f"; pick {width} with columns = {[*range(1, 1 + width)]}, or if a comma is a "
                "decimal comma, separate the columns by semicolons"
            )
            raise InputError(
                f"line {line} has {len(cells)} value(s) in place of {width}: "
                f"{lines[line - 1][:80]!r}{advice * (len(cells) > width)}"
            )
    return remarks


def _check_remarks(remarks: list[Row], separator: str, path: object) -> None:
    """Refuse text after the numbers if it is a unit that scales them, or varies between rows."""
    units = [(line, [w for w in words[:2] if re.fullmatch(_UNIT, w)]) for line, words in remarks]
    all_units = all(found for _, found in units)
    # A percent sign with words after it opens a comment, unless row after row has the same.
    repeated = len(remarks) > 1 and all(words == remarks[0][1] for _, words in remarks)
    for (line, words), (_, found) in zip(remarks, units, strict=True):
        comment = words[0] == "%" and words[1:] and separator == " " and not repeated
        scaled = any(re.fullmatch(rf"\W?{_SCALE}\W?", word) for word in found) and not comment
        prefixed = separator == " " and words[0] in found and re.match(rf"\W?{_PREFIXED}", words[0])
        if scaled or prefixed or (all_units and found != units[0][1]):
            raise InputError(
                f"line {line}: expected a number with no unit, got one followed by "
                f"{' '.join(words)[:80]!r}; write the numbers alone, in the units of the case"
            )
    if remarks and (all_units or separator == " "):
        line, words = remarks[0]
        message = (
            f"{path}: no unit is converted, and from line {line} on the text after the numbers"
        )
        _warn_left_out(f"{message} is left out", [" ".join(words)])


def _warn_left_out(message: str, cells: list[str]) -> None:
    warnings.warn(f"{message}: {', '.join(cells)[:80]!r}", Notice, stacklevel=4)


def _decimal_mark(rows: list[Row], separator: str) -> str:
    """The decimal mark that the numbers use. A number such as 1,500 does not settle it."""
    shown: dict[str, tuple[int, str]] = {}
    doubtful = None
    for line, cells in rows:
        for cell in cells:
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
            if len(marks) == 1:
                shown.setdefault(marks[0], (line, cell))
            elif marks and ("," in cell or ("." in cell and separator == ";")):
                doubtful = doubtful or (line, cell)
    if len(shown) > 1:
        (line, cell), (other_line, other) = shown.values()
        raise InputError(
            f"line {other_line}: {other!r} has another decimal mark than {cell!r} on line {line}"
        )
    if doubtful and not shown:
        raise InputError(
            "line {}: {!r} is ambiguous, as its mark may be a decimal one or part thousands; "
            'say which is the decimal mark, with decimal = "," or "."'.format(*doubtful)
        )
    return next(iter(shown), ".")


def _value(cell: str, mark: str, line: int) -> float:
    value = float(cell.translate(_TO_PYTHON[mark])) if _NUMBER[mark].fullmatch(cell) else math.nan
    if not math.isfinite(value):
        expected = f"a number with the decimal mark {mark!r}" if _is_number(cell) else "a number"
        raise InputError(
            f"line {line}: expected {expected}, finite and with no unit, got {cell[:80]!r}"
        )
    return value
