"""Which side of an interface a stress is read from. A mean of both would be neither's."""

import warnings

import numpy as np

from zener.discrete.arrays import Array, Indices, Mask
from zener.discrete.cells import Cells
from zener.discrete.loading.patches import around
from zener.discrete.medium import Medium
from zener.errors import InputError, Notice
from zener.mesh.geometry import spelled
from zener.mesh.parts import Region, region_cells, total

_JUMP = 0.7  # of a coefficient's range near the point; one that is graded takes smaller strides
_LISTED = 5  # points in a notice


class Sides:
    """Of the cells at a point, those of the first material, and at a jump in it the stiffest."""

    def __init__(self, cells: Cells, medium: Medium, name: str) -> None:
        self._cells, self._medium, self._name = cells, medium, name
        self._material = medium.material[medium.group]
        self._regions: dict[str, Mask] = {}
        self._chosen: dict[str, list[str]] = {}
        # No coefficient can jump if every rank has one group of cells, and all of them the same.
        first = np.unique(medium.group, return_index=True)[1][:2]
        kinds = np.concatenate(cells.comm.allgather(self._coefficients(first)))
        self._uniform = (kinds == kinds[0]).all() and cells.comm.allreduce(len(first), max) == 1

    def choose(self, point: Array, touching: Indices, region: Region) -> Mask:
        """Which of this rank's cells at the point are read. Collective."""
        mesh, material = self._cells.mesh, self._material
        if repr(region) not in self._regions:
            self._regions[repr(region)] = region_cells(mesh, region)
        side = self._regions[repr(region)][touching]
        present = sorted(set(mesh.comm.allreduce(material[touching[side]].tolist())))
        if not present:
            raise InputError(f"{self._name} at {spelled(point)} lies outside its region, {region}")
        side &= material[touching] == present[0]
        stiffest = np.ones(side.sum(), dtype=bool)
        if not self._uniform:
            near, _ = around(self._cells, point, touching)
            stiffest = self._stiffest(touching[side], near[material[near] == present[0]])
        jumps = total(mesh, ~stiffest) > 0
        if jumps or len(present) > 1:
            which = "the stiffer side of " * jumps + f"material {present[0] + 1}"
            self._chosen.setdefault(which, []).append(spelled(point))
        side[side] = stiffest
        return side

    def report(self) -> None:
        """Give a notice for each side that was not asked for."""
        for which, points in self._chosen.items():
            more = f" and {len(points) - _LISTED} more" * (len(points) > _LISTED)
            warnings.warn(
                f"{self._name} at {', '.join(points[:_LISTED])}{more} lies on an interface, and "
                f"reads the stress of {which}; its `region` or `where` chooses the side",
                Notice,
                stacklevel=2,
            )

    def _stiffest(self, touching: Indices, near: Indices) -> Mask:
        """The cells that no jump of a coefficient parts from the stiffest of them."""
        own, gather = self._coefficients(touching), self._cells.comm.allgather
        seed = np.array(max(np.concatenate(gather(own)).tolist()))
        values = np.sort(np.concatenate(gather(self._coefficients(near))), axis=0)
        gaps = np.diff(values, axis=0)
        # With three values or fewer the coefficient is constant in pieces.
        jumps = (gaps > _JUMP * gaps.sum(axis=0)) | ((gaps > 0).sum(axis=0) < 3)
        jumps &= gaps > 1e-9 * np.abs(values).max(axis=0)
        return ~(jumps & ((own[:, None] > values[:-1]) != (seed > values[:-1]))).any(axis=(1, 2))

    def _coefficients(self, cell: Indices) -> Array:
        """A row for each cell, which begins with the trace of its unrelaxed stiffness."""
        medium, group = self._medium, self._medium.group[cell]
        springs = np.concatenate([medium.relaxed[None, group], medium.arms[:, group]])
        entries = np.hstack([*springs.reshape(*springs.shape[:2], springs.shape[2] ** 2)])
        times = medium.relaxation_times[:, group].T
        return np.column_stack([np.einsum("scii->c", springs), entries, times])
