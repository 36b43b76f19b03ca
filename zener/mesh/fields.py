"""Evaluation of UFL expressions with NumPy, at any points of the cells or the facets."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import ufl
from firedrake import Constant, Function, FunctionSpace, MeshGeometry
from ufl import algorithms, classes
from ufl.core.expr import Expr

from zener.mesh.arrays import Array, Indices, Mask
from zener.mesh.geometry import sides, signed_volumes
from zener.mesh.maps import CellMaps

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{f.title(): getattr(np, f) for f in ("abs", "power", "sqrt", "exp", "sin", "cos", "tan")},
    **{f.title(): getattr(np, f) for f in ("sinh", "cosh", "tanh", "asin", "acos", "atan")},
    **{"Atan2": np.atan2, "Conj": np.conj, "Real": np.real},
    **{"Sum": np.add, "Product": np.multiply, "Division": np.divide, "Ln": np.log},
    **{"LT": np.less, "LE": np.less_equal, "GT": np.greater, "GE": np.greater_equal},
    **{"EQ": np.equal, "NE": np.not_equal, "MinValue": np.minimum, "MaxValue": np.maximum},
    **{"AndCondition": np.logical_and, "OrCondition": np.logical_or},
    **{"NotCondition": np.logical_not, "Erf": np.vectorize(math.erf, otypes=[float])},
}
# The terminals that are evaluated without Firedrake's help.
_DIRECT = (Constant, classes.ConstantValue, classes.SpatialCoordinate, classes.FacetNormal)


class Simplices:
    """The cells, or the `facets` that are marked by cell and local number, taken as straight."""

    def __init__(self, mesh: MeshGeometry, facets: Mask | None = None) -> None:
        self.mesh, self.maps = mesh, CellMaps(mesh)
        self.corners = self.vertices = vertices = self.maps.vertices
        self.cell, self.sizes = np.arange(len(vertices)), np.abs(signed_volumes(vertices))
        self.side, self.are_facets = np.zeros_like(self.cell), facets is not None
        if facets is not None:
            self.cell, self.side = np.nonzero(facets)
            self.vertices, d = vertices[self.cell], vertices.shape[2]
            self.corners = vertices[self.cell[:, None], sides(d)[self.side]]
            inward = self.maps.gradients(self.cell)[range(len(self.cell)), self.side]
            self.heights = 1 / np.linalg.norm(inward, axis=1)
            self.normals = -inward * self.heights[:, None]
            self.sizes = d * self.sizes[self.cell] / self.heights

    def true_points(self, points: Array, simplex: Indices) -> Array:
        """Where points (n, d) of the n straight simplices with these numbers lie in the solid."""
        bent, cell, places = self._in_curved_cells(points, simplex)
        if len(bent):
            points = points.copy()
            points[bent] = self.maps.points(cell, places)[:, 0]
        return points

    def true_normals(self, points: Array, simplex: Indices) -> Array:
        """The unit normals of the curved boundary, at points given as for `true_points`."""
        normals = self.normals[simplex]
        bent, cell, places = self._in_curved_cells(points, simplex)
        if len(bent):
            found = self.maps.normals(cell, self.side[simplex[bent]], places)[:, 0]
            normals[bent] = found / np.linalg.norm(found, axis=1, keepdims=True)
        return normals

    def _in_curved_cells(self, points: Array, simplex: Indices) -> tuple[Indices, Indices, Array]:
        bent = np.flatnonzero(self.maps.curved[self.cell[simplex]])
        places = barycentric(self.vertices[simplex[bent]], points[bent, None])
        return bent, self.cell[simplex[bent]], places


class Fields:
    """Scalar expressions, whose `parts` are written out in components. Collective.

    A node in `fixed` takes the value that is given there for each simplex.
    """

    def __init__(self, simplices: Simplices, scalars: Sequence[Expr]) -> None:
        self.simplices = simplices
        lowered = map(algorithms.expand_derivatives, scalars)
        self.parts = [algorithms.expand_indices(algorithms.strip_variables(x)) for x in lowered]
        self.fixed: dict[Expr, np.ndarray] = {}
        self._functions = {}
        for leaf in dict.fromkeys(leaf for part in self.parts for leaf in _firedrake_nodes(part)):
            degree = algorithms.estimate_total_polynomial_degree(leaf)
            self._functions[leaf] = Function(FunctionSpace(simplices.mesh, "DG", degree))
        self.update()

    def update(self) -> None:
        """Take the present values of the Firedrake functions in them. Collective."""
        self._nodal = {
            leaf: function.interpolate(leaf).dat.data_ro[function.cell_node_map().values]
            for leaf, function in self._functions.items()
        }

    def at(self, node: Expr, points: Array, simplex: Indices) -> np.ndarray:
        """The values of a node of `parts`, at points (n, ..., d) of the n numbered simplices."""
        shape = points.shape[:-1]
        with np.errstate(all="ignore"):
            flat = points.reshape(-1, points.shape[-1]), simplex.repeat(math.prod(shape[1:]))
            return np.broadcast_to(self._value(node, *flat), flat[1].shape).reshape(shape)

    def _value(self, node: Expr, points: Array, simplex: Indices) -> Any:
        operands = node.ufl_operands
        if node in self.fixed:
            return self.fixed[node][simplex]
        if isinstance(node, classes.Conditional):
            values, holds = np.empty(len(points)), self.at(operands[0], points, simplex)
            for branch, taken in zip(operands[1:], (holds, ~holds), strict=True):
                if taken.any():
                    values[taken] = self._value(branch, points[taken], simplex[taken])
            return values
        if operation := _OPERATIONS.get(type(node).__name__):
            return operation(*(self._value(operand, points, simplex) for operand in operands))
        if node in self._nodal:
            element = self._functions[node].function_space().finat_element.fiat_equivalent
            places = barycentric(self.simplices.vertices[simplex], points[:, None])[:, 0, 1:]
            [basis] = element.tabulate(0, places).values() if len(places) else [np.empty((1, 0))]
            return (self._nodal[node][self.simplices.cell[simplex]] * basis.T).sum(axis=1)
        terminal, index = (operands[0], [*map(int, operands[1])]) if operands else (node, [])
        if isinstance(terminal, classes.SpatialCoordinate):
            return self.simplices.true_points(points, simplex)[:, index[0]]
        if isinstance(terminal, classes.FacetNormal):
            return self.simplices.true_normals(points, simplex)[:, index[0]]
        if isinstance(terminal, Constant):
            return terminal.dat.data_ro.reshape(terminal.ufl_shape)[*index]
        return float(node)


def barycentric(corners: Array, points: Array) -> Array:
    """The barycentric coordinates of points (n, q, d) in n cells or facets."""
    others = (points - corners[:, :1]) @ np.linalg.pinv(corners[:, 1:] - corners[:, :1])
    return np.concatenate([1 - others.sum(axis=2, keepdims=True), others], axis=2)


def in_space(node: Expr) -> bool:
    """Whether the expression can vary in space."""
    return bool(ufl.domain.extract_domains(node))


def _firedrake_nodes(node: Expr) -> Iterator[Expr]:
    """The nodes that only Firedrake can evaluate, such as its functions and their gradients."""
    if type(node).__name__ in (*_OPERATIONS, "Conditional"):
        for operand in node.ufl_operands:
            yield from _firedrake_nodes(operand)
    elif not isinstance(node.ufl_operands[0] if type(node) is classes.Indexed else node, _DIRECT):
        yield node
