"""Cells of second order keep their shape, in every format and however they are split."""

import meshio
import numpy as np
import pytest
from firedrake import Constant, assemble, ds, dx
from vtkmodules import vtkCommonDataModel

from tests.conftest import python
from tests.mesh.samples import CUBE, build, make, read, volume
from tests.mesh.test_reading import BY_GMSH
from zener import InputError, Notice, read_mesh
from zener.mesh import contents as shapes
from zener.mesh.maps import lattice
from zener.mesh.parts import boundary_names, region_names
from zener.mesh.simplices.tables import Facets

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
QUARTER = 3 * np.pi / 4
# As Abaqus's manual numbers the edges of C3D20; Exodus and Nastran list the upright ones second.
BRICK_EDGES = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4)]
BRICK_EDGES += [(0, 4), (1, 5), (2, 6), (3, 7)]
BRICK = np.vstack([CUBE, CUBE[BRICK_EDGES].mean(axis=1)])
TRIANGLE = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0], [0.5, 0.5], [0, 0.5]])
KINDS = {
    "triangles": "",
    "quadrilaterals": "Recombine Surface{1};",
    "tetrahedra": "Extrude{0, 0, 1}{Surface{1};}",
    "pyramids": "Recombine Surface{1}; Extrude{0, 0, 1}{Surface{1};}",
    "prisms": "Extrude{0, 0, 1}{Surface{1}; Layers{1}; Recombine;}",
    "hexahedra": "Recombine Surface{1}; Extrude{0, 0, 1}{Surface{1}; Layers{1}; Recombine;}",
}


def ring(kind="triangles"):
    """A quarter, between the radii 1 and 2, and in 3D of height 1."""
    return f"""
        Point(1) = {{0, 0, 0}}; Point(2) = {{1, 0, 0, 0.4}}; Point(3) = {{2, 0, 0, 0.6}};
        Point(4) = {{0, 2, 0, 0.6}}; Point(5) = {{0, 1, 0, 0.4}};
        Line(1) = {{2, 3}}; Circle(2) = {{3, 1, 4}}; Line(3) = {{4, 5}}; Circle(4) = {{5, 1, 2}};
        Curve Loop(1) = {{1:4}}; Plane Surface(1) = {{1}}; {KINDS[kind]}
        Physical {"Volume" if "Extrude" in KINDS[kind] else "Surface"}("wall", 1) = {{1}};
        {"" if "Extrude" in KINDS[kind] else 'Physical Curve("bore", 2) = {4};'}
    """


def least_jacobian(source):
    d, corners = source.vertices.shape[1], source.vertices[source.cells]
    tangents = source.bulges.tangents(source.vertices, source.cells, lattice(d, 4))
    return (np.linalg.det(tangents).T / np.linalg.det(corners[:, 1:] - corners[:, :1])).min()


def assert_is_the_ring(source):
    """The polygon is some 0.5% off in size, and 2% in radius."""
    assert volume(source) == pytest.approx(QUARTER, rel=1e-5)
    assert least_jacobian(source) > 0.3
    outline = Facets(source.cells).outline
    points = source.bulges.points(source.vertices, outline, lattice(outline.shape[1] - 1, 4))
    radii, flat = np.hypot(*points.T[:2]), np.ptp(points, axis=1).min(axis=1) < 1e-12
    assert radii[:, ~flat] == pytest.approx(radii[:, ~flat].round(), abs=1e-4)


