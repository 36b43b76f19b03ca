"""The syntax of an Abaqus input file, and the names of its elements."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from zener.errors import InputError
from zener.mesh import contents as shapes
from zener.mesh.arrays import Array, Integers
from zener.mesh.contents import Shape
from zener.mesh.formats.decks.common import FLUID, axes, text_with_includes

# The keywords that are read, each with the parameters that are understood or change no mesh.
_PARAMETERS = {
    "NODE": "NSET SYSTEM",
    "ELEMENT": "TYPE ELSET",
    "NSET": "NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "SURFACE": "NAME TYPE COMBINE CROP INTERNAL TRIM PROPERTY FILLETRADIUS",
    "SOLIDSECTION": "ELSET MATERIAL CONTROLS ORIENTATION REFNODE ORDER STACKDIRECTION",
    "INSTANCE": "NAME PART",
    **dict.fromkeys(("PART", "ASSEMBLY"), "NAME"),
    **dict.fromkeys(("SYSTEM", "ENDPART", "ENDINSTANCE", "ENDASSEMBLY"), ""),
}
GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT")
# These join, move, add or remove parts of the mesh. An *Include is left only if it names no file.
_LEFT_OUT = """TIE EQUATION MPC COUPLING KINEMATICCOUPLING DISTRIBUTINGCOUPLING SHELLTOSOLIDCOUPLING
    RIGIDBODY DISPLAYBODY CONTACT CONTACTPAIR EMBEDDEDELEMENT FASTENER REBAR REBARLAYER ADJUST
    IMPERFECTION PARAMETERSHAPEVARIATION NODALTHICKNESS MODELCHANGE ELEMENTPROGRESSIVEACTIVATION
    SYMMETRICMODELGENERATION CYCLICSYMMETRYMODEL PERIODICMEDIA PRE-TENSIONSECTION ENRICHMENT
    MATRIXASSEMBLE NONSTRUCTURALMASS REFINEMESH INCLUDE"""
LEFT_OUT = _LEFT_OUT.split()
# Other sections, and whole keywords that could be taken for one of the above, cut short.
_OTHERS = "SHELLSECTION MEMBRANESECTION END PARAMETER KINEMATIC DISTRIBUTING CYCLIC PERIODIC MATRIX"
_KNOWN = [*_PARAMETERS, *GENERATORS, *_OTHERS.split(), *LEFT_OUT]


def _abbreviations(*words: str) -> str:
    """A pattern for these words, which Abaqus lets a deck cut short."""
    return f"(?:{'|'.join(word[:n] for word in words for n in range(len(word), 2, -1))})"


_FILE = rf',\s*{_abbreviations("INPUT")}\s*=[ \t]*("[^"]*"|[^,\n]*)'
_INCLUDE = re.compile(rf"(?im)^[ \t]*\*[ \t]*{_abbreviations('INCLUDE')}\s*{_FILE}.*")
# The data of *Node, *Element and the sets may be in another file too.
_WITH_DATA = _abbreviations("NODE", "ELEMENT", "NSET", "ELSET")
_INPUT = re.compile(rf"(?im)^([ \t]*\*[ \t]*{_WITH_DATA}[ \t]*(?:,.*)?){_FILE}(.*)")
# A line that ends in a comma goes on, if what follows is an option.
_OPTION = rf"(?i:[a-z][\w ]*=|{_abbreviations('GENERATE', 'INTERNAL', 'UNSORTED')}[ \t]*[,\n])"
_KEYWORD = re.compile(rf"\n[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*{_OPTION}))*.*)")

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
    (r"(?:C|DC|DCC|Q)3D(\d+)", _SOLIDS, ""),
    (r"(?:AC|EC|EMC|FC|F)3D(\d+)", _SOLIDS, FLUID),
    (r"(?:AC2D|ACAX|EMC2D)(\d)", _FLAT, FLUID),
    (r"(?:SC|CSS)(\d)", _SOLIDS, ""),
    (r"(?:DC2D|DCC2D)(\d)", _FLAT, ""),
    (r"CPE(\d)", _FLAT, "plane strain"),
    (r"CPEG(\d)", _FLAT, "generalised plane strain"),
    (r"CPS(\d)", _FLAT, "plane stress"),
    (r"(?:C|CG|DC|DCC)AX(\d)", _FLAT, "axisymmetric"),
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
    name: str  # in full, in capitals and without blanks, as are the keys of `options`
    options: dict[str, str]
    data: str

    def option(self, name: str) -> str:
        """The value of a parameter that is required."""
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

    def nodes(self) -> Array:
        """The label and three coordinates of each node. The cosines of a normal may follow."""
        rows = self.numbers()
        for row in rows:
            normal = math.hypot(*row[4:])
            whole = len(row) == 7 and (not normal or "." in self.data)
            fits = len(row) < 5 or whole or (len(row) < 8 and abs(normal - 1) < 1e-3)
            if not fits or not row[0].is_integer():
                raise InputError(
                    f"node {row[0]:g} has {len(row) - 1} coordinates; a node has a whole number "
                    "for its label, and up to three coordinates with decimal points"
                )
        return np.array([[*row, 0, 0, 0][:4] for row in rows]).reshape(-1, 4)

    def elements(self, nodes: int, *, beams: bool) -> Integers:
        """The label and the nodes of each element. A beam's extra orientation node is dropped."""
        text = self.data.replace(",", " ")
        rows = [line.split() for line in text.split("\n") if line.strip()] if beams else []
        oriented = rows and all(nodes < len(row) <= nodes + 2 for row in rows)
        words = [word for row in rows for word in row[: nodes + 1]] if oriented else text.split()
        if len(words) % (nodes + 1):
            raise InputError(
                f"its {self.option('TYPE')} elements do not all have {nodes} nodes; it is "
                "truncated, or they are of a variant that zener does not read"
            )
        return np.array(words, dtype=np.int64).reshape(-1, nodes + 1)

    def system(self) -> tuple[Array, Array]:
        """The origin and the axes of a *System."""
        rows = self.numbers()
        origin, on_x = np.reshape([*(rows[0] if rows else []), *[0.0] * 6][:6], (2, 3))
        if not rows or len(rows[0]) <= 3:
            return origin, np.eye(3)
        x = on_x - origin
        towards_y = [*rows[1], 0, 0][:3] - origin if rows[1:] else np.cross([0, 0, 1], x)
        return origin, axes(x if rows[1:] else x * [1, 1, 0], towards_y)

    def _number(self, word: str) -> float:
        try:
            return float(word.lower().replace("d", "e") or 0)
        except ValueError:
            raise InputError(
                f"its *{self.spelling} has {word[:40]!r} where a number belongs"
            ) from None


