"""Meshes as Gmsh itself writes them."""

from contextlib import nullcontext, suppress
from pathlib import Path

import gmsh
import numpy as np
import pytest
from firedrake import COMM_SELF
from hypothesis import given
from hypothesis import strategies as st

from tests.conftest import ROOT
from tests.mesh.samples import MESHES, bar, make, meshed, read, side, volume
from zener import InputError, Material, Notice, Problem, Roller, Stiffness, read_gmsh
from zener.mesh.formats.msh import _TYPES
from zener.mesh.parts import boundary_facets, cell_vertices, region_cells
from zener.mesh.reading import read_triangulation

SOLID = Material(1, Stiffness.from_lame(1, 1))
SQUARES = """
    SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 5, 1, 1}; Rectangle(2) = {1, 0, 5, 2, 1};
    Mesh.MeshSizeMax = 0.5;
"""
GROUPS = """
    Coherence; Physical Surface("côté a", 3) = {1}; Physical Surface(8) = {2};
    Physical Surface("all", 9) = {1, 2};
    Physical Curve("wall", 3) = Curve In BoundingBox{-0.1, -1, 0, 0.1, 2, 9};
    Physical Curve("seam", 4) = Curve In BoundingBox{0.9, -1, 0, 1.1, 2, 9};
"""
CUBES = """
    SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 2, 1, 1}; Coherence;
    Mesh.MeshSizeMin = 1;
    Physical Surface("wall", 3) = Surface In BoundingBox{-0.1, -1, -1, 0.1, 2, 2};
"""
VOLUMES = """
    Physical Volume("côté a", 3) = {1}; Physical Volume(8) = {2};
    Physical Volume("all", 9) = {1, 2};
"""


def assert_two_blocks(mesh):
    vertices = cell_vertices(mesh)
    d = vertices.shape[2]
    volumes = np.abs(np.linalg.det(vertices[:, 1:] - vertices[:, :1])) / (2 if d == 2 else 6)
    sizes = [volumes[region_cells(mesh, r)].sum() for r in ("côté a", 3, 8, "8", "ALL", None)]
    assert sizes == pytest.approx([1, 1, 2, 2, 3, 3])
    on_wall = np.isclose(vertices[:, :, 0], 0)
    assert (
        boundary_facets(mesh, "wall") == (on_wall.sum(axis=1, keepdims=True) == d) & ~on_wall
    ).all()


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.0, 4.1])
@pytest.mark.parametrize("geometry", [SQUARES + GROUPS, CUBES + VOLUMES], ids=["2D", "3D"])
def test_every_format_keeps_its_names_numbers_and_overlapping_groups(
    geometry, version, binary, tmp_path
):
    binary &= version != 4.0  # which Gmsh no longer writes
    assert_two_blocks(read_gmsh(make(tmp_path, geometry, MshFileVersion=version, Binary=binary)))


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_mesh_saved_on_windows(encoding, tmp_path):
    path = make(tmp_path, SQUARES + GROUPS + "Point(99) = {7, 7, 7};", SaveAll=1, SaveParametric=1)
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert_two_blocks(read_gmsh(path))


@pytest.mark.parametrize(
    ("geometry", "options", "message"),
    [
        (SQUARES + GROUPS, {"ElementOrder": 6}, "high order.*-order 1"),
        (SQUARES + GROUPS, {"MshFileVersion": 3.0}, "format 3; save it with"),
        (SQUARES + "Physical Curve(1) = {1};", {}, "add a Physical Surface"),
        (CUBES, {}, "not flat.*Physical Volume"),
    ],
)
def test_a_mesh_that_cannot_be_used_names_the_cause_and_the_remedy(
    geometry, options, message, tmp_path
):
    with pytest.raises(InputError, match=f"ma pièce 1.msh: .*({message})"):
        read_gmsh(make(tmp_path, geometry, **options))


@pytest.mark.parametrize(("order", "incomplete"), [(2, 0), (2, 1), (3, 0), (3, 1), (5, 0), (5, 1)])
@pytest.mark.parametrize("recombine", [False, True])
def test_cells_of_higher_order_with_no_curved_edge_are_straight(
    order, incomplete, recombine, tmp_path
):
    options = {"ElementOrder": order, "SecondOrderIncomplete": incomplete, "MshFileVersion": 2.2}
    with pytest.warns(Notice, match="become quadratic") if order > 2 else nullcontext():
        source = read(make(tmp_path, bar(3, recombine), **options))
    assert len(source.vertices) == 45
    assert not source.bulges
    assert [volume(source, "hard"), *side(source, "tip")] == pytest.approx([2, 1, 3, 0.5, 0.5])


def test_the_table_of_element_types_is_that_of_gmsh(tmp_path):
    with meshed(tmp_path, ""):
        for kind, (shape, nodes) in _TYPES.items():
            if shape.name != "prisms" or nodes <= 18:  # Gmsh cannot describe the others
                _, d, _, count, _, corners = gmsh.model.mesh.getElementProperties(kind)
                assert (d, count, corners) == (shape.dimension, nodes, shape.corners), kind


