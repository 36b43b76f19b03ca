"""Gmsh files of formats 2 and 4, text or binary.

meshio cannot read these faithfully. It keeps only the first physical number of an entity, and one
name for groups of different dimensions. It fails on what `Mesh.SaveAll` and `Mesh.SaveParametric`
write, and on names that are not UTF-8, and it does not join repeated sections.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from zener.errors import InputError
from zener.mesh import contents as shapes
from zener.mesh.arrays import Array, Integers
from zener.mesh.contents import ALL, Block, Contents, Shape
from zener.mesh.formats.files import DAMAGED, PARTITIONED
from zener.text import decode, wide_encoding

_Nodes: TypeAlias = tuple[Integers, Array]
_Groups: TypeAlias = dict[tuple[int, int], list[int]]  # physical groups, by (dimension, entity)

# The number of nodes of each of Gmsh's types, up to the fifth order.
_NODES = {
    shapes.POINT: {15: 1},
    shapes.LINE: {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    shapes.TRIANGLE: {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    shapes.QUADRILATERAL: {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 40: 16, 41: 20, 37: 25, 38: 36},
    shapes.TETRAHEDRON: {4: 4, 11: 10, 137: 16, 29: 20, 32: 22, 33: 28, 30: 35, 31: 56},
    shapes.PYRAMID: {7: 5, 19: 13, 14: 14, 125: 21, 126: 29, 118: 30, 127: 37, 119: 55, 120: 91},
    shapes.PRISM: {6: 6, 18: 15, 13: 18, 111: 24, 112: 33, 90: 40, 113: 42, 91: 75, 106: 126},
    shapes.HEXAHEDRON: {5: 8, 17: 20, 12: 27, 99: 32, 100: 44, 101: 56, 92: 64, 93: 125, 94: 216},
}
_TYPES = {kind: (shape, n) for shape, kinds in _NODES.items() for kind, n in kinds.items()}


def read(path: Path) -> Contents:
    """Physical groups become the sets."""
    data = path.read_bytes()
    if wide_encoding(data):
        data = decode(data, "it").encode()
    header = re.search(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+([48])[ \t]*\r?\n?", data[:10_000])
    if not header:
        raise InputError(
            "it is not a Gmsh mesh of format 2 or 4, or it is truncated; to mesh a .geo file, run "
            "`gmsh -2` or `gmsh -3` on it, and export a Fluent mesh in another format"
        )
    version = round(float(header[1]), 3)
    if version not in (2, 2.1, 2.2, 4, 4.1):
        raise InputError(
            f"it has format {version:g}; save it with `-format msh41` or `-format msh22`"
        )
    if b"$PartitionedEntities" in data:
        raise InputError(PARTITIONED)
    order = None
    if header[2] == b"1":
        order = "<" if data[header.end() : header.end() + 1] == b"\1" else ">"

    def sections(name: str) -> Iterator[_Numbers]:
        return (_Numbers(part, order, int(header[3])) for part in _sections(data, name))

    if version < 4:
        nodes = [_nodes_22(numbers) for numbers in sections("Nodes")]
        nodes += [_parametric_nodes_22(numbers) for numbers in sections("ParametricNodes")]
        partitions: set[int] = set()
        blocks = [b for numbers in sections("Elements") for b in _elements_22(numbers, partitions)]
        _check_whole(path, partitions)
    else:
        old = version == 4
        groups: _Groups = {}
        for numbers in sections("Entities"):
            groups |= _entity_groups(numbers, old)
        nodes = [part for numbers in sections("Nodes") for part in _nodes_4(numbers, old)]
        blocks = [b for numbers in sections("Elements") for b in _elements_4(numbers, groups, old)]
    if any(part.strip(b"0\0 \t\r\n") for part in _sections(data, "Periodic")):
        warnings.warn(
            "its periodic links are not applied: zener has no periodic conditions, and those "
            "sides are free unless they are given another",
            stacklevel=2,
        )
    text = decode(b"\n".join(_sections(data, "PhysicalNames")), "it")
    names = re.findall(r'^\s*(\d)[ \t]+(\d+)[ \t]+(?:"(.*)"|(\S.*?))\s*$', text, re.MULTILINE)
    return Contents(
        np.concatenate([np.empty(0, np.int64), *(tags for tags, _ in nodes)]),
        np.concatenate([np.empty((0, 3)), *(points for _, points in nodes)]),
        blocks,
        {(int(d), int(group)): quoted or bare for d, group, quoted, bare in names},
        repeats_cells=version < 4,
        omits_cells=True,
    )


def _sections(data: bytes, name: str) -> list[bytes]:
    """The bodies of the sections with this name, without repeats."""
    found = []
    for start in re.finditer(rb"\$" + name.encode() + rb"[ \t]*(\r\n|\n|\r|\Z)", data):
        end = data.find(b"$End" + name.encode(), start.end())
        if end < 0:
            raise InputError(f"its ${name} section has no end: {DAMAGED}")
        found.append(data[start.end() : end])
    if name in ("Nodes", "Elements") and not found and b"$Parametric" + name.encode() not in data:
        raise InputError(f"it has no ${name} section, so it holds no mesh, or it is truncated")
    return list(dict.fromkeys(found))


def _check_whole(path: Path, partitions: set[int]) -> None:
    """Gmsh saves the parts of a mesh as NAME_1.msh, NAME_2.msh..., each with one partition."""
    if len(partitions) == 1 and 0 not in partitions:
        [number] = partitions
        second = path.with_stem(f"{path.stem.removesuffix('_1')}_2")
        if path.stem.endswith(f"_{number}") and (number > 1 or second.exists()):
            raise InputError(PARTITIONED)
        warnings.warn(
            f"all its elements are in partition {number}; if the mesh has other parts, they are "
            "left out, so save it whole",
            stacklevel=2,
        )


class _Numbers:
    """Reads the numbers of a section in turn. `order` is the byte order, or None for text."""

    def __init__(self, data: bytes, order: str | None, size_bytes: int) -> None:
        self.order, self._position = order, 0
        self._data: Any = data if order else np.array(data.split(), dtype=float)
        self._types = {"int": "i4", "size": f"u{size_bytes}", "real": "f8"}

    def take(self, count: int, kind: str) -> np.ndarray:
        if self.order is None:
            values = self._data[self._position : self._position + count]
            self._position += count
        else:
            values = self.records(count, np.dtype(self.order + self._types[kind]))
        if len(values) != count or (kind != "real" and not (np.abs(values) < 2**53).all()):
            raise ValueError("too few numbers")
        return values.astype(float if kind == "real" else np.int64)

    def records(self, count: int, layout: np.dtype) -> np.ndarray:
        values = np.frombuffer(self._data, layout, count, self._position)
        self._position += values.nbytes
        return values

    def one(self, kind: str) -> int:
        return int(self.take(1, kind)[0])

    def count_line(self) -> int:
        """The count that opens a section of format 2.2, which is text even in a binary file."""
        if self.order is None:
            return self.one("int")
        self._position = self._data.index(b"\n") + 1
        return int(self._data[: self._position])

    def rest(self) -> np.ndarray:
        """All the remaining integers."""
        left = len(self._data) - self._position
        return self.take(left // 4 if self.order else left, "int")

    def finish(self) -> None:
        left = self._data[self._position :]
        if len(left.strip() if self.order else left):
            raise ValueError("too many numbers")


def _shape(element_type: int) -> tuple[Shape, int]:
    if not 0 < element_type <= 140:
        raise ValueError("no such element")
    if element_type not in _TYPES:
        raise InputError(
            f"it has elements of Gmsh type {element_type}, which are polyhedra or of a high order; "
            "mesh it again with `-order 1`, and raise the degree of the method instead"
        )
    return _TYPES[element_type]


def _entity_groups(numbers: _Numbers, old: bool) -> _Groups:
    groups = {}
    for dimension, count in enumerate(numbers.take(4, "size")):
        for _ in range(count):
            tag = numbers.one("int")
            numbers.take(6 if dimension or old else 3, "real")  # the bounding box
            # A negative tag only reverses the orientation.
            groups[dimension, tag] = np.abs(numbers.take(numbers.one("size"), "int")).tolist()
            if dimension:
                numbers.take(numbers.one("size"), "int")  # the bounding entities
    return groups


def _runs(numbers: _Numbers, old: bool) -> Iterator[tuple[int, int, int, int]]:
    """Yield the dimension, entity, kind and length of each entity's block. `old` is format 4.0."""
    for _ in range(numbers.take(2 if old else 4, "size")[0]):
        first, second, kind = numbers.take(3, "int").tolist()
        dimension, entity = (second, first) if old else (first, second)
        yield dimension, entity, kind, numbers.one("size")
    numbers.finish()


