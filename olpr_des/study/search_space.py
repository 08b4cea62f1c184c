"""The parameter values that a search may try."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args, get_origin

from olpr_des.scenario.overrides import parse_values
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.names import listed, unknown
from olpr_des.utils.validation import Keys

Range: TypeAlias = str | tuple[float, float] | list[Any]

_SPAN = 5.0  # without a range, search from the present value over this to it times this
_INTERVAL = re.compile(r"([^:]+):([^:]+)(:log)?")


class Axis(NamedTuple):
    """One parameter, as an interval that an optimiser can move along."""

    key: str
    low: float
    high: float
    is_whole: bool = False
    is_logarithmic: bool = False
    choices: Sequence[Any] = ()

    def value_at(self, position: float) -> Any:
        """Return the value at a position from 0 to 1."""
        if self.choices:
            return self.choices[min(int(position * len(self.choices)), len(self.choices) - 1)]
        if self.is_logarithmic:
            value = self.low * (self.high / self.low) ** position
        else:
            value = self.low + (self.high - self.low) * position
        # Rounded before it is tried, so that what is printed is what was measured.
        return (
            round(value) if self.is_whole else min(max(float(f"{value:.4g}"), self.low), self.high)
        )


def search_space(
    ranges: Mapping[str, Range], model: type[Keys], present: Mapping[str, Any]
) -> list[Axis]:
    """Return an axis for each range, or with none, for each parameter that has a number."""
    if not ranges:
        axes = [_around(key, value, model) for key, value in present.items() if _is_size(value)]
        if not axes:
            raise InputError(
                "say what to search, as in --param NAME=LOW:HIGH; "
                f"the policy's parameters are: {listed(model.model_fields) or '(none)'}"
            )
        return axes
    axes = []
    for key, wanted in ranges.items():
        with located(key):
            if (root := key.partition(".")[0]) not in model.model_fields:
                raise InputError(unknown("parameter", root, model.model_fields))
            axes.append(_axis(key, wanted, model))
    return axes


def type_parts(annotation: Any) -> Iterator[Any]:
    """Yield every type that an annotation is made of: list[float] gives list and float."""
    origin = get_origin(annotation)
    if origin in (None, Literal):
        yield annotation
        return
    yield origin
    for argument in get_args(annotation):
        yield from type_parts(argument)


def _is_size(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value > 0


def _takes_only_whole(key: str, model: type[Keys]) -> bool:
    parts = list(type_parts(model.model_fields[key].annotation))
    return int in parts and float not in parts


def _around(key: str, value: float, model: type[Keys]) -> Axis:
    low, high = value / _SPAN, value * _SPAN
    for rule in model.model_fields[key].metadata:
        low = max(low, getattr(rule, "ge", low), getattr(rule, "gt", 0) * 1.001)
        high = min(high, getattr(rule, "le", high), getattr(rule, "lt", math.inf) * 0.999)
    return Axis(key, low, high, _takes_only_whole(key, model), is_logarithmic=True)


def _axis(key: str, wanted: Range, model: type[Keys]) -> Axis:
    interval = _INTERVAL.fullmatch(wanted.strip()) if isinstance(wanted, str) else None
    if isinstance(wanted, list) or (isinstance(wanted, str) and not interval):
        choices = parse_values(wanted) if isinstance(wanted, str) else wanted
        if len(choices) < 2:
            raise InputError("give LOW:HIGH, LOW:HIGH:log, or at least two values with commas")
        return Axis(key, 0, 1, choices=choices)
    ends: Any = interval.group(1, 2) if interval else wanted
    try:
        low, high = map(float, ends)
    except (TypeError, ValueError):
        raise InputError(f"the ends of {wanted} must be two numbers") from None
    is_logarithmic = bool(interval and interval[3])
    if not (math.isfinite(high - low) and low < high and (low > 0 or not is_logarithmic)):
        raise InputError("LOW must be below HIGH, both finite, and with :log above 0")
    # An entry of an untyped table has no declared type, so whole ends stand for whole values.
    is_untyped = Any in type_parts(model.model_fields[key.partition(".")[0]].annotation)
    is_nested_whole = is_untyped and all(str(end).strip().isdecimal() for end in ends)
    is_whole = is_nested_whole if "." in key else _takes_only_whole(key, model)
    return Axis(key, low, high, is_whole, is_logarithmic)
