"""The tables that stand in place of [time]. Their keys are those of `Harmonic` and `Modes`."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from zener.case.values import CHOICE, ONE_OR_MORE, Count, Number, Positive, TomlTable

_Frequency = Annotated[Number, Field(ge=0)]
_Tolerance = Annotated[Positive, Field(lt=1)]


class SweepTable(TomlTable):
    """harmonic.frequencies, if it is not a list"""

    first: _Frequency = Field(alias="from")
    to: Positive
    count: Annotated[Count, Field(ge=2, le=100_000)]
    spacing: Annotated[Literal["linear", "log"], CHOICE] = "linear"


def _expand_sweep(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    sweep = SweepTable.model_validate(value)
    if sweep.to <= sweep.first or (sweep.spacing == "log" and not sweep.first):
        raise ValueError('from must be below to, and with spacing = "log" it must be above 0')
    spaced: Any = np.geomspace if sweep.spacing == "log" else np.linspace
    return spaced(sweep.first, sweep.to, sweep.count).tolist()


class HarmonicTable(TomlTable):
    """[harmonic]"""

    frequencies: Annotated[
        list[_Frequency], Field(min_length=1), ONE_OR_MORE, BeforeValidator(_expand_sweep)
    ]
    tolerance: _Tolerance = 1e-5


class ModesTable(TomlTable):
    """[modes]"""

    count: Annotated[Count, Field(le=200)]
    tolerance: _Tolerance = 1e-5
