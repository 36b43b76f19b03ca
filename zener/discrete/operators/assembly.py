"""The matrices of bilinear forms in each cell by itself, in the basis of the cell's own arrays.

The forms are written on the problem's mesh, and are moved to a small mesh whose cells do not touch.
That mesh takes the shapes and the coefficients of a batch of cells at a time, one of each kind.
"""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import ufl
from firedrake import (
    COMM_SELF,
    Argument,
    Function,
    FunctionSpace,
    Mesh,
    MeshGeometry,
    TensorFunctionSpace,
    VectorFunctionSpace,
)
from firedrake.assemble import get_assembler
from firedrake.functionspaceimpl import WithGeometry as Space
from ufl import Form
from ufl.algorithms import extract_type
from ufl.classes import GeometricQuantity, SpatialCoordinate
from ufl.core.expr import Expr

from zener.discrete.alike import Kinds, kinds_of, rounded
from zener.discrete.arrays import Array, Indices
from zener.discrete.basis import degree_of, is_on_facets, node_places, to_nodes
from zener.discrete.cells import Cells, by_node
from zener.discrete.operators.blocks import Blocks
from zener.errors import InputError
from zener.mesh.parts import region_cells
from zener.mesh.triangulation import Triangulation, distribute

Matrices = Mapping[Any, Array]  # of a batch of cells, by the keys of their forms

SHORT_KERNELS = {"unroll_indexsum": 0}  # loops over components halve the time to compile
_BATCH_ENTRIES = 2**19  # of the largest matrix, over a batch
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
        self._batches: dict[tuple[int, int], _Batch] = {}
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
            places = node_places(_coordinate_space(cells.mesh, degree))
            shapes[degree] = cells.maps.points(chosen, places) - cells.vertices[chosen, :1]
        kinds = kinds_of(*map(rounded, shapes.values()), *map(_varying, values.values()))

        count, found = len(kinds.examples), list[Array]()
        size = self._batch_size(count)
        for start in range(0, max(count, 1), size):
            part, matrices = kinds.examples[start : start + size], dict[Any, Array]()
            for degree, nodes in shapes.items():
                batch = self._batch(size, degree)
                batch.take(nodes[part], {f: nodal[part] for f, nodal in values.items()})
                own = {key: form for key, form in forms.items() if self._degrees[key] == degree}
                matrices |= {key: matrix[: len(part)] for key, matrix in batch.matrices(own)}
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

    def _batch_size(self, count: int) -> int:
        size = 8
        while size < count and 4 * size * self._largest <= _BATCH_ENTRIES:
            size *= 4
        return size

    def _batch(self, size: int, degree: int) -> "_Batch":
        if (size, degree) not in self._batches:
            self._batches[size, degree] = _Batch(
                separate_cells(self._cells.dimension, size, degree)
            )
        return self._batches[size, degree]


class _Batch:
    """Copies of the forms and of their coefficients, on cells that do not touch."""

    def __init__(self, mesh: MeshGeometry) -> None:
        self._mesh = mesh
        self._copies: dict[Function, Function] = {}
        self._assemblers: dict[Hashable, tuple[Any, Any]] = {}  # each with its matrix

    def take(self, nodes: Array, values: Mapping[Function, Array]) -> None:
        """Give the first cells these coordinates and values. The others keep what they had."""
        _write(self._mesh.coordinates, nodes)
        for function, nodal in values.items():
            _write(self._copy(function), nodal)

    def matrices(self, forms: Mapping[Hashable, Form]) -> Iterator[tuple[Hashable, Array]]:
        """Forms that are equal are assembled once."""
        found: dict[Hashable, Array] = {}
        for key, form in forms.items():
            identity = form.signature(), *map(id, (*form.coefficients(), *form.constants()))
            if identity not in found:
                if identity not in self._assemblers:
                    assembler = get_assembler(
                        self._move(form), form_compiler_parameters=SHORT_KERNELS, mat_type="aij"
                    )
                    self._assemblers[identity] = assembler, assembler.allocate()
                assembler, matrix = self._assemblers[identity]
                assembler.assemble(tensor=matrix)
                spaces = [argument.function_space() for argument in matrix.arguments()]
                found[identity] = _by_cell(matrix.petscmat.getValuesCSR()[2], *spaces)
            yield key, found[identity]

    def _copy(self, function: Function) -> Function:
        if function not in self._copies:
            self._copies[function] = Function(_discontinuous(function, self._mesh))
        return self._copies[function]

    def _move(self, form: Form) -> Form:
        mesh = self._mesh
        new: dict[Expr, Expr] = {function: self._copy(function) for function in form.coefficients()}
        for argument in form.arguments():
            space = FunctionSpace(mesh, argument.ufl_element())
            new[argument] = Argument(space, argument.number())
        new |= {part: type(part)(mesh) for part in extract_type(form, GeometricQuantity)}
        return Form(
            [
                integral.reconstruct(ufl.replace(integral.integrand(), new), domain=mesh)
                for integral in form.integrals()
            ]
        )


