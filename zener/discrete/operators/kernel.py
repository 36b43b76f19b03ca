"""A bilinear form as a function from the shapes and the coefficients of cells to their matrices.

Firedrake compiles the form, on a mesh of one cell. Its kernels then run over plain arrays, so the
cells need no mesh of their own, and may be given other shapes than they have in the problem.
"""

import math
from collections.abc import Mapping
from functools import cache

import numpy as np
import ufl
from firedrake import (
    COMM_SELF,
    Argument,
    FiniteElement,
    FiniteElementBase,
    Function,
    FunctionSpace,
    Mesh,
    MeshGeometry,
    TensorElement,
    VectorElement,
)
from firedrake.functionspaceimpl import WithGeometry as Space
from firedrake.tsfc_interface import compile_form
from pyop2 import op2
from tsfc.ufl_utils import extract_firedrake_constants
from ufl import Form
from ufl.algorithms import estimate_total_polynomial_degree, extract_arguments, extract_type
from ufl.classes import CellAvg, Derivative, GeometricQuantity
from ufl.core.expr import Expr

from zener.discrete.arrays import Array
from zener.discrete.basis import degree_of, mean_rule, mode_count, modes, to_nodes
from zener.mesh.triangulation import Triangulation, distribute

SHORT_KERNELS = {"unroll_indexsum": 0}  # loops over components halve the time to compile


class CellKernel:
    """For cells whose shapes are polynomials of this `degree`.

    Most terms are (D u, v), with no derivative or mean of u or v. Their kernels give only D at the
    points of the quadrature, since products of matrices then sum over those many times faster.
    """

    def __init__(self, form: Form, degree: int) -> None:
        self.degree = degree
        self._d = d = form.ufl_domain().geometric_dimension
        mesh, self._spaces = one_cell(d, degree), [a.function_space() for a in form.arguments()]
        self._rule = _pointwise_rule(form, d, degree)
        elements = [space.ufl_element() for space in self._spaces]
        if self._rule:
            test, trial = (space.value_shape for space in self._spaces)
            elements = [_element(d, self._rule, test, "Quadrature"), _element(d, 0, trial)]
        spaces = [_space(d, degree, element) for element in elements]
        self._shape = [n for s in spaces for n in (s.finat_element.index_shape[0], s.block_size)]
        self.entries = math.prod(self._shape)  # that it writes for one cell

        new: dict[Expr, Expr] = {
            function: ufl.Coefficient(_space(d, degree, discontinuous(function)))
            for function in form.coefficients()
        }
        self._functions = list(new)  # their copies are numbered in the same order
        new |= {old: Argument(spaces[old.number()], old.number()) for old in form.arguments()}
        new |= {part: type(part)(mesh) for part in extract_type(form, GeometricQuantity)}
        parts = [
            i.reconstruct(ufl.replace(i.integrand(), new), domain=mesh) for i in form.integrals()
        ]
        options = SHORT_KERNELS | ({"quadrature_degree": self._rule} if self._rule else {})
        self._kernels = [split.kinfo for split in compile_form(Form(parts), "form", options)]
        self._constants = extract_firedrake_constants(form)

    def __call__(self, nodes: Array, values: Mapping[Function, Array]) -> Array:
        """The matrices in our basis, from each cell's coordinates and coefficients at the nodes."""
        cells, entries = op2.Set(len(nodes), comm=COMM_SELF), np.zeros((len(nodes), *self._shape))

        def by_cell(array: Array) -> op2.Dat:
            return op2.Dat(cells ** math.prod(array.shape[1:]), np.ascontiguousarray(array))

        for info in self._kernels:
            data = [by_cell(nodes)] * len(info.active_domain_numbers.coordinates)
            data += [
                by_cell(values[self._functions[n]]) for n, on in info.coefficient_numbers if on
            ]
            data += [self._constants[n].dat for n in info.constant_numbers]
            for side in range(1 if info.integral_type == "cell" else self._d + 1):
                facet = [op2.Global(1, side, np.uint32, comm=COMM_SELF)]
                facet *= len(info.active_domain_numbers.exterior_facets)
                inputs = [each(op2.READ) for each in (*data, *facet)]
                op2.par_loop(info.kernel, cells, by_cell(entries)(op2.INC), *inputs)
        return self._summed(entries) if self._rule else self._in_our_basis(entries)

    def _summed(self, weights: Array) -> Array:
        """From D times the weight of each point: (cells, points, components, 1, components)."""
        (cells, _, i, _, j), degrees = weights.shape, [*map(degree_of, self._spaces)]
        a, b = (mode_count(self._d, degree) for degree in degrees)
        rows, columns = np.nonzero(weights.any(axis=(0, 1, 3)))
        sums = weights[:, :, rows, 0, columns]
        for factor in _products(self._d, self._rule, *degrees):
            sums = factor @ sums
        matrices = np.zeros((cells, a, i, b, j))
        matrices.swapaxes(2, 3)[..., rows, columns] = sums.reshape(cells, a, b, len(rows))
        return matrices.reshape(cells, a * i, b * j)

    def _in_our_basis(self, entries: Array) -> Array:
        """From the nodal basis: (cells, nodes, components, nodes, components)."""
        (cells, a, i, b, j), (test, trial) = entries.shape, self._spaces
        if _is_modal(test):
            entries = to_nodes(test).T @ entries.reshape(cells, a, i * b * j)
        if _is_modal(trial):
            entries = to_nodes(trial).T @ entries.reshape(cells, a * i, b, j)
        return entries.reshape(cells, a * i, b * j)


