"""VTK's legacy and XML files, read by VTK itself.

meshio mixes up the arrays of some files with raw data, and fails on arrays of strings.
"""

import math
import pickle
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from zener.errors import InputError, Notice
from zener.mesh import contents as shapes
from zener.mesh.arrays import Integers
from zener.mesh.contents import Block, Contents
from zener.mesh.formats.files import PARTITIONED, as_utf8, check_count, unknown_cells
from zener.mesh.formats.tags import add_tags

# The number of nodes of each of VTK's types. A Lagrange cell may have any number.
_NODES = {
    shapes.POINT: {1: 1, 2: 0},
    shapes.LINE: {3: 2, 4: 2, 21: 3, 35: 4, 68: 0},
    shapes.TRIANGLE: {5: 3, 6: 3, 7: 3, 22: 6, 34: 7, 69: 0},
    shapes.QUADRILATERAL: {7: 4, 8: 4, 9: 4, 23: 8, 28: 9, 30: 6, 70: 0},
    shapes.TETRAHEDRON: {10: 4, 24: 10, 71: 0},
    shapes.PYRAMID: {14: 5, 27: 13, 37: 19, 74: 0},
    shapes.PRISM: {13: 6, 26: 15, 31: 12, 32: 18, 73: 0},
    shapes.HEXAHEDRON: {11: 8, 12: 8, 25: 20, 29: 27, 33: 24, 72: 0},
}
_SHAPES = {(kind, n): shape for shape, kinds in _NODES.items() for kind, n in kinds.items()}
# The corners of a pixel, a voxel and a wedge, in the order of `Shape`.
_ORDERS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6], 13: [0, 2, 1, 3, 5, 4]}
_DUPLICATE, _HIDDEN = 1, 32  # bits of the array vtkGhostType


def read_vtk(path: Path) -> Contents:
    """Read the legacy format, after mending what VTK's own reader would refuse or round."""
    data = as_utf8(path.read_bytes())
    head = re.match(rb"\s*# vtk DataFile Version\s*(\d)[^\r\n]*(\r\n|\n|\r)[^\r\n]*", data, re.I)
    if not head:
        raise InputError("it is not a VTK file, or it is truncated")
    body = data[head.end() :].lstrip()
    for count in re.findall(rb"\n(?:POINTS|CELLS)\s+(\d+)", body):
        check_count(int(count))
    if size := re.search(rb"\nDIMENSIONS\s+(\d+)\s+(\d+)\s+(\d+)", body):
        check_count(math.prod(map(int, size.groups())))
    if body[:5].upper() == b"ASCII":  # keep all the digits that are written, even of a "float"
        body = re.sub(rb"(?i)(POINTS\s+\d+\s+)float", rb"\1double", body)
        # VTK refuses a heading that comes twice in a row, as some scripts write it.
        first, *rest = re.split(rb"(?m)^((?:CELL|POINT)_DATA)[ \t]+(\d+)", body)
        parts = zip([b"", *rest[::3]], rest[::3], rest[1::3], rest[2::3], strict=False)
        body = first + b"".join(
            b"%s %s" % (key, n) * (key != last) + text for last, key, n, text in parts
        )
    body = re.sub(rb"vtktype(u?)int(8|16|32)\b", _classic_type, body)
    version = b"5.1" if head[1] >= b"5" else b"4.2"
    return _read("mesh.vtk", b"# vtk DataFile Version %s\n\n%s\n" % (version, body))


