from pathlib import Path

import pytest

from tests.conftest import ROOT
from zener import InputError
from zener.run.job import prepare
from zener.run.resuming import physics, require_same_physics

LONG = "0.001 * t + " * 20
CASE = f"""
mesh = {{ box = [[0, 0], [1, 1]], cells = [1, 1] }}
time = {{ end = 1, step = 0.5, tolerance = 1e-4 }}
method = {{ degree = 2 }}
table = {{ name = "rig", file = "rig.csv" }}
material = {{ density = 1, young = 1, poisson = 0 }}
boundary = {{ on = 1, traction = ["{LONG}rig(t)", 0] }}
receiver = {{ name = "A", at = [0, 0] }}
"""


@pytest.fixture
def resume(tmp_path, monkeypatch):
    def job(case, table):
        Path("case.toml").write_text(case, encoding="utf-8")
        Path("rig.csv").write_text(table)
        return prepare(Path("case.toml"), ignore_memory=True)

    monkeypatch.chdir(tmp_path)
    stored = physics(job(CASE, "0,0\n1,0.5"), "sdirk4")
    return lambda old, new, table="0,0\n1,0.5": require_same_physics(
        stored, job(CASE.replace(old, new), table)
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rig(t)", "rig(2 * t)", r'was \.\.\..*rig\(t\)" and is \.\.\..*rig\(2\*t\)"'),
        ("on = 1", 'on = "1"', r'on\[1\] was 1 and is "1"'),
        ('"A"', '"\N{CYRILLIC CAPITAL LETTER A}"', r'was "A" and is "\\u0410"'),
        ("on = 1", "on = [1, 2]", r"entries in boundary\[1\].on was 1 and is 2"),
        (", tolerance = 1e-4", "", "time.tolerance was 0.0001 and is not given"),
        ("degree = 2", 'scheme = "newmark"', 'method.scheme was "sdirk4" and is "newmark"'),
        ("degree = 2", "inertia = false", "method.inertia was true and is false"),
    ],
)
def test_a_change_is_shown_where_it_is(old, new, message, resume):
    with pytest.raises(InputError, match=message):
        resume(old, new)


def test_the_numbers_of_a_table_count_and_not_their_spelling(resume):
    resume("", "", table="t;f\n0;0\n1;0,5\n")
    with pytest.raises(InputError, match=r"table\[1\].file was a file with other contents"):
        resume("", "", table="0,0\n1,0.6")


@pytest.mark.parametrize(
    ("old", "new"),
    [("1e-4", "1e-2"), ("degree = 2", 'scheme = "sdirk4", solver = "iterative", inertia = true')],
)
def test_what_leaves_the_physics_alone_may_change(old, new, resume):
    resume(old, new)


def test_a_mesh_file_has_the_hash_that_checkpoints_of_format_1_hold():
    digest = prepare(ROOT / "examples/plate.toml", ignore_memory=True).mesh_digest
    assert digest == "sha256:8f2548d22a82568dc507a35686470ba14c9e02aa8b3f43537e4e2dab6a598aee"
