"""Time-dependent data as arrays, assembled no more often than they must be."""

import math
import warnings
from collections.abc import Callable

import numpy as np
from firedrake import Cofunction, Constant
from firedrake.assemble import OneFormAssembler, get_assembler
from mpi4py import MPI
from tsfc.ufl_utils import extract_firedrake_constants
from ufl import Form

from zener.discrete.cells import flat_data
from zener.discrete.operators import Array
from zener.discrete.separation import Separated, separate
from zener.errors import InputError

_LARGE = 2.0**200  # beside a large constant term, a weight of 1 would drown in round-off


class Load:
    """The vector of a linear form that depends on `time`, passed through the linear map `arrange`.

    A form that separates into functions of time and of space is assembled once for each term, and
    again when one of its constants or functions has changed. Any other is assembled at every call.
    """

    def __init__(
        self, name: str, form: Form, time: Constant, arrange: Callable[[Array], Array]
    ) -> None:
        self._name, self._form, self._time, self._arrange = name, form, time, arrange
        space = form.arguments()[0].function_space()
        self._comm = space.comm
        self._vector = Cofunction(space.dual())
        self._assembler: OneFormAssembler | None = None
        self._separated = separate(form, time)
        if self._separated is not None:
            self._constants = [c for c in extract_firedrake_constants(form) if c is not time]
            self._assemble_terms(self._separated)

    def __call__(self, time: float) -> Array:
        """The values at this time, valid until the next call. Collective."""
        self._time.assign(time)
        amplitudes = self._amplitudes()
        if self._separated is not None and amplitudes is not None:
            if self._comm.allreduce(self._inputs() != self._assembled_with, MPI.LOR):
                self._assemble_terms(self._separated)
            np.dot(amplitudes, self._terms, out=self._values.reshape(-1))
            return self._values
        self._assembler = self._assembler or get_assembler(self._form)
        values = self._assemble(self._assembler)
        self._require_finite(values, f" at t = {time:.6g}")
        return values

    def _assemble_terms(self, separated: Separated) -> None:
        assembler, weights = get_assembler(separated.form), separated.weights
        weights.assign(np.zeros(weights.ufl_shape))
        terms = [self._assemble(assembler)]
        for unit in np.eye(len(separated.amplitudes), *weights.ufl_shape):
            weights.assign(_LARGE * unit)
            terms.append((self._assemble(assembler) - terms[0]) / _LARGE)
        self._values = np.empty_like(terms[0], order="C")
        self._terms = np.array([term.reshape(-1) for term in terms])
        self._require_finite(self._terms, "")
        self._assembled_with = self._inputs()

    def _inputs(self) -> list[object]:
        """What changes when a user assigns to a constant or a function of the form."""
        versions = [function.dat.dat_version for function in self._form.coefficients()]
        return [*versions, *(constant.dat.data_ro.tobytes() for constant in self._constants)]

    def _amplitudes(self) -> list[float] | None:
        """None also where Python's arithmetic gives up but C's may not, as in 1 / exp(1000)."""
        if self._separated is None:
            return None
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                values = [a.evaluate((), {}, (), {}) for a in self._separated.amplitudes]
            return [1.0, *values] if all(map(math.isfinite, values)) else None
        except (ArithmeticError, ValueError, TypeError, AttributeError):
            return None

    def _assemble(self, assembler: OneFormAssembler) -> Array:
        assembler.assemble(tensor=self._vector)
        return self._arrange(flat_data(self._vector))

    def _require_finite(self, values: Array, when: str) -> None:
        if not self._comm.allreduce(bool(np.isfinite(values).all()), MPI.LAND):
            raise InputError(f"{self._name} must be finite, but is NaN or infinite{when}")