def _fields(line: str) -> list[str]:
    """Some writers put only blanks between numbers."""
    only_blanks = "," not in line and re.fullmatch(r"[-+.\deE\s]+", line)
    return line.split() if only_blanks else line.split(",")


def read_keywords(path: Path) -> list[Keyword]:
    """The keywords of the file and of the files that it includes, without the comments."""
    text = text_with_includes(
        path, _INCLUDE, lambda text: _INPUT.sub(r"\1\3\n*INCLUDE,INPUT=\2", text)
    )
    _, *parts = _KEYWORD.split(re.sub(r"\n[ \t]*\*\*.*", "", "\n" + text))
    keywords = []
    for line, data in zip(parts[::2], parts[1::2], strict=True):
        spelling, *fields = re.findall(r'(?:"[^"]*"|[^,])+', line) or [""]
        name, options = in_full(spelling, _KNOWN), {}
        known = _PARAMETERS.get(name, "ELSET MATERIAL").split()
        for key, _, value in (field.partition("=") for field in fields if field.strip()):
            options[option := in_full(key, known)] = value.strip().strip('"')
            if name in _PARAMETERS and option not in known:
                warnings.warn(
                    f"zener does not know the parameter {option} of its *{spelling.strip()}, and "
                    "reads on without it, which may change the mesh",
                    stacklevel=2,
                )
        keywords.append(Keyword(spelling.strip(), name, options, data))
    return keywords


def in_full(word: str, known: Sequence[str]) -> str:
    """The first known word that `word` abbreviates, or else `word`, in capitals without blanks."""
    word = "".join(word.split()).upper()
    fitting = (full for full in known if word and word not in known and full.startswith(word))
    return next(fitting, word)


def element_type(name: str) -> tuple[Shape, int, str]:
    """An element's shape, number of nodes and formulation ("" for a solid), or a KeyError."""
    if beam := re.match(r"(?:B|PIPE)[23]([123])", name):  # whose last digit is the order
        return shapes.LINE, 3 if beam[1] == "2" else 2, "beams"
    for pattern, by_nodes, kind in _FAMILIES:
        if match := re.match(pattern, name):
            return by_nodes[int(match[1])], int(match[1]), kind
    raise KeyError(name)
