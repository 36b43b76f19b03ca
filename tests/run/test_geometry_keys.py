from pathlib import Path

import pytest

from zener.run.job import prepare

CASE = """
time = { end = 1, step = 1 }
method = { inertia = false }
material = { young = 1, poisson = 0.3, arm = { young = 1, poisson = 0.3, relaxation_time = 1 } }
boundary = { on = "bottom", roller = true }
"""
SQUARE = "box = [[0, 0], [1, 1]], cells = [20, 20]"


def write(keys):
    Path("case.toml").write_text(f"mesh = {{ {keys} }}{CASE}", encoding="utf-8")
    return Path("case.toml")


def test_the_plane_and_the_thickness_reach_the_problem_and_its_size(cli):
    strain, stress, ring = (
        prepare(write(SQUARE + keys), ignore_memory=True)
        for keys in ("", ', plane = "stress", thickness = 3', ', plane = "Axisymmetric"')
    )
    assert [job.problem.plane for job in (strain, stress, ring)] == [
        "strain",
        "stress",
        "axisymmetric",
    ]
    assert (strain.problem.thickness, stress.problem.thickness) == (1, 3)
    memory = [job.size.memory(iterative=False, ranks=1) for job in (strain, stress, ring)]
    assert memory[0] < memory[1] < memory[2]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('box = [[0, 0, 0], [1, 1, 1]], cells = [1, 1, 1], plane = "stress"', "mesh.plane: this"),
        ("box = [[0, 0, 0], [1, 1, 1]], cells = [1, 1, 1], thickness = 2", "mesh.thickness: this"),
        (f'{SQUARE}, plane = "axisymmetric", thickness = 2', "it is the whole circle"),
        (f'{SQUARE}, plane = "shear"', "axisymmetric"),
        (f"{SQUARE}, thickness = 0", "mesh.thickness"),
    ],
)
def test_a_plane_or_a_thickness_that_has_no_meaning_is_refused(keys, message, cli):
    assert message in cli("check", write(keys), status=1)
