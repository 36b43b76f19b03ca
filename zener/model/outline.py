"""Tell the real corners of a long measured table from the noise in its rows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

_MANY_CORNERS = 100  # a table with more than this may be a noisy measurement
_MOST_NOISE = 0.06  # scatter above this fraction of the table's range is taken for signal
_LEAST_WIDTH = 1e-4  # the least tolerance of the outline, as a fraction of the table's range


def above_noise(x: np.ndarray, y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The rows of a table's ends, its jumps, and the corners among `rows` that exceed its noise."""
    off = partial(_off_chord, x, y)
    if len(rows) <= _MANY_CORNERS:
        return rows
    scatter = np.quantile(off(rows[:-2], rows[1:-1], rows[2:]), 0.9)
    if scatter > _MOST_NOISE * np.ptp(y):
        return rows
    width = max(7 * scatter, _LEAST_WIDTH * np.ptp(y))
    kept, bends = _outline(off, len(x), width)
    # The outline of a smooth curve has pieces of many rows, and bends by 4 widths at most.
    reach = np.minimum(np.diff(kept)[1:], np.diff(kept)[:-1])
    sharp = (bends > 4 * width) | (reach == 1)
    found = [*rows[[0, -1]], *np.flatnonzero((np.diff(x) == 0) & (np.diff(y) != 0))]
    for row, span in zip(kept[1:-1][sharp], reach[sharp], strict=True):
        near = np.arange(row - span + 1, row + span)  # an even window finds a corner best
        found.append(near[off(row - span, near, row + span).argmax()])
    return np.array(found)


def _outline(off: Callable, count: int, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows of a polygon within about `width` of all rows, and the height of each corner."""
    kept, rows = np.array([0, count - 1]), np.arange(count - 1)
    while True:  # Douglas-Peucker. Halving too keeps it from finding cycles one at a time.
        piece = np.searchsorted(kept, rows, "right") - 1
        gaps = off(kept[piece], rows, kept[piece + 1])
        split = (gaps == np.maximum.reduceat(gaps, kept[:-1])[piece]) & (gaps > width / 3)
        if not split.any():
            break
        kept = np.unique(np.r_[kept, rows[split], (kept[piece] + kept[piece + 1])[split] // 2])
    while True:  # a needless row beside a corner would hide it
        bends = off(kept[:-2], kept[1:-1], kept[2:])
        beside = np.r_[np.inf, bends, np.inf]
        needless = (bends < width) & (bends < beside[:-2]) & (bends <= beside[2:])
        if not needless.any():
            return kept, bends
        kept = np.delete(kept, 1 + np.flatnonzero(needless))


def _off_chord(x: np.ndarray, y: np.ndarray, first: Any, rows: np.ndarray, last: Any) -> np.ndarray:
    """The vertical distance of these rows from the chord between the rows `first` and `last`."""
    share = (x[rows] - x[first]) / np.maximum(x[last] - x[first], 1e-300)
    return np.abs(y[rows] - y[first] - share * (y[last] - y[first]))
