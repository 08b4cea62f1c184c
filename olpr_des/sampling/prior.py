"""The prior knowledge that the paper's algorithms may ask for."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from olpr_des.interface.events import Lines
from olpr_des.interface.setting import Catalogue, OrderType, Prior
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.sampling.sources import DeliverySources, OrderSources
from olpr_des.scenario.schema import PriorKeys
from olpr_des.utils.arrays import Floats, Ints


def implied_prior(
    pilot: SamplePath, orders: OrderSources, deliveries: DeliverySources, expected_orders: float
) -> Prior:
    """Return the prior knowledge that follows from the sources, of which `pilot` is a draw."""
    width = len(pilot.resources)
    lots, needs = pilot.deliveries, pilot.orders.needs
    processes = [process for process in orders.processes if process.expected_count()]
    largest = [process.largest() for process in processes]
    gap = min((process.every or math.inf for process in processes), default=math.inf)
    return Prior(
        mean_delivery=tuple((deliveries.expected_supply / max(expected_orders, 1)).tolist()),
        delivery_size=_means(lots.resources, lots.quantities, width),
        need_size=_means(needs.indices, np.abs(needs.data), width),
        types=_pooled_types(orders),
        largest_reward=max((reward for reward, _ in largest), default=0.0),
        largest_need=max((need for _, need in largest), default=0.0),
        largest_delivery=sum(s.largest_within(gap) for s in deliveries.processes)
        if gap < math.inf
        else gap,
    )


def _means(resources: Ints, quantities: Floats, width: int) -> tuple[float, ...]:
    counts = np.maximum(np.bincount(resources, minlength=width), 1)
    return tuple((np.bincount(resources, quantities, width) / counts).tolist())


def _pooled_types(orders: OrderSources) -> tuple[OrderType, ...] | None:
    counts: defaultdict[tuple[float, Lines], float] = defaultdict(float)
    for process in orders.processes:
        if not process.expected_count():
            continue
        if (types := process.types()) is None:
            return None
        for each in types:
            counts[each.reward, each.lines] += each.probability * process.expected_count()
    total = sum(counts.values())
    return tuple(OrderType(count / total, *key) for key, count in counts.items()) or None


def stated_prior(keys: PriorKeys, catalogue: Catalogue) -> dict[str, Any]:
    """Return the fields of Prior that a scenario's [prior] table gives."""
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
