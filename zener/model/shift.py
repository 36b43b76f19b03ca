"""The shift by which a temperature makes a material relax faster or slower."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from zener.errors import InputError, finite, positive
from zener.model.varying import require
from zener.model.voigt import Array

if TYPE_CHECKING:
    from zener.model.tables import Table

MOST_DECADES = 100  # bounds log10 a, so that no square overflows; an arm is then frozen or slack
_ROUND_OFF = 1e-10  # relative to a temperature


@dataclass(frozen=True, eq=False)
class Shift:
    """The factor a(T) by which the temperature multiplies every time of a material.

    Make one with `wlf`, `arrhenius` or `table`. Calling it with temperatures gives a, and raises
    `InputError` for one outside its range.
    """

    _decades: Callable[[Array], Array]
    _lowest: float
    _highest: float
    _out_of_range: str

    @classmethod
    def wlf(cls, c1: float, c2: float, reference: float) -> Shift:
        """Williams, Landel and Ferry's log10 a = -c1 (T - T0) / (c2 + T - T0), for T > T0 - c2.

        `reference` is T0, at which the material's times were given. `c2` is in degrees.
        """
        c1, c2 = positive("the WLF constant c1", c1), positive("the WLF constant c2", c2)
        pole = finite("the reference of a shift", reference) - c2
        lowest = pole + _ROUND_OFF * max(c2, abs(pole))
        beyond = f"at or below the pole of the WLF shift, {pole:g}"
        return cls(lambda t: -c1 * (t - reference) / (t - pole), lowest, math.inf, beyond)

    @classmethod
    def arrhenius(cls, activation: float, reference: float) -> Shift:
        """Arrhenius's ln a = E (1 / T - 1 / T0), for absolute temperatures.

        `activation` is E, the activation energy over the gas constant, and `reference` is T0.
        """
        slope = positive("the activation of an Arrhenius shift", activation) / math.log(10)
        lowest = _ROUND_OFF * positive("the absolute reference of an Arrhenius shift", reference)
        beyond = "at or below absolute zero; an Arrhenius shift takes absolute temperatures"
        return cls(lambda t: slope * (1 / t - 1 / reference), lowest, math.inf, beyond)

    @classmethod
    def table(cls, table: Table) -> Shift:
        """From a `Table` of log10 a against T, which must cover every temperature of the run."""
        from zener.model.tables import Table  # noqa: PLC0415  (`zener fit` needs no Firedrake)

        if not isinstance(table, Table):
            raise InputError(f"a shift's table must be a zener.Table, got {table!r}")
        first, last = table.arguments[[0, -1]].tolist()
        slack = _ROUND_OFF * max(abs(first), abs(last))
        return cls(
            lambda t: np.interp(t, table.arguments, table.values),
            first - slack,
            last + slack,
            f"beyond the shift's table, which goes from {first:g} to {last:g}",
        )

    def __call__(self, temperature: float | Array) -> Array:
        """The factor a at these temperatures."""
        values = np.asarray(temperature, dtype=float)
        require(np.isfinite(values), "the temperature must be finite, got {:g}", values)
        inside = (values >= self._lowest) & (values <= self._highest)
        require(inside, f"the temperature {{:.6g}} is {self._out_of_range}", values)
        return 10 ** self._decades(values).clip(-MOST_DECADES, MOST_DECADES)
