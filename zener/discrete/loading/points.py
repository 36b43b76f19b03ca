"""Values of discontinuous fields at points."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from zener.discrete.arrays import Array, Indices, summed
from zener.discrete.basis import degree_of, mode_count, modes
from zener.discrete.cells import Cells
from zener.discrete.layer import Layer
from zener.discrete.loading.patches import patch_weights
from zener.discrete.loading.sides import Sides
from zener.discrete.spaces import Spaces
from zener.errors import InputError
from zener.mesh.locate import locate_all
from zener.mesh.parts import total
from zener.model.conditions import Receiver


class Points:
    """The weights that give a field of U_h at points from its coefficients.

    With `patches` they come from the cells around each point. Otherwise, and for a stress, a point
    is shared equally between the cells that touch it: picking one would depend on the partition.
    With `stresses`, only those on one side of an interface share in a stress.

    `point`, `cell` and `weights` have an entry for each point and each of this rank's cells that
    it is read from. An entry's weights have a row for the value, and with `gradients` one for each
    derivative.
    """

    def __init__(
        self,
        spaces: Spaces,
        layer: Layer,
        name: str,
        points: Sequence[Sequence[float]],
        *,
        patches: bool,
        gradients: bool = False,
        stresses: bool = True,
    ) -> None:
        cells, medium = spaces.cells, spaces.medium
        degree, stress_degree = spaces.elements.displacement + 1, degree_of(spaces.tensors)
        self._comm, self.count, d = cells.comm, len(points), cells.dimension
        low, rows = mode_count(d, degree - 1), 1 + d * gradients
        vectors = [(np.empty(0, np.intp), np.empty((0, rows, low)))]
        tensors = [(np.empty(0, np.intp), np.empty((0, mode_count(d, stress_degree))))]
        sides = Sides(cells, medium, name)
        given = [(p.at, p.region) if isinstance(p, Receiver) else (p, None) for p in points]
        located = locate_all(cells.mesh, [at for at, _ in given], name)
        every = np.concatenate([np.empty((0, d + 1)), *(found.places for found in located)])
        ends = np.cumsum([len(found.places) for found in located])
        bases = np.split(modes(max(stress_degree, degree - 1), every).T, ends[:-1])
        for (_, region), place, basis in zip(given, located, bases, strict=False):
            point, touching, places, count = place
            if layer.exists and total(cells.mesh, layer.inside[touching]) == count:
                warnings.warn(
                    f"{name} at {list(point)} lies in the matched layer, where the fields are not "
                    "physical; move it, or make the mesh larger",
                    stacklevel=2,
                )
            if stresses:
                side = sides.choose(np.array(point), touching, region)
                weights = basis[side, : mode_count(d, stress_degree)] / total(cells.mesh, side)
                tensors.append((touching[side], weights))
            found = None
            if patches or gradients:
                found = patch_weights(cells, medium, layer, degree, np.array(point), touching, rows)
            if found is None and gradients and degree == 1:
                raise InputError(
                    f"the mesh is too coarse around {name} at {list(point)} for degree 1; "
                    "refine it, or raise the degree"
                )
            if found is None:
                own = [basis[:, None, :low]]
                own += [_derivatives(cells, degree, touching, places)] if gradients else []
                found = touching, np.concatenate(own, axis=1) / count
            vectors.append(found)
        sides.report()
        self.point, self.cell, self.weights = _joined(vectors)
        self._touching = _joined(tensors)
        self.cells: Indices = np.union1d(self.cell, self._touching[1])  # all that are read

    def vectors(self, values: Array) -> Array:
        """A field of U_h at every point, on every rank."""
        return self._read(self.point, self.weights[:, 0], values[self.cell])

    def tensors(self, in_cells: Callable[[Indices], Array]) -> Array:
        """A stress at every point, on every rank, from its coefficients in the cells asked for."""
        point, cell, weights = self._touching
        return self._read(point, weights, in_cells(cell))

    def _read(self, point: Indices, weights: Array, values: Array) -> Array:
        found = summed(point, np.einsum("ha,ha...->h...", weights, values), self.count)
        return self._comm.allreduce(found) if self.count else found


def _derivatives(cells: Cells, degree: int, touching: Indices, places: Array) -> Array:
    """Those of U_h's basis, in the cells that touch a point."""
    slopes = np.array([modes(degree - 1, places, axis) for axis in range(cells.dimension)])
    inverse = np.linalg.pinv(cells.maps.jacobians(touching, places[:, None])[:, 0])
    return np.einsum("mah,hmj->hja", slopes, cells.gradients[touching, 1:] @ inverse)


def _joined(parts: Sequence[tuple[Indices, Array]]) -> tuple[Indices, Indices, Array]:
    """The first part is empty, and gives the shapes when there are no points."""
    cell, weights = map(np.concatenate, zip(*parts, strict=True))
    return np.repeat(np.arange(len(parts)) - 1, [len(part) for part, _ in parts]), cell, weights
