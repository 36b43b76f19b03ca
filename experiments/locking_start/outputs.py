"""The table, the plot and the verdict of this experiment."""

from zener.report import Section

CAPTION = r"The rotation error at $\nu \simeq 0.4999$, by how the first two levels are made."


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "The start and the rotation error in Table 2"
    error = section.finest(["start"]).set_index("start")["e_r"]
    gain = error["interpolant"] / error
    section.text(f"""
        The BDM interpolant of a symmetric stress has a skew part of order λh³, which the first step
        turns into rotation. Table 2 starts from Firedrake's interpolant, whose moments are
        integrated by a low-order rule. On the finest mesh here, integrating them accurately divides
        e(r) by {gain["accurate interpolant"]:.1f}, and starting from the weakly symmetric
        projection Ξ_h of the paper's Section 4 divides it by {gain["projector"]:.1f}.
    """)
    section.table(["e_r"], CAPTION, by=["start"])
    section.plot(["e_r"], slope=2, by=["start"])
    section.claim(
        "The large rotation error at ν ≈ 0.4999 comes from the start.",
        gain["projector"] > 5,
        f"starting from Ξ_h divides the last e(r) by {gain['projector']:.1f} (wanted: over 5)",
    )
