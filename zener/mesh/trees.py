"""Searches for the nearest points."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

_NEARLY_ZERO = 1e-100


def search_tree(points: NDArray[np.float64]) -> KDTree:
    """SciPy's tree, which must never be built without this.

    It parts equal coordinates at the next floating-point number. Once a compiled kernel is loaded,
    the processor takes the one after 0 for 0, and the tree then grows until the process dies.
    """
    return KDTree(np.where(np.abs(points) < _NEARLY_ZERO, _NEARLY_ZERO, points))
