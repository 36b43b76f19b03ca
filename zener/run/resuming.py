"""Check that a case may go on from a checkpoint: its physics must not have changed."""

import hashlib
import json
import unicodedata
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

from zener.case.schema import Case
from zener.errors import InputError
from zener.output.checkpoint import Checkpoint
from zener.run.job import SAME_TIME, Job

_WIDTH = 60  # how many characters of a changed value are shown


def physics(job: Job, scheme: str) -> dict[str, Any]:
    """The keys that a resumed run must keep, with a hash in place of the name of each file."""
    case = job.case.resolved()
    case["method"]["scheme"] = scheme
    case["mesh"]["curved"] = bool(job.size.curved)
    if job.mesh_digest:
        case["mesh"]["file"] = job.mesh_digest
    for entry, table in zip(case["table"], job.tables.values(), strict=True):
        if "file" in entry:
            digest = hashlib.sha256(table.arguments.tobytes() + table.values.tobytes())
            entry.update(file=f"sha256:{digest.hexdigest()}", columns=None, decimal=None)
    return _without_free_keys(case)


def require_resumable(job: Job, start: Checkpoint, folder: Path) -> None:
    """Refuse a case that cannot go on from this checkpoint of the run in `folder`."""
    if job.case.analysis:
        raise InputError(f"{folder} holds a run in time; replace it with --overwrite")
    require_same_physics(start.notes["physics"], job)
    step, timing = start.progress["step"], job.case.time
    reached = step * timing.step if job.steps else start.progress["time"]
    if step > job.steps if job.steps else reached > timing.end * (1 + SAME_TIME):
        raise InputError(
            f"{job.path}: time.end: the run in {folder} has already reached {reached:g}"
        )


def require_same_physics(stored: dict[str, Any], job: Job) -> None:
    """Refuse a case that is not the one that a checkpoint `stored`. It may leave the scheme out."""
    new = physics(job, job.case.method.scheme or stored["method"]["scheme"])
    old = _without_free_keys(stored)
    if "tolerance" in old["time"] and "tolerance" in new["time"]:
        old["time"] = new["time"]
    if changes := list(_changes(old, new, "")):
        raise InputError(
            f"cannot resume, because the case has changed: {'; '.join(changes[:5])}. "
            "Only the end time, the size of a tolerance, the solver, method.cells and [output] "
            "may change"
        )


def _without_free_keys(case: dict[str, Any]) -> dict[str, Any]:
    """Drop the keys that may change, and fill in the defaults that an older zener lacked."""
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
    start = max(same - _WIDTH // 2, 0)
    texts = [
        "..." * (start > 0) + text[start : start + _WIDTH] + "..." * (len(text) > start + _WIDTH)
        for text in texts
    ]
    folded = [unicodedata.normalize("NFKC", text) for text in texts]
    letters = zip(*texts, strict=False)
    alike = folded[0] == folded[1] or not all(a == b or (a + b).isascii() for a, b in letters)
    return [text.encode("ascii", "backslashreplace").decode() if alike else text for text in texts]