def _nodes_4(numbers: _Numbers, old: bool) -> Iterator[_Nodes]:
    for dimension, _, parametric, count in _runs(numbers, old):
        width = 3 + dimension * parametric
        if old:
            yield _tagged_points(numbers, count, width)
        else:
            tags = numbers.take(count, "size")
            yield tags, numbers.take(count * width, "real").reshape(count, width)[:, :3]


def _elements_4(numbers: _Numbers, groups: _Groups, old: bool) -> Iterator[Block]:
    for _, entity, element_type, count in _runs(numbers, old):
        shape, width = _shape(element_type)
        rows = numbers.take(count * (width + 1), "int" if old else "size").reshape(count, width + 1)
        physical = groups.get((shape.dimension, entity), [])
        yield Block(shape, rows[:, 1:], [(group, ALL) for group in physical])


def _tagged_points(numbers: _Numbers, count: int, width: int) -> _Nodes:
    if numbers.order is None:
        rows = numbers.take((width + 1) * count, "real").reshape(count, width + 1)
        tags, points = np.nan_to_num(rows[:, 0]).clip(0, 2**53), rows[:, 1:]
    else:
        layout = np.dtype([("tag", numbers.order + "i4"), ("point", numbers.order + "f8", width)])
        records = numbers.records(count, layout)
        tags, points = records["tag"], records["point"]
    return tags.astype(np.int64), points[:, :3].astype(float)


