"""The tables, the frames and the summary of a harmonic response, and of modes."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from firedrake import Function, VTKFile
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from zener.frequencies.harmonic import Harmonic
from zener.frequencies.modes import Modes
from zener.output import records, summary
from zener.output.picture import picture_of
from zener.state import State
from zener.style import COLOURS

_MOST_SHAPES = 12


def write_response(
    folder: Path, response: Harmonic, receivers: Iterable[str], boundaries: Mapping[int | str, Any]
) -> None:
    """Write response.csv and reactions.csv. Collective."""
    amplitudes, axes = response.receivers, "xyz"[: response.problem.dimension]
    names, stresses = records.stress_columns(amplitudes.stress_3d, len(axes))
    forces = [response.reaction(on) for on in boundaries.values()]
    values = np.concatenate([amplitudes.displacement, stresses], axis=2).swapaxes(0, 1)
    for file, kind, columns, labels, found in (
        (records.RESPONSE, "receiver", [*(f"u{axis}" for axis in axes), *names], receivers, values),
        (records.REACTIONS, "boundary", [f"f{axis}" for axis in axes], boundaries, forces),
    ):
        header = [f"{column}_{part}" for column in columns for part in ("re", "im")]
        rows = (
            [f"{frequency:.15g}", records.as_text(label), *each[row].copy().view(float).tolist()]
            for row, frequency in enumerate(response.frequencies)
            for label, each in zip(labels, found, strict=True)
        )
        _write_table(folder / file, response, [["frequency", kind, *header], *rows])


def write_modes(folder: Path, modes: Modes) -> None:
    """Write modes.csv. Collective."""
    columns = modes.frequencies.tolist(), modes.damping_ratios.tolist()
    rows = [[number, *row] for number, row in enumerate(zip(*columns, strict=True), 1)]
    _write_table(folder / records.MODES, modes, [["mode", "frequency", "damping_ratio"], *rows])


def write_frames(
    folder: Path, analysis: Harmonic | Modes, frames: Mapping[float, int], names: Sequence[str]
) -> None:
    """Write real and imaginary parts. `frames` maps ParaView's times to indices. Collective."""
    file = VTKFile(str(folder / records.FIELDS), comm=analysis.problem.mesh.comm)
    for time, index in sorted(frames.items()):
        fields = []
        parts = {"_re": analysis.state(index), "_im": analysis.state(index, -np.pi / 2)}
        for name in dict.fromkeys(names):
            if name == "von_mises":
                states = *parts.values(), analysis.state(index, -np.pi / 4)
                fields.append(_peak_of_cycle(*(state.von_mises for state in states)))
            else:
                fields += [records.named_field(state, name, end) for end, state in parts.items()]
        file.write(*fields, time=time)


