"""A scenario's quantities, such as 5 or "uniform(0, 1)": parsing them, and drawing from them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from olpr_des.interface.configurable import parameter_model
from olpr_des.interface.setting import Catalogue
from olpr_des.interface.sources import Distribution, DrawnLines
from olpr_des.registry.registry import Registry
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.sampling.sample_path import Clock
from olpr_des.utils import limits
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError, located, plugin_errors
from olpr_des.utils.names import name_key

_CALL = re.compile(r"\s*([\w-]+)\s*\((.*)\)\s*")


class Constant(Distribution):
    """A plain number."""

    name: ClassVar[str] = "constant"
    value: float

    def __init__(self, value: float) -> None:
        self.value = float(value)  # unvalidated, since a catalogue makes thousands

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.full(size, self.value)

    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def expected(self) -> float:
        return self.value


def draw(distribution: Distribution, rng: np.random.Generator, size: int) -> Floats:
    """Return `size` draws, after checking that they are usable numbers."""
    with plugin_errors(f"the distribution '{distribution.name}'"):
        values = np.array(distribution.sample(rng, size), float).reshape(size)
    if not (np.abs(values) <= limits.MAGNITUDE.most).all():
        raise InputError(
            f"the distribution '{distribution.name}' drew NaN, or a number past the limit of "
            f"{limits.MAGNITUDE.most:g}"
        )
    return values


def parse_amount(amount: float | str, registry: Registry) -> Distribution:
    """Return the distribution that a number or a text stands for. No text is evaluated."""
    call = _CALL.fullmatch(amount) if isinstance(amount, str) else None
    if call is None:
        return Constant(value=_number(amount, 'a number or a distribution such as "poisson(4)"'))
    name = call[1].lower() if call[1].lower() in registry.distributions.classes else call[1]
    fields = parameter_model(registry.distributions.find(name)).model_fields
    usage = f"{name}({', '.join(fields)})"
    arguments = [text.rpartition("=") for text in call[2].split(",")] if call[2].strip() else []
    values = {
        key.strip() or field: _number(text, f"a number in {usage}")
        for field, (key, _, text) in zip(fields, arguments, strict=False)
    }
    if len(values) != len(arguments):
        raise InputError(f"'{amount}' does not fit {usage}")
    with located(usage):
        distribution = registry.distributions.create(name, values)
        with plugin_errors(f"the distribution '{name}'"):
            try:
                trial = distribution.sample(np.random.default_rng(0), 1)
            except (ValueError, OverflowError) as error:  # as NumPy refuses a parameter
                raise InputError(str(error)) from None
            if trial is None:
                raise TypeError("sample returned None, and should return `size` numbers")
    return distribution


def parse_amounts(
    amounts: float | str | Mapping[str, float | str] | None,
    catalogue: Catalogue,
    registry: Registry,
) -> dict[int, Distribution]:
    """Return the distribution for each resource index. One value applies to every resource."""
    if amounts is None:
        return {}
    if not isinstance(amounts, Mapping):
        return dict.fromkeys(range(len(catalogue.names)), parse_amount(amounts, registry))
    parsed = {}
    for name, amount in amounts.items():
        index = catalogue.index(name)
        if index in parsed:
            raise InputError(f"the resource '{name}' is named twice")
        with located(name):
            parsed[index] = parse_amount(amount, registry)
    return dict(sorted(parsed.items()))


def _number(text: float | str, wanted: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise InputError(f"'{str(text).strip()}' is not {wanted}") from None
    if not np.isfinite(value):
        raise InputError(f"should be a finite number, not {value}")
    limits.MAGNITUDE.check(abs(value))
    return value


@dataclass(frozen=True)
class Context:
    """The resources, the clock and the plugins against which a source's amounts are read."""

    catalogue: Catalogue
    clock: Clock
    time_unit: str
    registry: Registry

    @property
    def width(self) -> int:
        """The number of resources."""
        return len(self.catalogue.names)

    def amount(self, key: str, value: float | str) -> Distribution:
        """Parse the single amount under `key`."""
        with located(key):
            return parse_amount(value, self.registry)

    def amounts(
        self, key: str, values: float | str | Mapping[str, float | str] | None
    ) -> dict[int, Distribution]:
        """Parse the amounts by resource under `key`."""
        with located(key):
            return parse_amounts(values, self.catalogue, self.registry)

    def draw_for(
        self, resource: int, distribution: Distribution, streams: RandomStreams, size: int
    ) -> Floats:
        """Draw from a resource's own stream, which other resources cannot disturb."""
        if isinstance(distribution, Constant):  # making a generator takes longer than the rest
            return np.full(size, distribution.value)
        return draw(distribution, streams.rng(name_key(self.catalogue.names[resource])), size)

    def draw_lines(
        self, amounts: Mapping[int, Distribution], streams: RandomStreams, events: int
    ) -> DrawnLines:
        """Draw each resource's amount for every event, keeping the lines that are not zero."""
        resources = np.array(list(amounts), np.int32)
        if all(type(each) is Constant for each in amounts.values()):  # as a share of demand is
            sizes = np.array([each.expected() for each in amounts.values()])
            resources, sizes = resources[sizes != 0], sizes[sizes != 0]
            every_event = np.tile(np.arange(events, dtype=np.int32), len(sizes))
            return DrawnLines(every_event, resources.repeat(events), sizes.repeat(events))
        positions, quantities = [], []
        every_event = np.arange(events, dtype=np.int32)
        for resource, distribution in amounts.items():
            values = self.draw_for(resource, distribution, streams, events)
            present = slice(None) if np.count_nonzero(values) == events else values != 0
            positions.append(every_event[present])
            quantities.append(values[present])
        resources = resources.repeat(list(map(len, positions)))
        return DrawnLines(np.concatenate(positions), resources, np.concatenate(quantities))

    def checked(self, drawn: DrawnLines, events: int) -> DrawnLines:
        """Return a plugin's lines as arrays, or raise ValueError if they make no sense."""
        rows, resources, quantities = drawn
        lines = DrawnLines(
            np.asarray(rows, np.int64), np.asarray(resources, np.int64), np.array(quantities, float)
        )
        if not lines.events.shape == lines.resources.shape == lines.quantities.shape:
            raise ValueError("events, resources and quantities must have one length")
        for values, size in ((lines.events, events), (lines.resources, self.width)):
            if ((values < 0) | (values >= size)).any():
                raise ValueError("an event or a resource index is out of range")
        if not (np.abs(lines.quantities) <= limits.MAGNITUDE.most).all():
            raise ValueError("every quantity must be finite")
        limits.LINES.check(len(lines.events))
        return lines
