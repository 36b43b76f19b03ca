"""Salome's MED files.

meshio fails on many fields, on families of no group, and on names that are not ASCII.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import h5py
import numpy as np

from zener.errors import InputError, Notice
from zener.mesh import contents as shapes
from zener.mesh.arrays import Integers
from zener.mesh.contents import Block, Contents, rows_by_value, warn_left_out
from zener.mesh.formats.files import PARTITIONED, check_count, text_of

_TYPES = {
    shapes.POINT: "PO1",
    shapes.LINE: "SE2 SE3 SE4",
    shapes.TRIANGLE: "TR3 TR6 TR7",
    shapes.QUADRILATERAL: "QU4 QU8 QU9",
    shapes.TETRAHEDRON: "TE4 T10",
    shapes.PYRAMID: "PY5 P13",
    shapes.PRISM: "PE6 P15 P18",
    shapes.HEXAHEDRON: "HE8 H20 H27",
}
_SHAPES = {kind: shape for shape, kinds in _TYPES.items() for kind in kinds.split()}
_UNREAD = {"FAC": "lists of descending faces", "ARE": "lists of descending edges"}


def read(path: Path) -> Contents:
    """The groups of cells and of nodes become the sets."""
    if not h5py.is_hdf5(path):
        raise InputError("it is not a MED file, which is HDF5")
    with h5py.File(path, "r") as file:
        names = list(file.get("ENS_MAA", ()))
        if len(names) != 1:
            raise InputError(f"it has {len(names)} meshes {names}; export the solid alone")
        whole = file["ENS_MAA"][names[0]]
        if "JNT" in file or "JNT" in whole:
            raise InputError(PARTITIONED)
        if whole.attrs.get("TYP") or whole.attrs.get("REP"):
            raise InputError(
                "it is structured, or not Cartesian; export it unstructured, in x, y, z"
            )
        step, *later = [whole] if "NOE" in whole else [s for s in whole.values() if "NOE" in s]
        if later:
            warnings.warn("of its meshes at several times, the first is read", Notice, stacklevel=2)
        if other := set(step["MAI"]) - set(_SHAPES):
            raise InputError(f"it has cells of type {', '.join(other)}; mesh it without polyhedra")
        warn_left_out({what: len(step.get(key, ())) for key, what in _UNREAD.items()})
        families = whole.get("FAS") or file.get(f"FAS/{names[0]}", {})
        of_cells, of_nodes = (_groups(families.get(kind, {})) for kind in ("ELEME", "NOEUD"))
        blocks = [
            Block(_SHAPES[kind], _rows(cells["NOD"], np.int64) - 1, [*_members(cells, of_cells)])
            for kind, cells in step["MAI"].items()
        ]
        points, nodes = _rows(step["NOE/COO"], float), defaultdict(list)
        for name, rows in _members(step["NOE"], of_nodes):
            nodes[name].append(rows)
    sets: list[shapes.NodeSet] = [(None, name, np.concatenate(r)) for name, r in nodes.items()]
    return Contents(np.arange(len(points)), points, blocks, node_sets=sets)


def _rows(columns: h5py.Dataset, dtype: type) -> np.ndarray:
    check_count(max(columns.attrs["NBR"], columns.size // 27))
    return columns[()].reshape(columns.attrs["NBR"], -1, order="F").astype(dtype)


def _groups(families: Mapping[str, h5py.Group]) -> dict[int, list[str]]:
    """The names of the groups that each family belongs to, by the family's number."""
    return {
        int(family.attrs["NUM"]): [text_of(name) for name in family["GRO/NOM"][()].reshape(-1, 80)]
        for family in families.values()
        if "GRO" in family
    }


def _members(part: h5py.Group, groups: Mapping[int, list[str]]) -> Iterator[tuple[str, Integers]]:
    """The name of a group and some of its rows, for each family of these cells or nodes."""
    for family, rows in rows_by_value(part["FAM"][()]).items() if "FAM" in part else ():
        yield from ((name, rows) for name in groups.get(family, []))
