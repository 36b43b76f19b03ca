"""Plane stress of a Prony solid is plane strain of another one, with up to twice the arms.

With M(s) = C + Σ E s / (s + 1 / τ), the modulus in the plane is M_pp - M_pz M_zp / M_zz. That is
each spring's own plane-stress stiffness at its own rate, and an arm of rank one at each zero of
M_zz, which are the rates at which the thickness relaxes.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zener.model import voigt
from zener.model.secular import zeros_and_modes
from zener.model.voigt import Array

_NEGLIGIBLE = 1e-40  # relative to the whole stiffness; a weight of zero leaves far less than this


def plane_stress(
    matrices: Sequence[Array], times: Array, incompressible: Any = False
) -> tuple[Array, Array]:
    """The 3 x 3 Voigt matrices of C and of 2n arms, and the arms' times; the n given arms first.

    `matrices` are those of C and the n arms, each one or a stack by group, and `times` has the
    shape (n, groups). A 3 x 3 matrix is in plane stress already. A new arm may be zero.
    """
    groups, rates = times.shape[1], np.pad(1 / times.T, ((0, 0), (1, 0)))
    parts = zip(*(_condensed(matrix, incompressible, groups) for matrix in matrices), strict=True)
    own, across, thinning = (np.stack(part, axis=1) for part in parts)
    zeros, modes = zeros_and_modes(rates, across)
    vectors = modes @ (np.sqrt(across)[..., None] * thinning)

    sizes = np.einsum("gsii->gs", own)
    at_that_rate = np.vecdot(zeros[..., None] / (zeros[..., None] + rates[:, None]), sizes[:, None])
    least = voigt.ROUND_OFF * at_that_rate + _NEGLIGIBLE * sizes.sum(axis=1, keepdims=True)
    kept = np.vecdot(vectors, vectors) > least
    arms = kept[..., None, None] * vectors[..., None] * vectors[..., None, :]
    new_times = 1 / np.where(kept, zeros, np.sort(rates)[:, 1:])
    return np.concatenate([own, arms], axis=1).swapaxes(0, 1), np.concatenate([times, new_times.T])


def _condensed(matrix: Array, incompressible: Any, groups: int) -> tuple[Array, Array, Array]:
    """A spring's stiffness in plane stress, its E_zz, and the row that gives its own -ε_zz."""
    matrix = np.broadcast_to(matrix, (groups, *matrix.shape[-2:]))
    if matrix.shape[-1] == 3:
        return matrix, np.zeros(groups), np.zeros((groups, 3))
    rigid = np.expand_dims(incompressible, -1)
    if rigid.any():
        matrix = np.where(rigid[..., None], voigt.deviatoric(matrix), matrix)
    plane, coupling = voigt.in_dimension(matrix, 2), matrix[:, 2, voigt.IN_PLANE]
    across = matrix[:, 2, 2:3] * (matrix[:, 2, 2:3] > 1e-14 * voigt.largest(matrix)[:, None])
    thinning = np.divide(coupling, across, out=np.zeros_like(coupling), where=across > 0)
    thinning = np.where(rigid, [1.0, 1.0, 0.0], thinning)
    # The second product is zero unless it is the volume that sets the thickness.
    released = thinning[..., None] * coupling[:, None]
    released += (coupling - across * thinning)[..., None] * thinning[:, None]
    own = voigt.remainder(plane, (released + released.mT) / 2)
    return own, across[:, 0], thinning
