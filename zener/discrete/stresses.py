"""The whole 3 x 3 stress, its von Mises value, and where that is largest."""

from dataclasses import dataclass

import numpy as np

from zener.discrete.arrays import Array, Indices
from zener.discrete.axisymmetry import as_tensors
from zener.discrete.basis import degree_of, modes
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.mesh.maps import lattice

_TIED = 1 - 1e-7  # stresses that agree this well differ only by round-off
_BATCH = 200_000  # points at a time
# From the 9 components to the 5 of the symmetric deviator, whose length is the von Mises stress.
_DEVIATOR = np.zeros((9, 5))
_DEVIATOR[[0, 4, 8], :2] = np.array([[3**0.5, 1], [-(3**0.5), 1], [0, -2]]) / 2
_DEVIATOR[[1, 3, 2, 6, 5, 7], [2, 2, 3, 3, 4, 4]] = 0.75**0.5


@dataclass(frozen=True)
class Peak:
    """The largest `von_mises` stress in a material, and the point `at` which it acts.

    Both are NaN if σ_zz is unknown there, or if all of the material lies in a matched layer.
    """

    von_mises: float
    at: tuple[float, ...]

    def __str__(self) -> str:
        size = max(map(abs, self.at))  # beside which round-off is shown as 0
        place = (f"{x if abs(x) > 1e-12 * size else 0:.6g}" for x in self.at)
        return f"{self.von_mises:.4g} at ({', '.join(place)})"


def whole_stress(space: Discretisation, level: Level, cell: Indices | slice = slice(None)) -> Array:
    """σ in these cells: (cells, modes, 3, 3). A 3 x 3 Voigt matrix leaves NaN for σ_zz."""
    stress = level.stress[cell]
    if space.dimension == 3 or space.geometry.axisymmetric:
        return as_tensors(stress)
    whole = np.zeros((*stress.shape[:2], 3, 3))
    whole[..., :2, :2] = stress
    if space.prestress:
        whole[..., 2, 2] = space.prestress.out_of_plane[cell]
        stress = stress - space.prestress.values[cell]
    whole[..., 2, 2] += space.medium.stress_zz(stress, level.maxwell_stresses[:, cell], cell)
    if space.expansion and space.expansion.held:
        whole[..., 2, 2] += space.expansion.out_of_plane(level, cell)[..., 0]
    return whole


def von_mises(stress: Array) -> Array:
    """The von Mises value of the symmetric part of 3 x 3 stresses."""
    deviator = stress.reshape(*stress.shape[:-2], 9) @ _DEVIATOR
    return np.sqrt(np.vecdot(deviator, deviator))


def peaks(space: Discretisation, level: Level) -> list[Peak]:
    """The peak in each material, outside any matched layer. Collective.

    The points searched cut each edge of a cell into four parts for each degree of the stress, so
    they include its vertices and its sides. Of equal peaks, the cell of least x, then y, is taken.
    """
    comm, degree, stress = space.comm, degree_of(space.tensors), whole_stress(space, level)
    places = lattice(space.dimension, 4 * degree)
    basis, by_mode = modes(degree, places), von_mises(stress)
    # In a cell the peak is no less than the value of the mean stress, and no more than this.
    bounds, found = by_mode @ np.abs(basis).max(axis=1), []

    def values(cell: Indices) -> Array:
        at_places = basis.T @ stress[cell].reshape(len(cell), len(basis), 9)
        return von_mises(at_places.reshape(len(cell), len(places), 3, 3))

    for index in range(len(space.problem.regions)):
        inside = (space.problem.material_of_cell == index) & ~space.layer.inside
        least = np.max(comm.allgather(by_mode[inside, 0].max(initial=-1)))
        if not least >= 0:
            found.append(Peak(np.nan, (np.nan,) * space.dimension))
            continue
        cell = np.flatnonzero(inside & (bounds >= _TIED * least))
        batches = np.array_split(cell, 1 + len(cell) * len(places) // _BATCH)
        highest = np.concatenate([values(batch).max(axis=1) for batch in batches])
        peak = comm.allreduce(float(highest.max(initial=0)), max)
        cell = cell[highest >= _TIED * peak]
        first = cell[np.lexsort(space.cells.centres[cell].T[::-1])[:1]]
        points = space.cells.maps.points(first, places)[values(first) >= _TIED * peak]
        ours = [(space.cells.centres[first].tolist(), point) for point in points.tolist()]
        found.append(Peak(peak, tuple(min(comm.allreduce(ours))[1])))
    return found
