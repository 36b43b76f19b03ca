"""How the nodes of a file that are no corners curve the edges and the faces of its elements."""

import warnings

import numpy as np

from zener.errors import Notice
from zener.mesh import contents as shapes
from zener.mesh.arrays import Array, Integers
from zener.mesh.contents import Shape

# The order in which the edges have their nodes, after the corners. Converters often keep the order
# of another format, so zener takes the one that fits the coordinates, whatever the format is.
_ORDERS = {
    shapes.TRIANGLE: ["01 12 20"],
    shapes.QUADRILATERAL: ["01 12 23 30", "01 23"],
    shapes.TETRAHEDRON: ["01 12 20 03 13 23", "01 12 20 03 23 13"],  # the second is Gmsh's
    shapes.PYRAMID: ["01 12 23 30 04 14 24 34", "01 03 04 12 14 23 24 34"],
    shapes.PRISM: [
        "01 12 20 34 45 53 03 14 25",  # Abaqus, MED, Medit, VTK, XDMF
        "01 12 20 03 14 25 34 45 53",  # Exodus, Nastran
        "01 02 03 12 14 25 34 35 45",  # Gmsh
        "01 12 20 34 45 53",
    ],
    shapes.HEXAHEDRON: [
        "01 12 23 30 45 56 67 74 04 15 26 37",  # Abaqus, MED, Medit, VTK, XDMF
        "01 12 23 30 04 15 26 37 45 56 67 74",  # Exodus, Nastran
        "01 03 04 12 15 23 26 37 45 47 56 67",  # Gmsh
        "01 12 23 30 45 56 67 74 04 15 37 26",  # Lagrange cells before VTK 9
    ],
}
_HIGHEST_ORDER = 10
_NEVER_CURVED, _ALWAYS_CURVED = 1e-4, 1e-2  # bounds on offset / length, whatever the rounding


def edge_offsets(shape: Shape, points: Array) -> tuple[Integers, Array, Array]:
    """Find the edge nodes of elements whose nodes are at `points`, with NaN for an omitted one.

    Returns the corners of the edges that have nodes, the offset of the middle of each from its
    chord's, and the points of the nodes that are on no edge.
    """
    corners, others = np.split(points, [shape.corners], axis=1)
    orders = [np.array([[*map(int, edge)] for edge in text.split()]) for text in _ORDERS[shape]]
    sizes = np.ptp(corners, axis=1).max(axis=1)[:, None, None] + 1e-300
    fits = []
    for ends in (o for o in orders if len(o) in (len(orders[0]), others.shape[1])):
        for inner in range(1, min(others.shape[1] // len(ends) + 1, _HIGHEST_ORDER)):
            nodes = others[:, : inner * len(ends)].reshape(len(points), len(ends), inner, -1)
            nodes = nodes - corners[:, ends].mean(axis=2, keepdims=True)
            fits.append((np.nansum((nodes.mean(axis=2) / sizes) ** 2) / len(ends), ends, nodes))
    if not fits:
        return orders[0], np.full((len(points), len(orders[0]), points.shape[2]), np.nan), others
    _, ends, nodes = min(fits, key=lambda fit: fit[0])
    if (inner := nodes.shape[2]) > 1:
        message = "its cells of third or higher order become quadratic, through the middle of each "
        warnings.warn(message + "edge", Notice, stacklevel=2)
        others = others[:, :0]
    # Lagrange's weights for the middle. They are symmetric, so the two ends cancel.
    weights = np.linalg.inv(np.vander(np.linspace(-1, 1, inner + 2)))[-1, 1:-1]
    return ends, weights @ nodes, others[:, len(ends) :]


def is_straight(across: Array, lengths: Array, points: Array, rounding: Array) -> np.ndarray:
    """Whether offsets at right angles to an edge or a face are within the `rounding` there."""
    sizes = np.linalg.norm(across, axis=-1)
    noise = 1.01 * (np.abs(across) * rounding).sum(axis=-1) / (sizes + 1e-300)
    # A deck may have moved or turned its nodes, which hides how they were rounded.
    moved = np.minimum(1e-6 * np.abs(points).max(), _NEVER_CURVED * lengths)
    return sizes <= np.clip(noise, moved, _ALWAYS_CURVED * lengths)


def last_digits(points: Array) -> Array:
    """The value of a unit in the last digit of each coordinate, estimated from all of them."""
    decades = 10 ** np.floor(np.log10(np.abs(points) + (points == 0)))
    digits, mantissas = np.full(points.shape, 16), points / decades
    for count in range(10, 0, -1):
        digits[np.abs(mantissas - mantissas.round(count - 1)) < 1e-13] = count
    single = np.frexp(points)[0]
    if np.allclose(single, single.astype(np.float32), rtol=1e-8, atol=0):
        digits = np.minimum(digits, 7)
    worth, reach = np.zeros(points.shape), np.abs(points).max()
    for signed in points > 0, points < 0:  # in a field of fixed width, a sign takes a digit's place
        most = max(digits[signed].max(initial=6), digits.max() - 1)
        last = (decades * 10.0 ** (1 - digits))[signed & (np.abs(points) > 1e-3 * reach)]
        decimals = last.min(initial=min(1e-5, 1e-4 * reach))
        worth[signed] = np.maximum(decades[signed] * 10.0 ** (1 - most), decimals * (most <= 10))
    return worth
