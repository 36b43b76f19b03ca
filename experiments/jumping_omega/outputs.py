"""The table, the plot and the verdicts of this experiment."""

from zener.report import Section

BY = ["omega_hat"]
CAPTION = r"Errors and rates with $\omega = \hat\omega$ in the lower half and $\omega = 1$ above."


def label(omega_hat: float) -> str:
    """A column group."""
    return rf"$\hat\omega = {omega_hat:g}$"


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "Table 3: a jump in the relaxation time"
    section.table(["e_p"], CAPTION, by=BY, label=label)
    section.plot(["e_p"], slope=2, by=BY, label=label)

    rows, finest = section.beside_published(BY), section.finest(BY).set_index("omega_hat")
    large, small = finest.loc[[100, 10]], finest.loc[[0.1, 0.05]]
    first = rows[rows["omega_hat"] == 0.05]["rate_p"].iloc[1:2]
    loss = small["e_p"] / finest.loc[1, "e_p"]
    section.claim(
        "A large jump up in ω leaves the quadratic rate alone.",
        large["rate_p"].between(1.9, 2.2).all(),
        f"last rates {section.rates(large['rate_p'])} at ω̂ = 100, 10 (wanted: 1.9 to 2.2)",
    )
    section.claim(
        "A small ω̂ costs accuracy, and lowers the rate on coarse meshes.",
        (loss > 2).all() and (first < 1.9).all(),
        f"at ω̂ = 0.05, e(p) is {loss[0.05]:.1f} times that at 1 (wanted: over 2), and the first "
        f"rate is {section.rates(first)} (wanted: below 1.9)",
    )
    section.claim(
        "For a small ω̂ the rate stays low on the finest meshes.",
        (small["rate_p"] < 1.9).all(),
        f"last rates {section.rates(small['rate_p'])} at ω̂ = 0.1, 0.05 (wanted: below 1.9)",
    )
    stiff = rows[rows["omega_hat"] == 100]
    excess = stiff["e_p paper"] / stiff["e_p"]
    section.text("""
        **Small ω̂.** The paper does not give the initial stress, and ours leaves a layer
        exp(-t / ω) in the solution. The experiment `initial_layer` shows that this is what costs
        accuracy in our runs.
    """)
    section.difference(f"""
        We cannot explain two things in Table 3. At ω̂ = 100 the printed errors are
        {excess.min():.1f} to {excess.max():.1f} times ours, with irregular rates. For a small ω̂ the
        printed rates stay low, while our last ones are
        {section.rates(small["rate_p"])}.
    """)
