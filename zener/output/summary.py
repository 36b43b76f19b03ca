"""summary.png: a field, the peak stress, the receivers, the reactions and the energy."""

import csv
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from zener.discrete.stresses import Peak
from zener.output.picture import Picture, picture_of
from zener.output.records import ENERGY, PEAKS, REACTIONS, RECEIVERS
from zener.state import State
from zener.style import COLOURS, STYLE

SUMMARY = "summary.png"
_MOST_SAMPLES, _MOST_TRACES = 4000, 7
_REACTION_COLOURS = ("k", "0.55", "#8c510a")
_TEXT_COLUMNS = ("receiver", "boundary", "region")
_STYLE = {**STYLE, "text.parse_math": False, "axes.titley": 1.0}
_PEAK: dict[str, Any] = {"marker": "o", "color": "#d7191c", "mfc": "none"}
_ENERGY_COLOURS = {
    "kinetic": "#f0c75e",
    "stored": "#7a6fac",
    "dissipated": "0.8",
    "damped by the scheme": "#d9776c",
}

Columns = dict[str, NDArray[np.float64]]


@dataclass(frozen=True)
class Contents:
    """What summary.png shows. Of the `boundaries` in reactions.csv, it plots the `reactions`.

    A `static` solid is drawn deformed, with its peak stress and the stress in time.
    """

    title: str
    field: str | None  # by default the displacement, or if `static` the von Mises stress
    receivers: Mapping[str, Sequence[float]]
    sources: Sequence[Sequence[float]]
    boundaries: Mapping[int | str, Any]
    reactions: Sequence[int | str]
    regions: Sequence[int | str]
    static: bool

    @property
    def plotted_receivers(self) -> dict[str, Sequence[float]]:
        """The first few receivers, which are the ones that get a curve and a mark."""
        return dict(list(self.receivers.items())[:_MOST_TRACES])


@contextmanager
def drawing() -> Iterator[None]:
    """Draw in the style of a summary, in which a $ in a name does not start mathematics."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name may have letters that the font lacks
        yield


def write_summary(folder: Path, contents: Contents, state: State, steps: int) -> None:
    """Draw the field of this state, and the tables of so many steps in `folder`. Collective."""
    receivers = contents.plotted_receivers
    known = [peak for peak in state.peaks if peak.von_mises > 0] if contents.static else []
    peak = max(known, key=lambda peak: peak.von_mises, default=None)
    marks = [*receivers.values(), *contents.sources, *([peak.at] if peak else [])]
    field = contents.field or (
        "von_mises" if len(known) == len(contents.regions) else "displacement"
    )
    picture = picture_of(state, field, deformed=contents.static, marks=marks)
    if picture is None:
        return
    stride = 1 + steps // _MOST_SAMPLES
    traces = _read_columns(
        folder / RECEIVERS, len(contents.receivers), range(len(receivers)), stride
    )
    [energy] = _read_columns(folder / ENERGY, 1, [0], stride)
    labels = {f"u{axis}": f"displacement u{axis}" for axis in "xyz"[: picture.dimension] if traces}
    labels |= {"von_mises": "von Mises stress"} if peak else {}
    plots = [*labels, *["reaction"] * bool(contents.reactions), "energy"]
    with drawing():
        figure, axes = lay_out(picture, plots, contents.title)
        legend = draw_field(
            axes["field"], picture, contents, title(field, f"t = {state.time:.6g}", picture, peak)
        )
        for plot, label in labels.items():
            axes[plot].set_ylabel(label)
            for name, trace, colour in zip(receivers, traces, COLOURS, strict=False):
                if plot in trace:  # A run that was resumed may have no von Mises stress.
                    # The space keeps Matplotlib from hiding a name that starts with an underscore.
                    [legend[f" {name}"]] = axes[plot].plot(trace["time"], trace[plot], c=colour)
        if peak:
            legend |= _draw_peaks(axes["von_mises"], folder, len(contents.regions))
        if contents.reactions:
            legend |= _draw_reactions(axes["reaction"], folder, contents, stride)
        legend |= _draw_energy(axes["energy"], energy)
        rows = 1 + sum(len(name) + 8 for name in legend) // 125
        figure.legend(legend.values(), legend, loc="lower center", ncols=-(len(legend) // -rows))
        for plot in plots:
            _style_axes(axes[plot], energy["time"])
            if plot == "energy" or axes[plot].get_position().y1 < axes["field"].get_position().y0:
                axes[plot].set_xlabel("time")
        figure.savefig(folder / SUMMARY, dpi=120, pil_kwargs={"compress_level": 2})


def lay_out(picture: Picture, plots: list[str], heading: str) -> tuple[Figure, dict[str, Axes]]:
    """Make axes for the "field" and the plots, which go under a wide solid and beside any other.

    Places are (left, bottom, width, height) in inches. Matplotlib's own layout would take as long
    as all the drawing.
    """
    across, up = np.ptp(picture.corners, axis=(0, 1))
    count = len(plots)
    if across > 1.4 * up:
        columns = count if count < 5 else 3
        tall, each = float(np.clip(10 * up / across, 0.8, 5)), 11.8 / columns
        top = 1.3 + 3.3 * ((count - 1) // columns)
        height, places = tall + top + 4.6, {"field": (0.95, top + 3.5, 10.0, tall)}
        for i, plot in enumerate(plots):
            places[plot] = 0.95 + i % columns * each, top - i // columns * 3.3, each - 0.95, 2.5
    else:
        height = max(6.8, 1.7 * count + 1.5)
        each, places = (height - 1.5) / count, {"field": (0.95, 1.3, 4.8, height - 2.4)}
        places |= {p: (7.7, 1.3 + i * each, 4.1, each - 0.55) for i, p in enumerate(plots[::-1])}
    figure, size = Figure(figsize=(12, height)), np.array([12, height] * 2)
    figure.suptitle(heading, weight="bold", y=1 - 0.12 / height)
    return figure, {name: figure.add_axes(tuple(place / size)) for name, place in places.items()}


def title(field: str, when: str, picture: Picture | None = None, peak: Peak | None = None) -> str:
    """The title above the picture of a field."""
    text = "von Mises stress" if field == "von_mises" else f"magnitude of the {field}"
    text += f" at {when}"
    if picture and picture.magnification:
        text += f", displacements \N{MULTIPLICATION SIGN} {picture.magnification:g}"
    return f"{text}\npeak von Mises stress {peak}" if peak else text


def draw_field(axes: Axes, picture: Picture, contents: Contents, title: str) -> dict[str, Artist]:
    """Draw the field, and mark the receivers, the sources and the peak. Returns legend entries."""
    marks = iter(picture.marks)
    picture.draw(axes, title)
    for _, colour in zip(contents.plotted_receivers, COLOURS, strict=False):
        axes.plot(*next(marks), "v", c=colour, mec="w", ms=9, clip_on=False)
    for _ in contents.sources:
        axes.plot(*next(marks), "w*", mec="k", ms=12, clip_on=False)
    for point in marks:
        axes.plot(*point, **_PEAK, ls="", ms=15, mew=2, clip_on=False, label="peak")
    return {label: line for line, label in zip(*axes.get_legend_handles_labels(), strict=True)}


def _draw_peaks(axes: Axes, folder: Path, regions: int) -> dict[str, Artist]:
    """Plot the largest of the materials' peak stresses in each frame."""
    tables = _read_columns(folder / PEAKS, regions, range(regions), 1)
    if not tables[0]:
        return {}
    times, peaks = tables[0]["time"], np.fmax.reduce([table["von_mises"] for table in tables])
    [line] = axes.plot(times, peaks, **_PEAK, ls=":", ms=5 * (len(times) < 60))
    return {"peak": line}


