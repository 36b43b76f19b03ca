"""An estimate of the error that the mesh leaves in the stress.

The exact stress is symmetric, and continuous within a material; the computed one is neither. Its
skew part is a share of the error itself, but a small one in slender cells, where the jumps between
cells show the rest. Neither needs the strain, which the stress of a Maxwell solid does not give.
"""

import numpy as np

from zener.discrete.arrays import Array, Mask
from zener.discrete.axisymmetry import transposed
from zener.discrete.basis import degree_of, trace_matrices
from zener.discrete.cells import dot_by_cell
from zener.discrete.discretisation import Discretisation
from zener.discrete.level import Level
from zener.discrete.medium import pseudo_inverse

_RESISTED = 0.1  # errors are relative to at least the stress of this part of a thermal strain


def regular_cells(space: Discretisation) -> Mask:
    """The cells outside any matched layer, and away from the singularities at point sources.

    Away means two cells, or a tenth of the body if that is less. If that would leave under half of
    the solid, the sources count as a spread load, and their cells are kept. Collective.
    """
    cells, regular = space.cells, ~space.layer.inside
    if places := [source.at for source in space.problem.point_forces]:
        from zener.mesh.trees import search_tree  # noqa: PLC0415  (slow to import)

        distances, _ = search_tree(np.array(places, dtype=float)).query(cells.centres)
        widths = np.linalg.norm(np.ptp(cells.vertices, axis=1), axis=1)
        away = distances > np.minimum(2 * widths, 0.1 * np.ptp(cells.bounds, axis=0).max())
        if space.comm.allreduce((away - 0.5) * regular @ cells.volumes) > 0:
            regular &= away
    return regular


class ErrorEstimator:
    """Norms are those of the energy in the unrelaxed solid, over the regular cells. Collective."""

    def __init__(self, space: Discretisation) -> None:
        self._space, medium, facets = space, space.medium, space.facets
        # The stress at a source counts a little, since the rest of the solid may bear none.
        regular = regular_cells(space)
        self._weights = np.array([regular, np.maximum(regular, 0.01)]) * space.volumes
        self._compliance = pseudo_inverse(medium.stiffness())
        self._smooth = ~facets.exterior & ~facets.differ(space.problem.material_of_cell)
        traces = trace_matrices(facets.space, degree_of(space.tensors))
        self._traces = np.linalg.cholesky(facets.mass).T @ traces  # in an orthonormal basis
        self._least_size = 0.0
        if space.prestress:
            # A prestress in balance moves the solid by round-off and by its own interpolation
            # error. That response is all error, and is taken relative to the prestress.
            error, size = self._norms(space.prestress.values)
            self._least_size = min(max(30 * error, 1e-6 * size), size)

    def norms(self, level: Level, time: float) -> tuple[float, float]:
        """The norms of the estimated error, and of the stress less any prestress."""
        space, medium, prestress = self._space, self._space.medium, self._space.prestress
        error, size = self._norms(level.stress - prestress.values if prestress else level.stress)
        # A rigid motion leaves only round-off, which is compared with a slight strain's stress.
        shear = medium.stiffness(1 / (1 + time / medium.relaxation_times))[:, 1, 1]
        moduli = (shear**2 * self._compliance[:, 1, 1])[medium.group]
        squares = dot_by_cell(level.displacement, level.displacement)
        moved = space.comm.allreduce(moduli * space.volumes @ squares)
        slight = float(1e-5 * np.sqrt(moved) / np.ptp(space.cells.bounds, axis=0).max())
        if space.expansion:  # A body that expands freely has no stress, and all of it is error.
            resisted = moduli @ space.cells.products(*[space.expansion.strain_at(level)] * 2)
            slight = max(slight, _RESISTED * space.comm.allreduce(resisted) ** 0.5)
        return error, max(size, slight, self._least_size)

    def _norms(self, stress: Array) -> tuple[float, float]:
        space, smooth = self._space, self._smooth
        flat = stress.reshape(*stress.shape[:2], -1)
        compliance = self._compliance[space.medium.group]
        jumps = np.zeros(smooth.shape)
        for trace in self._traces.swapaxes(0, 1):
            jump = trace @ flat
            jump -= space.facets.across(jump)
            jumps += np.vecdot(jump @ compliance, jump)
        # An error shows on every side of a cell, and a true jump of the data on only some.
        least = np.where(smooth.any(axis=1), jumps.min(axis=1, where=smooth, initial=np.inf), 0)
        skew = (stress - transposed(stress)).reshape(flat.shape) / 2
        weight = (2 if space.elements.enrichments else 1) / (space.degree + 1)  # fits true errors
        errors = weight * least + dot_by_cell(skew @ compliance, skew)
        squares = np.vecdot([errors, dot_by_cell(flat @ compliance, flat)], self._weights)
        error, size = np.sqrt(np.abs(space.comm.allreduce(squares))).tolist()
        return error, size
