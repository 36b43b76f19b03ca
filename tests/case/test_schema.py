import re
from typing import get_args

import pytest

from tests.conftest import ROOT
from zener import InputError
from zener.case.reading import parse_case
from zener.case.schema import Case
from zener.case.values import TomlTable

BARE = {
    "mesh": "{ box = [[0, 0], [1, 1]], cells = [1, 1] }",
    "time": "{ end = 1, step = 1 }",
    "material": "{ density = 1, young = 1, poisson = 0 }",
}


def tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, TomlTable):
        yield annotation
    for inner in get_args(annotation):
        yield from tables_in(inner)


def keys_of(table, path=""):
    """(the table's path, a key) for each key that holds a value."""
    for name, field in table.model_fields.items():
        inner = next(tables_in(field.annotation), None)
        key = field.alias or name
        yield from keys_of(inner, f"{path}.{key}".lstrip(".")) if inner else [(path, key)]


def test_every_key_is_under_its_own_table_in_the_reference():
    documented, table = {("", "format")}, None
    pages = "case-files", "materials"
    page = "".join((ROOT / f"docs/{name}.md").read_text(encoding="utf-8") for name in pages)
    assert "`format = 1`" in page
    for first, keys in re.findall(r"^\|([^|\n]*)\|([^|\n]*)\|[^|\n]*\|$", page, re.MULTILINE):
        table = first.strip(" `[]") or table
        documented |= {(table, key) for key in re.findall(r"`(\w+)`", keys)}
    keys = set(keys_of(Case))
    assert ("material.prony", "tau") in keys
    assert keys - documented == set()


@pytest.mark.parametrize(
    ("table", "value", "message"),
    [
        ("material", "{ young = 1, poisson = 0 }", r"material\[1\].density: .*inertia = false"),
        ("material", "{ density = 1, young = 1 }", "exactly one of"),
        ("material", "{ bulk = 1, shear = 1, prony = { g = 0.1, tau = 1 } }", "say which moduli"),
        ("material", "{ bulk = 1, shear = 1, prony = { g = 0.1 } }", r"prony\[1\].tau: this key"),
        ("material", '{ bulk = 1, shear = 1, moduli = "glassy" }', r"material\[1\].moduli: "),
        (
            "material",
            '{ vp = 2, vs = 1, qmu = 9, prony = [{ tau = 1 }], moduli = "Instantaneous" }',
            "arms are fitted",
        ),
        ("time", "{ end = 1, step = 1, tolerance = 1 }", "time.tolerance: .*less than 1"),
        ("output", "{ every = 2, times = [1] }", "every or times"),
        ("output", "{ times = [1, -1] }", "not be negative"),
        ("table", '{ name = "step", points = [[0, 0]] }', "has a meaning"),
        ("table", '{ name = "my load", points = [[0, 0]] }', r"table\[1\]: name: use a to z"),
        ("table", '{ name = "f", points = [[0, 0,5]] }', r"points\[1\].*decimal comma"),
        ("table", '[{ name = "f", file = "a" }, { name = "F", file = "b" }]', "already taken"),
        ("boundary", "{ roller = true }", "either on or where"),
        ("boundary", "{ on = 1, roller = true, layer = 2 }", "layer goes with absorbing"),
        ("source", "{ at = [0, 0] }", "either force or moment"),
    ],
)
def test_keys_that_do_not_go_together_are_named(table, value, message):
    with pytest.raises(InputError, match=message):
        parse_case("\n".join(f"{k} = {v}" for k, v in (BARE | {table: value}).items()))
