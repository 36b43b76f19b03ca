"""What must not change between a run and its continuation."""

import hashlib
import json
import unicodedata
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from zener.case.schema import Case
from zener.errors import InputError
from zener.run.job import Job

_SHOWN = 60  # characters of a value


def physics(job: Job, scheme: str) -> dict[str, Any]:
    """The case with this scheme, without what may change, and with a hash for each file."""
    case = job.case.resolved()
    case["method"]["scheme"] = scheme
    case["mesh"]["curved"] = bool(job.size.curved)
    if job.mesh_digest:
        case["mesh"]["file"] = job.mesh_digest
    for entry, table in zip(case["table"], job.tables.values(), strict=True):
        if "file" in entry:
            digest = hashlib.sha256(table.arguments.tobytes() + table.values.tobytes())
            entry.update(file=f"sha256:{digest.hexdigest()}", columns=None, decimal=None)
    return _essence(case)


def require_same(stored: dict[str, Any], job: Job) -> None:
    """Refuse a case that is not the one that a checkpoint `stored`. It may leave the scheme out."""
    new = physics(job, job.case.method.scheme or stored["method"]["scheme"])
    old = _essence(stored)
    if "tolerance" in old["time"] and "tolerance" in new["time"]:
        old["time"] = new["time"]
    if changes := list(_changes(old, new, "")):
        raise InputError(
            f"cannot resume, because the case has changed: {'; '.join(changes[:5])}. "
            "Only the end time, the size of a tolerance, the solver, method.cells and [output] "
            "may change"
        )


def _essence(case: dict[str, Any]) -> dict[str, Any]:
    """Read as a case again, which fills in the defaults of keys that an older zener lacked."""
    case = Case.model_validate(case | {"time": case["time"] | {"end": 1}, "output": {}}).resolved()
    for key in ("solver", "petsc", "cells"):
        case["method"].pop(key, None)
    case["mesh"].setdefault("curved", False)
    del case["output"], case["format"], case["time"]["end"]
    return case


def _changes(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in dict.fromkeys([*old, *new]):
            yield from _changes(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list):
        if len(old) != len(new):
            yield f"the number of entries in {key} was {len(old)} and is {len(new)}"
            return
        for number, pair in enumerate(zip(old, new, strict=True), 1):
            yield from _changes(*pair, f"{key}[{number}]")
    elif old != new and key.endswith(".file") and old and new:
        yield f"{key} was a file with other contents"
    elif old != new:
        yield "{} was {} and is {}".format(key, *_contrasted(old, new))


def _contrasted(*values: Any) -> list[str]:
    """Texts of two values, cut to where they differ, with any look-alike letters spelled out."""
    texts = ["not given" if v is None else json.dumps(v, ensure_ascii=False) for v in values]
    same = [a == b for a, b in zip_longest(*texts)].index(False)
    start = max(same - _SHOWN // 2, 0)
    texts = [
        "..." * (start > 0) + text[start : start + _SHOWN] + "..." * (len(text) > start + _SHOWN)
        for text in texts
    ]
    folded = [unicodedata.normalize("NFKC", text) for text in texts]
    letters = zip(*texts, strict=False)
    alike = folded[0] == folded[1] or not all(a == b or (a + b).isascii() for a, b in letters)
    return [text.encode("ascii", "backslashreplace").decode() if alike else text for text in texts]
