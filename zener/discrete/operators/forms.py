"""The operators of the cells, as dense blocks that Firedrake assembles from the forms."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property

import numpy as np
from firedrake import Function, TestFunction
from ufl import dx

from zener import formulation
from zener.discrete.arrays import Array, Indices, solved
from zener.discrete.cells import dot_by_cell
from zener.discrete.level import Level
from zener.discrete.operators.assembly import CellAssembler, Matrices
from zener.discrete.operators.blocks import Blocks
from zener.discrete.operators.form_solver import FormSolver
from zener.discrete.operators.interface import CellSolver, LinearMap, Operators, Resistance, Step
from zener.discrete.operators.symbols import Symbols
from zener.discrete.spaces import Spaces


class FormOperators(Operators):
    """They serve any family and any terms. Each is made when it is first needed, collectively."""

    name = "forms"

    def __init__(self, spaces: Spaces, prestress: Array | None, symbols: Symbols) -> None:
        super().__init__(spaces, prestress)
        self._symbols, test = symbols, TestFunction(spaces.tensors)
        forms: dict[Hashable, object] = dict(symbols.derivatives())
        for number, stress in enumerate(spaces.elements.enrichments):
            forms["enrichment", number] = formulation.moments(stress, test, dx)
        self._assembler = CellAssembler(spaces.cells, forms)
        u, v = symbols.known.displacement, symbols.known.velocity
        term = symbols.terms.resistance(u, v, TestFunction(spaces.vectors))
        if not term.empty():
            self.resistance = self._find_resistance(drags=v in term.coefficients())
        if spaces.medium.arm_count:
            self._warn_of_unshared_compliance()

    def solver(self, step: Step) -> CellSolver:
        """Assemble the stage, and eliminate."""
        return FormSolver(self._spaces, self._prestress, self._symbols, self._assembler, step)

    def divergence(self, stress: Array) -> Array:
        """From the momentum equation."""
        found = self._force_of(self._symbols.known.stress)(stress)
        return found.reshape(self._spaces.shape(self._spaces.vectors))

    def traction_on(self, cell: Indices, side: Indices) -> LinearMap:
        """From the traction equation."""
        key, d = ("traction", self._symbols.known.stress), self._spaces.dimension
        whole = self._blocks([key], lambda matrices: -matrices[key], cell)
        shape = d + 1, len(self._spaces.facets.mass), d
        return lambda stress: whole(stress[cell]).reshape(-1, *shape)[np.arange(len(cell)), side]

    def momentum(self, velocity: Array, cell: Indices) -> Array:
        """From the momentum equation."""
        return self._mass.of(cell)(velocity)

    def acceleration(self, force: Array, out: Array | None = None) -> Array:
        """The inverse of `momentum`."""
        return self._inverse_mass(force, out)

    def kinetic_products(self, first: Array, second: Array) -> Array:
        """From the kinetic energy."""
        return dot_by_cell(self._kinetic(first), second)

    def stress_products(
        self, levels: Sequence[Level], counted: np.ndarray, *, rates: bool
    ) -> Array:
        """From the stored energy."""
        medium, count = self._spaces.medium, len(levels)
        lasting = 0.0 if rates or self._prestress is None else self._prestress
        relaxed = [level.stress - level.maxwell_stresses.sum(axis=0) - lasting for level in levels]
        arms = zip(*(level.maxwell_stresses for level in levels), strict=True)
        out = np.zeros((*medium.compliances.shape[:2], count, count))
        for sums, spring, stresses in zip(out, self._springs, [relaxed, *arms], strict=True):
            for i, strain in enumerate(map(spring, stresses)):
                for j in range(i + 1):
                    by_cell = counted * dot_by_cell(strain, stresses[j])
                    sums[:, i, j] = sums[:, j, i] = np.bincount(medium.group, by_cell, len(sums))
        return out

    def weighted(self, stress: Array) -> Array:
        """From the stored energy."""
        return self._unit_spring(stress)

    @cached_property
    def _mass(self) -> Blocks:
        return self._force_of(self._symbols.known.velocity)

    @cached_property
    def _inverse_mass(self) -> Blocks:
        return Blocks(np.linalg.inv(self._mass.columns).astype(float), self._mass.kind)

    @cached_property
    def _kinetic(self) -> Blocks:
        self._symbols.assign(self._symbols.solid.density, self._spaces.medium.density)
        return self._assembler.matrix(("kinetic", self._symbols.known.velocity))

    @cached_property
    def _springs(self) -> list[Blocks]:
        return [*map(self._spring, self._spaces.medium.compliances)]

    @cached_property
    def _unit_spring(self) -> Blocks:
        relaxed = self._spaces.medium.relaxed
        return self._spring(np.broadcast_to(np.eye(relaxed.shape[-1]), relaxed.shape))

    def _spring(self, compliance: Array) -> Blocks:
        self._symbols.assign(self._symbols.spring_compliance, compliance)
        return self._assembler.matrix(("stored", self._symbols.known.stress))

    def _find_resistance(self, *, drags: bool) -> Resistance:
        """With h = 1 and no inertia, u is opposed by the bed, and du by the bed and the drag."""
        symbols = self._symbols
        bed = self._force_of(symbols.known.displacement)
        both = self._force_of(symbols.change.displacement, inertia=False)
        return Resistance(lambda u: -bed(u), lambda v: bed(v) - both(v), drags)

    def _warn_of_unshared_compliance(self) -> None:
        """The arms share a change of stress by their stiffness, so the term must act on C⁻¹ σ."""
        symbols, spaces, d = self._symbols, self._spaces, self._spaces.dimension
        key, random = ("constitutive", symbols.change.stress), np.random.default_rng(0)
        some = np.linspace(0, spaces.cells.count - 1, 8).astype(np.intp)
        root = random.normal(size=(d * d, d * d))
        found = []
        for inverse in (np.eye(d * d), root @ root.T):
            by_cell = np.broadcast_to(inverse, (spaces.cells.count, d * d, d * d))
            spaces.cells.assign(symbols.solid.inverse_stiffness, by_cell)
            found.append(self._assembler.matrix(key, some).dense())
        expected = (found[0].reshape(-1, d * d) @ inverse).reshape(found[0].shape)
        differs = np.abs(found[1] - expected).max() > 1e-9 * np.abs(expected).max()
        if spaces.comm.allreduce(differs, max):
            warnings.warn(
                "this compliance term is not a weighted product of inverse_stiffness times the "
                "stress with the test function. The arms still share the stress by their "
                "stiffness, so they will not relax as springs with this term would, and the "
                "energy balance will not close",
                stacklevel=2,
            )

    def _force_of(self, field: Function, *, inertia: bool = True) -> Blocks:
        """The force in U_h that has the same part in the momentum equation as this field."""
        load, key = ("momentum", self._symbols.known.force), ("momentum", field)
        return self._blocks(
            [load, key],
            lambda matrices: solved(matrices[load], matrices.get(key, 0 * matrices[load])),
            inertia=inertia,
        )

    def _blocks(
        self,
        keys: Sequence[Hashable],
        derive: Callable[[Matrices], Array],
        cell: Indices | None = None,
        *,
        inertia: bool = True,
    ) -> Blocks:
        """For a stage of length 1."""
        whole = np.ones_like(self._spaces.medium.relaxation_times)
        self._symbols.set_step(Step(1.0, 0 * whole, whole, inertia))
        return self._assembler.blocks(keys, lambda matrices: [derive(matrices)], cell)[1][0]
