"""Searches for the nearest points."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

_NEARLY_ZERO = 1e-100


def search_tree(points: NDArray[np.float64]) -> KDTree:
    """SciPy's k-d tree, with coordinates of zero made tiny. Always build a tree with this.

    The tree separates equal coordinates at the next floating-point number. A compiled kernel makes
    the processor flush subnormal numbers to zero, and the tree then grows until the process dies.
    """
    return KDTree(np.where(np.abs(points) < _NEARLY_ZERO, _NEARLY_ZERO, points))
