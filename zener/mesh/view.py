"""How a solid is seen in every picture: from above (y), from the right (x) and from the front."""

import numpy as np
from matplotlib.axes import Axes

from zener.mesh.arrays import Array

_TURN, _TILT = np.radians(35), np.radians(22)
# The rows point to the right, up, and towards the viewer.
VIEW = np.array(
    [
        [np.cos(_TURN), 0, -np.sin(_TURN)],
        [-np.sin(_TURN) * np.sin(_TILT), np.cos(_TILT), -np.cos(_TURN) * np.sin(_TILT)],
        [np.sin(_TURN) * np.cos(_TILT), np.sin(_TILT), np.cos(_TURN) * np.cos(_TILT)],
    ]
)


def on_screen(points: Array) -> Array:
    """Points of the plane stay as they are."""
    return points if points.shape[-1] == 2 else points @ VIEW[:2].T


def unit_normals(corners: Array) -> Array:
    """Of triangles in space, on the side from which their corners run anticlockwise."""
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(min=1e-300)


def brightness(corners: Array) -> Array:
    """A factor for the colour of each triangle, which is 1 if it faces the viewer."""
    return 0.65 + 0.35 * np.abs(unit_normals(corners) @ VIEW[2])


def draw_triad(axes: Axes) -> None:
    """Draw the directions of x, y and z in the lower left corner."""
    style = {"arrowstyle": "<-", "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
    place = {"xycoords": "axes fraction", "textcoords": "offset points"}
    for name, arrow in zip("xyz", VIEW[:2].T, strict=True):
        axes.annotate(name, (0, 0), 28 * arrow, arrowprops=style, ha="center", va="center", **place)
