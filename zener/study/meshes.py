"""Irregular meshes of the unit square and cube, with the plane y = 1/2 made of facets."""

import numpy as np
from firedrake import COMM_WORLD, MeshGeometry, MeshHierarchy
from scipy.spatial import Delaunay

from zener.mesh.box import box
from zener.mesh.parts import Names, give_names
from zener.mesh.triangulation import Triangulation, distribute

_NAMES = Names(boundaries={"left": 1, "right": 2, "bottom": 3, "top": 4})


def unstructured_square(n: int) -> MeshGeometry:
    """A Delaunay triangulation of a randomly shifted (n + 1) x (n + 1) grid, seeded by n."""
    axis = np.linspace(0, 1, n + 1)
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    fixed = (
        np.isclose(points, 0) | np.isclose(points, 1) | (np.isclose(points, 0.5) & [False, True])
    )
    points += ~fixed * np.random.default_rng(n).uniform(-0.3, 0.3, points.shape) / n
    halves = [np.flatnonzero(side * (points[:, 1] - 0.5) > -1e-12) for side in (-1, 1)]
    cells = np.concatenate([half[Delaunay(points[half]).simplices] for half in halves])
    grid = np.arange(len(points)).reshape(n + 1, n + 1)
    sides = [grid[:, 0], grid[:, -1], grid[0], grid[-1]]
    edges = {tag: np.column_stack([v[:-1], v[1:]]) for tag, v in enumerate(sides, 1)}
    return distribute(Triangulation(points, cells, boundaries=edges, names=_NAMES), COMM_WORLD)


def refined_square(n: int) -> MeshGeometry:
    """An unstructured square, halved until it has n cells a side. Such levels are nested."""
    coarse, halvings = n, 0
    while coarse > 4 and coarse % 4 == 0:
        coarse, halvings = coarse // 2, halvings + 1
    return give_names(MeshHierarchy(unstructured_square(coarse), halvings)[-1], _NAMES)


def warped_cube(n: int) -> MeshGeometry:
    """n x n x n boxes of six tetrahedra, moved smoothly so that hardly two cells are alike."""
    mesh = box((0, 0, 0), (1, 1, 1), (n, n, n))
    points = mesh.coordinates.dat.data
    x, y, z = points.T.copy()
    points[:, 0] += 0.15 * x * (1 - x) * (y + z)
    points[:, 1] += 0.30 * y * (1 - y) * (y - 0.5) * (x - 2 * z)
    points[:, 2] += 0.15 * z * (1 - z) * (x - y)
    return mesh
