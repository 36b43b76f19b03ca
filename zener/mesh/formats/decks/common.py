"""What all decks have: included files, coordinate systems, fluids, and no mark at their end."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from zener.errors import InputError
from zener.mesh.arrays import Array
from zener.mesh.contents import LARGEST_FILE, Contents
from zener.mesh.formats.files import check_file
from zener.text import decode

FLUID = "acoustic, fluid or electromagnetic elements"  # a kind of block
_MOST_INCLUDES = 10_000


def leave_out_fluids(contents: Contents, left_out: Counter[str]) -> None:
    """Drop fluid elements if there is a solid. If there is none, take them for the solid."""
    fluids = [block for block in contents.blocks if block.kind == FLUID]
    if any(block.kind != FLUID for block in contents.cell_blocks):
        contents.blocks = [block for block in contents.blocks if block.kind != FLUID]
        left_out[FLUID] += sum(len(block.nodes) for block in fluids)
    elif fluids:
        warnings.warn(f"its cells are all {FLUID}, and are taken for a solid", stacklevel=2)
        for block in fluids:
            block.kind = ""


def real(field: str) -> float:
    """A number as Fortran reads it. A blank is 0."""
    try:
        return float(field or 0)
    except ValueError:  # 1.5-3 and 1.5D-3 are 1.5E-3
        return float(re.sub(r"(?<=[\d.])([dD]|(?=[+-]))", "E", field.replace(" ", ""), count=1))


def thickness(sections: Iterable[str]) -> float | None:
    """The thickness that the sections of a 2D mesh state. A blank is 1; a parameter is unknown."""
    fields = sorted(sections)
    number = re.compile(r"(?i)(\+?(\d+\.?\d*|\.\d+)([de]?[+-]?\d+)?)?")
    thicknesses = {f"{real(f) or 1:g}" if number.fullmatch(f) else f for f in fields}
    if len(thicknesses) > 1:
        warnings.warn(
            f"its sections differ in thickness ({', '.join(sorted(thicknesses))}), but zener gives "
            "a 2D mesh one thickness throughout, which gives another answer",
            stacklevel=2,
        )
    elif fields and number.fullmatch(fields[-1]):
        return real(fields[-1]) or None
    return None


def warn_if_cut(contents: Contents) -> None:
    """Warn of unused nodes in a file with no end mark, as it may have lost its last elements."""
    used = [block.nodes.ravel() for block in contents.cell_blocks]
    if used and (loose := np.count_nonzero(~np.isin(contents.tags, np.concatenate(used)))):
        message = f"it has no mark at its end, and {loose:,} nodes in no cell; is it truncated?"
        warnings.warn(message, stacklevel=2)


def text_with_includes(
    path: Path, include: re.Pattern[str], prepare: Callable[[str], str] = str
) -> str:
    """The text, where each match of `include` gives way to the file that its group 1 names.

    `prepare` may first rewrite the text of each file.
    """
    sizes: list[int] = []

    def expand(chain: list[Path]) -> str:
        def included(match: re.Match[str]) -> str:
            name = "".join(map(str.strip, match[1].splitlines())).strip("\"'").replace("\\", "/")
            file = _find(name, [chain[-1].parent, path.parent])
            check_file(file, f"the file {name}, which it includes,")
            if file.resolve() in map(Path.resolve, chain):
                raise InputError(f"the file {name} includes itself")
            return f"\n{expand([*chain, file])}\n"

        sizes.append(chain[-1].stat().st_size)
        if sum(sizes) > LARGEST_FILE or len(sizes) > _MOST_INCLUDES:
            raise InputError(
                f"with what it includes, it is past the limit of {LARGEST_FILE >> 30} GiB or of "
                f"{_MOST_INCLUDES:,} files"
            )
        subject = "it" if len(chain) == 1 else chain[-1].name
        text = decode(chain[-1].read_bytes(), subject).rstrip("\x1a\0")
        return include.sub(included, prepare(text.replace("\xa0", " ")))

    return expand([path])


def _find(name: str, folders: list[Path]) -> Path:
    """A deck from Windows may have the wrong case, or the folders of another machine."""
    exact = [folder / name for folder in folders]
    beside = (f for f in folders[0].iterdir() if f.name.lower() == Path(name).name.lower())
    return next(filter(Path.is_file, exact), None) or next(beside, exact[0])


def cartesian(points: Array, system: str) -> Array:
    """Convert from "C", (r, θ, z), or "S", (r, θ from the z axis, φ), with angles in degrees."""
    r, theta, third = points[:, 0], np.radians(points[:, 1]), points[:, 2]
    if system == "S":
        r, theta, third = r * np.sin(theta), np.radians(third), r * np.cos(theta)
    if system in ("C", "S"):
        return np.column_stack([r * np.cos(theta), r * np.sin(theta), third])
    return points


def axes(first: Array, towards_second: Array) -> Array:
    """Right-handed orthonormal axes as rows, from the first and a vector in the first plane."""
    third = np.cross(first, towards_second)
    if not third.any():
        raise InputError("it has a coordinate system whose points lie on a line")
    rows = np.array([first, np.cross(third, first), third])
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)
