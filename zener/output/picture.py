"""A field on a solid, drawn on flat triangles: its cells in 2D, and its surface in 3D."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from zener.discrete.arrays import Array, Indices, Mask, summed
from zener.discrete.basis import degree_of, modes
from zener.discrete.discretisation import Discretisation
from zener.discrete.stresses import von_mises, whole_stress
from zener.mesh.geometry import sides
from zener.mesh.trees import search_tree
from zener.mesh.view import VIEW, brightness, draw_triad, on_screen, unit_normals
from zener.state import State

_TRIANGLES = 40_000  # cells are subdivided until there are about this many
_EDGES = [[0, 1], [1, 2], [2, 0]]
# The largest displacement is drawn as this share of the solid, unless that would distort a cell by
# more than this share of its own size.
_MOVED, _DISTORTED = 0.1, 0.5
_NEIGHBOURS = 40  # triangles on the screen that are asked whether they hide a piece of an edge


@dataclass(frozen=True)
class Picture:
    """Triangles from back to front, with a value at each corner, and the solid's edges."""

    corners: Array  # (triangles, 3, 2)
    values: Array  # (triangles, 3)
    brightness: Array  # (triangles,)
    edges: Array  # (pieces, 2, 2)
    edges_at_rest: Array
    marks: Array  # (points, 2)
    magnification: float  # of the displacement; 0 if the solid is drawn at rest
    dimension: int
    axisymmetric: bool

    def draw(self, axes: Axes, title: str) -> None:
        """Draw the field in these axes, with a colour bar to their right."""
        x, y = self.corners.reshape(-1, 2).T
        values, triangles = self.values.ravel(), np.arange(len(x)).reshape(-1, 3)
        # A singular corner would otherwise take the whole colour scale.
        top = np.quantile(values, 0.999) or values.max() or 1.0
        scale = ScalarMappable(Normalize(0, top), "viridis")
        colours = scale.to_rgba(values)
        colours[:, :3] *= np.repeat(self.brightness, 3)[:, None]
        axes.tripcolor(x, y, triangles, values, shading="gouraud").set(array=None, color=colours)
        axes.add_collection(LineCollection(list(self.edges), colors="k", linewidths=0.6))
        if self.magnification:
            outline = LineCollection(list(self.edges_at_rest), colors="0.6", lw=0.8, zorder=0.5)
            axes.add_collection(outline)
        axes.margins(0.02 if self.magnification or self.dimension == 3 else 0.0)
        axes.set(aspect="equal", xlabel="radius x" if self.axisymmetric else "x", ylabel="y")
        axes.set_title(title, pad=10)
        if self.dimension == 3:
            axes.set_axis_off()
            draw_triad(axes)
        elif self.axisymmetric and x.min() < 2 * np.ptp(x):  # or the axis is too far off to show
            axes.axvline(0, color="k", ls="-.", lw=1)
            axes.text(
                0, 0.02, "axis ", rotation=90, ha="right", transform=axes.get_xaxis_transform()
            )
            axes.set_xlim(left=-0.06 * x.max())
        inch = 1 / (axes.get_position().width * axes.figure.get_figwidth())
        beside = (1 + 0.15 * inch, 0, 0.18 * inch, 1)
        bar = axes.figure.colorbar(scale, cax=axes.inset_axes(beside), extend="max")
        bar.ax.ticklabel_format(scilimits=(-3, 4))


def picture_of(
    state: State, field: str, *, deformed: bool, marks: Sequence[Sequence[float]] = ()
) -> Picture | None:
    """The magnitude of a field of the state, on rank 0; `marks` move with the solid. Collective."""
    space, level = state.coefficients
    cells, d = space.cells, space.dimension
    cell, face = _faces(space)
    parts = int(np.clip(np.sqrt(_TRIANGLES * (d - 1) / space.comm.allreduce(len(cell))), 1, 6))
    nodes, triangles, lines = _subdivision(parts)
    places = nodes @ face

    def sampled(coefficients: Array, degree: int) -> Array:
        flat = coefficients.reshape(*coefficients.shape[:2], -1)
        return np.moveaxis(modes(degree, places), 0, -1) @ flat[cell]

    if field == "von_mises":
        stress = sampled(whole_stress(space, level), degree_of(space.tensors))
        values = von_mises(stress.reshape(len(cell), len(nodes), 3, 3))
    else:
        function = getattr(state, field)
        degree = degree_of(function.function_space())
        values = np.linalg.norm(sampled(cells.read(function), degree), axis=2)
    with warnings.catch_warnings(action="ignore"):  # these points have given their warnings
        marked = space.points("a mark", marks, stresses=False).vectors(level.displacement)
    moved = sampled(level.displacement, space.elements.displacement)
    ours = cells.maps.points(cell, places), moved, values, face @ cells.vertices[cell]
    if (gathered := space.comm.gather(ours)) is None:
        return None

    at_rest, moved, values, vertices = map(np.concatenate, zip(*gathered, strict=True))
    vertex = np.unique(vertices.reshape(-1, d) + 0.0, axis=0, return_inverse=True)[1]
    corners, factor = lines[:, 0], 0.0
    if deformed:  # The cells that meet at a vertex must move it alike.
        mean = summed(vertex, moved[:, corners].reshape(-1, d), vertex.max() + 1)
        mean = (mean / np.bincount(vertex)[:, None])[vertex].reshape(vertices.shape)
        moved += nodes @ (mean - moved[:, corners])
        factor = _magnification(vertices, mean)
    points = at_rest + factor * moved
    seen, edges = _visible(points[:, corners], vertex)
    small, still = (each[seen][:, triangles].reshape(-1, 3, d) for each in (points, at_rest))
    order = np.argsort(small.mean(axis=1) @ VIEW[2]) if d == 3 else slice(None)
    return Picture(
        on_screen(small[order]),
        values[seen][:, triangles].reshape(-1, 3)[order],
        brightness(small[order]) if d == 3 else np.ones(len(small)),
        _unhidden(points[:, lines][edges], small),
        _unhidden(at_rest[:, lines][edges], still),
        on_screen(np.reshape([[*mark] for mark in marks], (-1, d)) + factor * marked),
        factor,
        d,
        space.problem.axisymmetric,
    )


