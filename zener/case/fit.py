"""From a measured curve to a material."""

import math
import os
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from zener.case.table_files import read_rows
from zener.errors import InputError, Notice, blame
from zener.model.fitting import Series, fit_series
from zener.model.kelvin import prony_series
from zener.model.materials import Material
from zener.model.stiffness import Stiffness, poissons_ratio
from zener.model.varying import Scalar
from zener.model.voigt import Array
from zener.style import STYLE

_COLUMNS = {
    "relaxation": ("time", "modulus"),
    "creep": ("time", "compliance"),
    "dynamic": ("frequency (Hz)", "storage modulus", "loss modulus"),
}


@dataclass(frozen=True, eq=False)
class PronyFit:
    """What `fit_prony` found, in the units of the data. `str` of it describes the misfit.

    `young` and `poisson` are instantaneous, and `terms` are the (g, k, tau) of `Material.prony`.
    `data` has the rows that were fitted, and `errors` the fit's relative error at each value.
    """

    young: float
    poisson: float
    terms: list[tuple[float, float, float]]
    data: Array = field(repr=False)
    errors: Array = field(repr=False)
    _series: Series = field(repr=False)

    def __str__(self) -> str:
        rms, most = np.sqrt(np.mean(self.errors**2)), np.abs(self.errors).max()
        return f"{len(self.terms)} term(s), with a misfit of {rms:.2%} rms and {most:.2%} at most"

    def material(self, density: Scalar = None) -> Material:
        """The solid. Without a density it serves only where there is no inertia."""
        stiffness = Stiffness.from_young_poisson(self.young, self.poisson)
        return Material.prony(density, stiffness, self.terms, moduli="instantaneous")

    def toml(self) -> str:
        """The same solid, as a [[material]] of a case file."""
        terms = "".join(f"  {{ g = {g}, k = {k}, tau = {tau} }},\n" for g, k, tau in self.terms)
        return (
            f"[[material]]\nyoung = {self.young}\npoisson = {self.poisson}\n"
            f'moduli = "instantaneous"\nprony = [\n{terms}]'
        )

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Save a picture of the data, the fit and its errors, in the format of the name's end."""
        import matplotlib.figure  # noqa: PLC0415  (slow to import)

        shown, (along, *names) = self.data[:, 0] > 0, _COLUMNS[self._series.kind]
        at, *values = self.data[shown].T
        dense = np.geomspace(at.min(), at.max(), 400)
        with matplotlib.rc_context(STYLE):
            figure = matplotlib.figure.Figure(figsize=(6, 5), layout="constrained")
            top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
            for name, measured, errors in zip(names, values, self.errors[shown].T, strict=True):
                top.loglog(at, measured, "o", markersize=4, fillstyle="none", label=name)
                bottom.plot(at, 100 * errors, ".")
            top.plot(dense, self._series(dense), "k", linewidth=1)[0].set_label("Prony series")
            top.set_title(str(self), fontsize="medium")
            top.legend()
            bottom.axhline(0, color="k", linewidth=0.5)
            bottom.set(xlabel=along, ylabel="misfit (%)")
            try:
                figure.savefig(path)
            except ValueError as error:
                raise InputError(f"{path}: {error}") from None


def fit_prony(
    data: Any,
    *,
    kind: str,
    modulus: str,
    poisson: float,
    angular: bool = False,
    columns: Sequence[int] | None = None,
    decimal: str | None = None,
) -> PronyFit:
    """The Prony series with the fewest terms that the noise in `data` justifies.

    `data` is rows of numbers in any order, or the path of a table, for which `columns` and
    `decimal` are as in `read_table`. By `kind`, a row has the time and the modulus ("relaxation"),
    the time and the compliance ("creep"), or the frequency and the storage and loss moduli
    ("dynamic"). Frequencies are in Hz, or in rad/s if `angular`.

    With `modulus="young"`, Poisson's ratio stays at `poisson`. With "shear" that is its
    instantaneous value, and the bulk modulus is elastic. It warns of a poor fit, and where the data
    do not fix the long-term modulus. Data that no such solid can give are an InputError.
    """
    if kind not in _COLUMNS:
        raise InputError(f"kind must be one of {', '.join(_COLUMNS)}, got {kind!r}")
    if modulus not in ("young", "shear"):
        raise InputError(f'modulus must be "young" or "shear", got {modulus!r}')
    if angular and kind != "dynamic":
        raise InputError("only dynamic data can have angular frequencies")
    poisson, is_file = poissons_ratio(poisson), isinstance(data, str | os.PathLike)
    with blame(data if is_file else "data"):
        if is_file:
            headers, lines = read_rows(data, len(_COLUMNS[kind]), columns, decimal)
            _check_headers(headers, kind, angular)
            rows = _usable_rows([*lines.values()], kind, [f"line {line}" for line in lines])
        else:
            rows = _usable_rows(data, kind, None)
    rows[:, 0] /= 2 * np.pi if angular else 1
    series = fit_series(kind, rows[:, 0], rows[:, 1:])
    relaxed, moduli, times = _maxwell_form(series)
    whole = relaxed + moduli.sum()
    # The largest weight takes up the rounding, which would otherwise spoil a small relaxed modulus.
    shares = [_rounded(part / whole) for part in moduli]
    if shares:
        rest = 1 - _rounded(relaxed / whole) - math.fsum(sorted(shares)[:-1])
        shares[int(np.argmax(shares))] = round(rest, 14)
    fit = PronyFit(
        _rounded(whole * (1 if modulus == "young" else 2 * (1 + poisson))),
        poisson,
        [
            (g, g * (modulus == "young"), _rounded(t))
            for t, g in sorted(zip(times, shares, strict=True))
        ],
        rows,
        series(rows[:, 0]) / rows[:, 1:] - 1,
        series,
    )
    _warn_of_doubts(fit, series, relaxed)
    return fit


