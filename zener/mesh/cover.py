"""The exact part of a mesh where a condition holds, compared with the whole cells it selects."""

import warnings

import numpy as np
import ufl
from mpi4py import MPI
from ufl.core.expr import Expr

from zener.mesh.arrays import Mask
from zener.mesh.fields import Fields, Simplices
from zener.mesh.pieces import COMPARISONS, Pieces, cut, switches

# Users leave a margin for round-off, as in y > 0.999. Up to this fraction of a cell or of the body,
# it is taken to be no more than that.
_MARGIN = 0.0101
# A margin is doubtful if it is wider than the first fraction of the body, or if leaving it out
# changes the selected size by more than the second.
_WIDE, _DROPPED = 0.06, 0.2
_SAG = 0.15  # the fraction of the selected size by which a mesh that follows a curve may miss it


class Cover:
    """The part of `simplices` where a condition `holds`, made of the pieces `inside`. Collective.

    `partial` marks the simplices that the condition cuts. It marks none if the mesh follows the
    condition, apart from margins and the gaps between chords and curves. The cover is `doubtful` if
    it is unclear whether whole facets were meant. `asked` is its size, `rest` that of the other
    pieces, and `obtained` that of the simplices at whose centres the condition holds. Only the
    simplices `within` count, and they are cut where `by` jumps.
    """

    def __init__(
        self, simplices: Simplices, holds: Expr, within: Mask | None = None, by: Expr | None = None
    ) -> None:
        self.simplices, self._sum = simplices, simplices.mesh.comm.allreduce
        indicator = ufl.conditional(holds, 1.0, 0.0)
        fields = self._fields = Fields(simplices, [indicator] + ([] if by is None else [by]))
        whole, levels = Pieces.whole(simplices), switches(fields.parts[-1])
        pieces = cut(whole if within is None else whole.only(within), fields, [*levels.values()])
        chosen, written = self._holds(whole), self._size(pieces, self._holds(pieces))
        levels = {node: level for node, level in levels.items() if isinstance(node, COMPARISONS)}
        margin = self._snap_to_sides(pieces, levels) if simplices.are_facets else 0
        inside, taken = self._holds(pieces), chosen[pieces.simplex]
        self.inside, wrong = pieces.only(inside), inside != taken
        self.asked, self.rest, self.obtained, self._misplaced = (
            self._size(pieces, mask) for mask in (inside, ~inside, taken, wrong)
        )
        misplaced = np.bincount(pieces.simplex, pieces.sizes * wrong, len(chosen))
        self.partial = misplaced > 1e-9 * simplices.sizes
        near = self._misplaced <= _SAG * min(self.asked, self.rest)
        if near and self._mesh_follows(whole.only(self.partial), levels):
            self.partial[:] = False
        dropped = abs(written - self.asked) > (1e-9 if margin > _WIDE else _DROPPED) * self.asked
        self.doubtful = bool(margin and dropped)
        if simplices.are_facets:  # a point, an edge or a corner is no place for a load
            point = self.asked < 1e-3 * self._size(whole, self.partial)
            self.doubtful |= point or (not self.obtained and self.asked < 0.6 * written)
        self.asked = written if self.doubtful else self.asked
        self.cuts = bool(self._size(whole, self.partial))

    def warn(self, subject: str, advice: str = "Put mesh lines along its edge") -> None:
        """Say that `subject` does not have the size that was asked for."""
        measure = ("length", "area", "volume")[self.simplices.corners.shape[1] - 2]
        kind = "facets" if self.simplices.are_facets else "cells"
        warnings.warn(
            f"{subject} cuts {kind}, which are taken whole or not at all, by their centres: the "
            f"{measure} asked for is {self.asked:.4g}, and the {measure} obtained is "
            f"{self.obtained:.4g}"
            + f", with {self._misplaced:.4g} on the wrong side" * (not self.doubtful)
            + f". {advice}",
            stacklevel=2,
        )

    def _size(self, pieces: Pieces, chosen: Mask) -> float:
        return self._sum(float(pieces.sizes[chosen].sum()))

    def _holds(self, pieces: Pieces) -> Mask:
        return self._fields.at(self._fields.parts[0], pieces.points(), pieces.simplex) > 0.5

    def _snap_to_sides(self, pieces: Pieces, levels: dict[Expr, Expr]) -> float:
        """Evaluate at the centres of the facets each comparison that picks a side, as y > 0.999.

        The level set of such a comparison runs just beside the facets that it selects. The
        narrowest margin is treated first, since the strip that it would cut from the next side must
        not count as selected. Returns the widest margin that is not narrow, relative to the body.
        """
        facets, fields, whole = self.simplices, self._fields, Pieces.whole(self.simplices)
        comm, d = facets.mesh.comm, facets.corners.shape[2]
        ours = [f(facets.corners, (0, 1)) for f in (np.min, np.max) if len(facets.sizes)]
        ends = comm.allreduce(ours)
        across = np.abs(facets.normals) @ np.ptp(ends, axis=0) / facets.heights
        narrow, widths = np.maximum(0.1, _MARGIN * across), [0.0]
        deeper, gaps = facets.corners - (0.1 * facets.heights * facets.normals.T).T[:, None], {}
        for node, level in levels.items():
            on, under = (fields.at(level, x, whole.simplex) for x in (facets.corners, deeper))
            with np.errstate(all="ignore"):  # a gap is in heights of the facet's cell
                slope = 10 * np.abs(under - on).min(axis=1)
                parallel = np.ptp(on, axis=1) < 0.02 * slope
                gaps[node] = np.where(parallel, np.abs(on).max(axis=1) / slope, np.inf)
        least = {node: comm.allreduce(gaps[node].min(initial=1), MPI.MIN) for node in gaps}
        for node in sorted(gaps, key=least.__getitem__):
            gap, holds = gaps[node], self._holds(pieces)
            centres = fields.at(node, whole.points(), whole.simplex)
            fields.fixed[node] = ~centres
            beside = (self._holds(pieces) != holds) & (gap < 1 / d)[pieces.simplex]
            fields.fixed[node] = centres
            if not self._size(pieces, beside & (gap <= narrow)[pieces.simplex]):
                if self._size(pieces, beside & holds) and self._size(whole, self._holds(whole)):
                    widths += (gap / across)[pieces.simplex[beside]].tolist()
                else:
                    del fields.fixed[node]
        return comm.allreduce(max(widths), MPI.MAX)

    def _mesh_follows(self, partial: Pieces, levels: dict[Expr, Expr]) -> bool:
        """Whether each of these simplices touches the condition's edge, and none crosses it."""
        fields, corners = self._fields, partial.corners.shape[1]
        inset = partial.points(0.95 * np.eye(corners) + 0.05 / corners)
        holds = fields.at(fields.parts[0], inset, partial.simplex) > 0.5
        # A thin layer along a mesh line fills the corners beside it; a chord's gap seldom does.
        filled = self._size(partial, (holds != self._holds(partial)[:, None]).any(axis=1))
        touched, crossed = np.zeros((2, len(partial.sizes)), bool)
        for level in (level for node, level in levels.items() if node not in fields.fixed):
            values = np.nan_to_num(fields.at(level, partial.corners, partial.simplex))
            margin = _MARGIN * np.ptp(values, axis=1)
            touched |= np.abs(values).min(axis=1) < margin
            crossed |= (values.min(axis=1) < -margin) & (values.max(axis=1) > margin)
        astray = self._size(partial, crossed | ~touched)
        return not astray and filled <= self._size(partial, touched) / 4


