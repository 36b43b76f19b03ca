"""How large a run is and which solver suits it, from the number of its cells alone."""

import math
from dataclasses import dataclass

STIFF_IN_BULK = 5  # bulk modulus over twice the shear modulus, from which fluxes are coarse

_PROCESS = 400e6  # Python with Firedrake, VTK and Matplotlib loaded


def factor_entries(dimension: int, facets: float, width: int) -> float:
    """Of the Cholesky factor of the facet system, with `width` unknowns on each facet."""
    fill = 1.0 * math.log2(facets + 1) if dimension == 2 else 1.6 * facets ** (1 / 3)
    return facets * width**2 * fill


def coarse_entries(dimension: int, unknowns: float, fluxes: bool) -> float:
    """Of the Cholesky factor of the iterative solver's coarse matrix."""
    if dimension == 2:
        return 8 * unknowns * math.log2(unknowns + 1)
    return (7 if fluxes else 18) * unknowns ** (4 / 3)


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

    def memory(self, *, iterative: bool, ranks: int, levels: int = 2) -> float:
        """Peak bytes over all ranks. The factors are fitted to runs on squares and cubes."""
        d, block = self.dimension, self.facet_unknowns
        stress, _ = self.cell_unknowns
        facets, local = self.cells * (d + 1) / 2, (d + 1) * block
        fields = 8 * self.cells * ((levels + 3) * (1 + self.arms) * stress + 12 * local)
        matrix = 12 * facets * (2 * d + 1) * block**2
        if iterative:
            solver = 0.3 * matrix
        elif self.shared and d == 2:  # patches are condensed, and little is left to factorise
            solver = (1.2 if ranks == 1 else 3.0) * matrix
        else:
            solver = 2.2 * matrix + (10 if ranks == 1 else 13) * factor_entries(d, facets, block)
        return ranks * _PROCESS + fields + solver

    def prefers_iterative(self, *, steps: int | None, ranks: int) -> bool:
        """Whether the iterative solver is the better one; `steps` is None if they adapt."""
        return self.dimension == 3 and self.cells > 5000