def _draw_reactions(axes: Axes, folder: Path, contents: Contents, stride: int) -> dict[str, Artist]:
    """Plot the reactions, without the components that are negligible."""
    names = contents.reactions[: len(_REACTION_COLOURS)]
    places = [list(contents.boundaries).index(name) for name in names]
    tables = _read_columns(folder / REACTIONS, len(contents.boundaries), places, stride)
    forces = [{k: v for k, v in table.items() if k != "time"} for table in tables]
    largest = max(np.abs(values).max() for force in forces for values in force.values())
    for name, table, force, colour in zip(names, tables, forces, _REACTION_COLOURS, strict=False):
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


def _style_axes(axes: Axes, times: NDArray[np.float64]) -> None:
    """Time is logarithmic if the steps span decades, and would crowd the start of an even axis."""
    low, high = axes.dataLim.intervaly
    if high - low < 1e-7 * abs(high):  # a constant, whose round-off would fill the plot
        axes.set_ylim(sorted([0, 1.2 * high]))
    axes.locator_params(nbins=5)
    axes.ticklabel_format(scilimits=(-3, 4))
    axes.grid(alpha=0.25)
    steps = np.diff(times)
    uneven = len(steps) > 3 and steps.max() > 100 * steps.min()
    if uneven and np.quantile(times, 0.2) < times[-1] / 50:
        axes.set_xscale("log")
        axes.set_xlim(times[1], times[-1])
        axes.minorticks_off()
        axes.xaxis.set_major_formatter(lambda t, _: f"1e{round(np.log10(t))}")


def _read_columns(
    path: Path, rows_per_step: int, places: Sequence[int], stride: int
) -> list[Columns]:
    """Read every `stride`-th step and the last. `places` picks among the rows of each step."""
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
        rows = csv.reader(kept[place] + last[place])
        columns = zip(header, zip(*rows, strict=True), strict=False)
        tables.append({k: np.array(v, float) for k, v in columns if k not in _TEXT_COLUMNS})
    return tables
