"""A picture of a mesh, with a panel for each region and boundary, since these may overlap."""

import math
import textwrap
import warnings
from collections.abc import Mapping
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from zener.mesh.arrays import Array, Integers
from zener.mesh.simplices.tables import Facets
from zener.mesh.triangulation import Triangulation
from zener.mesh.view import VIEW, brightness, draw_triad, on_screen, unit_normals
from zener.style import COLOURS, STYLE

_MOST_PANELS = 48
_MOST_EDGES = 5_000  # more cells than this would be drawn black


def draw(
    source: Triangulation,
    regions: Mapping[str, Integers],
    boundaries: Mapping[str, Integers],
    path: Path,
) -> str:
    """Save the picture, and return a remark if not every set found room in it."""
    body = _Body(source)
    sets = [("region", *item) for item in regions.items() if len(item[1])]
    sets += [("boundary", *item) for item in boundaries.items() if len(item[1])]
    count = min(len(sets) + 1, _MOST_PANELS)
    width, height = np.ptp(body.screen, axis=0)
    shape = float(np.clip(height / width, 0.3, 1.5))
    columns = min(count, math.ceil(math.sqrt(count * (shape + 0.2))))
    rows, size = math.ceil(count / columns), 3.2 if count > 1 else 6
    with matplotlib.rc_context(STYLE | {"text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the number still tells which set it is
        figure = Figure((size * columns, (size * shape + 0.5) * rows), layout="constrained")
        whole, *panels = (figure.add_subplot(rows, columns, n + 1) for n in range(count))
        body.frame(whole, f"{len(source.cells):,} cells", with_axes=True)
        body.fill(whole, body.surface(source.cells), "0.85")
        for axes, (kind, title, members) in zip(panels, sets, strict=False):
            body.frame(axes, f"{kind} {title}")
            if kind == "region":
                body.fill(axes, body.surface(source.cells[np.unique(members)]), COLOURS[5])
            else:
                body.fill(axes, members, COLOURS[4] if members.shape[1] == 3 else COLOURS[1])
        figure.savefig(path, format=path.suffix[1:] or "png")
    return f", with the first {count - 1} of {len(sets)} sets" if len(sets) >= count else ""


class _Body:
    """In 3D the solid is drawn as glass, so that a set at the back or inside shows too."""

    def __init__(self, source: Triangulation) -> None:
        self._vertices, self._solid = source.vertices, source.vertices.shape[1] == 3
        self._bulges = source.bulges
        self._surface = self.surface(source.cells)
        self._outline = self._creases() if self._solid else Facets(source.cells).outline
        self.screen = self._traced(self._surface).reshape(-1, 2)

    def surface(self, cells: Integers) -> Integers:
        """The triangles that show these cells."""
        return Facets(cells).outline if self._solid else cells

    def frame(self, axes: Axes, title: str, *, with_axes: bool = False) -> None:
        """Set up a panel, with the silhouette and the edges of the whole solid."""
        if not with_axes:
            ghost = PolyCollection(self._traced(self._surface), fc="0.94", lw=0, antialiased=False)
            axes.add_collection(ghost).set_rasterized(True)
        if not (with_axes and self._solid):
            axes.add_collection(LineCollection(self._traced(self._outline), color="0.45", lw=0.5))
        axes.update_datalim(self.screen)
        axes.autoscale_view()
        axes.set_aspect("equal")
        axes.set_title(textwrap.fill(title, 38), fontsize=10)
        if with_axes and not self._solid:
            axes.set(xlabel="x", ylabel="y")
            return
        axes.set_axis_off()
        if with_axes:
            draw_triad(axes)

    def fill(self, axes: Axes, simplices: Integers, colour: str) -> None:
        """Draw segments, or else triangles from back to front."""
        if simplices.shape[1] == 2:
            axes.add_collection(
                LineCollection(self._traced(simplices), color=colour, lw=2.5, zorder=3)
            )
            return
        colours = np.array([to_rgb(colour)])
        if self._solid:
            simplices = simplices[np.argsort(self._vertices[simplices].sum(axis=1) @ VIEW[2])]
            colours = colours * brightness(self._vertices[simplices])[:, None]
        edges = colours * (0.6 if len(simplices) < _MOST_EDGES else 1)
        triangles = PolyCollection(self._traced(simplices), fc=colours, ec=edges, lw=0.25)
        axes.add_collection(triangles).set_rasterized(len(simplices) >= _MOST_EDGES)

    def _traced(self, simplices: Integers) -> Array:
        """Points of the screen along each segment, or around each triangle."""
        places = np.eye(simplices.shape[1])
        if self._bulges and len(simplices) < _MOST_EDGES:
            places = np.concatenate(np.linspace(places, np.roll(places, -1, axis=0), 9, axis=1))
        return on_screen(self._bulges.points(self._vertices, simplices, places))

    def _creases(self) -> Integers:
        edges = Facets(self._surface)
        one, other = unit_normals(self._vertices[self._surface])[edges.pairs.T // 3]
        return edges.corners[edges.pairs[np.abs((one * other).sum(axis=1)) < 0.75, 0]]
