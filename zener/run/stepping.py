"""`zener run`: step a case, and keep its output safe."""

import gc
import json
import resource
import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from firedrake import COMM_WORLD
from tqdm import tqdm

from zener import atomic
from zener.case.scope import blame
from zener.errors import InputError
from zener.output import checkpoint
from zener.output import folder as output
from zener.output.records import Records
from zener.output.summary import SUMMARY, write_summary
from zener.run.description import describe_fit, fitted_quality
from zener.run.job import Job, prepare
from zener.run.versions import versions
from zener.simulation import Simulation
from zener.state import State

FORMAT = 1  # of run.json and the tables


def run_case(
    path: Path,
    folder: Path,
    *,
    resume: bool,
    overwrite: bool,
    ignore_memory: bool,
    say: Callable[[str], None],
) -> bool:
    """Run the case in `path`, with its output in `folder`. False if a signal stopped it."""
    began = time.perf_counter()
    job = prepare(path, ignore_memory=ignore_memory)
    with output.claimed(folder):
        start = output.starting_point(folder, job.physics(), resume=resume, overwrite=overwrite)
        if start and start.progress["step"] > job.steps:
            reached = start.progress["step"] * job.case.time.step
            raise InputError(
                f"{path}: time.end: the run in {folder} has already reached {reached:g}"
            )
        say(f"{path}: {job.size.cells:,} cells, degree {job.size.degree}, {job.steps:,} steps")
        for number, fit in fitted_quality(job).items():
            say(f"material {number} {describe_fit(fit)}")
        with blame(path):
            simulation = _simulation(job)
        run = _Run(job, folder, simulation, began)
        if start:
            start.load(simulation)
            say(f"resuming from step {simulation.step} (t = {simulation.time:g})")
        elif resume:
            say(f"{folder} has no checkpoint, so the run starts at time 0")
        with closing(run.open(start)) as records, _stop_requests() as requests, blame(path):
            gc.freeze()  # so that the collection after each frame sees only what is new
            try:
                run.step_on(records, requests)
            finally:
                gc.unfreeze()
        if simulation.step < job.steps:
            run.record("interrupted")
            say(f"stopped at step {simulation.step} of {job.steps}; go on with --resume")
            return False
        state = simulation.state()
        shown = next(iter(job.case.output.fields), "displacement")
        receivers = {receiver.name: receiver.at for receiver in job.case.receiver}
        write_summary(folder, path.stem, state, shown, receivers, [s.at for s in job.case.source])
        run.record("finished")
        say(_report(state, folder, time.perf_counter() - began))
    return True


def _simulation(job: Job) -> Simulation:
    case = job.case
    return Simulation(
        job.problem,
        time_step=case.time.step,
        end_time=case.time.end,
        degree=case.method.degree,
        scheme=case.method.scheme,
        solver=case.method.solver,
        solver_parameters=case.method.petsc,
        receivers=[receiver.at for receiver in case.receiver],
    )


class _Run:
    def __init__(self, job: Job, folder: Path, simulation: Simulation, began: float) -> None:
        self._job, self._folder, self._simulation = job, folder, simulation
        self._seconds = {"set_up": time.perf_counter() - began, "stepping": 0.0}
        self._first_step = 0

    def open(self, start: checkpoint.Checkpoint | None) -> Records:
        """Bring the folder to the state of `start`, or to that of time 0."""
        case, folder, self._first_step = self._job.case, self._folder, self._simulation.step
        if COMM_WORLD.rank == 0 and start:
            checkpoint.discard_after(folder / output.CHECKPOINTS, start.progress["step"])
            (folder / SUMMARY).unlink(missing_ok=True)
        elif COMM_WORLD.rank == 0:
            output.clear(folder)
        self.record("running" if start else "starting")
        names = [receiver.name for receiver in case.receiver]
        marks = start.notes["marks"] if start else None
        records = Records(folder, self._job.problem.mesh, names, case.output.fields, marks)
        if not start:
            self._write(records, stopping=False)
            self.record("running")
        return records

    def step_on(self, records: Records, stop_requests: list[int]) -> None:
        """Step to the end, or until a signal asks to stop."""
        simulation, began = self._simulation, time.perf_counter()
        with tqdm(
            total=simulation.steps,
            initial=simulation.step,
            unit="step",
            disable=COMM_WORLD.rank > 0,
            mininterval=0.1 if sys.stderr.isatty() else 10,
        ) as bar:
            stopping = False
            while not simulation.finished and not stopping:
                simulation.advance()
                stopping = bool(COMM_WORLD.allreduce(len(stop_requests)))
                self._write(records, stopping=stopping)
                bar.update()
        self._seconds["stepping"] = time.perf_counter() - began

    def record(self, status: str) -> None:
        """Write run.json. Collective."""
        job, simulation = self._job, self._simulation
        peak = COMM_WORLD.allreduce(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) * 1024
        content: dict[str, Any] = {
            "format": FORMAT,
            "status": status,
            "step": simulation.step,
            "case": job.resolved(),
            "fitted_quality": fitted_quality(job),
            "versions": versions(),
            "sizes": {
                "cells": job.size.cells,
                "facet_unknowns": simulation.unknowns,
                "steps": job.steps,
                "ranks": COMM_WORLD.size,
                "estimated_bytes": round(job.memory),
                "peak_bytes": peak,
            },
            "timings": {"first_step": self._first_step}
            | {f"{k}_s": v for k, v in self._seconds.items()},
        }
        if COMM_WORLD.rank == 0:
            text = json.dumps(content, indent=2, ensure_ascii=False)
            atomic.write_text(self._folder / output.RECORD, text + "\n")

    def _write(self, records: Records, *, stopping: bool) -> None:
        state, wanted = self._simulation.state(), self._job.case.output
        last = state.step == self._job.steps
        records.add_rows(state)
        if last or state.step % wanted.every == 0:
            records.add_frame(state)
            if state.step:
                gc.collect()  # Firedrake's functions form cycles, which would pile up
        if last or stopping or state.step % wanted.checkpoint_every == 0:
            notes = {"physics": self._job.physics(), "marks": records.marks()}
            checkpoint.save(self._folder / output.CHECKPOINTS, self._simulation, notes)


@contextmanager
def _stop_requests() -> Iterator[list[int]]:
    """Collect Ctrl-C and SIGTERM, to stop between steps. A second one acts at once."""
    requests: list[int] = []
    usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def note(number: int, _frame: object) -> None:
        requests.append(number)
        signal.signal(number, usual[signal.Signals(number)])

    for number in usual:
        signal.signal(number, note)
    try:
        yield requests
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)


def _report(state: State, folder: Path, seconds: float) -> str:
    energy = state.energy
    return (
        f"finished at t = {state.time:g} in {seconds:.1f} s\n"
        f"energy: kinetic {energy.kinetic:.4g}, stored {energy.stored:.4g}, "
        f"dissipated {energy.dissipated:.4g}, work done {energy.work:.4g}\n"
        f"output in {folder}; start with {folder / SUMMARY}"
    )
