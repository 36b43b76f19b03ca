"""The syntax of Nastran's bulk data: fields, continuations and replication."""

import re
from collections import defaultdict
from decimal import Decimal
from typing import TypeAlias

from zener.errors import InputError
from zener.mesh.formats.decks.common import real
from zener.mesh.formats.files import check_count

Cards: TypeAlias = dict[str, list[list[str]]]  # the fields of each card, by its name


def read_cards(text: str, needed: re.Pattern[str]) -> Cards:
    """Read all cards. Replicas are worked out for the `needed` ones, and else only counted."""
    cards: Cards = defaultdict(list)
    name, last = "", list[str]()
    pattern: list[str] = []  # the last replication, which "=N" repeats
    for head, *fields in _joined(text):
        if " " in head and needed.fullmatch(head.split()[0].rstrip("*")):
            raise InputError(
                f"its card {head!r} has fields that are neither in columns of 8 nor between commas"
            )
        repeats = re.fullmatch(r"=\s*\(?(\d+)\)?", head)
        name = name if repeats or head in ("=", "==") else head
        if not repeats or any(fields):
            pattern = ["=="] if head == "==" else fields
        copies = repeats or head in ("=", "==") or re.search("[=*]", "".join(fields))
        copies = copies and needed.fullmatch(name)
        if copies and max(len(last), len(pattern)) > 8:
            raise InputError(
                f"it replicates a {name} card of several lines, which zener does not follow; "
                "write each card out, as ECHO = PUNCH does"
            )
        count = int(repeats[1]) if repeats else 1
        check_count(count)
        for _ in range(count):
            last = _replica(pattern, last) if copies else fields
            cards[name].append(last)
    return cards


def _replica(pattern: list[str], last: list[str]) -> list[str]:
    """A field "=" copies the one above it, "==" all the rest, and "*X" adds X."""
    fields: list[str] = []
    for at, (field, above) in enumerate(zip(pattern, [*last, *[""] * 8], strict=False)):
        if field == "==":
            return fields + last[at:]
        if field.startswith("*"):  # in decimals, so that ten steps of 0.1 are 1
            total = sum(Decimal(repr(real(term.strip("*()")))) for term in (above, field))
            field = str(total if "." in above + field else int(total))
        fields.append(above if field == "=" else field)
    return fields


def _joined(text: str) -> list[list[str]]:
    """The name and the fields of each card, with its continuations, which may stand elsewhere."""
    cards: list[list[str]] = []
    card: list[str] = []
    waiting: dict[str, list[str]] = {}  # by the mark at the end of its last line
    for whole in text.upper().split("\n"):
        line = whole.partition("$")[0].rstrip().expandtabs(8)
        if not line:
            continue
        free = "," in line
        head, *fields = line.split(",") if free else [line[:8]]
        head, mark = head.strip(), "" if free else line[72:80]
        count = 4 if "*" in head else 8
        if not free:
            fields = [line[at : at + 64 // count] for at in range(8, 72, 64 // count)]
        fields = [field.strip() for field in fields]
        if len(fields) == count + 1 and not fields[-1].isdecimal():
            mark = fields.pop()
        fields += [""] * (count - len(fields))
        if head[:1] in ("", "+", "*"):
            card = waiting.pop(head.strip("+* "), card)
            card += fields
        else:
            cards.append(card := [head.rstrip("* _"), *fields])
        if mark := mark.strip("+* "):
            waiting[mark] = card
    return cards
