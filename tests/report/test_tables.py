"""Markdown tables: every value once, under its own heading, in at most ten columns."""

import re

import pandas as pd
import pytest

from zener.report import tables


def cells(table):
    return [[c.strip() for c in re.split(r"(?<!\\)\|", row)[1:-1]] for row in table.splitlines()]


def results(levels, errors, scale=1):
    columns = {"n": levels}
    for index, error in enumerate(errors, 1):
        columns |= {error: [scale * index / n**2 for n in levels], f"rate_{error[2:]}": 2.0}
    return pd.DataFrame(columns)


def test_the_printed_row_stands_under_ours():
    paper = results([4, 8], ["e_p"], 2).drop(columns="rate_p")
    groups = [("a", results([2, 4], ["e_p"]), paper), ("b", results([4], ["e_p"]), None)]
    [table] = tables.comparison(groups, ["e_p"], "h")
    assert cells(table)[0] == ["", "a", "", "b", ""]
    assert cells(table)[3:] == [
        ["1/2", "2.50e-01", "2.00", "-", "-"],
        ["1/4", "6.25e-02", "2.00", "6.25e-02", "2.00"],
        ["*paper*", "*1.25e-01*", "-", "-", "-"],
        ["ours / paper at 1/4", "0.500", "", "-", ""],
    ]


@pytest.mark.parametrize(("group_count", "error_count"), [(1, 7), (5, 1), (3, 3), (2, 5)])
def test_a_wide_comparison_is_split(group_count, error_count):
    errors = [f"e_{i}" for i in range(error_count)]
    groups = [(f"g{i}", results([2], errors, 10**i), None) for i in range(group_count)]
    parts = [cells(table) for table in tables.comparison(groups, errors, "h")]
    assert max(len(row) for part in parts for row in part) <= 10
    expected = [f"{rows[error][0]:.2e}" for _, rows, _ in groups for error in errors]
    assert [cell for part in parts for cell in part[-1][1::2]] == expected


def test_a_wide_listing_repeats_the_run_and_keeps_text_in_its_cell():
    rows = pd.DataFrame([{"norm": "|u|\nmax", "n": 4} | {f"c{i}": i for i in range(12)}])
    first, second = (cells(table)[-1] for table in tables.listing(rows))
    assert first[:2] == second[:2] == [r"\|u\| max", "4"]
    assert first[2:] + second[2:] == [str(i) for i in range(12)]
