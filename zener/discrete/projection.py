"""The L² projection on discontinuous vectors, which is local to each cell."""

from firedrake import Function, TestFunction, assemble
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.arrays import Array
from zener.discrete.cells import Cells, by_node


def projected(cells: Cells, field: Expr, space: Space, degree: int) -> Array:
    """The coefficients of the projection, with the quadrature of the method of this degree."""
    measure = formulation.quadrature("dx", space.mesh(), degree)
    moments = assemble(formulation.mean_moments(field, TestFunction(space), measure))
    return cells.projection(space, by_node(moments))


def project(field: Expr, space: Space, degree: int) -> Function:
    """The projection of a vector field."""
    cells = Cells(space.mesh())
    return cells.write(space, projected(cells, field, space, degree))
