"""All the sources of one side of a scenario, drawn together."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from olpr_des.ingest.log import Log
from olpr_des.interface.arrays import Deliveries, Orders
from olpr_des.interface.configurable import parameter_model
from olpr_des.interface.events import Terms
from olpr_des.interface.setting import Resource
from olpr_des.registry.registry import ClassTable
from olpr_des.sampling.amounts import Context
from olpr_des.sampling.calendar import Calendar
from olpr_des.sampling.deliveries import GeneratedDeliveryProcess, PluginDeliveryProcess
from olpr_des.sampling.orders import GeneratedOrderProcess, PluginOrderProcess
from olpr_des.sampling.process import DeliveryProcess, OrderProcess
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.sampling.replay import ReplayedDeliveryProcess, ReplayedOrderProcess
from olpr_des.sampling.terms import TermsTable, stated_terms
from olpr_des.scenario.sources import (
    CostKeys,
    DeliveryKeys,
    LoggedDeliveries,
    LoggedOrders,
    OrderKeys,
    PluginDeliveries,
    PluginOrders,
    TermKeys,
)
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import located
from olpr_des.utils.names import name_key
from olpr_des.utils.validation import Keys, validated

PluginKeys = TypeVar("PluginKeys", PluginOrders, PluginDeliveries)
OwnKeys = TypeVar("OwnKeys", bound=Keys)


class OrderSources:
    """The entries under `role`, such as "orders" or "history", with the terms of their orders.

    An entry that states no terms takes those that `inherit` gives for each kind.
    """

    def __init__(
        self,
        role: str,
        entries: Sequence[OrderKeys],
        logs: Mapping[int, Log],
        context: Context,
        calendar: Calendar,
        table: TermsTable,
        inherit: Callable[[str], Terms | None] | None = None,
    ) -> None:
        self.entries = entries
        self.processes: list[OrderProcess] = []
        self.stated_terms: list[dict[str, Any]] = []
        self._terms: list[dict[str, Terms | None]] = []
        self._table, self._width = table, context.width
        for index, keys in enumerate(entries):
            with located(f"{role}[{index}]"):
                process: OrderProcess
                if isinstance(keys, PluginOrders):
                    keys, terms = _split(keys, TermKeys, context.registry.order_sources)
                    process = PluginOrderProcess(keys, context)
                elif isinstance(keys, LoggedOrders):
                    terms, past = keys, role == "history"
                    process = ReplayedOrderProcess(logs[index], keys, context, calendar, past)
                else:
                    terms, process = keys, GeneratedOrderProcess(keys, context)
                stated = stated_terms(terms)
                self._terms.append(
                    {
                        kind: inherit(kind) if inherit and not stated else table.find(kind, stated)
                        for kind in process.kind_names
                    }
                )
            self.processes.append(process)
            self.stated_terms.append(stated)
        self.is_random = any(process.is_random for process in self.processes)

    def draw_each(self, streams: RandomStreams) -> Iterator[Orders]:
        """Yield each source's orders for one replication."""
        sources = zip(self.processes, self._terms, stream_names(self.entries), strict=True)
        for process, terms, names in sources:
            orders = process.draw(streams.under("orders", *names))
            kinds = zip(orders.terms, orders.kind_names, strict=True)
            yield replace(orders, terms=tuple(own or terms[kind] for own, kind in kinds))

    def draw(self, streams: RandomStreams) -> Orders:
        """Return the orders of one replication."""
        parts = list(self.draw_each(streams))
        if len(parts) == 1 and not self.is_random and _is_merged(parts[0]):
            return parts[0]
        return Orders.merge(parts, self._width)

    def terms_of(self, kind: str) -> Terms | None:
        """Return a kind's terms, from the first source that has that kind and from [terms]."""
        return self._kinds.get(name_key(kind)) or self._table.find(kind, {})

    def all_terms(self) -> set[Terms | None]:
        """Return the terms of every kind of order that the sources have."""
        return {terms for own in self._terms for terms in own.values()}

    @cached_property
    def expected_demand(self) -> Floats:
        """The expected total need for each resource."""
        return sum((each.expected_demand() for each in self.processes), np.zeros(self._width))

    @cached_property
    def _kinds(self) -> dict[str, Terms | None]:
        return {name_key(kind): own[kind] for own in reversed(self._terms) for kind in own}


