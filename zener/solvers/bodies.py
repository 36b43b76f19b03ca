"""Free bodies: rigid motions are taken out of the solve, and follow Newton's law.

With a long step or no inertia, a motion that no support holds is nearly or wholly in the kernel of
the facet system, and round-off would decide how far it goes. So a spring on one facet pins each
piece. The motion that the net load causes is taken out first, which leaves the spring nothing to
carry, and is added back afterwards.
"""

from collections.abc import Callable

import numpy as np

from zener.discrete.arrays import Array
from zener.discrete.discretisation import Discretisation
from zener.discrete.operators.interface import LinearMap
from zener.discrete.supports import apply_on
from zener.errors import InputError
from zener.solvers.rigid import RigidMotions

_BALANCED = 1e-6  # without inertia, a net load up to this part of all the loads is their rounding

Response = Callable[[Array, Array], tuple[Array, Array]]  # push, traction -> u, λ


def require_balance(motions: RigidMotions, force: Array, traction: Array) -> Array:
    """Refuse loads that would accelerate a free body, and return what little they leave."""
    net, gross = motions.net_unheld(force, traction)
    unbalanced = np.abs(net) > max(_BALANCED, motions.round_off) * gross[:, None]
    for piece in np.flatnonzero(unbalanced.any(axis=1)).tolist():
        raise InputError(
            "with no inertia the loads on a free body must balance, but they leave "
            f"{motions.describe(net, piece)} that no support takes; hold the body, or balance them"
        )
    return net


class FreeBodies:
    """The resistance N to a rigid motion is `inertia` in the cells and `dashpots` on the facets.

    With no `inertia`, the loads must balance, and the mean rigid motion stays zero.
    """

    def __init__(
        self,
        space: Discretisation,
        motions: RigidMotions,
        inertia: LinearMap | None,
        dashpots: Array,
    ) -> None:
        self._space, self._motions, self._dashpots = space, motions, dashpots
        self.moves = inertia is not None
        self._inertia = inertia or np.copy
        self._resistance = self._matrix(lambda amounts: motions.fields(amounts)[:2])
        self._mobility = self._correction = self._inverse(self._resistance)

    def pins(self, stiffness: Array) -> tuple[np.ndarray, Array]:
        """The facets of the boundary that are pinned, and the matrices of their springs."""
        space, motions, boundary = self._space, self._motions, self._space.boundary
        modulus = stiffness[space.medium.group[boundary.cell], 1, 1]
        springs = modulus * boundary.areas**2 / space.cells.volumes[boundary.cell]
        order = np.lexsort((-springs, motions.facet_piece))
        pieces, first = np.unique(motions.facet_piece[order], return_index=True)
        best = np.zeros(motions.count)
        best[pieces] = springs[order[first]]
        owners = np.argmax(space.comm.allgather(best), axis=0)
        facets = order[first][owners[pieces] == space.comm.rank]
        shapes = motions.free[motions.facet_piece[facets]] @ motions.rows(facets)
        projectors = np.linalg.pinv(shapes, rcond=1e-10) @ shapes
        return facets, springs[facets, None, None] * projectors

    def calibrate(self, respond: Response) -> None:
        """Find how the pinned body gives way under the loads that resist a rigid motion."""
        if self.moves:
            given_way = self._matrix(lambda amounts: respond(*self.loads(amounts)))
            self._correction = self._inverse(self._resistance - given_way)

    def predict(self, force: Array, momentum: Array, traction: Array) -> Array:
        """The motion of each piece, were it rigid, under `force` + `momentum` and `traction`."""
        motions = self._motions
        if self.moves:
            # Over long steps, even the round-off of a balanced load would carry the body far.
            net, gross = motions.net_unheld(force, traction)
            net *= np.abs(net) > motions.round_off * gross[:, None]
            net += motions.net(momentum, np.zeros_like(traction))[0]
        else:
            net = require_balance(motions, force, traction)
        return (self._mobility @ net[:, :, None])[..., 0]

    def correct(self, moved: Array, facets_moved: Array) -> Array:
        """The further motion that takes the momentum out of the pinned body's response."""
        return -(self._correction @ self._resisted(moved, facets_moved)[:, :, None])[..., 0]

    def loads(self, amounts: Array) -> tuple[Array, Array]:
        """N times a rigid motion: a force and a traction."""
        displacement, on_facets, _ = self._motions.fields(amounts)
        return self._inertia(displacement), self._on_dashpots(on_facets)

    def _resisted(self, moved: Array, facets_moved: Array) -> Array:
        return self._motions.net(self._inertia(moved), self._on_dashpots(facets_moved))[0]

    def _on_dashpots(self, facets_moved: Array) -> Array:
        return apply_on(self._space.boundary.absorbing, self._dashpots, facets_moved)

    def _matrix(self, motion: Callable[[Array], tuple[Array, Array]]) -> Array:
        """By piece, the net resistance to what `motion` makes of each free rigid motion."""
        units = self._motions.free.transpose(2, 0, 1)
        return np.stack([self._resisted(*motion(unit)) for unit in units], axis=2)

    def _inverse(self, matrices: Array) -> Array:
        """The inverse on the free motions, and zero on those that are held."""
        free = self._motions.free
        scale = np.abs(matrices).max(axis=(1, 2), keepdims=True)
        held = np.where(scale, scale, 1) * (np.eye(free.shape[1]) - free)
        return free @ np.linalg.inv(free @ matrices + held) @ free