def draw_response(folder: Path, contents: summary.Contents, response: Harmonic) -> None:
    """Draw the shape at the highest peak, and each receiver's largest component. Collective."""
    energies, order = response.stored_energy, np.argsort(response.frequencies)
    index, receivers = int(energies.argmax()), contents.plotted_receivers
    curves: dict[str, np.ndarray] = {
        f" {n}: u": response.receivers.displacement[:, i] for i, n in enumerate(receivers)
    }
    phases = np.linspace(0, np.pi, 4, endpoint=False).tolist()
    state = max((response.state(index, phase) for phase in phases), key=_squared_displacement)
    field, marks = contents.field or "displacement", [*receivers.values(), *contents.sources]
    if not curves:
        curves = {
            f" {name}: f": response.reaction(contents.boundaries[name])
            for name in contents.reactions
        }
    if (picture := picture_of(state, field, deformed=True, marks=marks)) is None:
        return
    amplitude = f"amplitude of the {'displacement' if receivers else 'force'}"
    plots = [*([amplitude, "phase in degrees"] if curves else []), "mean stored energy"]
    frequencies, style = response.frequencies[order], {"marker": "." * (len(order) < 40)}
    with summary.drawing():
        figure, axes = summary.lay_out(picture, plots, contents.title)
        title = summary.title(field, f"the frequency {response.frequencies[index]:.6g}", picture)
        summary.draw_field(axes["field"], picture, contents, title)
        for (name, values), colour in zip(curves.items(), COLOURS, strict=False):
            axis = abs(values).max(axis=0).argmax()
            curve, label = values[order, axis], name + "xyz"[axis]
            axes[plots[0]].plot(frequencies, abs(curve), c=colour, label=label, **style)
            phase = np.angle(curve, deg=True)
            wraps = 1 + np.flatnonzero(abs(np.diff(phase)) > 270)  # the line is broken there
            broken = (np.insert(each, wraps, np.nan) for each in (frequencies, phase))
            axes[plots[1]].plot(*broken, c=colour, **style)
            axes[plots[1]].set_yticks(range(-180, 181, 90))
        axes[plots[-1]].plot(frequencies, energies[order], c="k", **style)
        for plot in plots:
            _style_axes(axes[plot], plot, frequencies)
            if plot == plots[-1] or axes[plot].get_position().y1 < axes["field"].get_position().y0:
                axes[plot].set_xlabel("frequency")
        if curves:
            figure.legend(*axes[plots[0]].get_legend_handles_labels(), loc="lower center", ncols=4)
        figure.savefig(folder / summary.SUMMARY, dpi=120)


def draw_modes(folder: Path, contents: summary.Contents, modes: Modes) -> None:
    """Draw the real parts of the first mode shapes. Collective."""
    field, count = contents.field or "displacement", min(len(modes.frequencies), _MOST_SHAPES)
    found = [picture_of(modes.state(index), field, deformed=True) for index in range(count)]
    if not (pictures := [picture for picture in found if picture]):
        return
    across, up = np.ptp([np.ptp(p.corners, axis=(0, 1)) for p in pictures] + [[0, 0]], axis=0)
    columns = min(2 if across > 1.6 * up else 3, count)
    rows, tall = -(count // -columns), float(np.clip(9 / columns * up / across, 0.8, 4)) + 1.2
    with summary.drawing():
        figure = Figure(figsize=(12, rows * tall + 0.5), layout="constrained")
        figure.suptitle(f"{contents.title}: {summary.title(field, 'unit mass')}", weight="bold")
        for index, picture in enumerate(pictures):
            title = (
                f"mode {index + 1}: frequency {modes.frequencies[index]:.5g}, "
                f"damping ratio {modes.damping_ratios[index]:.3g}"
            )
            picture.draw(figure.add_subplot(rows, columns, index + 1), title)
        figure.savefig(folder / summary.SUMMARY, dpi=120)


def _style_axes(axes: Axes, label: str, frequencies: np.ndarray) -> None:
    """Use a log scale for values that span a decade, and for frequencies that crowd the start."""
    low, high = axes.dataLim.intervaly
    crowded = frequencies[0] and np.median(frequencies) < frequencies[-1] / 5
    for name, logarithmic in (("x", crowded), ("y", 0 < 10 * low < high and "phase" not in label)):
        if logarithmic:
            axes.set(**{f"{name}scale": "log"})
            getattr(axes, f"{name}axis").set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.set_ylabel(label)
    axes.grid(alpha=0.25)


def _squared_displacement(state: State) -> float:
    space, level = state.coefficients
    return space.comm.allreduce(space.cells.products(*[level.displacement] * 2).sum())


def _peak_of_cycle(real: Function, imaginary: Function, between: Function) -> Function:
    """The von Mises stress at its peak in a cycle. Its square is a constant plus a sinusoid."""
    first, second, middle = (part.dat.data_ro**2 for part in (real, imaginary, between))
    mean = (first + second) / 2
    real.dat.data[:] = np.sqrt(mean + np.hypot(first - mean, middle - mean))
    return real


def _write_table(path: Path, analysis: Harmonic | Modes, rows: Sequence[Sequence[object]]) -> None:
    if analysis.problem.mesh.comm.rank == 0:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)
