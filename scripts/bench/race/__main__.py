"""Race zener against displacement elements in NGSolve, to the same accuracy of the stress.

Each program's mesh, elements, degree, solver and steps are found by a search. Every trial goes to
race.search.csv, and the fastest that is accurate enough to race.csv.
"""

import os
import pickle
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from hashlib import sha256
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import click
import numpy as np
import pandas as pd

from scripts.bench.race import part
from scripts.bench.race.part import Answer, Setting

TASKS, POISSON_RATIOS, ACCURACIES = ("static", "creep", "harmonic"), (0.3, 0.4999), (1e-2, 3e-3)
FAMILIES = {
    "NGSolve": [(name, degree) for degree in (5, 4, 3, 6) for name in ("displacement", "pressure")],
    "zener": [("afw", 4), ("afw", 3), ("afw", 2)],
}
SOLVERS = {"NGSolve": ("sparsecholesky", "pardiso", "bddc"), "zener": ("direct", "iterative")}
STEPS = (1, 2, 3, 4, 6, 8, 12)  # in each decade
REFERENCE = Setting("pressure", 6, 0.8, "sparsecholesky", steps=32)
BASIS_TOLERANCE = 1e-3
CONTENDER = 1.5  # a setting that is slower than the best by this factor is not pursued
REPEATS = 2  # further runs of the fastest settings, of which the quickest run counts


@dataclass(frozen=True)
class Trial:
    """The errors are relative root mean squares over the points, at the worst time or frequency."""

    setting: Setting
    answer: Answer
    stress_error: float
    displacement_error: float

    def meets(self, task: str, accuracy: float) -> bool:
        """This stress hardly changes in creep, so there the displacement must be accurate too."""
        return max(self.stress_error, self.displacement_error * (task == "creep")) <= accuracy


class Workers:
    """A process for each program. Only one of them runs at a time."""

    def __init__(self) -> None:
        os.environ.update(OMP_NUM_THREADS="1", MKL_THREADING_LAYER="SEQUENTIAL")
        del sys.argv[1:]  # or PETSc would take our options for its own
        self._pools = {m: ProcessPoolExecutor(1, get_context("spawn")) for m in ("ours", "peer")}
        self._compiled: set[tuple[object, ...]] = set()

    def call(self, module: str, name: str, *arguments: object) -> Any:
        """The result of a function of that module."""
        return self._pools[module].submit(part.call, module, name, *arguments).result()

    def run(self, program: str, task: str, poisson: float, setting: Setting) -> Answer:
        """Whatever is compiled or loaded on first use has been, by a run on the coarsest mesh."""
        kind = program, task, setting.elements, setting.degree, setting.solver
        if kind not in self._compiled:
            self._compiled.add(kind)
            self.run(program, task, poisson, replace(setting, size=part.SIZES[0]))
        if program == "NGSolve":
            return self.call("peer", "run", task, poisson, setting)
        mesh = self.call("peer", "mesh_arrays", setting.size, setting.degree)
        return self.call("ours", "run", task, poisson, setting, mesh, BASIS_TOLERANCE)

    def reference(self, task: str, poisson: float) -> Answer:
        """It is kept in build/ for as long as the part and the peer's program stay the same."""
        sources = (Path(__file__).with_name(name).read_text() for name in ("part.py", "peer.py"))
        key = sha256(repr([*sources, REFERENCE, task, poisson]).encode()).hexdigest()[:16]
        path = Path("build/race") / f"{key}.pickle"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pickle.dumps(self.call("peer", "run", task, poisson, REFERENCE)))
        return pickle.loads(path.read_bytes())


