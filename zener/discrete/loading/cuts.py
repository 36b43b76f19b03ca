"""Loads that jump or bend inside cells or facets, where the usual quadrature misses their size."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from firedrake import Function
from firedrake.assemble import OneFormAssembler, get_assembler
from tsfc.ufl_utils import extract_firedrake_constants
from ufl import Form
from ufl.algorithms import extract_coefficients
from ufl.core.expr import Expr

from zener.discrete.arrays import Array, summed
from zener.discrete.basis import degree_of, mean_rule, modes, node_places
from zener.discrete.cells import by_node
from zener.mesh.cover import Cover
from zener.mesh.fields import Fields, Simplices, barycentric
from zener.mesh.parts import exterior_facets
from zener.mesh.pieces import Pieces, cut, switches

_BATCH = 4096  # pieces at a time, which bounds the memory that their points take


class CutLoad:
    """The moments of `term(value)` in the cells or the exterior facets that `value` or `cover` cut.

    There the value is projected on the test functions piece by piece, and `term` takes the result.
    """

    def __init__(self, term: Callable[[Expr], Form], value: Expr, cover: Cover | None) -> None:
        self._term, self._value, form = term, value, term(value)
        self._space = form.arguments()[0].function_space()
        mesh, self._degree = self._space.mesh(), degree_of(self._space)
        facets = None if form.integrals()[0].integral_type() == "cell" else exterior_facets(mesh)
        simplices = cover.simplices if cover else Simplices(mesh, facets)
        self._levels = Fields(simplices, [*switches(value).values()])
        self._pieces = whole = Pieces.whole(simplices)
        if cover:
            inside = cover.inside.only(cover.partial[cover.inside.simplex])
            self._pieces = Pieces.joined([whole.only(~cover.partial), inside])
        self._moving = self._levels.parts
        if not any(extract_firedrake_constants(x) or extract_coefficients(x) for x in self._moving):
            self._pieces, self._moving = cut(self._pieces, self._levels, self._moving), []
        d, places = mesh.geometric_dimension, node_places(self._space)
        if facets is not None:
            places = places[: len(places) // (d + 1), 1:]
        self._to_nodes = modes(self._degree, places).T
        own = simplices.side[:, None] * len(places) + np.arange(len(places))
        self._nodes = self._space.cell_node_map().values[simplices.cell[:, None], own]

    def correct(self, moments: Array) -> Array:
        """`moments` by node, with those of the cut cells or facets replaced. Collective."""
        simplices = self._levels.simplices
        self._levels.update()
        pieces = cut(self._pieces, self._levels, self._moving)
        chosen = np.unique(pieces.simplex[pieces.sizes < simplices.sizes[pieces.simplex]])
        if not simplices.mesh.comm.allreduce(len(chosen)):
            return moments
        pieces = pieces.only(np.isin(pieces.simplex, chosen))
        fields, projection, assembler = self._tools
        fields.update()
        places, weights = mean_rule(pieces.corners.shape[1] - 1, 2 * self._degree + 4)
        means = np.zeros((len(chosen), len(self._to_nodes), len(fields.parts)))
        for first in range(0, len(pieces.sizes), _BATCH):
            some = pieces.only(slice(first, first + _BATCH))
            points, share = some.points(places), some.sizes / simplices.sizes[some.simplex]
            values = np.stack([fields.at(part, points, some.simplex) for part in fields.parts], 2)
            basis = modes(self._degree, barycentric(simplices.corners[some.simplex], points))
            each = (basis * weights * share[:, None]).swapaxes(0, 1) @ values
            means += summed(np.searchsorted(chosen, some.simplex), each, len(chosen))
        nodes, moments = self._nodes[chosen], moments.copy()
        projection.dat.data_wo.reshape(-1, len(fields.parts))[nodes] = self._to_nodes @ means
        moments[nodes] = by_node(assembler.assemble())[nodes]
        return moments

    @cached_property
    def _tools(self) -> tuple[Fields, Function, OneFormAssembler]:
        """Made when something is first cut, so that a jump along mesh lines compiles nothing."""
        projection = Function(self._space)
        fields = Fields(self._levels.simplices, [*self._value])
        return fields, projection, get_assembler(self._term(projection))
