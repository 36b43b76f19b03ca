"""A matched layer within one stage.

With G = grad D and w = 1 / (α + s), the stretch has the Jacobian J = I + w G. The stretched
gradient H, and the balance of momentum, are

    H J = grad u,        ρ (det J v)' = div (σ cof J) + f - friction ρ det J v.

Each factor w is a memory m of its argument x, with m' + α m = x. Over a stage of length h it is
w x + kept m, for the numbers w = h / (1 + α h) and kept = 1 / (1 + α h). So the stage is that of a
cell which is stretched by this w, with offsets that come from the memories.
"""

import numpy as np

from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.discrete.operators.interface import Stretching


class Stretch:
    """A level remembers w H', then w σ and in 3D w² σ; and w v up to wᵈ v."""

    def __init__(self, space: Discretisation, length: float) -> None:
        layer, d = space.layer, space.dimension
        self._cell, slopes = layer.cell, layer.slopes
        self._kept = kept = 1 / (1 + layer.shift * length)
        self._w = w = length * kept
        jacobians = np.eye(d) + w * slopes
        self.stretching = Stretching(layer.cell, jacobians, layer.friction)
        self._determinant = np.linalg.det(jacobians)[:, None, None]

        # det J and cof J as polynomials in w, by Faddeev and LeVerrier's recurrence.
        volume_terms, flux_terms, term = [], [], np.eye(d)
        for power in range(1, d + 1):
            trace = np.einsum("cii->c", slopes.mT @ term)[:, None, None] / power
            term = trace * np.eye(d) - slopes.mT @ term
            volume_terms.append(trace)
            flux_terms.append(term)
        to_stress = jacobians.mT / self._determinant  # the inverse of cof J
        braked = 1 + length * layer.friction[:, None, None]
        self._from_strain = -w * slopes @ np.linalg.inv(jacobians)
        self._from_stresses = [
            kept * _polynomial(flux_terms[i:-1], w) @ to_stress for i in range(d - 1)
        ]
        self._from_velocities = [
            volume_terms[i] - braked * kept * _polynomial(volume_terms[i:], w) for i in range(d)
        ]
        self._operators, self._rate = space.operators, 1 / length

        shape = (len(self._cell), space.shape(space.tensors)[1] * d, d)
        self.offsets = np.zeros((shape[0], 2, *shape[1:]))  # of the strain, and of σ under div
        self._prestress, self._lasting = np.zeros((2, 1))
        if space.prestress:
            self._prestress = space.prestress.values[self._cell]
            self._lasting = self._prestress.reshape(shape) @ (to_stress - np.eye(d))

    def begin(self, start: Level, push: Array) -> None:
        """Set the offsets, and stretch `push`, which is f + ρ v / h."""
        rate, *stresses = start.layer_tensors.reshape(-1, *self.offsets[:, 0].shape)
        np.matmul(rate, self._from_strain, out=self.offsets[:, 0])
        self.offsets[:, 1] = sum(map(np.matmul, stresses, self._from_stresses), self._lasting)
        remembered = (start.layer_vectors * self._from_velocities).sum(axis=0)
        own = push[self._cell] + self._rate * self._operators.momentum(remembered, self._cell)
        push[self._cell] = own / self._determinant

    def finish(self, start: Level, end: Level) -> None:
        """Update the memories, once the change of H has replaced the strain's offset."""
        change = self.offsets[:, 0].reshape(start.layer_tensors.shape[1:])
        np.multiply(self._kept, start.layer_tensors[0] + change, out=end.layer_tensors[0])
        stress = end.stress[self._cell] - self._prestress
        self._remember(stress, start.layer_tensors[1:], end.layer_tensors[1:])
        self._remember(end.velocity[self._cell], start.layer_vectors, end.layer_vectors)

    def _remember(self, field: Array, before: Array, after: Array) -> None:
        """Advance the chain of memories w x, w² x, ... of a field x."""
        for old, new in zip(before, after, strict=True):
            field = np.add(self._w * field, self._kept * old, out=new)


def _polynomial(terms: list[Array], w: float) -> Array:
    return sum((w**power * term for power, term in enumerate(terms[1:], 1)), terms[0])
