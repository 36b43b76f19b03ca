"""The L² projection on discontinuous vectors, which is local to each cell."""

import numpy as np
from firedrake import Function, TestFunction, assemble
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl import Form
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.cells import scalar_element, simplex_volumes, unit_mass
from zener.mesh.parts import cell_vertices


def cell_moments(field: Expr, space: Space, degree: int) -> Form:
    """(field, v), with the quadrature of the method of this degree."""
    measure = formulation.quadrature("dx", space.mesh(), degree)
    return formulation.moments(field, TestFunction(space), measure)


def project(field: Expr, space: Space, degree: int) -> Function:
    """The projection of a vector field."""
    volumes, nodes = simplex_volumes(cell_vertices(space.mesh())), space.cell_node_map().values
    moments = assemble(cell_moments(field, space, degree)).dat.data_ro.reshape(-1, space.block_size)
    projection = Function(space)
    values = projection.dat.data_wo.reshape(moments.shape)
    values[nodes] = (
        np.linalg.inv(unit_mass(scalar_element(space))) @ moments[nodes] / volumes[:, None, None]
    )
    return projection
