"""Writing one sample path as logs, with a scenario that replays it."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import tomli_w

from olpr_des.interface.setting import Prior, Resource
from olpr_des.sampling.model import Model
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.files import replacing, write_csv, write_whole


def export_path(model: Model, replication: int, folder: Path) -> Path:
    """Write orders.csv, deliveries.csv and scenario.toml, and return the last."""
    path, scenario = model.draw(replication), model.scenario
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in (("orders.csv", _order_rows(path)), ("deliveries.csv", _lot_rows(path))):
        with replacing(folder / name) as file:
            write_csv(file, rows)
    exact = {"dates": "model-time", "decimal": "."}
    data = {
        "name": f"{scenario.name or 'scenario'}, replication {replication}",
        "horizon": model.clock.horizon,
        "time_unit": model.calendar.time_unit,
        "seed": scenario.seed,
        "first_replication": replication,
        "expected_orders": model.expected_orders(),
        "orders": [{"file": "orders.csv", "returns": "restock", **exact}],
        "deliveries": [{"file": "deliveries.csv", **exact}] if scenario.deliveries else [],
        "policies": [keys.model_dump(exclude_none=True) for keys in scenario.policies],
        "resources": {resource.name: _rules(resource) for resource in model.resources},
        "prior": _prior_keys(model.prior, model.catalogue.names),
    }
    opening = (
        "# One sample path, replayed. `expected_orders` and [prior] tell the policies what they\n"
        "# were told in the original run, so that they decide alike.\n"
    )
    write_whole(folder / "scenario.toml", opening + tomli_w.dumps(data))
    return folder / "scenario.toml"


def _order_rows(path: SamplePath) -> Iterator[list[object]]:
    orders = path.orders
    yield ["time", "order", "resource", "quantity", "reward", "kind"]
    for index in range(len(orders)):
        time, kind = float(orders.times[index]), orders.kind_names[orders.kinds[index]]
        for position, (resource, quantity) in enumerate(orders.lines_of(index) or [(0, 0.0)]):
            reward = 0.0 if position else float(orders.rewards[index])
            yield [time, index + 1, path.resources[resource].name, quantity, reward, kind]


def _lot_rows(path: SamplePath) -> Iterator[list[object]]:
    lots = path.deliveries
    yield ["time", "resource", "quantity", "expires"]
    columns = (lots.times, lots.resources, lots.quantities, lots.expires)
    for time, resource, quantity, expires in zip(*(c.tolist() for c in columns), strict=True):
        yield [time, path.resources[resource].name, quantity, expires if expires < math.inf else ""]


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
