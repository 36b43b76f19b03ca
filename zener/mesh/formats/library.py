"""The formats that meshio reads: VTK, VTU, XDMF, Medit and MED.

Each file is first copied without what meshio would trip over or misread.
"""

import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
from meshio._common import num_nodes_per_cell
from meshio._mesh import topological_dimension
from meshio._vtk_common import vtk_to_meshio_type
from meshio.med._med import med_to_meshio_type
from meshio.vtk import _vtk_42, _vtk_51
from meshio.xdmf.common import xdmf_to_meshio_type

from zener.errors import InputError
from zener.mesh import contents as shapes
from zener.mesh.contents import Block, Contents, Integers, rows_by_value
from zener.mesh.formats.files import DAMAGED, PARTITIONED, check_count, check_file, text_of
from zener.mesh.formats.tags import add_tags
from zener.text import decode, wide_encoding

# Ordinary cells and numbers that are missing from one or another of meshio's tables.
topological_dimension.update(wedge15=3, pyramid13=3, triangle7=2, pixel=2, voxel=3)
num_nodes_per_cell.update(wedge15=15, pyramid13=13, triangle7=7, pixel=4, voxel=8)
vtk_to_meshio_type[11] = "voxel"
_vtk_42.vtk_to_numpy_dtype_name.update(vtkidtype="int32", vtktypeint64="int64")
_vtk_51.vtk_to_numpy_dtype_name.update(_vtk_42.vtk_to_numpy_dtype_name)
med_to_meshio_type.update(TR7="triangle7", QU9="quad9", P18="wedge18", H27="hexahedron27")

_SHAPES = {
    "vertex": shapes.POINT,
    "line|curve": shapes.LINE,
    "triangle": shapes.TRIANGLE,
    "quad|pixel": shapes.QUADRILATERAL,
    "tetra": shapes.TETRAHEDRON,
    "pyramid": shapes.PYRAMID,
    "wedge": shapes.PRISM,
    "hexahedron|voxel": shapes.HEXAHEDRON,
}
# meshio's name for each of Medit's sections, and the numbers of nodes that its rows may have.
_MEDIT = {
    "Edges": ("line", (2, 3)),
    "Triangles": ("triangle", (3, 6)),
    "Quadrilaterals": ("quad", (4, 8, 9)),
    "Tetrahedra": ("tetra", (4, 10)),
    "Pyramids": ("pyramid", (5, 13, 14)),
    "Prisms": ("wedge", (6, 15, 18)),
    **dict.fromkeys(("Hexahedra", "Hexaedra"), ("hexahedron", (8, 20, 27))),
}


def read_vtk(path: Path) -> Contents:
    """The legacy format."""
    data = _as_utf8(path.read_bytes())
    head = re.match(rb"\s*# vtk DataFile Version\s*(\d)[^\r\n]*(\r\n|\n|\r)[^\r\n]*", data, re.I)
    if not head:
        raise InputError("it is not a VTK file, or it is truncated")
    body = data[head.end() :].lstrip()
    if re.search(rb"DATASET\s+POLYDATA", body[:200], re.I):
        raise InputError("it is POLYDATA; in ParaView, apply Append Datasets and save it as .vtu")
    for count in re.findall(rb"\n(?:POINTS|CELLS)\s+(\d+)", body):
        check_count(int(count))
    if size := re.search(rb"\nDIMENSIONS\s+(\d+)\s+(\d+)\s+(\d+)", body):
        check_count(int(size[1]) * int(size[2]) * int(size[3]))
    if body[:5].upper() == b"ASCII":  # whose "float" has all the digits that are written
        body = re.sub(rb"(?i)(POINTS\s+\d+\s+)float", rb"\1double", body)
    version = b"5.1" if head[1] >= b"5" else b"4.2"
    data = b"# vtk DataFile Version %s\n\n%s\n" % (version, body)  # Gmsh omits the last \n
    mesh = _read(meshio.vtk.read, data)
    if listed := re.search(rb"\sCELLS\s+(\d+)\s+(\d+)", body, re.I):  # meshio reads what is there
        counts = int(listed[1]) * (version == b"4.2")  # each cell starts with its length
        if sum(block.data.size for block in mesh.cells) + counts != int(listed[2]):
            raise InputError(f"it does not have the cells that it claims: {DAMAGED}")
    return _with_tags(mesh)


