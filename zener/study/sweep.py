"""Run every case of an experiment at every level, and store the table."""

import argparse
import gc
import hashlib
import inspect
import json
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from zener import atomic
from zener.errors import InputError, ZenerError
from zener.study.tables import SERIES_DIGITS, Row, with_rates, write_table

_COARSE_LEVELS = 2


@dataclass(frozen=True)
class Case:
    """Arguments for an experiment's function, and levels if they differ from the sweep's.

    A case with levels of its own never runs a finer one, which in 3D might not fit in memory.
    One that is not `coarse` is left out by --coarse, and so by `make check` and `make quick`.
    """

    parameters: Mapping[str, Any] = field(default_factory=dict)
    levels: Sequence[int] = ()
    coarse: bool = True


@dataclass(frozen=True)
class Sweep:
    """Calls `run(n, **parameters)` for each case and level. The experiment's name is its folder's.

    `run` returns a dict. Its numbers become a row of NAME.csv, and each `e_*` gets a rate. An entry
    KEY that is a dict of columns is a series: those of each case's last level go to NAME.KEY.csv.
    If `run` takes `solver`, the command line offers --solver.
    """

    run: Callable[..., Mapping[str, Any]]
    levels: Sequence[int]
    cases: Sequence[Case | Mapping[str, Any]] = (Case(),)

    @property
    def name(self) -> str:
        """The name of the folder that `run` is defined in."""
        return Path(inspect.getfile(self.run)).resolve().parent.name

    def main(self, arguments: Sequence[str] | None = None) -> None:
        """Run as the command line says."""
        options = self._parser().parse_args(arguments)
        gc.freeze()  # the collector need not walk through the imported libraries again and again
        try:
            self._sweep(options)
        except (ZenerError, OSError) as error:
            sys.exit(f"{self.name}: error: {error}")

    def _parser(self) -> argparse.ArgumentParser:
        about = inspect.getdoc(inspect.getmodule(self.run))
        parser = argparse.ArgumentParser(f"python -m experiments.{self.name}", description=about)
        levels = parser.add_mutually_exclusive_group()
        levels.add_argument("--levels", nargs="+", type=_even, metavar="N", help="even numbers")
        levels.add_argument("--coarse", action="store_true", help="only the first two levels")
        parser.add_argument(
            "--out",
            type=Path,
            default=Path("build/runs"),
            metavar="DIR",
            help="default: build/runs",
        )
        parser.add_argument(
            "--cache", type=Path, metavar="DIR", help="keep and reuse finished runs"
        )
        parser.add_argument(
            "--depends-on",
            nargs="+",
            type=Path,
            default=[],
            metavar="FILE",
            help="reuse a run only while these files are unchanged",
        )
        if "solver" in inspect.signature(self.run).parameters:
            parser.add_argument("--solver", choices=("direct", "iterative", "monolithic"))
        return parser

    def _sweep(self, options: argparse.Namespace) -> None:
        from mpi4py.MPI import COMM_WORLD  # noqa: PLC0415  (importing it starts MPI)

        writes = COMM_WORLD.rank == 0
        options.out.mkdir(parents=True, exist_ok=True)
        sources = [Path(inspect.getfile(self.run)), *options.depends_on]
        fingerprint = b"".join(path.read_bytes() for path in sources)
        extra = {"solver": options.solver} if getattr(options, "solver", None) else {}
        cases = [case if isinstance(case, Case) else Case(case) for case in self.cases]
        plan = [(case, levels) for case in cases if (levels := self._levels(case, options))]
        if not plan:
            raise InputError("no case of this experiment goes up to these levels")
        total, done = sum(len(levels) for _, levels in plan), 0
        rows: list[Row] = []
        series: dict[str, list[Row]] = {}
        for case, levels in plan:
            case_rows = []
            for n in levels:
                started, arguments = time.perf_counter(), {**case.parameters, "n": n}
                label = " ".join(f"{key}={value}" for key, value in (arguments | extra).items())
                key = hashlib.sha256(fingerprint + label.encode()).hexdigest()[:20]
                stored = options.cache / f"{key}.json" if options.cache else None
                kept = COMM_WORLD.bcast(bool(stored and stored.exists()))
                text = stored.read_text() if stored and kept else self._run(arguments | extra)
                if writes and stored and not kept:
                    stored.parent.mkdir(parents=True, exist_ok=True)
                    atomic.write_text(stored, text)
                result = json.loads(text)
                numbers = {k: v for k, v in result.items() if not isinstance(v, dict)}
                case_rows.append(arguments | numbers)
                done += 1
                if writes:
                    took = "kept" if kept else f"{time.perf_counter() - started:.1f} s"
                    print(f"{self.name} [{done}/{total}] {label}: {took}", file=sys.stderr)
            rows += with_rates(case_rows)
            for name, columns in result.items():
                if isinstance(columns, dict):
                    series.setdefault(name, []).extend(
                        {**case.parameters, **dict(zip(columns, values, strict=True))}
                        for values in zip(*columns.values(), strict=True)
                    )
        if writes:
            for name, samples in series.items():
                write_table(options.out / f"{self.name}.{name}.csv", samples, SERIES_DIGITS)
            write_table(options.out / f"{self.name}.csv", rows)
            print(f"wrote {options.out / self.name}.csv", file=sys.stderr)

    def _levels(self, case: Case, options: argparse.Namespace) -> list[int]:
        if options.coarse and not case.coarse:
            return []
        levels = sorted(set(options.levels or case.levels or self.levels))
        levels = [n for n in levels if n <= max(case.levels, default=n)]
        return levels[:_COARSE_LEVELS] if options.coarse else levels

    def _run(self, arguments: Mapping[str, object]) -> str:
        """The result of one run as JSON, so that it reads the same as one from the cache."""
        result = self.run(**arguments)
        gc.collect()  # Firedrake's objects form cycles, which hold on to the last run's memory
        return json.dumps(dict(result), default=lambda array: array.tolist())


def _even(text: str) -> int:
    if not text.isdecimal() or int(text) < 2 or int(text) % 2:
        raise argparse.ArgumentTypeError(f"a level must be an even number from 2 up, got {text}")
    return int(text)
