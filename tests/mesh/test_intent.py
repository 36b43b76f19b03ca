import warnings

import pytest

from zener import Material, Problem, Stiffness, read_mesh

DECK = """*Node\n1,0,0\n2,1,0\n3,0,1\n*Element, type={}, elset=A\n1,1,2,3
*Solid Section, elset=A, material=M\n{},\n"""


@pytest.mark.parametrize(
    ("element", "section", "keywords", "message"),
    [
        ("CPS3", "", {}, 'plane stress, but it is solved in plane strain.*mesh.plane = "stress"'),
        ("CAX3H", "", {"plane": "stress"}, 'mesh.plane = "axisymmetric"'),
        ("CPE3", "", {"plane": "axisymmetric"}, 'mesh.plane = "strain"'),
        ("S3", "", {}, 'shells.*mesh.plane = "stress"'),
        ("CPEG3", "", {}, "generalised plane strain.*no such elements"),
        ("CPE3", "2.5", {}, "are 5 thick.*thickness of 1; set mesh.thickness"),
        ("CPS3", "2.5", {"plane": "stress", "thickness": 5}, None),
        ("CAX3", "2.5", {"plane": "axisymmetric"}, None),
        ("CPE3", "", {"thickness": 3}, None),
    ],
)
def test_a_problem_is_compared_with_its_deck(element, section, keywords, message, tmp_path):
    path = tmp_path / "a.inp"
    path.write_text(DECK.format(element, section), encoding="utf-8")
    solid = Material(1, Stiffness.from_lame(1, 1))
    strict = warnings.catch_warnings(action="error", category=UserWarning)
    with pytest.warns(UserWarning, match=message) if message else strict:
        Problem(read_mesh(path, scale=2), solid, **keywords)


def test_the_description_of_a_deck_names_the_key(cli, tmp_path):
    (tmp_path / "a.inp").write_text(DECK.format("CAX3", ""), encoding="utf-8")
    assert 'mesh.plane = "axisymmetric"' in cli("check", "a.inp")
