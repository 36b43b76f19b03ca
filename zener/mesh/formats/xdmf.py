"""XDMF files.

meshio takes one grid, where FEniCS writes another for each set of tags and for each time. It also
ignores offsets and the order of bytes, and knows few of the cells of a mixed topology.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from zener.errors import InputError, Notice
from zener.mesh import contents as shapes
from zener.mesh.arrays import Integers
from zener.mesh.contents import Block, Contents, Key, warn_left_out
from zener.mesh.formats.files import as_utf8, check_count, check_file, unknown_cells
from zener.mesh.formats.tags import add_tags

_POLY = {
    ("polyvertex", 1): shapes.POINT,
    ("polyline", 2): shapes.LINE,
    ("polygon", 3): shapes.TRIANGLE,
    ("polygon", 4): shapes.QUADRILATERAL,
}
# The codes of a mixed topology. The first three are followed by their number of nodes.
_CODES = {1: "polyvertex", 2: "polyline", 3: "polygon", 4: "tri", 5: "qua", 6: "tet", 7: "pyr"}
_CODES |= {8: "wed", 9: "hex", 34: "edg_3", 35: "qua_9", 36: "tri_6", 37: "qua_8", 38: "tet_10"}
_CODES |= {39: "pyr_13", 40: "wed_15", 41: "wed_18", 48: "hex_20", 49: "hex_24", 50: "hex_27"}


def read(path: Path) -> Contents:
    """The cells of all grids, with their tags. Of a time series, only the first grid counts."""
    data = as_utf8(path.read_bytes())
    if b"<Xdmf" not in data:
        raise InputError("it is not an XDMF file, or it is truncated")
    root = ElementTree.fromstring(data)
    for series in root.findall(".//Grid[@CollectionType='Temporal']"):
        series[:] = series.findall("Grid")[:1]
    unread = {"Set": ".//Set", "include": ".//{*}include[@href]"}
    warn_left_out({f"<{tag}> elements": len(root.findall(at)) for tag, at in unread.items()})
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology/DataItem") is not None]
    geometries = root.findall(".//Geometry[DataItem]")
    if not grids or not geometries:
        raise InputError("it has no unstructured grid")
    if len({"".join(_target(i, root).text or "" for i in g).strip() for g in geometries}) > 1:
        raise InputError(f"it has {len(geometries)} meshes; save the solid alone, and whole")

    def values(parent: Element) -> list[np.ndarray]:
        return [_values(_target(item, root), path.parent) for item in parent.findall("DataItem")]

    layout = (geometries[0].get("Type") or geometries[0].get("GeometryType", "XYZ")).upper()
    if layout not in ("XY", "XYZ", "X_Y", "X_Y_Z"):
        raise InputError(f"zener does not read its geometry of type {layout}; save it as XYZ")
    points = np.column_stack([part.ravel() for part in values(geometries[0])]).astype(float)
    points = points.reshape(-1, len(layout.replace("_", "")))
    contents = Contents(np.arange(len(points)), points, [], repeats_cells=len(grids) > 1)
    tagged = []
    for grid in grids:
        [topology] = grid.findall("Topology")
        part = Contents(contents.tags, points, list(_blocks(topology, *values(topology))))
        ends = np.cumsum([len(block.nodes) for block in part.blocks])
        arrays = {
            attribute.get("Name", ""): np.split(array.reshape(ends[-1], -1), ends[:-1])
            for attribute in grid.findall("Attribute[@Center='Cell']")
            for array in values(attribute)[:1]
            if array.size
        }
        array = add_tags(part, arrays, {})
        tagged += [(grid.get("Name", ""), array, block) for block in part.blocks]
        contents.blocks += part.blocks
    for d in (1, 2, 3):
        _keep_apart([each for each in tagged if each[2].shape.dimension == d], contents.dimension)
    return contents


def _target(item: Element, root: Element) -> Element:
    """The item that this one refers to, or else itself."""
    reference = item.get("Reference", "")
    where = (item.text or "").strip() if reference == "XML" else reference
    return root.findall(where.replace("/Xdmf", ".", 1))[0] if where else item


def _values(item: Element, folder: Path) -> np.ndarray:
    form, text = item.get("Format", "XML"), (item.text or "").strip()
    plain = item.get("ItemType", item.get("Type", "Uniform")) == "Uniform" and not len(item)
    if not plain or form not in ("XML", "HDF", "Binary") or item.get("Compression", "Raw") != "Raw":
        raise InputError(f"zener does not read its DataItem {item.attrib}; save it as .vtu")
    shape = [int(length) for length in item.get("Dimensions", "-1").split()]
    check_count(shape[0] // 10)
    number = item.get("DataType") or item.get("NumberType", "Float")
    size = "1" if "Char" in number else item.get("Precision", "4")
    order = ">" if item.get("Endian") == "Big" else "<"
    dtype = np.dtype(order + {"F": "f", "U": "u"}.get(number[0], "i") + size)
    if form == "XML":
        return np.array(text.split(), dtype=dtype).reshape(shape)
    name, inside = text.rsplit(":", 1) if form == "HDF" else (text, "")
    check_file(folder / name, f"the file {name}, which has its data,")
    if form == "Binary":
        start = int(item.get("Seek", 0))
        return np.fromfile(folder / name, dtype, np.prod(shape), offset=start).reshape(shape)
    with h5py.File(folder / name, "r") as file:
        return file[inside][()]


def _blocks(topology: Element, values: np.ndarray) -> Iterator[Block]:
    kind = (topology.get("TopologyType") or topology.get("Type", "")).lower()
    width = values.shape[1] if values.ndim == 2 else int(topology.get("NodesPerElement", 0))
    runs = _mixed(values.ravel().tolist()) if kind == "mixed" else [(kind, width, values)]
    for kind, width, nodes in runs:
        width = width or _width(kind)
        shape = _POLY.get((kind, width)) or shapes.BY_PREFIX.get(kind[:3])
        if not shape or width < shape.corners:
            raise unknown_cells(kind, width)
        rows = np.reshape(nodes, (-1, width)).astype(np.int64) - int(topology.get("BaseOffset", 0))
        if topology.get("Order", "").split() not in ([], list(map(str, range(width)))):
            raise InputError("zener does not read the Order of its Topology; save it as .vtu")
        yield Block(shape, rows)


def _width(kind: str) -> int:
    """The number of nodes that the name of a cell implies, or 0."""
    count, shape = re.search(r"_(\d+)$", kind), shapes.BY_PREFIX.get(kind[:3])
    return int(count[1]) if count else shape.corners if shape else 0


def _mixed(values: list[int]) -> list[tuple[str, int, Integers]]:
    """The name, the number of nodes and the nodes of each run of cells that are alike."""
    cells, at = [], 0
    widths = {code: _width(kind) for code, kind in _CODES.items()}
    while at < len(values):
        if (code := values[at]) not in _CODES:
            raise unknown_cells(f"type {code}")
        width = widths[code] or max(int(values[at + 1]), 1)
        at += width + (1 if widths[code] else 2)
        cells.append((_CODES[code], width, values[at - width : at]))
    runs = groupby(cells, lambda cell: cell[:2])
    return [(kind, n, np.array([nodes for *_, nodes in run])) for (kind, n), run in runs]


def _keep_apart(tagged: list[tuple[str, str, Block]], dimension: int) -> None:
    """If two arrays of tags share a number, name all their sets. The first keeps the number.

    Each of `tagged` has the names of a grid and of its array of tags, and a block of that grid.
    """
    by_array = len({array for _, array, _ in tagged if array}) > 1
    owners: dict[str, list[Block]] = defaultdict(list)
    for grid, array, block in tagged:
        owners[array if by_array or block.shape.dimension == dimension else grid].append(block)
    numbers = {
        name: {key for block in blocks for key, _ in block.sets if isinstance(key, int)}
        for name, blocks in owners.items()
    }
    if sum(map(len, numbers.values())) == len(set().union(*numbers.values())):
        return
    taken: set[int] = set()
    for name, blocks in owners.items():
        for block in blocks:
            sets, block.sets = block.sets, [(k, rows) for k, rows in block.sets if k not in taken]
            for tag, rows in sets:
                keys: list[Key] = [f"{name}={tag}", *[name] * (len(numbers[name]) == 1)]
                block.sets += [(key, rows) for key in keys if tag in numbers[name]]
        taken |= numbers[name]
    message = (
        f"its tags {', '.join(filter(numbers.get, owners))} have numbers in common, so their sets "
        'go by names such as "NAME=1"; a number alone means the first that has it'
    )
    warnings.warn(message, Notice, stacklevel=2)
