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
from zener.case.scope import blame
from zener.errors import InputError, RangeError, ToleranceError
from zener.output import checkpoint
from zener.output import folder as output
from zener.output.records import Records
from zener.output.summary import SUMMARY, Subject, write_summary
from zener.run import physics
from zener.run.description import describe_steps
from zener.run.frequencies import run_frequencies
from zener.run.job import SAME_TIME, Job, prepare
from zener.run.peak import Highest
from zener.run.progress import Progress
from zener.run.record import choices_of, write_record
from zener.run.stopping import Request, Watch
from zener.run.validity import Validity
from zener.simulation import Simulation
from zener.state import State

_DIED_AWAY = 1e-4  # of the energy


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
    straight = resume and not overwrite and checkpoint.began_straight(folder / output.CHECKPOINTS)
    job = prepare(path, ignore_memory=ignore_memory, began_straight=COMM_WORLD.bcast(straight))
    with output.claimed(folder), ExitStack() as stack:
        start = output.starting_point(folder, resume=resume, overwrite=overwrite)
        if start:
            _require_resumable(job, start, folder)
        say(f"{path}: {job.size.cells:,} cells, degree {job.size.degree}, {describe_steps(job)}")
        if job.case.analysis:
            run_frequencies(job, folder, _subject(job), say, began)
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
            run.step_on()
        if not simulation.finished:
            say(f"stopped at step {simulation.step} (t = {simulation.time:g}); go on with --resume")
        else:
            run.summarise()
            run.record("finished")
            say(_report(simulation, folder, time.perf_counter() - began, run.describe_peak()))
        run.validity.warn()
        for line in run.validity.cautions():
            say(line)
    return simulation.finished


def _require_resumable(job: Job, start: checkpoint.Checkpoint, folder: Path) -> None:
    if job.case.analysis:
        raise InputError(f"{folder} holds a run in time; replace it with --overwrite")
    physics.require_same(start.notes["physics"], job)
    step, timing = start.progress["step"], job.case.time
    reached = step * timing.step if job.steps else start.progress["time"]
    if step > job.steps if job.steps else reached > timing.end * (1 + SAME_TIME):
        raise InputError(
            f"{job.path}: time.end: the run in {folder} has already reached {reached:g}"
        )


