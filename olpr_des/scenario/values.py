"""The kinds of value that a scenario's keys take."""

import math
from typing import Annotated, Any, TypeAlias

from pydantic import Field, PlainValidator, WithJsonSchema

from olpr_des.basics import limits

_AMOUNT_SCHEMA = {"type": ["number", "string"], "examples": [5, "uniform(0, 1)"]}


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
