"""A PETSc solver that is set up once, and never fails silently."""

import math
from collections.abc import Mapping

from firedrake.petsc import PETSc

from zener.errors import InputError, SolverError

Options = Mapping[str, object]

PREFIX = "zener_"  # of options given through PETSC_OPTIONS
_REASONS = {
    value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if "_" in name[1:-2]
}


class LinearSolver:
    """Solves with `matrix`. `options` override `defaults`, and each of them must take effect."""

    def __init__(self, matrix: PETSc.Mat, defaults: Options, options: Options) -> None:
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOptionsPrefix(PREFIX)
        self.ksp.setOperators(matrix)
        database = PETSc.Options(PREFIX)
        outside = database.getAll()
        chosen = {key: value for key, value in defaults.items() if key not in outside} | dict(
            options
        )
        try:
            for key, value in chosen.items():
                database[key] = value
            self.ksp.setFromOptions()
            self.ksp.setUp()
            self.ksp.setUpOnBlocks()
            ignored = [key for key in options if not database.used(key)]
        except PETSc.Error as error:
            raise SolverError(f"PETSc could not set up the solver: {_cause(error)}") from None
        finally:
            for key in chosen:
                del database[key]
            for key, value in outside.items():
                database[key] = value
        if ignored:
            raise InputError(f"this PETSc solver has no use for the options {', '.join(ignored)}")

    def solve(self, right_hand_side: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Overwrite `solution`."""
        try:
            self.ksp.solve(right_hand_side, solution)
        except PETSc.Error as error:
            raise SolverError(f"the linear solve failed: {_cause(error)}") from None
        reason = self.ksp.getConvergedReason()
        if reason < 0:
            raise SolverError(
                f"the linear solve failed with {_REASONS.get(reason, reason)} after "
                f"{self.ksp.getIterationNumber()} iterations"
            )
        if not math.isfinite(solution.norm(PETSc.NormType.NORM_1)):
            raise SolverError("the linear solve gave NaN or infinite values")


def _cause(error: PETSc.Error) -> str:
    """PETSc's message without its stack, whose lines name C functions."""
    lines = [
        line.partition("] ")[2] for line in str(error).splitlines()[1:] if "() at " not in line
    ]
    return " ".join(filter(None, lines)) or str(error)
