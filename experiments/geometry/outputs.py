"""The tables, the plot and the verdicts of this experiment."""

from matplotlib.figure import Figure

from zener.report import Section

SOLIDS = {"strain": "Tube in plane strain", "axisymmetric": "Hollow ball in axisymmetry"}


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "The stress on a curved surface"
    section.text("""
        A tube and a hollow ball, both of radii 1 and 2, bear a pressure in their bore. The mesh has
        n cells across the wall. Its cells are either straight, or curved along the two surfaces.
        The tables give the largest error of any component of the stress at the vertices of the
        bore, which for the ball include the axis, as a part of Lamé's hoop stress.
    """)
    results = section.results
    for plane, title in SOLIDS.items():
        rows = results[results["plane"] == plane]
        rows = rows.assign(case=rows["cells"] + ", k = " + rows["degree"].astype(str))
        table = rows.pivot_table("e_bore", "n", "case", sort=False)
        section.text(f"**{title}**")
        section.listing(table.map("{:.1e}".format).reset_index())
    section.figure(_figure(section))

    finest = section.finest(["plane", "cells", "degree"]).set_index(["cells", "degree", "plane"])
    straight, curved = finest.loc["straight"], finest.loc["curved"]
    surplus = curved["rate_bore"] - curved.index.get_level_values("degree")
    section.claim(
        "Curved cells keep the order k in the stress on the surface.",
        surplus.between(-0.2, 1.2).all(),
        f"the last rates are from {surplus.min():+.2f} to {surplus.max():+.2f} beside k "
        "(wanted: from -0.2 to +1.2)",
    )
    rates = straight["rate_bore"]
    section.claim(
        "On straight cells that stress is of order 1, whatever the degree.",
        (rates - 1).abs().max() < 0.15,
        f"the last rates are from {rates.min():.2f} to {rates.max():.2f} (wanted: 1 ± 0.15)",
    )
    section.text("""
        The method resolves the corners of the polygon, so on straight cells a higher degree does
        not lower the error at a vertex, and can raise it. In plane strain this solution has no
        rotation, and degrees 1 and 2 gain an order; the quadratic sides limit degree 3 to the order
        3. In axisymmetry the largest error is on the axis.
    """)


def _figure(section: Section) -> Figure:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    levels = sorted(set(section.results["n"]))
    for axes, (plane, title) in zip(
        figure.subplots(1, 2, sharey=True), SOLIDS.items(), strict=True
    ):
        results = section.results[section.results["plane"] == plane]
        for (degree, cells), rows in results.groupby(["degree", "cells"]):
            look = (
                {"marker": "s", "ls": "--", "mfc": "w"} if cells == "straight" else {"marker": "o"}
            )
            label = f"{cells}, $k = {degree}$"
            axes.loglog(
                1 / rows["n"], rows["e_bore"], c=f"C{degree - 1}", ms=4.5, label=label, **look
            )
        axes.set_xticks([1 / n for n in levels], [f"1/{n}" for n in levels])
        axes.set_xticks([], minor=True)
        axes.set(title=title, xlabel="$h$")
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("error of the stress at the bore")
    figure.legend(handles=axes.lines, loc="outside upper center", ncols=3)
    return figure
