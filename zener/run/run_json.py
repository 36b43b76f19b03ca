"""run.json: what was solved, how, and at what cost."""

import json
import resource
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from firedrake import COMM_WORLD

from zener import atomic
from zener.output.folder import RUN_JSON
from zener.run.job import Analysis, Job
from zener.run.versions import versions
from zener.simulation import Simulation

FORMAT = 1  # of run.json and the tables
Chosen = dict[str, tuple[str, str]]


def choices_of(analysis: Analysis) -> Chosen:
    """The scheme (in a run in time), the solver and the cell operators, each with its reason."""
    choices = {
        "solver": (analysis.solver, analysis.solver_reason),
        "cells": (analysis.cells, analysis.cells_reason),
    }
    if isinstance(analysis, Simulation):
        return {"scheme": (analysis.scheme, analysis.scheme_reason)} | choices
    return choices


def write_run_json(
    folder: Path,
    job: Job,
    analysis: Analysis,
    choices: Chosen,
    facts: Mapping[str, Any],
    **sizes: int,
) -> None:
    """Write run.json, with `facts` at its top level and `sizes` under "sizes". Collective."""
    peak = COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) * 1024
    case, method = job.case.resolved(), dict[str, str]()
    for name, (choice, reason) in choices.items():
        case["method"][name] = choice
        method |= {name: choice, f"{name}_reason": reason}
    content = {
        "format": FORMAT,
        **facts,
        "solves": analysis.solves,
        "cells": analysis.cells,
        "method": method,
        "case": case,
        "fitted_quality": job.waves.fits,
        "versions": versions(),
        "sizes": {
            "cells": job.size.cells,
            "facet_unknowns": analysis.unknowns,
            **sizes,
            "factorisations": analysis.factorisations,
            "ranks": COMM_WORLD.size,
            "estimated_bytes": round(job.memory(analysis)),
            "peak_bytes": peak,
        },
    }
    if COMM_WORLD.rank == 0:
        atomic.write_text(
            folder / RUN_JSON, json.dumps(content, indent=2, ensure_ascii=False) + "\n"
        )
