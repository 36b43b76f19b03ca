"""`zener run`: step a case, and keep its output safe."""

import gc
import time
from bisect import bisect
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path

from firedrake import COMM_WORLD

from zener.case.keys.materials import MaterialTable
from zener.errors import RangeError, ToleranceError, blame
from zener.output import checkpoint
from zener.output import folder as output
from zener.output.records import Records
from zener.output.summary import SUMMARY, Contents, write_summary
from zener.run.description import describe_steps
from zener.run.frequencies import run_frequencies
from zener.run.job import SAME_TIME, Job, prepare
from zener.run.peak import PeakStress
from zener.run.progress import progress_bar
from zener.run.resuming import physics, require_resumable
from zener.run.run_json import Chosen, choices_of, write_run_json
from zener.run.stopping import Request, StopSignals
from zener.run.validity import Validity
from zener.simulation import Simulation
from zener.state import State

_DIED_AWAY = 1e-4  # the share of its largest energy below which a field is not worth drawing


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
    straight = resume and checkpoint.began_straight(folder / output.CHECKPOINTS)
    job = prepare(path, ignore_memory=ignore_memory, began_straight=COMM_WORLD.bcast(straight))
    with output.locked(folder), ExitStack() as stack:
        start = output.starting_point(folder, resume=resume, overwrite=overwrite)
        if start:
            require_resumable(job, start, folder)
        say(f"{path}: {job.size.cells:,} cells, degree {job.size.degree}, {describe_steps(job)}")
        if job.case.analysis:
            run_frequencies(job, folder, _summary_contents(job), say, began)
            return True
        simulation = job.simulation(**start.settings if start else {})
        run = _Run(job, folder, simulation, start, began)
        for name, (choice, reason) in run.choices.items():
            say(f"{name} {choice}: {reason}")
        for number in job.waves.fits:
            say(f"material {number} {job.waves.describe_fit(number)}")
        if start:
            start.load(simulation)
            say(f"resuming from step {simulation.step} (t = {simulation.time:g})")
        elif resume:
            say(f"{folder} has no checkpoint, so the run starts at time 0")
        stack.callback(gc.unfreeze)
        gc.freeze()  # so that the collection after each frame sees only what is new
        with blame(path):
            run.take_steps()
        if not simulation.finished:
            say(f"stopped at step {simulation.step} (t = {simulation.time:g}); go on with --resume")
        else:
            run.summarise()
            run.write_status("finished")
            say(run.closing_lines(time.perf_counter() - began))
        run.validity.warn()
        for line in run.validity.cautions():
            say(line)
    return simulation.finished


