"""The stress at the bore of a tube and of a hollow ball, on straight and on curved cells."""

import warnings

import numpy as np
from firedrake import Function, Mesh, MeshGeometry, VectorFunctionSpace

from zener import Material, Pressure, Problem, Roller, Simulation, Stiffness, box
from zener.study import Case, Sweep

INNER, OUTER = 1.0, 2.0
SOLID = Material(None, Stiffness.from_young_poisson(1000.0, 0.3))


def lame(d: int, rays: np.ndarray) -> np.ndarray:
    """The stress under a unit pressure, at these points of the bore of a tube or a ball."""
    mean = INNER**d / (OUTER**d - INNER**d)
    hoop = mean * (1 + (OUTER / INNER) ** d / (d - 1))
    return (hoop * np.eye(3) - (1 + hoop) * rays[:, None] * rays[..., None])[:, :d, :d]


def second_order(mesh: MeshGeometry) -> MeshGeometry:
    """With the middle of each edge of the two surfaces on its circle, as a mesher would put it."""
    space = VectorFunctionSpace(mesh, "CG", 2)
    coordinates = Function(space).interpolate(mesh.coordinates)
    points = coordinates.dat.data_with_halos
    for side, radius in (1, INNER), (2, OUTER):
        nodes = space.boundary_nodes(side)
        points[nodes] *= radius / np.linalg.norm(points[nodes], axis=1, keepdims=True)
    return Mesh(coordinates)


def run(n: int, plane: str, cells: str, degree: int) -> dict[str, float]:
    """The largest error of any component, at the vertices of the bore, over the hoop stress.

    A quarter of a ring has n cells across and 2n around. In axisymmetry it is half of the ball.
    """
    mesh = box((INNER, 0), (OUTER, np.pi / 2), (n, 2 * n))
    radius, angle = mesh.coordinates.dat.data_ro.T.copy()
    mesh.coordinates.dat.data[:] = np.c_[radius * np.cos(angle), radius * np.sin(angle)]
    mesh = second_order(mesh) if cells == "curved" else mesh
    conditions = Roller(["bottom", "top"]), Pressure("left", 1.0)
    angles = np.linspace(0, np.pi / 2, 2 * n + 1)
    rays = np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", ".*stand for a curve"
        )  # which is the point of the straight cells
        simulation = Simulation(
            Problem(mesh, SOLID, conditions, plane=plane),
            time_step=1,
            end_time=1,
            inertia=False,
            degree=degree,
            receivers=INNER * rays[:, :2],
        )
    d = 3 if plane == "axisymmetric" else 2
    exact = lame(d, rays)
    error = simulation.state().receivers.stress_3d[:, :d, :d] - exact
    return {"e_bore": np.abs(error).max() / exact[0, 1, 1]}


if __name__ == "__main__":
    cases = [
        Case({"plane": plane, "cells": cells, "degree": k}, coarse=k == 2)
        for plane in ("strain", "axisymmetric")
        for cells in ("straight", "curved")
        for k in (1, 2, 3)
    ]
    Sweep(run, [2, 4, 8, 16, 32], cases).main()
