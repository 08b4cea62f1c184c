"""The parameter values that a search may try."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias, get_args, get_origin

import numpy as np
from pydantic.fields import FieldInfo

from olpr_des.interface.arrays import Orders
from olpr_des.scenario.overrides import parse_values
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.names import listed, name_key, unknown_key

Range: TypeAlias = str | tuple[float, float] | list[Any]

# In a parameter's Annotated[...], these say that it is units of stock, or money for each unit.
QUANTITY, UNIT_PRICE = "quantity", "unit_price"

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
        if self.is_whole:
            return min(max(round(value), math.ceil(self.low)), math.floor(self.high))
        return min(max(float(f"{value:.4g}"), self.low), self.high)


class SearchSpace:
    """The parameters of a policy and of its reorder rule, by their dotted keys.

    `whole` tells of each resource whether it is ordered only in whole units.
    """

    def __init__(self, fields: Mapping[str, FieldInfo], whole: Mapping[str, bool]) -> None:
        self._fields = fields
        self._whole = {name_key(name): is_whole for name, is_whole in whole.items()}

    def axes(self, ranges: Mapping[str, Range], present: Mapping[str, Any]) -> list[Axis]:
        """Return an axis for each range, or with none, around each `present` positive number."""
        axes = []
        for key, wanted in ranges.items():
            with located(key):
                axes.append(self._axis(key, wanted))
        for key, value in ({} if ranges else present).items():
            parts = parts_of(self._fields[key])
            if isinstance(value, dict) and (QUANTITY in parts or UNIT_PRICE in parts):
                entries = {f'{key}."{name}"': each for name, each in value.items()}
            else:
                entries = {key: value}
            axes += [self._around(*entry) for entry in entries.items() if _is_size(entry[1])]
        if not axes:
            raise InputError(
                "say what to search, as in --param NAME=LOW:HIGH; "
                f"the policy's parameters are: {listed(self._fields) or '(none)'}"
            )
        return axes

    def _field(self, key: str) -> tuple[FieldInfo, str]:
        """Return the parameter that a key belongs to, and the entry within it, if any."""
        for name, field in self._fields.items():
            if f"{key}.".startswith(f"{name}."):
                return field, key[len(name) + 1 :].strip('"')
        raise InputError(unknown_key(key, self._fields, "parameter"))

    def _is_whole(self, key: str, has_whole_ends: bool) -> bool:
        field, entry = self._field(key)
        parts = parts_of(field)
        if QUANTITY in parts:
            return self._whole.get(name_key(entry), all(self._whole.values()))
        if entry:  # one of an untyped table has no declared type, so its ends must tell
            return Any in parts and has_whole_ends
        return int in parts and float not in parts

    def _around(self, key: str, value: float) -> Axis:
        low, high = value / _SPAN, value * _SPAN
        for rule in self._field(key)[0].metadata:
            low = max(low, getattr(rule, "ge", low), getattr(rule, "gt", 0) * 1.001)
            high = min(high, getattr(rule, "le", high), getattr(rule, "lt", math.inf) * 0.999)
        is_whole = self._is_whole(key, False) and math.ceil(low) <= high
        return Axis(key, low, high, is_whole, is_logarithmic=True)

    def _axis(self, key: str, wanted: Range) -> Axis:
        self._field(key)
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
        is_whole = self._is_whole(key, all(str(end).strip().isdecimal() for end in ends))
        return Axis(key, low, high, is_whole and math.ceil(low) <= high, is_logarithmic)


def whole_goods(orders: Orders) -> list[bool]:
    """Tell of each resource whether these orders ask for it only in whole units."""
    needs = orders.needs
    fractions = np.bincount(needs.indices, needs.data % 1 != 0, needs.shape[1])
    return [not count for count in fractions.tolist()]


def parts_of(field: FieldInfo) -> list[Any]:
    """Return every type and mark that a parameter's annotation is made of."""
    return [*_parts(field.annotation), *field.metadata]


def _parts(annotation: Any) -> Iterator[Any]:
    origin = get_origin(annotation)
    if origin in (None, Literal):
        yield annotation
        return
    yield origin
    for argument in get_args(annotation):
        yield from _parts(argument)


def _is_size(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value > 0
