"""The table, the plot and the verdict of this experiment."""

from zener.report import Section
from zener.report.findings import compare_with_bound

ERRORS = ["e_p", "e_r", "e_acc"]
CAPTION = r"Errors and rates of the second-order element with $\Delta t = h$."


def write(section: Section) -> None:
    """Add this experiment to the report."""
    if section.published is not None:
        _judge_table_1(section)
        return
    # A copy of this folder shows whichever errors it computes, but for Table 1's diagnostics.
    errors = [name for name in section.results if name.startswith("e_")]
    errors = [name for name in errors if name not in ("e_acc_unprojected", "e_p_bound")] or errors
    order = section.results[errors[0].replace("e_", "rate_", 1)].fillna(2).iloc[-1]
    section.table(errors, "Errors and rates.")
    section.plot(errors, slope=max(1, round(order)))


def _judge_table_1(section: Section) -> None:
    section.title = "Table 1: convergence"
    section.table(ERRORS, CAPTION)
    section.plot(ERRORS, slope=2)
    rates = section.results[["rate_p", "rate_r", "rate_acc"]].iloc[-1]
    section.claim(
        "Stress, rotation and acceleration converge quadratically.",
        rates.between(1.9, 2.2).all(),
        "last rates {:.2f}, {:.2f}, {:.2f} (wanted: 1.9 to 2.2)".format(*rates),
    )
    compare_with_bound(section)
    _explain_acceleration(section)


def _explain_acceleration(section: Section) -> None:
    rows = section.beside_published()
    gap = (rows["e_acc_unprojected"] / rows["e_acc paper"] - 1).abs().max()
    gain = rows["e_acc paper"] / rows["e_acc"]
    section.text(f"""
        **The acceleration.** The paper's formula uses the projected load U_h f, and so do we. With
        f itself, e(ü) runs from {rows["e_acc_unprojected"].iloc[0]:.2e} to
        {rows["e_acc_unprojected"].iloc[-1]:.2e}. A load interpolated in P1 also gives errors of
        the printed size: they are the top of the band in `conventions`.
    """)
    section.difference(f"""
        Our acceleration errors are {gain.min():.0f} to {gain.max():.0f} times smaller. With the
        load in place of its projection, they come within {gap:.0%} of the printed ones.
    """)
