"""A scenario made ready to draw sample paths from."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from olpr_des.basics import limits
from olpr_des.basics.arrays import Floats
from olpr_des.basics.errors import InputError, located
from olpr_des.basics.names import name_key
from olpr_des.interface.setting import Catalogue, Resource
from olpr_des.logs.options import DeliveryLog, OrderLog
from olpr_des.paths.calendar import Calendar
from olpr_des.paths.clock import Clock
from olpr_des.paths.context import Context
from olpr_des.paths.deliveries import DrawnDeliveries, PluggedDeliveries
from olpr_des.paths.orders import DrawnOrders, PluggedOrders
from olpr_des.paths.replay import ReplayedDeliveries, ReplayedOrders
from olpr_des.paths.sample_path import Deliveries, Orders, SamplePath
from olpr_des.paths.source import DeliveryStream, OrderStream
from olpr_des.paths.streams import Streams
from olpr_des.plugins.registry import Registry
from olpr_des.scenario.inputs import Inputs
from olpr_des.scenario.sources import DeliveryKeys, OrderKeys, PluginDeliveries, PluginOrders


class Model:
    """Resources, a clock and sources. Building one finishes the checking of a scenario."""

    def __init__(self, inputs: Inputs, registry: Registry) -> None:
        self.inputs = inputs
        self.scenario = scenario = inputs.scenario
        self.registry = registry
        with located(inputs.label):
            self.calendar = Calendar(inputs.logs.values(), scenario.time_unit)
            self.clock = Clock(self._horizon())
            self.resources = self._resources()
            self.catalogue = Catalogue([resource.name for resource in self.resources])
            self._context = Context(self.catalogue, self.clock, self.calendar.time_unit, registry)
            self.order_streams = [self._orders(*each) for each in enumerate(scenario.orders)]
            self.delivery_streams = [self._lots(*each) for each in enumerate(scenario.deliveries)]
            self._check_size()
        has_random_orders = any(stream.is_random for stream in self.order_streams)
        self.is_random = has_random_orders or any(s.is_random for s in self.delivery_streams)

    def draw(self, replication: int, seed: int | None = None) -> SamplePath:
        """Return the sample path of a replication."""
        streams = Streams(self.scenario.seed if seed is None else seed, replication)
        names = _identities(self.scenario.orders)
        orders = [s.draw(streams.under("orders", *next(names))) for s in self.order_streams]
        names = _identities(self.scenario.deliveries)
        lots = Deliveries.merge(
            [s.draw(streams.under("deliveries", *next(names))) for s in self.delivery_streams]
        )
        lives = np.array([resource.shelf_life for resource in self.resources])[lots.resources]
        expires = np.where(np.isnan(lots.expires), lots.times + lives, lots.expires)
        return SamplePath(
            self.resources,
            self.clock,
            Orders.merge(orders, len(self.resources)),
            replace(lots, expires=self.clock.snap_all(expires)),
        )

    def expected_orders(self, start: float = 0.0, end: float = math.inf) -> float:
        """Return how many orders policies are told to expect, over the run or a stretch of it."""
        count = sum(stream.expected_count(start, end) for stream in self.order_streams)
        stated = self.scenario.expected_orders
        if stated is None:
            return count
        total = sum(stream.expected_count() for stream in self.order_streams)
        return stated * (count / total if total else 1)

    @cached_property
    def expected_demand(self) -> Floats:
        """The expected total need for each resource."""
        return sum((s.expected_demand() for s in self.order_streams), np.zeros(len(self.resources)))

    @cached_property
    def expected_supply(self) -> Floats:
        """The expected total of the deliveries of each resource."""
        streams = self.delivery_streams
        return sum((s.expected_supply() for s in streams), np.zeros(len(self.resources)))

    def _horizon(self) -> float:
        horizon = self.scenario.horizon or self.calendar.default_horizon()
        if horizon is None:
            raise InputError("horizon: this key is required, unless a log gives the last event")
        limits.HORIZON.check(horizon)
        return horizon

    def _resources(self) -> tuple[Resource, ...]:
        scenario = self.scenario
        spellings = {name_key(name): name for name in scenario.resources}
        found: dict[str, str] = {}
        for log in self.inputs.logs.values():
            found = {name_key(name): name for name in log.names_in_use()} | found
        # Sorted, so that the order of a log's rows cannot matter.
        names = [*spellings.values(), *(found[k] for k in sorted(found.keys() - spellings.keys()))]
        if not names:
            raise InputError("resources: declare some, as [resources.NAME] or as resources = 5")
        limits.RESOURCES.check(len(names))
        defaults = scenario.storage.model_dump(exclude_none=True)
        own = {
            name: keys.model_dump(exclude_unset=True) for name, keys in scenario.resources.items()
        }
        rules = {name: defaults | own.get(name, {}) for name in names}
        resources = [
            Resource(name, **{key: value for key, value in keys.items() if value is not None})
            for name, keys in rules.items()
        ]
        lives = self.clock.lives(np.array([each.shelf_life for each in resources])).tolist()
        return tuple(
            replace(each, shelf_life=life or each.shelf_life)
            for each, life in zip(resources, lives, strict=True)
        )

    def _orders(self, index: int, keys: OrderKeys) -> OrderStream:
        with located(key := f"orders[{index}]"):
            if isinstance(keys, OrderLog):
                log = self.inputs.logs[key]
                return ReplayedOrders(log, keys.expected_orders, self._context, self.calendar)
            if isinstance(keys, PluginOrders):
                return PluggedOrders(keys, self._context)
            return DrawnOrders(keys, self._context)

    def _lots(self, index: int, keys: DeliveryKeys) -> DeliveryStream:
        with located(key := f"deliveries[{index}]"):
            if isinstance(keys, DeliveryLog):
                return ReplayedDeliveries(self.inputs.logs[key], self._context, self.calendar)
            if isinstance(keys, PluginDeliveries):
                return PluggedDeliveries(keys, self._context)
            demand = None if keys.share_of_demand is None else self.expected_demand
            return DrawnDeliveries(keys, self._context, demand)

    def _check_size(self) -> None:
        sizes = [(s.expected_count(), s.lines_per_order) for s in self.order_streams]
        sizes += [(s.expected_events, s.lines_per_delivery) for s in self.delivery_streams]
        limits.EVENTS.check(sum(events for events, _ in sizes))
        limits.LINES.check(sum(events * lines for events, lines in sizes))


def _identities(sources: Sequence[Any]) -> Iterator[tuple[str, str]]:
    """Name each source by its name and its rank among sources of that name."""
    seen: Counter[str] = Counter()
    for keys in sources:
        name = keys.name or ""
        seen[name] += 1
        yield name, str(seen[name])
