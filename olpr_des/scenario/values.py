"""The kinds of value that a scenario's keys take: amounts, bounded numbers and time units."""

import math
import re
from typing import Annotated, Any, TypeAlias

from pydantic import Discriminator, Field, PlainValidator, Tag, WithJsonSchema

from olpr_des.utils import limits
from olpr_des.utils.errors import InputError

_AMOUNT_SCHEMA = {"type": ["number", "string"], "examples": [5, "uniform(0, 1)"]}
_SECONDS = {"second": 1, "minute": 60, "hour": 3_600, "day": 86_400, "week": 604_800}
_UNIT = re.compile(rf"([1-9]\d*)? *({'|'.join(_SECONDS)})s?")


def _amount(value: Any) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(
            f'should be a number or a distribution such as "poisson(4)", not {value!r}'
        )
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"should be a finite number, not {value}")
    limits.MAGNITUDE.check(abs(value))
    return float(value)


def _amounts(value: Any) -> float | str | dict[str, float | str]:
    if not isinstance(value, dict):
        return _amount(value)
    amounts = {}
    for name, amount in value.items():
        try:
            amounts[str(name)] = _amount(amount)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    return amounts


Amount: TypeAlias = Annotated[float | str, PlainValidator(_amount), WithJsonSchema(_AMOUNT_SCHEMA)]
Amounts: TypeAlias = Annotated[
    float | str | dict[str, float | str],
    PlainValidator(_amounts),
    WithJsonSchema(
        {"anyOf": [_AMOUNT_SCHEMA, {"type": "object", "additionalProperties": _AMOUNT_SCHEMA}]}
    ),
]
Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0, le=limits.MAGNITUDE.most)]
Unbounded: TypeAlias = Annotated[float, Field(ge=0, allow_inf_nan=True)]
ByResource: TypeAlias = Annotated[
    Annotated[NonNegative, Tag("<one>")] | Annotated[dict[str, NonNegative], Tag("<table>")],
    Discriminator(lambda value: "<table>" if isinstance(value, dict) else "<one>"),
]


def length_of_day(time_unit: str) -> float | None:
    """Return how many time units make a day, or None if the unit is not one of the clock."""
    is_known = _UNIT.fullmatch(time_unit.strip().lower())
    return _SECONDS["day"] / seconds_in(time_unit, "") if is_known else None


def seconds_in(time_unit: str, purpose: str) -> int:
    """Return the length of a unit such as "day" or "15 minutes", which `purpose` needs."""
    if match := _UNIT.fullmatch(time_unit.strip().lower()):
        return int(match[1] or 1) * _SECONDS[match[2]]
    raise InputError(
        f"{purpose} needs time_unit to be a {', '.join(_SECONDS)}, or a multiple such as "
        f'"15 minutes", not "{time_unit}"'
    )
