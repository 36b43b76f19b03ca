"""A PETSc solver that options can make slow or make fail, but never wrong."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from firedrake.petsc import PETSc
from mpi4py import MPI

from zener.errors import InputError, SolverError

Options = Mapping[str, object]

PREFIX = "zener_"  # of options given through PETSC_OPTIONS
ITERATIVE: dict[str, object] = {"ksp_type": "cg", "ksp_rtol": 1e-10, "ksp_max_it": 2000}
MOST_CHOLMOD_ENTRIES = 1.2e9  # its 32-bit indices end at 2.1e9, and our estimate can be low

_RESIDUAL = 1e-9  # of the right-hand side: what a solve with a user's options must reach
_MOST_CORRECTIONS = 30
_REASONS = {
    value: name for name, value in vars(PETSc.KSP.ConvergedReason).items() if "_" in name[1:-2]
}
NO_MEMORY = (
    'ran out of memory; use solver = "iterative", fewer cells, a lower degree or more machines'
)
_NO_ROOM = "outgrew the room that MUMPS set aside; raise the PETSc option mat_mumps_icntl_14"
SINGULAR = (
    "met a singular matrix, or one that is not positive; look for a part that hangs by a thread, "
    "moduli more than 1e12 apart, numbers that overflow in these units, and a negative term"
)
_MUMPS_CAUSES = {
    **dict.fromkeys((-5, -7, -13, -19), NO_MEMORY),
    **dict.fromkeys((-8, -9, -11, -14, -17, -20), _NO_ROOM),
    **dict.fromkeys((-6, -10, -40), SINGULAR),
}


def with_environment(options: Options) -> dict[str, object]:
    """The user's options, over those of PETSC_OPTIONS."""
    return {**PETSc.Options(PREFIX).getAll(), **options}


def is_factorisation(options: Options) -> bool:
    """Whether these options leave the preconditioner an exact one."""
    return with_environment(options).get("pc_type", "lu") in ("lu", "cholesky")


def cholesky(comm: MPI.Comm, entries: float, *, block: int = 1, ordered: bool = False) -> Options:
    """The options for a factor of about this size: CHOLMOD where it can, as it solves faster.

    If `ordered`, CHOLMOD takes the unknowns as they come. MUMPS orders them by `block`.
    """
    options: dict[str, object] = {"ksp_type": "preonly", "pc_type": "cholesky"}
    fits = comm.size == 1 and entries < MOST_CHOLMOD_ENTRIES
    if not (fits and PETSc.Sys.hasExternalPackage("cholmod")):
        blocks = {"mat_mumps_icntl_15": -block} if block > 1 else {}
        return options | {"pc_factor_mat_solver_type": "mumps"} | blocks
    # One method only, or CHOLMOD also tries its own orderings.
    as_numbered = {"pc_factor_mat_ordering_type": "natural", "mat_cholmod_nmethods": 1}
    return options | {"pc_factor_mat_solver_type": "cholmod"} | (as_numbered if ordered else {})


