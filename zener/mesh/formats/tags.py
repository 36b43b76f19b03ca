"""Sets from arrays of whole numbers, which is all that VTK, XDMF and Medit files have."""

import re
from collections.abc import Mapping

import numpy as np

from zener.mesh.arrays import Integers
from zener.mesh.contents import Contents, Key, rows_by_value

# Patterns for the names of arrays: those that hold tags, likeliest first, and those that do not.
_TAGS = ("physical", "medit:ref|nastran:ref|entityids", "mat", "region|domain|block|tag|mark")
_NO_TAGS = "^vtk|global|pedigree|dim_tags|rank|partition"
_MOST_TAGS = 1000


def add_tags(
    contents: Contents, of_cells: Mapping[str, list[np.ndarray]], of_nodes: Mapping[str, np.ndarray]
) -> str:
    """Add the sets that arrays of tags define, and return the name of the likeliest array.

    That array gives numbered sets, and any other gives sets named "ARRAY=VALUE". The tags of nodes
    count only if no facet has a tag.
    """
    arrays = _tag_arrays(of_cells)
    for position, (array, parts) in enumerate(arrays.items()):
        names = _names(array, parts)
        for block, tags in zip(contents.blocks, parts, strict=True):
            for tag, rows in rows_by_value(tags).items():
                keys: list[Key] = [f"{array}={tag}" if position else tag]
                keys += [names[tag]] if tag in names else []
                block.sets += [(key, rows) for key in keys]
    if not any(b.sets and b.shape.dimension == contents.dimension - 1 for b in contents.blocks):
        for array, [tags] in _tag_arrays({k: [v] for k, v in of_nodes.items()}).items():
            groups, names = rows_by_value(tags), _names(array, [tags])
            for tag, nodes in groups.items() if len(groups) > 1 else ():
                if tag >= 0:
                    contents.node_sets.append((tag, names.get(tag, f"{array}={tag}"), nodes))
    return next(iter(arrays), "")


def _names(array: str, parts: list[Integers]) -> dict[int, str]:
    """meshio writes sets A and B as an array "A-B" of 0 and 1, with -1 for neither."""
    names, values = array.split("-"), np.concatenate(parts)
    fits = values.max(initial=-1) + 1 == len(names) and (len(names) > 1 or values.min() == -1)
    return dict(enumerate(names)) if fits else {}


def _rank(array: str) -> int:
    return next((i for i, tags in enumerate(_TAGS) if re.search(tags, array.lower())), len(_TAGS))


def _tag_arrays(data: Mapping[str, list[np.ndarray]]) -> dict[str, list[Integers]]:
    """The arrays that can be tags, which have one whole number for each row, likeliest first."""
    arrays = {}
    for name in sorted(data, key=_rank):
        parts = [np.ravel(part) for part in data[name]]
        values = np.concatenate(parts)
        if len(values) != sum(map(len, data[name])) or re.search(_NO_TAGS, name.lower()):
            continue
        if _rank(name) < len(_TAGS) or values.dtype.kind in "iu":
            distinct = np.unique(values).astype(float)
            whole = (np.abs(distinct) < 2**31).all() and (distinct == distinct.round()).all()
            if whole and (_rank(name) < 2 or len(distinct) <= _MOST_TAGS):
                arrays[name] = [part.astype(np.int64) for part in parts]
    return arrays
