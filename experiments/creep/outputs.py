"""The tables, the plot and the verdicts of this experiment."""

from matplotlib.figure import Figure

from zener.report import Section

ORDERS = {"newmark": 2, "exponential": 2, "sdirk4": 4}


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "Creep under a sudden load"
    bar = section.results.query("body == 'bar'").astype({"solves": int})
    membrane = section.results.query("body == 'membrane'")
    section.text("""
        A Zener bar without inertia creeps to four times its first elongation, in n steps over 16
        relaxation times. `e_u` is the largest relative error against the closed form, and the cost
        is the number of linear solves.
    """)
    section.listing(bar[["scheme", "n", "solves", "e_u", "rate_u"]])
    section.text("""
        Cook's membrane, on n x n cells, has E = 250 and ν = 0.499 at first. Three quarters of its
        shear modulus relax. `first` and `last` are the deflections of its top corner at time 0 and
        after 48 relaxation times. `glassy` and `long_term` are those of elastic membranes with the
        instantaneous and the relaxed moduli.
    """)
    deflections = membrane.set_index("n")[["first", "glassy", "last", "long_term"]]
    section.listing(deflections.map("{:.3f}".format).reset_index())

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    cost, creep = figure.subplots(1, 2)
    for (scheme, rows), marker in zip(bar.groupby("scheme", sort=False), "os^", strict=True):
        cost.loglog(rows["solves"], rows["e_u"], marker=marker, markersize=4.5, label=scheme)
    cost.set(title="Bar", xlabel="linear solves", ylabel="largest relative error")
    cost.grid(alpha=0.25)
    cost.legend()
    history, finest = section.series("history"), membrane.iloc[-1]
    creep.plot(history["time"], history["tip"], marker="o", markersize=3, label="viscoelastic")
    creep.axhline(finest["long_term"], color="0.4", lw=1, ls="--", label="elastic, long-term")
    creep.axhline(finest["glassy"], color="0.4", lw=1, ls=":", label="elastic, glassy")
    creep.set(title="Cook's membrane", xlabel="time / relaxation time", ylabel="deflection")
    creep.set_ylim(bottom=0)
    creep.legend(loc="center right")
    section.figure(figure)

    rates = bar.groupby("scheme")["rate_u"].last()[list(ORDERS)]
    section.claim(
        "Under a sudden load, Newmark, the exponential scheme and SDIRK4 keep their orders.",
        (rates - list(ORDERS.values())).abs().max() < 0.1,
        f"last rates {section.rates(rates)} (wanted: within 0.1 of 2, 2, 4)",
    )
    gap = max(
        abs(finest[a] / finest[b] - 1) for a, b in [("first", "glassy"), ("last", "long_term")]
    )
    coarse = abs(membrane["last"].iloc[0] / finest["last"] - 1)
    section.claim(
        "Cook's membrane creeps from its glassy to its long-term deflection, and does not lock.",
        gap < 1e-4 and coarse < 0.01,
        f"{finest['first']:.2f} to {finest['last']:.2f}, within {gap:.0e} of the elastic ones "
        f"(wanted: 1e-4); the coarsest mesh is {coarse:.1%} off (wanted: 1%)",
    )
