"""Read a case file, and say what is wrong with it in its own terms."""

import re
import tomllib
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from zener.case.formulas import COMMA_HINT
from zener.case.schema import Case
from zener.errors import InputError, blame
from zener.text import decode, read_bytes

LARGEST_FILE = 1024**2
_MOST_ERRORS = 10
_LONGEST_KEY = 50  # dotted parts; tomllib takes quadratic time and memory in them


def read_case(path: Path) -> Case:
    """Read and validate a case file. Each line of an error starts with its path."""
    with blame(path):
        return parse_case(decode(read_bytes(path, LARGEST_FILE, "a case file"), path))


def parse_case(text: str) -> Case:
    """Validate the text of a case file."""
    if re.search(rf"""^[ \t\[]*+(?:[\w"' \t-]++\.){{{_LONGEST_KEY}}}""", text, re.MULTILINE):
        raise InputError(f"a key is nested more than {_LONGEST_KEY} deep")
    try:
        return Case.model_validate(tomllib.loads(_lower_case_headers(text)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain_syntax(error, text)) from None
    except ValidationError as error:
        raise InputError("\n".join(map(_explain, error.errors()[:_MOST_ERRORS]))) from None
    except RecursionError:
        raise InputError("its lists or tables are nested too deeply") from None
    except ValueError as error:  # an integer of thousands of digits
        raise InputError(f"not valid TOML: {error}") from None


def _lower_case_headers(text: str) -> str:
    """Table headers in lower case, so that [[Material]] and [[material.arm]] belong together."""
    header = r"^[ \t]*+\[\[?[ \t]*+[A-Za-z][A-Za-z. ]*+\]\]?[ \t]*+(?=#|$)"
    return re.sub(header, lambda found: found[0].lower(), text, flags=re.MULTILINE)


def _explain_syntax(error: tomllib.TOMLDecodeError, text: str) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
    hints = {
        r"=\s*[+-]?[\d.]+,\d": COMMA_HINT,
        r"[\u201c\u201d\u2018\u2019]": 'use straight quotes (")',
        r"[\u00a0\u202f]": "it has a no-break space; type a plain one",
        r"\\": "write / in paths, or put them in single quotes",
        r"[=\[,]\s*[+-]?\.\d|\d\.\s*($|[,\]])": "a decimal point needs a digit on both sides",
        r"=\s*(True|False|TRUE|FALSE)": "write true and false in lower case",
        r"[=\[,]\s*[A-Za-z]": "names and expressions need quotes",
    }
    code = line.partition("#")[0]
    hint = next((f"; {advice}" for sign, advice in hints.items() if re.search(sign, code)), "")
    return f"not valid TOML: {error}, in {line.strip()[:120]!r}{hint}"


def _explain(error: ErrorDetails) -> str:
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in error["loc"]]
    key, message = "".join(parts).lstrip("."), error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing":
        message = "this key is required"
    elif error["type"] != "value_error":
        message = f"{message[0].lower()}{message[1:]}, got {error['input']!r}"
    return (f"{key}: {message}" if key else message)[:500]