class _Run:
    """A run in time and its output folder, from time 0 or from the checkpoint `start`."""

    def __init__(
        self,
        job: Job,
        folder: Path,
        simulation: Simulation,
        start: checkpoint.Checkpoint | None,
        began: float,
    ) -> None:
        self._job, self._folder, self._simulation, self._start = job, folder, simulation, start
        self._seconds = {"set_up": time.perf_counter() - began, "stepping": 0.0}
        self._physics = physics(job, simulation.scheme)
        self._first_step = self._saved_step = start.progress["step"] if start else 0
        self._times_passed, self._contents = 0, _summary_contents(job)
        state, notes = simulation.state(copy=False), start.notes if start else {}
        self.validity = Validity(state, job.case.time.step, notes.get("validity"))
        self._peak = PeakStress(**notes.get("peak", {}))
        self._most_energetic: State | None = None  # of the frames so far

    @property
    def choices(self) -> Chosen:
        """The scheme, the solver and the cell operators, each with its reason."""
        kept = {"scheme": (self._simulation.scheme, "the run began with it")}
        return choices_of(self._simulation) | (kept if self._start else {})

    def take_steps(self) -> None:
        """Step to the end, or until a signal asks to stop."""
        simulation = self._simulation
        with StopSignals(COMM_WORLD) as signals, closing(self._open_records()) as records:
            if not self._start:
                self._write_step(records, signals, save=True)
                self.write_status("running")
            began = time.perf_counter()
            try:
                self._loop(records, signals)
            except (ToleranceError, RangeError) as error:
                if simulation.step != self._saved_step:
                    self._save_checkpoint(records, signals)
                self.write_status("failed")
                if isinstance(error, RangeError):
                    raise RangeError(
                        f"{error}. The output up to the last good step is kept"
                    ) from None
                raise ToleranceError(
                    f"{error}. The last good step has a checkpoint, so with a larger "
                    "time.tolerance the run can go on by --resume"
                ) from None
            self._seconds["stepping"] = time.perf_counter() - began
            if not simulation.finished:
                self.write_status("interrupted")
                COMM_WORLD.barrier()  # mpiexec kills the rest as soon as one rank has left

    def summarise(self) -> None:
        """Draw the last field; but if that has died away, the frame with the most energy."""
        state = self._simulation.state(copy=False)
        died_away = _energy_in(state) < _DIED_AWAY * _energy_in(self._most_energetic)
        shown = self._most_energetic if died_away and self._most_energetic else state
        write_summary(self._folder, self._contents, shown, state.step)

    def closing_lines(self, seconds: float) -> str:
        """What a finished run prints: its cost, its energies and its peak stress. Collective."""
        simulation, state = self._simulation, self._simulation.state(copy=False)
        peak = self._peak.describe(state, self._job.problem.mesh, static=self._contents.static)
        energy, effort, damped = state.energy, "", ""
        if not simulation.steps:
            effort = (
                f", after {simulation.step:,} steps, {simulation.rejections:,} rejected ones and "
                f"{simulation.factorisations:,} factorisations"
            )
        if abs(energy.numerical) > 1e-6 * max(abs(energy.dissipated), energy.stored):
            damped = (
                f" ({energy.physical:.4g} physically, and {energy.numerical:.2g} by the scheme)"
            )
        return (
            f"finished at t = {simulation.time:g} in {seconds:.1f} s{effort}\n"
            f"energy: kinetic {energy.kinetic:.4g}, stored {energy.stored:.4g}, "
            f"dissipated {energy.dissipated:.4g}{damped}, work done {energy.work:.4g}\n"
            f"{peak}\n"
            f"output in {self._folder}; start with {self._folder / SUMMARY}"
        )

    def write_status(self, status: str) -> None:
        """Write run.json with this status. Collective."""
        job, simulation = self._job, self._simulation
        seconds = {f"{name}_s": value for name, value in self._seconds.items()}
        facts = {"status": status, "step": simulation.step, "time": simulation.time}
        facts["estimated_error"] = self.validity.estimated_error
        facts["timings"] = {"first_step": self._first_step} | seconds
        steps = {"steps": job.steps or simulation.step, "rejected_steps": simulation.rejections}
        write_run_json(self._folder, job, simulation, self.choices, facts, **steps)

    def _open_records(self) -> Records:
        """Bring the folder to the state of the checkpoint, or empty it."""
        job, folder, start = self._job, self._folder, self._start
        if COMM_WORLD.rank == 0 and start:
            checkpoint.discard_after(folder / output.CHECKPOINTS, self._first_step)
            (folder / SUMMARY).unlink(missing_ok=True)
        elif COMM_WORLD.rank == 0:
            output.clear(folder)
        self.write_status("running" if start else "starting")
        if start:
            self._frame_is_due()  # skips the output times that lie before the checkpoint
        return Records(
            folder,
            job.problem.mesh,
            self._simulation.state(copy=False),
            receivers=list(job.posed.receivers),
            boundaries=job.posed.boundaries,
            regions=self._contents.regions,
            field_names=job.case.output.fields,
            lengths=start.notes["marks"] if start else None,
        )

    def _loop(self, records: Records, signals: StopSignals) -> None:
        simulation, request = self._simulation, Request.GO_ON
        with progress_bar(self._job, simulation) as show_progress:
            while not simulation.finished and request != Request.STOP:
                simulation.advance()
                request = signals.poll()
                self._write_step(records, signals, save=request != Request.GO_ON)
                show_progress()

    def _write_step(self, records: Records, signals: StopSignals, *, save: bool) -> None:
        simulation = self._simulation
        state = simulation.state(copy=False)
        records.add_rows(state)
        frame = self._frame_is_due()
        thorough = frame or simulation.finished
        self.validity.observe(state, thorough=thorough)
        if thorough or (self._contents.static and state.energy.stored > 1.01 * self._peak.stored):
            self._peak.observe(state, self._contents.regions)
        if frame:
            records.add_frame(state)
            if _energy_in(state) > _energy_in(self._most_energetic):
                self._most_energetic = simulation.state()
            if state.step:
                gc.collect()  # Firedrake's functions form cycles, which would pile up
        if save or simulation.finished or state.step % self._job.case.output.checkpoint_every == 0:
            self._save_checkpoint(records, signals)

    def _frame_is_due(self) -> bool:
        simulation, wanted = self._simulation, self._job.case.output
        if wanted.times is None:
            return simulation.finished or simulation.step % wanted.every == 0
        before = self._times_passed
        slack = SAME_TIME if simulation.steps else 1e-12
        self._times_passed = bisect(wanted.times, simulation.time * (1 + slack))
        return self._times_passed > before

    def _save_checkpoint(self, records: Records, signals: StopSignals) -> None:
        with signals.saving():
            notes = {"physics": self._physics, "marks": records.sync(), "peak": asdict(self._peak)}
            notes["validity"] = self.validity.notes()
            checkpoint.save(self._folder / output.CHECKPOINTS, self._simulation, notes)
        self._saved_step = self._simulation.step


def _energy_in(state: State | None) -> float:
    return abs(state.energy.kinetic + state.energy.stored) if state else 0.0


def _summary_contents(job: Job) -> Contents:
    """Choose what summary.png shows. Of reactions, it prefers those to imposed displacements."""
    case, posed = job.case, job.posed
    moved = [table for table in case.boundary if any(table.displacement or [])]
    shown = moved or ([] if posed.receivers else [t for t in case.boundary if not t.absorbing])
    chosen = case.output.fields if "fields" in case.output.model_fields_set else []
    return Contents(
        title=job.path.stem,
        field=next(iter(chosen), None),
        receivers=posed.receivers,
        sources=[source.at for source in job.problem.point_forces],
        boundaries=posed.boundaries,
        reactions=[*dict.fromkeys(label for table in shown for label in table.labels(table.on))],
        regions=[_region_label(material) for material in case.material],
        static=not case.method.inertia,
    )


def _region_label(material: MaterialTable) -> int | str:
    """The name of a material's region in the output, as the case file writes it."""
    if material.where:
        return material.where.text
    tags = material.region or ["all"]
    return tags[0] if len(tags) == 1 else " + ".join(map(str, tags))
