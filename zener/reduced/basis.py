"""The fields of the basis, and the stage as the source of new ones."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.discrete.supports import apply_on
from zener.reduced.model import DAMPING, MASS, Model
from zener.solvers.rigid import RigidMotions
from zener.solvers.stage import Drive, Stage

_MOTIONS = ("displacement", "rotation", "facet_displacement")


class Basis:
    """A vector is a motion and its strain, whatever the number of arms. Methods are collective.

    The first are the `responses` to the `drives`, and carry the imposed displacements. In them each
    spring may have its own strain. Any prestress is a load of the first pattern.
    """

    def __init__(
        self, space: Discretisation, stage: Stage, drives: Sequence[Drive], *, inertia: bool
    ) -> None:
        self.space, self.stage, self.inertia, self._drives = space, stage, inertia, drives
        self.model, medium = Model(space, len(drives)), space.medium
        self._springs = medium.springs.swapaxes(0, 1)
        rest, self._all = space.new_level(), np.arange(space.cells.count)
        self._shape = space.cells.count, rest.stress.shape[1], medium.relaxed.shape[-1]
        self._responses: list[Array] = []  # their strains: (cells, springs or 1, entries)
        self._heated: list[Level] = []  # and their temperatures, if there is a thermal strain
        # The energy of a prestress or a thermal strain, which may cause no stress but round-off.
        self.cancelling = space.prestress.energy if space.prestress else 0.0
        self._strains = np.zeros((0, space.cells.count, rest.stress[0].size))  # of the others
        self._motions = {name: np.zeros((0, *getattr(rest, name).shape)) for name in _MOTIONS}
        facets, *on_facet = space.boundary.shape
        self._known_tractions = np.zeros((0, facets, 1 + medium.arm_count, *on_facet))

    def set_stage(self, length: float) -> None:
        """Factorise for backward Euler over this length."""
        times = self.space.medium.relaxation_times
        self.stage.set_length(length, length / (length + times), times / (length + times))

    def respond(self, drive: Drive, stress: Array | float = 0.0) -> Level:
        """The change that the stage makes, from rest under this stress."""
        level = self.space.new_level()
        level.stress[:] = stress
        self.stage.solve(level, level, drive, velocity=None, relaxing=None)
        level.stress -= stress
        return level

    def strain_of(self, change: Level) -> Array:
        """That which all springs share in a change by the stage."""
        compliance = np.linalg.inv(self.stage.cells.stiffness)[self.space.medium.group]
        return (change.stress.reshape(self._shape) @ compliance).reshape(len(self._all), 1, -1)

    def add_response(self, level: Level) -> None:
        """The next pattern's, from the stresses that its springs take at once."""
        if self.space.expansion:
            self.cancelling += self.space.comm.allreduce(self.space.expansion.energy(level))
            self._heated.append(Level({"temperatures": level.temperatures.shape}).assign(level))
        arms, medium = level.maxwell_stresses, self.space.medium
        springs = zip([level.stress - arms.sum(axis=0), *arms], medium.compliances, strict=True)
        strains = [stress.reshape(self._shape) @ each[medium.group] for stress, each in springs]
        self.add(level, np.stack(strains, axis=1).reshape(len(self._all), len(strains), -1))

    def add_rigid_motions(self) -> int:
        """Those that no support holds, so that no strain need stand for them. How many they are."""
        space, motions = self.space, self._rigid_motions
        held, directions = np.linalg.eigh(np.eye(motions.free.shape[1]) - motions.free)
        for piece, which in zip(*np.nonzero(held < 0.5), strict=True):
            amounts, level = np.zeros(held.shape), space.new_level()
            amounts[piece] = directions[piece, :, which]
            level.displacement[:], on_facets, level.rotation[:, 0] = motions.fields(amounts)
            level.facet_displacement[:] = on_facets - space.boundary.supports.project(on_facets)
            self.add(level, self.strain_of(level))
        return int((held < 0.5).sum())

    def add(self, motion: Level, strain: Array, novelty: float = 1e-4) -> bool:
        """Add a vector, unless less than the `novelty` of its energy lies outside the basis."""
        space, model, count = self.space, self.model, len(self.model)
        stresses = self._stresses(strain, self._all)
        weighted = np.stack([space.operators.weighted(s) for s in stresses], axis=1)
        weighted = weighted.reshape(len(strain), len(stresses), -1)
        by_spring = [np.vecdot(weighted, other)[..., None] for other in (*self._responses, strain)]
        by_spring.insert(-1, weighted @ self._strains.transpose(1, 2, 0))
        products = model.shares.T @ np.concatenate(by_spring, axis=2).reshape(-1, count + 1)
        if count < len(self._heated) and space.expansion and space.expansion.held:
            groups, first = np.unique(space.medium.group, return_index=True)
            across = space.expansion.products(self._heated, ~space.layer.inside)[:, groups, -1]
            products += model.shares[self._rows(first)].T @ np.concatenate(across.swapaxes(0, 1))
        moved = motion.displacement, motion.facet_displacement
        for term in (0, DAMPING, MASS):
            loads = self._resisting(term, *moved)
            products[term, :-1] += self._work(*loads, *(self._motions[n] for n in _MOTIONS[::2]))
            products[term, -1] += self._work(*loads, *moved)
        work = np.array([self._work(d.force, d.traction, *moved) for d in self._drives])
        if space.prestress and count >= model.patterns > 0:
            work[0] -= np.vdot(space.operators.weighted(space.prestress.values), strain)
        products, work = space.comm.allreduce(products), space.comm.allreduce(work)

        scale = 1.0
        if count < model.patterns:
            self._responses.append(strain)
        else:
            factors, given = self._stage_factors(), model.patterns
            row = factors @ products[:, given:]
            known = np.linalg.solve(
                np.tensordot(factors, model.matrices[:, given:, given:], 1), row[:-1]
            )
            if not row[-1] - row[:-1] @ known > novelty * row[-1] > 0:
                return False
            if row[:-1] @ known > 0.5 * row[-1]:
                for name, values in self._motions.items():
                    getattr(motion, name)[:] -= np.tensordot(known, values[given:], 1)
                return self.add(motion, strain - np.tensordot(known, self._strains, 1)[:, None])
            scale = row[-1] ** -0.5
            _append(self._strains, scale * strain[:, 0])
        products[:, -1] *= scale
        model.append(scale * products, scale * work)
        for name, values in self._motions.items():
            _append(values, scale * getattr(motion, name))
        return True

    def correction(self, parts: Array, amounts: Array) -> Level:
        """The change by which the stage balances the fields of `level`."""
        level, still = self.level(parts, amounts), np.zeros(self.space.boundary.shape)
        traction = sum((a * d.traction for a, d in zip(amounts, self._drives, strict=True)), still)
        for term in (0, DAMPING, MASS):
            on_facets = np.tensordot(parts[term], self._motions["facet_displacement"], 1)
            traction = traction - self._resisting(term, 0 * level.force, on_facets)[1]
        return self.respond(Drive(-level.divergence, still, traction), level.stress)

    def repeated(self, change: Level) -> Level:
        """A `correction` found anew from its own forces, without the round-off of larger ones."""
        factors, moved = self._stage_factors(), (change.displacement, change.facet_displacement)
        loads = [
            [factors[t] * load for load in self._resisting(t, *moved)] for t in (0, DAMPING, MASS)
        ]
        force, traction = (np.sum(each, axis=0) for each in zip(*loads, strict=True))
        return self.respond(Drive(force, np.zeros_like(traction), traction), -change.stress)

    def level(self, parts: Array, amounts: Array) -> Level:
        """The fields with these coefficients in each term, under these amounts of the loads."""
        space, displacements = self.space, self._motions["displacement"]
        level = self.within(self._all, parts, amounts)
        for name in _MOTIONS[1:]:
            getattr(level, name)[:] = np.tensordot(parts[0], self._motions[name], 1)
        level.force[:] = sum(a * d.force for a, d in zip(amounts, self._drives, strict=True))
        level.divergence -= level.force
        for term in (0, DAMPING, MASS):
            moved = np.tensordot(parts[term], displacements, 1)
            level.divergence += self._resisting(term, moved, level.facet_displacement)[0]
        level.facet_traction[:] = space.boundary.traction_of(level.stress)
        return level

    def within(self, cell: Indices, parts: Array, amounts: Array) -> Level:
        """The stresses, the displacement and the velocity of `level`, in these cells only."""
        space, given = self.space, self.model.patterns
        level, chosen = space.new_level(), slice(None) if cell is self._all else cell
        by_spring = self._by_spring(cell, parts)
        strain = by_spring[..., given:] @ self._strains[:, chosen].swapaxes(0, 1)
        for number, response in enumerate(self._responses):
            strain += by_spring[..., number, None] * response[chosen]
        for number, heated in enumerate(self._heated):
            shares = by_spring[:, : len(level.temperatures), number].T[..., None, None]
            level.temperatures[:, chosen] += shares * heated.temperatures[:, chosen]
        stresses = self._stresses(strain, cell)
        level.stress[chosen], level.maxwell_stresses[:, chosen] = stresses.sum(axis=0), stresses[1:]
        if space.prestress:
            level.stress[chosen] += amounts[0] * space.prestress.values[chosen]
        motions = np.tensordot(parts[[0, DAMPING]], self._motions["displacement"][:, chosen], 1)
        level.displacement[chosen], level.velocity[chosen] = motions
        return level

    def tractions(self, parts: Array, amounts: Array) -> Array:
        """The moments of σ n on the boundary, without inertia.

        The stress is in equilibrium only to the tolerance. So they are the loads where those are
        given, and on the supports they are corrected to balance each piece.
        """
        space, boundary = self.space, self.space.boundary
        by_spring = self._by_spring(boundary.cell, parts)
        borne = np.einsum("fsk,kfsai->fai", by_spring, self._tractions)
        borne += boundary.traction_of(space.prestress.values) if space.prestress else 0
        moved = (np.tensordot(parts[0], self._motions[name], 1) for name in _MOTIONS[::2])
        force, given = (-load for load in self._resisting(0, *moved))
        for amount, drive in zip(amounts, self._drives, strict=True):
            force, given = force + amount * drive.force, given + amount * drive.traction
        traction = given + boundary.supports.project(borne - given)
        traction = self._rigid_motions.balanced(force, traction)
        return np.where(boundary.exterior[:, None, None], traction, borne)

    def reactions(self, facets: Mask) -> Array:
        """The sum of σ n on these facets, by term and vector."""
        shares = self.model.shares[self._rows(self.space.boundary.cell[facets])]
        forces = self._tractions[:, facets].sum(axis=3)
        found = [shares.T @ force.reshape(-1, force.shape[-1]) for force in forces]
        return self.space.comm.allreduce(np.stack(found, axis=1))

    @property
    def _tractions(self) -> Array:
        """Of each vector and spring. Only reactions need them, so they wait until then."""
        for strain in [*self._responses, *self._strains[:, :, None]][len(self._known_tractions) :]:
            by_spring = map(self.space.boundary.traction_of, self._stresses(strain, self._all))
            _append(self._known_tractions, np.stack([*by_spring], axis=1))
        return self._known_tractions

    @cached_property
    def _rigid_motions(self) -> RigidMotions:
        return RigidMotions(self.space)

    def _stage_factors(self) -> Array:
        length, times = self.stage.length, self.model.times
        rate = 1 / length if length else 0.0
        return np.r_[1, times / (times + length), rate, rate**2]

    def _rows(self, cell: Indices) -> Indices:
        springs = self._springs.shape[1]
        return (springs * cell[:, None] + np.arange(springs)).ravel()

    def _by_spring(self, cell: Indices, parts: Array) -> Array:
        found = self.model.shares[self._rows(cell)] @ parts
        return found.reshape(len(cell), self._springs.shape[1], len(self.model))

    def _stresses(self, strain: Array, cell: Indices) -> Array:
        """In the shape of a level's, for each spring."""
        springs, space = self._springs[self.space.medium.group[cell]], self.space
        found = np.empty((springs.shape[1], len(cell), *self._shape[1:]))
        strain = strain.reshape(*strain.shape[:2], *self._shape[1:])
        np.matmul(strain, springs, out=found.swapaxes(0, 1))
        return found.reshape(*found.shape[:2], *space.shape(space.tensors)[1:])

    def _resisting(self, term: int, moved: Array, facets_moved: Array) -> tuple[Array, Array]:
        """The force and the traction, beside the stress, with which a term opposes a motion."""
        operators, boundary = self.space.operators, self.space.boundary
        force, traction = np.zeros_like(moved), np.zeros_like(facets_moved)
        if term == MASS and self.inertia:
            force = operators.momentum(moved, self._all)
        if term != MASS and (resistance := operators.resistance):
            force = (resistance.drag if term == DAMPING else resistance.bed)(moved)
        if term == 0:
            traction = boundary.foundation.resistance(facets_moved)
        if term == DAMPING:
            traction = apply_on(boundary.absorbing, boundary.dashpots, facets_moved)
        return force, traction

    def _work(self, force: Array, traction: Array, moved: Array, facets_moved: Array) -> Array:
        """Over one motion, or over each of several."""
        weighted = self.space.cells.volumes[:, None, None] * force
        return np.tensordot(moved, weighted, 3) + np.tensordot(facets_moved, traction, 3)


def _append(rows: Array, row: Array) -> None:
    """In place, as a copy would double the memory of the basis."""
    rows.resize((len(rows) + 1, *rows.shape[1:]), refcheck=False)
    rows[-1] = row
