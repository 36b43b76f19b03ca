"""Exodus II files, as Cubit writes them.

meshio reads neither side sets nor the numbers and names of blocks. It also needs the netCDF4
package, which brings a second HDF5 library into a process that has PETSc's.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import netcdf_file

from zener.errors import InputError
from zener.mesh import contents as shapes
from zener.mesh.contents import ALL, Block, Contents, Integers, rows_by_value, warn_left_out
from zener.mesh.formats.files import PARTITIONED, check_count, text_of

_SHAPES = {
    **dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD"), shapes.LINE),
    **dict.fromkeys(("QUA", "SHE"), shapes.QUADRILATERAL),
    "TRI": shapes.TRIANGLE,
    "TET": shapes.TETRAHEDRON,
    "PYR": shapes.PYRAMID,
    "WED": shapes.PRISM,
    "HEX": shapes.HEXAHEDRON,
}
# Exodus numbers the sides of a solid first, and then its ends, with which `Shape.faces` begins.
_ENDS = {shapes.TETRAHEDRON: 1, shapes.PYRAMID: 1, shapes.PRISM: 2, shapes.HEXAHEDRON: 2}


def read(path: Path) -> Contents:
    """Blocks, side sets and node sets become the sets."""
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            return _contents(file)
    data = path.read_bytes()
    if data.startswith(b"CDF\5"):
        raise InputError("it is netCDF of kind CDF-5; convert it with `nccopy -k netCDF-4`")
    if not data.startswith(b"CDF"):
        raise InputError("it is not an Exodus file, which is netCDF or HDF5")
    with netcdf_file(BytesIO(data)) as file:
        return _contents(file.variables)


def _contents(file: Mapping[str, Any]) -> Contents:
    if "n_comm_ids" in file:
        raise InputError(PARTITIONED)
    if "coord" in file:
        points = _values(file["coord"]).T
    else:
        points = np.column_stack([_values(file[f"coord{x}"]) for x in "xyz" if f"coord{x}" in file])
    contents = Contents(np.arange(1, len(points) + 1), points.astype(float), [])
    blocks = list(_blocks(file, points.shape[1]))
    d = max((block.shape.dimension for block, *_ in blocks), default=0)
    side_sets = {}
    for position, number, name in _sets(file, "ss", "elem_ss"):
        side_sets[number] = [
            _values(file[f"{v}_ss{position}"]).astype(int) for v in ("elem", "side")
        ]
        contents.names |= {(d - 1, number): name} if name else {}
    for block, first, number, name in blocks:
        contents.blocks.append(block)
        if block.shape.dimension == d > 1 and side_sets:
            contents.blocks += _sides(block, first, side_sets, in_space=points.shape[1] == 3)
        if block.shape.dimension < d and number in side_sets:
            block.sets = [(name or f"block {number}", ALL)]
        else:
            block.sets = [(number, ALL)]
            contents.names |= {(block.shape.dimension, number): name} if name else {}
        # Cubit calls the cells of any flat mesh shells.
        structural = block.shape.dimension < d and re.search("SHELL|BAR|BEAM|TRUSS", block.kind)
        block.kind = f"{block.kind} elements" if structural else ""
    for position, number, name in _sets(file, "ns", "node_ns"):
        contents.node_sets.append((number, name, _values(file[f"node_ns{position}"]).astype(int)))
    return contents


def _blocks(file: Mapping[str, Any], coordinates: int) -> Iterator[tuple[Block, int, int, str]]:
    """Each with the number of its first element, and its own number and name."""
    first = 1
    for position, number, name in _sets(file, "eb", "connect"):
        variable = file[f"connect{position}"]
        label = variable.attrs["elem_type"] if hasattr(variable, "attrs") else variable.elem_type
        label = (label.decode() if isinstance(label, bytes) else label).upper()
        if label.startswith(("NSIDED", "NFACED")):
            raise InputError("it has polygons or polyhedra; mesh it again without them")
        nodes, shape = _values(variable).astype(np.int64), _SHAPES.get(label[:3])
        if label.startswith("SHELL") and nodes.shape[1] < 4:
            shape = shapes.TRIANGLE if coordinates == nodes.shape[1] == 3 else shapes.LINE
        if shape:
            yield Block(shape, nodes, kind=label), first, number, name
        else:
            warn_left_out(Counter({f"{label} elements": len(nodes)}))
        first += len(nodes)


def _values(variable: Any) -> np.ndarray:
    check_count(max(variable.shape[0], math.prod(variable.shape) // 27))
    return np.asarray(variable[:])


def _sets(file: Mapping[str, Any], kind: str, members: str) -> Iterator[tuple[int, int, str]]:
    """The position, number and name of each set that is not empty."""
    if f"{kind}_prop1" in file:
        numbers = _values(file[f"{kind}_prop1"]).tolist()
    else:
        numbers = range(1, 1 + sum(name.startswith(members) for name in file))
    names = _values(file[f"{kind}_names"]) if f"{kind}_names" in file else None
    for position, number in enumerate(numbers, 1):
        if f"{members}{position}" in file:
            yield position, number, "" if names is None else text_of(names[position - 1])


def _sides(
    block: Block, first: int, side_sets: Mapping[int, list[Integers]], *, in_space: bool
) -> Iterator[Block]:
    """The faces of this block in each side set. Its elements are numbered from `first`."""
    mine = {}
    for number, (elements, sides) in side_sets.items():
        here = (first <= elements) & (elements < first + len(block.nodes))
        mine[number] = elements[here] - first, sides[here]
    count, used = len(block.shape.faces), np.concatenate([sides for _, sides in mine.values()])
    faces: list[int | None] = [(n + _ENDS.get(block.shape, 0)) % count for n in range(count)]
    # Sides 1 and 2 of a shell are its front and back. Writers differ on what is a shell.
    shell = "SHELL" in block.kind
    clues = (
        (used > count).any(),
        shell and in_space,
        (used > 2).all() and (shell or (count == 3 and in_space)),
    )
    if block.shape.dimension == 2 and any(clues):
        faces = [None, None, *faces]
    for number, (rows, sides) in mine.items():
        for side, chosen in rows_by_value(sides).items():
            if not 1 <= side <= len(faces):
                raise InputError(f"side set {number} has side {side} of {block.shape.name}")
            if (face := faces[side - 1]) is not None:
                yield block.face(face, rows[chosen], number)
