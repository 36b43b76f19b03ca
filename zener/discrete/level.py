"""The discrete fields at one time."""

import math
from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from zener.discrete.arrays import Array, Indices

_DERIVED = ("divergence", "force", "facet_traction")
_CELL_AXES = {"stress": 0, "maxwell_stresses": 1, "rotation": 0, "prestress_work": 0}


class Level:
    """Arrays over cells, or over the facets of the boundary if their names say so.

    All but the last three are views of the one vector `unknowns`, which schemes combine.
    """

    stress: Array
    maxwell_stresses: Array  # one for each arm
    rotation: Array
    displacement: Array
    velocity: Array
    facet_displacement: Array
    prestress_work: Array  # in each cell since time 0; empty without a prestress
    temperatures: Array  # T - reference, then the arms' memory of it; empty if it is not needed
    layer_tensors: Array  # the memory of a matched layer, over its own cells
    layer_vectors: Array
    divergence: Array  # of the stress
    force: Array  # U_h f
    facet_traction: Array  # its moments

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        self._shapes = shapes
        sizes = {name: math.prod(shape) for name, shape in shapes.items() if name not in _DERIVED}
        self.unknowns: Array = np.zeros(sum(sizes.values()))
        ends = zip(sizes, accumulate(sizes.values()), strict=True)
        views = {name: self.unknowns[end - sizes[name] : end] for name, end in ends}
        for name, shape in shapes.items():
            setattr(self, name, views[name].reshape(shape) if name in views else np.zeros(shape))

    def arrays(self) -> dict[str, Array]:
        """Every field by name."""
        return {name: getattr(self, name) for name in self._shapes}

    def assign(self, other: "Level") -> "Level":
        """Take the values of another level."""
        for name, values in self.arrays().items():
            values[...] = getattr(other, name)
        return self

    def stresses_in(self, cell: Indices) -> "Level":
        """A copy, for these cells, of the fields that a `CellSolver` reads and writes."""
        shapes = {name: list(self._shapes[name]) for name in _CELL_AXES}
        for name, axis in _CELL_AXES.items():
            shapes[name][axis] = len(cell) if shapes[name][axis] else 0
        part = Level({name: tuple(shape) for name, shape in shapes.items()})
        for name, values in part.arrays().items():
            if values.size:
                getattr(self, name).take(cell, _CELL_AXES[name], out=values, mode="clip")
        return part

    def assign_in(self, cell: Indices, part: "Level") -> None:
        """Take the values of `stresses_in` these cells."""
        for name, values in part.arrays().items():
            if values.size:
                getattr(self, name)[*[slice(None)] * _CELL_AXES[name], cell] = values

    def copy(self) -> "Level":
        """A level with arrays of its own."""
        return Level(self._shapes).assign(self)
