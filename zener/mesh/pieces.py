"""Cells and facets, cut into simplices in each of which an expression is smooth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from FIAT import create_quadrature, ufc_simplex
from ufl import classes
from ufl.core.expr import Expr

from zener.mesh.arrays import Array, Indices, Mask
from zener.mesh.fields import Fields, Simplices, in_space

COMPARISONS = (classes.LT, classes.LE, classes.GT, classes.GE)
_NUMBERS = (classes.ScalarValue, classes.Zero)

# By dimension: a level is linear in a piece if a linear fit misses by this fraction of its range.
_LINEAR = {1: 1e-5, 2: 1e-3, 3: 8e-3}
_MOST_PIECES, _MOST_HALVINGS = 20_000, 60  # of one simplex, along one curved cut
_MOST_BENDS = 16  # cells are cut along at most this many of the kinks of a table


class Pieces(NamedTuple):
    """Simplices with their sizes, and the number of the cell or facet that each is a part of."""

    corners: Array
    sizes: Array
    simplex: Indices

    @classmethod
    def whole(cls, simplices: Simplices) -> Pieces:
        """One piece for each simplex."""
        return cls(simplices.corners, simplices.sizes, np.arange(len(simplices.sizes)))

    @classmethod
    def joined(cls, groups: Sequence[Pieces]) -> Pieces:
        """The pieces of all the groups."""
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    def only(self, chosen: Mask | slice) -> Pieces:
        """The chosen pieces."""
        return Pieces(self.corners[chosen], self.sizes[chosen], self.simplex[chosen])

    def points(self, places: Array | None = None) -> Array:
        """The points at barycentric places, or the centres. A shared coordinate stays exact."""
        first, edges = self.corners[:, :1], self.corners[:, 1:] - self.corners[:, :1]
        if places is None:
            return first[:, 0] + edges.sum(axis=1) / self.corners.shape[1]
        return first + places[:, 1:] @ edges

    def split(self, first: Indices, second: Indices, at: Array) -> Pieces:
        """Split each in two, at the fraction `at` of the edge from corner `first` to `second`."""
        rows, near, far = np.arange(len(at)), self.corners.copy(), self.corners.copy()
        start = self.corners[rows, first]
        near[rows, second] = far[rows, first] = start + at[:, None] * (far[rows, second] - start)
        sizes = np.r_[at * self.sizes, (1 - at) * self.sizes]
        return Pieces(np.concatenate([near, far]), sizes, np.tile(self.simplex, 2))


def switches(root: Expr, *, table_bends: bool = True) -> dict[Expr, Expr]:
    """The nodes of an expression at which it jumps or has a kink in space, inner ones first.

    Each maps to its level, which is the scalar that changes sign there. The kinks of tables are
    thinned out if they are many, and left out without `table_bends`.
    """
    found: dict[Expr, Expr] = {}
    tabled: list[Expr] = []

    @cache
    def visit(node: Expr) -> None:
        for operand in (operands := node.ufl_operands):
            visit(operand)
        if isinstance(node, (*COMPARISONS, classes.MinValue, classes.MaxValue, classes.Abs)):
            if not (node.ufl_shape or node.ufl_free_indices) and in_space(node):
                found[node] = operands[0] - operands[1] if operands[1:] else operands[0]
        elif isinstance(node, classes.Conditional) and isinstance(operands[0], classes.LT):
            tabled.append(node)

    visit(root)
    if len(tabled) > _MOST_BENDS or not table_bends:
        jumps = {node.ufl_operands[0] for node in tabled if not _is_continuous(node)}
        bends = [node.ufl_operands[0] for node in tabled if node.ufl_operands[0] not in jumps]
        bends.sort(key=lambda bend: float(bend.ufl_operands[1]))
        kept = bends[:: 1 + len(bends) // _MOST_BENDS] + bends[-1:] if table_bends else []
        for bend in {*bends} - {*kept}:
            found.pop(bend, None)
    return found


def cut(pieces: Pieces, fields: Fields, levels: Sequence[Expr]) -> Pieces:
    """Cut wherever a level is zero. Pieces are halved until it is nearly linear in them."""
    dimension = pieces.corners.shape[1] - 1
    places, fit = _linear_fit(dimension)
    for level in levels:
        done, counts = [], np.zeros(len(fields.simplices.sizes), int)
        for halvings in range(_MOST_HALVINGS + 1):
            values = fields.at(level, pieces.points(places), pieces.simplex)
            values = np.where(np.isfinite(values), values, np.nan)
            linear = values @ fit
            error = np.abs(values - linear @ places.T).max(axis=1)
            near = (linear.min(axis=1) < 8 * error) & (linear.max(axis=1) > -8 * error)
            done.append(pieces.only(~near))
            pieces, linear, error = pieces.only(near), linear[near], error[near]
            # A level may be zero all over a facet, so its value in the cell scales the round-off.
            centres = fields.simplices.vertices[pieces.simplex].mean(axis=1)
            noise = 1e-10 * np.abs(np.nan_to_num(fields.at(level, centres, pieces.simplex)))
            linear[np.abs(linear) < noise[:, None]] = 0
            np.add.at(counts, pieces.simplex, 1)
            curved = error > _LINEAR[dimension] * np.ptp(linear, axis=1) + noise
            curved &= (counts[pieces.simplex] < _MOST_PIECES) & (halvings < _MOST_HALVINGS)
            done += _cut_flat(pieces.only(~curved), linear[~curved])
            if not curved.any():
                break
            pieces = pieces.only(curved)
            lengths = np.linalg.norm(pieces.corners[:, :, None] - pieces.corners[:, None], axis=3)
            ends = np.divmod(lengths.reshape(len(lengths), -1).argmax(axis=1), dimension + 1)
            pieces = pieces.split(ends[0], ends[1], np.full(len(lengths), 0.5))
        pieces = Pieces.joined(done)
    return pieces


def _cut_flat(pieces: Pieces, levels: Array) -> list[Pieces]:
    """Split the edges along which a linear level, given at the corners, changes sign."""
    done = []
    while len(levels):
        low, high = levels.min(axis=1), levels.max(axis=1)
        crossed = (low < 0) & (high > 0)
        done.append(pieces.only(~crossed))
        levels, at = levels[crossed], low[crossed] / (low - high)[crossed]
        ends = levels.argmin(axis=1), levels.argmax(axis=1)
        pieces, levels = pieces.only(crossed).split(*ends, at), np.tile(levels, (2, 1))
        levels[range(len(levels)), np.concatenate(ends[::-1])] = 0
    return done


@cache
def _linear_fit(dimension: int) -> tuple[Array, Array]:
    """Quadrature points, and the matrix from values there to the corner values of a linear fit."""
    rule = create_quadrature(ufc_simplex(dimension), {1: 13, 2: 6, 3: 5}[dimension])
    points, roots = np.array(rule.get_points()), np.sqrt(rule.get_weights())
    places = np.column_stack([1 - points.sum(axis=1), points])
    return places, (np.linalg.pinv(roots[:, None] * places) * roots).T


def _is_continuous(conditional: Expr) -> bool:
    """Whether its branches meet, as those of a table do at a point that is given once."""
    condition, *branches = conditional.ufl_operands
    argument, point = condition.ufl_operands

    def value(node: Expr) -> float:
        operands = node.ufl_operands
        if node == argument:
            return float(point)
        if isinstance(node, classes.Conditional) and isinstance(operands[0], classes.LT):
            left, right = map(value, operands[0].ufl_operands)
            return math.nan if math.isnan(left - right) else value(operands[1 + (left >= right)])
        if isinstance(node, classes.Sum | classes.Product):
            return (sum if isinstance(node, classes.Sum) else math.prod)(map(value, operands))
        return float(node) if isinstance(node, _NUMBERS) else math.nan

    return isinstance(point, _NUMBERS) and math.isclose(*map(value, branches), abs_tol=1e-14)