class DeliverySources:
    """The entries under `role`. `share_of_demand` is a share of what `orders` should need."""

    def __init__(
        self,
        role: str,
        entries: Sequence[DeliveryKeys],
        logs: Mapping[int, Log],
        context: Context,
        calendar: Calendar,
        resources: Sequence[Resource],
        orders: OrderSources,
    ) -> None:
        self.entries = entries
        self.processes: list[DeliveryProcess] = []
        self.unit_costs: list[list[float]] = []
        self._context = context
        self._lives = np.array([resource.shelf_life for resource in resources])
        for index, keys in enumerate(entries):
            with located(f"{role}[{index}]"):
                process: DeliveryProcess
                if isinstance(keys, PluginDeliveries):
                    keys, costs = _split(keys, CostKeys, context.registry.delivery_sources)
                    process = PluginDeliveryProcess(keys, context)
                elif isinstance(keys, LoggedDeliveries):
                    costs, process = keys, ReplayedDeliveryProcess(logs[index], context, calendar)
                else:
                    demand = None if keys.share_of_demand is None else orders.expected_demand
                    costs, process = keys, GeneratedDeliveryProcess(keys, context, demand)
                with located("unit_cost"):
                    self.unit_costs.append(context.catalogue.each(costs.unit_cost or 0.0))
            self.processes.append(process)
        self.is_random = any(process.is_random for process in self.processes)

    def draw_each(self, streams: RandomStreams) -> Iterator[Deliveries]:
        """Yield each source's lots for one replication."""
        sources = zip(self.processes, self.unit_costs, stream_names(self.entries), strict=True)
        for process, unit_costs, names in sources:
            lots = process.draw(streams.under("deliveries", *names))
            lives = self._lives[lots.resources]
            yield replace(
                lots,
                expires=self._context.clock.expiry(lots.times, lives, lots.expires),
                costs=np.array(unit_costs)[lots.resources] * lots.quantities
                if any(unit_costs)
                else None,
            )

    def draw(self, streams: RandomStreams) -> Deliveries:
        """Return the lots of one replication."""
        return Deliveries.merge(list(self.draw_each(streams)))

    @cached_property
    def expected_supply(self) -> Floats:
        """The expected total of each resource."""
        return sum((each.expected_supply() for each in self.processes), np.zeros(len(self._lives)))


def stream_names(entries: Sequence[Any]) -> Iterator[tuple[str, str]]:
    """Identify each source's random streams by its name and its rank among those of that name."""
    seen: Counter[str] = Counter()
    for keys in entries:
        name = keys.name or ""
        seen[name] += 1
        yield name, str(seen[name])


def _is_merged(orders: Orders) -> bool:
    """Tell whether merging would only copy these orders, as it would those of most logs."""
    kinds = set(zip(orders.kind_names, orders.terms, strict=True))
    return len(kinds) == len(orders.terms) and bool((np.diff(orders.times) >= 0).all())


def _split(
    keys: PluginKeys, model: type[OwnKeys], plugins: ClassTable[Any]
) -> tuple[PluginKeys, OwnKeys]:
    """Take `model`'s keys out of a plugin's entry, apart from any that the plugin declares."""
    parameters = parameter_model(plugins.find(keys.use)).model_fields
    taken = {
        key: value
        for key, value in (keys.model_extra or {}).items()
        if key in model.model_fields and key not in parameters
    }
    rest = {key: value for key, value in keys if key not in taken}
    return keys.model_construct(**rest), validated(model, taken)
