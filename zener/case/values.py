"""The kinds of value in a case file, and the base of its tables."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from zener.case.formulas import COMMA_HINT, DECIMAL, Formula, suggestion


def _number(value: object) -> float:
    if isinstance(value, str):
        text = value.strip().lower().replace("\N{MINUS SIGN}", "-")
        if re.search(r"\d,\d", text):
            raise ValueError(f"{value!r} is ambiguous: {COMMA_HINT}")
        if not re.fullmatch(f"[+-]?{DECIMAL}", text, re.ASCII):
            raise ValueError(f"expected a number, with no unit, got {value!r}")
    elif isinstance(value, int | float) and not isinstance(value, bool):
        text = str(value)
    else:
        raise ValueError(f"expected a number, got {value!r}")
    if not math.isfinite(float(text)):
        raise ValueError(f"must be a finite number, got {value!r}")
    return float(text)


def _positive(value: object) -> float:
    if _number(value) <= 0:
        raise ValueError(f"must be positive, got {value!r}")
    return _number(value)


def _count(value: object) -> int:
    number = _number(value)
    if number < 1 or not number.is_integer():
        raise ValueError(f"must be a whole number of at least 1, got {value!r}")
    return int(number)


def _expression(value: object) -> float | Formula:
    """A number or a formula. A formula without variables is evaluated at once."""
    if not isinstance(value, str) or re.fullmatch(rf"\s*[+-]?{DECIMAL}\s*", value, re.ASCII):
        return _number(value)
    formula = Formula.parse(value)
    return formula if formula.names else formula.value({})


def _positive_expression(value: object) -> float | Formula:
    found = _expression(value)
    if isinstance(found, float) and found <= 0:
        raise ValueError(f"must be positive, got {value!r}")
    return found


def _scalar_or_vector(value: object) -> object:
    return [*map(_expression, value)] if isinstance(value, list) else _expression(value)


def _component(value: object) -> float | Formula | None:
    return None if normalised(value) == "free" else _expression(value)


def _condition(value: object) -> Formula:
    formula = Formula.parse(value) if isinstance(value, str) else None
    if formula is None or not formula.is_condition:
        raise ValueError(f'expected a comparison such as "x < 1", got {value!r}')
    return formula


def _tags(value: object) -> list[int | str]:
    tags: list[Any] = value if isinstance(value, list) else [value]
    if not tags or any(isinstance(tag, bool) or not isinstance(tag, int | str) for tag in tags):
        raise ValueError(f"expected a name, a whole number or a list of them, got {value!r}")
    return [_name(tag) if isinstance(tag, str) else tag for tag in tags]


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"expected a name in quotes, got {value!r}")
    name = unicodedata.normalize("NFC", str(value).strip())
    if not 0 < len(name) <= 200 or any(unicodedata.category(c) == "Cc" for c in name):
        raise ValueError(
            f"a name needs 1 to 200 characters and no control character, got {value!r}"
        )
    return name


def normalised(value: object) -> object:
    """A key or a named choice in lower case, with underscores for its spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", value.strip().lower()) if isinstance(value, str) else value


def _one_or_more(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _as_written(value: object) -> object:
    if isinstance(value, list):
        return [*map(_as_written, value)]
    return value.text if isinstance(value, Formula) else "free" if value is None else value


_AS_TEXT = PlainSerializer(_as_written)
Number = Annotated[float, PlainValidator(_number)]
Positive = Annotated[float, PlainValidator(_positive)]
Count = Annotated[int, PlainValidator(_count)]
Name = Annotated[str, PlainValidator(_name)]
Tags = Annotated[Any, PlainValidator(_tags)]
Expression = Annotated[Any, PlainValidator(_expression), _AS_TEXT]
PositiveExpression = Annotated[Any, PlainValidator(_positive_expression), _AS_TEXT]
ScalarOrVector = Annotated[Any, PlainValidator(_scalar_or_vector), _AS_TEXT]
Component = Annotated[Any, PlainValidator(_component), _AS_TEXT]
Where = Annotated[Any, PlainValidator(_condition), _AS_TEXT]
CHOICE = BeforeValidator(normalised)
ONE_OR_MORE = BeforeValidator(_one_or_more)


class TomlTable(BaseModel):
    """A TOML table, whose keys may be in any letter case and must all be known."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: object) -> object:
        if not isinstance(data, dict):
            raise ValueError(f"expected a table of keys, got {data!r}")
        known = [field.alias or name for name, field in cls.model_fields.items()]
        table: dict[object, object] = {}
        for key, value in data.items():
            name = str(normalised(key))
            if name not in known:
                raise ValueError(f"unknown key {key!r}; {suggestion(name, known, 'the keys are')}")
            if name in table:
                # TOML keeps [[Material]] apart from [[material]], and loses the order between them.
                raise ValueError(f"{name!r} is given twice, in different spellings; use one")
            table[name] = value
        return table

    def given(self, *names: str) -> list[str]:
        """Those of these keys that have a value."""
        return [name for name in names if getattr(self, name) not in (None, [])]

    def formulas(self) -> Iterator[Formula]:
        """All the expressions among its values, including those in lists."""
        values = [value for _, value in self]
        while values:
            value = values.pop()
            values += value if isinstance(value, list) else []
            if isinstance(value, Formula):
                yield value
