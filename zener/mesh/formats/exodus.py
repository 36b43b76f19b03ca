"""Exodus II files, as Cubit writes them.

meshio reads neither side sets nor the numbers and names of blocks. It also needs the netCDF4
package, which brings a second HDF5 library into a process that has PETSc's.
"""

import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any, TypeAlias

import h5py
import numpy as np
from scipy.io import netcdf_file

from zener.errors import InputError
from zener.mesh import contents as shapes
from zener.mesh.arrays import Integers
from zener.mesh.contents import ALL, Block, Contents, rows_by_value, warn_left_out
from zener.mesh.formats.files import PARTITIONED, check_count, text_of

_SHAPES = shapes.BY_PREFIX | dict.fromkeys(("bar", "bea", "tru", "rod"), shapes.LINE)
_SHAPES["she"] = shapes.QUADRILATERAL
# Exodus numbers the sides of a solid first, and then its ends, with which `Shape.faces` begins.
_ENDS = {shapes.TETRAHEDRON: 1, shapes.PYRAMID: 1, shapes.PRISM: 2, shapes.HEXAHEDRON: 2}
_UNREAD = {"els_prop1": "element sets", "fs_prop1": "face sets", "es_prop1": "edge sets"}

_Members: TypeAlias = list[tuple[int, int, Integers]]  # a side set, a side, and rows of a block
_BlockMembers: TypeAlias = list[tuple[Block, _Members]]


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
    if any(name.startswith("ebepecnt") for name in file):  # the size of each such element
        raise InputError("it has polygons or polyhedra; mesh it again without them")
    if "coord" in file:
        points = _values(file["coord"]).T
    else:
        points = np.column_stack([_values(file[f"coord{x}"]) for x in "xyz" if f"coord{x}" in file])
    contents = Contents(np.arange(1, len(points) + 1), points.astype(float), [])
    blocks = list(_blocks(file, points.shape[1]))
    d = max((block.shape.dimension for block, *_ in blocks), default=0)
    side_sets = {}
    for position, number, name in _sets(file, "ss", "elem_ss"):
        elements, sides = (_values(file[f"{v}_ss{position}"]).astype(int) for v in ("elem", "side"))
        side_sets[number] = elements, sides
        contents.names |= {(d - 1, number): name} if name else {}
    members = [_members(block, first, side_sets) for block, first, *_ in blocks]
    flat = [(block, mine) for (block, *_), mine in zip(blocks, members, strict=True) if d == 2]
    by_cubit = "qa_records" in file and b"CUBIT" in _values(file["qa_records"]).tobytes().upper()
    shells = _shells(flat, in_space=points.shape[1] == 3, by_cubit=by_cubit)
    unread = Counter({what: len(file[key][:]) for key, what in _UNREAD.items() if key in file})
    for (block, _, number, name), mine in zip(blocks, members, strict=True):
        contents.blocks.append(block)
        if block.shape.dimension == d > 1:
            contents.blocks += _sides(block, mine, shell=block.kind in shells)
        else:
            unread["sides of elements that are no cells"] += sum(len(rows) for *_, rows in mine)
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
    warn_left_out(unread)
    return contents


def _blocks(file: Mapping[str, Any], coordinates: int) -> Iterator[tuple[Block, int, int, str]]:
    """Yield each block, the number of its first element, and its own number and name."""
    first = 1
    for position, number, name in _sets(file, "eb", "connect"):
        variable = file[f"connect{position}"]
        label = variable.attrs["elem_type"] if hasattr(variable, "attrs") else variable.elem_type
        label = (label.decode() if isinstance(label, bytes) else label).upper()
        nodes, shape = _values(variable).astype(np.int64), _SHAPES.get(label[:3].lower())
        if label.startswith("SHELL") and nodes.shape[1] < 4:
            shape = shapes.TRIANGLE if coordinates == nodes.shape[1] == 3 else shapes.LINE
        if shape:
            yield Block(shape, nodes, kind=label), first, number, name
        else:
            warn_left_out({f"{label} elements": len(nodes)})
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


def _members(block: Block, first: int, side_sets: dict[int, tuple[Integers, Integers]]) -> _Members:
    """The sides of this block in each side set. Its elements are numbered from `first`."""
    found = []
    for number, (elements, sides) in side_sets.items():
        here = (first <= elements) & (elements < first + len(block.nodes))
        for side, chosen in rows_by_value(sides[here]).items():
            found.append((number, side, elements[here][chosen] - first))
    return found


def _sides(block: Block, members: _Members, *, shell: bool) -> Iterator[Block]:
    """The facets in side sets. Sides 1 and 2 of a shell are its front and back, and are skipped."""
    count = len(block.shape.faces)
    for number, side, rows in members:
        if not 1 <= side <= count + 2 * shell:
            raise InputError(f"side set {number} has side {side} of {block.shape.name}")
        if side > 2 * shell:
            face = (side - 1 - 2 * shell + _ENDS.get(block.shape, 0)) % count
            yield block.face(face, rows, number)


def _shells(flat: _BlockMembers, *, in_space: bool, by_cubit: bool) -> set[str]:
    """The types of 2D element whose edges are numbered from 3, as a shell's. Writers differ."""
    flat, found = [(block, members) for block, members in flat if block.shape.faces], set()
    for kind, count in {block.kind: block.shape.corners for block, mine in flat if mine}.items():
        alike = [(block, members) for block, members in flat if block.kind == kind]
        used = [side for _, members in alike for _, side, _ in members]
        if max(used) > count or ("SHELL" in kind and in_space):
            found.add(kind)
        elif min(used) > 2 and ("SHELL" in kind or (count == 3 and in_space)):
            # Either numbering fits, but a side set is likelier to be on the outside.
            edges = (block.nodes[:, face] for block, _ in flat for face in block.shape.faces)
            cells_at = Counter(frozenset(edge) for rows in edges for edge in rows.tolist())
            plain, shell = (_on_outside(alike, cells_at, shell=shell) for shell in (False, True))
            if plain == shell and not by_cubit:
                warnings.warn(
                    f"it does not show whether the edges of its {kind} elements are numbered from "
                    "1 or from 3, and 3 is assumed; check its side sets with `zener check --draw`",
                    stacklevel=2,
                )
            if shell or not plain or (by_cubit and in_space):
                found.add(kind)
    return found


def _on_outside(chosen: _BlockMembers, cells_at: Counter[frozenset[int]], *, shell: bool) -> bool:
    """Whether, in this numbering, each edge in a side set of `chosen` belongs to only one cell."""
    sides = (side for block, members in chosen for side in _sides(block, members, shell=shell))
    return all(cells_at[frozenset(edge)] == 1 for side in sides for edge in side.nodes.tolist())
