"""How far the cells are strained and turned, to compare with the limits of the linear theory."""

import numpy as np

from zener.discrete.accuracy import regular_cells
from zener.discrete.arrays import Array
from zener.discrete.axisymmetry import as_tensors
from zener.discrete.basis import divergence_matrices
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level

LIMITS = {"strain": 0.05, "rotation": 0.1}
# The strain at a clamped corner grows without end as the cells shrink. So a limit counts as passed
# only in this share of a material, or where it is passed this many times over.
_SHARE, _TIMES_OVER = 0.01, 4


class Deformation:
    """Measures the mean strain and rotation in each of the `regular_cells`. Collective."""

    def __init__(self, space: Discretisation) -> None:
        self._space, self._regular, medium = space, regular_cells(space), space.medium
        self._material = space.problem.material_of_cell
        self._volumes = self._volumes_of(self._regular)
        # This projects on the strains that the relaxed spring does not resist, as in a fluid.
        self._unresisted = np.eye(space.tensors.value_size) - medium.compliances[0] @ medium.relaxed
        self._needs_gradient = space.comm.allreduce(np.abs(self._unresisted).max(), max) > 0.01

    def excesses(self, level: Level) -> dict[str, tuple[float, list[float]]]:
        """For each limit that is passed, the largest principal strain or angle, and its place."""
        space, strain, found = self._space, self._strain(level), {}
        strains = np.sqrt((strain**2).sum(axis=(1, 2)))  # This bounds the principal strains.
        large = strains > LIMITS["strain"]
        strains[large] = np.abs(np.linalg.eigvalsh(strain[large])).max(axis=1)
        angles = np.linalg.norm(level.rotation[:, 0], axis=1)
        for (name, limit), sizes in zip(LIMITS.items(), (strains, angles), strict=True):
            sizes = sizes * self._regular
            ours = float(sizes.max()), space.cells.centres[sizes.argmax()].tolist()
            size, place = max(space.comm.allgather(ours))
            wide = (self._volumes_of(sizes > limit) > _SHARE * self._volumes).any()
            if wide or size > _TIMES_OVER * limit:
                found[name] = size, place
        return found

    def _volumes_of(self, chosen: np.ndarray) -> Array:
        """The volume of the chosen cells in each material."""
        space, count = self._space, len(self._space.problem.regions)
        return space.comm.allreduce(np.bincount(self._material, space.volumes * chosen, count))

    def _strain(self, level: Level) -> Array:
        """The strain of the relaxed spring. The part that it does not resist comes from grad u."""
        space, group = self._space, self._space.medium.group
        spring = level.stress[:, 0] - level.maxwell_stresses[:, :, 0].sum(axis=0)
        if space.prestress:
            spring -= space.prestress.values[:, 0]
        column = len(group), -1, 1
        strain = space.medium.compliances[0][group] @ spring.reshape(column)
        if self._needs_gradient:
            gradient = self._gradient(level).reshape(column)
            if space.geometry.axisymmetric:
                hoop = level.displacement[:, 0, 0] / space.cells.centres[:, 0]
                gradient = np.append(gradient, hoop[:, None, None], axis=1)
            strain += self._unresisted[group] @ gradient
        strain = as_tensors(strain.reshape(spring.shape))
        return (strain + strain.mT) / 2

    def _gradient(self, level: Level) -> Array:
        """The gradient of the displacement, up to a skew tensor."""
        space, moved = self._space, level.displacement
        cells, facets, d = space.cells, space.facets, space.dimension
        if degree := space.elements.displacement:
            return (divergence_matrices(d, degree)[:, 0] @ moved).mT @ cells.gradients[:, 1:]
        # u is constant in each cell, so its gradient is fitted to neighbours of the same material.
        rotation = np.zeros((cells.count, d, d))
        rotation[:, *np.triu_indices(d, 1)] = level.rotation[:, 0]
        ours = np.concatenate([cells.centres[:, None], moved, rotation.mT - rotation], axis=1)
        ours = np.repeat(ours[:, None], d + 1, axis=1)
        alike = ~facets.exterior & ~facets.differ(self._material)
        change = (facets.across(ours) - ours) * alike[..., None, None]
        offsets, turn = change[:, :, 0], ours[:, :, 2:] + change[:, :, 2:] / 2
        stretch = change[:, :, 1] - (offsets[:, :, None] @ turn)[:, :, 0]
        return np.linalg.pinv(offsets, rcond=1e-6) @ stretch
