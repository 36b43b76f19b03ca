"""Abaqus input files.

meshio knows nothing of parts, instances and surfaces: it keeps the last part's nodes, where the
part was drawn. It also refuses most of the names of elements.
"""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from zener.errors import InputError, Notice
from zener.mesh.arrays import Array, Indices, Integers
from zener.mesh.contents import ALL, LINE, Block, Contents, warn_left_out
from zener.mesh.formats.decks import common
from zener.mesh.formats.decks.keywords import (
    GENERATORS,
    LEFT_OUT,
    Keyword,
    element_type,
    in_full,
    read_keywords,
)
from zener.mesh.formats.files import DAMAGED, check_count

_STRIDE = 2**32  # each instance adds its own multiple of this to its labels


def read(path: Path) -> Contents:
    """Element sets, surfaces, node sets, instances and the materials of sections become sets."""
    keywords = read_keywords(path)
    counts = Counter(keyword.name for keyword in keywords)
    if not counts["NODE"]:
        raise InputError("it has no *Node, so it is not an Abaqus mesh, or it is truncated")
    for name in ("PART", "INSTANCE", "ASSEMBLY"):
        if counts[name] > counts[f"END{name}"]:
            raise InputError(f"its *{name.title()} has no end: {DAMAGED}")
    for name in counts.keys() & GENERATORS:
        raise InputError(
            f"it makes its mesh with *{name}; import it into Abaqus/CAE and write it again"
        )
    # meshio picks any name of the right shape for an element, and keeps its own order of nodes.
    model = _Model(by_meshio=keywords[0].name == "HEADING" and "meshio" in keywords[0].data)
    parts: dict[str, tuple[str, list[Keyword]]] = {}
    stream = iter(keywords)
    for keyword in stream:
        if keyword.name == "PART":
            name = keyword.options.get("NAME", "")
            parts[name.casefold()] = name, list(_until(stream, "ENDPART"))
            if not counts["INSTANCE"]:
                model.add_instance(name, parts[name.casefold()][1], [])
        elif keyword.name == "INSTANCE":
            part = keyword.option("PART")
            if part.casefold() not in parts:
                raise InputError(f"it has an instance of the part {part}, which it does not define")
            body = [*parts[part.casefold()][1], *_until(stream, "ENDINSTANCE")]
            model.add_instance(keyword.option("NAME"), body, keyword.numbers())
        else:
            model.add(keyword)
    placed = {k.option("PART").casefold() for k in keywords if k.name == "INSTANCE"}
    if placed and (spare := [name for key, (name, _) in parts.items() if key not in placed]):
        message = f"the parts {', '.join(spare)} are in no instance, and are left out"
        warnings.warn(message, Notice, stacklevel=2)
    contents = model.contents()
    # Any later keyword shows that the elements are complete. The file may end within this word.
    if "ELEMENT".startswith(keywords[-1].name) and not model.left_out.total():
        common.warn_if_cut(contents)
    warn_left_out(model.left_out)
    return contents


def _until(stream: Iterator[Keyword], end: str) -> Iterator[Keyword]:
    return takewhile(lambda keyword: keyword.name != end, stream)


@dataclass
class _Set:
    """Arrays of node or element labels. In a surface, each comes with the name of its face."""

    instance: str
    name: str
    members: list[tuple[Integers, str]] = field(default_factory=list)

    def add(self, *lots: Integers) -> None:
        self.members += [(labels, "") for labels in lots]

    def labels(self) -> Integers:
        return np.unique(np.concatenate([np.empty(0, int), *(lot for lot, _ in self.members)]))


