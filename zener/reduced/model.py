"""The problem on a small basis, in the Laplace parameter s.

The coefficients x of the basis, each of whose vectors is a displacement with its strain, satisfy

    (K + Σ sτ / (1 + sτ) E_τ + s D + s² M) x = F.

There is a real symmetric matrix for each term: the lasting springs, the arms of each relaxation
time τ, the dashpots and the mass. A term's `part` of a solution is x times the term's factor.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation

Complex = NDArray[np.complex128]
DAMPING, MASS = -2, -1  # the last two terms; the first is that of the lasting springs

_FEW_TIMES = 32  # up to so many relaxation times each have their own term
_SPACING, _STENCIL = 0.2, 10  # of a grid in ln τ; it gives an arm's factor to about 1e-7
_ENTRIES = 2e6  # of the matrices that are solved in one batch


class Model:
    """The first vectors are the responses to the load patterns. They have given coefficients.

    `shares` spreads each spring of each cell, in rows of (cell, spring), over the terms. Times that
    vary from cell to cell are `interpolated` between the `times` of a grid.
    """

    def __init__(self, space: Discretisation, patterns: int) -> None:
        medium, self.patterns = space.medium, patterns
        acting = medium.has_arm
        own = medium.relaxation_times[acting]
        self.times = np.unique(np.concatenate(space.comm.allgather(np.unique(own))))
        terms, weights = np.searchsorted(self.times, own)[:, None], np.ones((len(own), 1))
        self.interpolated = len(self.times) > _FEW_TIMES
        if self.interpolated:
            grid = np.unique(_stencils(self.times)[0])
            nodes, weights = _stencils(own)
            self.times, terms = np.exp(_SPACING * grid), np.searchsorted(grid, nodes)
        count, springs = len(medium.relaxed), 1 + medium.arm_count
        arm, group = np.nonzero(acting)
        rows = np.append(
            springs * np.arange(count), np.repeat(springs * group + 1 + arm, terms.shape[1])
        )
        entries = np.append(np.ones(count), weights), (rows, np.append([0] * count, 1 + terms))
        by_group = csr_array(entries, (count * springs, len(self.times) + 3))
        self.shares = by_group[(springs * medium.group[:, None] + np.arange(springs)).ravel()]
        self.matrices, self.loads = np.zeros((len(self.times) + 3, 0, 0)), np.zeros((0, patterns))

    def __len__(self) -> int:
        return len(self.loads)

    def append(self, products: Array, work: Array) -> None:
        """A vector, by its products with all of them in each term, and the loads' work on it."""
        self.matrices = np.pad(self.matrices, ((0, 0), (0, 1), (0, 1)))
        self.matrices[:, -1] = self.matrices[:, :, -1] = products
        self.loads = np.vstack([self.loads, work])

    def factors(self, s: np.ndarray) -> np.ndarray:
        """Of each term, with a row for each s."""
        engaged = np.outer(s, self.times)
        return np.column_stack([np.ones(len(s)), engaged / (1 + engaged), s, s**2])

    def solve(self, factors: np.ndarray, size: int | None = None) -> np.ndarray:
        """x, by row of `factors`, vector and pattern. Only the first `size` vectors are used."""
        given, size = self.patterns, size or len(self)
        x = np.zeros((len(factors), len(self), given), factors.dtype)
        x[:, :given], batch = np.eye(given), int(_ENTRIES / size**2) + 1
        for first in range(0, len(x), batch):
            rows = np.tensordot(
                factors[first : first + batch], self.matrices[:, given:size, :size], 1
            )
            right = self.loads[given:size] - rows[..., :given]
            x[first : first + batch, given:size] = np.linalg.solve(rows[..., given:], right)
        return x

    def energies(self, weights: np.ndarray, x: Complex) -> Array:
        """Twice the energy in the springs, with a row of `weights` for their terms: (rows, x's)."""
        stiffnesses = weights[:, :DAMPING]
        columns = x.swapaxes(1, 2).reshape(-1, len(self))
        each = [np.vecdot(columns, columns @ matrix).real for matrix in self.matrices[:DAMPING]]
        return np.abs(
            (stiffnesses.T[..., None] * np.reshape(each, (len(each), *x[:, 0].shape))).sum(axis=0)
        )

    def sizes(self, s: Complex, x: Complex) -> Array:
        """What errors are measured against: `energies` at |s|, unless they cancel to round-off."""
        factors = self.factors(abs(s))
        diagonals = factors @ np.einsum("tkk->tk", self.matrices)
        return self.energies(factors, x) + 1e-8 * np.einsum("sk,skp->sp", diagonals, np.abs(x) ** 2)

    def vibrations(self, length: float) -> tuple[Complex, Complex]:
        """The s of the free vibrations, slowest first, and a row of x for each.

        Backward Euler over this length multiplies each by 1 / (1 - s length). It acts on x, on its
        change over a step, and on the part of x that the dashpots of each time have taken up.
        """
        given, gains = self.patterns, self.times / (self.times + length)
        factors = self.factors(np.array([1 / length]))[0]
        terms = factors[:, None, None] * self.matrices[:, given:, given:]
        known = np.hstack([terms[DAMPING] + terms[MASS], terms[MASS], *terms[1:DAMPING]])
        moved, size = np.linalg.solve(terms.sum(axis=0), known), len(self) - given
        step = np.kron(np.r_[1, 1, 1 - gains][:, None], moved)
        step[size : 2 * size, :size] -= np.eye(size)
        step += np.diag(np.repeat(np.r_[0, 0, gains], size))
        values, vectors = np.linalg.eig(step)
        s = (1 - 1 / np.where(values == 0, 1, values).astype(complex)) / length
        # Relaxations are real and rigid motions zero, but for round-off or the grid of times.
        least = 0.5 if self.interpolated else 1e-4
        found = np.flatnonzero((s.imag > least * abs(s)) & (abs(s) * length > 1e-6))
        found = found[np.argsort(abs(s[found]))]
        return s[found], np.pad(vectors[:size, found].T, ((0, 0), (given, 0))).astype(complex)


def _stencils(times: Array) -> tuple[np.ndarray, Array]:
    """The nodes of the grid around each time, and Lagrange's weights."""
    places, steps = np.log(times) / _SPACING, np.arange(_STENCIL)
    nodes = np.floor(places).astype(int)[:, None] + steps + 1 - _STENCIL // 2
    gaps = places[:, None] - nodes
    others = [np.delete(steps, step) for step in steps]
    weights = [(gaps[:, rest] / (step - rest)).prod(axis=1) for step, rest in enumerate(others)]
    return nodes, np.column_stack(weights)
