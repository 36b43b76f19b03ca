"""What the readers share: limits, names, and the words for common faults."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from zener.errors import InputError
from zener.mesh.contents import LARGEST_FILE, MOST_CELLS
from zener.text import decode, wide_encoding

# Only for a file that contradicts itself, by a wrong count or a section that it never closes.
DAMAGED = "the file is truncated or damaged; save it again"
PARTITIONED = (
    "it is partitioned, or one part of a partitioned mesh; save the mesh whole, as zener "
    "partitions it itself"
)


def check_file(path: Path, subject: str = "it") -> None:
    """Refuse a file that is missing or too large, or a main file that is empty."""
    if not path.is_file():
        raise InputError("there is no such file" if subject == "it" else f"{subject} is missing")
    if path.stat().st_size > LARGEST_FILE:
        raise InputError(f"{subject} is larger than the limit of {LARGEST_FILE >> 30} GiB")
    if subject == "it" and not path.stat().st_size:
        raise InputError("the file is empty, or truncated to nothing")


def check_count(count: int) -> None:
    """Refuse, before they are read, more nodes or elements than any mesh within the limit has."""
    if count > 3 * MOST_CELLS:
        raise InputError(
            f"it claims {count:,} nodes or elements, and the limit is {MOST_CELLS:,} cells"
        )


def unknown_cells(kind: str, nodes: int = 0) -> InputError:
    """The error for a kind of cell that zener cannot split."""
    return InputError(
        f"it has cells that cannot be read ({kind}){f', of {nodes} nodes' * bool(nodes)}; in "
        "ParaView, Tetrahedralize makes plain ones"
    )


def as_utf8(data: bytes) -> bytes:
    """Text as UTF-8, without an XML declaration or no-break spaces. Binary data is unchanged."""
    if b"\0" in data and not wide_encoding(data):
        return data
    return re.sub(r"^\s*<\?xml.*?\?>", "", decode(data, "it")).replace("\xa0", " ").encode()


def text_of(characters: NDArray[np.generic]) -> str:
    """A name from a binary file's padded array of characters."""
    return decode(characters.tobytes().split(b"\0")[0], "a name in it").strip()
