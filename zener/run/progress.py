"""The progress bar, whose time left must make sense over many decades of time too."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from tqdm import tqdm

from zener.run.job import Job
from zener.simulation import Simulation

_ADAPTIVE = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
_MOST_WAVE_STEPS = 1e5  # a run with inertia that spans more first steps than this is one of creep


class StepDistribution:
    """The share of an adaptive run's steps that lies before a time.

    In creep the steps grow in proportion to the time since the load last changed its course, so
    each decade after a corner of a table takes about as many. Waves keep their step.
    """

    def __init__(self, job: Job) -> None:
        case, self._step, end = job.case, job.case.time.step, job.case.time.end
        self._even = case.method.inertia and end < _MOST_WAVE_STEPS * self._step
        used = {name for _, f in case.load_formulas() if "t" in f.names for name in f.names}
        corners = [table.corners(noise=False) for name, table in job.tables.items() if name in used]
        self._corners = np.unique(np.concatenate([[0, end], *corners]).clip(0, end))
        self._before = np.r_[0, np.log1p(np.diff(self._corners) / self._step).cumsum()]

    def share(self, time: float) -> float:
        """The expected share of the steps up to `time`: 0 at the start, and 1 at the end."""
        if self._even:
            return min(time / self._corners[-1], 1.0)
        last = np.searchsorted(self._corners, time, side="right") - 1
        since = np.log1p((time - self._corners[last]) / self._step)
        return min((self._before[last] + since) / self._before[-1], 1.0)


@contextmanager
def progress_bar(job: Job, simulation: Simulation) -> Iterator[Callable[[], None]]:
    """Show a bar on the standard error of rank 0, and yield what to call after each step."""
    adaptive = None if simulation.steps else StepDistribution(job)

    def done() -> float:
        return adaptive.share(simulation.time) if adaptive else simulation.step

    def label() -> str:
        return f"t = {simulation.time:.3g}, step {simulation.step}" if adaptive else ""

    def update() -> None:
        bar.set_description_str(label(), refresh=False)
        bar.update(done() - bar.n)

    with tqdm(
        desc=label(),
        total=simulation.steps or 1,
        initial=done(),
        unit="step",
        bar_format=_ADAPTIVE if adaptive else None,
        disable=job.problem.mesh.comm.rank > 0,
        mininterval=0.1 if sys.stderr.isatty() else 10,
        miniters=0,
        smoothing=0 if adaptive else 0.3,
    ) as bar:
        yield update