def _faces(space: Discretisation) -> tuple[Indices, Array]:
    """The cell of each triangle, and its barycentric corners, anticlockwise from outside in 3D."""
    cells = space.cells
    if space.dimension == 2:
        return np.arange(cells.count), np.eye(3)
    cell, side = np.nonzero(space.facets.exterior)
    face = np.eye(4)[sides(3)[side]]
    inward = np.vecdot(unit_normals(face @ cells.vertices[cell]), cells.gradients[cell, side]) > 0
    face[inward] = face[inward, ::-1]
    return cell, face


def _magnification(vertices: Array, moved: Array) -> float:
    """1, 2 or 5 times a power of ten. It is 1 for a solid that has moved only by round-off."""
    size, farthest = np.ptp(vertices, axis=(0, 1)).max(), np.linalg.norm(moved, axis=2).max()
    if farthest < 1e-13 * size:
        return 1.0
    lengths, changes = (np.linalg.norm(v - np.roll(v, 1, 1), axis=2) for v in (vertices, moved))
    most = 1 / max(farthest / size / _MOVED, (changes / lengths).max() / _DISTORTED)
    rounded = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(most))
    return 1.0 if 0.5 < most < 1 else float(rounded[rounded <= most].max(initial=rounded[0]))


def _unhidden(lines: Array, triangles: Array) -> Array:
    """The straight pieces of these lines, on the screen, that lie behind none of the triangles."""
    pieces = np.stack([lines[:, :-1], lines[:, 1:]], axis=2).reshape(-1, 2, lines.shape[2])
    if lines.shape[2] == 2:
        return pieces
    middles, corners = pieces.mean(axis=1) @ VIEW.T, triangles @ VIEW.T
    count = min(_NEIGHBOURS, len(corners))
    near = search_tree(corners[..., :2].mean(axis=1)).query(middles[:, :2], count)[1]
    x, y, nearer = np.moveaxis(corners[near.reshape(-1, count)] - middles[:, None, None], -1, 0)
    areas = np.cross(x, y)  # these are the barycentric coordinates, times twice the area
    margin = 1e-6 * np.ptp(corners, axis=(0, 1)).max() * areas.sum(axis=2)
    hidden = (areas > 0).all(axis=2) & (np.vecdot(areas, nearer) > margin)
    return on_screen(pieces[~hidden.any(axis=1)])


def _visible(corners: Array, vertex: Indices) -> tuple[Mask, Mask]:
    """The triangles that face the viewer, and those of their edges that bound or crease them."""
    solid = corners.shape[2] == 3
    seen = unit_normals(corners) @ VIEW[2] > 0 if solid else np.ones(len(corners), bool)
    ends = np.sort(vertex.reshape(-1, 3)[seen][:, _EDGES]) @ [len(vertex), 1]
    _, first, label, counts = np.unique(
        ends.ravel(), return_index=True, return_inverse=True, return_counts=True
    )
    sharp, edges = counts[label] == 1, np.zeros((len(corners), 3), bool)
    if solid:
        normals = np.repeat(unit_normals(corners[seen]), 3, axis=0)
        sharp |= np.vecdot(normals, normals[first[label]]) < 0.7
    edges[seen] = sharp.reshape(-1, 3)
    return seen, edges


def _subdivision(parts: int) -> tuple[Array, Indices, Indices]:
    """The barycentric nodes of a triangle cut into parts², and those of each part and each edge."""
    steps, number = np.arange(parts + 1), np.zeros((parts + 1, parts + 1), np.intp)
    i, j = np.nonzero(np.add.outer(steps, steps) <= parts)
    number[i, j] = np.arange(len(i))
    nodes = np.column_stack([parts - i - j, i, j]) / parts
    pairs = np.column_stack([i, j]).tolist()
    triangles = [number[[a, a + 1, a], [b, b, b + 1]] for a, b in pairs if a + b < parts]
    triangles += [number[[a, a - 1, a], [b, b, b - 1]] for a, b in pairs if a and b]
    lines = number[[steps, parts - steps, 0 * steps], [0 * steps, steps, parts - steps]]
    return nodes, np.array(triangles), lines
