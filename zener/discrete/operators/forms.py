"""The operators of the cells, as dense blocks that Firedrake assembles from the forms."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property

import numpy as np
from firedrake import Function, TestFunction

from zener.discrete.alike import kinds_of
from zener.discrete.arrays import Array, Indices, solved
from zener.discrete.cells import dot_by_cell
from zener.discrete.level import Level
from zener.discrete.operators.assembly import CellAssembler, Matrices
from zener.discrete.operators.blocks import Blocks
from zener.discrete.operators.energy import spring_products
from zener.discrete.operators.form_solver import FormSolver
from zener.discrete.operators.interface import CellSolver, LinearMap, Operators, Resistance, Step
from zener.discrete.operators.mapped import MappedAssembler
from zener.discrete.operators.symbols import Symbols
from zener.discrete.spaces import Spaces


class FormOperators(Operators):
    """They serve any family and any terms. Each is made when it is first needed, collectively.

    They take all cells as straight. Or they take the `mapped` cells alone, in their true shapes,
    and their arrays are over those.
    """

    name = "forms"

    def __init__(
        self,
        spaces: Spaces,
        prestress: Array | None,
        symbols: Symbols,
        mapped: Indices | None = None,
    ) -> None:
        forms = dict(symbols.enrichments)
        forms.update(symbols.derivatives())
        self._assembler = (
            CellAssembler(spaces.cells, forms)
            if mapped is None
            else MappedAssembler(spaces, symbols, forms, mapped)
        )
        self._symbols, self.cell = symbols, self._assembler.cell
        super().__init__(spaces, None if prestress is None else prestress[self.cell])
        u, v = symbols.known.displacement, symbols.known.velocity
        term = symbols.terms.resistance(u, v, TestFunction(spaces.vectors))
        if not term.empty():
            self.resistance = self._find_resistance(drags=v in term.coefficients())
        if spaces.medium.arm_count and self._roots is None:
            warnings.warn(
                "this compliance term is not a weighted product of inverse_stiffness times the "
                "stress with the test function. The arms still share the stress by their "
                "stiffness, so they will not relax as springs with this term would, and the "
                "energy balance will not close",
                stacklevel=2,
            )

    def solver(self, step: Step) -> CellSolver:
        """Assemble the stage, and eliminate."""
        return FormSolver(self._spaces, self._prestress, self._symbols, self._assembler, step)

    def divergence(self, stress: Array) -> Array:
        """From the momentum equation."""
        found = self._force_of(self._symbols.known.stress)(stress)
        return found.reshape(len(found), *self._spaces.shape(self._spaces.vectors)[1:])

    def traction_on(self, cell: Indices, side: Indices) -> LinearMap:
        """From the traction equation."""
        key, d = ("traction", self._symbols.known.stress), self._spaces.dimension
        whole = self._blocks([key], lambda matrices: -matrices[key], self.cell[cell])
        (examples, kind), nodes = kinds_of(whole.kind, side), len(self._spaces.facets.mass)
        by_side = whole.columns.reshape(*whole.columns.shape[:2], d + 1, nodes * d)
        own = Blocks(np.ascontiguousarray(by_side[whole.kind[examples], :, side[examples]]), kind)
        return lambda stress: own(stress[cell], np.empty((len(cell), nodes, d)))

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
        group, roots = medium.group[self.cell], self._roots
        lasting = 0.0 if rates or self._prestress is None else self._prestress
        if roots is not None:
            shape = *roots.shape[:2], medium.relaxed.shape[1]
            arrays = np.empty((count, 1 + medium.arm_count, *shape))
            for level, array in zip(levels, arrays, strict=True):
                np.matmul(roots, (level.stress - lasting).reshape(shape), out=array[0])
                np.matmul(roots, level.maxwell_stresses.reshape(array[1:].shape), out=array[1:])
            return spring_products(
                medium.compliances, group, counted * 1.0, [*arrays], None, modes=shape[1]
            )
        relaxed = [level.stress - level.maxwell_stresses.sum(axis=0) - lasting for level in levels]
        arms = zip(*(level.maxwell_stresses for level in levels), strict=True)
        out = np.zeros((*medium.compliances.shape[:2], count, count))
        for sums, spring, stresses in zip(out, self._springs, [relaxed, *arms], strict=True):
            for i, strain in enumerate(map(spring, stresses)):
                for j in range(i + 1):
                    by_cell = counted * dot_by_cell(strain, stresses[j])
                    sums[:, i, j] = sums[:, j, i] = np.bincount(group, by_cell, len(sums))
        return out

    def weighted(self, stress: Array) -> Array:
        """From the stored energy."""
        if (roots := self._roots) is None:
            return self._unit_spring(stress)
        rows = stress.reshape(*roots.shape[:2], self._spaces.tensors.value_size)
        return (roots.mT @ (roots @ rows)).reshape(stress.shape)

    def thermal_strain(self, expansion: Array) -> Array:
        """From the constitutive equation."""
        shape = len(expansion), *self._spaces.shape(self._spaces.tensors)[1:]
        return self._thermal(expansion).reshape(shape)

    @cached_property
    def _thermal(self) -> Blocks:
        symbols, relaxed = self._symbols, self._spaces.medium.relaxed
        symbols.assign(symbols.spring_compliance, np.eye(relaxed.shape[-1]) + 0 * relaxed)
        unit, key = ("stored", symbols.known.stress), ("constitutive", symbols.known.expansion)
        return self._blocks([unit, key], lambda matrices: solved(matrices[unit], matrices[key]))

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

    @cached_property
    def _roots(self) -> Array | None:
        """If the compliance has a scalar weight, the matrices that make the basis orthonormal."""
        size, symbols = self._spaces.tensors.value_size, self._symbols
        root = np.random.default_rng(0).normal(size=(size, size))
        trial, key = root @ root.T, ("stored", symbols.known.stress)

        def split(matrices: Matrices) -> list[Array]:
            blocks = matrices[key]
            mass = blocks[:, ::size, ::size] / trial[0, 0]
            gap = np.abs(blocks - np.kron(mass, trial)).max(axis=(1, 2), keepdims=True)
            return [np.where(gap <= 1e-9 * np.abs(blocks).max(axis=(1, 2), keepdims=True), mass, 0)]

        symbols.assign(symbols.spring_compliance, trial + 0 * self._spaces.medium.relaxed)
        _, [masses] = self._assembler.blocks([key], split)
        if self._spaces.comm.allreduce((np.linalg.eigvalsh(masses.columns) <= 0).any(), max):
            return None
        return np.ascontiguousarray(np.linalg.cholesky(masses.columns)[masses.kind].mT, dtype=float)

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
