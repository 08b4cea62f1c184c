"""What a policy is told before a run."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from olpr_des.interface.events import Lines
from olpr_des.interface.forecast import Forecast, Future
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import name_key, unknown

if TYPE_CHECKING:
    from olpr_des.interface.arrays import Orders

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Resource:
    """A resource and its storage rules. `cap` and `max_age` are a policy's own limits."""

    name: str
    initial: float = 0.0
    capacity: float = math.inf
    shelf_life: float = math.inf
    issue: Literal["fefo", "fifo", "lifo"] = "fefo"
    overflow: Literal["refuse", "oldest"] = "refuse"
    holding_cost: float = 0.0
    waste_cost: float = 0.0
    cap: float = math.inf
    max_age: float = math.inf

    def room(self, supply_rate: float) -> float:
        """Return the largest buffer that can be kept, if `supply_rate` arrives per time unit."""
        life = min(self.shelf_life, self.max_age)
        return min(self.capacity, self.cap, supply_rate * life if life < math.inf else math.inf)


@dataclass(frozen=True, eq=False)
class Supplier:
    """A supplier's terms. `unit_cost` names what it sells, by resource index.

    Stock is reviewed at `start`, `start + every` and so on. `lead_time` and `fill`, the share of
    a purchase that is shipped, are means. Tuples go by resource.
    """

    index: int
    name: str
    every: float
    start: float
    lead_time: float
    fill: float
    unit_cost: Mapping[int, float]
    fixed_cost: float
    min_quantity: tuple[float, ...]
    max_quantity: tuple[float, ...]
    multiple: tuple[float, ...]  # 0 where any quantity will do
    shelf_life: tuple[float, ...]  # the mean life of a lot when it arrives

    def rounded(self, resource: int, quantity: float) -> float:
        """Return what is bought when `quantity` is wanted: rounded up, but within the maximum."""
        if quantity <= 0:
            return 0.0
        quantity = min(max(quantity, self.min_quantity[resource]), self.max_quantity[resource])
        if pack := self.multiple[resource]:
            quantity = max(math.ceil(quantity / pack - _ROUNDING), 1) * pack
            if quantity > self.max_quantity[resource] * (1 + _ROUNDING):
                quantity -= pack
        return quantity


class Catalogue:
    """Finds resources by name, whatever the letter case or padding."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = tuple(names)
        self._indices = {name_key(name): index for index, name in enumerate(names)}

    def index(self, name: str) -> int:
        """Return a resource's index, or raise an InputError that offers the nearest name."""
        try:
            return self._indices[name_key(name)]
        except KeyError:
            raise InputError(unknown("resource", name, self.names)) from None

    def each(
        self, value: float | list[float] | Mapping[str, float], default: float = 0.0
    ) -> list[float]:
        """Turn one value, a list or a table by name into a value for each resource."""
        if isinstance(value, list):
            if len(value) != len(self.names):
                raise InputError(f"{value} should hold {len(self.names)} values, one a resource")
            return value.copy()
        if not isinstance(value, Mapping):
            return [value] * len(self.names)
        values = [default] * len(self.names)
        for name, amount in value.items():
            values[self.index(name)] = amount
        return values


class OrderType(NamedTuple):
    """One of finitely many kinds of order."""

    probability: float
    reward: float
    lines: Lines


@dataclass(frozen=True)
class Prior:
    """Knowledge that a policy could not have from the past alone. Tuples go by resource."""

    mean_delivery: tuple[float, ...]  # per order: the paper's B
    delivery_size: tuple[float, ...]  # per delivery that brings the resource
    need_size: tuple[float, ...]  # per order that names the resource
    types: tuple[OrderType, ...] | None  # None unless the scenario declares them all
    # The paper's bounds r̄, ā and b̄; infinite where the scenario implies none.
    largest_reward: float
    largest_need: float
    largest_delivery: float


class Limits(NamedTuple):
    """Limits that a policy puts on its own stock, by resource. None sets no limit."""

    cap: Sequence[float] | None = None
    max_age: Sequence[float] | None = None


@dataclass(frozen=True)
class Setting:
    """The rules of a run.

    `prior()` returns prior knowledge and `forecast()` sampled futures; either marks the policy
    in the report for having asked. `history` holds the orders from before time 0, if any are known.
    `warn(message)` adds a note to the report. `make_policy(choice)` builds another policy, from
    a name or from a table with `use` and parameters.
    """

    resources: tuple[Resource, ...]
    catalogue: Catalogue
    horizon: float
    expected_orders: float
    replenished: bool  # whether the scenario has any source of deliveries, or any supplier
    rng: np.random.Generator
    prior: Callable[[], Prior]
    warn: Callable[[str], None]
    make_policy: Callable[[str | Mapping[str, Any]], Any]
    forecast: Callable[[], Forecast] = lambda: Forecast(lambda _: Future(None, None), False)
    history: Orders | None = None
    suppliers: tuple[Supplier, ...] = ()
    day: float | None = None  # the length of a day, if the time unit is one of the clock
    is_rationed: bool = False  # told to a reorder rule: its policy's `rations_stock`
    dry_run: bool = False  # start() is called only as a check, so slow work can be skipped
    origin: float = 0.0  # a dock's time at which this run's time 0 lies
    replayed_until: float = 0.0  # before this time a dock replays the past, and ignores answers

    @property
    def periods(self) -> int:
        """The expected number of orders, whole and at least 1: the paper's T."""
        return max(1, round(self.expected_orders))

    def within(self, limits: Limits) -> Setting:
        """Return this setting with `limits` added to the storage rules."""
        resources = self.resources
        for field, values in limits._asdict().items():
            if values is None:
                continue
            if not all(value >= 0 for value in values):
                raise ValueError(f"every {field} must be zero or more")
            resources = tuple(
                replace(resource, **{field: min(getattr(resource, field), value)})
                for resource, value in zip(resources, values, strict=True)
            )
        return replace(self, resources=resources)
