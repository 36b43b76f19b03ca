"""A summary of a mesh file, for someone who is about to write a case for it."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from firedrake import COMM_WORLD

from zener.errors import InputError
from zener.mesh.geometry import diameters
from zener.mesh.maps import lattice
from zener.mesh.reading import read_triangulation
from zener.mesh.simplices.tables import Facets, among
from zener.mesh.triangulation import Triangulation, distribute

_Sets = dict[str, np.ndarray]  # the cells of each region, or the facets of each boundary, by title


def describe_mesh(path: Path, picture: Path | None = None) -> str:
    """List the cells, extent, regions and boundaries, and draw them in `picture`. Collective."""
    source, text, fault = read_triangulation(Path(path), COMM_WORLD), "", None
    if COMM_WORLD.bcast(bool(source and source.bulges)):
        distribute(source, COMM_WORLD)  # which refuses a cell that is inside out
    if source:
        source.names.intent.compare()
        regions = _titled(source.regions, source.names.regions)
        boundaries = _titled(source.boundaries, source.names.boundaries)
        text = "\n".join([f"mesh        {Path(path)}", *_lines(source, regions, boundaries)])
    if source and picture:
        from zener.mesh.drawing import draw  # noqa: PLC0415  (Matplotlib is slow to import)

        try:
            text += f"\npicture     {picture}{draw(source, regions, boundaries, Path(picture))}"
        except (OSError, ValueError) as error:
            fault = f"cannot draw the mesh in {picture}: {error}"
    text, fault = COMM_WORLD.bcast((text, fault))
    if fault:
        raise InputError(fault)
    return text


def _lines(source: Triangulation, regions: _Sets, boundaries: _Sets) -> Iterator[str]:
    corners = source.vertices[source.cells]
    volumes, sizes = source.bulges.measures(source.vertices, source.cells), diameters(corners)
    kind, measure = ("triangles", "area") if corners.shape[2] == 2 else ("tetrahedra", "volume")
    if curved := source.bulges.curved(source.cells).sum():
        kind += f", {curved:,} of them curved"
    outline, usable = Facets(source.cells).outline, False
    yield f"cells       {len(corners):,} {kind}, of size {sizes.min():.3g} to {sizes.max():.3g}"
    yield f"extent      {_extent(source, outline)}; {measure} {volumes.sum():.9g}"
    covered = np.zeros(len(volumes), bool)
    for title, members in regions.items():
        cells = np.unique(members).astype(int)
        covered[cells] = True
        share = f", {measure} {volumes[cells].sum():.6g}" if len(cells) else ""
        yield f"region      {title}: {len(cells):,} cells{share}"
    if not covered.all():
        yield f"            {(~covered).sum():,} cells are in no region; `where` picks by place"
    for title, members in boundaries.items():
        listed = np.unique(np.sort(members.reshape(-1, outline.shape[1])), axis=0).astype(int)
        outer = listed[among(listed, outline)]
        usable |= bool(len(outer))
        text = "no facet on the outside"
        if len(outer):
            text = f"{len(outer):,} facets, {_extent(source, outer)}"
            size = source.bulges.measures(source.vertices, outer).sum()
            text += f"; {'length' if outer.shape[1] == 2 else 'area'} {size:.6g}"
            if len(listed) > len(outer):
                text += f"; {len(listed) - len(outer):,} more are not on the outside"
        yield f"boundary    {title}: {text}"
    if not usable:
        yield '            no boundary has a name; pick facets by place, as in where = "x < 0.01"'


def _titled(sets: Mapping[int, np.ndarray], names: Mapping[str, int]) -> _Sets:
    titles = {number: str(number) for number in sets}
    titles |= {number: f"{name} ({number})" for name, number in names.items() if name}
    return {titles[number]: sets.get(number, np.empty(0, int)) for number in sorted(titles)}


def _extent(source: Triangulation, facets: np.ndarray) -> str:
    curved, d = facets[source.bulges.curved(facets)], facets.shape[1]
    between = source.bulges.points(source.vertices, curved, lattice(d - 1, 64 if d == 2 else 8))
    points = np.vstack([source.vertices[facets.ravel()], between.reshape(-1, d)])
    noise = 1e-12 * np.abs(points).max()
    ends = np.array([points.min(axis=0), points.max(axis=0)]).T
    texts = [[f"{x if abs(x) > noise else 0:.8g}" for x in pair] for pair in ends]
    return ", ".join(
        f"{axis} = {low}" if low == high else f"{axis} from {low} to {high}"
        for axis, (low, high) in zip("xyz", texts, strict=False)
    )
