"""Quadratic simplices, given by how far the middle of each edge is from the middle of its chord."""

from dataclasses import dataclass, field
from itertools import combinations
from typing import Self

import numpy as np
from FIAT import create_quadrature, ufc_simplex
from firedrake import Function, Mesh, MeshGeometry, VectorFunctionSpace

from zener.mesh.arrays import Array, Integers
from zener.mesh.maps import CellMaps


def edges(corners: int) -> Integers:
    """The two ends of each edge of a simplex, in Firedrake's order."""
    return np.array(list(combinations(range(corners), 2))[::-1])


def edge_keys(ends: Integers) -> Integers:
    """A number for each pair of vertices, whichever comes first."""
    return ends.min(axis=-1).astype(np.int64) << 32 | ends.max(axis=-1)


@dataclass(frozen=True)
class Bulges:
    """The `offsets` of the middles of the edges with these sorted `keys`. Others are straight."""

    keys: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    offsets: Array = field(default_factory=lambda: np.empty((0, 1)))

    def __bool__(self) -> bool:
        return bool(self.offsets.any())

    def extended(self, ends: Integers, offsets: Array) -> Self:
        """A copy with those of these edges that it lacks. A repeated edge gets its mean offset."""
        new = ~self.has(ends)
        keys, inverse = np.unique(np.r_[self.keys, edge_keys(ends[new])], return_inverse=True)
        rows = np.vstack([self.offsets.reshape(-1, offsets.shape[-1]), offsets[new]])
        means = [np.bincount(inverse, column) / np.bincount(inverse) for column in rows.T]
        return type(self)(keys, np.column_stack(means))

    def has(self, ends: Integers) -> np.ndarray:
        """Which of these edges it lists, curved or not."""
        return np.isin(edge_keys(ends), self.keys)

    def at(self, ends: Integers) -> Array:
        """The offsets of these edges."""
        keys = edge_keys(ends)
        rows = np.searchsorted(self.keys, keys)
        offsets = np.zeros((*keys.shape, self.offsets.shape[1]))
        found = np.append(self.keys, -1)[rows] == keys
        offsets[found] = self.offsets[rows[found]]
        return offsets

    def curved(self, simplices: Integers) -> np.ndarray:
        """Which of these simplices have a curved edge."""
        keys = self.keys[self.offsets.any(axis=1)]
        pairs = edges(simplices.shape[1])
        return np.any([np.isin(edge_keys(simplices[:, ends]), keys) for ends in pairs], axis=0)

    def points(self, vertices: Array, simplices: Integers, places: Array) -> Array:
        """The points with these barycentric coordinates in each simplex: (simplices, places, d)."""
        ends = edges(simplices.shape[1])
        bubbles = 4 * places[:, ends].prod(axis=2)
        return places @ vertices[simplices] + bubbles @ self.at(simplices[:, ends])

    def tangents(self, vertices: Array, simplices: Integers, places: Array) -> Array:
        """The derivatives along the edges from the first corner: (simplices, places, edges, d)."""
        unit = np.eye(simplices.shape[1])
        corners = vertices[simplices] - vertices[simplices[:, :1]]
        first, second = (ends := edges(len(unit))).T
        slopes = 4 * (unit[:, first] * places[:, None, second])
        slopes += 4 * (unit[:, second] * places[:, None, first])
        offsets = self.at(simplices[:, None, ends])
        return corners[:, None, 1:] + (slopes[:, 1:] - slopes[:, :1]) @ offsets

    def measures(self, vertices: Array, simplices: Integers) -> Array:
        """The length, area or volume of each simplex."""
        curved, measures = self.curved(simplices), np.empty(len(simplices))
        for chosen, degree in (~curved, 1), (curved, 3 if simplices.shape[1] == 4 else 9):
            rule = create_quadrature(ufc_simplex(simplices.shape[1] - 1), degree)
            places = np.column_stack([1 - rule.get_points().sum(axis=1), rule.get_points()])
            tangents = self.tangents(vertices, simplices[chosen], places)
            square = tangents.shape[2] == tangents.shape[3]
            scales = abs(np.linalg.det(tangents if square else tangents @ tangents.mT))
            measures[chosen] = (scales if square else np.sqrt(scales)) @ rule.get_weights()
        return measures

    def applied(self, mesh: MeshGeometry, cells: Integers) -> MeshGeometry:
        """The straight `mesh` with these edges curved. `cells`, with the halo, number vertices."""
        straight, space = mesh.coordinates, VectorFunctionSpace(mesh, "CG", 2)
        corners = straight.dat.data_ro_with_halos[straight.cell_node_map().values_with_halo]
        ends, coordinates = edges(cells.shape[1]), Function(space)
        middles = corners[:, ends].mean(axis=2) + self.at(cells[:, ends])
        dofs = space.finat_element.entity_dofs()
        order = [dofs[d][entity][0] for d in (0, 1) for entity in sorted(dofs[d])]
        nodes = space.cell_node_map().values_with_halo[:, order]
        coordinates.dat.data_wo_with_halos[nodes] = np.hstack([corners, middles])
        CellMaps(curved := Mesh(coordinates)).refuse_folds()
        return curved
