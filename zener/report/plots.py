"""Log-log convergence plots, and the saving of any figure."""

import io
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.lines import Line2D

from zener.report.labels import Groups, symbol
from zener.style import COLOURS, STYLE

__all__ = ["COLOURS", "STYLE", "convergence_figure", "save"]  # experiments take the style from here

_SAME_COLOUR = 4 / 255  # how far round-off in the shading of an edge may move a pixel's colour


def save(figure: Figure, pdf: Path, png: Path) -> None:
    """Write both files, unless they show this picture already: their bytes vary with the CPU."""
    vector, raster = io.BytesIO(), io.BytesIO()
    figure.savefig(vector, format="pdf", metadata={"CreationDate": None})
    figure.savefig(raster, format="png")
    same = _has_pixels(png, imread(io.BytesIO(raster.getvalue())))
    for path, content in ((pdf, vector), (png, raster)):
        if not (same and path.exists()):
            path.write_bytes(content.getvalue())


def _has_pixels(png: Path, pixels: np.ndarray) -> bool:
    try:
        stored = imread(png)
    except (OSError, SyntaxError):  # it is missing, or no PNG
        return False
    return stored.shape == pixels.shape and np.abs(stored - pixels).max() <= _SAME_COLOUR


def convergence_figure(
    groups: Groups, errors: Sequence[str], slopes: Sequence[float], level: str
) -> Figure:
    """A panel per error. Ours are filled and solid; the paper's are hollow and dashed."""
    figure = Figure(figsize=(max(5.4, 3.3 * len(errors)), 3.9), layout="constrained")
    for axes, error in zip(figure.subplots(1, len(errors), squeeze=False)[0], errors, strict=True):
        handles = []
        for (name, ours, paper), colour, marker in zip(groups, cycle(COLOURS), cycle("os^Dv<>p")):
            look = {"color": colour, "marker": marker, "markersize": 4.5}
            handles += axes.loglog(1 / ours["n"], ours[error], label=name or "zener", **look)
            if paper is not None and error in paper:
                axes.loglog(
                    1 / paper["n"], paper[error], "--", markerfacecolor="white", lw=1, **look
                )
        levels = sorted({n for _, ours, _ in groups for n in ours["n"]})
        axes.set_xticks([1 / n for n in levels], [f"1/{n}" for n in levels])
        axes.set_xticks([], minor=True)
        axes.set(xlabel=level, ylabel=symbol(error))
        axes.grid(alpha=0.25)
        _mark_slopes(axes, groups, error, slopes)
    if any(paper is not None for _, _, paper in groups):
        look = {"color": COLOURS[0] if len(groups) == 1 else "grey", "marker": "o"}
        handles.append(Line2D([], [], ls="--", lw=1, mfc="white", ms=4.5, label="paper", **look))
    per_row = 3 if len(errors) == 1 else 4
    figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), per_row))
    return figure


def _mark_slopes(axes: Axes, groups: Groups, error: str, slopes: Sequence[float]) -> None:
    """One slope goes below the lowest curve; several go each below its own."""
    curves = [ours for _, ours, _ in groups]
    if len(slopes) == 1:
        curves += [paper for _, _, paper in groups if paper is not None and error in paper]
        curves = [min(curves, key=lambda rows: rows[error].iloc[-1])]
    for rows, slope in zip(curves, slopes, strict=True):
        if len(rows) < 2:
            continue
        h = np.array([1.1, 1.7]) / rows["n"].iloc[-1]
        e = 0.55 * rows[error].iloc[-1] * np.array([1.1, 1.7]) ** slope
        axes.fill([h[0], h[1], h[1]], [e[0], e[0], e[1]], fill=False, color="0.3", lw=0.8)
        axes.text(1.04 * h[1], np.sqrt(e.prod()), f"{slope:g}", va="center", color="0.3")
