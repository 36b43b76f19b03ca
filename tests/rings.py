"""Rings and tubes between the radii 1 and 2, with unevenly spaced vertices."""

import numpy as np
from firedrake import COMM_SELF, COMM_WORLD, SpatialCoordinate

from zener import box
from zener.mesh.parts import cell_vertices
from zener.mesh.triangulation import Triangulation, distribute


def ring(d, around, turn=1.0):
    """It closes if it goes a whole `turn`. In 3D it is 1 long."""
    corners = cell_vertices(box([1, 0, 0][:d], [2, 1, 1][:d], [2, around, 2][:d], COMM_SELF))
    radius, share = corners[..., 0], corners[..., 1]
    share = share + 0.2 / around * np.sin(10 * np.pi * share)
    angle = 2 * np.pi * turn * np.where((turn == 1) & (share > 1 - 1e-9), 0, share)
    corners = np.dstack([radius * np.cos(angle), radius * np.sin(angle), corners[..., 2:]])
    vertices, cells = np.unique(corners.reshape(-1, d), axis=0, return_inverse=True)
    return distribute(Triangulation(vertices, cells.reshape(-1, d + 1)), COMM_WORLD)


def sides(mesh):
    """The conditions that pick the inner and the outer side."""
    x, y, *_ = SpatialCoordinate(mesh)
    return x * x + y * y < 1.001, x * x + y * y > 3.6
