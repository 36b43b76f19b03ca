"""The mesh that the programs share: a unit box whose inner nodes are moved."""

import numpy as np


def moved(points: np.ndarray, n: int) -> np.ndarray:
    """By up to 0.15 of a cell, as a function of the place alone, so the same on any ranks."""
    d = points.shape[1]
    phases = np.rint(points * n) @ np.sqrt(np.array([[2, 3, 5], [7, 11, 13], [17, 19, 23]]))[:d, :d]
    inside = (points > 1e-9) & (points < 1 - 1e-9)
    return points + inside * 0.15 / n * np.sin(phases**2)
