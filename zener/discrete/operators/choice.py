"""Use the compiled cells only where they are found to solve the forms."""

import warnings

import numpy as np
from ufl import classes
from ufl.algorithms import extract_type

from zener.discrete.arrays import Array
from zener.discrete.operators.agreement import differing_forms
from zener.discrete.operators.compiled import CompiledOperators
from zener.discrete.operators.forms import FormOperators
from zener.discrete.operators.interface import Operators
from zener.discrete.operators.kernel import inputs_of
from zener.discrete.operators.overlay import Overlay
from zener.discrete.operators.symbols import Symbols
from zener.discrete.spaces import Spaces
from zener.errors import InputError, Notice
from zener.formulation import Terms
from zener.mesh.parts import total

CELLS = ("compiled", "forms")

# A few cells say nothing of a term that depends on the position, or that switches at some value.
_UNTESTABLE = (
    *(classes.SpatialCoordinate, classes.Conditional),
    *(classes.MinValue, classes.MaxValue, classes.Abs),
)


def choose_operators(
    spaces: Spaces, prestress: Array | None, terms: Terms, named: str | None
) -> tuple[Operators, str]:
    """The operators of this name, or else the fastest that are right, and the reason."""
    symbols, curved = Symbols(spaces, terms), spaces.cells.maps.curved
    count, axisymmetric = total(spaces.mesh, curved), spaces.geometry.axisymmetric
    if axisymmetric or not total(spaces.mesh, ~curved):
        reason = f"the compiled code has no {'axisymmetry' if axisymmetric else 'curved cells'}"
        _refuse_compiled(named, reason)
        return FormOperators(spaces, prestress, symbols, np.arange(len(curved))), reason
    straight, reason = _for_straight_cells(spaces, prestress, symbols, named)
    if not count:
        return straight, reason
    if isinstance(straight, CompiledOperators):
        reason += f". The {count:,} curved cells are assembled from the forms"
    mapped = FormOperators(spaces, prestress, symbols, np.flatnonzero(curved))
    return Overlay(spaces, straight, mapped), reason


def _for_straight_cells(
    spaces: Spaces, prestress: Array | None, symbols: Symbols, named: str | None
) -> tuple[Operators, str]:
    if named == "forms":
        return FormOperators(spaces, prestress, symbols), "they were asked for"
    standard = spaces.are_the_papers
    obstacle = _disagreement(spaces, symbols) if standard else "knows only the AFW elements"
    if not obstacle:
        reason = "they were asked for, and agree" if named else "they agree"
        return CompiledOperators(spaces, prestress), f"{reason} with the forms"
    reason = f"the compiled code {obstacle}"
    _refuse_compiled(named, reason)
    if standard:
        message = f"the equations are not the standard ones: {reason}"
        warnings.warn(f"{message}, so the cells are assembled from the forms", Notice, stacklevel=2)
    return FormOperators(spaces, prestress, symbols), reason


def _refuse_compiled(named: str | None, reason: str) -> None:
    if named == "compiled":
        raise InputError(f'cells = "compiled" cannot be used: {reason}; leave it out')


def _disagreement(spaces: Spaces, symbols: Symbols) -> str | None:
    """Collective."""
    ours = {id(symbol) for symbol in (*symbols.fields, *symbols.coefficients)}
    for name, form in symbols.forms.items():
        if (
            any(id(symbol) not in ours for symbol in inputs_of(form))
            or any(integral.subdomain_id() != "everywhere" for integral in form.integrals())
            or any(integral.integral_type() == "interior_facet" for integral in form.integrals())
            or any(integral.metadata() for integral in form.integrals())  # a quadrature of its own
            or extract_type(form, _UNTESTABLE)
        ):
            return f'lacks the coefficients or the conditions of the "{name}" form'
    names = spaces.comm.allreduce(differing_forms(spaces, symbols))
    return f'does not agree with the "{names[0]}" form' if names else None