class _Run:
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
        self._physics = physics.physics(job, simulation.scheme)
        self._first_step = self._saved_step = start.progress["step"] if start else 0
        self._times_passed, self._subject = 0, _subject(job)
        seen = start.notes.get("validity") if start else None
        self.validity = Validity(simulation.state(copy=False), job.case.time.step, seen)
        self._peak = Highest(**start.notes.get("peak", {}) if start else {})
        self._liveliest: State | None = None  # the frame with the most energy

    @property
    def choices(self) -> dict[str, tuple[str, str]]:
        """What is in use, and why."""
        kept = {"scheme": (self._simulation.scheme, "the run began with it")}
        return choices_of(self._simulation) | (kept if self._start else {})

    def step_on(self) -> None:
        """Step to the end, or until a signal asks to stop."""
        simulation = self._simulation
        with Watch(COMM_WORLD) as watch, closing(self._open()) as records:
            if not self._start:
                self._write(records, watch, save=True)
                self.record("running")
            began = time.perf_counter()
            try:
                self._loop(records, watch)
            except (ToleranceError, RangeError) as error:
                if simulation.step != self._saved_step:
                    self._save(records, watch)
                self.record("failed")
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
                self.record("interrupted")
                COMM_WORLD.barrier()  # mpiexec kills the rest as soon as one rank has left

    def summarise(self) -> None:
        """Draw the last field; but if that has died away, the frame with the most energy."""
        state = self._simulation.state(copy=False)
        shown = state
        if self._liveliest and _held(state) < _DIED_AWAY * _held(self._liveliest):
            shown = self._liveliest
        write_summary(self._folder, self._subject, shown, state.step)

    def describe_peak(self) -> str:
        """The closing line on the stress. Collective."""
        state, mesh = self._simulation.state(copy=False), self._job.problem.mesh
        return self._peak.line(state, mesh, static=self._subject.static)

    def record(self, status: str) -> None:
        """Write run.json. Collective."""
        job, simulation = self._job, self._simulation
        seconds = {f"{name}_s": value for name, value in self._seconds.items()}
        facts = {"status": status, "step": simulation.step, "time": simulation.time}
        facts["estimated_error"] = self.validity.estimated_error
        facts["timings"] = {"first_step": self._first_step} | seconds
        steps = {"steps": job.steps or simulation.step, "rejected_steps": simulation.rejections}
        write_record(self._folder, job, simulation, self.choices, facts, **steps)

    def _open(self) -> Records:
        """Bring the folder to the state of the checkpoint, or empty it."""
        job, folder, start = self._job, self._folder, self._start
        if COMM_WORLD.rank == 0 and start:
            checkpoint.discard_after(folder / output.CHECKPOINTS, self._first_step)
            (folder / SUMMARY).unlink(missing_ok=True)
        elif COMM_WORLD.rank == 0:
            output.clear(folder)
        self.record("running" if start else "starting")
        if start:
            self._frame_is_due()  # which passes the times that the run has behind it
        return Records(
            folder,
            job.problem.mesh,
            self._simulation.state(copy=False),
            receivers=list(job.posed.receivers),
            boundaries=job.posed.boundaries,
            regions=self._subject.regions,
            field_names=job.case.output.fields,
            marks=start.notes["marks"] if start else None,
        )

    def _loop(self, records: Records, watch: Watch) -> None:
        simulation, request = self._simulation, Request.GO_ON
        with Progress(self._job, simulation) as progress:
            while not simulation.finished and request != Request.STOP:
                simulation.advance()
                request = watch.poll()
                self._write(records, watch, save=request != Request.GO_ON)
                progress.update()

    def _write(self, records: Records, watch: Watch, *, save: bool) -> None:
        simulation = self._simulation
        state = simulation.state(copy=False)
        records.add_rows(state)
        frame = self._frame_is_due()
        closely = frame or simulation.finished
        self.validity.observe(state, closely=closely)
        if closely or (self._subject.static and state.energy.stored > 1.01 * self._peak.stored):
            self._peak.observe(state, self._subject.regions)
        if frame:
            records.add_frame(state)
            if _held(state) > (_held(self._liveliest) if self._liveliest else 0):
                self._liveliest = simulation.state()
            if state.step:
                gc.collect()  # Firedrake's functions form cycles, which would pile up
        if save or simulation.finished or state.step % self._job.case.output.checkpoint_every == 0:
            self._save(records, watch)

    def _frame_is_due(self) -> bool:
        simulation, wanted = self._simulation, self._job.case.output
        if wanted.times is None:
            return simulation.finished or simulation.step % wanted.every == 0
        before = self._times_passed
        slack = SAME_TIME if simulation.steps else 1e-12
        self._times_passed = bisect(wanted.times, simulation.time * (1 + slack))
        return self._times_passed > before

    def _save(self, records: Records, watch: Watch) -> None:
        with watch.saving():
            notes = {"physics": self._physics, "marks": records.marks(), "peak": asdict(self._peak)}
            notes["validity"] = self.validity.notes()
            checkpoint.save(self._folder / output.CHECKPOINTS, self._simulation, notes)
        self._saved_step = self._simulation.step


def _held(state: State) -> float:
    return abs(state.energy.kinetic + state.energy.stored)


def _subject(job: Job) -> Subject:
    """The reactions worth a plot are those of a displacement that is imposed, and is not zero."""
    case, posed = job.case, job.posed
    moved = [table for table in case.boundary if any(table.displacement or [])]
    shown = moved or ([] if posed.receivers else [t for t in case.boundary if not t.absorbing])
    chosen = case.output.fields if "fields" in case.output.model_fields_set else []
    return Subject(
        title=job.path.stem,
        field=next(iter(chosen), None),
        receivers=posed.receivers,
        sources=[source.at for source in job.problem.point_forces],
        boundaries=posed.boundaries,
        reactions=[*dict.fromkeys(label for table in shown for label in table.labels(table.on))],
        regions=[_region(material) for material in case.material],
        static=not case.method.inertia,
    )


def _region(material: MaterialTable) -> int | str:
    """As the case gives it."""
    if material.where:
        return material.where.text
    tags = material.region or ["all"]
    return tags[0] if len(tags) == 1 else " + ".join(map(str, tags))


def _report(simulation: Simulation, folder: Path, seconds: float, peak: str) -> str:
    energy = simulation.state(copy=False).energy
    damped = ""
    if abs(energy.numerical) > 1e-6 * max(abs(energy.dissipated), energy.stored):
        damped = f" ({energy.physical:.4g} physically, and {energy.numerical:.2g} by the scheme)"
    effort = (
        f", after {simulation.step:,} steps, {simulation.rejections:,} rejected ones and "
        f"{simulation.factorisations:,} factorisations"
    )
    return (
        f"finished at t = {simulation.time:g} in {seconds:.1f} s{effort * (not simulation.steps)}\n"
        f"energy: kinetic {energy.kinetic:.4g}, stored {energy.stored:.4g}, "
        f"dissipated {energy.dissipated:.4g}{damped}, work done {energy.work:.4g}\n"
        f"{peak}\n"
        f"output in {folder}; start with {folder / SUMMARY}"
    )
