"""The given temperature in the cells, and the stress, the energy and the work of its strain."""

import warnings
from collections.abc import Sequence
from functools import partial

import numpy as np
import ufl
from firedrake import TestFunction

from zener import formulation
from zener.discrete.arrays import Array, Indices
from zener.discrete.level import Level
from zener.discrete.loading.cubics import JUST_BEFORE
from zener.discrete.loading.loads import Load, When, terms
from zener.discrete.operators.interface import Operators
from zener.discrete.spaces import Spaces
from zener.model.expressions import Fixed, symbolic_time
from zener.model.stiffness import ROUND_OFF
from zener.model.temperature import Temperature


class Heating:
    """The rise T - reference, projected on polynomials of the stress's degree."""

    def __init__(self, given: Temperature, spaces: Spaces) -> None:
        self._comm, self.reference, time = spaces.comm, given.reference or 0.0, symbolic_time()
        scalars, measure = spaces.scalars, formulation.quadrature("dx", spaces.mesh, spaces.degree)

        def term(data: ufl.core.expr.Expr) -> ufl.Form:
            return formulation.mean_moments(data, TestFunction(scalars), measure)

        rise = ufl.as_vector([given.at(time) - Fixed(self.reference)])
        project = partial(spaces.cells.projection, scalars)
        self.load = Load("the temperature", term(rise), time, project, (term, rise))
        self._inputs: list[object] | None = self.load.inputs()
        # After an assignment, the difference from the old field fades to zero over `_ramp`.
        self._offset, self._ramp = spaces.zeros(scalars), (0.0, 0.0)

    def __call__(self, when: When) -> Array:
        """The rise at this time, with the shape (cells, modes, 1). Collective."""
        start, end = self._ramp
        left = sum(w * (end - t) / (end - start) for w, t in terms(when) if t < end)
        return self.load(when) + left * self._offset

    def starts_at_once(self) -> bool:
        """Whether it differs from the reference at time 0, beyond round-off. Collective."""
        return self._comm.allreduce(np.abs(self(0.0)).max(), max) > 1e-12 * abs(self.reference)

    def follow(self, level: Level, start: float, end: float) -> None:
        """If the caller has assigned a new field, ramp from `level` to it between these times."""
        inputs = self.load.inputs()
        if not self._comm.allreduce(inputs != self._inputs, max):
            return
        if self._ramp[0] < start < self._ramp[1] and self._inputs is not None:
            warnings.warn(
                "the temperature was given a new value before it had reached the last one: with a "
                "tolerance it gets there at the next of `stops`, so list the times of its values",
                stacklevel=5,
            )
        self._offset = level.temperatures[0] - self.load(start * JUST_BEFORE)
        self._inputs, self._ramp = inputs, (start, end)

    def forget(self) -> None:
        """Treat the field as newly assigned, because a checkpoint has replaced the level."""
        self._inputs = None


