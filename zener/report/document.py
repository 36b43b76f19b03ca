"""The report as a whole: the verdicts, the paper's tables, and then our own experiments."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from textwrap import fill

from zener.report.tables import markdown

_INTRODUCTION = """
    The claims of Gatica, Márquez and Meddahi, *A mixed finite element method with reduced symmetry
    for the standard model in linear viscoelasticity*, against our runs. `make` computes every
    figure and verdict here from the result tables.
"""
_COARSE = """
    **This is a preview.** It has only the two coarsest levels, and not every case, so its verdicts
    and comparisons are not those of `make all`.
"""
_NOTATION = """
    e(p), e(r) and e(ü) are the relative errors of the stresses, the rotation and the acceleration.
    Under each of our rows stands the paper's, in italics.
"""


@dataclass(frozen=True)
class Part:
    """What one experiment's `Section` has gathered."""

    name: str
    title: str
    paragraphs: Sequence[str]
    claims: Sequence[tuple[str, bool, str, bool]]  # statement, holds, evidence, is the paper's
    differences: Sequence[str]
    published: bool

    @property
    def heading(self) -> str:
        """Its title, and the name of its folder."""
        return f"{self.title} (`{self.name}`)"

    @property
    def link(self) -> str:
        """A link to its heading."""
        anchor = re.sub(r"[^\w -]", "", self.heading).lower().replace(" ", "-")
        return f"[{self.title.partition(':')[0] if self.published else self.name}](#{anchor})"


def document(parts: Iterable[Part], *, coarse: bool = False) -> str:
    """The report in Markdown. Of our experiments, those that give a `difference` come first."""
    by_name = sorted(parts, key=lambda part: part.name)
    papers = sorted((part for part in by_name if part.published), key=lambda part: part.title)
    ours = sorted((p for p in by_name if not p.published), key=lambda part: not part.differences)
    reasons = [
        wrapped(f"- {sentence} See {part.link}.", indent="  ")
        for part in by_name
        for sentence in part.differences
    ]
    blocks = ["# Results", wrapped(_INTRODUCTION + _COARSE * coarse)]
    blocks += _verdicts(papers + ours, paper=True)
    if reasons:
        blocks += ["**Why are our digits not the paper's?**", "\n".join(reasons)]
    if papers:
        blocks += ["## The paper's tables", wrapped(_NOTATION), *_bodies(papers)]
    if ours:
        blocks += ["## Our own experiments", *_verdicts(ours, paper=False), *_bodies(ours)]
    return "\n\n".join(blocks) + "\n"


def wrapped(paragraph: str, indent: str = "") -> str:
    """The paragraph in lines of 100 characters."""
    words = " ".join(paragraph.split())
    return fill(
        words, 100, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def _verdicts(parts: Sequence[Part], *, paper: bool) -> list[str]:
    rows = [
        [statement, "holds" if holds else "**does not hold**", evidence, part.link]
        for part in parts
        for statement, holds, evidence, is_papers in part.claims
        if is_papers == paper
    ]
    header = ["the paper's claim" if paper else "our claim", "in our runs", "evidence", "see"]
    return [markdown(header, rows)] if rows else []


def _bodies(parts: Sequence[Part]) -> list[str]:
    return [block for part in parts for block in (f"### {part.heading}", *part.paragraphs)]
