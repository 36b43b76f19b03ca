"""The table, the snapshots and the verdict of this experiment."""

import math

from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from zener.report import Section


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "A pulse in an elastic and viscoelastic composite"
    section.text("""
        An oblique force sends P and S waves through an elastic solid (left) into a slower Zener
        solid (right). All four sides absorb. The shares are of the work that the force has done,
        at t = 1; the coarse levels serve only as regression checks.
    """)
    section.listing(section.results)

    speeds = section.series("speed")
    rows = math.isqrt(len(speeds) // 2)
    norm = PowerNorm(0.7, 0, 0.6 * speeds.iloc[:, 1].max())
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    panels = figure.subplots(2, 2)
    for axes, (time, speed) in zip(panels.flat, speeds.items(), strict=True):
        picture = speed.to_numpy().reshape(rows, -1)
        image = axes.imshow(
            picture, "magma", norm, origin="lower", extent=(0, 2, 0, 1), interpolation="bicubic"
        )
        axes.axvline(1, color="white", lw=0.7, ls="--")
        axes.text(1.97, 0.9, f"$t = {time}$", color="white", ha="right")
        axes.set_title("elastic", x=0.25, size=9, pad=2)
        axes.set_title("viscoelastic", loc="right", x=0.85, size=9, pad=2)
        axes.set_axis_off()
    figure.colorbar(image, ax=panels, label=r"speed $|\dot{u}|$", extend="max", shrink=0.8)
    section.figure(figure)

    defect = section.results["balance_defect"].max()
    section.claim(
        "In a composite, the work done equals the energy left plus that dissipated.",
        defect < 1e-10,
        f"they differ by at most {defect:.0e} of the work (wanted: below 1e-10)",
    )
