"""Nastran bulk data, in small, large or free fields.

meshio ignores coordinate systems and INCLUDE, reads large fields only for GRID, takes the angle or
the thickness of a shell for a node, and never returns from a file that ends after BEGIN BULK.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from zener.errors import InputError
from zener.mesh import contents as shapes
from zener.mesh.contents import ALL, Block, Contents, warn_left_out
from zener.mesh.formats.decks.common import axes, cartesian, text_with_includes, warn_if_cut
from zener.mesh.formats.files import DAMAGED

_INCLUDE = re.compile(r"""(?im)^[ \t]*INCLUDE[ \t]+('[^']*'|"[^"]*"|\S+).*""")
# The shape of each card, the most nodes that it has, and what it is.
_ELEMENTS = {
    "CTETRA": (shapes.TETRAHEDRON, 10, ""),
    "CPENTA": (shapes.PRISM, 15, ""),
    "CHEXA": (shapes.HEXAHEDRON, 20, ""),
    **dict.fromkeys(("CPYRAM", "CPYRA"), (shapes.PYRAMID, 13, "")),
    **dict.fromkeys(("CBAR", "CBEAM", "CROD", "CTUBE"), (shapes.LINE, 2, "beams")),
    **{
        name: (shapes.TRIANGLE if nodes in (3, 6) else shapes.QUADRILATERAL, nodes, kind)
        for kind, cards in {
            "shells": {"CTRIA3": 3, "CTRIAR": 3, "CTRIA6": 6, "CQUAD4": 4, "CQUADR": 4}
            | {"CSHEAR": 4, "CQUAD8": 8, "CQUAD9": 9, "CQUAD": 9},
            "": {f"CPLSTN{n}": n for n in (3, 4, 6, 8)},
            "plane stress": {f"CPLSTS{n}": n for n in (3, 4, 6, 8)},
            "axisymmetric": {"CTRAX3": 3, "CTRAX6": 6, "CTRIAX": 6}
            | {"CQUADX4": 4, "CQUADX8": 8, "CQUADX": 9},
        }.items()
        for name, nodes in cards.items()
    },
}
_STRUCTURAL = re.compile(r"P(SHELL|SHEAR|COMPG?|BARL?|BEAML?|ROD|TUBE)")
_LEFT_OUT = re.compile(r"C(?!ORD)[A-Z]\w+|RB(E\d|AR1?)|RROD|RSPLINE|MPC|BGSET|BCTSET")
_NAMES = (  # of properties, in the comments of HyperMesh, ANSA and Femap
    r'^\$HMNAME PROP\s+(\d+)\s*"([^"]+)"',
    r"^\$ANSA_NAME_COMMENT;(\d+);P\w+;([^;]+);",
    r"^\$ Femap.* Property (\d+) : (.*\S)",
)


def read(path: Path) -> Contents:
    """Property numbers become the sets, and the grid points of SPC1 and SET3 cards node sets."""
    text = text_with_includes(path, _INCLUDE)
    begin = re.search(r"(?im)^[ \t]*BEGIN[ \t]+BULK.*", text)
    end = re.search(r"(?im)^[ \t]*ENDDATA", text)
    if begin and not end:
        raise InputError(f"it has BEGIN BULK and no ENDDATA: {DAMAGED}")
    cards: dict[str, list[list[str]]] = defaultdict(list)
    for name, *fields in _cards(text[begin.end() if begin else 0 : end.start() if end else None]):
        cards[name].append(fields)
    if "GRID" not in cards:
        raise InputError("it has no GRID cards, so it is not a Nastran mesh")
    tags = np.array([int(fields[0]) for fields in cards["GRID"]])
    contents = Contents(tags, _points(cards), list(_blocks(cards)))
    for pattern in _NAMES:
        for number, name in re.findall(pattern, text, re.MULTILINE):
            contents.names |= {(d, int(number)): name for d in _dimensions(contents, int(number))}
    sets = defaultdict(list)
    for name in ("SPC1", "SET3"):
        for number, kind, *members in cards.get(name, []):
            if name == "SPC1" or kind == "GRID":
                sets[f"{name}={number}"].append(_among(tags, members))
    contents.node_sets = [(None, name, np.concatenate(parts)) for name, parts in sets.items()]
    others = (name for name in cards if name not in _ELEMENTS and _LEFT_OUT.fullmatch(name))
    if not end:
        warn_if_cut(contents)
    warn_left_out(Counter({f"{name} cards": len(cards[name]) for name in others}))
    return contents


