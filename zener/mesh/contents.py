"""What a mesh file holds, whatever its format: nodes, blocks of elements, and their sets."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from zener.mesh.arrays import Array, Indices, Integers

Key: TypeAlias = int | str  # identifies a set: its number, or else its name
Rows: TypeAlias = Indices | slice
NodeSet: TypeAlias = tuple[int | None, str, Integers]  # a number, a name, and the members

ALL = slice(None)
LARGEST_FILE = 2 * 1024**3
MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Shape:
    """A kind of element. Its faces all have the same orientation, and are in Abaqus's order."""

    name: str
    dimension: int
    corners: int
    faces: tuple[tuple[int, ...], ...] = ()


POINT = Shape("points", 0, 1)
LINE = Shape("lines", 1, 2)
TRIANGLE = Shape("triangles", 2, 3, ((0, 1), (1, 2), (2, 0)))
QUADRILATERAL = Shape("quadrilaterals", 2, 4, ((0, 1), (1, 2), (2, 3), (3, 0)))
TETRAHEDRON = Shape("tetrahedra", 3, 4, ((0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)))
PYRAMID = Shape("pyramids", 3, 5, ((0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)))
PRISM = Shape("prisms", 3, 6, ((0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)))
_BOX_FACES = (0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)
HEXAHEDRON = Shape("hexahedra", 3, 8, _BOX_FACES)
# Exodus and XDMF begin the names of their elements with these letters.
BY_PREFIX = {"edg": LINE, "tri": TRIANGLE, "qua": QUADRILATERAL}
BY_PREFIX |= {"tet": TETRAHEDRON, "pyr": PYRAMID, "wed": PRISM, "hex": HEXAHEDRON}


@dataclass
class Block:
    """Elements of one shape, as rows of node tags with the corners first, and their sets."""

    shape: Shape
    nodes: Integers
    sets: list[tuple[Key, Rows]] = field(default_factory=list)
    kind: str = ""  # the element formulation, such as "shells", if the file states one

    @property
    def corners(self) -> Integers:
        """The tags of the corners alone."""
        return self.nodes[:, : self.shape.corners]

    def face(self, number: int, rows: Rows, key: Key) -> "Block":
        """The face with this number of the elements in `rows`, as a block in the set `key`."""
        corners = self.shape.faces[number]
        shape = (LINE, TRIANGLE, QUADRILATERAL)[len(corners) - 2]
        return Block(shape, self.nodes[rows][:, corners], [(key, ALL)])


@dataclass
class Contents:
    """Nodes by tag, elements, sets of nodes, and the name of each (dimension, number) of a set."""

    tags: Integers
    points: Array
    blocks: list[Block]
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    node_sets: list[NodeSet] = field(default_factory=list)
    repeats_cells: bool = False  # whether the format lists a cell once for each of its sets
    omits_cells: bool = False  # whether it leaves out the cells that are in no set, as Gmsh does
    thickness: float | None = None  # of a 2D mesh, if the file states one

    @property
    def dimension(self) -> int:
        """The highest dimension of its elements."""
        return max((block.shape.dimension for block in self.blocks if len(block.nodes)), default=0)

    @property
    def cell_blocks(self) -> list[Block]:
        """The blocks of the highest dimension."""
        dimension = self.dimension
        return [block for block in self.blocks if block.shape.dimension == dimension]

    def names_of(self, dimension: int) -> dict[int, str]:
        """The name of each numbered set of elements of this dimension that has one."""
        return {number: name for (d, number), name in self.names.items() if d == dimension}


def rows_by_value(values: NDArray[np.integer]) -> dict[int, Indices]:
    """The positions at which each distinct value occurs."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts)[1:], strict=True))


def warn_left_out(counts: Mapping[str, int]) -> None:
    """Warn of the elements and constraints that are no part of a solid mesh, if there are any."""
    if listing := ", ".join(f"{count:,} {name}" for name, count in counts.items() if count):
        warnings.warn(f"zener leaves out its {listing}, which may change the answer", stacklevel=2)
