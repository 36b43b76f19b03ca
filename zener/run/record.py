"""run.json: what was solved, how, and at what cost."""

import json
import resource
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from firedrake import COMM_WORLD

from zener import atomic
from zener.output.folder import RECORD
from zener.run.job import Job, Solving
from zener.run.versions import versions

FORMAT = 1  # of run.json and the tables
Chosen = dict[str, tuple[str, str]]


def choices_of(solving: Solving) -> Chosen:
    """What is in use, and why."""
    names = [name for name in ("scheme", "solver", "cells") if hasattr(solving, name)]
    return {name: (getattr(solving, name), getattr(solving, f"{name}_reason")) for name in names}


def write_record(
    folder: Path,
    job: Job,
    solving: Solving,
    choices: Chosen,
    facts: Mapping[str, Any],
    **sizes: int,
) -> None:
    """With these further `facts` and `sizes`. Collective."""
    peak = COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) * 1024
    case, method = job.case.resolved(), dict[str, str]()
    for name, (choice, reason) in choices.items():
        case["method"][name] = choice
        method |= {name: choice, f"{name}_reason": reason}
    content = {
        "format": FORMAT,
        **facts,
        "solves": solving.solves,
        "cells": solving.cells,
        "method": method,
        "case": case,
        "fitted_quality": job.waves.fits,
        "versions": versions(),
        "sizes": {
            "cells": job.size.cells,
            "facet_unknowns": solving.unknowns,
            **sizes,
            "factorisations": solving.factorisations,
            "ranks": COMM_WORLD.size,
            "estimated_bytes": round(job.memory(solving)),
            "peak_bytes": peak,
        },
    }
    if COMM_WORLD.rank == 0:
        atomic.write_text(folder / RECORD, json.dumps(content, indent=2, ensure_ascii=False) + "\n")
