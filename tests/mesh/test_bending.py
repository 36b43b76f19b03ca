"""A mesh of first order, bent, against Gmsh's mesh of second order with the same vertices."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from firedrake import COMM_SELF, Constant, UnitDiskMesh, assemble, dx

from scripts.bench.curved_run import tube
from tests.mesh.samples import build, make, read
from zener import InputError, bend, box, read_mesh
from zener.mesh import contents as shapes
from zener.mesh.bending import warn_if_faceted
from zener.mesh.bulges import Bulges
from zener.mesh.maps import CellMaps, lattice
from zener.mesh.surfaces import Surface
from zener.mesh.triangulation import distribute

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def minus(kind):
    return f"BooleanDifference{{{kind}{{1}}; Delete;}}{{{kind}{{2}}; Delete;}}"


ROUNDED = "Rectangle(1) = {0, 0, 0, 4, 2.25, 1};"  # whose short sides are one facet each
NOTCH = "Rectangle(1) = {0, 0, 0, 3, 3}; Disk(2) = {0, 0, 0, 1};" + minus("Surface")
# The largest error of the middle of an edge, over the largest bulge.
BODIES = {
    "circle": (NOTCH, 1e-5),
    "fillets": (ROUNDED, 1e-5),
    "ellipse": (NOTCH.replace("0, 1}", "0, 2, 1}"), 0.02),
    "cylinder": ("Cylinder(1) = {0, 0, 0, 0.3, 0.4, 1, 1};", 1e-5),
    "thin plate": (NOTCH + "Extrude{0, 0, 0.1}{Surface{1};}", 1e-5),
    "extruded fillets": (ROUNDED + "Extrude{0, 0, 2}{Surface{1}; Layers{3};}", 2e-4),
    "octant": (
        "Sphere(1) = {0, 0, 0, 1.5, 0, Pi/2, Pi/2}; Sphere(2) = {0, 0, 0, 1};" + minus("Volume"),
        2e-4,
    ),
    "chamfer": ("Cone(1) = {0, 0, 0, 0, 0, 0.1, 1.1, 1, Pi/2};", 2e-4),
    "torus": ("Torus(1) = {0, 0, 0, 2, 1, Pi/4};", 0.1),
}


def meshed(folder, geometry, **options):
    sizes = {"MeshSizeMin": 0.3, "MeshSizeMax": 0.3} | options
    return make(folder, f'SetFactory("OpenCASCADE"); {geometry}', **sizes)


def fan(angles, radii=1):
    """Triangles about the origin."""
    rim = np.exp(1j * np.radians(angles)) * radii
    cells = [[0, n, n + 1] for n in range(1, len(rim))]
    return build([[0, 0], *np.column_stack([rim.real, rim.imag])], (shapes.TRIANGLE, cells))


@pytest.mark.parametrize("body", BODIES)
def test_a_bent_boundary_has_the_true_shape(body, tmp_path):
    geometry, error = BODIES[body]
    true = read(meshed(tmp_path, geometry, ElementOrder=2))
    surface = Surface.around(true.vertices, true.cells)
    bent = surface.bulges(Bulges())
    ends = np.column_stack(np.divmod(true.bulges.keys, 2**32))
    right, chords = true.bulges.offsets, np.diff(true.vertices[ends], axis=1)[:, 0]
    normals = right - chords * (np.vecdot(right, chords) / np.vecdot(chords, chords))[:, None]
    misses = np.vecdot(bent.at(ends) - right, normals) / np.linalg.norm(normals, axis=1)
    largest = np.linalg.norm(right, axis=1).max()
    assert np.abs(misses).max() < error * largest
    assert (
        np.abs(bent.offsets[~np.isin(bent.keys, true.bulges.keys)]).max(initial=0) < 1e-2 * largest
    )
    places = lattice(surface.facets.shape[1] - 1, 2)
    flat = np.ptp(true.bulges.points(true.vertices, surface.facets, places), axis=1) < 1e-12
    assert (
        np.ptp(bent.points(true.vertices, surface.facets, places), axis=1)[flat].max(initial=0)
        < 1e-12
    )


@pytest.mark.parametrize(("step", "curved"), [(30, 3), (31, 0)])
def test_an_angle_above_30_degrees_stays_a_corner(step, curved):
    mesh = bend(distribute(fan(step * np.arange(4)), COMM_SELF))
    assert CellMaps(mesh).curved.sum() == curved


def test_a_mesh_from_a_program_is_bent_and_a_box_is_left_alone():
    assert assemble(Constant(1) * dx(bend(UnitDiskMesh(2)))) == pytest.approx(np.pi, rel=1e-5)
    cube = box([0, 0, 0], [1, 2, 3], [1, 2, 3])
    assert bend(cube) is cube
    with pytest.raises(InputError, match="must be a Firedrake mesh"):
        bend("part.msh")


def test_an_interface_is_bent_too_also_where_it_meets_a_flat_side(tmp_path):
    geometry = """Box(1) = {0, 0, 0, 2, 2, 1}; Cylinder(2) = {0, 0, 0, 0, 0, 1, 1, Pi/2};
        BooleanFragments{Volume{1}; Delete;}{Volume{2}; Delete;}
        Physical Volume("fibre", 1) = {2}; Physical Volume("resin", 2) = {3};"""
    mesh = read_mesh(meshed(tmp_path, geometry), curved=True)
    assert assemble(Constant(1) * dx(1, domain=mesh)) == pytest.approx(np.pi / 4, rel=2e-5)
    assert assemble(Constant(1) * dx(mesh)) == pytest.approx(4, rel=1e-12)


@pytest.mark.parametrize("d", [2, 3])
def test_the_inner_edges_of_a_thin_wall_follow_its_sides(d):
    pipe = box([49, 0, 0][:d], [50, np.pi / 2, 30][:d], [3, 8, 3][:d])
    points = pipe.coordinates.dat.data
    points[:, :2] = points[:, :1] * np.column_stack([np.cos(points[:, 1]), np.sin(points[:, 1])])
    size = assemble(Constant(1) * dx(bend(pipe)))
    assert size == pytest.approx(99 * np.pi / 4 * 30 ** (d - 2), rel=1e-5)


def test_a_cell_that_would_collapse_is_bent_less():
    source = fan([0, 20, 40, 60])
    cells = np.array([[0, 1, 2], [0, 2, 4], [2, 3, 4]])  # the last has two sides on the arc
    with pytest.warns(UserWarning, match="1 cells, as at .* would collapse"):
        bend(distribute(replace(source, cells=cells), COMM_SELF))


def faceted(mesh, point):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_faceted(mesh, [point], "the receiver")
    return bool(caught)


def test_only_a_stress_on_a_faceted_curve_is_warned_of(tmp_path):
    path = meshed(tmp_path, NOTCH)
    mesh = read_mesh(path)
    assert faceted(mesh, (1, 0))
    assert faceted(mesh, (0.72, 0.72))
    assert not any(faceted(mesh, point) for point in [(1.5, 0), (1, 1), (3, 3)])
    assert not any(faceted(read_mesh(path, curved=curved), (1, 0)) for curved in (True, False))
    roof = distribute(fan([0, 20, 40]), COMM_SELF)
    assert not faceted(roof, (np.cos(np.pi / 9), np.sin(np.pi / 9)))
    polygon = "Point(1) = {0, 0, 0};" + "".join(
        f"Point({n + 2}) = {{4 * Cos({n} / 4), 4 * Sin({n} / 4), 0}};" for n in range(5)
    )
    polygon += "".join(f"Line({n}) = {{{n}, {n % 6 + 1}}};" for n in range(1, 7))
    mesh = read_mesh(meshed(tmp_path, polygon + "Curve Loop(1) = {1:6}; Plane Surface(1) = {1};"))
    assert not faceted(mesh, (4 * np.cos(0.5), 4 * np.sin(0.5)))
    assert bend(mesh) is mesh


def test_rounding_does_not_upset_the_wall_of_a_hole_that_is_one_facet_high(tmp_path):
    plate = read(meshed(tmp_path, BODIES["thin plate"][0]))
    turn = np.linalg.qr([[1, 2, 3], [4, 5, 6], [7, 8, 10]]).Q
    exact, rounded = (
        Surface.around(vertices, plate.cells).bulges(Bulges()).offsets
        for vertices in (plate.vertices, (plate.vertices @ turn).round(5))
    )
    assert rounded == pytest.approx(exact @ turn, abs=1e-5)


@pytest.mark.filterwarnings("error")
def test_a_coarse_tube_with_uneven_facets_is_bent():
    points = tube(3, 4, curved=True).mesh.coordinates.dat.data_ro
    radii = np.hypot(*points.T[:2])
    assert [radii.min(), radii.max()] == pytest.approx([1, 2], abs=2e-3)
