"""A model: a checked scenario, which draws sample paths and tells policies their setting."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from olpr_des.ingest.options import DeliveryLog, OrderLog
from olpr_des.interface.events import Lines
from olpr_des.interface.setting import Catalogue, OrderType, Prior, Resource, Setting
from olpr_des.registry.registry import Registry
from olpr_des.sampling.amounts import Context
from olpr_des.sampling.calendar import Calendar
from olpr_des.sampling.deliveries import GeneratedDeliveryProcess, PluginDeliveryProcess
from olpr_des.sampling.orders import GeneratedOrderProcess, PluginOrderProcess
from olpr_des.sampling.process import DeliveryProcess, OrderProcess
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.sampling.replay import ReplayedDeliveryProcess, ReplayedOrderProcess
from olpr_des.sampling.sample_path import Clock, Deliveries, Orders, SamplePath
from olpr_des.scenario.loading import Inputs
from olpr_des.scenario.schema import PriorKeys
from olpr_des.scenario.sources import DeliveryKeys, OrderKeys, PluginDeliveries, PluginOrders
from olpr_des.utils import limits
from olpr_des.utils.arrays import Floats, Ints
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.names import name_key

PILOT_REPLICATION = 0  # runs count from 1, so no policy ever meets this path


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
            self.order_processes = [self._orders(*each) for each in enumerate(scenario.orders)]
            self.delivery_processes = [self._lots(*each) for each in enumerate(scenario.deliveries)]
            self._check_size()
            with located("prior"):
                self._stated_prior = _stated_prior(scenario.prior, self.catalogue)
        has_random_orders = any(process.is_random for process in self.order_processes)
        self.is_random = has_random_orders or any(s.is_random for s in self.delivery_processes)

    def draw(self, replication: int, seed: int | None = None) -> SamplePath:
        """Return the sample path of a replication."""
        streams = RandomStreams(self.scenario.seed if seed is None else seed, replication)
        names = _identities(self.scenario.orders)
        orders = [s.draw(streams.under("orders", *next(names))) for s in self.order_processes]
        names = _identities(self.scenario.deliveries)
        lots = Deliveries.merge(
            [s.draw(streams.under("deliveries", *next(names))) for s in self.delivery_processes]
        )
        lives = np.array([resource.shelf_life for resource in self.resources])[lots.resources]
        return SamplePath(
            self.resources,
            self.clock,
            Orders.merge(orders, len(self.resources)),
            replace(lots, expires=self.clock.expiry(lots.times, lives, lots.expires)),
        )

    def setting(self, replication: int, notes: "PolicyNotes") -> Setting:
        """Return what a policy is told before a run. What it asks and says goes to `notes`."""

        def prior() -> Prior:
            notes.used_prior = True
            return self.prior

        return Setting(
            resources=self.resources,
            catalogue=self.catalogue,
            horizon=self.clock.horizon,
            expected_orders=self.expected_orders(),
            replenished=bool(self.delivery_processes),
            rng=RandomStreams(self.scenario.seed, replication).rng("policy"),
            prior=prior,
            warn=lambda message: notes.notes.setdefault(str(message)),
            make_policy=self.registry.make_policy,
        )

    @cached_property
    def prior(self) -> Prior:
        """The prior knowledge: what the scenario states, or else what its sources imply."""
        return replace(_implied_prior(self), **self._stated_prior)

    def expected_orders(self, start: float = 0.0, end: float = math.inf) -> float:
        """Return how many orders policies are told to expect, over the run or a stretch of it."""
        count = sum(process.expected_count(start, end) for process in self.order_processes)
        stated = self.scenario.expected_orders
        if stated is None:
            return count
        total = sum(process.expected_count() for process in self.order_processes)
        return stated * (count / total if total else 1)

    @cached_property
    def expected_demand(self) -> Floats:
        """The expected total need for each resource."""
        return sum(
            (s.expected_demand() for s in self.order_processes), np.zeros(len(self.resources))
        )

    @cached_property
    def expected_supply(self) -> Floats:
        """The expected total of the deliveries of each resource."""
        processes = self.delivery_processes
        return sum((s.expected_supply() for s in processes), np.zeros(len(self.resources)))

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

    def _orders(self, index: int, keys: OrderKeys) -> OrderProcess:
        with located(key := f"orders[{index}]"):
            if isinstance(keys, OrderLog):
                log = self.inputs.logs[key]
                return ReplayedOrderProcess(log, keys.expected_orders, self._context, self.calendar)
            if isinstance(keys, PluginOrders):
                return PluginOrderProcess(keys, self._context)
            return GeneratedOrderProcess(keys, self._context)

    def _lots(self, index: int, keys: DeliveryKeys) -> DeliveryProcess:
        with located(key := f"deliveries[{index}]"):
            if isinstance(keys, DeliveryLog):
                return ReplayedDeliveryProcess(self.inputs.logs[key], self._context, self.calendar)
            if isinstance(keys, PluginDeliveries):
                return PluginDeliveryProcess(keys, self._context)
            demand = None if keys.share_of_demand is None else self.expected_demand
            return GeneratedDeliveryProcess(keys, self._context, demand)

    def _check_size(self) -> None:
        sizes = [(s.expected_count(), s.lines_per_order) for s in self.order_processes]
        sizes += [(s.expected_events, s.lines_per_delivery) for s in self.delivery_processes]
        limits.EVENTS.check(sum(events for events, _ in sizes))
        limits.LINES.check(sum(events * lines for events, lines in sizes))


def _identities(sources: Sequence[Any]) -> Iterator[tuple[str, str]]:
    """Name each source by its name and its rank among sources of that name."""
    seen: Counter[str] = Counter()
    for keys in sources:
        name = keys.name or ""
        seen[name] += 1
        yield name, str(seen[name])


class PolicyNotes:
    """Whether a policy asked for prior knowledge, and its distinct warnings in order."""

    def __init__(self) -> None:
        self.used_prior = False
        self.notes: dict[str, None] = {}


def _implied_prior(model: Model) -> Prior:
    """Return the prior knowledge that follows from the sources."""
    pilot, width = model.draw(PILOT_REPLICATION, seed=0), len(model.resources)
    lots, needs = pilot.deliveries, pilot.orders.needs
    processes = [process for process in model.order_processes if process.expected_count()]
    largest = [process.largest() for process in processes]
    gap = min((process.every or math.inf for process in processes), default=math.inf)
    deliveries = model.delivery_processes
    return Prior(
        mean_delivery=tuple((model.expected_supply / max(model.expected_orders(), 1)).tolist()),
        delivery_size=_means(lots.resources, lots.quantities, width),
        need_size=_means(needs.indices, np.abs(needs.data), width),
        types=_pooled_types(model),
        largest_reward=max((reward for reward, _ in largest), default=0.0),
        largest_need=max((need for _, need in largest), default=0.0),
        largest_delivery=sum(s.largest_within(gap) for s in deliveries) if gap < math.inf else gap,
    )


def _means(resources: Ints, quantities: Floats, width: int) -> tuple[float, ...]:
    counts = np.maximum(np.bincount(resources, minlength=width), 1)
    return tuple((np.bincount(resources, quantities, width) / counts).tolist())


def _pooled_types(model: Model) -> tuple[OrderType, ...] | None:
    counts: defaultdict[tuple[float, Lines], float] = defaultdict(float)
    for process in model.order_processes:
        if not process.expected_count():
            continue
        if (types := process.types()) is None:
            return None
        for each in types:
            counts[each.reward, each.lines] += each.probability * process.expected_count()
    total = sum(counts.values())
    return tuple(OrderType(count / total, *key) for key, count in counts.items()) or None


def _stated_prior(keys: PriorKeys, catalogue: Catalogue) -> dict[str, Any]:
    stated = {
        key: tuple(catalogue.each(value)) if isinstance(value, dict) else value
        for key, value in keys
        if value is not None
    }
    if keys.types is not None:
        stated["types"] = tuple(
            OrderType(
                each.probability,
                each.reward,
                tuple(sorted((catalogue.index(n), need) for n, need in each.needs.items() if need)),
            )
            for each in keys.types
        )
    return stated
