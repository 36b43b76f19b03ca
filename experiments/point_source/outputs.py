"""The table, the plot and the verdict of this experiment."""

from matplotlib.figure import Figure

from zener.report import Section

MAGNIFIED = 50


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "A point force against its Green's function"
    section.text("""
        An 18 Hz Ricker force along y, recorded 500 m to the right and 500 m up, in the three-arm
        medium of SPECFEM2D's viscoelastic benchmark. The errors are relative L² misfits up to
        0.45 s, with n x n squares of degree 6 and 100 n steps. The coarse levels do not resolve
        the wave, and serve only as regression checks.
    """)
    section.listing(section.results[["n", "e_ux", "e_uy"]])

    traces = section.series("traces").query("time > 0.1")
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    for axes, name in zip(figure.subplots(2, sharex=True), ("ux", "uy"), strict=True):
        time, ours, exact = traces["time"], 1e12 * traces[name], 1e12 * traces[f"{name}_exact"]
        axes.plot(time, exact, color="0.75", lw=4, label="Green's function")
        axes.plot(time, ours, label="zener")
        axes.plot(
            time, MAGNIFIED * (ours - exact), lw=0.9, label=rf"difference $\times$ {MAGNIFIED}"
        )
        axes.set_ylabel(f"$u_{name[1]}$ (pm)")
    axes.set_xlabel("time after the wavelet's peak (s)")
    figure.legend(handles=axes.lines, loc="outside upper center", ncols=3)
    section.figure(figure)

    misfit = section.results[["e_ux", "e_uy"]].iloc[-1]
    section.claim(
        "A point force's seismograms match the analytic ones.",
        misfit.max() < 0.01,
        "misfits {:.2%} and {:.2%} (wanted: below 1%)".format(*misfit),
    )
