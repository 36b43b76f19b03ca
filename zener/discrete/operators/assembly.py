"""The matrices of bilinear forms in each cell by itself, in the basis of the cell's own arrays.

Cells of one shape and with the same coefficients are of one kind. One cell of each kind is
assembled, in batches.
"""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import ufl
from firedrake import Function, FunctionSpace
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl import Form
from ufl.classes import SpatialCoordinate

from zener.discrete.alike import Kinds, kinds_of, rounded
from zener.discrete.arrays import Array, Indices
from zener.discrete.basis import is_on_facets, node_places
from zener.discrete.cells import Cells, by_node
from zener.discrete.operators.blocks import Blocks
from zener.discrete.operators.kernel import CellKernel, discontinuous, inputs_of, one_cell
from zener.errors import InputError
from zener.mesh.parts import region_cells

Matrices = Mapping[Any, Array]  # of a batch of cells, by the keys of their forms

_BATCH_ENTRIES = 2**20  # of the largest matrix, over a batch
_LARGEST_MATRIX = 450_000  # entries; a kernel holds it on the stack, which is often 8 MB


class CellAssembler:
    """Each call takes the present values of the coefficients and the constants of `forms`.

    It serves the cells `cell`, by default all. They are straight, except for the forms whose keys
    are listed in `on_true_cells`.
    """

    def __init__(
        self,
        cells: Cells,
        forms: Mapping[Hashable, Form],
        cell: Indices | None = None,
        on_true_cells: Collection[Hashable] = (),
    ) -> None:
        self._cells, self.cell = cells, np.arange(cells.count) if cell is None else cell
        self._degrees = {key: cells.maps.degree if key in on_true_cells else 1 for key in forms}
        self._forms = {key: _on_every_cell(form, cells) for key, form in forms.items()}
        self._kernels: dict[Hashable, CellKernel] = {}
        self._largest = max(
            np.prod([cell_size(argument.function_space()) for argument in form.arguments()])
            for form in forms.values()
        )
        if self._largest > _LARGEST_MATRIX:
            raise InputError(
                f"at this degree a cell's matrix has {self._largest:,} entries, and the forms can "
                f"be assembled only up to {_LARGEST_MATRIX:,}; lower the degree"
            )

    def blocks(
        self,
        keys: Sequence[Hashable],
        derive: Callable[[Matrices], Sequence[Array]],
        cell: Indices | None = None,
        edges: Array | None = None,
    ) -> tuple[Kinds, list[Blocks]]:
        """What `derive` makes of the matrices of these forms, by cell. Collective.

        It also gets the straight volumes, under the key "volume". `edges` reshape the cells.
        """
        cells, forms = self._cells, {key: self._forms[key] for key in keys if key in self._forms}
        chosen = self.cell if cell is None else cell
        edges = cells.edges[chosen] if edges is None else edges
        functions = dict.fromkeys(f for form in forms.values() for f in form.coefficients())
        values = {function: _nodal_values(cells, function)[chosen] for function in functions}
        shapes = {1: np.pad(edges, ((0, 0), (1, 0), (0, 0)))}  # the nodes, by degree
        for degree in {self._degrees[key] for key in forms} - {1}:
            places = node_places(one_cell(cells.dimension, degree).coordinates.function_space())
            shapes[degree] = cells.maps.points(chosen, places) - cells.vertices[chosen, :1]
        kinds = kinds_of(*map(rounded, shapes.values()), *map(_varying, values.values()))

        count, found = len(kinds.examples), list[Array]()
        kernels = {key: self._kernel(key) for key in forms}
        size = 1 + _BATCH_ENTRIES // max([self._largest, *(k.entries for k in kernels.values())])
        for start in range(0, max(count, 1), size):
            part = kinds.examples[start : start + size]
            nodal = {function: every[part] for function, every in values.items()}
            assembled = {
                kernel: kernel(shapes[kernel.degree][part], nodal)
                for kernel in dict.fromkeys(kernels.values())
            }
            matrices: dict[Any, Array] = {key: assembled[kernels[key]] for key in forms}
            derived = derive(matrices | {"volume": cells.volumes_of(edges[part])[:, None, None]})
            found = found or [np.empty((count, *matrix.shape[:0:-1])) for matrix in derived]
            for columns, matrix in zip(found, derived, strict=True):
                columns[start : start + len(part)] = matrix.mT
        return kinds, [Blocks(columns, kinds.of_row) for columns in found]

    def matrix(
        self, key: Hashable, cell: Indices | None = None, *, per_volume: bool = False
    ) -> Blocks:
        """That of one form. Collective."""

        def scaled(matrices: Matrices) -> list[Array]:
            return [matrices[key] / (matrices["volume"] if per_volume else 1)]

        return self.blocks([key], scaled, cell)[1][0]

    def _kernel(self, key: Hashable) -> CellKernel:
        """Forms that are equal share one."""
        form, degree = self._forms[key], self._degrees[key]
        identity = form.signature(), degree, *map(id, inputs_of(form))
        if identity not in self._kernels:
            self._kernels[identity] = CellKernel(form, degree)
        return self._kernels[identity]


def _on_every_cell(form: Form, cells: Cells) -> Form:
    """With the position, and any region that a measure is limited to, as coefficients."""
    integrals, mesh = [], cells.mesh
    on_facets = any(is_on_facets(argument.function_space()) for argument in form.arguments())
    for integral in form.integrals():
        if integral.integral_type() not in ("cell", "exterior_facet")[: 1 + on_facets]:
            raise InputError("a term of the equations must be an integral over the cells, by dx")
        integrand = ufl.replace(integral.integrand(), {SpatialCoordinate(mesh): mesh.coordinates})
        if integral.subdomain_id() != "everywhere":
            inside = region_cells(mesh, integral.subdomain_id()).astype(float)
            integrand *= cells.function(FunctionSpace(mesh, "DG", 0), inside)
        integrals.append(integral.reconstruct(integrand, subdomain_id="everywhere"))
    return Form(integrals)


def _nodal_values(cells: Cells, function: Function) -> Array:
    """(cells, nodes, components), in the order of our vertices. Collective."""
    if function.ufl_element() != (element := discontinuous(function)):
        function = Function(FunctionSpace(cells.mesh, element)).interpolate(function)
    return by_node(function)[cells.nodes(function.function_space())]


def _varying(nodal: Array) -> Array:
    """The values that are not the same in all cells, as columns."""
    columns = nodal.reshape(len(nodal), nodal.shape[1] * nodal.shape[2])
    return columns[:, (columns != columns[:1]).any(axis=0)]


def cell_size(space: Space) -> int:
    """How many coefficients a function has in one cell."""
    return space.cell_node_map().arity * space.block_size
