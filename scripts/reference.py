"""Write docs/reference.md from the docstrings of the public names: `make reference`."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import zener
from zener import report, state, study, verification

PAGE = Path(__file__).parents[1] / "docs/reference.md"
INTRODUCTION = """\
# Reference of the Python interface

<!-- Generated from the docstrings by `make reference`. Edit those, and not this page. -->

This page lists every public class and function. [The Python interface](python.md) shows how they
fit together.

Units are any consistent ones, and frequencies are in cycles per unit time. Bad input raises
`InputError`. Under MPI, all ranks must make a call that is marked "collective". The letters are
those of [the method](method.md#the-model): C is the long-term stiffness, D the instantaneous one,
E that of a Maxwell arm, ω its relaxation time, and k the polynomial degree."""

# Users get these from a state, and never import them.
RESULTS = [state.Readings, state.Energy, state.Peak]
# Other modules of zener call these members, but users have no need to.
INTERNAL = {
    "Material": "check check_cells expands incompressible springs",
    "Problem": "material_of_cell regions",
    "State": "coefficients",
    "Stiffness": "check check_sign out_of_plane tensor",
    "Table": "corners",
    "Temperature": "at may_change",
}


def page() -> str:
    """The whole page, in Markdown."""
    groups = {
        f"`{module.__name__}`": [getattr(module, name) for name in module.__all__]
        for module in (zener, verification, study, report)
    } | {"What a state holds": RESULTS}
    parts = [INTRODUCTION]
    for title, objects in groups.items():
        listed = [each for each in objects if inspect.isclass(each) or inspect.isfunction(each)]
        links = (f"[`{each.__name__}`](#{each.__name__.lower()})" for each in listed)
        parts += [f"## {title}", ", ".join(links)]
        parts += [part for each in listed for part in _entry(each)]
    return "\n\n".join(parts) + "\n"


def _entry(named: Any) -> Iterator[str]:
    name = named.__name__
    yield f"### `{name}`"
    if inspect.isclass(named) and issubclass(named, Exception):
        yield f"A kind of {' and '.join(f'`{base.__name__}`' for base in named.__bases__)}."
    elif named not in (zener.State, zener.Shift, zener.PronyFit, *RESULTS):  # zener makes those
        yield f"`{name}{_arguments(named)}`"
    yield _markdown(named)
    if inspect.isclass(named):
        yield from _members(named)


def _members(owner: type) -> Iterator[str]:
    bases = [base for base in reversed(owner.__mro__) if base.__module__.startswith("zener.")]
    members = {name: member for base in bases for name, member in vars(base).items()}
    for name, member in members.items():
        if name.startswith("_") or name in INTERNAL.get(owner.__name__, "").split():
            continue
        if isinstance(member, property | cached_property):
            yield f"**`{owner.__name__}.{name}`**: {_markdown(member)}"
        elif inspect.isroutine(member):
            method = getattr(owner, name)
            yield f"**`{owner.__name__}.{name}{_arguments(method)}`**: {_markdown(method)}"


def _arguments(function: Any) -> str:
    """The signature without its types, and with `...` for a default that is not a plain value."""
    shown = []
    for argument in inspect.signature(function).parameters.values():
        if argument.name != "self" and not argument.name.startswith("_"):
            plain = argument.default is argument.empty or "<" not in repr(argument.default)
            default = argument.default if plain else ...
            shown.append(argument.replace(annotation=argument.empty, default=default))
    return str(inspect.Signature(shown)).replace("Ellipsis", "...")


def _markdown(documented: Any) -> str:
    """A docstring, with its sections such as "Args:" turned into lists."""
    text = inspect.getdoc(documented)
    if not text:
        raise ValueError(f"{documented} is public, and needs a docstring")
    text = re.sub(r"(?m)^    (\w+(?:, \w+)*): ", r"- `\1`: ", text)
    text = re.sub(r"(?m)^ {8}", "  ", text).replace("Args:", "Arguments:")
    return re.sub(r"(?m)^(Arguments|Attributes|Raises):$", r"\1:\n", text)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