class Expansion:
    """The thermal strain θ I, with θ = α (T - reference).

    In plane strain the thickness is `held`, so a spring is strained across it by minus the θ it
    remembers: all of it in the relaxed spring, and in an arm a part that relaxes as its stress
    does. A level's `temperatures` then hold that memory too, over α. With z the spring's coupling
    of the plane to the thickness, its σ_zz is z E⁻¹ ζ - S θ, and it stores ½ S θ² more, where
    S = E_zz - z E⁻¹ z.
    """

    def __init__(self, spaces: Spaces, operators: Operators, prestress: Array | None) -> None:
        medium = self._medium = spaces.medium
        self._operators, self._group = operators, medium.group
        self._alpha = medium.expansion[medium.group, None, None]
        self._prestress = 0.0 if prestress is None else prestress
        self._springs = medium.springs
        self._cells, self._normal_moduli = spaces.cells, medium.stiffness()[medium.group, 0, 0]
        self.held = spaces.dimension == 2 and spaces.problem.plane == "strain"
        if self.held:
            self._couplings = np.nan_to_num(medium.out_of_plane)[:, :, None]
            rows = np.nan_to_num(medium.poisson_rows)
            self._moduli = medium.across - np.vecdot(rows, self._couplings)[..., 0]
            storing = (self._moduli > ROUND_OFF * medium.across).any(axis=1)  # none in shear alone
            self._storing = np.flatnonzero(spaces.comm.allreduce(storing.astype(int)))

    def change_temperature(self, level: Level, change: Array, loss: Array, gain: Array) -> None:
        """Change the temperature at no strain: a spring of this `gain` loses gain E I dθ."""
        group, scalar = self._group, self._alpha * change
        tensor = self._operators.thermal_strain(scalar).reshape(*change.shape[:2], -1)
        for spring, share in enumerate([np.ones(gain.shape[1]), *gain]):
            share = share[:, None, None]
            lost = tensor @ (share * self._springs[spring])[group]
            if self.held:
                lost += scalar * (share * self._couplings[spring])[group]
            level.stress -= lost.reshape(level.stress.shape)
            if spring:
                level.maxwell_stresses[spring - 1] -= lost.reshape(level.stress.shape)
        if self.held:
            level.temperatures[1:] *= 1 - loss[:, group, None, None]
            level.temperatures[1:] += gain[:, group, None, None] * change

    def out_of_plane(self, level: Level, cell: Indices | slice = slice(None)) -> Array:
        """What plane strain adds to the σ_zz that the stresses in the plane imply: -Σ S θ."""
        moduli = self._moduli[:, self._group[cell], None, None]
        return -self._alpha[cell] * (moduli * level.temperatures[:, cell]).sum(axis=0)

    def strain_at(self, level: Level) -> Array:
        """θ at this level."""
        return self._alpha * level.temperatures[0]

    def energy(self, level: Level) -> float:
        """The order of the energy that θ would cause on this rank, if it were resisted."""
        return float(self._normal_moduli @ self._cells.products(*[self.strain_at(level)] * 2))

    def products(self, levels: Sequence[Level], counted: np.ndarray) -> Array:
        """(S θ_i, θ_j), as in `Operators.stress_products`."""
        out = np.zeros((*self._moduli.shape, len(levels), len(levels)))
        for spring in self._storing:
            strains = [self._alpha * level.temperatures[spring] for level in levels]
            by_cell = _pairs([*map(self._weighted, strains)], strains)
            np.add.at(out[spring], self._group[counted], by_cell[counted])
        return out * self._moduli[..., None, None]

    def works(self, levels: Sequence[Level], counted: np.ndarray) -> Array:
        """-(σ_i, (θ_j - θ_0) I), over all three directions."""
        operators, first = self._operators, self.strain_at(levels[0])
        strains = [self.strain_at(level) - first for level in levels]
        stresses = [operators.weighted(level.stress - self._prestress) for level in levels]
        works = _pairs(stresses, [*map(operators.thermal_strain, strains)])
        if self.held:
            works += _pairs([self._weighted(self._stress_zz(level)) for level in levels], strains)
        return -works[counted].sum(axis=0)

    def _stress_zz(self, level: Level) -> Array:
        """σ_zz in plane strain, without a prestress. It is unknown only where nothing expands."""
        springs = self._medium.stress_zz(level.stress - self._prestress, level.maxwell_stresses)
        return np.where(self._alpha, springs[..., None], 0) + self.out_of_plane(level)

    def _weighted(self, scalar: Array) -> Array:
        return self._operators.weighted(scalar[..., None] * np.eye(2))[..., 0, :1]


def _pairs(first: Sequence[Array], second: Sequence[Array]) -> Array:
    """The dot products of each of the first arrays with each of the second: (cells, i, j)."""
    left, right = (np.stack([a.reshape(len(a), -1) for a in part], 1) for part in (first, second))
    return left @ right.mT
