"""Writing one sample path as logs, with a scenario that replays it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Any

import tomli_w

from olpr_des.interface.arrays import Deliveries, Orders
from olpr_des.interface.setting import Prior, Resource
from olpr_des.sampling.deliveries import GeneratedDeliveryProcess
from olpr_des.sampling.model import Model
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.sampling.sources import DeliverySources, OrderSources
from olpr_des.scenario.sources import LoggedDeliveries, LoggedOrders
from olpr_des.utils.errors import InputError, warn
from olpr_des.utils.files import replacing, write_csv, write_whole
from olpr_des.utils.names import printable

_OPENING = """\
# One sample path, replayed. `expected_orders`, [prior] and [forecast] tell the policies what they
# were told in the original run, so that they decide alike.
"""


def export_path(model: Model, replication: int, folder: Path) -> Path:
    """Write orders.csv, deliveries.csv and scenario.toml, and return the last.

    Sources whose terms or costs differ get a log each, as do a history and a forecast's files.
    """
    scenario, writer = model.scenario, _LogWriter(model, replication, folder)
    kept = scenario.model_dump(
        include={"burn_in", "terms", "suppliers", "policies"}, exclude_defaults=True
    )
    data = {
        "name": f"{scenario.name or 'scenario'}, replication {replication}",
        "horizon": model.clock.horizon,
        "time_unit": model.calendar.time_unit,
        "seed": scenario.seed,
        "first_replication": replication,
        "expected_orders": model.expected_orders(),
        "orders": writer.orders("orders", model.orders),
        "deliveries": writer.deliveries("deliveries", model.deliveries),
        "history": writer.orders("history", model.past_orders) if scenario.history else [],
        **kept,
        "resources": {resource.name: _rules(resource) for resource in model.resources},
        "prior": _prior_keys(model.prior, model.catalogue.names),
        "forecast": _forecast_keys(model, writer),
    }
    write_whole(folder / "scenario.toml", _OPENING + tomli_w.dumps(data))
    return folder / "scenario.toml"


class _LogWriter:
    """Writes a replication's events as CSV files, and returns the entries that replay them."""

    def __init__(self, model: Model, replication: int, folder: Path) -> None:
        self._names = list(map(_as_cell, model.catalogue.names))
        self._streams = RandomStreams(model.scenario.seed, replication)
        self._folder = folder
        self._written: list[str] = []
        folder.mkdir(parents=True, exist_ok=True)

    def orders(self, stem: str, sources: OrderSources) -> list[dict[str, Any]]:
        drawn = zip(sources.draw_each(self._streams), sources.stated_terms, strict=True)
        groups = [
            (keys, [orders for orders, _ in group])
            for keys, group in groupby(drawn, lambda each: _returns(each[0]) | each[1])
        ]
        return [
            self.write(stem, self.order_rows(Orders.merge(parts, len(self._names)))) | keys
            for keys, parts in groups or [({}, [])]
        ]

    def deliveries(self, stem: str, sources: DeliverySources) -> list[dict[str, Any]]:
        drawn = zip(sources.draw_each(self._streams), sources.unit_costs, strict=True)
        entries = [
            self.write(stem, self.lot_rows(Deliveries.merge([lots for lots, _ in group])))
            | self.cost_keys(costs)
            for costs, group in groupby(drawn, lambda each: each[1])
        ]
        if not entries:
            self.write(stem, self.lot_rows(Deliveries.merge([])))
        return entries

    def write(self, stem: str, rows: Iterable[list[object]]) -> dict[str, Any]:
        self._written.append(stem)
        count = self._written.count(stem)
        name = f"{stem}.csv" if count == 1 else f"{stem}-{count}.csv"
        with replacing(self._folder / name) as file:
            write_csv(file, rows)
        return {"file": name, "dates": "model-time", "decimal": "."}

    def cost_keys(self, costs: Sequence[float]) -> dict[str, Any]:
        return {"unit_cost": dict(zip(self._names, costs, strict=True))} if any(costs) else {}

    def order_rows(self, orders: Orders) -> Iterator[list[object]]:
        yield ["time", "order", "resource", "quantity", "reward", "kind"]
        kinds = list(map(_as_cell, orders.kind_names))
        for index in range(len(orders)):
            time, kind = float(orders.times[index]), kinds[orders.kinds[index]]
            values = list(orders.values_of(index)[:-1])
            # The last line takes what is left, so that rounding cannot change the total.
            values.append(float(orders.rewards[index]) - sum(values))
            lines = orders.lines_of(index) or [(0, 0.0)]
            for (resource, quantity), value in zip(lines, values, strict=True):
                yield [time, index + 1, self._names[resource], quantity, value, kind]

    def lot_rows(self, lots: Deliveries) -> Iterator[list[object]]:
        yield ["time", "resource", "quantity", "expires"]
        columns = (lots.times, lots.resources, lots.quantities, lots.expires)
        for time, resource, quantity, expires in zip(*(c.tolist() for c in columns), strict=True):
            yield [time, self._names[resource], quantity, expires if expires < math.inf else ""]


