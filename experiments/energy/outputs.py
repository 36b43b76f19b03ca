"""The table, the plot and the verdicts of this experiment."""

from matplotlib.figure import Figure

from zener.report import Section

PARTS = ["kinetic", "stored", "dissipated"]


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "Energy"
    section.text("""
        A square, clamped on two sides and free on the others, vibrates for 1,000 steps.
        `identity_defect` is the largest drift of the paper's discrete energy plus its summed
        dissipation, and `balance_defect` that of kinetic plus stored plus dissipated energy. Both
        are relative to the first energy.
    """)
    rows = section.results
    section.listing(rows)

    figure = Figure(figsize=(8, 3.2), layout="constrained")
    history = section.series("history").query("scheme == 'exponential'")
    for axes, (solid, part) in zip(figure.subplots(1, 2), history.groupby("solid"), strict=True):
        shares = part[PARTS].to_numpy().T / part[PARTS].iloc[0].sum()
        layers = axes.stackplot(part["time"], shares, labels=PARTS, alpha=0.85)
        axes.set(title=solid.capitalize(), xlabel="time", ylabel="share of the first energy")
        axes.margins(0)
    figure.legend(handles=layers, loc="outside upper center", ncols=3)
    section.figure(figure)

    for statement, defects in (
        ("Newmark keeps the paper's discrete energy identity.", rows["identity_defect"].dropna()),
        (
            "Both schemes conserve an elastic solid's energy.",
            rows.query("solid == 'elastic'")["balance_defect"],
        ),
    ):
        evidence = f"the largest drift in 1,000 steps is {defects.max():.0e} (wanted: below 1e-10)"
        section.claim(statement, defects.max() < 1e-10, evidence)
