"""Meshes as Gmsh itself writes them."""

from contextlib import suppress
from pathlib import Path

import gmsh
import numpy as np
import pytest
from firedrake import COMM_SELF
from hypothesis import given
from hypothesis import strategies as st

from tests.conftest import ROOT
from zener import InputError, Material, Problem, Roller, Stiffness, read_gmsh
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


def make(folder, geometry, **options):
    source, path = folder / "shape.geo", folder / "ma pièce 1.msh"
    source.write_text(geometry + "\n", encoding="utf-8")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(source))
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(3)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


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
@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("geometry", [SQUARES + GROUPS, CUBES + VOLUMES], ids=["2D", "3D"])
def test_every_format_keeps_its_names_numbers_and_overlapping_groups(
    geometry, version, binary, tmp_path
):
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
        (SQUARES + GROUPS, {"RecombineAll": 1}, "quadrilaterals.*without Recombine"),
        (CUBES + VOLUMES, {"SubdivisionAlgorithm": 2}, "quadrilaterals|hexahedra"),
        (SQUARES + GROUPS, {"ElementOrder": 2}, "curved.*-order 1"),
        (SQUARES + GROUPS, {"ElementOrder": 2, "MshFileVersion": 2.2, "Binary": 1}, "curved"),
        (SQUARES + GROUPS, {"MshFileVersion": 4.0}, "format 4; save it with"),
        (SQUARES + "Physical Curve(1) = {1};", {}, "add a Physical Surface"),
        (CUBES, {}, "not flat.*Physical Volume"),
    ],
)
def test_a_mesh_that_cannot_be_used_names_the_cause_and_the_remedy(
    geometry, options, message, tmp_path
):
    with pytest.raises(InputError, match=f"ma pièce 1.msh: .*({message})"):
        read_gmsh(make(tmp_path, geometry, **options))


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