SQUARE = """$MeshFormat
2.200000 0 8
$EndMeshFormat
$PhysicalNames
2
1 1 "right"
2 5 "solid"
$EndPhysicalNames
$Nodes
5
1 0 0 0
2 1 0 0
3 1 0.5 0
4 1 1 0
5 0 1 0
$EndNodes
$Elements
4
1 1 2 1 1 2 3
2 2 2 5 5 1 2 3
3 2 2 5 5 1 3 5
4 2 2 5 5 3 4 5
$EndElements
"""


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "more",
    [
        "$Elements\n1\n5 1 2 1 1 3 4\n$EndElements\n",
        "$Elements\n1\n5 1 2 2 2 3 4\n$EndElements\n"
        '$PhysicalNames\n1\n1 2 "right"\n$EndPhysicalNames',
        SQUARE + "$Elements\n1\n5 1 2 1 1 3 4\n$EndElements\n",
    ],
    ids=["elements", "one name for two groups", "the whole file"],
)
def test_repeated_sections_are_joined(more, tmp_path):
    source = read(tmp_path / "a.msh", SQUARE + more)
    assert [volume(source, "solid"), *side(source, "right")] == pytest.approx([1, 1, 1, 0.5])


def test_two_meshes_in_one_file_are_refused(tmp_path):
    with pytest.raises(InputError, match="node 3 at two places"):
        read(tmp_path / "a.msh", SQUARE + SQUARE.replace("0.5", "0.4"))


def test_periodic_links_are_warned_of(tmp_path):
    geometry = SQUARES + GROUPS + "Periodic Curve{3} = {1} Translate{0, 1, 0};"
    with pytest.warns(UserWarning, match="periodic links are not applied"):
        read(make(tmp_path, geometry))
    with pytest.warns(UserWarning, match="periodic links are not applied"):
        read(tmp_path / "a.msh", SQUARE + "$Periodic\n1\n1 2 1\n1\n2 1\n$EndPeriodic\n")


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_one_part_of_a_partitioned_mesh_is_refused(version, tmp_path):
    with meshed(tmp_path, SQUARES + GROUPS, MshFileVersion=version, PartitionSplitMeshFiles=1):
        gmsh.model.mesh.partition(2)
        gmsh.write(str(tmp_path / "bar.msh"))
    for part in ("bar_1.msh", "bar_2.msh"):
        with pytest.raises(InputError, match="one part of a partitioned mesh"):
            read(tmp_path / part)
    if version == 2.2:
        with pytest.warns(UserWarning, match="all its elements are in partition 2"):
            read((tmp_path / "bar_2.msh").rename(tmp_path / "renamed.msh"))


def test_unknown_and_empty_parts_are_errors(tmp_path):
    mesh = read_gmsh(make(tmp_path, SQUARES + GROUPS + 'Physical Surface("void", 11) = {};'))
    with pytest.raises(
        InputError, match=r"no region 'steel'; it has: 'côté a' \(3\), 8, 'all' \(9\)"
    ):
        Problem(mesh, {"steel": SOLID})
    with pytest.raises(InputError, match="'void' has no cells"):
        Problem(mesh, {"all": SOLID, "void": SOLID})
    with pytest.raises(InputError, match="'seam' has no facet on the outside"):
        Problem(mesh, SOLID, [Roller(["wall", "seam"])])


def test_parts_that_were_never_joined_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="coincide.*Coherence"):
        read_gmsh(make(tmp_path, SQUARES))


def test_what_is_no_mesh(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_gmsh(tmp_path / "absent.msh")
    with pytest.raises(InputError, match="gmsh -2"):
        read_gmsh(ROOT / "examples" / "plate.geo")


def test_the_plate_geometry_has_the_parts_that_its_case_names(tmp_path):
    fresh = read_triangulation(make(tmp_path, (ROOT / "examples/plate.geo").read_text()), COMM_SELF)
    stored = read_triangulation(ROOT / "examples/plate.msh", COMM_SELF)
    assert fresh.names == stored.names
    assert len(fresh.cells) == pytest.approx(len(stored.cells), rel=0.05)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meshes")
    formats = [{"MshFileVersion": v, "Binary": b} for v in (2.2, 4.1) for b in (0, 1)]
    return folder / "damaged.msh", [
        Path(make(folder, SQUARES + GROUPS, **f)).read_bytes() for f in formats
    ]


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(which=st.integers(0, 3), place=st.floats(0.02, 0.99), byte=st.binary(max_size=2))
def test_a_cut_file_is_refused_and_a_damaged_one_never_crashes(samples, which, place, byte):
    path, data = samples[0], samples[1][which]
    at = int(place * len(data))
    path.write_bytes(data[:at])
    with pytest.raises(InputError, match="truncated"):
        read_triangulation(path, COMM_SELF)
    path.write_bytes(data[:at] + byte + data[at + 1 :])
    with suppress(InputError):
        assert np.isfinite(read_triangulation(path, COMM_SELF).vertices).all()


def test_parametric_nodes_in_format_2(tmp_path):
    assert volume(read(MESHES / "gmsh22_parametric.msh")) == pytest.approx(3)
    for binary in (0, 1):
        options = {"MshFileVersion": 2.2, "SaveParametric": 1, "Binary": binary}
        path = make(tmp_path, CUBES + VOLUMES, **options)
        assert b"$ParametricNodes" in path.read_bytes()
        assert volume(read(path), 8) == pytest.approx(2)
