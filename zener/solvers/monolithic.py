"""A linear problem on a mixed space, factorised whole."""

from collections.abc import Sequence

from firedrake import Cofunction, DirichletBC, Function, assemble, derivative
from firedrake.assemble import get_assembler
from ufl import Form

from zener.solvers.linear import LinearSolver, Options

_MUMPS = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",  # LDLᵀ with pivoting, as the matrix is symmetric but indefinite
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 200,  # room for the fill that delayed pivots cause
}


class MonolithicOperator:
    """Makes a residual vanish. All `residuals` are affine in `unknown`, with the same matrix."""

    def __init__(
        self,
        residuals: Sequence[Form],
        unknown: Function,
        conditions: Sequence[DirichletBC],
        options: Options,
    ) -> None:
        self._unknown, self._conditions = unknown, conditions
        self._assemblers = [get_assembler(residual, bcs=conditions) for residual in residuals]
        self._residual = Cofunction(unknown.function_space().dual())
        self._change = Function(unknown.function_space())
        matrix = assemble(derivative(residuals[0], unknown), bcs=conditions, mat_type="aij")
        self._solver = LinearSolver(matrix.petscmat, _MUMPS, options)

    def solve(self, which: int = 0) -> None:
        """Correct `unknown`, whose present value serves as the guess."""
        for condition in self._conditions:
            condition.apply(self._unknown)
        self._assemblers[which].assemble(tensor=self._residual)
        with self._residual.dat.vec_ro as residual, self._change.dat.vec_wo as change:
            self._solver.solve(residual, change)
            with self._unknown.dat.vec as unknown:
                unknown.axpy(-1, change)
