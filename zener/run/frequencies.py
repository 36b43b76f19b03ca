"""`zener run` for a case with [harmonic] or [modes]."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from firedrake import COMM_WORLD

from zener.discrete.deformation import Deformation
from zener.errors import blame
from zener.frequencies.harmonic import Harmonic
from zener.output import folder as output
from zener.output import frequencies as writer
from zener.output.summary import SUMMARY, Contents
from zener.run.job import Job
from zener.run.run_json import choices_of, write_run_json
from zener.run.validity import caution, warn_if_coarse

_FRAMES = 10  # the most frequencies or peaks that get a frame, unless output.every is given
_PHASES = 4  # in half a cycle, at which the strains are looked at


def run_frequencies(
    job: Job, folder: Path, contents: Contents, say: Callable[[str], None], began: float
) -> None:
    """Solve, and only then replace the output in the folder. Collective."""
    analysis, wanted = job.frequency_analysis(), job.case.output
    for name, (choice, reason) in choices_of(analysis).items():
        say(f"{name} {choice}: {reason}")
    ready = time.perf_counter()
    with blame(job.path):
        frequencies = analysis.run().frequencies
    timings = {"set_up_s": ready - began, "solving_s": time.perf_counter() - ready}
    if COMM_WORLD.rank == 0:
        output.clear(folder)
    COMM_WORLD.barrier()
    if isinstance(analysis, Harmonic):
        every = wanted.every if "every" in wanted.model_fields_set else None
        frames = {float(frequencies[index]): index for index in _frame_indices(analysis, every)}
        writer.write_response(folder, analysis, job.posed.receivers, job.posed.boundaries)
        writer.draw_response(folder, contents, analysis)
        for line in _largest_response(analysis):
            say(line)
    else:
        frames = {index + 1: index for index in range(len(frequencies))}
        writer.write_modes(folder, analysis)
        writer.draw_modes(folder, contents, analysis)
        for number, pair in enumerate(zip(frequencies, analysis.damping_ratios, strict=True), 1):
            say("mode {}: frequency {:.6g}, damping ratio {:.4g}".format(number, *pair))
    if wanted.fields:
        writer.write_frames(folder, analysis, frames, wanted.fields)
    highest = int(frequencies.argmax())
    error = analysis.state(highest).estimated_error
    warn_if_coarse(error, f"the frequency {frequencies[highest]:g}", job.size.degree)
    facts = {"status": "finished", "estimated_error": error, "timings": timings}
    write_run_json(folder, job, analysis, choices_of(analysis), facts)
    say(
        f"finished in {time.perf_counter() - began:.1f} s, after {analysis.solves:,} solves and "
        f"{analysis.factorisations} factorisation(s)\n"
        f"output in {folder}; start with {folder / SUMMARY}"
    )


def _largest_response(response: Harmonic) -> list[str]:
    """The frequency with the most energy, and any cautions there. Collective."""
    index, phases = int(response.stored_energy.argmax()), np.arange(_PHASES) * np.pi / _PHASES
    when = f"the frequency {response.frequencies[index]:.6g}"
    spaces, levels = zip(*(response.state(index, p).coefficients for p in phases), strict=True)
    deformation = Deformation(spaces[0])
    largest = dict(sorted(pair for level in levels for pair in deformation.excesses(level).items()))
    return [
        f"the response has the most energy at {when}",
        *(caution(name, *found, when) for name, found in largest.items()),
    ]


def _frame_indices(response: Harmonic, every: int | None) -> list[int]:
    """The frequencies that get a frame: every so many and the last, or the peaks and the ends."""
    count = len(response.frequencies)
    if every or count <= _FRAMES:
        return [*range(0, count, every or 1), count - 1]
    order = np.argsort(response.frequencies)
    energies = np.pad(response.stored_energy[order], 1)
    peaks = order[(energies[1:-1] > energies[:-2]) & (energies[1:-1] >= energies[2:])]
    return [*peaks[np.argsort(-response.stored_energy[peaks])[:_FRAMES]].tolist(), *order[[0, -1]]]
