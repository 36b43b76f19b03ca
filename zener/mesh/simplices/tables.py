"""Sorting and searching rows of vertex numbers, many times faster than `np.unique(axis=0)`."""

import numpy as np

from zener.mesh.arrays import Integers, Mask
from zener.mesh.geometry import sides


def row_keys(rows: Integers) -> Integers:
    """A number for each row of numbers from 0 up, in the rows' lexical order."""
    base, keys = int(rows.max(initial=0)) + 1, rows[:, 0].astype(np.int64)
    for column in rows.T[1:]:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + column
    return keys


def among(rows: Integers, table: Integers) -> Mask:
    """Which rows are in `table`, with their numbers in any order. A row with a -1 is not."""
    table = table[np.isin(table, rows).all(axis=1)]
    keys = row_keys(np.sort(np.concatenate([rows, table])) + 1)
    return np.isin(keys[: len(rows)], keys[len(rows) :])


class Facets:
    """The sides of simplices whose corners are sorted. Side i of cell c is number (d + 1) c + i."""

    def __init__(self, cells: Integers) -> None:
        d = cells.shape[1] - 1
        self.corners = cells[:, sides(d)].reshape(-1, d)
        keys = row_keys(self.corners)
        order = np.argsort(keys)
        same = np.diff(keys[order]) == 0
        self.pairs = np.column_stack([order[:-1][same], order[1:][same]])  # sides that coincide
        self.crowded = order[:-2][same[:-1] & same[1:]]  # sides that meet two or more others
        alone = np.ones(len(keys), dtype=bool)
        alone[self.pairs] = False
        self.exterior = np.flatnonzero(alone)
        self.outline = self.corners[self.exterior]
