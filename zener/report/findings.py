"""Comparisons with the paper that more than one experiment makes."""

from collections.abc import Sequence

from zener.report.section import Section


def compare_with_bound(section: Section, by: Sequence[str] = ()) -> None:
    """Set our e(p) and the paper's beside the least error that our meshes allow."""
    rows = section.beside_published(by)
    ours, paper = rows["e_p"] / rows["e_p_bound"], rows["e_p paper"] / rows["e_p_bound"]
    section.text(f"""
        **The stress.** Our e(p) is within {ours.max() - 1:.2%} of the least that our meshes allow.
        The printed values are {paper.min():.2f} to {paper.max():.2f} times that bound. Being below
        it is no fault: it is a bound for squares cut by one diagonal, and `conventions` shows the
        smaller one for squares cut by both.
    """)
