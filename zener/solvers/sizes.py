"""How large a run is, from the number of its cells alone."""

import math
from dataclasses import dataclass

_PROCESS = 400e6  # Python with Firedrake, VTK and Matplotlib loaded


@dataclass(frozen=True)
class Size:
    """A mesh of about cubic shape, and the method on it. `shared`: the cells have few shapes."""

    dimension: int
    cells: int
    degree: int
    arms: int
    shared: bool

    @property
    def cell_unknowns(self) -> tuple[int, int]:
        """Of the stress, and of the displacement and the rotation together, in one cell."""
        d, k = self.dimension, self.degree
        return d * d * math.comb(k + d, d), (d + d * (d - 1) // 2) * math.comb(k - 1 + d, d)

    @property
    def facet_unknowns(self) -> int:
        """On one facet."""
        return self.dimension * math.comb(self.degree + self.dimension - 1, self.dimension - 1)

    def memory(self, *, iterative: bool, ranks: int) -> float:
        """Peak bytes over all ranks. The factors are fitted to runs on squares and cubes."""
        d, block = self.dimension, self.facet_unknowns
        stress, others = self.cell_unknowns
        facets, local = self.cells * (d + 1) / 2, (d + 1) * block
        fields = 8 * self.cells * ((22 + 5 * self.arms) * stress + 12 * local)
        blocks = 0 if self.shared else 8 * self.cells * 2 * (stress + others) * (local + others)
        matrix = 12 * facets * (2 * d + 1) * block**2
        if iterative:
            solver = 0.8 * matrix
        elif self.shared and d == 2:  # patches are condensed, and little is left to factorise
            solver = (1.2 if ranks == 1 else 3.0) * matrix
        else:
            fill = 1.0 * math.log2(facets + 1) if d == 2 else 1.6 * facets ** (1 / 3)
            solver = 1.2 * matrix + (10 if ranks == 1 else 13) * facets * block**2 * fill
        return ranks * _PROCESS + fields + blocks + matrix + solver
