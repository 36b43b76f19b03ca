import numpy as np
import pytest

from tests.mesh.samples import CUBE, MESHES, read, side, volume
from zener import InputError, Notice

pytestmark = pytest.mark.filterwarnings("error")
NODES = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(CUBE, 1))
BRICK = f"*Node\n{NODES}*Element, type=C3D8R, elset=All\n1, 1, 2, 3, 4,\n 5, 6, 7, 8\n"
SQUARE = "*NODE\n1,0,0\n2,1.,\n3,1,1\n4,,1.D0\n*ELEMENT,TYPE=CPE4,ELSET=ALL\n1,1,2,3,4\n"
ASSEMBLY = f"""*Heading
** a comment, with *stars
*Part, name=Brick
{BRICK}*Nset, nset=Foot, generate
1, 4
*Solid Section, elset=All, material=Steel
,
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Brick
*End Instance
*Instance, name="B 1", part=Brick
 1., 0., 0.
 1.5, 0.5, 0.,  1.5, 0.5, 1., 90.
*End Instance
*Elset, elset=_Tip_S3, internal, instance="B 1"
 1,
*Surface, type=ELEMENT,
  name="the tip"
_Tip_S3, S3
*Nset, nset=Wall, instance=A
1, 4, 5, 8
*Nset, nset=Held
wall, "B 1".Foot
*Elset, elset=First
A.1
*End Assembly
"""


@pytest.mark.parametrize("spelling", [str, str.upper, str.lower])
def test_instances_are_moved_then_turned_and_keep_their_sets(spelling, tmp_path):
    source = read(tmp_path / "a.inp", spelling(ASSEMBLY), merge=True)
    regions = {"Steel": 2, "All": 2, "A.All": 1, "B 1.All": 1, "First": 1, "A": 1, "B 1": 1}
    found = {name: volume(source, name) for name in source.names.regions}
    assert found == pytest.approx({spelling(name): size for name, size in regions.items()})
    assert side(source, spelling("B 1.Foot")) == pytest.approx([1, 1.5, 0.5, 0])
    assert side(source, spelling("the tip")) == pytest.approx([1, 2, 0.5, 0.5])  # it faced -y
    assert side(source, spelling("Foot")) == pytest.approx([2, 1, 0.5, 0])
    assert side(source, spelling("Held")) == pytest.approx([3, 2 / 3, 0.5, 1 / 6])


@pytest.mark.parametrize(
    ("kind", "nodes", "faces"),
    [
        ("C3D4", "1245", ["124", "152", "254", "451"]),
        ("C3D6", "124568", ["124", "568", "1265", "2486", "4158"]),
        ("C3D8I", "12345678", ["1234", "5876", "1562", "2673", "3784", "4851"]),
        ("CPE3", "124", ["12", "24", "41"]),
        ("CPE4RH", "1234", ["12", "23", "34", "41"]),
    ],
)
def test_the_faces_are_those_of_the_manual(kind, nodes, faces, tmp_path):
    text = f"*Node\n{NODES}*Element, type={kind}\n7, {', '.join(nodes)}\n"
    text += "".join(f"*Surface, name=F{n}\n7, S{n}\n" for n in range(1, len(faces) + 1))
    source = read(tmp_path / "a.inp", text)
    for n, face in enumerate(faces, 1):
        centre = CUBE[[int(node) - 1 for node in face]].mean(axis=0)
        assert side(source, f"F{n}")[1:] == pytest.approx(centre[: source.vertices.shape[1]])


def test_a_surface_of_nodes_or_of_free_faces(tmp_path):
    more = "*Nset, nset=N, elset=All\n*Surface, name=A, type=node\nN, 1.\n*Surface, name=B\nAll,\n"
    source = read(tmp_path / "a.inp", BRICK + more)
    assert [side(source, name)[0] for name in "NAB"] == pytest.approx([6, 6, 6])


def test_included_files_are_found_as_windows_finds_them(tmp_path):
    (tmp_path / "my parts").mkdir()
    (tmp_path / "my parts/nodes.txt").write_text(NODES, encoding="utf-16")
    (tmp_path / "my parts/brick.inp").write_text(BRICK.replace(f"\n{NODES}", ", input=NODES.TXT\n"))
    assert volume(
        read(tmp_path / "a.inp", '*INCLUDE, INPUT="my parts\\brick.inp"\n')
    ) == pytest.approx(1)


