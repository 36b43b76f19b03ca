"""The compiled pass over the cells solves the hybridised forms of `zener.formulation`."""

import numpy as np
import pytest
from firedrake import COMM_SELF, Constant, TestFunction, TrialFunction, assemble, dx, inner

from zener import Arm, Material, Problem, Stiffness, formulation
from zener.discrete.basis import to_nodes
from zener.discrete.discretisation import Discretisation
from zener.mesh.triangulation import Triangulation, distribute
from zener.solvers.cells import CellSolver


def matrix(space, term, rows, columns):
    """Of term(rows' function, columns' function), in the numbering of the cell's own arrays."""
    form = term(TestFunction(rows), TrialFunction(columns))
    dense = assemble(form, mat_type="aij").petscmat[:, :]
    maps = []
    for part in (rows, columns):
        nodes = space.cells.nodes(part)[0]
        to_ours = np.eye(len(nodes)) if part is space.facets.space else to_nodes(part)
        maps.append(np.kron(np.eye(len(nodes))[nodes].T @ to_ours, np.eye(part.block_size)))
    return maps[0].T @ dense @ maps[1]


@pytest.mark.parametrize(("d", "degree"), [(2, 2), pytest.param(3, 2, marks=pytest.mark.slow)])
def test_a_sweep_solves_the_forms_on_a_skewed_anisotropic_cell(d, degree):
    random = np.random.default_rng(d)
    mesh = distribute(
        Triangulation(random.normal(size=(d + 1, d)), np.arange(d + 1)[None]), COMM_SELF
    )
    roots = random.normal(size=(2, 3 * d - 3, 3 * d - 3))
    relaxed, arm = (Stiffness.from_voigt(root @ root.T) for root in roots)
    space = Discretisation(Problem(mesh, Material(1, relaxed, [Arm(arm, 1)])), degree)
    loss, gain, inertia = 0.3, 0.6, 2.5
    cells = CellSolver(
        space,
        np.array([[loss]]),
        np.array([[gain]]),
        np.array([inertia]),
        space.cells.gradients,
        space.cells.volumes,
    )
    start, end, moved = space.new_level(), space.new_level(), space.zeros(space.vectors)
    start.unknowns[:] = random.normal(size=start.unknowns.shape)
    push, facets = random.normal(size=moved.shape), random.normal(size=space.boundary.shape)
    cells.sweep(start, start.maxwell_stresses, push, None, facets, moved=moved, end=end)

    inverse = Constant(np.linalg.inv((relaxed + gain * arm).tensor(d)).reshape((d,) * 4))
    tensors = space.tensors
    a = matrix(space, lambda s, t: formulation.compliance(inverse, t, s), tensors, tensors)
    b = matrix(space, formulation.momentum_coupling, space.vectors, tensors)
    c = matrix(space, formulation.weak_symmetry, space.rotations, tensors)
    j = matrix(
        space, lambda m, s: formulation.traction_coupling(m, s, mesh), space.facets.space, tensors
    )
    mass = matrix(space, lambda u, v: inner(v, u) * dx, space.vectors, space.vectors)
    stress, u, turn = end.stress.ravel(), moved.ravel(), (end.rotation - start.rotation).ravel()
    change = stress - (start.stress - loss * start.maxwell_stresses[0]).ravel()
    close = {"rel": 1e-8, "abs": 1e-8}
    assert a @ change + b.T @ u + c.T @ turn == pytest.approx(j.T @ facets.ravel(), **close)
    assert b @ stress + mass @ push.ravel() == pytest.approx(inertia * mass @ u, **close)
    assert c @ stress == pytest.approx(0 * turn, **close)

    tractions = facets.copy()
    cells.sweep(start, start.maxwell_stresses, push, None, tractions)
    assert -tractions.ravel() == pytest.approx(j @ stress, **close)
    unloaded = np.zeros_like(facets)
    cells.sweep(start, start.maxwell_stresses, push, None, unloaded)
    response = cells.matrices(np.array([0]))[0] @ facets.ravel()
    assert response == pytest.approx((unloaded - tractions).ravel(), **close)
