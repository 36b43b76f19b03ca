"""Time-dependent data as arrays, assembled no more often than they must be."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from firedrake import Cofunction, Constant
from firedrake.assemble import OneFormAssembler, get_assembler
from mpi4py import MPI
from tsfc.ufl_utils import extract_firedrake_constants
from ufl import Form
from ufl.core.expr import Expr

from zener.discrete.arrays import Array
from zener.discrete.cells import by_node
from zener.discrete.loading.cubics import Fitted
from zener.discrete.loading.cuts import CutLoad
from zener.discrete.loading.separation import Separated, separate
from zener.errors import InputError
from zener.mesh.cover import Cover
from zener.mesh.pieces import switches
from zener.model.expressions import Fixed
from zener.model.tables import Lookup

When = float | Fitted  # at which data are asked for

_LARGE = 2.0**200  # beside a large constant term, a weight of 1 would drown in round-off


def terms(when: When) -> Sequence[tuple[float, float]]:
    """The pairs of weight and time."""
    return when.pairs if isinstance(when, Fitted) else [(1.0, when)]


def number(expression: Expr) -> float:
    """The value of a scalar that is the same everywhere, or NaN if Python's arithmetic fails."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return float(expression.evaluate((), {}, (), {}))
    except (ArithmeticError, ValueError, TypeError, AttributeError):
        return math.nan


class Load:
    """The vector of a linear form that depends on `time`, passed through the linear map `arrange`.

    A form that separates into functions of time and of space is assembled once for each term, and
    again when one of its constants or functions has changed. Any other is assembled at every call.

    `source` is the term and the value that make the form, if it is over cells or exterior facets.
    A value that jumps inside those, or acts only on a `cover` that cuts them, is then integrated
    piece by piece.
    """

    def __init__(
        self,
        name: str,
        form: Form,
        time: Constant,
        arrange: Callable[[Array], Array],
        source: tuple[Callable[[Expr], Form], Expr] | None = None,
        cover: Cover | None = None,
    ) -> None:
        self._name, self.form, self.time, self._arrange = name, form, time, arrange
        space = form.arguments()[0].function_space()
        self._comm = space.comm
        self._vector = Cofunction(space.dual())
        self._assembler: OneFormAssembler | None = None
        self._shape: Array | None = None  # the first values that `signals` found not to be zero
        constants = [c for c in extract_firedrake_constants(form) if c is not time]
        self._lookups = [c for c in constants if isinstance(c, Lookup)]
        self._assignable = [c for c in constants if not isinstance(c, Lookup | Fixed)]
        self.separated = separate(form, time)
        self._cut = self._cut_of_terms = None
        if source and (cover or switches(source[1])):
            term, value = source
            self._cut = CutLoad(term, value, cover)
            if self.separated is not None:
                self._cut_of_terms = CutLoad(term, self.separated.weighted(value), cover)
        if self.separated is not None:
            constants = extract_firedrake_constants(self.separated.form)
            self._constants_of_terms = [c for c in constants if c is not self.separated.weights]
            self._assemble_terms(self.separated)

    def __call__(self, when: When) -> Array:
        """The values, valid until the next call. Collective."""
        amplitudes = sum(weight * self._amplitudes(time) for weight, time in terms(when))
        if self.separated is None or not np.isfinite(amplitudes).all():
            return reduce(np.add, (weight * self._assemble_at(t) for weight, t in terms(when)))
        changed = self._state(self._constants_of_terms) != self._assembled_with
        if self._comm.allreduce(changed, MPI.LOR):
            self._assemble_terms(self.separated)
        np.dot(amplitudes, self._terms, out=self._values.reshape(-1))
        return self._values

    @property
    def has_constant_part(self) -> bool:
        """Whether a part of it is known not to vary in time. Collective."""
        return bool(self.separated and self._comm.allreduce(int(self._terms[0].any())))

    def inputs(self) -> list[object]:
        """What changes when a user assigns to a constant or a function of the form."""
        return self._state(self._assignable)

    def signals(self, time: float) -> Array:
        """For a load that does not separate: two numbers that vary as it does. Collective."""
        values = self._assemble_at(time)
        size = self._comm.allreduce((values**2).sum())
        if self._shape is None and size:
            self._shape = values.copy()
        # A load that travels can keep its size, but not its overlap with one shape.
        overlap = 0.0 if self._shape is None else self._comm.allreduce((values * self._shape).sum())
        return np.array([size, overlap])

    def _amplitudes(self, time: float) -> Array:
        """Each term's factor, or NaN where Python fails but C may not, as in 1 / exp(1000)."""
        self.time.assign(time)
        return np.array([1.0, *map(number, self.separated.amplitudes if self.separated else ())])

    def _assemble_at(self, time: float) -> Array:
        self.time.assign(time)
        self._assembler = self._assembler or get_assembler(self.form)
        values = self._assemble(self._assembler, self._cut)
        self._require_finite(values, f" at t = {time:.6g}")
        return values

    def _assemble_terms(self, separated: Separated) -> None:
        assembler, weights = get_assembler(separated.form), separated.weights
        weights.assign(np.zeros(weights.ufl_shape))
        parts = [self._assemble(assembler, self._cut_of_terms)]
        for unit in np.eye(len(separated.amplitudes), *weights.ufl_shape):
            weights.assign(_LARGE * unit)
            parts.append((self._assemble(assembler, self._cut_of_terms) - parts[0]) / _LARGE)
        self._values = np.empty_like(parts[0], order="C")
        self._terms = np.array([part.reshape(-1) for part in parts])
        self._require_finite(self._terms, "")
        self._assembled_with = self._state(self._constants_of_terms)

    def _state(self, constants: Sequence[Constant]) -> list[object]:
        """The versions of the form's functions, and the values of these constants."""
        versions = [function.dat.dat_version for function in self.form.coefficients()]
        return [*versions, *(constant.dat.data_ro.tobytes() for constant in constants)]

    def _assemble(self, assembler: OneFormAssembler, cut: CutLoad | None) -> Array:
        for lookup in self._lookups:
            lookup.assign(lookup.table(number(lookup.argument)))
        assembler.assemble(tensor=self._vector)
        moments = by_node(self._vector)
        return self._arrange(cut.correct(moments) if cut else moments)

    def _require_finite(self, values: Array, when: str) -> None:
        if not self._comm.allreduce(bool(np.isfinite(values).all()), MPI.LAND):
            raise InputError(f"{self._name} must be finite, but is NaN or infinite{when}")
