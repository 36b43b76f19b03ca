"""The table, the plot and the verdict of this experiment."""

from matplotlib.figure import Figure

from zener.report import Section

MAGNIFIED = 50
UNITS = {"force": (1e12, "pm"), "moment": (1e15, "fm")}


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "Point sources against their Green's functions"
    section.text("""
        An 18 Hz Ricker force along y, and a moment tensor, are recorded 500 m to the right and
        500 m up, in the three-arm medium of SPECFEM2D's viscoelastic benchmark. A matched layer
        begins 100 m from the source. The errors are relative L² misfits up to 0.45 s, with n x n
        squares of degree 6 and 8 n steps of sdirk4. At n = 24 the source and the receiver are on
        vertices. The coarse levels do not resolve the wave, and serve only as regression checks.
    """)
    section.listing(section.results[["source", "n", "e_ux", "e_uy"]])

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True)
    for column, (source, (scale, unit)) in zip(panels.T, UNITS.items(), strict=True):
        traces = section.series("traces").query(f"time > 0.1 and source == '{source}'")
        for axes, name in zip(column, ("ux", "uy"), strict=True):
            time, ours, exact = (
                traces["time"],
                scale * traces[name],
                scale * traces[f"{name}_exact"],
            )
            axes.plot(time, exact, color="0.75", lw=4, label="Green's function")
            axes.plot(time, ours, label="zener")
            label = rf"difference $\times$ {MAGNIFIED}"
            axes.plot(time, MAGNIFIED * (ours - exact), lw=0.9, label=label)
            axes.set_ylabel(f"$u_{name[1]}$ ({unit})")
        column[0].set_title(source)
        column[1].set_xlabel("time after the wavelet's peak (s)")
    figure.legend(handles=axes.lines, loc="outside upper center", ncols=3)
    section.figure(figure)

    misfit = section.finest(["source"])[["e_ux", "e_uy"]].max(axis=1)
    section.claim(
        "The seismograms of a force and of a moment tensor match the analytic ones.",
        misfit.max() < 0.01,
        "misfits {:.2%} and {:.2%} (wanted: below 1%)".format(*misfit),
    )
