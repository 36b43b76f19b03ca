"""The polynomials in which a cell's fields are held.

They are orthonormal in the mean over any cell, and ordered by degree: the first is 1, and P_(k-1)
comes before the rest of P_k. So a mass matrix is a volume, and a projection drops coefficients.
"""

import math
from functools import cache

import numpy as np
from FIAT import FiniteElement, ufc_simplex
from FIAT.expansions import ExpansionSet
from FIAT.quadrature_schemes import create_quadrature
from firedrake.functionspaceimpl import WithGeometry as Space

from zener.discrete.arrays import Array

_to_nodes: dict[object, Array] = {}  # by element, since a cache by space would keep every mesh


def mode_count(dimension: int, degree: int) -> int:
    """The dimension of P_k."""
    return math.comb(degree + dimension, dimension)


@cache
def mean_rule(dimension: int, degree: int) -> tuple[Array, Array]:
    """Barycentric points, and weights that give the mean of a polynomial of this degree."""
    rule = create_quadrature(ufc_simplex(dimension), max(degree, 1))
    weights = np.array(rule.get_weights())
    return _barycentric(np.array(rule.get_points())), weights / weights.sum()


def modes(degree: int, places: Array, along: int | None = None) -> Array:
    """The basis at barycentric places, or its derivative along a reference axis: (modes, ...)."""
    d = places.shape[-1] - 1
    points = places.reshape(-1, d + 1)[:, 1:]
    if not len(points):
        return np.empty((mode_count(d, degree), *places.shape[:-1]))
    expansions, norms = _expansions(d, degree)
    if along is None:
        values = expansions.tabulate(degree, points)
    else:
        values = np.asarray(expansions.tabulate_jet(degree, points, 1)[1])[..., along]
    return (values / norms[:, None]).reshape(-1, *places.shape[:-1])


def divergence_matrices(dimension: int, degree: int) -> Array:
    """The coefficients in P_(k-1) of each reference derivative of P_k: (d, low modes, modes)."""
    places, weights = mean_rule(dimension, 2 * degree)
    low = modes(degree - 1, places) * weights
    return np.array([low @ modes(degree, places, axis).T for axis in range(dimension)])


def trace_matrices(facet_space: Space, degree: int) -> Array:
    """The basis at the nodes of each facet: (facets, nodes, modes)."""
    places = np.maximum(node_places(facet_space), 0)
    return modes(degree, places).T.reshape(
        places.shape[1], -1, mode_count(places.shape[1] - 1, degree)
    )


def facet_mass(facet_space: Space) -> Array:
    """The mass matrix of the nodes of a facet of area 1."""
    elements = scalar_element(facet_space).dg_elements
    element = elements[max(elements)]
    places, weights = mean_rule(max(elements), 2 * element.degree())
    [values] = element.tabulate(0, places[:, 1:]).values()
    return (values * weights) @ values.T


def to_nodes(space: Space) -> Array:
    """The matrix from our arrays to the values at the nodes, which on facets they hold already."""
    if is_on_facets(space):
        return np.eye(space.cell_node_map().arity)
    if (element := space.ufl_element()) not in _to_nodes:
        _to_nodes[element] = modes(scalar_element(space).degree(), node_places(space)).T
    return _to_nodes[element]


def node_places(space: Space) -> Array:
    """Barycentric coordinates of the nodes, with a mark on the vertex that a facet node faces."""
    element = scalar_element(space)
    points = np.array([next(iter(node.get_point_dict())) for node in element.dual_basis()])
    places = _barycentric(points)
    for facet, nodes in element.entity_dofs()[points.shape[1] - 1].items():
        places[nodes, facet] -= 1
    return places


def degree_of(space: Space) -> int:
    """The highest degree of its polynomials."""
    return space.ufl_element().embedded_superdegree


def is_on_facets(space: Space) -> bool:
    """Whether its functions live on the facets alone."""
    return space.ufl_element().family() == "HDiv Trace"


def scalar_element(space: Space) -> FiniteElement:
    """The FIAT element of one component of a vector or tensor space."""
    return space.finat_element.fiat_equivalent


def _barycentric(points: Array) -> Array:
    return np.column_stack([1 - points.sum(axis=1), points])


@cache
def _expansions(dimension: int, degree: int) -> tuple[ExpansionSet, Array]:
    """Dubiner's orthogonal polynomials, and their norms."""
    expansions, (places, weights) = (
        ExpansionSet(ufc_simplex(dimension)),
        mean_rule(dimension, 2 * degree),
    )
    return expansions, np.sqrt(expansions.tabulate(degree, places[:, 1:]) ** 2 @ weights)