class LinearSolver:
    """Solves with `matrix`. `options` override `defaults`, and each of them must take effect.

    Whatever solver they choose, its solution is corrected until the true residual is small.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        defaults: Options,
        options: Options,
        preconditioner: object = None,
        *,
        prefix: str = "",
    ) -> None:
        self._matrix, self.iterations = matrix, 0
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOptionsPrefix(prefix + PREFIX)
        self.ksp.setOperators(matrix)
        if preconditioner:
            self.ksp.pc.setType(PETSc.PC.Type.PYTHON)
            self.ksp.pc.setPythonContext(preconditioner)
        database = PETSc.Options(prefix + PREFIX)
        outside = database.getAll()
        self._trusted = not (options or outside)
        chosen = {**defaults, **outside, **options}
        if chosen["ksp_type"] != defaults["ksp_type"]:  # the other Krylov options were for ours
            chosen = {k: v for k, v in chosen.items() if k != "ksp_norm_type" or k in options}
        try:
            for key, value in chosen.items():
                database[key] = value
            with self._explained("PETSc could not set up the solver"):
                self.ksp.setFromOptions()
                self._set_up()
            ignored = [key for key in options if not database.used(key)]
        finally:
            for key in chosen:
                del database[key]
            for key, value in outside.items():
                database[key] = value
        if ignored:
            raise InputError(f"this PETSc solver has no use for the options {', '.join(ignored)}")

    def update(self) -> None:
        """Follow the new values of the matrix."""
        self._matrix.stateIncrease()
        self.ksp.pc.setReusePreconditioner(False)
        with self._explained("PETSc could not set up the solver"):
            self._set_up()

    def loosen(self, accuracy: float) -> None:
        """Stop iterating at this relative residual, unless the user has given options."""
        if self._trusted:
            self.ksp.setTolerances(rtol=max(accuracy, 1e-10))

    def solve(self, right_hand_side: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Overwrite `solution`."""
        self._apply(right_hand_side, solution)
        if self._trusted:
            return
        residual, change = right_hand_side.duplicate(), solution.duplicate()
        size, last = right_hand_side.norm(), math.inf
        try:
            for _ in range(_MOST_CORRECTIONS):
                self._matrix.mult(solution, residual)
                residual.aypx(-1, right_hand_side)
                left = residual.norm()
                if left <= _RESIDUAL * size:
                    return
                if not left < 0.9 * last:
                    # Round-off sets a floor, which is high for a slender or incompressible body.
                    if left < 1e-5 * size and change.norm() < 1e-6 * solution.norm():
                        return
                    break
                self._apply(residual, change)
                solution.axpy(1, change)
                last = left
        finally:
            residual.destroy()
            change.destroy()
        raise SolverError(
            f"with these PETSc options the linear solve leaves a residual of {left / size:.1e}; "
            'take them away, or choose a ksp_type such as "cg" with a small ksp_rtol'
        )

    def _apply(self, right_hand_side: PETSc.Vec, solution: PETSc.Vec) -> None:
        with self._explained("the linear solve failed"):
            self.ksp.solve(right_hand_side, solution)
        reason, count = self.ksp.getConvergedReason(), self.ksp.getIterationNumber()
        self.iterations += count
        if reason < 0 and reason != PETSc.KSP.ConvergedReason.DIVERGED_NANORINF:
            cause = f"with {_REASONS.get(reason, reason)} after {count} iterations"
            if math.isfinite(right_hand_side.norm(PETSc.NormType.NORM_1)):
                raise SolverError(f"the linear solve failed {cause}")
        if reason < 0 or not math.isfinite(solution.norm(PETSc.NormType.NORM_1)):
            raise SolverError("the linear solve gave NaN or infinite values")

    def _set_up(self) -> None:
        self.ksp.setUp()
        self.ksp.setUpOnBlocks()
        if self.ksp.pc.getFailedReason():
            raise SolverError(f"the factorisation {self._factor_failure() or SINGULAR}")

    def _factor_failure(self) -> str | None:
        pc = self.ksp.pc
        if pc.getType() in ("cholesky", "lu") and pc.getFactorSolverType() == "mumps":
            try:
                code = pc.getFactorMatrix().getMumpsInfog(1)
            except PETSc.Error:  # it did not come as far as a factor
                return None
            if code < 0:
                return f"{_MUMPS_CAUSES.get(code, 'failed')} (MUMPS error {code})"
        out_of_memory = pc.getFailedReason() == PETSc.PC.FailedReason.FACTOR_OUTMEMORY
        return NO_MEMORY if out_of_memory else None

    @contextmanager
    def _explained(self, what: str) -> Iterator[None]:
        try:
            yield
        except PETSc.Error as error:
            text = _cause(error)
            known = {
                "out of memory": NO_MEMORY,
                "too large": NO_MEMORY,
                "positive def": SINGULAR,
            }
            cause = self._factor_failure() or next(
                (v for k, v in known.items() if k in text.lower()), None
            )
            raise SolverError(
                f"the factorisation {cause}" if cause else f"{what}: {text}"
            ) from None


def _cause(error: PETSc.Error) -> str:
    """PETSc's message without its stack, whose lines name C functions."""
    lines = [
        line.partition("] ")[2] for line in str(error).splitlines()[1:] if "() at " not in line
    ]
    return " ".join(filter(None, lines)) or str(error)
