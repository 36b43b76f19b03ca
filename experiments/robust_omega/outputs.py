"""The table, the plot and the verdict of this experiment."""

from matplotlib.figure import Figure

from zener.report import Section

CAPTION = r"Table 3's problem with $\hat\omega = 10^{-6}$."


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "Any relaxation time, and elastic regions"
    finest = section.finest(["scheme", "omega_hat"])
    n = finest["n"].max()
    section.text(f"e(p) at h = 1/{n}, with the initial layer. ω̂ = 0 is an elastic lower half.")
    errors = finest.pivot_table("e_p", "omega_hat", "scheme").sort_index(ascending=False)
    section.listing(errors.rename(index="{:g}".format).reset_index(names="ω̂"))

    figure = Figure(figsize=(5.4, 3.6), layout="constrained")
    axes = figure.subplots()
    viscous = errors.drop(0)
    elastic = viscous.index.min() / 30
    for scheme, marker in (("exponential", "o"), ("newmark", "s")):
        [line] = axes.loglog(viscous[scheme], marker=marker, label=scheme.capitalize())
        axes.plot(elastic, errors.loc[0, scheme], marker, color=line.get_color(), mfc="none")
    ticks = [1e-6, 1e-4, 1e-2, 1, 100]
    axes.set_xticks([elastic, *ticks], ["elastic", *(f"{tick:g}" for tick in ticks)])
    axes.set(xlabel=r"$\hat\omega$", ylabel=rf"$\mathtt{{e}}_h(p)$ at $h = \Delta t = 1/{n}$")
    axes.grid(alpha=0.25)
    axes.legend()
    section.figure(figure)

    section.table(["e_p"], CAPTION, by=["scheme"], rows=section.results.query("omega_hat == 1e-6"))
    worst, best = errors["exponential"].max(), errors["exponential"].min()
    section.claim(
        "The exponential scheme's error does not depend on ω̂, from 100 to an elastic half.",
        worst < 1.1 * best,
        f"e(p) at h = 1/{n} is {best:.3e} to {worst:.3e} (wanted: within 10%); "
        f"Newmark's reaches {errors['newmark'].max():.2e}",
    )
    loss = errors.loc[1e-6, "newmark"] / errors.loc[1, "newmark"]
    section.claim(
        "Newmark's scheme cannot approach an elastic region by letting ω tend to 0.",
        loss > 10,
        f"at ω̂ = 1e-6, e(p) is {loss:.0f} times that at ω̂ = 1 (wanted: over 10)",
        paper=True,
    )