def _check_headers(headers: list[list[str]], kind: str, angular: bool) -> None:
    """Refuse columns whose names say that they hold something else than they are taken for."""
    text = "\n".join("\t".join(cells) for cells in headers[-2:])  # the names, and the units
    doubts = {
        r"^(log|lg|ln)(10)?[ \t(_]*(t|f|time|freq\w*)\b": "give the values, not their logarithms",
        r"^([EGJD]\b|[^\t]*(modul|complian|storage|loss|pa\b)).*\t([tf]\b|time|freq)": (
            f"the {_COLUMNS[kind][0]} comes first"
        ),
    }
    if kind == "dynamic":
        hertz, radians = r"\bhz", r"rad\W{0,3}s|omega|ω|angular"
        taken, other = (radians, hertz) if angular else (hertz, radians)
        doubts |= {
            rf"(?s)\A(?!.*({taken})).*({other})": "rad/s needs --angular, and Hz does not",
            r"\b[km]hz|\brpm": "convert the frequencies to Hz",
            r"(loss|''|″).*\t.*(storage|[EG]['′](?!'))": "the storage modulus comes second",
            r"^([^\t\n]*\t){2}(tan|loss.factor)": "give the loss modulus, not the loss factor",
        }
    for pattern, remedy in doubts.items():
        if re.search(pattern, text, re.IGNORECASE | re.MULTILINE):
            raise InputError(
                f"the header {' '.join(text.split())[-80:]!r} does not suit {kind} data: {remedy}. "
                "--columns picks columns, in any order"
            )


def _usable_rows(given: Any, kind: str, places: list[str] | None) -> Array:
    """Check the data, and drop the rows with a zero, where a relative error has no meaning."""
    names = _COLUMNS[kind]
    try:
        rows = np.array(given, dtype=float)
    except (TypeError, ValueError):
        rows = np.empty(0)
    if rows.shape[1:] != (len(names),):
        raise InputError(f"{kind} data need rows of {len(names)} numbers: {', '.join(names)}")
    places = places or [f"row {row + 1}" for row in range(len(rows))]
    for row, column in np.argwhere(~np.isfinite(rows) | (rows < 0))[:1]:
        value = rows[row, column]
        raise InputError(f"{places[row]}: the {names[column]} must be 0 or more, got {value:g}")
    zero = (rows <= 1e-30 * rows.max(axis=0, initial=0))[:, kind != "dynamic" :].any(axis=1)
    if zero.any():
        message = f"{zero.sum()} row(s) with a zero are left out, from {places[zero.argmax()]} on"
        warnings.warn(message, Notice, stacklevel=3)
    rows = rows[~zero]
    if len(np.unique(rows[:, 0])) < 3:
        raise InputError(f"a fit needs rows at three or more values of the {names[0]}")
    early, *_, late = map(np.median, np.array_split(rows[rows[:, 0].argsort(), 1], 3))
    if (late / early if kind == "relaxation" else early / late) > 1.1:
        raise InputError(
            f"the {names[1]} of {kind} data cannot {'rise' if late > early else 'fall'} with the "
            f"{names[0]}, but it goes from {early:.4g} to {late:.4g}; is that the right kind?"
        )
    return rows


def _maxwell_form(series: Series) -> tuple[float, Array, Array]:
    """The relaxed modulus, and the arms' moduli and times."""
    (constant, fluidity), weights = series.weights[:2], series.weights[2:]
    if series.kind != "creep":
        return constant, weights, series.times
    chain = np.column_stack([weights, series.times]).ravel()
    relaxed, *arms = prony_series(1 / constant, 1 / fluidity if fluidity else None, *chain)
    return relaxed, np.array(arms[::2]), np.array(arms[1::2])


def _warn_of_doubts(fit: PronyFit, series: Series, relaxed: float) -> None:
    at, weights = fit.data[:, 0], series.weights[2:]
    if np.mean(fit.errors**2) > 0.04**2 or np.abs(fit.errors).max() > 0.15:
        worst = at[np.abs(fit.errors).max(axis=1).argmax()]
        warnings.warn(
            f"the fit is poor, and worst at the {_COLUMNS[series.kind][0]} {worst:.4g}. Look for "
            "outliers, rows taken while the load still rose, and mixed units",
            stacklevel=3,
        )
    end = 1 / (2 * np.pi * at.min()) if series.kind == "dynamic" else at.max()
    unrelaxed_at_end = weights @ np.where(series.times > end / 5, 1, np.exp(-end / series.times))
    long_term = series.weights[0] + (series.kind == "creep") * weights.sum()
    if not relaxed or unrelaxed_at_end > 0.01 * long_term:
        warnings.warn(
            "the data do not fix the long-term modulus, as the curve has not levelled off where "
            f"they end. The fit takes it as {relaxed:.4g}{', so the solid flows' * (not relaxed)}; "
            f"do not rely on it beyond the time {end:.3g}",
            stacklevel=3,
        )


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
