import numpy as np
import pytest
from firedrake import (
    Constant,
    Function,
    FunctionSpace,
    SpatialCoordinate,
    TestFunction,
    assemble,
    conditional,
    cos,
    dx,
    exp,
    sin,
    sqrt,
)

from zener import InputError, box
from zener.discrete.loading.loads import Load
from zener.discrete.loading.separation import separate
from zener.study import paper


def form_of(expression):
    mesh, time = box((0, 0), (1, 1), (2, 2)), Constant(0.0)
    test = TestFunction(FunctionSpace(mesh, "DG", 0))
    return expression(*SpatialCoordinate(mesh), time) * test * dx(degree=2), time


@pytest.mark.parametrize(
    ("expression", "terms"),
    [
        (lambda x, y, t: 1e9 + sin(t) * cos(t) * x + conditional(y < 0.5, t, 2 * y) / (1 + x), 2),
        (lambda x, y, t: x / (1 + exp(2000 * (0.7 - t))), None),
        (lambda x, y, t: 1 / (1 + exp(2000 * (0.7 - t))) * x, 1),  # overflows in Python, not in C
        (lambda x, y, t: x * sin(t) * cos(t), None),
        (lambda x, y, t: conditional(t < 0.5, x, y) + sin(x - t), None),
    ],
)
def test_a_load_equals_its_form_whether_or_not_it_separates(expression, terms):
    form, time = form_of(expression)
    separated = separate(form, time)
    assert (separated and len(separated.amplitudes)) == terms
    load = Load("f", form, time, np.ndarray.flatten)
    for value in (0.1, 0.9):
        assert load(value) == pytest.approx(assemble(form).dat.data_ro, rel=1e-14)
        assert float(time) == value


def test_the_papers_load_is_assembled_once_for_each_term():
    solution, time = paper.layered(2, 0.1), Constant(0.0)
    test = TestFunction(FunctionSpace(solution.problem.mesh, "DG", 0))
    assert len(separate(solution.body_force(time)[0] * test * dx, time).amplitudes) == 6


def test_a_load_follows_a_constant_or_a_function_that_the_user_assigns_to():
    mesh, time, size = box((0, 0), (1, 1), (1, 1)), Constant(0.0), Constant(1.0)
    shape = Function(FunctionSpace(mesh, "DG", 0)).assign(2)
    load = Load(
        "f", (size + time * shape) * TestFunction(shape.ufl_function_space()) * dx, time, np.sum
    )
    assert load(10) == pytest.approx(21)
    size.assign(3)
    assert load(10) == pytest.approx(23)
    shape.assign(4)
    assert load(10) == pytest.approx(43)


def test_a_load_that_stops_being_finite_says_when():
    load = Load("the push", *form_of(lambda x, y, t: sqrt(1 - t) * x), np.ndarray.flatten)
    with pytest.raises(InputError, match=r"the push must be finite.*t = 1\.5"):
        load(1.5)
