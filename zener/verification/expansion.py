"""Exact fields as sums of (coefficient by material) x (function of time) x (function of space).

In this shape all the fields of a solution share a few small kernels, whatever their numbers.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import sympy
import ufl
from firedrake import Constant, Function, VectorFunctionSpace
from numpy.typing import NDArray
from ufl.core.expr import Expr

from zener.errors import InputError
from zener.model.problem import Problem
from zener.verification.relaxation import t

x, y, z = sympy.symbols("x y z", real=True)
Time: TypeAlias = float | Constant
# For each function of time, coefficients of shape (materials, *components, functions of space).
Terms = Sequence[tuple[sympy.Expr, NDArray[np.float64]]]

_FUNCTIONS = ("sin", "cos", "tan", "exp", "sqrt", "sinh", "cosh", "tanh", "atan")
_UFL = {name: getattr(ufl, name) for name in _FUNCTIONS} | {"log": ufl.ln}


def shapes_by_history(
    displacement: Sequence[sympy.Expr], dimension: int
) -> Mapping[sympy.Expr, sympy.Array]:
    """Split a displacement Σ T(t) U(x) into its shapes U, by their histories T."""
    space = (x, y, z)[:dimension]
    rule = (
        f"the displacement needs {dimension} SymPy expressions that vary in {space} and have no "
        f"other symbol but t, all from zener.verification; got {displacement}"
    )
    try:
        components = [sympy.sympify(component, strict=True) for component in displacement]
    except sympy.SympifyError:
        raise InputError(rule) from None
    symbols = set().union(*(component.free_symbols for component in components)) - {t}
    if len(components) != dimension or not symbols or symbols - set(space):
        raise InputError(rule)
    shapes: dict[sympy.Expr, list[sympy.Expr]] = {}
    for axis, component in enumerate(components):
        for shape, history in _separate(component, space):
            shapes.setdefault(history, [sympy.Integer(0)] * dimension)[axis] += shape
    return {history: sympy.Array(shape) for history, shape in shapes.items() if any(shape)}


class Basis:
    """The functions of space that the entries of `fields` are sums of, on the mesh of `solid`."""

    def __init__(self, solid: Problem, fields: Iterable[sympy.Array]) -> None:
        mesh, self._space = solid.mesh, (x, y, z)[: solid.dimension]
        self._mesh = mesh
        entries = [entry for field in fields for entry in sympy.flatten(field)]
        self._functions = list(dict.fromkeys(f for entry in entries for _, f in self._terms(entry)))
        build = sympy.lambdify(self._space, self._functions, [_UFL, "math"])
        self._values = ufl.as_vector(build(*ufl.SpatialCoordinate(mesh)))
        # At least two slots, so that one material and two use the same kernels.
        self._slots = max(2, len(solid.regions))
        self._inside = Function(VectorFunctionSpace(mesh, "DG", 0, dim=self._slots))
        nodes = self._inside.cell_node_map().values[:, 0]
        self._inside.dat.data_wo[nodes] = np.eye(self._slots)[solid.material_of_cell]

    def coefficients(self, field: sympy.Array) -> NDArray[np.float64]:
        """The coefficients of `field` in this basis, of shape (*components, functions of space)."""
        entries = sympy.flatten(field)
        table = np.zeros((len(entries), len(self._functions)))
        for row, entry in zip(table, entries, strict=True):
            for factor, function in self._terms(entry):
                row[self._functions.index(function)] += float(factor)
        return table.reshape(*field.shape, -1)

    def by_material(self, values: NDArray[np.float64]) -> Expr:
        """The piecewise constant field that takes `values[m]` in material m."""
        padded = np.zeros((self._slots, *values.shape[1:]))
        padded[: len(values)] = values
        return ufl.dot(self._inside, Constant(padded))

    def interpolant(self, family: str, degree: int) -> Function:
        """The functions of space, interpolated in this finite element space."""
        space = VectorFunctionSpace(self._mesh, family, degree, dim=len(self._functions))
        return Function(space).interpolate(self._values)

    def field(self, terms: Terms, time: Time, interpolant: Function | None = None) -> Expr:
        """The sum of `terms` in UFL, at a given or a symbolic time, exactly or interpolated."""
        values = self._values if interpolant is None else interpolant
        histories = list(dict.fromkeys(history for history, _ in terms))
        table = np.stack([sum(c for h, c in terms if h == history) for history in histories], -1)
        if isinstance(time, Expr):
            amplitudes = ufl.as_vector(sympy.lambdify(t, histories, [_UFL, "math"])(time))
            return ufl.dot(ufl.dot(self.by_material(table), amplitudes), values)
        numbers = np.array([float(history.subs(t, time)) for history in histories])
        return ufl.dot(self.by_material(table @ numbers), values)

    def _terms(self, entry: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
        terms = sympy.Add.make_args(entry)
        return [term.as_independent(*self._space, as_Add=False) for term in terms if term != 0]


def _separate(
    component: sympy.Expr, space: Sequence[sympy.Symbol]
) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """The pairs (U, T) of a component, expanded only if it has to be."""
    for expand in (False, True):
        terms = sympy.Add.make_args(sympy.expand(component, trig=True) if expand else component)
        pairs = [term.as_independent(t, as_Add=False) for term in terms if term != 0]
        if not any(history.has(*space) for _, history in pairs):
            return pairs
    raise InputError(f"{component} must be a sum of terms T(t) U(x), but does not separate")