def jump_inside(cells: Simplices, within: Mask, value: Expr) -> tuple[Cover, str] | None:
    """If `value` jumps inside the cells `within`, the smaller side and its name. Collective."""
    if not any(isinstance(node, COMPARISONS) for node in switches(value, table_bends=False)):
        return None
    fields, whole = Fields(cells, [value]), Pieces.whole(cells)
    levels = switches(fields.parts[0], table_bends=False)
    pieces = cut(whole.only(within), fields, [*levels.values()])
    pieces = pieces.only(pieces.sizes < cells.sizes[pieces.simplex])
    # Bisect the segment from each piece to its cell's centre, towards the greatest change.
    start, end = pieces.points(), whole.points()[pieces.simplex]
    for _ in range(24):
        three = np.stack([start, (start + end) / 2, end], axis=1)
        values = np.nan_to_num(fields.at(fields.parts[0], three, pieces.simplex))
        later = np.abs(np.diff(values)).argmax(axis=1)
        start, end = three[range(len(later)), later], three[range(len(later)), later + 1]
    jumps = np.ptp(values, axis=1) > 1e-3 * np.abs(values).max(axis=1)
    found = zip(pieces.sizes[jumps], (values[jumps, 0] + values[jumps, 2]) / 2, strict=True)
    size, middle = max(cells.mesh.comm.allgather(max(found, default=(0, 0))))
    if size:
        cover, side = Cover(cells, ufl.lt(value, float(middle)), within, value), "below"
        if cover.asked > cover.rest:
            cover, side = Cover(cells, ufl.gt(value, float(middle)), within, value), "above"
        if cover.cuts:
            return cover, f"the part {side} {middle:.4g}"
    return None
