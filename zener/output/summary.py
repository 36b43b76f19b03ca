"""summary.png: a field, the receiver traces, the reactions and the energy at a glance."""

import csv
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib as mpl
import numpy as np
from firedrake import Function
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from zener.output.picture import Picture, on_screen, picture_of
from zener.output.records import ENERGY, REACTIONS, RECEIVERS
from zener.style import COLOURS, STYLE

SUMMARY = "summary.png"
_MOST_SAMPLES, _MOST_TRACES, _MOST_REACTIONS = 4000, 7, 3
_STYLE = {**STYLE, "text.parse_math": False, "axes.titley": 1.0}
_ENERGY_COLOURS = {
    "kinetic": "#f0c75e",
    "stored": "#7a6fac",
    "dissipated": "0.8",
    "damped by the scheme": "#d9776c",
}

Columns = dict[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Subject:
    """What to show. `boundaries` are those in reactions.csv, and `reactions` those to plot."""

    title: str
    field: str
    receivers: Mapping[str, Sequence[float]]
    sources: Sequence[Sequence[float]]
    boundaries: Sequence[int | str]
    reactions: Sequence[int | str]


def write_summary(folder: Path, subject: Subject, field: Function, time: float, steps: int) -> None:
    """Draw the field of this time, and the tables of so many steps in `folder`. Collective."""
    picture = picture_of(field)
    if picture is None:
        return
    d = field.function_space().mesh().geometric_dimension
    receivers = dict(list(subject.receivers.items())[:_MOST_TRACES])
    stride = 1 + steps // _MOST_SAMPLES
    motions = [f"u{axis}" for axis in "xyz"[:d] if receivers]
    plots = [*motions, *["reaction"] * bool(subject.reactions), "energy"]
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name may have letters that the font lacks
        figure, axes = _lay_out(picture, plots)
        figure.suptitle(subject.title, weight="bold", y=1 - 0.12 / figure.get_figheight())
        name = (
            "von Mises stress"
            if subject.field == "von_mises"
            else f"magnitude of the {subject.field}"
        )
        _draw_field(axes["field"], picture, f"{name} at t = {time:.6g}", d)
        traces = _sample(folder / RECEIVERS, len(subject.receivers), range(len(receivers)), stride)
        for point, trace, colour in zip(receivers.values(), traces, COLOURS, strict=False):
            axes["field"].plot(
                *on_screen(np.array(point)), "v", c=colour, mec="w", ms=9, clip_on=False
            )
            for plot in motions:
                axes[plot].plot(trace["time"], trace[plot], color=colour)
                axes[plot].set_ylabel(f"displacement {plot}")
        if subject.sources:
            points = on_screen(np.array(subject.sources)).T
            axes["field"].plot(*points, "w*", mec="k", ms=12, clip_on=False)
        [energy] = _sample(folder / ENERGY, 1, [0], stride)
        # The space keeps Matplotlib from hiding a name that starts with an underscore.
        legend = dict(zip([f" {n}" for n in receivers], axes[plots[0]].lines, strict=False))
        if subject.reactions:
            legend |= _draw_reactions(axes["reaction"], folder, subject, stride)
        legend |= _draw_energy(axes["energy"], energy)
        rows = 1 + sum(len(name) + 8 for name in legend) // 125
        figure.legend(legend.values(), legend, loc="lower center", ncols=-(len(legend) // -rows))
        for plot in plots:
            _finish(axes[plot], energy["time"])
            if axes[plot].get_position().y0 == axes["energy"].get_position().y0:
                axes[plot].set_xlabel("time")
        figure.savefig(folder / SUMMARY, dpi=120, pil_kwargs={"compress_level": 2})


def _lay_out(picture: Picture, plots: list[str]) -> tuple[Figure, dict[str, Axes]]:
    """The plots go under a wide solid, and beside any other.

    Places are (left, bottom, width, height) in inches. Matplotlib's own layout would take as long
    as all the drawing.
    """
    across, up = np.ptp(picture.corners, axis=(0, 1))
    count = len(plots)
    if across > 1.4 * up:
        tall, each = float(np.clip(10 * up / across, 0.8, 5)), 11.8 / count
        height, places = tall + 5.7, {"field": (0.95, 4.8, 10.0, tall)}
        places |= {p: (0.95 + i * each, 1.3, each - 0.95, 2.5) for i, p in enumerate(plots)}
    else:
        height = max(6.8, 1.7 * count + 1.5)
        each, places = (height - 1.5) / count, {"field": (0.95, 1.3, 4.8, height - 2.2)}
        places |= {p: (7.7, 1.3 + i * each, 4.1, each - 0.55) for i, p in enumerate(plots[::-1])}
    figure, size = Figure(figsize=(12, height)), np.array([12, height] * 2)
    return figure, {name: figure.add_axes(tuple(place / size)) for name, place in places.items()}


def _draw_field(axes: Axes, picture: Picture, title: str, dimension: int) -> None:
    x, y = picture.corners.reshape(-1, 2).T
    values = picture.values.ravel()
    # A singular corner would otherwise take the whole colour scale.
    top = np.quantile(values, 0.999) or values.max() or 1.0
    triangles = np.arange(len(x)).reshape(-1, 3)
    image = axes.tripcolor(
        x, y, triangles, values, shading="gouraud", vmin=0, vmax=top, cmap="viridis"
    )
    axes.add_collection(LineCollection(list(picture.edges), colors="k", linewidths=0.6))
    axes.set_aspect("equal")
    axes.set_title(title, pad=10)
    axes.margins(0.0 if dimension == 2 else 0.02)
    if dimension == 3:
        axes.set_axis_off()
    else:
        axes.set(xlabel="x", ylabel="y")
    inch = 1 / (axes.get_position().width * axes.figure.get_figwidth())
    beside = (1 + 0.15 * inch, 0, 0.18 * inch, 1)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes(beside), extend="max")
    bar.ax.ticklabel_format(scilimits=(-3, 4))


def _draw_reactions(axes: Axes, folder: Path, subject: Subject, stride: int) -> dict[str, Artist]:
    """Without the components that are next to nothing."""
    names = subject.reactions[:_MOST_REACTIONS]
    places = [subject.boundaries.index(name) for name in names]
    tables = _sample(folder / REACTIONS, len(subject.boundaries), places, stride)
    forces = [{k: v for k, v in table.items() if k != "time"} for table in tables]
    largest = max(np.abs(values).max() for force in forces for values in force.values())
    for name, table, force, colour in zip(
        names, tables, forces, ("k", "0.55", "#8c510a"), strict=False
    ):
        for (key, values), style in zip(force.items(), ("-", "-.", ":"), strict=False):
            if np.abs(values).max() >= 1e-3 * largest:
                axes.plot(table["time"], values, style, color=colour, label=f"{key} on {name}"[:30])
    axes.set_ylabel("reaction")
    return {line.get_label(): line for line in axes.lines}


def _draw_energy(axes: Axes, table: Columns) -> dict[str, Artist]:
    numerical = table.get("numerical", 0 * table["time"])
    values = [table["kinetic"], table["stored"], table["dissipated"] - numerical, numerical]
    parts = {name: part for name, part in zip(_ENERGY_COLOURS, values, strict=True) if part.any()}
    parts = parts or {"stored": table["stored"]}
    layers = axes.stackplot(
        table["time"], *parts.values(), colors=[_ENERGY_COLOURS[n] for n in parts]
    )
    initial = table["kinetic"][0] + table["stored"][0] - table["work"][0]
    [line] = axes.plot(table["time"], initial + table["work"], "k--", lw=1.2)
    axes.set_ylabel("energy")
    return dict(zip(parts, layers, strict=True)) | {"initial energy + work": line}


def _finish(axes: Axes, times: NDArray[np.float64]) -> None:
    """Time is logarithmic if the steps span decades, and would crowd the start of an even axis."""
    low, high = axes.dataLim.intervaly
    if high - low < 1e-7 * abs(high):  # a constant, whose round-off would fill the plot
        axes.set_ylim(sorted([0, 1.2 * high]))
    axes.locator_params(nbins=5)
    axes.ticklabel_format(scilimits=(-3, 4))
    axes.grid(alpha=0.25)
    steps = np.diff(times)
    if (
        len(steps) > 3
        and steps.max() > 100 * steps.min()
        and np.quantile(times, 0.2) < times[-1] / 50
    ):
        axes.set_xscale("log")
        axes.set_xlim(times[1], times[-1])
        axes.minorticks_off()
        axes.xaxis.set_major_formatter(lambda t, _: f"1e{round(np.log10(t))}")


def _sample(path: Path, rows_per_step: int, places: Sequence[int], stride: int) -> list[Columns]:
    """The numbers of every `stride`-th step and the last, for these of the rows that a step has."""
    kept: dict[int, list[str]] = {place: [] for place in places}
    last: dict[int, list[str]] = {}
    with path.open(encoding="utf-8", newline="\n") as file:
        header = next(file).strip().split(",")
        for index, line in enumerate(file):  # a name has no line break
            step, place = divmod(index, rows_per_step)
            if place in kept:
                last[place] = [line] if step % stride else []
                kept[place] += [] if step % stride else [line]
    tables = []
    for place in places:
        columns = zip(header, zip(*csv.reader(kept[place] + last[place]), strict=True), strict=True)
        tables.append(
            {k: np.array(v, float) for k, v in columns if k not in ("receiver", "boundary")}
        )
    return tables