@pytest.mark.parametrize("incomplete", [0, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_every_shape_of_cell_keeps_its_curved_sides(kind, incomplete, tmp_path):
    path = make(tmp_path, ring(kind), ElementOrder=2, SecondOrderIncomplete=incomplete)
    assert_is_the_ring(source := read(path))
    assert not source.bulges.curved(source.cells).all()
    assert not read(path, curved=False).bulges
    assert volume(read(path, scale=2)) == pytest.approx(
        2 ** len(source.vertices[0]) * volume(source)
    )


@pytest.mark.parametrize(
    ("kind", "name"),
    [(k, name) for k in list(KINDS)[1:] for name in ("a.inp", "small.bdf", "a.med")]
    + [(k, name) for k in ("tetrahedra", "hexahedra") for name in ("a.mesh", "a.vtk", "m.xdmf")],
)
def test_every_format_has_its_own_order_of_nodes(kind, name, tmp_path):
    options = {"ElementOrder": 2, "SecondOrderIncomplete": int(name != "m.xdmf")}
    if name in BY_GMSH:
        make(tmp_path, ring(kind), name, **options)
    else:
        whole = meshio.gmsh.read(make(tmp_path, ring(kind), **options))
        meshio.write(tmp_path / name, meshio.Mesh(whole.points, whole.cells))
    assert_is_the_ring(read(tmp_path / name))


@pytest.mark.parametrize(("kind", "order"), [("triangles", 3), ("tetrahedra", 4), ("hexahedra", 3)])
def test_cells_of_higher_order_become_quadratic(kind, order, tmp_path):
    with pytest.warns(Notice, match="third or higher order become quadratic"):
        source = read(make(tmp_path, ring(kind), ElementOrder=order))
    assert volume(source) == pytest.approx(QUARTER, rel=1e-5)


def test_the_centre_of_a_face_counts():
    centres = [CUBE[list(face)].mean(axis=0) for face in shapes.HEXAHEDRON.faces]
    points = np.vstack([BRICK, [0.5] * 3, centres])
    points[22, 2] += 0.12  # the top, whose diagonal then adds a third of that
    assert volume(build(points, (shapes.HEXAHEDRON, [range(27)]))) == pytest.approx(1.04)


def test_a_new_centre_lies_in_its_curved_cell():
    points = BRICK * [1, 1, 0.5]
    points[:, :2] += np.prod(1 - points[:, :2], axis=1)[:, None] * 0.42  # nearly a triangle
    straight = build(points, (shapes.HEXAHEDRON, [range(8)]))
    points[:, 2] += 0.3 * points[:, 0] ** 2
    order = np.r_[1, 0, 2:20]  # so that the lowest corner is on the poor diagonal
    shell = build(points[order], (shapes.HEXAHEDRON, [order]))
    assert len(shell.vertices) == 9
    x, _, z = shell.vertices[8]
    assert z == pytest.approx(0.25 + 0.3 * x**2, abs=5e-3)
    assert volume(shell) == pytest.approx(volume(straight), rel=1e-9)


def test_a_collapsed_cell_and_one_of_first_order_follow_a_curved_edge():
    points = [*TRIANGLE, [1, 1]]
    points[3], points[4] = [0.5, -0.15], [0.53, 0.53]
    collapsed = (shapes.QUADRILATERAL, [[0, 1, 2, 2, 3, 4, 2, 5]], "a")
    source = build(points, collapsed, (shapes.TRIANGLE, [[1, 6, 2]], "b"))
    assert [volume(source, name) for name in "ab"] == pytest.approx([0.64, 0.46])


@pytest.mark.parametrize("blank", ["", "0"])
def test_nastran_may_leave_nodes_out(blank, tmp_path):
    grids = "".join(f"GRID,{n},,{x},{y},{z}\n" for n, (x, y, z) in enumerate(CUBE, 1))
    fields = [*map(str, range(1, 9)), *[blank] * 4, "9"]  # on the edge from corner 1 up to 5
    text = f"GRID,9,,-.3,0.,.5\nCHEXA,1,1,{','.join(fields[:6])}\n,{','.join(fields[6:])}\nENDDATA"
    source = read(tmp_path / "a.bdf", grids + text)
    assert source.bulges.at(np.array([0, 4])) == pytest.approx([-0.3, 0, 0])
    assert volume(source) == pytest.approx(1 + 0.3 / 3, rel=1e-9)


def test_a_mesh_in_the_xz_plane_is_curved_in_its_plane():
    points = np.insert(TRIANGLE, 1, 0, axis=1)
    points[3, 2] = -0.15
    with pytest.warns(Notice, match="xz plane"):
        assert volume(build(points, (shapes.TRIANGLE, [range(6)]))) == pytest.approx(0.6)


def test_merged_cells_share_a_curved_edge_or_are_warned_of():
    points = np.vstack([TRIANGLE, 1 - TRIANGLE])
    points[[4, 10]] = 0.53
    cells = (shapes.TRIANGLE, [range(6)], "a"), (shapes.TRIANGLE, [range(6, 12)])
    assert volume(build(points, *cells, merge=True), "a") == pytest.approx(0.54)
    points[10] = 0.6
    with pytest.warns(UserWarning, match=r"not its middle, as at \[0.5, 0.5\]"):
        build(points, *cells, merge=True)


@pytest.mark.parametrize(
    ("spell", "origin"),
    [
        *[(f"{{:.{n}g}}".format, origin) for n in (6, 7) for origin in (0, -(10 ** (n - 5)))],
        ("{:.5f}".format, 0),
        (lambda x: f"{x:f}"[:8], -100),
        (lambda x: f"{np.float32(x):.9g}", 1000),
        (str, 4e6),
    ],
)
def test_rounding_curves_no_edge_and_hides_no_curve(spell, origin, tmp_path):
    mesh = meshio.gmsh.read(make(tmp_path, ring(), ElementOrder=2))
    cells = (shapes.TRIANGLE, mesh.cells_dict["triangle6"])
    exact = mesh.points[:, :2] @ [[0.8, 0.6], [-0.6, 0.8]]
    rounded = np.vectorize(lambda x: float(spell(x)))(exact + origin)
    assert build(rounded, cells).bulges.keys.tolist() == build(exact, cells).bulges.keys.tolist()


def test_quarter_points_leave_a_cell_straight():
    points = BRICK.copy()
    points[[8, 11, 16]] /= 2
    assert not build(points, (shapes.HEXAHEDRON, [range(20)])).bulges


def test_a_cell_that_is_inside_out_is_refused_with_its_place(cli, tmp_path):
    nodes = "1,0,0\n2,1,0\n3,0,1\n4,.5,.6\n5,.5,.5\n6,0,.5\n"
    path = tmp_path / "a.inp"
    path.write_text(f"*Node\n{nodes}*Element, type=CPE6\n1,1,2,3,4,5,6\n", encoding="utf-8")
    with pytest.raises(InputError, match=r"inside out, as at \[1, 0\].*curved = false"):
        read_mesh(path)
    assert "inside out" in cli("check", path, status=1)
    assert read_mesh(path, curved=False).coordinates.ufl_element().degree() == 1


def test_the_description_and_the_picture_follow_the_true_shape(cli, tmp_path):
    text = cli("check", make(tmp_path, ring(), ElementOrder=2), "--draw", "ring.png")
    assert "10 of them curved" in text
    assert "area 2.3562" in text
    assert "length 1.5707" in text


def test_firedrake_has_the_curved_cells_and_the_names(tmp_path):
    mesh = read_mesh(make(tmp_path, ring(), ElementOrder=2))
    assert (region_names(mesh), boundary_names(mesh)) == ({1: "wall"}, {2: "bore"})
    sizes = [assemble(Constant(1) * measure) for measure in (dx(mesh), ds(2, domain=mesh))]
    assert sizes == pytest.approx([QUARTER, np.pi / 2], rel=1e-4)


@pytest.mark.slow
def test_two_ranks_have_the_cells_of_one(tmp_path):
    for order in (1, 2):
        make(tmp_path, ring("tetrahedra"), f"{order}.msh", ElementOrder=order)
    program = """if True:
        import numpy as np, zener
        from zener.mesh.maps import CellMaps, lattice
        for name in ("1.msh", "2.msh"):
            mesh = zener.read_mesh(name, curved=True)
            maps = CellMaps(mesh, sort=True)
            points = maps.points(np.arange(len(maps.curved)), lattice(3, 2))
            sums = mesh.comm.allreduce(np.r_[maps.curved.sum(), np.sin(9 * points).sum((0, 1))])
            if not mesh.comm.rank:
                print(*sums)
    """
    one, two = (
        np.array(python("-c", program, ranks=n, cwd=tmp_path).stdout.split(), float) for n in (1, 2)
    )
    assert one[[0, 4]].min() > 50
    assert two == pytest.approx(one, abs=1e-7)


@pytest.mark.parametrize(
    ("shape", "cell"),
    [
        (shapes.TETRAHEDRON, "Tetra"),
        (shapes.PRISM, "Wedge"),
        (shapes.HEXAHEDRON, "Hexahedron"),
    ],
)
def test_the_nodes_of_a_cubic_cell_are_where_vtk_has_them(shape, cell):
    element = getattr(vtkCommonDataModel, f"vtkLagrange{cell}")()
    count = {"Tetra": 20, "Wedge": 40, "Hexahedron": 64}[cell]
    element.GetPointIds().SetNumberOfIds(count)
    element.GetPoints().SetNumberOfPoints(count)
    if cell == "Tetra":
        element.Initialize()
    else:
        element.SetUniformOrderFromNumPoints(count)
    points = np.reshape(element.GetParametricCoords(), (count, 3))
    lifted = points + np.outer(points[:, 0] ** 2, [0, 0, 0.2])
    with pytest.warns(Notice, match="become quadratic"):
        straight, sheared = (build(nodes, (shape, [range(count)])) for nodes in (points, lifted))
    assert sheared.bulges
    assert not straight.bulges
    assert volume(sheared) == pytest.approx(volume(straight))
