"""The syntax of an Abaqus input file, and the names of its elements."""

import re
from dataclasses import dataclass
from pathlib import Path

from zener.errors import InputError
from zener.mesh import contents as shapes
from zener.mesh.contents import Shape
from zener.mesh.formats.decks.common import text_with_includes

# The data of *Node, *Element and the sets may be in another file too.
_INCLUDE = re.compile(r'(?im)^[ \t]*\*[ \t]*INCLUDE\s*,\s*INPUT\s*=[ \t]*("[^"]*"|[^,\n]*).*')
_INPUT = re.compile(
    r'(?im)^([ \t]*\*[ \t]*(?:NODE|ELEMENT)[ \t]*(?:,.*)?),\s*INPUT\s*=("[^"]*"|[^,\n]*)(.*)'
)
# A line that ends in a comma goes on, if what follows is an option.
_KEYWORD = re.compile(
    r"\n[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*(?i:[a-z][\w ]*=|generate\b|internal\b|unsorted\b)))*.*)"
)

_SOLIDS = {
    **dict.fromkeys((4, 10), shapes.TETRAHEDRON),
    **dict.fromkeys((5, 13), shapes.PYRAMID),
    **dict.fromkeys((6, 15), shapes.PRISM),
    **dict.fromkeys((8, 20, 27), shapes.HEXAHEDRON),
}
_FLAT = dict.fromkeys((3, 6), shapes.TRIANGLE) | dict.fromkeys((4, 8, 9), shapes.QUADRILATERAL)
_LINES = dict.fromkeys((2, 3), shapes.LINE)
# Each name up to its number of nodes, the shapes for that number, and what the elements are.
_FAMILIES = (
    (r"(?:C|DC|DCC|AC|EC|EMC|FC|F|Q)3D(\d+)", _SOLIDS, ""),
    (r"(?:SC|CSS)(\d)", _SOLIDS, ""),
    (r"(?:CPE|DC2D|DCC2D|AC2D|EMC2D)(\d)", _FLAT, ""),
    (r"CPEG(\d)", _FLAT, "generalised plane strain"),
    (r"CPS(\d)", _FLAT, "plane stress"),
    (r"(?:C|CG|DC|DCC|AC)AX(\d)", _FLAT, "axisymmetric"),
    (r"(?:S|STRI|DS|R3D)(\d)", _FLAT, "shells"),
    (r"M3D(\d)", _FLAT, "membranes"),
    (r"SFM3D(\d)", _FLAT, ""),
    (r"T[23]D(\d)", _LINES, "trusses"),
    (r"(?:R2D|RB[23]D)(\d)", _LINES, "beams"),
)


@dataclass(frozen=True)
class Keyword:
    """A line that starts with a star, and the lines of data after it."""

    spelling: str
    name: str  # in capitals and without blanks, as are the keys of `options`
    options: dict[str, str]
    data: str

    def option(self, name: str) -> str:
        """One that must be there."""
        if not self.options.get(name):
            raise InputError(f"it has a *{self.spelling} with no {name}=, or it is truncated")
        return self.options[name]

    def words(self) -> list[list[str]]:
        """The fields of each line."""
        lines = (line.rstrip(", \t") for line in self.data.replace('"', "").split("\n"))
        return [[word.strip() for word in _fields(line)] for line in lines if line]

    def numbers(self) -> list[list[float]]:
        """The fields of each line, where a blank is 0."""
        return [[self._number(word) for word in row] for row in self.words()]

    def _number(self, word: str) -> float:
        try:
            return float(word.lower().replace("d", "e") or 0)
        except ValueError:
            raise InputError(
                f"its *{self.spelling} has {word[:40]!r} where a number belongs"
            ) from None


def _fields(line: str) -> list[str]:
    """Some writers put only blanks between numbers."""
    return (
        line.split() if "," not in line and re.fullmatch(r"[-+.\deE\s]+", line) else line.split(",")
    )


def read_keywords(path: Path) -> list[Keyword]:
    """All of them, with those of the included files, and without the comments."""
    text = text_with_includes(
        path, _INCLUDE, lambda text: _INPUT.sub(r"\1\3\n*INCLUDE,INPUT=\2", text)
    )
    _, *parts = _KEYWORD.split(re.sub(r"\n[ \t]*\*\*.*", "", "\n" + text))
    keywords = []
    for line, data in zip(parts[::2], parts[1::2], strict=True):
        spelling, *fields = re.findall(r'(?:"[^"]*"|[^,])+', line) or [""]
        pairs = (field.partition("=") for field in fields)
        options = {_squeezed(key): value.strip().strip('"') for key, _, value in pairs}
        keywords.append(Keyword(spelling.strip(), _squeezed(spelling), options, data))
    return keywords


def _squeezed(name: str) -> str:
    return "".join(name.split()).upper()


def element_type(name: str) -> tuple[Shape, int, str]:
    """Its shape, its number of nodes, and what it is if not a solid. A KeyError if unknown."""
    if beam := re.match(r"(?:B|PIPE)[23]([123])", name):  # whose last digit is the order
        return shapes.LINE, 3 if beam[1] == "2" else 2, "beams"
    for pattern, by_nodes, kind in _FAMILIES:
        if match := re.match(pattern, name):
            return by_nodes[int(match[1])], int(match[1]), kind
    raise KeyError(name)
