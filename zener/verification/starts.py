"""Other ways than the default interpolant to start from an exact solution."""

from dataclasses import replace

from firedrake import (
    Function,
    LinearSolver,
    TestFunction,
    TestFunctions,
    TrialFunction,
    assemble,
    split,
)
from ufl.core.expr import Expr

from zener import formulation
from zener.errors import InputError
from zener.formulation import Pair
from zener.schemes.start import Fields
from zener.solvers.monolithic import MonolithicOperator
from zener.verification.manufactured import ManufacturedSolution


def interpolated_fields(solution: ManufacturedSolution, degree: int, time: float) -> Fields:
    """The exact fields with each stress replaced by its interpolant with accurate moments."""
    exact = solution.fields(time)
    space = formulation.broken_stress_space(solution.problem.mesh, degree, accurate=True)
    stress, *arms = (
        Function(space).interpolate(s) for s in (exact.stress, *exact.maxwell_stresses)
    )
    return replace(exact, stress=stress, maxwell_stresses=arms)


def l2_fields(solution: ManufacturedSolution, degree: int, time: float) -> Fields:
    """The exact fields with each stress replaced by its L² projection on W_h."""
    mesh, exact = solution.problem.mesh, solution.fields(time)
    if solution.problem.interface_stress is not None:
        raise InputError("the L2 projection needs one material")
    space = formulation.stress_space(mesh, degree)
    test, measure = TestFunction(space), formulation.quadrature("dx", mesh, degree)
    mass = assemble(formulation.moments(TrialFunction(space), test, measure))
    solver = LinearSolver(mass, solver_parameters={"ksp_type": "preonly", "pc_type": "cholesky"})

    def projection(stress: Expr) -> Function:
        nearest = Function(space)
        solver.solve(nearest, assemble(formulation.moments(stress, test, measure)))
        return nearest

    stress, *arms = map(projection, (exact.stress, *exact.maxwell_stresses))
    return replace(exact, stress=stress, maxwell_stresses=arms)


def projected_fields(solution: ManufacturedSolution, degree: int, time: float) -> Fields:
    """The exact fields with p replaced by Section 4's Ξ_h p, whose stress is weakly symmetric."""
    mesh, exact = solution.problem.mesh, solution.fields(time)
    if len(exact.maxwell_stresses) != 1 or solution.problem.interface_stress is not None:
        raise InputError("the projector needs one material, with exactly one arm")
    stresses = formulation.stress_space(mesh, degree)
    rotations = formulation.rotation_space(mesh, degree)
    mixed = stresses * stresses * rotations * formulation.displacement_space(mesh, degree)
    unknown = Function(mixed)
    *projection, r, u = split(unknown)
    *q, s, v = TestFunctions(mixed)
    [maxwell] = exact.maxwell_stresses
    error = Pair(*projection) - Pair(maxwell, solution.elastic_stress(time))
    measure = formulation.quadrature("dx", mesh, degree)
    residual = formulation.projector(solution.density, error, r, u, Pair(*q), s, v, measure)
    MonolithicOperator([residual], unknown, [], {}).solve()
    maxwell, elastic, *_ = unknown.subfunctions
    return replace(exact, stress=maxwell + elastic, maxwell_stresses=[maxwell])