class _Model:
    """The nodes, elements and sets so far, with the labels of all instances kept apart."""

    def __init__(self, by_meshio: bool) -> None:
        self.left_out = Counter[str]()
        self._by_meshio, self._instance = by_meshio, ""
        self._offsets, self._count = {"": 0}, 0
        self._instances: dict[str, str] = {}  # the names of those with elements, by folded case
        self._system = np.zeros(3), np.eye(3)
        self._tags: list[Integers] = []
        self._points: list[Array] = []
        self._elements: dict[str, list[Integers]] = defaultdict(list)  # label and nodes, by type
        self._sets: dict[str, dict[tuple[str, str], _Set]] = defaultdict(dict)
        self._sections: list[tuple[Integers, str]] = []  # the elements of each, and its thickness
        self._deferred: list[tuple[str, Keyword]] = []  # these need complete sets, so come last

    def add_instance(self, name: str, body: list[Keyword], place: list[list[float]]) -> None:
        """Add a part. `place` has a translation, then two points of an axis and an angle."""
        self._instance, first = name, len(self._points)
        self._offsets[name.casefold()] = len(self._offsets) * _STRIDE
        for keyword in body:
            self.add(keyword)
        for points in self._points[first:]:
            for line, row in enumerate(place):
                if len(row) < 7 and not line:
                    points += [*row, 0, 0][:3]
                elif len(row) > 6 and row[6]:
                    start, axis = np.array(row[:3]), np.subtract(row[3:6], row[:3])
                    turn = Rotation.from_rotvec(row[6] * axis / np.linalg.norm(axis), degrees=True)
                    points[:] = start + turn.apply(points - start)
        self._instance, self._system = "", (np.zeros(3), np.eye(3))

    def add(self, keyword: Keyword) -> None:
        """Act on a keyword, if it bears on the mesh."""
        name, options = keyword.name, keyword.options
        if name == "NODE":
            self._add_nodes(keyword)
        elif name == "ELEMENT":
            self._add_elements(keyword)
        elif name in ("NSET", "ELSET"):
            self._add_set(keyword)
        elif name == "SYSTEM":
            self._system = keyword.system()
        elif name in LEFT_OUT or "=" in name:  # with "=", a comma is missing before a parameter
            self.left_out[f"*{keyword.spelling}"] += 1
        elif name == "SURFACE" or (name.endswith("SECTION") and "ELSET" in options):
            self._deferred.append((self._instance, keyword))

    def contents(self) -> Contents:
        """The mesh, once all keywords have been added."""
        for instance, keyword in self._deferred:
            self._instance = instance
            (self._add_surface if keyword.name == "SURFACE" else self._add_section)(keyword)
        contents = Contents(np.concatenate(self._tags), np.concatenate(self._points), [])
        element_sets = {
            name: group.labels()
            for name, group in (self._by_name("MATERIAL") | self._by_name("ELSET")).items()
            if not re.fullmatch(r"(?i)_.*_([SE]\d|SPOS|SNEG)(_\d+)?", group.name)  # of a surface
        }
        surfaces, faces, thicknesses = self._by_name("SURFACE"), [], set()
        d = max((element_type(name)[0].dimension for name in self._elements), default=0)
        for name, lots in self._elements.items():
            table = np.concatenate(lots)
            table = table[np.argsort(table[:, 0], kind="stable")]
            labels, (shape, _, kind) = table[:, 0], element_type(name)
            # Gmsh marks a boundary with such elements, and gives them no section.
            marks = kind in ("trusses", "membranes") or (kind.startswith("plane") and d == 3)
            sections = {size for members, size in self._sections if len(_rows(labels, members))}
            if marks and not sections:
                kind = ""
            if shape.dimension == d == 2 and kind != common.FLUID:
                thicknesses |= sections
            block = Block(shape, table[:, 1:], kind="" if self._by_meshio else kind)
            if shape is LINE and block.nodes.shape[1] == 3 and not self._by_meshio:
                block.nodes = block.nodes[:, [0, 2, 1]]
            block.sets = [(key, _rows(labels, members)) for key, members in element_sets.items()]
            for key, instance in self._instances.items() if len(self._offsets) > 2 else ():
                mine = labels // _STRIDE == self._offsets[key] // _STRIDE
                block.sets.append((instance, np.flatnonzero(mine)))
            block.sets = [(key, rows) for key, rows in block.sets if len(block.nodes[rows])]
            contents.blocks.append(block)
            for key, surface in surfaces.items():
                faces += [(block, _rows(labels, lot), face, key) for lot, face in surface.members]
        common.leave_out_fluids(contents, self.left_out)
        contents.thickness = common.thickness(thicknesses)
        faces = [face for face in faces if len(face[1]) and face[0].kind != common.FLUID]
        contents.blocks += [block for face in faces for block in _faces(*face, d)]
        for name, group in (self._by_name("NODES") | self._by_name("NSET")).items():
            contents.node_sets.append((None, name, group.labels()))
        return contents

    def _by_name(self, kind: str) -> dict[str, _Set]:
        """The sets by the names that users see. A part's set is NAME, and also INSTANCE.NAME."""
        public, sets = {}, self._sets[kind]
        joined: dict[str, _Set] = {}
        for (instance, key), group in sets.items():
            if instance and (len(self._offsets) > 2 or ("", key) in sets):
                public[f"{group.instance}.{group.name}"] = group
            if not instance or ("", key) not in sets:
                joined.setdefault(key, _Set("", group.name)).members += group.members
        return {group.name: group for group in joined.values()} | public

    def _set(self, kind: str, name: str, instance: str) -> _Set:
        key = instance.casefold(), name.casefold()
        return self._sets[kind].setdefault(key, _Set(instance, name))

    def _offset(self, instance: str) -> int:
        if instance.casefold() not in self._offsets:
            raise InputError(f"it has no instance {instance}")
        return self._offsets[instance.casefold()]

    def _look_up(self, kind: str, word: str, instance: str) -> Integers:
        """The labels that a word stands for: one label or a set, perhaps as INSTANCE.NAME."""
        prefix, dot, rest = word.partition(".")
        known = self._sets[kind]
        if dot and prefix.casefold() in self._offsets:
            instance, word = prefix, rest
        if (instance.casefold(), word.casefold()) in known and not word.isdecimal():
            return known[instance.casefold(), word.casefold()].labels()
        if word.isdecimal():
            return np.array([int(word) + self._offset(instance)])
        warnings.warn(f"it uses the set {word} before defining it; that is left out", stacklevel=2)
        return np.empty(0, int)

    def _add_nodes(self, keyword: Keyword) -> None:
        table = keyword.nodes()
        points, system = table[:, 1:], keyword.options.get("SYSTEM", "R")[:1].upper()
        if system not in "RCS":
            raise InputError(f"its *Node has SYSTEM={keyword.option('SYSTEM')}, and not R, C or S")
        if system == "S":  # Abaqus gives the longitude, and then the latitude
            points = np.column_stack([points[:, 0], 90 - points[:, 2], points[:, 1]])
        self._tags.append(table[:, 0].astype(np.int64) + self._offset(self._instance))
        self._points.append(self._system[0] + common.cartesian(points, system) @ self._system[1])
        if "NSET" in keyword.options:
            self._set("NSET", keyword.option("NSET"), self._instance).add(self._tags[-1])

    def _add_elements(self, keyword: Keyword) -> None:
        name = in_full(keyword.option("TYPE"), ())
        try:
            shape, nodes, kind = element_type(name)
        except KeyError:
            rows = [line for line in keyword.data.split("\n") if line.strip()]
            self.left_out[f"{name} elements"] += len(rows)
            if "ELSET" in keyword.options:
                self._set("ELSET", keyword.option("ELSET"), self._instance)
            return
        if self._by_meshio:
            nodes = max(keyword.data.strip().partition("\n")[0].count(","), shape.corners)
        table = keyword.elements(nodes, beams=kind == "beams") + self._offset(self._instance)
        self._elements[name].append(table)
        self._count += len(table)
        check_count(self._count)
        if self._instance:
            self._instances.setdefault(self._instance.casefold(), self._instance)
        if "ELSET" in keyword.options:
            self._set("ELSET", keyword.option("ELSET"), self._instance).add(table[:, 0])

    def _add_set(self, keyword: Keyword) -> None:
        kind, options = keyword.name, keyword.options
        instance = options.get("INSTANCE", self._instance)
        offset, lots = self._offset(instance), []
        if kind == "NSET" and "ELSET" in options:
            chosen = self._look_up("ELSET", options["ELSET"], instance)
            tables = [table for tables in self._elements.values() for table in tables]
            lots = [table[np.isin(table[:, 0], chosen), 1:].ravel() for table in tables]
        elif "GENERATE" in options:
            for row in keyword.numbers():
                first, last, step = map(int, [*row, 1][:3] if row[1:] else [*row, *row, 1])
                check_count((last - first) // max(step, 1))
                lots.append(np.arange(first, last + 1, max(step, 1)) + offset)
        else:
            words = [word for row in keyword.words() for word in row if word]
            lots = [np.array([w for w in words if w.isdecimal()], dtype=np.int64) + offset]
            lots += [self._look_up(kind, word, instance) for word in words if not word.isdecimal()]
        self._set(kind, keyword.option(kind), self._instance).add(*lots)

    def _add_section(self, keyword: Keyword) -> None:
        members = self._look_up("ELSET", keyword.options["ELSET"], self._instance)
        self._sections.append((members, next(iter(keyword.words()), [""])[0]))
        if "MATERIAL" in keyword.options:
            self._set("MATERIAL", keyword.options["MATERIAL"], "").add(members)

    def _add_surface(self, keyword: Keyword) -> None:
        kind = in_full(keyword.options.get("TYPE", "ELEMENT"), ("ELEMENT", "NODE"))
        name = keyword.option("NAME")
        if kind not in ("ELEMENT", "NODE") or keyword.options.keys() & {"COMBINE", "CROP"}:
            self.left_out["analytic, combined or cropped *Surface"] += 1
            return
        lots = defaultdict(list)
        for word, face, *_ in ([*row, ""] for row in keyword.words()):
            members = self._look_up("NSET" if kind == "NODE" else "ELSET", word, self._instance)
            lots[face.upper()].append(members)
        surface = self._set("NODES" if kind == "NODE" else "SURFACE", name, self._instance)
        surface.members += [(np.concatenate(parts), face) for face, parts in lots.items()]


def _rows(labels: Integers, members: Integers) -> Indices:
    """The positions in the sorted `labels` of those `members` that are there."""
    rows = np.searchsorted(labels, members).clip(max=len(labels) - 1)
    return rows[labels[rows] == members] if len(labels) else rows[:0]


def _faces(block: Block, rows: Indices, face: str, key: str, d: int) -> list[Block]:
    """The named face of these elements. With no name, all faces; only exterior ones are used."""
    count = len(block.shape.faces)
    if block.shape.dimension < d:
        return [] if face.startswith("E") else [Block(block.shape, block.nodes[rows], [(key, ALL)])]
    if face in ("SPOS", "SNEG"):
        return []
    known = re.fullmatch(r"[SE]\d" if d == 2 else r"S\d", face) and 1 <= int(face[1]) <= count
    if face and not known:
        raise InputError(f"the surface {key} has face {face} of {block.shape.name}")
    return [block.face(n, rows, key) for n in ([int(face[1]) - 1] if face else range(count))]
