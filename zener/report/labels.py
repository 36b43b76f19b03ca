"""How the columns of a result table are written in LaTeX and in plots."""

from collections.abc import Callable

import pandas as pd

_SYMBOLS = {"p": "p", "r": "r", "acc": r"\ddot{u}", "u": "u", "v": r"\dot{u}"}

Label = Callable[..., str]
Groups = list[tuple[str, pd.DataFrame, pd.DataFrame | None]]  # name, our rows, the published ones


def symbol(column: str) -> str:
    """`e_p` as $e_h(p)$, and `rate_p` as $r_h(p)$."""
    kind, _, name = column.partition("_")
    inside = _SYMBOLS.get(name, r"\mathrm{" + name.replace("_", "~") + "}")
    return rf"$\mathtt{{{kind[0]}}}_h({inside})$"
