"""Meshes that are mapped from a box by quadratic cells, and Lamé's solutions on them."""

import numpy as np
from firedrake import Function, Mesh, SpatialCoordinate, VectorFunctionSpace

from zener import box
from zener.mesh.parts import Names, give_names

SIDES = {"inner": 1, "outer": 2, "first": 3, "last": 4, "back": 5, "front": 6}


def mapped(straight, mapping, *, degree=2, only=None):
    """`mapping` takes rows of points. With `only`, cells are curved just on those boundaries."""
    space = VectorFunctionSpace(straight, "CG", degree)
    nodes = Function(space).interpolate(SpatialCoordinate(straight))
    bent = mapping(nodes.dat.data_ro_with_halos)
    if only:
        corners = Function(straight.coordinates)
        corners.dat.data[:] = mapping(corners.dat.data_ro)
        chosen = np.concatenate([space.boundary_nodes(side) for side in only])
        nodes.interpolate(corners).dat.data_with_halos[chosen] = bent[chosen]
    else:
        nodes.dat.data_with_halos[:] = bent
    names = dict(list(SIDES.items())[: 2 * straight.geometric_dimension])
    return give_names(Mesh(nodes), Names(boundaries=names))


def ring(n, *, radii=(1, 2), around=None, turn=0.25, **options):
    """From the x axis, "first", to the y axis, "last". It has n cells across."""

    def polar(points):
        angle = 2 * np.pi * turn * points[:, 1:]
        return points[:, :1] * np.hstack([np.cos(angle), np.sin(angle)])

    return mapped(box((radii[0], 0), (radii[1], 1), (n, around or 2 * n)), polar, **options)


def ball(n, around, **options):
    """A sixth of a hollow ball, over a face of a cube. Its cut sides are planes of symmetry."""

    def spherical(points):
        rays = np.column_stack([np.ones(len(points)), np.tan(np.pi / 4 * points[:, 1:])])
        return points[:, :1] * rays / np.linalg.norm(rays, axis=1, keepdims=True)

    return mapped(box((1, 0, 0), (2, 1, 1), (n, around, around)), spherical, **options)


def lame(radius, d, radii=(1, 2)):
    """The radial and the hoop stress in a tube (d = 2) or a ball, under a unit inner pressure."""
    a, b = radii
    mean, ratio = a**d / (b**d - a**d), (b / radius) ** d
    return mean * (1 - ratio), mean * (1 + ratio / (d - 1))