def test_nodes_in_a_system_of_their_own(tmp_path):
    polar = "*System\n5, 0, 0, 5, 1, 0\n*Node, system=C\n1, 0, 0\n2, 2, 0\n3, 1, 90\n"
    source = read(tmp_path / "a.inp", polar + "*Element, type=CPE3\n1, 1, 2, 3\n")
    assert source.vertices == pytest.approx(np.array([[5, 0], [5, 2], [4, 0]]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BRICK + "*Element, type=S4R\n2, 1, 2, 3, 4\n", "leaves out its 1 shells"),
        (BRICK + "*Element, type=B31\n2, 1, 7\n", "leaves out its 1 beams"),
        (BRICK + "*Element, type=T3D2, elset=T\n2, 1, 7\n*Solid Section, elset=T\n", "1 trusses"),
        (BRICK + "*Element, type=SPRINGA\n2, 1, 7\n", "1 SPRINGA elements"),
        (BRICK + "*Tie, name=glue\nA, B\n", r"1 \*Tie"),
        (BRICK + "*Elset, elset=Both\nAll, Rest\n", "the set Rest"),
        (BRICK.replace("*Element", "9, 2, 0, 0\n*Element"), "is it truncated"),
        (BRICK + "*Model Change, remove\nAll\n", r"1 \*Model Change"),
        (BRICK + "*Imperf\n1, 0.1\n", r"1 \*Imperf"),
        (BRICK + "*Nset nset=A\n1\n", r"1 \*Nset nset=A"),
        (BRICK + "*Nset, nset=A, genrate\n1, 4\n", "parameter GENRATE"),
        (BRICK + "*Element, type=B31\n2, 1, 7, 3\n3, 2, 8, 3\n4, 3, 5, 1\n", "its 3 beams"),
        (BRICK + "*Element, type=F3D4\n2, 1, 2, 3, 4\n", "leaves out its 1 acoustic, fluid"),
        (SQUARE.replace("CPE4", "AC2D4"), "all acoustic.*taken for a solid"),
    ],
)
def test_what_could_change_the_answer_is_warned_of(text, message, tmp_path):
    with pytest.warns(UserWarning, match=message):
        assert volume(read(tmp_path / "a.inp", text)) == pytest.approx(1)


def test_a_part_in_no_instance_is_left_out(tmp_path):
    with pytest.warns(Notice, match="Spare"):
        source = read(
            tmp_path / "a.inp", f"*Part, name=Spare\n{BRICK}*End Part\n{ASSEMBLY}", merge=True
        )
    assert volume(source) == pytest.approx(2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BRICK + "*Elgen\n1, 3\n", r"\*ELGEN"),
        (BRICK[:-4], "do not all have 8 nodes"),
        (BRICK.replace("1.0", "<width>"), "'<width>' where a number belongs"),
        (BRICK.replace("1.0", "1,0"), "coordinates"),
        (BRICK + "*Surface, name=A\nAll, S7\n", "face S7"),
        (ASSEMBLY.replace("part=Brick", "part=Stone"), "the part Stone"),
        (ASSEMBLY[: ASSEMBLY.index("*End Assembly")], "Assembly has no end"),
        (BRICK + "*Elg\n1, 3\n", r"\*ELGEN"),
        (BRICK + "*Surface, name=A\nAll, E1\n", "face E1"),
        (BRICK.replace("1.0", "2.5").replace(".", ","), "decimal points"),
        ("*Include, input=a.inp\n", "includes itself"),
        ("*Include, input=b.inp\n", "b.inp, which it includes, is missing"),
    ],
)
def test_a_bad_deck_is_refused_with_the_cause(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.inp", text)


def test_a_parameter_cut_short():
    source = read(MESHES / "abq_gen.inp")
    assert [volume(source, "ROW"), side(source, "LID")[0], side(source, "BASE")[0]] == [4, 4, 4]


def test_keywords_parameters_and_values_cut_short(tmp_path):
    (tmp_path / "nodes.txt").write_text(NODES)
    (tmp_path / "foot.inp").write_text("*Nset, ns=Foot,\n gen\n1, 4\n*Surf, n=Sole, ty=no\nFoot\n")
    text = """*Nod, inp=nodes.txt, sys=r\n*Elem, ty=C3D8, els=All\n1, 1, 2, 3, 4, 5, 6, 7, 8
        *Incl, inp=foot.inp\n*Solid Sec, el=All, mat=Steel\n"""
    source = read(tmp_path / "a.inp", text)
    assert [volume(source, "Steel"), *side(source, "Sole")] == pytest.approx([1, 1, 0.5, 0.5, 0])


def test_keywords_and_parameters_that_change_no_mesh_pass_in_silence(tmp_path):
    more = "*Parameter\nE = 1\n*Material, name=M\n*Step\n*Node Print, nset=N\n*End Step\n*End\n"
    assert volume(
        read(tmp_path / "a.inp", BRICK + "*Nset, nset=N, unsorted,\n1\n" + more)
    ) == pytest.approx(1)


def test_a_node_may_leave_out_its_zeros(tmp_path):
    assert volume(read(MESHES / "abq_node_at_origin.inp")) == 2
    assert volume(read(tmp_path / "a.inp", SQUARE.replace("3,1,1", "3,1.,3.,0.,0.,1."))) == 2


def test_a_rotation_with_no_angle_moves_nothing(tmp_path):
    source = read(tmp_path / "a.inp", ASSEMBLY.replace(", 90.", ""), merge=True)
    assert side(source, "B 1.Foot") == pytest.approx([1, 1.5, 0.5, 0])


def test_a_section_has_all_that_its_set_is_given_later(tmp_path):
    text = SQUARE.replace("*ELEMENT", "5,3,0\n6,3,1\n*ELEMENT")
    text += "*Solid Section, elset=All, material=M\n2.\n*Element, type=CPE4, elset=All\n2,2,5,6,3\n"
    assert volume(read(tmp_path / "a.inp", text), "M") == 3


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [
        ("beam_orientation_node", 1, "leaves out its 1 beams"),
        ("acoustic", 1, "leaves out its 1 acoustic"),
        ("thickness", 2, r"differ in thickness \(1, 5\)"),
    ],
)
def test_the_solid_is_read_and_the_rest_is_warned_of(name, size, message):
    with pytest.warns(UserWarning, match=message):
        assert volume(read(MESHES / f"abq_{name}.inp")) == pytest.approx(size)
