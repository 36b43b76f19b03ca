"""The rigid motions that no support or spring holds, in each connected piece of the mesh."""

from itertools import combinations

import numpy as np

from zener.discrete.arrays import Array, Indices, summed
from zener.discrete.basis import mean_rule, modes
from zener.discrete.discretisation import Discretisation

_HELD = 1e-10  # of the work that a motion does against the supports, over that of a held one
_ALONG_THE_AXIS = np.array([0, 1, 0])  # of the three motions in the plane


class RigidMotions:
    """A piece translates along each axis, and turns in each plane about its centre.

    In axisymmetry it can only move along the axis, and the other motions count as held.

    Amounts of these motions, and net loads on them, are arrays of shape (pieces, motions). `free`
    projects on the combinations that no support holds, and is accurate to `round_off`.
    """

    def __init__(self, space: Discretisation) -> None:
        cells, boundary, d = space.cells, space.boundary, space.dimension
        self._space = space
        self.piece, self.count = space.facets.pieces
        self.facet_piece = self.piece[boundary.cell]
        volumes = self.total(self.piece, cells.volumes)
        self.centres = self.total(self.piece, cells.volumes[:, None] * cells.centres)
        self.centres /= volumes[:, None]
        squares = ((cells.vertices - self.centres[self.piece, None]) ** 2).sum(axis=2).mean(axis=1)
        self.radii = np.sqrt(self.total(self.piece, cells.volumes * squares) / volumes)

        places, weights = mean_rule(d, 2 * cells.maps.degree)
        projection = modes(min(space.elements.displacement, cells.maps.degree), places) * weights
        position = projection @ cells.maps.points(np.arange(cells.count), places)
        self.in_cells = self._at(position, self.piece, projection.sum(axis=1))
        self.on_facets = self._at(boundary.positions, self.facet_piece, np.ones(boundary.shape[1]))

        supports = boundary.supports
        facets = np.concatenate([supports.facets, boundary.foundation.facets])
        flat = self.rows(facets)
        held = flat @ np.concatenate([supports.held, boundary.foundation.held])
        owner = self.facet_piece[facets]
        work = self.total(owner, held @ held.mT) + self._work_on_bed()
        if space.geometry.axisymmetric:
            work = work * np.diag(_ALONG_THE_AXIS) + np.diag(1 - _ALONG_THE_AXIS)
            flat = flat * _ALONG_THE_AXIS[:, None]
        work, directions = np.linalg.eigh(work)
        # Curved facets are never quite round, and would hold a body that can turn within them.
        slack = boundary.normal_errors[facets, None, None] * (directions[owner].mT @ flat)
        is_free = work <= _HELD * work[:, -1:] + self.total(owner, (slack**2).sum(axis=2))
        self.free: Array = directions * is_free[:, None] @ directions.mT
        self.any = bool(is_free.any())
        slip = np.abs(self.free[owner] @ held).max(initial=0)
        self.round_off = float(np.clip(10 * space.comm.allreduce(slip, max), 1e-12, 1e-3))

    def net(self, force: Array, traction: Array) -> tuple[Array, Array]:
        """The net load of U_h f and of traction moments, and by piece the sum of their sizes."""
        low, volumes = self.in_cells.shape[2], self._space.cells.volumes
        force = volumes[:, None, None] * force[:, :low]
        parts = (self.piece, self.in_cells, force), (self.facet_piece, self.on_facets, traction)
        nets = [self.total(p, np.einsum("cmai,cai->cm", motion, load)) for p, motion, load in parts]
        sizes = [self.total(p, np.abs(load).sum(axis=(1, 2))) for p, _, load in parts]
        return np.add(*nets), np.add(*sizes)

    def net_unheld(self, force: Array, traction: Array) -> tuple[Array, Array]:
        """The same, but with only the part of the net load that the supports do not take."""
        net, gross = self.net(force, traction)
        return (self.free @ net[:, :, None])[..., 0], gross

    def rows(self, facets: Indices) -> Array:
        """The motions on these facets of the boundary: (facets, motions, nodes x d)."""
        _, motions, nodes, d = self.on_facets.shape
        return self.on_facets[facets].reshape(-1, motions, nodes * d)

    def balanced(self, force: Array, traction: Array) -> Array:
        """`traction` with the least change on the supports that leaves no net load on a piece."""
        supports, net = self._space.boundary.supports, self.net(force, traction)[0]
        owner, held = self.facet_piece[supports.facets], self.rows(supports.facets) @ supports.held
        if self._space.geometry.axisymmetric:
            held *= _ALONG_THE_AXIS[:, None]
        inverse = np.linalg.pinv(self.total(owner, held @ held.mT), 1e-6, hermitian=True)
        change, balanced = (net[:, None] @ inverse)[owner] @ held, traction.copy()
        balanced[supports.facets] -= change.reshape(-1, *traction.shape[1:])
        return balanced

    def fields(self, amounts: Array) -> tuple[Array, Array, Array]:
        """The displacement, the facet displacement and the rotation of these motions."""
        space = self._space
        displacement = space.zeros(space.vectors)
        moved = np.einsum("cmai,cm->cai", self.in_cells, amounts[self.piece])
        displacement[:, : moved.shape[1]] = moved
        on_facets = np.einsum("fmai,fm->fai", self.on_facets, amounts[self.facet_piece])
        turns = amounts[:, space.dimension :] / self.radii[:, None]
        return displacement, on_facets, turns[self.piece]

    def describe(self, net: Array, piece: int) -> str:
        """A net load as a force, and as a moment about the piece's centre."""
        d = self._space.dimension
        values = np.where(np.abs(net[piece]) > 1e-9 * np.abs(net[piece]).max(), net[piece], 0)
        values *= self._space.problem.extent
        turning = values[d:] * self.radii[piece]
        moment = -turning if d == 2 else turning[::-1] * [-1, 1, -1]
        force, turn, centre = (
            ", ".join(f"{x + 0.0:.6g}" for x in part)
            for part in (values[:d], moment, self.centres[piece])
        )
        return f"a net force of ({force}) and a moment of ({turn}) about ({centre})"

    def total(self, piece: np.ndarray, values: Array) -> Array:
        """The sum of rows by their piece, over all ranks."""
        return self._space.comm.allreduce(summed(piece, values, self.count))

    def _work_on_bed(self) -> Array | float:
        """The work of each pair of motions against `formulation.resistance`, scaled by piece."""
        resistance, motions = self._space.operators.resistance, self.on_facets.shape[1]
        if resistance is None:
            return 0.0
        still = np.zeros(self._space.boundary.shape)
        units = np.broadcast_to(np.eye(motions)[:, None], (motions, self.count, motions))
        work = np.stack([self.net(resistance.bed(self.fields(u)[0]), still)[0] for u in units], 1)
        return work / np.abs(work).max(axis=(1, 2), keepdims=True).clip(min=1e-300)

    def _at(self, points: Array, piece: np.ndarray, one: Array) -> Array:
        """The motions, from the coefficients of x and of 1: (rows, motions, coefficients, d)."""
        d = points.shape[2]
        arms = (points - one[:, None] * self.centres[piece, None]) / self.radii[piece, None, None]
        motions = np.zeros((len(points), d * (d + 1) // 2, *points.shape[1:]))
        motions[:, :d] = one[:, None] * np.eye(d)[:, None]
        for motion, (i, j) in enumerate(combinations(range(d), 2), d):
            motions[:, motion, :, i], motions[:, motion, :, j] = arms[..., j], -arms[..., i]
        return motions
