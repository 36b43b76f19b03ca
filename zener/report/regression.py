"""Compare result tables with their baseline, cell by cell."""

import math
from collections.abc import Iterator
from pathlib import Path

from zener.study.tables import read_table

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


def _by_run(path: Path) -> dict[str, dict[str, str]]:
    runs = {}
    for row in read_table(path):
        keys = list(row)[: list(row).index("n") + 1] if "n" in row else list(row)
        runs[" ".join(f"{key}={row[key]}" for key in keys)] = row
    return runs


def _agree(column: str, new: str, old: str) -> bool:
    if new == old:
        return True
    try:
        gap, size = abs(float(new) - float(old)), abs(float(old))
    except (TypeError, ValueError):
        return False
    relative = ACCELERATION if column == "e_acc" else RELATIVE
    tolerance = RATE if column.startswith("rate_") else relative * size + ABSOLUTE
    return math.isfinite(gap) and gap <= tolerance
