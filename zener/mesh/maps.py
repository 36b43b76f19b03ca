"""The true shapes of the cells, as maps from the straight cells that have the same corners.

A place in a cell is given by its barycentric coordinates in that straight cell.
"""

from functools import cache
from itertools import product

import numpy as np
from firedrake import MeshGeometry

from zener.errors import InputError
from zener.mesh.arrays import Array, Indices
from zener.mesh.geometry import diameters, spelled

_STRAIGHT = 1e-10  # of a cell's size: a side that bulges less is straight
_ROUNDING = 16 * np.finfo(float).eps  # relative to the coordinates, which on a map are large
# Where two sides of a cell lie on one smooth curve, its Jacobian is about 0, with either sign.
_FOLDED = -0.01
_NEWTON_STEPS, _SETTLED = 13, 1e-7  # the error that a step leaves is about its square


class CellMaps:
    """This rank's cells. The `curved` ones are polynomials of this `degree`. Collective.

    With `sort`, each cell has its `vertices` in the order of their coordinates, and `order` gives
    their numbers in Firedrake. Places have the shape (q, d + 1), or (cells, q, d + 1).
    """

    def __init__(self, mesh: MeshGeometry, *, sort: bool = False) -> None:
        coordinates, d = mesh.coordinates, mesh.geometric_dimension
        if coordinates.ufl_element().family() != "Lagrange":
            raise InputError(
                "the mesh is periodic, or its coordinates are discontinuous for another reason, "
                "and zener has no periodic conditions; use a plain mesh, with rollers on planes of "
                "symmetry"
            )
        self._comm, self.degree = mesh.comm, coordinates.ufl_element().embedded_superdegree
        nodes = coordinates.dat.data_ro_with_halos[coordinates.cell_node_map().values]
        self.vertices: Array = nodes
        self.curved = np.zeros(len(nodes), dtype=bool)
        self._bulges = np.zeros((len(nodes), 0, d))  # Bernstein's coefficients
        if self.degree > 1:
            self._find_bulges(nodes, coordinates.function_space().finat_element.fiat_equivalent)
        self.order = np.broadcast_to(np.arange(d + 1), (len(nodes), d + 1))
        if sort:
            self._sort()

    def points(self, cell: Indices, places: Array) -> Array:
        """Where these places of these cells are: (cells, q, d)."""
        points = places @ self.vertices[cell]
        if self.degree > 1:
            points += _bernstein(self.degree, places) @ self._bulges[cell]
        return points

    def jacobians(self, cell: Indices, places: Array) -> Array:
        """The gradient F of the map from the straight cell: (cells, q, d, d)."""
        d = self.vertices.shape[2]
        jacobians = np.tile(np.eye(d), (len(cell), places.shape[-2], 1, 1))
        if self.degree > 1:
            # The derivatives are polynomials of one degree less, with these coefficients.
            slopes = (
                self._bulges[cell][:, _raised(d, self.degree)].mT @ self.gradients(cell)[:, None]
            )
            lower = self.degree * _bernstein(self.degree - 1, places)
            jacobians += (lower @ slopes.reshape(*slopes.shape[:2], d * d)).reshape(jacobians.shape)
        return jacobians

    def gradients(self, cell: Indices | slice = slice(None)) -> Array:
        """Of each barycentric coordinate in the straight cells: (cells, vertices, d)."""
        others = np.linalg.inv(self.vertices[cell, 1:] - self.vertices[cell, :1]).mT
        return np.ascontiguousarray(np.hstack([-others.sum(axis=1, keepdims=True), others]))

    def normals(self, cell: Indices, side: Indices, places: Array) -> Array:
        """Outward, and as long as the ratio of the true area to the straight one: (cells, q, d)."""
        inward = self.gradients(cell)[np.arange(len(cell)), side]
        normals = -inward / np.linalg.norm(inward, axis=1, keepdims=True)
        rows = self.jacobians(cell, places)
        if rows.shape[-1] == 2:
            cofactors = rows[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
        else:
            cofactors = np.cross(np.roll(rows, -1, axis=-2), np.roll(rows, -2, axis=-2))
        return np.einsum("cqij,cj->cqi", cofactors, normals)

    def places_of(self, cell: Indices, point: Array) -> Array:
        """The place of one point, or of its own, in each cell. It is NaN if none is nearby."""
        gradients, offsets = self.gradients(cell), point[..., None, :] - self.vertices[cell]
        places = np.einsum("cvi,cvi->cv", gradients, np.roll(offsets, 1, axis=1))
        bent, corners = np.flatnonzero(self.curved[cell]), places.shape[1]
        places[bent] = 1 / corners
        for _ in range(_NEWTON_STEPS):
            if not len(bent):
                break
            found = places[bent, None]
            gap = _bernstein(self.degree, found) @ self._bulges[cell[bent]] - found @ offsets[bent]
            inverse = np.linalg.pinv(self.jacobians(cell[bent], found)[:, 0])
            change = (gap @ inverse.mT @ gradients[bent].mT)[:, 0]
            sizes = np.abs(change).max(axis=1)
            places[bent] -= change / (2 * sizes[:, None]).clip(min=1)
            bent = bent[~(sizes < _SETTLED)]
        places[bent] = np.nan
        return places

    def misses(self, cell: Indices) -> Array:
        """About the most by which the sides of these cells miss the curves that they stand for."""
        bulges = (self._bulges[cell] ** 2).sum(axis=2).max(axis=1, initial=0)
        return bulges / diameters(self.vertices[cell]) / 4

    def hulls(self) -> Array:
        """Points whose convex hull holds the cell: (cells, points, d)."""
        if self.degree == 1:
            return self.vertices
        return lattice(self.vertices.shape[2], self.degree) @ self.vertices + self._bulges

    def refuse_folds(self) -> None:
        """Raise an error if a curved cell is turned inside out anywhere. Collective."""
        if self.degree == 1:
            return
        places, faults = lattice(self.vertices.shape[2], 3 * self.degree), []
        for cell in np.array_split(np.flatnonzero(self.curved), 1 + self.curved.sum() // 2000):
            ratios = np.linalg.det(self.jacobians(cell, places))
            folded = ~(ratios.min(axis=1) > _FOLDED)
            worst = places[ratios[folded].argmin(axis=1), None]
            faults += self.points(cell[folded], worst)[:, 0].tolist()
        if faults := self._comm.allreduce(faults):
            raise InputError(
                f"the mesh has {len(faults):,} curved cell(s) turned inside out, as at "
                f"{spelled(np.array(min(faults)))}, where a side bulges through another. Use "
                "smaller cells there, let the mesher optimise its cells of second order, or take "
                "the cells by their corners with curved = false"
            )

    def _find_bulges(self, nodes: Array, element: object) -> None:
        duals = element.dual_basis()  # type: ignore[attr-defined]
        points = np.array([next(iter(node.get_point_dict())) for node in duals])
        places = np.column_stack([1 - points.sum(axis=1), points])
        self.vertices = nodes[:, places.argmax(axis=0)]
        bulges = nodes - places @ self.vertices
        noise = _STRAIGHT * np.ptp(nodes, axis=1).max(axis=1) + _ROUNDING * np.abs(nodes).max(
            (1, 2)
        )
        bulges[np.abs(bulges).max(axis=2) <= noise[:, None]] = 0
        self.curved = bulges.any(axis=(1, 2))
        self._bulges = np.linalg.inv(_bernstein(self.degree, places)) @ bulges

    def _sort(self) -> None:
        self.order = np.lexsort(np.moveaxis(self.vertices, -1, 0)[::-1], axis=-1)
        self.vertices = np.take_along_axis(self.vertices, self.order[..., None], axis=1)
        if self.degree > 1:
            powers = _powers(self.vertices.shape[2], self.degree)
            digits = (self.degree + 1) ** np.arange(powers.shape[1])[::-1]
            sources = np.searchsorted(powers @ digits, digits[self.order] @ powers.T)
            self._bulges = np.take_along_axis(self._bulges, sources[..., None], axis=1)


def lattice(d: int, parts: int) -> Array:
    """The places that cut each edge of a cell into so many equal parts, and those between."""
    return _powers(d, parts) / parts


@cache
def _powers(d: int, degree: int) -> Indices:
    """Of the barycentric coordinates, in lexical order."""
    return np.array([p for p in product(range(degree + 1), repeat=d + 1) if sum(p) == degree])


def _bernstein(degree: int, places: Array) -> Array:
    """Bernstein's polynomials: (..., polynomials)."""
    powers = _powers(places.shape[-1] - 1, degree)
    factorials = np.cumprod([1, *range(1, degree + 1)])
    scaled = places[..., None] ** np.arange(degree + 1) / factorials
    return factorials[-1] * scaled[..., np.arange(powers.shape[1]), powers].prod(axis=-1)


@cache
def _raised(d: int, degree: int) -> Indices:
    """For the powers of one degree less, their numbers once each coordinate has one more."""
    digits = (degree + 1) ** np.arange(d + 1)[::-1]
    return np.searchsorted(
        _powers(d, degree) @ digits, (_powers(d, degree - 1) @ digits)[:, None] + digits
    )
