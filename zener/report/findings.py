"""Comparisons with the paper that more than one experiment makes."""

from collections.abc import Sequence

from zener.report.section import Section


def compare_with_bound(section: Section, by: Sequence[str] = ()) -> None:
    """Set our e(p) and the paper's beside the least error that the discrete space allows."""
    rows = section.beside_published(by)
    rows["ours / bound"] = rows["e_p"] / rows["e_p_bound"]
    rows["paper / bound"] = rows["e_p paper"] / rows["e_p_bound"]
    below = rows["paper / bound"] < 1
    shortfall = max(0, 1 - rows["paper / bound"].min())
    section.text(f"""
        **The lower bound on e(p).** The divergence of a discrete stress lies in U_h, so on our
        meshes no method with these spaces can have e(p) below ‖(I - U_h) div p⁺‖ / ‖p‖. Our errors
        exceed that bound by at most {rows["ours / bound"].max() - 1:.2%}. Of the {len(rows)}
        printed values, {below.sum()} lie below it, by up to {shortfall:.0%}. Where they do, the
        paper's mesh or norm must differ from our reading of it.
    """)
    section.listing(rows[[*by, "n", "e_p_bound", "ours / bound", "paper / bound"]])