def separate_cells(d: int, count: int) -> MeshGeometry:
    """A mesh of one rank whose cells do not touch. They all begin as the reference cell."""
    vertices = np.tile(np.eye(d + 1, d, -1), (count, 1))
    cells = np.arange(len(vertices)).reshape(count, d + 1)
    return distribute(Triangulation(vertices, cells), COMM_SELF)


@cache
def one_cell(d: int, degree: int) -> MeshGeometry:
    """Its coordinates have the element in which those of the cells are given to a kernel."""
    mesh = separate_cells(d, 1)
    if degree == 1:
        return mesh
    return Mesh(
        Function(FunctionSpace(mesh, _element(d, degree, (d,)))).interpolate(mesh.coordinates)
    )


def discontinuous(function: Function) -> FiniteElementBase:
    """The element of discontinuous polynomials that can hold a function."""
    space = function.function_space()
    return _element(space.mesh().geometric_dimension, degree_of(space), function.ufl_shape)


def inputs_of(form: Form) -> list[Expr]:
    """Its functions and its constants. UFL's own `constants` leaves out Firedrake's."""
    return [*form.coefficients(), *extract_firedrake_constants(form)]


@cache
def _space(d: int, degree: int, element: FiniteElementBase) -> Space:
    return FunctionSpace(one_cell(d, degree), element)


@cache
def _element(d: int, degree: int, shape: tuple[int, ...], family: str = "DG") -> FiniteElementBase:
    scheme = "default" if family == "Quadrature" else None
    scalar = FiniteElement(family, ufl.cell.simplex(d), degree, quad_scheme=scheme)
    if len(shape) > 1:
        return TensorElement(scalar, shape=shape)
    return VectorElement(scalar, dim=shape[0]) if shape else scalar


def _is_modal(space: Space) -> bool:
    """Whether we hold its fields in the orthonormal basis. Other spaces keep their own."""
    return space.ufl_element().family() == "Discontinuous Lagrange"


def _pointwise_rule(form: Form, d: int, degree: int) -> int:
    """The degree of the quadrature that Firedrake would take, if the form is (D u, v); or 0."""
    if not all(_is_modal(argument.function_space()) for argument in form.arguments()):
        return 0
    if any(part.integral_type() != "cell" or part.metadata() for part in form.integrals()):
        return 0
    if any(map(extract_arguments, extract_type(form, (Derivative, CellAvg)))):
        return 0
    return max(estimate_total_polynomial_degree(form) + d * (degree - 1), 1)


@cache
def _products(d: int, rule: int, test_degree: int, trial_degree: int) -> list[Array]:
    """The matrices that sum values at the points of a rule, times each product of two bases."""
    places, degree = mean_rule(d, rule)[0], test_degree + trial_degree

    def products(at: Array) -> Array:
        return (modes(test_degree, at)[:, None] * modes(trial_degree, at)).reshape(-1, len(at))

    if len(places) < 2 * mode_count(d, degree):
        return [products(places)]
    # The products are polynomials, and those are far fewer than the points.
    exact, weights = mean_rule(d, 2 * degree)
    return [modes(degree, places), products(exact) @ (weights * modes(degree, exact)).T]
