"""Which solver suits a problem, and whether PETSc takes a user's options."""

import numpy as np

from zener.discrete.discretisation import Discretisation
from zener.mesh.box import box
from zener.model.materials import Material
from zener.model.problem import Problem
from zener.model.stiffness import Stiffness
from zener.solvers.linear import Options, with_environment
from zener.solvers.sizes import Size
from zener.solvers.stage import Method, Stage


def choose_solver(
    space: Discretisation, named: str | None, options: Options, solves: int | None
) -> tuple[str, str]:
    """The solver for this many solves, or for adaptive steps, and the reason. Collective."""
    if named:
        return named, "it was asked for"
    if with_environment(options):
        return "direct", "PETSc options that name no solver are for the direct one"
    if space.dimension == 2:
        return "direct", "it is the faster in 2D"
    cells = space.comm.allreduce(space.cells.count)
    size = Size(3, cells, space.degree, space.medium.arm_count, shared=False)
    if size.prefers_iterative(steps=solves, ranks=space.comm.size):
        return "iterative", f"a factorisation would cost more on {cells:,} tetrahedra"
    return "direct", f"its factorisation pays for itself on {cells:,} tetrahedra"


def try_options(space: Discretisation, method: Method) -> None:
    """Raise what setting up the solver would, from a mesh of a few cells. Collective."""
    if with_environment(method.options):
        d = space.dimension
        mesh = box([0] * d, [1] * d, [2 + space.comm.size] * d, space.comm)
        small = Discretisation(Problem(mesh, Material(1, Stiffness.from_lame(1, 1))), space.degree)
        Stage(small, Method(True, method.iterative, method.options)).set_length(
            0.1, *np.zeros((2, 0, 1))
        )
