"""Nastran bulk data, in small, large or free fields.

meshio ignores coordinate systems and INCLUDE, reads large fields only for GRID, takes the angle or
the thickness of a shell for a node, and never returns from a file that ends after BEGIN BULK.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from zener.errors import InputError
from zener.mesh import contents as shapes
from zener.mesh.arrays import Array, Integers
from zener.mesh.contents import ALL, Block, Contents, warn_left_out
from zener.mesh.formats.decks import common
from zener.mesh.formats.decks.cards import Cards, read_cards
from zener.mesh.formats.decks.common import axes, cartesian, real

_INCLUDE = re.compile(r"""(?im)^[ \t]*INCLUDE\b[ \t,=]*('[^']*'|"[^"]*"|\S+).*""")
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
            "plane strain": {f"CPLSTN{n}": n for n in (3, 4, 6, 8)},
            "plane stress": {f"CPLSTS{n}": n for n in (3, 4, 6, 8)},
            "axisymmetric": {"CTRAX3": 3, "CTRAX6": 6, "CTRIAX": 6}
            | {"CQUADX4": 4, "CQUADX8": 8, "CQUADX": 9},
        }.items()
        for name, nodes in cards.items()
    },
}
_STRUCTURAL = re.compile(r"P(SHELL|SHEAR|COMPG?|BARL?|BEAML?|BCOMP|ROD|TUBE)")
_NEEDED = re.compile(
    "|".join([*_ELEMENTS, _STRUCTURAL.pattern, "GRID|GRDSET|CORD2[RCS]|SPC1|SET3|PSOLID|PPLANE"])
)
# Other elements, links, contact, generators of grid points, superelements, and deletions.
_LEFT_OUT = re.compile(
    r"C(?!ORD|END)[A-Z]\w+|RB(E\d\w*|AR1?)|R(ROD|SPLINE|SSCON|TRPLT1?|JOINT)|MPCY?|GENEL|TIE|"
    r"B(GSET|CTSET|CTABL[E1]|CONECT)|MODCHG|EGRID|GRID[A-Z]|SE(BULK|LOC|MPLN|CONCT)|BEGIN\b.*|/"
)
_NAMES = (  # of properties, in the comments of HyperMesh, ANSA and Femap
    r'^\$HMNAME PROP\s+(\d+)\s*"([^"]+)"',
    r"^\$ANSA_NAME_COMMENT;(\d+);P\w+;([^;]+);",
    r"^\$ Femap.* Property (\d+) : (.*\S)",
)


def read(path: Path) -> Contents:
    """Property numbers become the sets, and the grid points of SPC1 and SET3 cards node sets."""
    text = common.text_with_includes(path, _INCLUDE)
    begin = re.search(r"(?im)^[ \t]*BEGIN[ \t]+BULK.*", text)
    end = re.search(r"(?im)^[ \t]*ENDDATA", text)
    if begin and not end:
        raise InputError("it has BEGIN BULK and no ENDDATA, so it may be truncated")
    first, last = begin.end() if begin else 0, end.start() if end else len(text)
    cards = read_cards(re.sub(r"(?im)^[ \t]*BEGIN[ \t]+BULK\s*?$", "", text[first:last]), _NEEDED)
    stray = rf"(?im)^(?:GRID|{'|'.join(_ELEMENTS)})\b[*, \t]+\d"
    outside = len(re.findall(stray, f"{text[:first]}\n{text[last:]}"))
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
    left_out = Counter({f"{name} cards": len(cards[name]) for name in others})
    left_out["cards of the mesh before BEGIN BULK or after ENDDATA"] = outside
    if not end:
        common.warn_if_cut(contents)
    common.leave_out_fluids(contents, left_out)
    if contents.dimension == 2:
        sections = [*cards.get("PSHELL", []), *cards.get("PPLANE", [])]
        used = (f[2] for f in sections if 2 in _dimensions(contents, int(f[0])))
        contents.thickness = common.thickness(used)
    warn_left_out(left_out)
    return contents


def _points(cards: Cards) -> Array:
    systems = {int(f[0]): (kind, f) for kind in "RCS" for f in cards.get(f"CORD2{kind}", [])}

    def placed(points: Array, number: int, depth: int = 0) -> Array:
        if not number:
            return points
        if number not in systems or depth > len(systems):
            raise InputError(
                f"no CORD2R, CORD2C or CORD2S card defines coordinate system {number}; export the "
                "grid points in the basic system"
            )
        kind, fields = systems[number]
        given = np.reshape([real(field) for field in fields[2:11]], (3, 3))
        origin, on_z, towards_x = placed(given, int(fields[1] or 0), depth + 1)
        return origin + cartesian(points, kind) @ axes(on_z - origin, towards_x - origin)[[1, 2, 0]]

    default = int(cards.get("GRDSET", [["", ""]])[0][1] or 0)
    points = np.array([[real(x) for x in [*fields[2:5], ""][:3]] for fields in cards["GRID"]])
    numbers = np.array([int(fields[1] or default) for fields in cards["GRID"]])
    for number, rows in shapes.rows_by_value(numbers).items():
        points[rows] = placed(points[rows], number)
    return points


def _blocks(cards: Cards) -> Iterator[Block]:
    # Gmsh and meshio mark boundaries with shells and bars, and give them no property card.
    structural = {int(f[0]) for name in cards if _STRUCTURAL.fullmatch(name) for f in cards[name]}
    media = {fields[0] for fields in cards.get("MAT10", [])}
    fluid = {int(f[0]) for f in cards.get("PSOLID", []) if "FLUID" in "".join(f) or f[1] in media}
    for name in sorted(cards.keys() & _ELEMENTS.keys()):
        shape, most, kind = _ELEMENTS[name]
        found = defaultdict(list)
        for number, part, *fields in cards[name]:
            nodes = [int(field) for field in fields[:most] if field]
            if len(nodes) < shape.corners:
                raise InputError(
                    f"{name} {number} has only {len(nodes)} grid points; is it truncated?"
                )
            placed = [int(field or 0) for field in [*fields, *[""] * most][:most]]  # 0 if left out
            found[int(part or 0), len(nodes)].append(placed if nodes[shape.corners :] else nodes)
        for (tag, _), rows in found.items():
            marker = kind in ("shells", "beams") and tag not in structural
            what = common.FLUID if shape.dimension == 3 and tag in fluid else "" if marker else kind
            yield Block(shape, np.array(rows), [(tag, ALL)] if tag else [], what)


def _dimensions(contents: Contents, number: int) -> set[int]:
    return {block.shape.dimension for block in contents.blocks if (number, ALL) in block.sets}


def _among(tags: Integers, fields: list[str]) -> Integers:
    """The tags that a list such as 1, 5 THRU 9 BY 2 names."""
    found = [np.empty(0, np.int64)]
    for low, high, step in re.findall(r"(\d+)(?: +THRU +(\d+)(?: +BY +(\d+))?)?", " ".join(fields)):
        within = tags[(int(low) <= tags) & (tags <= int(high))] if high else np.array([int(low)])
        found.append(within[(within - int(low)) % int(step or 1) == 0])
    return np.concatenate(found)