def _nodes_22(numbers: _Numbers) -> _Nodes:
    nodes = _tagged_points(numbers, numbers.count_line(), 3)
    numbers.finish()
    return nodes


def _parametric_nodes_22(numbers: _Numbers) -> _Nodes:
    """Each node also has its entity, and its parameters if that is a curve or a surface."""
    tags, points = [], []
    for _ in range(numbers.count_line()):
        tags.append(numbers.one("int"))
        points.append(numbers.take(3, "real"))
        numbers.take(numbers.take(2, "int")[0] % 3, "real")
    numbers.finish()
    return np.array(tags, np.int64), np.reshape(points, (-1, 3))


def _elements_22(numbers: _Numbers, partitions: set[int]) -> list[Block]:
    """An element in several groups is listed once for each; group 0 means none."""
    count, values, at = numbers.count_line(), numbers.rest().tolist(), 0
    found: dict[tuple[int, int], list[int]] = defaultdict(list)
    left_in_run = 0  # a binary file gives the type once for a run of elements
    for _ in range(count):
        if numbers.order is None:
            _, element_type, tag_count = values[at : at + 3]
            at += 3
        else:
            if not left_in_run:
                element_type, left_in_run, tag_count = values[at : at + 3]
                at += 3
            at, left_in_run = at + 1, left_in_run - 1
        width = _shape(element_type)[1]
        group = abs(values[at]) if tag_count > 0 else 0
        if tag_count > 3:
            partitions.add(values[at + 3])
        at += max(tag_count, 0) + width
        found[element_type, group] += values[at - width : at]
    if at != len(values):
        raise ValueError("the count of elements is wrong")
    return [
        Block(shape, np.reshape(nodes, (-1, width)), [(group, ALL)] if group else [])
        for (element_type, group), nodes in found.items()
        for shape, width in [_shape(element_type)]
    ]
