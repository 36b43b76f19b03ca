"""Static condensation of the square patches that repeat in a 2D grid.

Two triangles make a square, four squares a larger one, and so on, and the facets inside each are
eliminated. Alike patches share one small matrix, so a step treats them all in one dense product,
where a sparse factor would stream a copy for each from memory.

Values on facets are kept by slot: a row for each side of each cell, so two for an inner facet.
"""

import math
from dataclasses import dataclass

import numpy as np

from zener.discrete.arrays import Array, Indices
from zener.discrete.discretisation import Discretisation
from zener.solvers.ordering import grid_positions

_FEWEST_ALIKE = 8  # rarer patches are left to the sparse factorisation
_SHAPE_BITS = 40  # cells whose edges agree to this many bits share their matrix


@dataclass(frozen=True)
class Elements:
    """Cells or patches: the matrix of each kind, and each element's kind and row of slots."""

    blocks: Array
    kind: Indices
    slots: Indices

    def matrices(self, part: slice) -> Array:
        """A copy for each of these elements."""
        return self.blocks[self.kind[part]]


class Elimination:
    """Of the inner facets of alike patches, given their two slots and the outer facets' one."""

    def __init__(self, matrix: Array, first: Indices, second: Indices, outer: Indices) -> None:
        self._first, self._second, self._outer = map(np.ascontiguousarray, (first, second, outer))
        inner = len(matrix) * first.shape[1] // (first.shape[1] + outer.shape[1])
        self._inverse = np.linalg.inv(matrix[:inner, :inner])
        self._coupling = np.linalg.solve(matrix[:inner, :inner], matrix[:inner, inner:])
        schur = matrix[inner:, inner:] - matrix[inner:, :inner] @ self._coupling
        self.schur: Array = (schur + schur.T) / 2
        self.nbytes = self._inverse.nbytes + 2 * self._coupling.nbytes
        self._inside, self._spare = np.empty((2, len(first), inner))
        self._around, self._change = np.empty((2, len(first), len(schur)))

    def forward(self, values: Array) -> None:
        """Pass the right-hand side of the inner facets on to the outer ones."""
        load = _take(values, self._first, self._spare)
        load += _take(values, self._second, self._inside)
        np.matmul(load, self._inverse.T, out=self._inside)
        around = _take(values, self._outer, self._around)
        around -= np.matmul(load, self._coupling, out=self._change)
        _put(values, self._outer, around)

    def backward(self, values: Array) -> None:
        """Find the solution on the inner facets from that on the outer ones."""
        around = _take(values, self._outer, self._around)
        self._inside -= np.matmul(around, self._coupling.T, out=self._spare)
        _put(values, self._first, self._inside)
        _put(values, self._second, self._inside)


def alike_cells(space: Discretisation) -> tuple[Indices, Indices] | None:
    """One cell of each kind and the kind of every cell, if there are few kinds."""
    cells, layer = space.cells, space.layer
    slopes = np.zeros((cells.count, cells.dimension**2))
    slopes[layer.cell] = layer.slopes.reshape(-1, slopes.shape[1])
    friction = np.zeros((cells.count, 1))
    friction[layer.cell, 0] = layer.friction
    edges = (cells.vertices[:, 1:] - cells.vertices[:, :1]).reshape(cells.count, -1)
    rows = np.column_stack([space.medium.group, _rounded(edges), _rounded(np.hstack([slopes, friction]))])
    order = np.lexsort(rows.T)
    is_first = np.r_[True, np.diff(rows[order], axis=0).any(axis=1)]
    kind = np.empty(cells.count, dtype=np.intp)
    kind[order] = np.cumsum(is_first) - 1
    return (order[is_first], kind) if _FEWEST_ALIKE * is_first.sum() <= cells.count else None


