"""Point forces and moment tensors, as forces in U_h."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from zener.discrete import axisymmetry
from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.cells import Cells
from zener.discrete.loading.histories import Histories
from zener.discrete.loading.loads import When
from zener.discrete.loading.points import Points
from zener.errors import InputError, Notice
from zener.model.conditions import PointForce, PointMoment, Source
from zener.model.problem import Problem

_KINDS = (PointForce, "point force", "force", 1), (PointMoment, "moment source", "moment", 2)


class Sources:
    """A force F has (f, v) = F·v at its point, and a moment M has (f, v) = M : grad v there.

    They use the same weights as a receiver at that point, so that the two are reciprocal. In
    axisymmetry a source is a ring, and M_xx is also its hoop moment, which acts on v_x / x.
    """

    def __init__(self, problem: Problem, points: Callable[..., Points], cells: Cells) -> None:
        self._axisymmetric = problem.axisymmetric
        # For each kind of source: their histories, which are on the axis, and where they act.
        self.histories: list[Histories] = []
        self._on_axis: list[Mask] = []
        self._spreads: list[tuple[Indices, csr_array]] = []
        for kind, name, key, rank in _KINDS:
            chosen = [source for source in problem.point_forces if isinstance(source, kind)]
            if not chosen:
                continue
            found = points(f"a {name}", [s.at for s in chosen], gradients=rank == 2, stresses=False)
            radii = np.array([source.at[0] for source in chosen], dtype=float)
            on_axis = axisymmetry.on_axis(problem, cells, radii)
            for number, source in enumerate(chosen if rank == 2 else ()):
                first, last = np.searchsorted(found.point, [number, number + 1])
                _notice_one_side(source, cells, found.cell[first:last], on_axis[number])
            weights = found.weights[:, rank - 1 :]
            if problem.axisymmetric and rank == 2:
                hoop = found.weights[:, 0] / np.where(on_axis, 1, radii)[found.point, None]
                hoop = np.where(on_axis[found.point, None], weights[:, 0], hoop)
                weights = np.append(weights, hoop[:, None], axis=1)
            weights = weights / (problem.extent * cells.volumes[found.cell, None, None])
            self._spreads.append(_spread(found, weights))
            self._on_axis.append(on_axis)
            names = [f"the {name} at {list(source.at)}" for source in chosen]
            given = [getattr(source, key) for source in chosen]
            self.histories.append(Histories(names, given, (cells.dimension,) * rank))

    def add(self, when: When, force: Array) -> None:
        """Add the sources to U_h f."""
        d = force.shape[-1]
        parts = zip(self._spreads, self.histories, self._on_axis, strict=True)
        for (cell, spread), history, on_axis in parts:
            strengths = history(when).reshape(len(on_axis), -1, d)
            if self._axisymmetric:
                strengths = _of_rings(strengths, on_axis)
            force[cell] += (spread @ strengths.reshape(-1, d)).reshape(-1, *force.shape[1:])


def _of_rings(strengths: Array, on_axis: Mask) -> Array:
    """Add a row for the hoop moment, and refuse a source on the axis that acts across it."""
    moments = strengths.shape[1] > 1
    if np.abs(strengths[on_axis, -1, 0]).sum() > 1e-12 * np.abs(strengths[on_axis]).sum():
        raise InputError(
            f"a source on the axis cannot have {'an xy moment' if moments else 'a force along x'}, "
            "which is not axisymmetric; that needs a 3D mesh"
        )
    return np.append(strengths, strengths[:, :1] * [1, 0], axis=1) if moments else strengths


def _spread(points: Points, weights: Array) -> tuple[Indices, csr_array]:
    """The cells that are loaded, and the matrix from the rows of the strengths to their modes."""
    cell, place = np.unique(points.cell, return_inverse=True)
    _, rows, modes = weights.shape
    entry, row, mode = np.indices(weights.shape).reshape(3, -1)
    indices = place[entry] * modes + mode, points.point[entry] * rows + row
    return cell, csr_array((weights.ravel(), indices), (len(cell) * modes, points.count * rows))


def _notice_one_side(source: Source, cells: Cells, patch: Indices, on_axis: bool) -> None:
    offsets = np.concatenate(cells.comm.allgather(cells.centres[patch] - source.at))
    offsets[:, 0] *= not on_axis  # the cells go all around it
    lean = offsets.mean(axis=0)
    if (offsets @ lean > 0).mean() > 0.9:
        warnings.warn(
            f"the moment source at {list(source.at)} has cells on one side only, and its waves "
            "can be several percent off; keep it a cell away from the boundary",
            Notice,
            stacklevel=2,
        )
