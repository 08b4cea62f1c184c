"""A model: a checked scenario, which draws sample paths and tells policies their setting."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from olpr_des.ingest.log import Log
from olpr_des.interface.arrays import Orders, Reviews
from olpr_des.interface.forecast import Forecast, Future
from olpr_des.interface.setting import Catalogue, Prior, Resource, Setting
from olpr_des.registry.registry import Registry
from olpr_des.sampling.amounts import Context
from olpr_des.sampling.calendar import Calendar
from olpr_des.sampling.prior import implied_prior, stated_prior
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.sampling.sample_path import Clock, SamplePath, Stretch, within_stretch
from olpr_des.sampling.sources import DeliverySources, OrderSources, stream_names
from olpr_des.sampling.suppliers import SupplierProcess
from olpr_des.sampling.terms import TermsTable, check_min_life
from olpr_des.scenario.loading import Inputs
from olpr_des.scenario.sources import DeliveryKeys, OrderKeys
from olpr_des.scenario.values import length_of_day
from olpr_des.utils import limits
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.names import name_key

PILOT_REPLICATION = 0  # runs count from 1, so no policy ever meets this path
_FORECAST_ROLES = ("forecast.orders", "forecast.deliveries")


class PolicyNotes:
    """Whether a policy asked for prior knowledge, and its distinct warnings in order."""

    def __init__(self) -> None:
        self.used_prior = False
        self.notes: dict[str, None] = {}


class Model:
    """Resources, a clock and sources. Building one finishes the checking of a scenario.

    `forecast_orders` and `forecast_deliveries` are the sources from which futures are drawn, and
    are None where nothing is known ahead of time.
    """

    def __init__(self, inputs: Inputs, registry: Registry, checks_lives: bool = True) -> None:
        self.inputs = inputs
        self.scenario = scenario = inputs.scenario
        self.registry = registry
        self._forecasts: dict[Stretch | None, Forecast] = {}
        with located(inputs.label):
            self.calendar = self._calendar()
            self.clock = Clock(self._horizon())
            self.resources = self._resources()
            self.catalogue = Catalogue([resource.name for resource in self.resources])
            self._context = Context(self.catalogue, self.clock, self.calendar.time_unit, registry)
            self._terms = TermsTable(scenario.terms, self.catalogue)
            self.orders = self._order_sources("orders", scenario.orders)
            self.deliveries = self._delivery_sources("deliveries", scenario.deliveries, self.orders)
            self.supplier_processes = [self._supplier(n) for n in range(len(scenario.suppliers))]
            self._check_size(self.orders, self.deliveries)
            self.past_orders = self._order_sources("history", scenario.history, self.orders)
            self.forecast_orders, self.forecast_deliveries = self._forecast_sources()
            self._check_size(self.forecast_orders, self.forecast_deliveries)
            with located("prior"):
                self._stated_prior = stated_prior(scenario.prior, self.catalogue)
            if checks_lives:
                self._check_min_life()
        self.order_processes = self.orders.processes
        self.suppliers = tuple(process.supplier for process in self.supplier_processes)
        self.terms_of = self.orders.terms_of
        self.is_random = self._varies(self.orders, self.deliveries)

    def draw(self, replication: int, seed: int | None = None) -> SamplePath:
        """Return the sample path of a replication."""
        streams = RandomStreams(self.scenario.seed if seed is None else seed, replication)
        return SamplePath(
            self.resources,
            self.clock,
            self.orders.draw(streams),
            self.deliveries.draw(streams),
            tuple(process.supplier for process in self.supplier_processes),
            self._reviews(streams),
            self.clock.snap(self.scenario.burn_in),
        )

    def setting(
        self, replication: int, notes: PolicyNotes, stretch: Stretch | None = None
    ) -> Setting:
        """Return what a policy is told before a run, or before a `stretch` of one.

        What the policy asks for and warns of goes to `notes`.
        """

        def prior() -> Prior:
            notes.used_prior = True
            return self.prior

        def forecast() -> Forecast:
            notes.used_prior = True
            return self.forecast(stretch)

        start, end = stretch or (0.0, self.clock.horizon)
        last = end if end < self.clock.horizon else math.inf
        return Setting(
            resources=self.resources,
            catalogue=self.catalogue,
            horizon=Clock(end - start).horizon if stretch else end,
            expected_orders=self.expected_orders(start, last),
            replenished=bool(self.deliveries.processes or self.suppliers),
            rng=RandomStreams(self.scenario.seed, replication).rng("policy"),
            prior=prior,
            warn=lambda message: notes.notes.setdefault(str(message)),
            make_policy=self.registry.make_policy,
            forecast=forecast,
            day=length_of_day(self.calendar.time_unit),
            history=self._history_before(start) if start else self.history,
            suppliers=tuple(
                replace(s, start=max(s.start - start, (s.start - start) % s.every)) if start else s
                for s in self.suppliers
            ),
        )

    def forecast(self, stretch: Stretch | None = None) -> Forecast:
        """Return the forecast, which every replication shares."""
        if stretch not in self._forecasts:
            is_random = self._varies(self.forecast_orders, self.forecast_deliveries)
            self._forecasts[stretch] = Forecast(partial(self._future, stretch), is_random)
        return self._forecasts[stretch]

    @cached_property
    def history(self) -> Orders | None:
        """The orders from before time 0, if the scenario has any."""
        past = self.past_orders.draw(RandomStreams(0, 0))
        return past if len(past) else None

    @cached_property
    def prior(self) -> Prior:
        """The prior knowledge: what the scenario states, or else what its sources imply."""
        pilot = self.draw(PILOT_REPLICATION, seed=0)
        implied = implied_prior(pilot, self.orders, self.deliveries, self.expected_orders())
        return replace(implied, **self._stated_prior)

    def expected_orders(self, start: float = 0.0, end: float = math.inf) -> float:
        """Return how many orders policies are told to expect, over the run or a stretch of it."""
        declared = self.scenario.forecast.orders is not None and self.forecast_orders
        processes = (declared or self.orders).processes
        count = sum(process.expected_count(start, end) for process in processes)
        stated = self.scenario.expected_orders
        if stated is None:
            return count
        total = sum(process.expected_count() for process in processes)
        return stated * (count / total if total else 1)

    @property
    def expected_demand(self) -> Floats:
        """The expected total need for each resource."""
        return self.orders.expected_demand

    @property
    def expected_supply(self) -> Floats:
        """The expected total of the deliveries of each resource."""
        return self.deliveries.expected_supply

    def _future(self, stretch: Stretch | None, number: int) -> Future:
        streams = RandomStreams(self.scenario.seed, PILOT_REPLICATION, ("forecast", str(number)))
        orders, deliveries = self.forecast_orders, self.forecast_deliveries
        future = Future(
            orders.draw(streams) if orders else None,
            deliveries.draw(streams) if deliveries else None,
            self._reviews(streams),
        )
        return within_stretch(future, stretch, self.clock) if stretch else future

    def _reviews(self, streams: RandomStreams) -> tuple[Reviews, ...]:
        named = zip(self.supplier_processes, stream_names(self.scenario.suppliers), strict=True)
        return tuple(process.draw(streams.under("suppliers", *names)) for process, names in named)

    def _history_before(self, start: float) -> Orders | None:
        """Return the history of a stretch that begins at `start`, with a log's earlier orders."""
        parts = [self.history] if self.history else []
        if not self.orders.is_random:
            orders = self.orders.draw(RandomStreams(0, 0))
            parts.append(orders.select(orders.times < start))
        past = Orders.merge(parts, len(self.resources))
        return replace(past, times=past.times - start) if len(past) else None

    def _varies(self, *sides: OrderSources | DeliverySources | None) -> bool:
        return any(each.is_random for each in (*sides, *self.supplier_processes) if each)

    def _calendar(self) -> Calendar:
        scenario, inputs = self.scenario, self.inputs
        history, forecasts = inputs.logs_of("history"), inputs.logs_of(*_FORECAST_ROLES)
        logs = inputs.logs if inputs.logs or history else forecasts
        calendar = Calendar(logs, scenario.time_unit, scenario.today, history)
        if calendar.first_day is None and any(log.dated for log in forecasts):
            raise InputError("today: the forecast has dates, so say which day is time 0")
        return calendar

    def _horizon(self) -> float:
        horizon = self.scenario.horizon or self.calendar.default_horizon()
        if horizon is None:
            raise InputError("horizon: this key is required, unless a log gives the last event")
        limits.HORIZON.check(horizon)
        if self.scenario.burn_in >= horizon:
            raise InputError(f"burn_in: it must end before the horizon, which is {horizon:g}")
        return horizon

    def _resources(self) -> tuple[Resource, ...]:
        scenario, inputs = self.scenario, self.inputs
        # What a policy is told must not add stock, so those logs count only if nothing else does.
        names = _resource_names(list(scenario.resources), inputs.logs)
        names = names or _resource_names([], inputs.logs_of("history", *_FORECAST_ROLES))
        if not names:
            raise InputError("resources: declare some, as [resources.NAME] or as resources = 5")
        limits.RESOURCES.check(len(names))
        defaults = scenario.storage.model_dump(exclude_none=True)
        shared = self._storage_rules(defaults)
        own = {
            name: self._storage_rules(defaults | keys.model_dump(exclude_unset=True))
            for name, keys in scenario.resources.items()
        }
        return tuple(Resource(name, **own.get(name, shared)) for name in names)

    def _storage_rules(self, keys: dict[str, Any]) -> dict[str, Any]:
        rules = {key: value for key, value in keys.items() if value is not None}
        if life := rules.get("shelf_life"):
            rules["shelf_life"] = float(self.clock.lives(np.array(life, float))) or life
        return rules

    def _order_sources(
        self, role: str, entries: Sequence[OrderKeys], actual: OrderSources | None = None
    ) -> OrderSources:
        logs, inherit = self.inputs.by_role.get(role, {}), actual.terms_of if actual else None
        return OrderSources(role, entries, logs, self._context, self.calendar, self._terms, inherit)

    def _delivery_sources(
        self, role: str, entries: Sequence[DeliveryKeys], orders: OrderSources
    ) -> DeliverySources:
        logs = self.inputs.by_role.get(role, {})
        return DeliverySources(
            role, entries, logs, self._context, self.calendar, self.resources, orders
        )

    def _supplier(self, index: int) -> SupplierProcess:
        with located(f"suppliers[{index}]"):
            entries = self.scenario.suppliers
            if (name := entries[index].name) and name in (each.name for each in entries[:index]):
                raise InputError(f"two suppliers are called '{name}'")
            return SupplierProcess(index, entries[index], self.resources, self._context)

    def _forecast_sources(self) -> tuple[OrderSources | None, DeliverySources | None]:
        """Return the declared sources, or else the real ones, unless a log is among them."""
        scenario, logs = self.scenario, self.inputs.logs_of
        orders = self.orders if scenario.orders and not logs("orders") else None
        if scenario.forecast.orders is not None:
            orders = self._order_sources("forecast.orders", scenario.forecast.orders, self.orders)
        # A scenario with no sources at all is for a dock, where deliveries come unannounced.
        is_described = scenario.orders or scenario.deliveries
        deliveries = self.deliveries if is_described and not logs("deliveries") else None
        if (entries := scenario.forecast.deliveries) is not None:
            deliveries = self._delivery_sources(
                "forecast.deliveries", entries, orders or self.orders
            )
        return orders, deliveries

    def _check_size(self, orders: OrderSources | None, deliveries: DeliverySources | None) -> None:
        sizes = [(each.expected_events, 1) for each in self.supplier_processes]
        if orders:
            sizes += [(each.expected_count(), each.lines_per_order) for each in orders.processes]
        if deliveries:
            sizes += [(s.expected_events, s.lines_per_delivery) for s in deliveries.processes]
        limits.EVENTS.check(sum(events for events, _ in sizes))
        limits.LINES.check(sum(events * lines for events, lines in sizes))

    def _check_min_life(self) -> None:
        stated = [keys.get("min_life") for keys in self.orders.stated_terms]
        if not any([*stated, *(keys.min_life for keys in self.scenario.terms.values())]):
            return
        shelf_lives = np.array([each.shelf_life for each in self.resources])
        lives = [np.where([each.initial > 0 for each in self.resources], shelf_lives, 0)]
        for process in self.deliveries.processes:
            lives.append(
                np.where(process.expected_supply() > 0, process.longest_lives(shelf_lives), 0)
            )
        for each in self.supplier_processes:
            is_sold = [j in each.supplier.unit_cost for j in range(len(shelf_lives))]
            lives.append(np.where(is_sold, each.risks.longest_lives(shelf_lives), 0))
        longest = np.max(lives, axis=0)
        orders = self.orders.draw(RandomStreams(0, PILOT_REPLICATION))
        check_min_life(orders, np.where(longest > 0, longest, shelf_lives), self.catalogue.names)


def _resource_names(declared: list[str], logs: list[Log]) -> list[str]:
    """Return the declared names, then the logs' others, sorted so that row order cannot matter."""
    found: dict[str, str] = {}
    for log in logs:
        found = {name_key(name): name for name in log.names_in_use()} | found
    return declared + [found[key] for key in sorted(found.keys() - map(name_key, declared))]
