"""summary.png: the last field, the receiver traces and the energy balance at a glance."""

import csv
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from zener.discrete.arrays import Array
from zener.output.picture import Picture, on_screen, picture_of
from zener.output.records import ENERGY, RECEIVERS
from zener.state import State
from zener.style import COLOURS, STYLE

SUMMARY = "summary.png"
_MOST_SAMPLES, _MOST_TRACES = 4000, 7
_ENERGIES = ("kinetic", "stored", "dissipated", "initial energy + work")


def write_summary(
    folder: Path,
    title: str,
    state: State,
    name: str,
    all_receivers: Mapping[str, Sequence[float]],
    sources: Sequence[Sequence[float]],
) -> None:
    """Draw the field `name` with these points on it, and the tables in `folder`. Collective."""
    field = getattr(state, name)
    picture = picture_of(field)
    if picture is None:
        return
    d = field.function_space().mesh().geometric_dimension
    receivers = dict(list(all_receivers.items())[:_MOST_TRACES])
    stride = 1 + state.step // _MOST_SAMPLES
    width, height = np.ptp(picture.corners, axis=(0, 1))
    plots = [*(f"u{axis}" for axis in "xyz"[:d] if receivers), "energy"]
    if width > 1.4 * height:
        top = float(np.clip(9.5 * height / width, 1.2, 5)) + 0.8
        size, layout, ratios = (
            (12, top + 3.6),
            [["field"] * len(plots), plots],
            {"height_ratios": [top, 3]},
        )
    else:
        size, layout, ratios = (
            (12, 6.5),
            [["field", plot] for plot in plots],
            {"width_ratios": [1.2, 1]},
        )
    with mpl.rc_context({**STYLE, "text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name may have letters that the font lacks
        figure = Figure(figsize=size, layout="constrained")
        figure.suptitle(title, weight="bold")
        axes = figure.subplot_mosaic(layout, gridspec_kw=ratios)
        label = "von Mises stress" if name == "von_mises" else f"magnitude of the {name}"
        _draw_field(axes["field"], picture, f"{label} at t = {state.time:.6g}", d)
        traces = _sample(folder / RECEIVERS, len(all_receivers), stride)
        for receiver, trace, colour in zip(receivers.values(), traces, COLOURS, strict=False):
            axes["field"].plot(
                *on_screen(np.array(receiver)), "v", c=colour, mec="w", ms=9, clip_on=False
            )
            for axis, plot in enumerate(plots[:-1], 1):
                axes[plot].plot(trace[:, 0], trace[:, axis], color=colour)
                axes[plot].set_ylabel(f"displacement {plot}")
        for source in sources:
            axes["field"].plot(*on_screen(np.array(source)), "w*", mec="k", ms=12, clip_on=False)
        handles = [*axes["ux"].lines] if receivers else []
        handles += _draw_energy(axes["energy"], _sample(folder / ENERGY, 1, stride)[0])
        # The space keeps Matplotlib from hiding a name that starts with an underscore.
        names = [f" {name}" for name in (*receivers, *_ENERGIES)]
        figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 7))
        for plot in plots:
            axes[plot].set_xlabel("time")
            axes[plot].ticklabel_format(scilimits=(-3, 4))
            axes[plot].grid(alpha=0.25)
        figure.savefig(folder / SUMMARY, dpi=120, bbox_inches="tight")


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
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.025, 1)), extend="max")
    bar.ax.ticklabel_format(scilimits=(-3, 4))


def _draw_energy(axes: Axes, table: Array) -> list[Artist]:
    time, kinetic, stored, dissipated, work = table.T
    layers = axes.stackplot(time, kinetic, stored, dissipated, colors=["#f0c75e", "#7a6fac", "0.8"])
    axes.set_ylabel("energy")
    return [*layers, *axes.plot(time, work + kinetic[0] + stored[0], "k--", lw=1.2)]


def _sample(path: Path, rows_per_step: int, stride: int) -> list[Array]:
    """The numbers of every `stride`-th step, for each of the first rows that a step has."""
    tables: list[list[list[float]]] = [[] for _ in range(min(rows_per_step, _MOST_TRACES))]
    with path.open(newline="", encoding="utf-8") as file:
        for index, row in enumerate(csv.DictReader(file)):
            step, place = divmod(index, rows_per_step)
            if step % stride == 0 and place < len(tables):
                tables[place].append([float(v) for key, v in row.items() if key != "receiver"])
    return [np.array(table) for table in tables]
