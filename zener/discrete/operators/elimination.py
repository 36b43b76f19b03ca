"""Solve the equations of a stage in a batch of cells, once for all their data."""

from collections.abc import Sequence
from itertools import combinations_with_replacement, product

import numpy as np
from firedrake import Function

from zener.discrete.alike import Kinds
from zener.discrete.arrays import Array, solved
from zener.discrete.basis import mode_count
from zener.discrete.operators.assembly import CellAssembler, Matrices, cell_size
from zener.discrete.operators.blocks import Blocks
from zener.discrete.operators.symbols import Symbols
from zener.discrete.spaces import Spaces
from zener.errors import InputError, SolverError, ZenerError
from zener.formulation import Equations

_EQUATIONS = Equations._fields  # in the order of the unknowns whose test functions they have


class Elimination:
    """For these `data`, of which the first two are dλ and σ. With `strain`, that is found too."""

    def __init__(
        self,
        spaces: Spaces,
        symbols: Symbols,
        assembler: CellAssembler,
        data: Sequence[Function],
        *,
        strain: bool,
    ) -> None:
        self._comm, self._symbols, self._assembler = spaces.comm, symbols, assembler
        self._data, self._strain, d = data, strain, spaces.dimension
        self._sizes = {field: cell_size(field.function_space()) for field in symbols.fields}
        self._stresses = self._sizes[symbols.change.stress]
        self._starts = np.cumsum([self._sizes[field] for field in symbols.change[:2]])
        # All the polynomials up to this degree are in W_h.
        self._complete = spaces.tensors.value_size * mode_count(d, spaces.elements.stress)
        self._enrichments = [*symbols.enrichments]
        self._added = self._count_enrichments(d) if self._enrichments else 0
        self._fault: ZenerError | None = None

    def blocks(self, edges: Array) -> tuple[Kinds, list[Blocks]]:
        """The four matrices of `_derive`, in cells of these shapes. Collective."""
        change, known = self._symbols.change, self._symbols.known
        fields = dict.fromkeys([*change, *self._data, known.displacement, known.velocity])
        keys = [*product(_EQUATIONS, fields), *self._enrichments]
        found = self._assembler.blocks(keys, self._derive, edges=edges)
        for fault in filter(None, self._comm.allgather(self._fault)):
            raise fault
        return found

    def _derive(self, matrices: Matrices) -> list[Array]:
        """From the data to the moments of -σ n, and to dσ, du, dr and any strain. Then from u and
        v to the momentum source, and from du to the force that opposes it.
        """
        change, known, stresses = self._symbols.change, self._symbols.known, self._stresses

        def joined(equations: Sequence[str], fields: Sequence[Function]) -> Array:
            return np.block([[self._block(matrices, e, f) for f in fields] for e in equations])

        self._require_symmetry(matrices)
        local, loads = joined(_EQUATIONS[:3], change[:3]), -joined(_EQUATIONS[:3], self._data)
        try:
            solution = self._solve(local, loads, matrices)
        except np.linalg.LinAlgError:
            solution = np.zeros_like(loads)
            self._fault = self._fault or SolverError(
                "the equations of a cell are singular, or not definite: the compliance and the "
                "inertia must be positive, and the stresses enough for the displacements and the "
                "rotations. Look also for moduli more than 1e12 apart"
            )
        tractions = joined(["traction"], self._data)
        for field, part in zip(change, np.split(solution, self._starts, axis=1), strict=False):
            if ("traction", field) in matrices:
                tractions += matrices["traction", field] @ part
        if self._strain:
            strain = local[:, :stresses, :stresses] @ solution[:, :stresses] / matrices["volume"]
            solution = np.concatenate([solution, strain], axis=1)
        load = matrices["momentum", known.force]
        source = solved(load, joined(["momentum"], [known.displacement, known.velocity]))
        opposition = -solved(load, joined(["momentum"], [change.displacement]))
        return [tractions, solution, source, opposition]

    def _block(self, matrices: Matrices, equation: str, field: Function) -> Array:
        if (equation, field) in matrices:
            return matrices[equation, field]
        rows = self._sizes[self._symbols.change[_EQUATIONS.index(equation)]]
        return np.zeros((len(matrices["volume"]), rows, self._sizes[field]))

    def _require_symmetry(self, matrices: Matrices) -> None:
        """The solvers of the facets take it for granted."""
        pairs = zip(_EQUATIONS, self._symbols.change, strict=True)
        for (first, its_field), (second, field) in combinations_with_replacement(pairs, 2):
            block = self._block(matrices, first, field)
            gap = np.abs(block - self._block(matrices, second, its_field).mT)
            if (gap > 1e-9 * np.abs(block).max(axis=(1, 2), keepdims=True)).any():
                self._fault = InputError(
                    f'the forms must be symmetric, but the "{first}" equation is not the transpose '
                    f'of the "{second}" one; a term must treat its field and its test alike'
                )

    def _solve(self, local: Array, loads: Array, matrices: Matrices) -> Array:
        """With enrichments the arrays hold more than W_h, and σ + dσ must come to lie in W_h."""
        complete, stresses, size = self._complete, self._stresses, self._complete + self._added
        if complete == stresses:
            return _stress_first(local, loads, stresses)
        added = np.linalg.svd(self._beyond(matrices), full_matrices=False).U[..., : self._added]
        unknowns = np.eye(local.shape[1])
        basis = np.tile(np.delete(unknowns, slice(size, stresses), axis=1), (len(local), 1, 1))
        basis[:, complete:stresses, complete:size] = added

        # Of the stress that the stage starts from, dσ cancels the part that lies outside W_h.
        cancelling, first = np.zeros_like(loads), self._sizes[self._data[0]]
        outside = np.eye(stresses - complete) - added @ added.mT
        cancelling[:, complete:stresses, first + complete : first + stresses] = -outside
        if (nominal := matrices.get("nominal")) is not None:  # It is P that lies in W_h.
            own = cancelling[:, :stresses, first : first + stresses]
            own[:] = solved(nominal, own @ nominal)
            basis[:, :stresses] = solved(nominal, basis[:, :stresses])
        left = loads - local @ cancelling
        return cancelling + basis @ _stress_first(basis.mT @ local @ basis, basis.mT @ left, size)

    def _beyond(self, matrices: Matrices) -> Array:
        """The coefficients of the enrichments, beyond the polynomials that W_h has anyway."""
        moments = np.concatenate([matrices[key] for key in self._enrichments], axis=2)
        return moments[:, self._complete :] / matrices["volume"]

    def _count_enrichments(self, d: int) -> int:
        """How many stresses they add, judged on a regular cell, where round-off hides none."""
        _, [beyond] = self._assembler.blocks(
            self._enrichments, lambda m: [self._beyond(m)], np.zeros(1, np.intp), np.eye(d)[None]
        )
        return (
            int(np.linalg.matrix_rank(beyond.columns[0], rtol=1e-9)) if beyond.columns.size else 0
        )


def _stress_first(local: Array, loads: Array, stresses: int) -> Array:
    """Solve a saddle point problem whose first block, of the stresses, is positive definite."""
    first, coupling = local[:, :stresses, :stresses], local[:, stresses:, :stresses]
    np.linalg.cholesky(first)  # which fails unless it is
    # Few of the data have a part in the constitutive equation, and as a rule they come first.
    loaded = 1 + np.flatnonzero(loads[:, :stresses].any(axis=(0, 1))).max(initial=0)
    both = solved(first, np.concatenate([coupling.mT, loads[:, :stresses, :loaded]], axis=2))
    response, stress = np.split(both, [coupling.shape[1]], axis=2)
    rest = coupling @ response - local[:, stresses:, stresses:]
    scale = np.einsum("cii->ci", np.linalg.cholesky(rest))[..., None]  # it undoes the units
    right, solution = -loads[:, stresses:], np.empty_like(loads)
    right[..., :loaded] += coupling @ stress
    solution[:, stresses:] = solved(rest / scale / scale.mT, right / scale) / scale
    np.matmul(-response, solution[:, stresses:], out=solution[:, :stresses])
    solution[:, :stresses, :loaded] += stress
    return solution
