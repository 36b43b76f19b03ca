"""Numbers for the sets that have only a name, and the set that each name stands for."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count

import numpy as np

from zener.errors import InputError
from zener.mesh.arrays import Integers
from zener.mesh.contents import Key, NodeSet


def numbered(
    sets: Mapping[Key, list[Integers]], names: Mapping[int, str], node_sets: Sequence[NodeSet] = ()
) -> tuple[dict[int, Integers], dict[str, int]]:
    """The members of each number, and the number of each name.

    A set keeps the number that the file gives it. The others take numbers after those.
    """
    members = {key: np.concatenate(parts) for key, parts in sets.items()}
    numbers = {key: rows for key, rows in members.items() if isinstance(key, int) and key >= 0}
    given = [*numbers, *names, *(number for number, _, _ in node_sets if number)]
    if max(given, default=0) >= 2**31:
        raise InputError("it has a set whose number is above 2^31 - 1")
    taken = set(given)
    highest = max(given, default=0)
    fresh = (n for n in count(highest + 1 if highest < 2**30 else 1) if n not in taken)
    named: dict[str, int] = {}

    def add(name: str, rows: Integers, number: int | None = None) -> None:
        named[name] = next(fresh) if number is None else number
        numbers[named[name]] = rows

    sharing = defaultdict(list)
    for number, name in names.items():
        sharing[name].append(number)
    for name, alike in sharing.items():
        filled = [number for number in alike if number in numbers]
        if len(filled) > 1 and name:
            add(name, np.concatenate([numbers[number] for number in filled]))
        else:
            named[name] = (filled or alike)[-1]
    for key, rows in members.items():
        if key not in numbers or isinstance(key, str):
            add(str(key), rows)
    for own, name, rows in node_sets:
        free = own is not None and own >= 0 and own not in numbers and own not in names
        name = name or f"nodeset {own}"
        if name in named:
            if _as_set(numbers.get(named[name], rows[:0])) == _as_set(rows):
                continue
            name += " nodes"
        add(name, rows, own if free else None)
    return numbers, named


def _as_set(facets: Integers) -> set[frozenset[int]]:
    return set(map(frozenset, facets.tolist()))
