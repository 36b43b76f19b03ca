"""The table, the plot and the verdict of this experiment."""

from zener.report import Section
from zener.report.findings import compare_with_bound

CAPTION = r"Errors and rates of the second-order element with $\Delta t = h$ and $\mu = 3$."


def label(lam: float) -> str:
    """A column group, by its Poisson's ratio."""
    return rf"$\nu \simeq {round(lam / (2 * (lam + 3)), 4 if lam > 1000 else 2)}$"


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "Table 2: locking"
    section.table(["e_p", "e_r"], CAPTION, by=["lam"], label=label)
    section.plot(["e_p", "e_r"], slope=2, by=["lam"], label=label)
    finest = section.finest(["lam"])
    growth = finest["e_p"].iloc[-1] / finest["e_p"].iloc[0]
    lowest = finest[["rate_p", "rate_r"]].min(axis=None)
    section.claim(
        "The rates do not degenerate as ν approaches 1/2.",
        lowest >= 1.9 and growth <= 1.1,
        f"last rates {lowest:.2f} or more (wanted: 1.9); 100 times the λ gives {growth:.3f} times "
        "the e(p) (wanted: at most 1.1). This is for p and r; e(ü) is not robust in λ",
    )
    if section.published is not None:
        compare_with_bound(section, by=["lam"])
    section.text(
        "**The rotation.** Its large error at ν ≈ 0.4999 is the subject of `locking_start`."
    )
    section.text(f"""
        **The acceleration,** which the paper's table leaves out, is not robust in λ: the last e(ü)
        are {" and ".join(f"{e:.2e}" for e in finest["e_acc"])}. It is the small sum of a load and a
        divergence that are both of order λ.
    """)