def _cards(text: str) -> Iterator[list[str]]:
    """The name and the fields of each card, with its continuations."""
    card: list[str] = []
    for whole in text.upper().split("\n"):
        line = whole.partition("$")[0].rstrip().expandtabs(8)
        if not line:
            continue
        free = "," in line
        head, *fields = line.split(",") if free else [line[:8]]
        head = head.strip()
        count = 4 if "*" in head else 8
        if not free:
            fields = [line[at : at + 64 // count] for at in range(8, 72, 64 // count)]
        fields = [field.strip() for field in fields]
        if len(fields) == count + 1 and not fields[-1].isdecimal():
            fields.pop()  # the mark of a continuation
        fields += [""] * (count - len(fields))
        if head[:1] in ("", "+", "*"):
            card += fields if card else []
        else:
            if card:
                yield card
            card = [head.rstrip("* _"), *fields]
    if card:
        yield card


def _real(field: str) -> float:
    try:
        return float(field or 0)
    except ValueError:  # 1.5-3 and 1.5D-3 are 1.5E-3
        return float(re.sub(r"(?<=[\d.])(D|(?=[+-]))", "E", field.replace(" ", ""), count=1))


def _points(cards: Mapping[str, list[list[str]]]) -> NDArray[np.float64]:
    systems = {int(f[0]): (kind, f) for kind in "RCS" for f in cards.get(f"CORD2{kind}", [])}

    def placed(points: NDArray[np.float64], number: int, depth: int = 0) -> NDArray[np.float64]:
        if not number:
            return points
        if number not in systems or depth > len(systems):
            raise InputError(
                f"no CORD2R, CORD2C or CORD2S card defines coordinate system {number}; export the "
                "grid points in the basic system"
            )
        kind, fields = systems[number]
        given = np.reshape([_real(field) for field in fields[2:11]], (3, 3))
        origin, on_z, towards_x = placed(given, int(fields[1] or 0), depth + 1)
        return origin + cartesian(points, kind) @ axes(on_z - origin, towards_x - origin)[[1, 2, 0]]

    default = int(cards.get("GRDSET", [["", ""]])[0][1] or 0)
    points = np.array([[_real(x) for x in [*fields[2:5], ""][:3]] for fields in cards["GRID"]])
    numbers = np.array([int(fields[1] or default) for fields in cards["GRID"]])
    for number, rows in shapes.rows_by_value(numbers).items():
        points[rows] = placed(points[rows], number)
    return points


def _blocks(cards: Mapping[str, list[list[str]]]) -> Iterator[Block]:
    # Gmsh and meshio mark boundaries with shells and bars, and give them no property card.
    real = {int(f[0]) for name in cards if _STRUCTURAL.fullmatch(name) for f in cards[name]}
    for name in sorted(cards.keys() & _ELEMENTS.keys()):
        shape, most, kind = _ELEMENTS[name]
        found = defaultdict(list)
        for number, part, *fields in cards[name]:
            nodes = [int(field) for field in fields[:most] if field]
            if len(nodes) < shape.corners:
                raise InputError(f"{name} {number} has only {len(nodes)} grid points: {DAMAGED}")
            found[int(part or 0), len(nodes)].append(nodes)
        for (tag, _), rows in found.items():
            marker = kind in ("shells", "beams") and tag not in real
            yield Block(shape, np.array(rows), [(tag, ALL)] if tag else [], "" if marker else kind)


def _dimensions(contents: Contents, number: int) -> set[int]:
    return {block.shape.dimension for block in contents.blocks if (number, ALL) in block.sets}


def _among(tags: shapes.Integers, fields: list[str]) -> shapes.Integers:
    """The tags that a list such as 1, 5 THRU 9 names."""
    text = " ".join(fields)
    ranges = re.findall(r"(\d+) +THRU +(\d+)", text)
    within = [tags[(int(low) <= tags) & (tags <= int(high))] for low, high in ranges]
    return np.concatenate([np.array(re.findall(r"\d+", text), dtype=np.int64), *within])