def read_vtu(path: Path) -> Contents:
    """The XML format."""
    data = _as_utf8(path.read_bytes()).lstrip()
    if b"<VTKFile" not in data[:10_000] or b"</VTKFile>" not in data[-10_000:]:
        raise InputError("it is not a VTU file, or it is truncated")
    if b"vtkLZ4DataCompressor" in data[:10_000]:
        raise InputError("it is compressed with LZ4; save it with ZLib, or with no compressor")
    wholes = (whole.read_bytes() for whole in path.parent.glob("*.pvtu") if whole.is_file())
    listed = (text for text in wholes if f'"{path.name}"'.encode() in text)
    if any(text.count(b"<Piece ") > 1 for text in (data, *listed)):  # meshio would keep the last
        raise InputError(f"{PARTITIONED}; in ParaView, Clean to Grid joins the pieces")
    for count in re.findall(rb'NumberOf(?:Points|Cells)="\s*(\d+)', data[:10_000]):
        check_count(int(count))
    # Later versions only number the inner nodes of a hexahedron differently.
    data = re.sub(rb'(<VTKFile[^>]*\sversion=")[\d.]+', rb"\g<1>1.0", data, count=1)
    return _with_tags(_read(meshio.vtu.read, data))


def read_xdmf(path: Path) -> Contents:
    """meshio takes one grid. FEniCS writes another for each set of tags, and for each time."""
    root = ElementTree.fromstring(_as_utf8(path.read_bytes()))
    for series in root.findall(".//Grid[@CollectionType='Temporal']"):
        del series[1:]
    for item in root.findall(".//DataItem[@Format='HDF']"):
        name, inside = (item.text or "").strip().rsplit(":", 1)
        check_file(path.parent / name, f"the file {name}, which has its data,")
        item.text = f"{(path.parent / name).resolve()}:{inside}"
    for item in root.findall(".//DataItem[@Dimensions]"):
        check_count(int(item.attrib["Dimensions"].split()[0]) // 10)
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology/DataItem") is not None]
    geometries = root.findall(".//Geometry[DataItem]")
    if not grids or not geometries:
        raise InputError("it has no unstructured grid")
    if len({"".join(geometry.itertext()).strip() for geometry in geometries}) > 1:
        raise InputError(f"it has {len(geometries)} meshes; save the solid alone, and whole")
    spellings = {name.lower(): name for name in (*xdmf_to_meshio_type, "Mixed")}
    meshes = []
    for grid in map(deepcopy, grids):
        [topology] = grid.findall("Topology")
        kind = topology.attrib.pop("TopologyType", None) or topology.attrib.pop("Type")
        topology.attrib = {"Type": spellings.get(kind.lower(), kind)}
        geometries[0].attrib.setdefault("Type", geometries[0].attrib.pop("GeometryType", "XYZ"))
        tags = grid.findall("Attribute[@Center='Cell']")
        grid[:], grid.tail = [geometries[0], topology, *tags], ""
        text = f'<Xdmf Version="3"><Domain>{ElementTree.tostring(grid, "unicode")}</Domain></Xdmf>'
        meshes.append(_with_tags(_read(meshio.xdmf.read, text.encode())))
    meshes[0].blocks = [block for mesh in meshes for block in mesh.blocks]
    meshes[0].repeats_cells = len(meshes) > 1
    return meshes[0]


def read_medit(path: Path) -> Contents:
    """As text, meshio knows few of its keywords, and rounds version 1 to single precision."""
    if path.suffix.lower() == ".meshb":
        return _with_tags(_read(meshio.medit.read, path.read_bytes(), "mesh.meshb"))
    text = re.sub(r"#.*", "", decode(path.read_bytes(), "it"))
    if text.lstrip().startswith("MFEM"):
        raise InputError("it is MFEM's format, and not Medit's; save it as VTK")
    _, *parts = re.split(r"(?<!\S)([A-Za-z]{3}\w*)", text)
    sections = [(key.title(), body) for key, body in zip(parts[::2], parts[1::2], strict=True)]
    if not {"Dimension", "Vertices"} <= dict(sections).keys():
        raise InputError("it is not a Medit mesh, or it is truncated")
    known = _MEDIT | {"Vertices": ("", (int(dict(sections)["Dimension"]),))}
    vertices, cells = [], []
    for key, body in sections:
        if kind := known.get(re.sub(r"[pq]\d$", "", key)):
            count, *numbers = body.split()
            if len(numbers) not in [int(count) * (width + 1) for width in kind[1]]:
                raise InputError(f"it does not have the {count} {key} that it claims: {DAMAGED}")
            if key == "Vertices":
                vertices.append(np.array(numbers, float).reshape(int(count), -1))
            elif numbers:
                cells.append((kind[0], np.array(numbers, int).reshape(int(count), -1)))
    points = np.concatenate(vertices)
    mesh = meshio.Mesh(points[:, :-1], [(name, rows[:, :-1] - 1) for name, rows in cells])
    mesh.point_data["medit:ref"] = points[:, -1]
    mesh.cell_data["medit:ref"] = [rows[:, -1] for _, rows in cells]
    return _with_tags(mesh) if cells else _contents(mesh)


def read_med(path: Path) -> Contents:
    """meshio fails on many fields, on families of no group, and on names that are not ASCII."""
    if not h5py.is_hdf5(path):
        raise InputError("it is not a MED file, which is HDF5")
    with h5py.File(path, "r") as file, _scratch("mesh.med") as copy:
        names = list(file.get("ENS_MAA", ()))
        if len(names) != 1:
            raise InputError(f"it has {len(names)} meshes {names}; export the solid alone")
        whole = file["ENS_MAA"][names[0]]
        if "JNT" in file or "JNT" in whole:
            raise InputError(PARTITIONED)
        step = whole if "NOE" in whole else next(part for part in whole.values() if "NOE" in part)
        if other := set(step["MAI"]) - set(med_to_meshio_type):
            raise InputError(f"it has cells of type {', '.join(other)}; mesh it without polyhedra")
        with h5py.File(copy, "w") as bare:
            part = bare.create_group("ENS_MAA/mesh")
            part.attrs["ESP"] = whole.attrs["ESP"]
            part.create_group("FAS")
            for group in ("NOE", "MAI"):
                file.copy(step[group], part)
            check_count(part["NOE/COO"].size // 3)
            for cells in part["MAI"].values():
                check_count(cells["NOD"].size // 27)
                if "FAM" not in cells:
                    cells["FAM"] = np.zeros(cells["NOD"].attrs["NBR"], int)
        mesh = _quietly(meshio.med.read, copy)
        families = whole.get("FAS") or file.get(f"FAS/{names[0]}", {})
        of_cells, of_nodes = (_groups(families.get(kind, {})) for kind in ("ELEME", "NOEUD"))
    contents = _contents(mesh)
    for block, tags in zip(contents.blocks, mesh.cell_data["cell_tags"], strict=True):
        block.sets = [(name, rows) for name, rows in _members(tags, of_cells)]
    nodes = defaultdict(list)
    for name, rows in _members(mesh.point_data.get("point_tags", np.empty(0, int)), of_nodes):
        nodes[name].append(rows)
    contents.node_sets = [(None, name, np.concatenate(rows)) for name, rows in nodes.items()]
    return contents


def _groups(families: Mapping[str, h5py.Group]) -> dict[int, list[str]]:
    return {
        int(family.attrs["NUM"]): [text_of(name) for name in family["GRO/NOM"][()].reshape(-1, 80)]
        for family in families.values()
        if "GRO" in family
    }


def _members(tags: Integers, groups: Mapping[int, list[str]]) -> Iterator[tuple[str, Integers]]:
    for family, rows in rows_by_value(tags).items():
        yield from ((name, rows) for name in groups.get(family, []))


def _as_utf8(data: bytes) -> bytes:
    """Text as it was before an editor saved it. Binary numbers, which have zero bytes, stay."""
    if b"\0" in data and not wide_encoding(data):
        return data
    return re.sub(r"^\s*<\?xml.*?\?>", "", decode(data, "it")).replace("\xa0", " ").encode()


@contextmanager
def _scratch(name: str) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        yield Path(folder, name)


def _read(reader: Callable[[str], meshio.Mesh], data: bytes, name: str = "mesh") -> meshio.Mesh:
    with _scratch(name) as copy:
        copy.write_bytes(data)
        return _quietly(reader, copy)


def _quietly(reader: Callable[[str], meshio.Mesh], path: Path) -> meshio.Mesh:
    """By a format's own reader, since `meshio.read` ends the process. It prints what it skips."""
    try:
        with redirect_stdout(io.StringIO()) as said, redirect_stderr(said):
            mesh = reader(str(path))
    except KeyError as error:
        if isinstance(error.args[0], np.integer):  # it looked a type of cell up
            raise _unreadable(f"type {error.args[0]}") from None
        raise
    message = " ".join(re.sub(r"\x1b\[[\d;]*m", "", said.getvalue()).split())
    if cells := re.search(r"cannot handle \((type \d+)|know Gmf(\w+[PQ]\d) ", message):
        raise _unreadable(cells[1] or cells[2])
    if "End-of-file" in message:
        raise InputError(DAMAGED)
    return mesh


def _unreadable(kind: str) -> InputError:
    return InputError(
        f"it has cells that cannot be read ({kind}); in ParaView, Tetrahedralize makes plain ones"
    )


def _contents(mesh: meshio.Mesh) -> Contents:
    blocks = []
    for cells in mesh.cells:
        shape = next(
            (s for name, s in _SHAPES.items() if re.search(name, cells.type.lower())), None
        )
        if cells.type == "polygon" and cells.data.shape[1] in (3, 4):
            shape = (shapes.TRIANGLE, shapes.QUADRILATERAL)[cells.data.shape[1] - 3]
        if not shape:
            raise _unreadable(cells.type)
        nodes = cells.data.astype(np.int64)
        if cells.type in ("pixel", "voxel"):
            nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][: shape.corners]]
        blocks.append(Block(shape, nodes))
    return Contents(np.arange(len(mesh.points)), mesh.points.astype(float), blocks)


def _with_tags(mesh: meshio.Mesh) -> Contents:
    contents = _contents(mesh)
    add_tags(contents, mesh.cell_data, mesh.point_data)
    return contents
