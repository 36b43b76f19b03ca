"""The tables, the plots and the verdicts of this experiment."""

from zener.report import Section

ERRORS = ["e_p", "e_r", "e_u"]


def label(degree: int) -> str:
    """A column group."""
    return f"$k = {degree}$"


def write(section: Section) -> None:
    """Add this experiment to the report."""
    section.title = "Orders in space and in time"
    section.text("""
        An irregular mesh, moving supports beside tractions, and an interface between an isotropic
        Zener solid with a ≠ b and an anisotropic solid with two arms, neither of density 1. Every
        run starts from the initial data alone. In space the steps are tiny; in time the
        displacement is a polynomial that the spaces hold exactly.
    """)
    finest = section.finest(["refined", "scheme", "dimension", "degree"])
    theory = finest["degree"].where(finest["refined"] == "space", 2)
    gap = finest[["rate_p", "rate_r", "rate_u"]].sub(theory, axis=0).abs().max(axis=1)
    for suffix, query, statement, tolerance in (
        ("2d", "refined == 'space' and dimension == 2", "k in space for k = 1 to 4 in 2D", 0.15),
        ("3d", "refined == 'space' and dimension == 3", "k in space for k = 1, 2 in 3D", 0.3),
        ("time", "refined == 'time'", "2 in time for both schemes", 0.15),
    ):
        rows, last = section.results.query(query), finest.query(query).index
        by, name, level = (
            (["scheme"], None, r"$\Delta t$") if suffix == "time" else (["degree"], label, "$h$")
        )
        caption = f"The order is {statement}."
        section.table(["e_p"], caption, by=by, label=name, rows=rows, level=level, suffix=suffix)
        slope = 2 if suffix == "time" else list(theory[last])
        section.plot(ERRORS, slope, by=by, label=name, rows=rows, level=level, suffix=suffix)
        evidence = (
            f"the last rates of p, r and u are within {gap[last].max():.2f} (wanted: {tolerance})"
        )
        section.claim(caption, gap[last].max(skipna=False) <= tolerance, evidence)
