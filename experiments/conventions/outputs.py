"""The band that the readings span, the printed cells outside it, and the bound on each mesh."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from zener.report import Section
from zener.report.labels import plain_symbol, symbol
from zener.report.plots import COLOURS

READING = ["mesh", "load", "start", "initial_stress"]
PROBLEMS = {1: "Table 1", 150: "Table 2, ν ≈ 0.49", 15000: "Table 2, ν ≈ 0.4999"}
CHOICES = pd.DataFrame(
    [
        ("mesh", 'one diagonal, "right"', '"left"; both diagonals, "crossed"'),
        ("load", "integrated accurately", "the three-midpoint rule; interpolated in P1; in P2"),
        ("first two levels", "BDM interpolants", "L² projections; the projector Ξ_h"),
        ("initial stress", "D ε(u₀)", "C ε(u₀); the steady part alone"),
    ],
    columns=["open point", "ours", "other interpretations"],
)


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "Other interpretations of Section 8"
    printed = pd.concat([section.printed("convergence").assign(lam=1), section.printed("locking")])
    errors = ["e_p", "e_r", "e_acc"]
    cells = pd.merge(
        section.results.melt([*READING, "lam", "n"], errors, "error").dropna(),
        printed.melt(["lam", "n"], errors, "error", "printed"),
    )
    band = (
        cells.groupby(["lam", "error", "n"], sort=False)
        .agg(  # our reading is the first
            low=("value", "min"),
            high=("value", "max"),
            ours=("value", "first"),
            printed=("printed", "first"),
        )
        .reset_index()
    )
    band["inside"] = band["printed"].between(band["low"], band["high"])
    count = len(cells.drop_duplicates(READING))
    bounds = section.results.pivot_table("e_p_bound", ["lam", "n"], "mesh", "first")

    section.text(f"""
        The paper leaves four points open. We ran Tables 1 and 2 down to h = 1/{band["n"].max()}
        under {count} interpretations. Meshes and loads are combined, and the other two points vary
        one at a time.
    """)
    section.listing(CHOICES)
    section.figure(_figure(cells, band, bounds))
    _list_outside(section, band)
    _list_closest(section, cells)
    section.difference(f"""
        The paper does not fix the mesh's diagonals, the load's quadrature, the first two levels or
        the initial stress. Of the {len(band)} printed errors on the coarser meshes of Tables 1
        and 2, {band["inside"].sum()} lie within the range that {count} interpretations give, though
        no single one gives them
        all.
    """)
    _list_bounds(section, band, bounds)
    _explain_ratio(section)


def _explain_ratio(section: Section) -> None:
    rows = section.series("norms").merge(
        section.printed("convergence"), on="n", suffixes=("", " paper")
    )
    printed, unprojected = rows["e_acc"] / rows["e_p paper"], rows["e_acc_unprojected"]
    usual, summed = (printed / (unprojected / rows[name]) for name in ("e_p", "e_p_summed"))
    common = rows["e_p_summed"] / rows["e_p paper"]
    section.text(f"""
        **The ratio of Table 1's columns.** With f left unprojected, e(ü) and e(p) are both nearly
        the error of U_h div σ, so their ratio hardly depends on the mesh. The printed ratio is
        {section.rates(usual)} times ours. If the norm of p is taken as the sum ‖ζ‖ + ‖γ‖ + ‖div σ‖,
        and not as the root of their squares, it is {section.rates(summed)} times ours. That may be
        how the table was made. It does not give the digits: our e(p) is then
        {section.rates(common)} times the printed one.
    """)


def _names(rows: pd.DataFrame) -> pd.Series:
    return rows["lam"].map(PROBLEMS) + ": " + rows["error"].map(plain_symbol)


def _list_outside(section: Section, band: pd.DataFrame) -> None:
    outside = band[~band["inside"]]
    section.text(f"""
        **Printed cells outside the band:** {len(outside) or "none"} of {len(band)}.
    """)
    if len(outside):
        rows = outside.assign(cell=_names(outside), h=[f"1/{n}" for n in outside["n"]])
        rows = rows.rename(columns={"low": "band from", "high": "to"})
        section.listing(rows[["cell", "h", "printed", "band from", "to"]])


def _list_closest(section: Section, cells: pd.DataFrame) -> None:
    ratio = cells["value"] / cells["printed"]
    cells = cells.assign(column=_names(cells), off=ratio.where(ratio > 1, 1 / ratio))
    off = cells.sort_values(["lam"], kind="stable").pivot_table(
        "off", READING, "column", "max", sort=False
    )
    without = off.loc[:, ~off.columns.str.endswith(plain_symbol("e_acc"))]
    section.text(f"""
        **No single interpretation gives all the printed columns.**
        Even with e(ü) left out, each is off by a
        factor of {without.max(axis=1).min():.1f} or more in some cell. Here are the closest to each
        column, by what they change from ours:
    """)
    ours = off.index[0]
    closest = [
        ", ".join(new for new, old in zip(reading, ours, strict=True) if new != old) or "ours"
        for reading in off.idxmin()
    ]
    factors = {"it is off by a factor of": off.min(), "ours is off by": off.iloc[0]}
    table = pd.DataFrame(factors).map("{:.2f}".format)
    table.insert(0, "closest interpretation", closest)
    section.listing(table.reset_index())


def _list_bounds(section: Section, band: pd.DataFrame, bounds: pd.DataFrame) -> None:
    rows = band.query("error == 'e_p'").set_index(["lam", "n"])[["ours", "printed"]].join(bounds)
    below = rows[["right", "crossed"]].gt(rows["printed"], axis=0).sum()
    n = band["n"].max()
    section.text(f"""
        **The least possible e(p).** The divergence of a discrete stress lies in U_h, so e(p) is at
        least ‖(I - U_h) div p⁺‖ / ‖p‖, which depends on the mesh. Of these {len(rows)} printed
        values, {below["right"]} lie below the bound of our mesh, and {below["crossed"] or "none"}
        below that of the crossed mesh. Here is e(p) / h² at h = 1/{n}:
    """)
    section.difference(f"""
        Of the {len(rows)} printed e(p) among them, {below["right"]} lie below the least error that
        our mesh allows, but
        {below["crossed"] or "none"} below the least that a mesh with both diagonals allows.
    """)
    scaled = (rows.xs(n, level="n") * n**2).map("{:.3f}".format).rename(index=PROBLEMS)
    names = {mesh: f"bound, {mesh} mesh" for mesh in ("right", "left", "crossed") if mesh in scaled}
    section.listing(scaled[["ours", "printed", *names]].rename(columns=names).reset_index(names=""))


def _figure(cells: pd.DataFrame, band: pd.DataFrame, bounds: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(10.5, 5.6), layout="constrained")
    panels = figure.subplots(2, 4)
    for (lam, error), rows in band.groupby(["lam", "error"]):
        column = 3 if error == "e_acc" else list(PROBLEMS).index(lam)
        axes = panels[int(error != "e_p"), column]
        _draw(axes, rows, bounds.loc[lam] if error == "e_p" else None)
        for _, reading in cells[(cells["lam"] == lam) & (cells["error"] == error)].groupby(READING):
            n = reading["n"]
            [thin] = axes.plot(1 / n, reading["value"] * n**2, color="#93BFDD", lw=0.6, zorder=1.5)
        thin.set_label("one interpretation")
        axes.set_title(PROBLEMS[lam], size=10)
        axes.set_ylabel(symbol(error) + r"$\;/\;h^2$")
    panels[0, 3].set_axis_off()
    panels[0, 3].legend(*panels[0, 0].get_legend_handles_labels(), loc="center")
    return figure


def _draw(axes: Axes, rows: pd.DataFrame, bounds: pd.DataFrame | None) -> None:
    """Errors over h², so that the second order is a level line."""
    h, inside = 1 / rows["n"], rows["inside"]
    scaled = rows[["low", "high", "ours", "printed"]].div(h**2, axis=0)
    axes.fill_between(h, scaled["low"], scaled["high"], color="#D6E8F4", label="the band")
    axes.loglog(h, scaled["ours"], "o-", ms=4.5, label="ours")
    look = {"color": COLOURS[1], "ls": "", "zorder": 3}
    axes.plot(h[inside], scaled["printed"][inside], marker="s", mfc="w", label="printed", **look)
    axes.plot(h[~inside], scaled["printed"][~inside], marker="X", label="printed, outside", **look)
    if bounds is not None:
        for mesh, name, style in (("right", "our mesh", ":"), ("crossed", "crossed mesh", "--")):
            least = bounds[mesh] * bounds.index**2
            axes.plot(1 / bounds.index, least, style, color="k", lw=1, label=f"bound, {name}")
    axes.set_xticks(h, [f"1/{n}" for n in rows["n"]])
    axes.set_xticks([], minor=True)
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_yticks([], minor=True)
    axes.set_xlabel(r"$h = \Delta t$")
