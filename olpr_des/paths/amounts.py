"""A scenario's quantities, such as 5 or "uniform(0, 1)", as distributions."""

import re
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from olpr_des.basics import limits
from olpr_des.basics.arrays import Floats
from olpr_des.basics.errors import InputError, located
from olpr_des.interface.configurable import parameter_model
from olpr_des.interface.setting import Catalogue
from olpr_des.interface.sources import Distribution
from olpr_des.plugins.failure import blamed_on
from olpr_des.plugins.registry import Registry

_CALL = re.compile(r"\s*([\w-]+)\s*\((.*)\)\s*")


class Constant(Distribution):
    """A plain number."""

    name: ClassVar[str] = "constant"
    value: float

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return np.full(size, self.value)

    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def expected(self) -> float:
        return self.value


def draw(distribution: Distribution, rng: np.random.Generator, size: int) -> Floats:
    """Return `size` draws, after checking that they are usable numbers."""
    with blamed_on(f"the distribution '{distribution.name}'"):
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
        with blamed_on(f"the distribution '{name}'"):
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
