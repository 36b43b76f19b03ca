"""The springs on a boundary, all together."""

import warnings
from collections.abc import Sequence

import numpy as np
import ufl
from firedrake import MeshGeometry
from ufl.core.expr import Expr

from zener import formulation
from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.boundary_facets import BoundaryFacets
from zener.discrete.layer import Layer
from zener.discrete.level import Level
from zener.discrete.supports import apply, apply_on
from zener.errors import InputError
from zener.mesh.cover import jump_inside
from zener.mesh.fields import Fields, Simplices
from zener.mesh.geometry import spelled
from zener.mesh.maps import lattice
from zener.mesh.parts import boundary_facets, total
from zener.model.conditions import Spring, describe
from zener.model.expressions import as_expression


class Foundation:
    """`formulation.foundation` as `matrices` K, on those `facets` of the boundary that have any."""

    def __init__(
        self, boundary: BoundaryFacets, springs: Sequence[tuple[Spring, Mask]], layer: Layer
    ) -> None:
        mesh, (count, nodes, d) = boundary.spaces.mesh, boundary.shape
        with_spring = sum((chosen for _, chosen in springs), np.zeros(count, bool))
        matrices = np.zeros((with_spring.sum(), nodes * d, nodes * d))
        for spring, chosen in springs:
            if total(mesh, chosen & layer.inside[boundary.cell]):
                raise InputError(f"{describe(spring)} must end before the matched layer")
            stiffness = formulation.foundation_stiffness(_checked_stiffness(spring, mesh), mesh)
            if not isinstance(stiffness, ufl.classes.Zero):
                arguments = stiffness, boundary.trial, boundary.test, boundary.measure("ds")
                form = formulation.foundation(*arguments)
                matrices[chosen[with_spring]] += boundary.matrices(form, chosen)
        stiff = matrices.any(axis=(1, 2))
        self.facets: Indices = np.flatnonzero(with_spring)[stiff]
        self.matrices: Array = matrices[stiff]

    @property
    def held(self) -> Array:
        """Columns of length 1 that span the motions which each facet resists, however weakly."""
        lengths = np.linalg.norm(self.matrices, axis=1, keepdims=True)
        return self.matrices / np.where(lengths, lengths, 1)

    def resistance(self, facet_displacement: Array) -> Array:
        """K λ: the moments of the traction that the springs take."""
        return apply_on(self.facets, self.matrices, facet_displacement)

    def load(self, level: Level) -> Array:
        """σ n + K λ: what the loads, supports and dashpots exert on solid and springs together."""
        return level.facet_traction + self.resistance(level.facet_displacement)

    def products(self, levels: Sequence[Level]) -> Array:
        """<K λ_i, λ_j> on this rank, which for i = j is twice the energy of the springs."""
        moved = np.array([level.facet_displacement[self.facets] for level in levels])
        forces = np.array([apply(self.matrices, displacement) for displacement in moved])
        return np.einsum("ifad,jfad->ij", forces, moved)


def _checked_stiffness(spring: Spring, mesh: MeshGeometry) -> Expr:
    """A scalar or a vector that is nowhere negative on the spring's facets. Collective."""
    name, given, d = describe(spring), spring.stiffness, mesh.geometric_dimension
    if callable(given) and not isinstance(given, Expr):
        raise InputError(f"{name} cannot vary in time")
    vector = isinstance(given, list | tuple) or getattr(given, "ufl_shape", None) or np.ndim(given)
    stiffness = as_expression(name, given, (d,) if vector else ())
    facets = Simplices(mesh, boundary_facets(mesh, spring.on))
    fields = Fields(facets, [*stiffness] if vector else [stiffness])
    every = np.arange(len(facets.cell))
    points = (0.99 * lattice(d - 1, 8) + 0.01 / d) @ facets.corners
    for part in fields.parts:
        values = fields.at(part, points, every)
        least = -1e-12 * mesh.comm.allreduce(np.nan_to_num(values).max(initial=0), max)
        if faults := mesh.comm.allreduce(points[~np.isfinite(values) | (values < least)].tolist()):
            place = spelled(min(faults))
            raise InputError(f"{name} must be finite and not negative, but is not so near {place}")
        if jump_inside(facets, every >= 0, part):
            message = f"{name} jumps inside facets, where it is only sampled; put mesh lines there"
            warnings.warn(message, stacklevel=2)
    return stiffness
