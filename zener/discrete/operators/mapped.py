"""The matrices of the forms in curved cells, and in the rings of an axisymmetric solid.

The terms that couple the stress with the displacements act on the nominal stress P, in the straight
cell. P is a linear function of σ, so each of their matrices is multiplied by that of the function.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import product

from firedrake import Function, FunctionSpace, TestFunction, TrialFunction
from ufl import Form, derivative
from ufl.algorithms import expand_derivatives

from zener import formulation
from zener.discrete.alike import Kinds
from zener.discrete.arrays import Array, Indices, solved
from zener.discrete.basis import mode_count
from zener.discrete.operators.assembly import CellAssembler, Matrices
from zener.discrete.operators.blocks import Blocks
from zener.discrete.operators.symbols import Symbols
from zener.discrete.spaces import Spaces


class MappedAssembler(CellAssembler):
    """Where it gives a coupling, it also gives the matrix from σ to P, under the key "nominal"."""

    def __init__(
        self, spaces: Spaces, symbols: Symbols, forms: Mapping[Hashable, Form], cell: Indices
    ) -> None:
        change, known = symbols.change, symbols.known
        self._of_stress = {*product(("momentum", "traction"), (change.stress, known.stress))}
        self._on_stress = {
            *product(["constitutive"], (change.displacement, change.facet_displacement))
        }
        self._geometry = _geometry_forms(spaces)
        self._modes = (
            mode_count(2, spaces.elements.displacement),
            mode_count(2, spaces.elements.stress),
        )
        # A force in U_h is per volume of the straight cell, and an arm's law holds point by point.
        straight = {("momentum", known.force), ("arm", symbols.uniform), *symbols.enrichments}
        straight |= self._of_stress | self._on_stress | (self._geometry.keys() - {"nominal"})
        forms = {**forms, **self._geometry}
        super().__init__(spaces.cells, forms, cell, on_true_cells=forms.keys() - straight)

    def blocks(
        self,
        keys: Sequence[Hashable],
        derive: Callable[[Matrices], Sequence[Array]],
        cell: Indices | None = None,
        edges: Array | None = None,
    ) -> tuple[Kinds, list[Blocks]]:
        """What `derive` makes of the matrices of these forms. Collective."""
        if (self._of_stress | self._on_stress).isdisjoint(keys):
            return super().blocks(keys, derive, cell, edges)
        return super().blocks(
            [*keys, *self._geometry], lambda matrices: derive(self._mapped(matrices)), cell, edges
        )

    def _mapped(self, matrices: Matrices) -> Matrices:
        nominal = matrices["nominal"] / matrices["volume"]
        if "reconstruction" in matrices:
            (low, high), size = self._modes, len(formulation.REVOLVED)
            system, gradient = matrices["reconstruction"], -matrices["reconstruction's gradient"]
            highest = solved(system[:, 1:, 1:], gradient[:, 1:])[:, low - 1 : high - 1]
            nominal += highest.mT @ nominal[:, size - 1 :: size][:, low:high]
        # The change of the stress and the stress at the start have one matrix.
        distinct = {id(matrices[key]): matrices[key] for key in matrices.keys() & self._of_stress}
        mapped = {number: matrix @ nominal for number, matrix in distinct.items()}
        return {
            **matrices,
            **{key: mapped[id(matrices[key])] for key in matrices.keys() & self._of_stress},
            **{key: nominal.mT @ matrices[key] for key in matrices.keys() & self._on_stress},
            "nominal": nominal,
        }


def _geometry_forms(spaces: Spaces) -> dict[Hashable, Form]:
    geometry, mesh, elements = spaces.geometry, spaces.mesh, spaces.elements
    stress, test = (formulation.whole(f(spaces.tensors)) for f in (TrialFunction, TestFunction))
    forms: dict[Hashable, Form] = {
        "nominal": formulation.nominal_stress(
            geometry, spaces.cells.straight_position, stress, test
        )
    }
    if geometry.axisymmetric:
        scalars = FunctionSpace(mesh, "DG", elements.stress + 1)
        radial, gradient = Function(scalars), Function(spaces.tensors)
        form = formulation.radial_reconstruction(
            radial, formulation.whole(gradient), TestFunction(scalars)
        )
        for key, field in (("reconstruction", radial), ("reconstruction's gradient", gradient)):
            forms[key] = expand_derivatives(
                derivative(form, field, TrialFunction(field.function_space()))
            )
    return forms
