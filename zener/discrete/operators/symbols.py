"""The forms of `zener.formulation` on the spaces of a problem, with a function for each symbol."""

from collections.abc import Collection, Hashable, Iterator
from dataclasses import fields
from typing import Any

import numpy as np
from firedrake import (
    Constant,
    Function,
    FunctionSpace,
    SpatialCoordinate,
    TestFunction,
    TrialFunction,
)
from ufl import Form, classes, derivative, dx, replace
from ufl.algorithms import expand_derivatives, extract_arguments, extract_coefficients, extract_type
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.operators.interface import Step
from zener.discrete.spaces import Spaces
from zener.errors import InputError
from zener.formulation import Known, StageCoefficients, Terms, Unknowns, in_plane, whole


class Symbols:
    """`forms` has the stage's four equations, the response of an arm, and the two energies."""

    def __init__(self, spaces: Spaces, terms: Terms) -> None:
        self._spaces, self.terms, medium = spaces, terms, spaces.medium
        tensors, vectors, geometry = spaces.tensors, spaces.vectors, spaces.geometry
        unknown = tensors, vectors, spaces.rotations, spaces.facets.space
        self.change = Unknowns(*map(Function, unknown))
        given = tensors, vectors, vectors, vectors, spaces.scalars, tensors, tensors
        self.known = Known(*map(Function, given))
        scalars, springs = medium.space(0), medium.space(4)
        self.solid = StageCoefficients(Constant(1.0), *map(Function, (scalars, springs, scalars)))
        self.arm_stiffness, self.spring_compliance = Function(springs), Function(springs)
        self.coefficients = [*self.solid, self.arm_stiffness, self.spring_compliance]

        test = _whole(Unknowns(*map(TestFunction, unknown)))
        solid, known, change = _whole(self.solid), _whole(self.known), _whole(self.change)
        _check_terms(terms, spaces, solid, change.stress, test.stress)
        # The law of an arm holds point by point, so constant tensors show all of it.
        uniform = FunctionSpace(spaces.mesh, tensors.ufl_element().reconstruct(degree=0))
        self.uniform = Function(uniform)
        response = formulation.arm_response(
            whole(self.arm_stiffness), solid.inverse_stiffness, whole(self.uniform)
        )
        stored = formulation.stored_energy(terms, whole(self.spring_compliance), known.stress)
        kinetic = formulation.kinetic_energy(terms, solid.density, known.velocity)
        self.forms: dict[str, Form] = {
            **formulation.stage(terms, solid, known, change, test, geometry)._asdict(),
            "arm": formulation.moments(response, whole(TestFunction(uniform)), dx),
            "stored": geometry.over_solid(stored),
            "kinetic": geometry.over_solid(kinetic),
        }
        self.enrichments: dict[Hashable, Form] = {}
        for number, stress in enumerate(spaces.elements.enrichments):
            straight = {SpatialCoordinate(spaces.mesh): spaces.cells.straight_position}
            self.enrichments["enrichment", number] = formulation.moments(
                replace(stress, straight), in_plane(test.stress, spaces.dimension), dx
            )
        self.fields: list[Function] = [*self.change, *self.known, self.uniform]

    def set_step(self, step: Step) -> None:
        """Give the coefficients of the stage their values."""
        spaces, solid, friction = self._spaces, self.solid, np.zeros(self._spaces.cells.count)
        if step.stretching:
            friction[step.stretching.cell] = step.stretching.friction
        solid.rate.assign(step.rate)
        spaces.cells.assign(solid.friction, friction)
        self.assign(solid.density, np.nan_to_num(spaces.medium.density) * step.inertia)
        self.assign(solid.inverse_stiffness, np.linalg.inv(spaces.medium.stiffness(step.gain)))

    def assign(self, coefficient: Function, by_group: np.ndarray) -> None:
        """Give a coefficient these values."""
        self._spaces.cells.assign(coefficient, by_group[self._spaces.medium.group])

    def derivatives(self) -> Iterator[tuple[tuple[str, Function], Form]]:
        """The bilinear form of each equation in each field that it has, and of each energy."""
        for name, form in self.forms.items():
            present = [field for field in self.fields if field in form.coefficients()]
            if not all(_vanishes(integral.integrand(), present) for integral in form.integrals()):
                raise InputError(
                    f'the "{name}" form has a part that does not depend on the solution; give that '
                    "as a load of the problem"
                )
            for field in present:
                space = field.function_space()
                own = Form([i for i in form.integrals() if field in extract_coefficients(i)])
                linear = own if own.arguments() else derivative(own, field, TestFunction(space))
                bilinear = expand_derivatives(derivative(linear, field, TrialFunction(space)))
                if any(other in bilinear.coefficients() for other in present):
                    raise InputError(f'the "{name}" form is not linear in the solution')
                if not bilinear.empty():
                    yield (name, field), bilinear


def _whole(symbols: Any) -> Any:
    """A named tuple of symbols, with each stress and stiffness as a tensor."""
    return symbols._make(whole(symbol) if symbol.ufl_shape else symbol for symbol in symbols)


def _check_terms(
    terms: Terms, spaces: Spaces, solid: StageCoefficients, stress: Expr, stress_test: Expr
) -> None:
    if not isinstance(terms, Terms):
        raise InputError(f"terms must be a zener.Terms, got {terms!r}")
    # UFL would drop the derivative of a field of degree 0 without a trace.
    vectors = formulation.vector_space(spaces.mesh, max(spaces.elements.displacement, 1))
    moved, test = Function(vectors), TestFunction(vectors)
    arguments = {
        "compliance": (solid.inverse_stiffness, stress, stress_test),
        "inertia": (solid.density, moved, test),
        "resistance": (moved, moved, test),
    }
    for name in (field.name for field in fields(terms)):
        term, given = getattr(terms, name), arguments[name]
        form = term(*given) if callable(term) else None
        tests = tuple(extract_arguments(given[-1]))
        if not isinstance(form, Form) or not (form.empty() or form.arguments() == tests):
            raise InputError(
                f"the term {name} must be a function that returns a form in its test function, "
                "such as inner(field, test) * dx"
            )
        unknown = {*extract_coefficients(given[-2]), *tests}
        for part in extract_type(form, classes.Derivative):
            if unknown.intersection([*extract_coefficients(part), *extract_arguments(part)]):
                raise InputError(
                    f"the term {name} must not differentiate its field or its test function: they "
                    "are discontinuous, so the answer would be wrong on any mesh. Put a stiffness "
                    "in the material, and damping in proportion to it in an arm"
                )


def _vanishes(expression: Expr, fields: Collection[Function]) -> bool:
    """Whether an expression is zero where these fields are, given that it is linear in them."""
    if not expression.ufl_operands:
        return isinstance(expression, classes.Zero) or any(expression is f for f in fields)
    parts = [_vanishes(operand, fields) for operand in expression.ufl_operands]
    if isinstance(expression, classes.Sum | classes.ListTensor | classes.Conditional):
        return all(parts[isinstance(expression, classes.Conditional) :])
    return any(parts)