def read_vtu(path: Path) -> Contents:
    """Read the XML format, after mending what VTK's own reader would refuse."""
    data = as_utf8(path.read_bytes()).lstrip()
    if b"<VTKFile" not in data[:10_000] or b"</VTKFile>" not in data[-10_000:]:
        raise InputError("it is not a VTU file, or it is truncated")
    wholes = (whole.read_bytes() for whole in path.parent.glob("*.pvtu") if whole.is_file())
    listed = (text for text in wholes if f'"{path.name}"'.encode() in text)
    if any(text.count(b"<Piece ") > 1 for text in (data, *listed)):
        raise InputError(f"{PARTITIONED}; in ParaView, Clean to Grid joins the pieces")
    for count in re.findall(rb'NumberOf(?:Points|Cells)="\s*(\d+)', data[:10_000]):
        check_count(int(count))
    # Versions differ only in the inner nodes of a hexahedron, and VTK refuses one that is too new.
    data = re.sub(rb'(<VTKFile[^>]*\sversion=")[\d.]+', rb"\g<1>2.2", data, count=1)
    data = re.sub(rb'(<Points>\s*<[^>]*Components=")2("[^>]*>)([-+.\deE\s]+)<', _with_zero_z, data)
    return _read("mesh.vtu", data)


def _classic_type(name: re.Match[bytes]) -> bytes:
    """VTK's word for a type of integer that meshio has its own word for."""
    sign = b"unsigned_" if name[1] else b"signed_" * (name[2] == b"8")
    return sign + {b"8": b"char", b"16": b"short", b"32": b"int"}[name[2]]


def _with_zero_z(points: re.Match[bytes]) -> bytes:
    """VTK needs a third coordinate."""
    return b"%s3%s%s<" % (points[1], points[2], re.sub(rb"\S+\s+\S+", rb"\g<0> 0", points[3]))


def _read(name: str, data: bytes) -> Contents:
    with TemporaryDirectory() as folder:
        copy, saved = Path(folder, name), Path(folder, "arrays")
        copy.write_bytes(data)
        program = Path(__file__).with_name("vtk_process.py")
        command = [sys.executable, "-P", str(program), str(copy), str(saved)]
        done = subprocess.run(command, capture_output=True, errors="replace", check=False)
        if done.returncode:
            raise ValueError(done.stderr.splitlines()[-1] if done.returncode == 1 else "VTK fails")
        points, kinds, offsets, nodes, of_cells, of_points = pickle.loads(saved.read_bytes())
    if len(offsets) != len(kinds) + 1 or any(len(v) != len(kinds) for v in of_cells.values()):
        raise ValueError("its lists of cells differ in length")
    runs = list(_runs(kinds, offsets, nodes, of_cells.get("vtkGhostType", np.zeros(1, int))))
    contents = Contents(np.arange(len(points)), points.astype(float), [block for block, _ in runs])
    parts = {key: [values[rows] for _, rows in runs] for key, values in of_cells.items() if runs}
    add_tags(contents, parts, of_points)
    return contents


def _runs(
    kinds: Integers, offsets: Integers, nodes: Integers, ghosts: Integers
) -> Iterator[tuple[Block, slice]]:
    """Yield each run of consecutive cells of one type, and its rows in the arrays of cell data."""
    kinds, sizes = np.where(ghosts & _HIDDEN, 0, kinds), np.diff(offsets)
    if (ghosts & _DUPLICATE).any():
        message = "it has ghost cells; if it is one part of a partitioned mesh, save the mesh whole"
        warnings.warn(message, stacklevel=2)
    if empty := np.count_nonzero(kinds == 0):
        warnings.warn(f"its {empty:,} hidden or empty cells are left out", Notice, stacklevel=2)
    changes = 1 + np.flatnonzero(np.diff(kinds) | np.diff(sizes))
    for first, end in pairwise([0, *changes, len(kinds)]):
        if kind := kinds[first]:
            shape = _SHAPES.get((kind, sizes[first])) or _SHAPES.get((kind, 0))
            if not shape or sizes[first] < shape.corners:
                raise unknown_cells(f"type {kind}", sizes[first])
            rows = nodes[offsets[first] : offsets[end]].reshape(end - first, -1).astype(np.int64)
            yield Block(shape, rows[:, _ORDERS.get(kind, slice(None))]), slice(first, end)