@cache
def separate_cells(d: int, count: int, degree: int = 1) -> MeshGeometry:
    """A mesh of one rank whose cells do not touch. Whoever uses it first gives it coordinates."""
    vertices = np.tile(np.eye(d + 1, d, -1), (count, 1))
    cells = np.arange(len(vertices)).reshape(count, d + 1)
    mesh = distribute(Triangulation(vertices, cells), COMM_SELF)
    if degree == 1:
        return mesh
    return Mesh(Function(_coordinate_space(mesh, degree)).interpolate(mesh.coordinates))


def _coordinate_space(mesh: MeshGeometry, degree: int) -> Space:
    return VectorFunctionSpace(mesh, "DG", degree)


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


def _discontinuous(function: Function, mesh: MeshGeometry) -> Space:
    """The space of discontinuous polynomials on `mesh` that can hold a function."""
    degree, shape = degree_of(function.function_space()), function.ufl_shape
    if len(shape) > 1:
        return TensorFunctionSpace(mesh, "DG", degree, shape=shape)
    if shape:
        return VectorFunctionSpace(mesh, "DG", degree, dim=shape[0])
    return FunctionSpace(mesh, "DG", degree)


def _nodal_values(cells: Cells, function: Function) -> Array:
    """(cells, nodes, components), in the order of our vertices. Collective."""
    space = _discontinuous(function, cells.mesh)
    if function.function_space() != space:
        function = Function(space).interpolate(function)
    return by_node(function)[cells.nodes(space)]


def _varying(nodal: Array) -> Array:
    """The values that are not the same in all cells, as columns."""
    columns = nodal.reshape(len(nodal), nodal.shape[1] * nodal.shape[2])
    return columns[:, (columns != columns[:1]).any(axis=0)]


def _write(function: Function, nodal: Array) -> None:
    nodes = function.cell_node_map().values[: len(nodal)]
    function.dat.data.reshape(-1, nodal.shape[-1])[nodes] = nodal


def cell_size(space: Space) -> int:
    """How many coefficients a function has in one cell."""
    return space.cell_node_map().arity * space.block_size


def _by_cell(entries: Array, test: Space, trial: Space) -> Array:
    """The blocks of a sparse matrix, whose rows each hold one cell's columns, sorted."""
    nodes, order = test.cell_node_map().values, trial.cell_node_map().values.argsort()
    blocks = entries.reshape(-1, test.block_size, order.shape[1], trial.block_size)[nodes]
    rows = _to_nodes(test, 1).T @ blocks.reshape(*nodes.shape, -1)
    columns = _to_nodes(trial, trial.block_size).reshape(order.shape[1], -1)[order]
    size = cell_size(trial)
    return rows.reshape(len(nodes), -1, size) @ columns.reshape(-1, size, size)


@cache
def _to_nodes(space: Space, components: int) -> Array:
    return np.kron(to_nodes(space), np.eye(components)).astype(float)
