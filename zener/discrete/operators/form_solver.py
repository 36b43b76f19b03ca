"""The cells of a stage from the forms: a product with the blocks that `elimination` leaves."""

from functools import cached_property

import numpy as np

from zener.discrete.arrays import Array, Indices
from zener.discrete.cells import dot_by_cell
from zener.discrete.level import Level
from zener.discrete.operators.assembly import CellAssembler
from zener.discrete.operators.blocks import FacetBlocks
from zener.discrete.operators.elimination import Elimination
from zener.discrete.operators.interface import CellSolver, Step
from zener.discrete.operators.symbols import Symbols
from zener.discrete.spaces import Spaces


class FormSolver(CellSolver):
    """A cell's data are dλ, σ, the force and, with a matched layer, that layer's offsets."""

    def __init__(
        self,
        spaces: Spaces,
        prestress: Array | None,
        symbols: Symbols,
        assembler: CellAssembler,
        step: Step,
    ) -> None:
        self._spaces, self._prestress, medium, known = (
            spaces,
            prestress,
            spaces.medium,
            symbols.known,
        )
        self.stiffness = medium.stiffness(step.gain)
        self._cell = cell = assembler.cell
        tensors, rotations, vectors = (
            (len(cell), *spaces.shape(space)[1:])
            for space in (spaces.tensors, spaces.rotations, spaces.vectors)
        )
        loss = step.loss[:, medium.group[cell]]
        self._loss = loss.reshape(*loss.shape, *[1] * (len(tensors) - 1))
        data = [symbols.change.facet_displacement, known.stress, known.force]
        edges, self._layer = spaces.cells.edges[cell], np.empty(0, np.intp)
        if step.stretching:
            self._layer = step.stretching.cell
            edges[self._layer] = edges[self._layer] @ step.stretching.jacobians.mT
            data += [known.layer_strain, known.layer_stress]
        strain = prestress is not None or step.stretching is not None

        symbols.set_step(step)
        self.kinds, blocks = Elimination(spaces, symbols, assembler, data, strain=strain).blocks(
            edges
        )
        self._tractions, self._solution, self._source, self._opposition = blocks
        self.nbytes = sum(part.columns.nbytes for part in blocks) // 2  # two passes read them once
        self._shares = []  # of each arm: the matrices that rows of dσ are multiplied by
        for stiffness in medium.arms * step.gain[..., None, None]:
            symbols.assign(symbols.arm_stiffness, stiffness)
            shares = assembler.matrix(("arm", symbols.uniform), per_volume=True)
            self._shares.append(shares.columns[shares.kind])

        self._guess, self._change, self._work = np.zeros((3, *tensors))
        self._strain = np.zeros((int(strain), *tensors))
        self._offsets = np.zeros((len(data) - 3, *tensors))
        self._turn, self._moved = np.zeros(rotations), np.zeros(vectors)

    def matrices(self, cells: Indices) -> Array:
        """The first columns of the tractions."""
        width = self._tractions.columns.shape[2]
        blocks = self._tractions.columns[self.kinds.of_row[cells], :width]
        return -(blocks + blocks.mT) / 2

    def product(self, facets: Indices, displacements: Array, tractions: Array) -> None:
        """With a packed copy of `matrices`."""
        self._packed.add_products(facets, displacements, tractions)

    def momentum_source(self, displacement: Array, velocity: Array | None, out: Array) -> None:
        """With the force of a bed on the displacement at the start."""
        velocity = np.zeros_like(out) if velocity is None else velocity
        self._source.multiply([displacement, velocity], [out])

    def opposing_force(self, moved: Array, out: Array | None = None) -> Array:
        """With the force of a bed and of a drag."""
        return self._opposition(moved, out)

    def sweep(
        self,
        start: Level,
        relaxing: Array | None,
        force: Array,
        offsets: Array | None,
        slots: Array,
        *,
        moved: Array | None = None,
        end: Level | None = None,
    ) -> None:
        """By a product with the stored blocks."""
        guess = start.stress
        for arm, loss in enumerate(self._loss):
            lost = np.multiply(loss, 0.0 if relaxing is None else relaxing[arm], out=self._work)
            guess = np.subtract(guess, lost, out=self._guess)
            if end is not None:
                np.subtract(start.maxwell_stresses[arm], lost, out=end.maxwell_stresses[arm])
        for number, values in enumerate(self._offsets):
            given = 0 if offsets is None else offsets[:, number].reshape(-1, *guess.shape[1:])
            values[self._layer] = given

        data = [slots, guess, force, *self._offsets]
        if moved is not None or end is not None:
            moved = self._moved if moved is None else moved
            self._solution.multiply(data, [self._change, moved, self._turn, *self._strain])
        if end is None:
            self._tractions.multiply(data, [slots])
            return
        np.add(guess, self._change, out=end.stress)
        self._finish(start, end, offsets)

    def _finish(self, start: Level, end: Level, offsets: Array | None) -> None:
        """Let the rotation, the arms, the prestress and the layer follow the solution."""
        np.add(start.rotation, self._turn, out=end.rotation)
        rows = *self._change.shape[:2], self.stiffness.shape[1]
        for arm, share in zip(end.maxwell_stresses, self._shares, strict=True):
            np.matmul(self._change.reshape(rows), share, out=self._work.reshape(rows))
            arm += self._work
        if self._prestress is not None:
            work = self._spaces.cells.volumes[self._cell] * dot_by_cell(
                self._prestress, self._strain[0]
            )
            np.subtract(start.prestress_work, work, out=end.prestress_work)
        if offsets is not None:
            gradient, turn = self._strain[0, self._layer], self._turn[self._layer]
            above, below = np.triu_indices(self._spaces.dimension, 1)
            gradient[:, : turn.shape[1], above, below] += turn
            gradient[:, : turn.shape[1], below, above] -= turn
            offsets[:, 0] = gradient.reshape(offsets[:, 0].shape)

    @cached_property
    def _packed(self) -> FacetBlocks:
        return FacetBlocks(self.matrices(self.kinds.examples), self.kinds.of_row)
