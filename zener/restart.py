"""All that a simulation needs to go on, in a form that does not depend on the ranks."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from zener.discrete.operators import Array
from zener.errors import InputError
from zener.simulation import Simulation

Part = Mapping[str, Array]  # arrays whose last axis runs over the cells with these "centres"


@dataclass(frozen=True)
class Progress:
    """The numbers that all ranks share."""

    step: int
    dissipated: float
    work: float


def capture(simulation: Simulation) -> tuple[Progress, Part]:
    """The progress, and this rank's part of the fields. Collective."""
    energy = simulation.state().energy
    part = {
        "centres": simulation._space.cells.vertices.mean(axis=1).T,
        **dict(_by_cell(simulation)),
    }
    return Progress(simulation.step, energy.dissipated, energy.work), part


def restore(simulation: Simulation, progress: Progress, parts: Iterable[Part]) -> None:
    """Take this rank's cells from the parts that any number of ranks captured. Collective."""
    space = simulation._space
    ours, arrays = _keys(space.cells.vertices.mean(axis=1).T), dict(_by_cell(simulation))
    found = 0
    for part in parts:
        _, here, there = np.intersect1d(ours, _keys(part["centres"]), return_indices=True)
        found += len(here)
        for name, values in arrays.items() if len(here) else ():
            values[..., here] = part[name][..., there]
    if space.mesh.comm.allreduce(abs(found - space.cells.count)):
        raise InputError("the checkpoint's cells are not those of this mesh")

    boundary, levels = space.boundary, simulation._scheme.levels
    for index, level in enumerate(levels):
        for name in ("facet_displacement", "facet_traction"):
            getattr(level, name)[:] = arrays[f"{index}.{name}"][boundary.side, :, :, boundary.cell]
    simulation.step = progress.step
    if simulation._account:
        simulation._account.restart(levels[-1], progress.dissipated, progress.work)


def _by_cell(simulation: Simulation) -> Iterator[tuple[str, Array]]:
    """The levels' own arrays, and copies by cell of those that run over boundary facets."""
    space = simulation._space
    boundary = space.boundary
    for index, level in enumerate(simulation._scheme.levels):
        for name, values in level.arrays().items():
            by_cell = values
            if name.startswith("facet_"):
                by_cell = np.zeros((space.dimension + 1, *boundary.shape[1:], space.cells.count))
                by_cell[boundary.side, :, :, boundary.cell] = values
            yield f"{index}.{name}", by_cell


def _keys(centres: Array) -> np.ndarray:
    rows = np.ascontiguousarray(centres.T + 0.0)  # adding 0 turns -0 into 0
    return rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel()
