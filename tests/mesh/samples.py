"""Meshes for the tests to read, and measures of what was read."""

from contextlib import contextmanager

import gmsh
import numpy as np
from firedrake import COMM_SELF

from tests.conftest import ROOT
from zener.mesh.contents import ALL, Block, Contents
from zener.mesh.reading import read_triangulation
from zener.mesh.simplices.building import triangulate

MESHES = ROOT / "tests/cases/meshes"
CUBE = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)


@contextmanager
def meshed(folder, geometry, **options):
    source = folder / "shape.geo"
    source.write_text(geometry + "\n", encoding="utf-8")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(source))
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.mesh.generate(3)
        yield
    finally:
        gmsh.finalize()


def make(folder, geometry, name="ma pièce 1.msh", **options):
    """Gmsh's own file, in the format that the name asks for."""
    with meshed(folder, geometry, **options):
        gmsh.write(str(folder / name))
    return folder / name


def bar(d, recombine=False):
    """Of length 3 and section 1: region 1 up to x = 1, then 2; boundaries 3 and 4 at its ends."""
    layers = "Layers{2};" + " Recombine;" * recombine
    cell, facet = ("Surface", "Curve") if d == 2 else ("Volume", "Surface")
    return f"""
        Point(1) = {{0, 0, 0}}; Point(2) = {{1, 0, 0}}; Point(3) = {{3, 0, 0}};
        Line(1) = {{1, 2}}; Line(2) = {{2, 3}}; Transfinite Curve{{1, 2}} = 3;
        Extrude {{0, 1, 0}} {{ Curve{{1, 2}}; {layers} }}
        {f"Extrude {{0, 0, 1}} {{ Surface{{:}}; {layers} }}" * (d == 3)}
        Physical {cell}("soft", 1) = {cell} In BoundingBox{{-1, -1, -1, 1.1, 2, 2}};
        Physical {cell}("hard", 2) = {cell} In BoundingBox{{0.9, -1, -1, 4, 2, 2}};
        Physical {facet}("wall", 3) = {facet} In BoundingBox{{-1, -1, -1, 0.1, 2, 2}};
        Physical {facet}("tip", 4) = {facet} In BoundingBox{{2.9, -1, -1, 4, 2, 2}};
    """


def read(path, text=None, **options):
    if text is not None:
        path.write_text(text, encoding="utf-8")
    return read_triangulation(path, COMM_SELF, **options)


def build(points, *blocks, node_sets=(), **options):
    """From (shape, nodes) or (shape, nodes, the name of a set)."""
    blocks = [Block(s, np.array(nodes), [(k, ALL) for k in keys]) for s, nodes, *keys in blocks]
    tags, points = np.arange(len(points)), np.array(points, float)
    return triangulate(Contents(tags, points, blocks, node_sets=list(node_sets)), **options)


def volume(source, region=None):
    number = source.names.regions.get(region, region)
    cells = source.cells if region is None else source.cells[source.regions[number]]
    return source.bulges.measures(source.vertices, cells).sum()


def side(source, boundary):
    """Its measure, and the coordinates of its centroid."""
    facets = source.vertices[source.boundaries[source.names.boundaries.get(boundary, boundary)]]
    edges = facets[:, 1:] - facets[:, :1]
    sizes = np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))) / edges.shape[1]
    return [sizes.sum(), *(sizes @ facets.mean(axis=1) / sizes.sum())]
