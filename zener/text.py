"""Text as people save it."""

import codecs
import warnings
from pathlib import Path

from zener.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# For each byte that UTF-8 had no use for, so that a file that mixes the two is read right too.
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}


def read_bytes(path: Path, limit: int, kind: str) -> bytes:
    """All of a file of this kind, unless it is above `limit` bytes."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:  # ValueError: a name that no file can have
        raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}") from None
    if len(data) > limit:
        raise InputError(f"it is larger than the limit of {limit >> 20} MiB for {kind}")
    return data


def wide_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or UTF-16 if the first bytes look like it."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked or len(data) < 4:
        return marked
    zeros = "".join("0" if byte else "1" for byte in data[:4])
    return {"0101": "utf-16-le", "1010": "utf-16-be"}.get(zeros)


def decode(data: bytes, source: object) -> str:
    """The text, with line feeds for line ends. What is not Unicode is read as Windows-1252."""
    encoding = wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"it is not valid {encoding} at byte {error.start}") from None
        text = data.decode(errors="surrogateescape").translate(_WINDOWS_1252)
        warnings.warn(
            f"{source} is not UTF-8 at byte {error.start}, and is read as Windows-1252; "
            "if it is in another code page, save it as UTF-8, or its names will be garbled",
            stacklevel=2,
        )
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