@dataclass
class Search:
    """One program's trials at one task."""

    workers: Workers
    program: str
    task: str
    poisson: float
    trials: dict[Setting, Trial] = field(default_factory=dict)

    def attempt(self, setting: Setting) -> Trial:
        """Run with a setting, unless that has been done."""
        if setting not in self.trials:
            exact = self.workers.reference(self.task, self.poisson)
            found = self.workers.run(self.program, self.task, self.poisson, setting)
            errors = (
                np.linalg.norm(ours - theirs, axis=(1, 2)) / np.linalg.norm(theirs, axis=(1, 2))
                for ours, theirs in [
                    (found.stress, exact.stress),
                    (found.displacement, exact.displacement),
                ]
            )
            self.trials[setting] = Trial(setting, found, *(error.max() for error in errors))
            click.echo("  " + ", ".join(map(str, self.row(self.trials[setting]).values())))
        return self.trials[setting]

    def accurate(self, accuracy: float) -> list[Trial]:
        """The fastest first."""
        found = (trial for trial in self.trials.values() if trial.meets(self.task, accuracy))
        return sorted(found, key=lambda trial: trial.answer.seconds)

    def refine(self) -> None:
        """Refine each family's mesh until it is accurate, or too slow to win among its kind."""
        tightest = min(ACCURACIES)
        for elements, degree in FAMILIES[self.program]:
            if elements == "displacement" and self.poisson > 0.49:  # they lock
                continue
            for size in part.SIZES:
                trial = self.attempt(Setting(elements, degree, size, SOLVERS[self.program][0]))
                best = [t for t in self.accurate(tightest) if t.setting.elements == elements]
                if trial.meets(self.task, tightest) or (
                    best and CONTENDER * trial.answer.seconds > best[0].answer.seconds
                ):
                    break

    def follow(self, static: "Search", accuracy: float) -> None:
        """Try the settings that were accurate in statics, from the fastest, with the fewest steps.

        If none of them is accurate here, go on to finer meshes.
        """
        solver, first = SOLVERS[self.program][0], dict[str, float]()
        known = [trial for trial in static.accurate(accuracy) if trial.setting.solver == solver]
        for trial in known:
            setting, seconds = trial.setting, trial.answer.seconds
            contends = seconds < CONTENDER * first.get(setting.elements, np.inf)
            if contends and self._step(setting, accuracy):
                first.setdefault(setting.elements, seconds)
        fastest = {trial.setting.elements: trial.setting for trial in reversed(known)}.values()
        for size in part.SIZES:
            if self.accurate(accuracy):
                return
            for setting in (setting for setting in fastest if size < setting.size):
                self._step(replace(setting, size=size), accuracy)

    def try_solvers(self, accuracy: float) -> None:
        """With the best setting. BDDC needs a definite matrix, and is tried in statics."""
        for setting in (trial.setting for trial in self.accurate(accuracy)[:1]):
            for solver in SOLVERS[self.program]:
                if solver == "bddc" and (self.task, setting.elements) != ("static", "displacement"):
                    continue
                if solver == "iterative" and self.task != "static":  # one factorisation serves all
                    continue
                if solver != "pardiso" or self.workers.call("peer", "has_pardiso"):
                    self.attempt(replace(setting, solver=solver))

    def repeat(self) -> None:
        """Time again the settings that could be the fastest for an accuracy."""
        contenders: dict[Setting, Trial] = {}
        for best in filter(None, map(self.accurate, ACCURACIES)):
            limit = CONTENDER * best[0].answer.seconds
            contenders |= {t.setting: t for t in best[:3] if t.answer.seconds < limit}
        for setting, trial in contenders.items():
            again = self.workers.run(self.program, self.task, self.poisson, setting)
            if again.seconds < trial.answer.seconds:
                self.trials[setting] = replace(trial, answer=again)

    def row(self, trial: Trial) -> dict[str, Any]:
        """For the tables."""
        counts = "cells", "unknowns", "factorisations", "solves"
        return {
            **{name: getattr(self, name) for name in ("task", "poisson", "program")},
            **vars(trial.setting),
            **{name: getattr(trial.answer, name) for name in counts},
            "stress_error": round(trial.stress_error, 5),
            "displacement_error": round(trial.displacement_error, 5),
            "seconds": round(trial.answer.seconds, 3),
        }

    def _step(self, setting: Setting, accuracy: float) -> bool:
        stepped = (self.program, self.task) == ("NGSolve", "creep")
        for steps in STEPS if stepped else [0]:
            trial = self.attempt(replace(setting, steps=steps))
            if trial.meets(self.task, accuracy):
                return True
            if trial.stress_error > 1.2 * accuracy or trial.displacement_error < accuracy / 2:
                break  # it is the mesh that falls short
        return False


def searches(workers: Workers) -> Iterator[Search]:
    """The programs take turns, so that a slow spell of the machine falls on both."""
    for poisson in POISSON_RATIOS:
        statics = {program: Search(workers, program, "static", poisson) for program in FAMILIES}
        for task in TASKS:
            rivals = [Search(workers, program, task, poisson) for program in FAMILIES]
            rivals = [*statics.values()] if task == "static" else rivals
            for search, static in zip(rivals, statics.values(), strict=True):
                if search is static:
                    search.refine()
                for accuracy in ACCURACIES:
                    if search is not static:
                        search.follow(static, accuracy)
                    search.try_solvers(accuracy)
            for search in REPEATS * rivals:
                search.repeat()
            yield from rivals


@click.command(help=__doc__)
@click.option("--out", type=click.Path(path_type=Path), default=Path("results/benchmark"))
def main(out: Path) -> None:
    if not find_spec("ngsolve"):
        raise click.ClickException("NGSolve is not installed; `make bench` installs it")
    out.mkdir(parents=True, exist_ok=True)
    trials, winners = list[dict[str, Any]](), []
    for search in searches(Workers()):
        trials += map(search.row, search.trials.values())
        for accuracy in ACCURACIES:
            if not (best := search.accurate(accuracy)):
                click.echo(f"{search.program} did not reach {accuracy:g} in the {search.task} task")
            winners += [{"accuracy": accuracy} | search.row(trial) for trial in best[:1]]
    table, race = pd.DataFrame(winners), ["accuracy", "task", "poisson"]
    peer = table["seconds"].where(table["program"] == "NGSolve")
    peer = peer.groupby([table[name] for name in race]).transform("max")
    table["speed_over_ngsolve"] = (peer / table["seconds"]).round(3)
    pd.DataFrame(trials).to_csv(out / "race.search.csv", index=False)
    table.to_csv(out / "race.csv", index=False)
    click.echo(table.to_string(index=False))


if __name__ == "__main__":
    main()
