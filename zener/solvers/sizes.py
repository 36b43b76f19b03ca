"""How large a run is and which solver suits it, from the number of its cells alone.

The constants are fitted to runs on squares and cubes, on one core. Of the times only ratios matter.
"""

import math
from dataclasses import dataclass

from zener.discrete.arrays import Array
from zener.solvers.linear import MOST_CHOLMOD_ENTRIES

STIFF_IN_BULK = 5  # bulk modulus over twice the shear modulus, from which fluxes are coarse

_PROCESS = 365e6  # Python with Firedrake, VTK and Matplotlib loaded
_ASSEMBLY = 1e7  # the numbers that a batch of cells from the forms holds
_ADAPTIVE = 1500, 10  # a guess at the solves and the factorisations of steps that adapt


def stiff_in_bulk(stiffness: Array) -> bool:
    """Whether any of these d² x d² matrices is nearly incompressible."""
    d = math.isqrt(stiffness.shape[1])
    bulk = stiffness[:, :: d + 1, :: d + 1].sum(axis=(1, 2)) / d**2
    return bool((bulk > STIFF_IN_BULK * stiffness[:, 1, 1]).any())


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
    """A mesh of about cubic shape, and the method on it.

    `shared`: the cells have few shapes. `fluxes`: some of them are nearly incompressible.
    `enriched`: the elements are GG's. `forms`: the cells are assembled from the forms, as the
    `curved` ones always are. `hoop`: the solid is axisymmetric, so its stress has a fifth entry.
    """

    dimension: int
    cells: int
    degree: int
    arms: int
    shared: bool = False
    fluxes: bool = False
    enriched: bool = False
    forms: bool = False
    rough: bool = False  # the solves are for a reduced basis, and so iterate less
    curved: int = 0
    hoop: bool = False

    @property
    def cell_unknowns(self) -> tuple[int, int]:
        """Of the stress, and of the displacement and the rotation together, in one cell."""
        d, k, pairs = self.dimension, self.degree, math.comb(self.dimension, 2)
        modes, low = math.comb(k + d, d), math.comb(k - 1 + d, d)
        added = self.enriched * pairs * (modes - low)
        return d * d * modes + self.hoop * low + added, (d + pairs) * low + added

    @property
    def facet_unknowns(self) -> int:
        """On one facet."""
        return self.dimension * math.comb(self.degree + self.dimension - 1, self.dimension - 1)

    def memory(
        self, *, iterative: bool, ranks: int, levels: int = 2, vectors: int = 0, plain: bool = False
    ) -> float:
        """Peak bytes over all ranks, for a scheme that keeps `levels` copies of the fields.

        `vectors`: those of a reduced basis.
        `plain`: PETSc options have put the assembled matrix in the place of our own solvers.
        """
        d, others = self.dimension, self.cell_unknowns[1]
        stress = (d * d + self.hoop) * math.comb(self.degree + self.enriched + d, d)  # in arrays
        fields = self.cells * (3400 + stress * (240 + 5.5 * levels * (1 + self.arms)))
        fields += 10 * vectors * self.cells * (stress + others)
        fields += ranks * 80 * stress**2  # dense reference matrices, which count at a high degree
        if self.forms or self.curved:
            block = (stress + others + (d + 1) * self.facet_unknowns) ** 2
            kinds = self.cells if self.forms and not self.shared else self.curved
            fields += 8 * (kinds * (block + (1 + self.arms) * stress**2) + _ASSEMBLY)
        matrix = self._facets * (2 * d + 1) * self.facet_unknowns**2
        if iterative:
            # The term of the fields has room for the facets' own blocks up to 18 unknowns each.
            blocks = 10 * self._facets * self.facet_unknowns * max(self.facet_unknowns - 18, 0)
            solver = 30 * matrix if plain else 8 * self._coarse + blocks
        elif d == 2 and not plain:  # alike patches share their factors
            solver = 0 if self.shared else 9.2 * self._factor
        else:
            on_cholmod = ranks == 1 and self._factor < MOST_CHOLMOD_ENTRIES
            solver = 22.4 * matrix + (11 if on_cholmod else 17) * self._factor
        return ranks * _PROCESS + fields + solver

    @property
    def is_small(self) -> bool:
        """Whether a factorisation takes no more than a fraction of a second."""
        return self._factor < 3e6

    def prefers_iterative(self, solves: int | None) -> bool:
        """Whether it is the faster in 3D, for this many solves or, with None, for adaptive steps.

        The ranks do not count, so that a check on one rank chooses as a run on many does.
        """
        solves, set_ups = _ADAPTIVE if solves is None else (solves, 1)
        local = self.cells * self.cell_unknowns[0]
        factorisation = 1e-5 * local + 1e-10 * self._factor**2 / self._facets / self.facet_unknowns
        direct = set_ups * factorisation + solves * 1.5e-9 * self._factor
        iteration = 3.5e-8 * local + 1.5e-9 * self._coarse
        iteration *= 0.4 if self.rough else 1
        return solves * (110 if self.fluxes else 50) * iteration < direct

    @property
    def _facets(self) -> float:
        return self.cells * (self.dimension + 1) / 2

    @property
    def _factor(self) -> float:
        return factor_entries(self.dimension, self._facets, self.facet_unknowns)

    @property
    def _coarse(self) -> float:
        d = self.dimension
        unknowns = d * self.cells / math.factorial(d) + self.fluxes * self._facets
        return coarse_entries(d, unknowns, self.fluxes)
