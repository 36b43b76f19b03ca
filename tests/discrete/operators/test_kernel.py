"""The matrices of a form in a cell are those of Firedrake's own assembly."""

import numpy as np
import pytest
from firedrake import (
    Constant,
    Function,
    FunctionSpace,
    Mesh,
    SpatialCoordinate,
    TestFunction,
    TrialFunction,
    VectorFunctionSpace,
    as_matrix,
    as_vector,
    assemble,
    cell_avg,
    div,
    dot,
    dx,
    inner,
)

from zener import box
from zener.discrete.cells import Cells
from zener.discrete.operators.assembly import CellAssembler

TERMS = {
    "pointwise": lambda u, v, x: inner(dot(as_matrix([[x[0], 2], [0, x[1] ** 3]]), u), v) * dx,
    "derivative": lambda u, v, x: Constant(3) * div(u) * v[1] * dx,
    "mean": lambda u, v, x: cell_avg(u[0]) * v[0] * dx,
    "own quadrature": lambda u, v, x: inner(u, v) * dx(degree=1),
}


@pytest.mark.parametrize("name", TERMS)
def test_in_curved_cells_a_form_has_the_value_that_firedrake_gives(name):
    square = box((0, 0), (1, 1), (2, 2))
    x, y = SpatialCoordinate(square)
    bent = as_vector([x + 0.2 * y**2, y + 0.3 * x * y])
    mesh = Mesh(Function(VectorFunctionSpace(square, "CG", 2)).interpolate(bent))
    cells, space, place = Cells(mesh), VectorFunctionSpace(mesh, "DG", 2), SpatialCoordinate(mesh)
    form = TERMS[name](TrialFunction(space), TestFunction(space), place)
    matrices = CellAssembler(cells, {name: form}, on_true_cells=[name]).matrix(name)

    u, v = np.random.default_rng(0).normal(size=(2, cells.count, 6, 2))
    expected = assemble(TERMS[name](cells.write(space, u), cells.write(space, v), place))
    assert np.vdot(v, matrices(u)) == pytest.approx(expected, rel=1e-11)


def test_a_space_that_is_not_all_of_the_polynomials_keeps_its_own_basis():
    """An enrichment may be written in one. The mean of 27 λ₀ λ₁ λ₂ is 9/20."""
    mesh = box((0, 0), (1, 1), (1, 1))
    bubble, means = FunctionSpace(mesh, "Bubble", 3), FunctionSpace(mesh, "DG", 0)
    form = TrialFunction(bubble) * TestFunction(means) * dx
    found = CellAssembler(Cells(mesh), {0: form}).matrix(0, per_volume=True)
    assert found.dense() == pytest.approx(np.full((2, 1, 1), 9 / 20))


def test_forms_that_differ_only_in_a_constant_have_their_own_matrices():
    mesh = box((0, 0), (1, 1), (1, 1))
    space = VectorFunctionSpace(mesh, "DG", 2)
    mass = inner(TrialFunction(space), TestFunction(space))
    assembler = CellAssembler(Cells(mesh), {n: Constant(n) * mass * dx for n in (1, 2)})
    _, [first, second] = assembler.blocks([1, 2], lambda found: [found[1], found[2]])
    assert second.columns == pytest.approx(2 * first.columns)
    assert first.columns[0] == pytest.approx(np.eye(12) / 2)