def _as_cell(name: str) -> str:
    """Return a name as a log can hold it. Names match whatever their white space."""
    cell = " ".join(name.split())
    if printable(cell) != cell:
        raise InputError(f"the name '{printable(name)}' has a character that a log cannot hold")
    return cell


def _returns(orders: Orders) -> dict[str, Any]:
    is_recorded = any(terms and terms.recorded for terms in orders.terms)
    return {"returns": "recorded" if is_recorded else "restock"}


def _forecast_keys(model: Model, writer: _LogWriter) -> dict[str, Any]:
    """Return the entries from which the original drew its futures, with their files copied."""
    registry, orders, deliveries = model.registry, model.forecast_orders, model.forecast_deliveries
    tables = (registry.distributions, registry.order_sources, registry.delivery_sources)
    if any(registry.is_supplied(origin) for table in tables for origin in table.origins.values()):
        warn(["The sample has no forecast, so that it replays without the plugins of this run."])
        return {}
    streams, forecast = RandomStreams(0, 0), dict[str, Any]()
    if orders:
        forecast["orders"] = [
            writer.write("forecast-orders", writer.order_rows(drawn)) | _returns(drawn) | terms
            if isinstance(keys, LoggedOrders)
            else keys.model_dump(exclude_defaults=True)
            for keys, drawn, terms in zip(
                orders.entries, orders.draw_each(streams), orders.stated_terms, strict=True
            )
        ]
    if deliveries:
        forecast["deliveries"] = []
        drawn = deliveries.draw_each(streams)
        for keys, process, lots in zip(
            deliveries.entries, deliveries.processes, drawn, strict=True
        ):
            entry = keys.model_dump(exclude_defaults=True)
            if isinstance(keys, LoggedDeliveries):
                entry = writer.write("forecast-deliveries", writer.lot_rows(lots))
            elif isinstance(process, GeneratedDeliveryProcess) and "share_of_demand" in entry:
                del entry["share_of_demand"]  # the replayed demand is not the expected one
                names, sizes = model.catalogue.names, process.quantities
                entry["quantity"] = {names[j]: size.expected() for j, size in sizes.items()}
            forecast["deliveries"].append(entry)
    return forecast


def _rules(resource: Resource) -> dict[str, Any]:
    defaults = asdict(Resource(resource.name))
    return {key: value for key, value in asdict(resource).items() if value != defaults[key]}


def _prior_keys(prior: Prior, names: tuple[str, ...]) -> dict[str, Any]:
    keys = {
        key: dict(zip(names, value, strict=True)) if isinstance(value, tuple) else value
        for key, value in vars(prior).items()
        if key != "types"
    }
    if prior.types:
        keys["types"] = [
            {"probability": chance, "reward": reward, "needs": {names[j]: q for j, q in lines}}
            for chance, reward, lines in prior.types
        ]
    return keys
