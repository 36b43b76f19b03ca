"""Compare result tables with their baseline or with the stored ones, cell by cell."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from zener.study.tables import SERIES_DIGITS, read_table

# Tables hold 8 digits. The absolute part covers values that are themselves near round-off: they
# are relative errors, so it stands for round-off in a solution of size 1.
RELATIVE, ABSOLUTE = 2e-7, 1e-10
# The acceleration is f + div σ, whose terms are 1e5 times larger at ν = 0.4999. Its round-off is
# magnified as much: two BLAS kernels give values 1e-6 apart there.
ACCELERATION = 1e-5
RATE = 1e-4  # a rate is a difference of logarithms of errors, and is compared absolutely


def differences(table: Path, baseline: Path, *, complete: bool) -> Iterator[str]:
    """Name each cell that has moved. If `complete`, the table must hold all the baseline's runs."""
    found, expected = _by_run(table), _by_run(baseline)
    if not found:
        yield f"{table}: there are no runs in it"
    if complete:
        yield from (f"{table}: {run}: this run is missing" for run in expected if run not in found)
    for run, row in found.items():
        if run not in expected:
            yield f"{table}: {run}: this run is not in the baseline"
            continue
        for column in dict.fromkeys([*row, *expected[run]]):
            new, old = row.get(column, "absent"), expected[run].get(column, "absent")
            if not _agree(column, new, old):
                new, old = new or "empty", old or "empty"
                yield f"{table}: {run}: {column} is {new}, the baseline has {old}"


def same_table(new: Path, stored: Path) -> bool:
    """Whether the stored table has the same runs in the same order, and agrees in every cell.

    This is stricter than `differences`. Only errors and defects get the absolute tolerance, as any
    other column may be small for its units alone.
    """
    columns = _paired_columns(new, stored)
    return columns is not None and all(
        _agree(name, a, b, ABSOLUTE * (name.startswith("e_") or name.endswith("_defect")))
        for name, cells in columns.items()
        for a, b in cells
    )


def same_series(new: Path, stored: Path) -> bool:
    """Whether each sample agrees to its last digit, or to the round-off of its column's peak."""
    columns = _paired_columns(new, stored)
    if columns is None:
        return False
    for cells in columns.values():
        peak = max((abs(_value(b)) for _, b in cells if math.isfinite(_value(b))), default=0)
        for a, b in cells:
            if a != b and not abs(_value(a) - _value(b)) <= _last_digit(b) + RELATIVE * peak:
                return False
    return True


def _paired_columns(new: Path, stored: Path) -> dict[str, list[tuple[str, str]]] | None:
    """The new and the stored cells of each column, or None unless the tables have one shape."""
    try:
        found, kept = read_table(new), read_table(stored)
    except (FileNotFoundError, UnicodeError):
        return None
    if not found or list(map(list, found)) != list(map(list, kept)):
        return None
    return {c: [(a[c], b[c]) for a, b in zip(found, kept, strict=True)] for c in found[0]}


def _last_digit(cell: str) -> float:
    """One unit in a sample's last place, by which rounding may move it. An integer has none."""
    if not re.fullmatch(rf"-?\d\.\d{{{SERIES_DIGITS - 1}}}e[-+]\d+", cell) or not float(cell):
        return 0
    return float(f"1.001e{int(cell.partition('e')[2]) - SERIES_DIGITS + 1}")


def _by_run(path: Path) -> dict[str, dict[str, str]]:
    runs = {}
    for row in read_table(path):
        keys = list(row)[: list(row).index("n") + 1] if "n" in row else list(row)
        runs[" ".join(f"{key}={row[key]}" for key in keys)] = row
    return runs


def _value(cell: str) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return math.nan


def _agree(column: str, new: str, old: str, absolute: float = ABSOLUTE) -> bool:
    if new == old:
        return True
    gap, size = abs(_value(new) - _value(old)), abs(_value(old))
    relative = ACCELERATION if column == "e_acc" else RELATIVE
    tolerance = RATE if column.startswith("rate_") else relative * size + absolute
    return math.isfinite(gap) and gap <= tolerance
