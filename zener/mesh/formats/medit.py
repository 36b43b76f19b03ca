"""Medit's files. As text, meshio knows few of their keywords, and rounds to single precision."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from meshio import medit

from zener.errors import InputError
from zener.mesh import contents as shapes
from zener.mesh.contents import Block, Contents, warn_left_out
from zener.mesh.formats.decks.common import warn_if_cut
from zener.mesh.formats.files import DAMAGED, unknown_cells
from zener.mesh.formats.tags import add_tags
from zener.text import decode

# The shape of each of Medit's sections, and the numbers of nodes that its rows may have.
_SECTIONS = {
    "Edges": (shapes.LINE, (2, 3, 4, 5)),
    "Triangles": (shapes.TRIANGLE, (3, 6, 10, 15)),
    "Quadrilaterals": (shapes.QUADRILATERAL, (4, 8, 9, 16, 25)),
    "Tetrahedra": (shapes.TETRAHEDRON, (4, 10, 20, 35)),
    "Pyramids": (shapes.PYRAMID, (5, 13, 14, 30, 55)),
    **dict.fromkeys(("Prisms", "Pentahedra"), (shapes.PRISM, (6, 15, 18, 40, 75))),
    **dict.fromkeys(("Hexahedra", "Hexaedra"), (shapes.HEXAHEDRON, (8, 20, 27, 64, 125))),
}
# The sections that only guide a mesher or hold results, and are skipped without a warning.
_IGNORED = re.compile(
    "(?i)MeshVersion|Dimension|End$|Corner|Ridges|Required|Normal|Tangent|Geom|SubDomain|SolAt|"
    "Identifier|BoundingBox|hVertices|Time|Iterations|Comments|Precision"
)


def read(path: Path) -> Contents:
    """The references become the sets."""
    if path.suffix.lower() == ".meshb":
        return _read_binary(path.read_bytes())
    text = re.sub(r'#.*|"[^"\n]*"', "", decode(path.read_bytes(), "it"))
    if text.lstrip().startswith("MFEM"):
        raise InputError("it is MFEM's format, and not Medit's; save it as VTK")
    _, *parts = re.split(r"(?<!\S)([A-Za-z]{3}\w*)", text)
    sections = [(key.title(), body) for key, body in zip(parts[::2], parts[1::2], strict=True)]
    if not {"Dimension", "Vertices"} <= dict(sections).keys():
        raise InputError("it is not a Medit mesh, or it is truncated")
    known = _SECTIONS | {"Vertices": (shapes.POINT, (int(dict(sections)["Dimension"]),))}
    vertices, cells, others = [], [], []
    for key, body in sections:
        if kind := known.get(re.sub(r"[pq]\d$", "", key)):
            count, *numbers = body.split()
            if len(numbers) not in [int(count) * (width + 1) for width in kind[1]]:
                raise InputError(
                    f"it does not have the {count} {key} that it claims, each with a reference; "
                    "it may be truncated"
                )
            if key == "Vertices":
                vertices.append(np.array(numbers, float).reshape(int(count), -1))
            elif numbers:
                cells.append((kind[0], np.array(numbers, np.int64).reshape(int(count), -1)))
        elif body.split() not in ([], ["0"]):
            others.append(key)
    _warn_of_sections(others)
    points, blocks = np.concatenate(vertices), [Block(s, rows[:, :-1] - 1) for s, rows in cells]
    contents = Contents(np.arange(len(points)), points[:, :-1], blocks)
    if cells:
        references = [rows[:, -1] for _, rows in cells]
        add_tags(contents, {"medit:ref": references}, {"medit:ref": points[:, -1]})
    if "End" not in dict(sections):
        warn_if_cut(contents)
    return contents


def _read_binary(data: bytes) -> Contents:
    if data[:4] not in (b"\1\0\0\0", b"\0\0\0\1"):
        raise InputError("it is not a binary Medit mesh, or it is truncated")
    # meshio tells binary from text by the last letter of the name, and prints what it skips.
    with TemporaryDirectory() as folder, redirect_stdout(StringIO()) as out, redirect_stderr(out):
        copy = Path(folder, "mesh.meshb")
        copy.write_bytes(data)
        mesh = medit.read(str(copy))
    said = " ".join(re.sub(r"\x1b\[[\d;]*m", "", out.getvalue()).split())
    if "End-of-file" in said:
        raise InputError(DAMAGED)
    if cells := re.search(r"know Gmf(\w+[PQ]\d) ", said):
        raise unknown_cells(cells[1])
    _warn_of_sections(re.findall(r"know Gmf(\w+)", said))
    known = {(shape.dimension, shape.corners): shape for shape, _ in _SECTIONS.values()}
    blocks = [Block(known[c.dim, c.data.shape[1]], c.data.astype(np.int64)) for c in mesh.cells]
    contents = Contents(np.arange(len(mesh.points)), mesh.points.astype(float), blocks)
    add_tags(contents, mesh.cell_data if blocks else {}, mesh.point_data)
    return contents


def _warn_of_sections(names: Iterable[str]) -> None:
    warn_left_out(Counter(f"{name} section" for name in names if not _IGNORED.search(name)))
