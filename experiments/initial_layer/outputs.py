"""The table, the plot and the verdict of this experiment."""

from zener.report import Section

BY = ["layer", "omega_hat"]
CAPTION = r"Table 3's problem without and with the initial layer $\exp(-t/\omega)$."


def label(layer: str, omega_hat: float) -> str:
    """A column group."""
    return rf"$\hat\omega = {omega_hat:g}$, {layer}"


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "The initial layer in Table 3"
    section.table(["e_p"], CAPTION, by=BY, label=label)
    section.plot(["e_p"], slope=2, by=BY, label=label)
    by_level = section.results.query("layer == 'without'").groupby("n")["e_p"]
    spread = (by_level.max() / by_level.min() - 1).max()
    section.claim(
        "Without the initial layer, Newmark's e(p) does not depend on ω̂.",
        spread < 0.01,
        f"from ω̂ = 1 to 0.05 it varies by at most {spread:.2%} (wanted: below 1%)",
    )