def merge(
    cells: Elements, vertices: Array, facet_of_slot: Indices
) -> tuple[list[Elements], list[Elimination]]:
    """The elements that remain, and the eliminations in their forward order."""
    parts, position, side = cells, grid_positions(vertices).T, 1
    remaining, eliminations = [], []
    while True:
        children, position = _squares(position, parts.kind, side)
        slots = parts.slots[children].reshape(-1, children.shape[1] * parts.slots.shape[1])
        twins = _first_alike(facet_of_slot[slots])
        likeness = np.hstack([parts.kind[children], twins])
        _, kind, counts = np.unique(likeness, axis=0, return_inverse=True, return_counts=True)
        found, unmerged = [], np.ones(len(parts.kind), dtype=bool)
        for common in np.flatnonzero(counts >= _FEWEST_ALIKE):
            chosen = np.flatnonzero(kind == common)
            twin = twins[chosen[0]]
            second = np.flatnonzero(twin != np.arange(len(twin)))
            outer = np.setdiff1d(twin, twin[second])
            if len(outer) == 4 * side:
                blocks = parts.blocks[parts.kind[children[chosen[0]]]]
                matrix = _summed(blocks, twin, np.r_[twin[second], outer])
                places = (slots[chosen][:, columns] for columns in (twin[second], second, outer))
                eliminations.append(Elimination(matrix, *places))
                found.append((eliminations[-1].schur, chosen, slots[chosen][:, outer]))
                unmerged[children[chosen]] = False
        remaining.append(Elements(parts.blocks, parts.kind[unmerged], parts.slots[unmerged]))
        if not found:
            return remaining, eliminations
        schurs, groups, outers = zip(*found, strict=True)
        kinds = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        parts = Elements(np.array(schurs), kinds, np.concatenate(outers))
        position, side = position[np.concatenate(groups)], 2 * side


def _rounded(rows: Array) -> Array:
    # The factor keeps round cell sizes away from the powers of two where the exponent changes.
    _, exponent = np.frexp(math.pi * np.abs(rows).max(axis=1, keepdims=True))
    return np.column_stack([exponent, np.rint(np.ldexp(rows, _SHAPE_BITS - exponent))])


def _squares(position: Indices, kind: Indices, side: int) -> tuple[Indices, Indices]:
    """The elements of each complete square with this many grid cells a side, and its position."""
    members, coarse = (2, position) if side == 1 else (4, position // 2)
    order = np.lexsort((kind, *position.T, *coarse.T))
    code = coarse[order] @ [1, coarse.max() + 1]
    _, starts, sizes = np.unique(code, return_index=True, return_counts=True)
    children = order[starts[sizes == members, None] + np.arange(members)]
    return children, coarse[children[:, 0]]


def _first_alike(rows: Indices) -> Indices:
    """For each entry, the first column of its row with that value, which occurs at most twice."""
    order = np.argsort(rows, axis=1, kind="stable")
    repeated = np.diff(np.take_along_axis(rows, order, axis=1), axis=1, prepend=-1) == 0
    first = np.empty_like(order)
    np.put_along_axis(first, order, np.where(repeated, np.roll(order, 1, axis=1), order), axis=1)
    return first


def _summed(blocks: Array, twin: Indices, facets: Indices) -> Array:
    """The matrix of a patch, with its facets in the order of their first columns `facets`."""
    place = np.empty(len(twin), dtype=np.intp)
    place[facets] = np.arange(len(facets))
    width = blocks.shape[1] * len(blocks) // len(twin)
    dofs = (width * place[twin, None] + np.arange(width)).reshape(len(blocks), -1)
    matrix = np.zeros((width * len(facets),) * 2)
    for block, indices in zip(blocks, dofs, strict=True):
        matrix[np.ix_(indices, indices)] += block
    return matrix


def _take(values: Array, slots: Indices, out: Array) -> Array:
    # Any mode but "raise" writes straight to `out`.
    values.take(slots, axis=0, out=out.reshape(*slots.shape, -1), mode="clip")
    return out


def _put(values: Array, slots: Indices, rows: Array) -> None:
    whole_row = np.dtype((np.void, values.strides[0]))  # copied at once, which is faster
    values.view(whole_row).put(slots, rows.view(whole_row), mode="clip")
