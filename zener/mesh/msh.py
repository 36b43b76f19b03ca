"""The contents of a Gmsh file, format 2.2 or 4.1, text or binary."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from zener.errors import InputError
from zener.text import decode, wide_encoding

_SIMPLICES = {15: 0, 1: 1, 2: 2, 4: 3}  # the dimension of each of Gmsh's straight simplices
_NOT_SIMPLICES = {
    **dict.fromkeys((3, 10, 16, 36, 37, 38), "quadrilaterals"),
    **dict.fromkeys((5, 12, 17, 92, 93), "hexahedra"),
    **dict.fromkeys((6, 13, 18), "prisms"),
    **dict.fromkeys((7, 14, 19), "pyramids"),
}
_DAMAGED = "the file is truncated or damaged; save it from Gmsh again"


@dataclass(frozen=True)
class Block:
    """Elements of one dimension, as rows of node tags, and the physical groups that they are in."""

    dimension: int
    nodes: NDArray[np.int64]
    groups: tuple[int, ...]


@dataclass
class Contents:
    """Nodes by tag, blocks of elements, and the name of each (dimension, group)."""

    tags: NDArray[np.int64]
    points: NDArray[np.float64]
    blocks: list[Block]
    names: dict[tuple[int, int], str] = field(default_factory=dict)


def parse(data: bytes, source: object) -> Contents:
    """Read the bytes of a .msh file."""
    if wide_encoding(data):
        data = decode(data, source).encode()
    header = re.search(rb"\$MeshFormat\s+(\S+)\s+([01])\s+([48])[ \t]*\r?\n?", data[:10_000])
    if not header:
        raise InputError(
            "it is not a Gmsh mesh; to mesh a .geo file, run `gmsh -2` or `gmsh -3` on it"
        )
    version = header[1].decode(errors="replace")
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise InputError(
            f"it has format {version}; save it with `-format msh41` or `-format msh22`"
        )
    if b"$PartitionedEntities" in data:
        raise InputError("it is partitioned; save it whole, as zener partitions it itself")
    order = None
    if header[2] == b"1":
        order = "<" if data[header.end() : header.end() + 1] == b"\1" else ">"

    def numbers(name: str) -> _Numbers:
        return _Numbers(_section(data, name), order, int(header[3]))

    try:
        if version == "4.1":
            groups = _entity_groups(numbers("Entities")) if b"$Entities" in data else {}
            contents = Contents(
                *_nodes_41(numbers("Nodes")), list(_elements_41(numbers("Elements"), groups))
            )
        else:
            contents = Contents(*_nodes_22(numbers("Nodes")), _elements_22(numbers("Elements")))
    except InputError:
        raise
    except (ValueError, IndexError, OverflowError):
        raise InputError(_DAMAGED) from None
    if b"$PhysicalNames" in data:
        text = decode(_section(data, "PhysicalNames"), source)
        for dimension, group, name in re.findall(
            r'^\s*(\d)\s+(\d+)\s+"(.*)"\s*$', text, re.MULTILINE
        ):
            contents.names[int(dimension), int(group)] = name
    return contents


def _section(data: bytes, name: str) -> bytes:
    start = re.search(rb"\$" + name.encode() + rb"[ \t]*(\r\n|\n|\r)", data)
    end = data.find(b"$End" + name.encode(), start.end()) if start else -1
    if not start or end < 0:
        raise InputError(f"it has no complete ${name} section: {_DAMAGED}")
    return data[start.end() : end]


class _Numbers:
    """The numbers of a section in turn. `order` is the byte order, or None for text."""

    def __init__(self, data: bytes, order: str | None, size_bytes: int) -> None:
        self.order, self._data, self._position = order, data, 0
        self._types = {"int": "i4", "size": f"u{size_bytes}", "real": "f8"}
        if order is None:
            self._values = np.array(data.split(), dtype=float)

    def take(self, count: int, kind: str) -> np.ndarray:
        if self.order is None:
            values = self._values[self._position : self._position + count]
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
        left = (
            len(self._values) - self._position
            if self.order is None
            else (len(self._data) - self._position) // 4
        )
        return self.take(left, "int")

    def finish(self) -> None:
        if (
            len(self._values) > self._position
            if self.order is None
            else self._data[self._position :].strip()
        ):
            raise ValueError("too many numbers")


def _dimension_of(element_type: int) -> int:
    if element_type in _SIMPLICES:
        return _SIMPLICES[element_type]
    if element_type in _NOT_SIMPLICES:
        raise InputError(
            f"it has {_NOT_SIMPLICES[element_type]}, but the elements need triangles or "
            "tetrahedra; mesh it again without Recombine"
        )
    if not 0 < element_type <= 140:
        raise ValueError("no such element")
    raise InputError(
        f"it has curved (higher-order) elements, of Gmsh type {element_type}; mesh it again with "
        "`-order 1`, and raise the degree of the method instead"
    )


def _entity_groups(numbers: _Numbers) -> dict[tuple[int, int], tuple[int, ...]]:
    groups = {}
    for dimension, count in enumerate(numbers.take(4, "size")):
        for _ in range(count):
            tag = numbers.one("int")
            numbers.take(6 if dimension else 3, "real")  # the bounding box
            # A negative tag only reverses the orientation.
            groups[dimension, tag] = tuple(
                np.abs(numbers.take(numbers.one("size"), "int")).tolist()
            )
            if dimension:
                numbers.take(numbers.one("size"), "int")  # the bounding entities
    return groups


def _nodes_41(numbers: _Numbers) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    tags, points = [np.empty(0, np.int64)], [np.empty((0, 3))]
    for _ in range(numbers.take(4, "size")[0]):
        dimension, _, parametric = numbers.take(3, "int").tolist()
        count, width = numbers.one("size"), 3 + dimension * parametric
        tags.append(numbers.take(count, "size"))
        points.append(numbers.take(count * width, "real").reshape(count, width)[:, :3])
    numbers.finish()
    return np.concatenate(tags), np.concatenate(points)


def _elements_41(
    numbers: _Numbers, groups: dict[tuple[int, int], tuple[int, ...]]
) -> Iterator[Block]:
    for _ in range(numbers.take(4, "size")[0]):
        _, entity, element_type = numbers.take(3, "int").tolist()
        count, dimension = numbers.one("size"), _dimension_of(element_type)
        rows = numbers.take(count * (dimension + 2), "size").reshape(count, dimension + 2)
        yield Block(dimension, rows[:, 1:], groups.get((dimension, entity), ()))
    numbers.finish()


def _nodes_22(numbers: _Numbers) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    count = numbers.count_line()
    if numbers.order is None:
        rows = numbers.take(4 * count, "real").reshape(count, 4)
        tags, points = np.nan_to_num(rows[:, 0]).clip(0, 2**53), rows[:, 1:]
    else:
        layout = np.dtype([("tag", numbers.order + "i4"), ("point", numbers.order + "f8", 3)])
        records = numbers.records(count, layout)
        tags, points = records["tag"], records["point"]
    numbers.finish()
    return tags.astype(np.int64), points.astype(float)


def _elements_22(numbers: _Numbers) -> list[Block]:
    """An element in several groups is listed once for each; group 0 means none."""
    count, values, at = numbers.count_line(), numbers.rest().tolist(), 0
    found: dict[tuple[int, int], list[list[int]]] = defaultdict(list)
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
        dimension = _dimension_of(element_type)
        group = abs(values[at]) if tag_count > 0 else 0
        at += max(tag_count, 0) + dimension + 1
        found[dimension, group].append(values[at - dimension - 1 : at])
    if at != len(values):
        raise ValueError("the count is wrong")
    return [
        Block(d, np.array(rows), (group,) if group else ()) for (d, group), rows in found.items()
    ]
