"""What a model tells its policies: the setting and, on request, prior knowledge."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from olpr_des.basics.arrays import Floats, Ints
from olpr_des.basics.errors import located
from olpr_des.interface.events import Lines
from olpr_des.interface.setting import Catalogue, OrderType, Prior, Setting
from olpr_des.paths.model import Model
from olpr_des.paths.streams import Streams
from olpr_des.scenario.schema import PriorKeys

PILOT_REPLICATION = 0  # runs count from 1, so no policy ever meets this path


class Briefing:
    """Hands out settings for one model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        with located(f"{model.inputs.label}: prior"):
            stated = _stated(model.scenario.prior, model.catalogue)
        self.prior: Callable[[], Prior] = cache(lambda: replace(_implied(model), **stated))

    def setting(self, replication: int, remarks: "Remarks") -> Setting:
        """Return the setting of one run. What the policy asks and says goes to `remarks`."""
        model = self.model

        def prior() -> Prior:
            remarks.used_prior = True
            return self.prior()

        return Setting(
            resources=model.resources,
            catalogue=model.catalogue,
            horizon=model.clock.horizon,
            expected_orders=model.expected_orders(),
            replenished=bool(model.delivery_streams),
            rng=Streams(model.scenario.seed, replication).rng("policy"),
            prior=prior,
            warn=lambda message: remarks.notes.setdefault(str(message)),
            make_policy=model.registry.make_policy,
        )


class Remarks:
    """Whether a policy asked for prior knowledge, and its distinct warnings in order."""

    def __init__(self) -> None:
        self.used_prior = False
        self.notes: dict[str, None] = {}


def _implied(model: Model) -> Prior:
    pilot, width = model.draw(PILOT_REPLICATION, seed=0), len(model.resources)
    lots, needs = pilot.deliveries, pilot.orders.needs
    streams = [stream for stream in model.order_streams if stream.expected_count()]
    largest = [stream.largest() for stream in streams]
    gap = min((stream.every or math.inf for stream in streams), default=math.inf)
    deliveries = model.delivery_streams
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
    for stream in model.order_streams:
        if not stream.expected_count():
            continue
        if (types := stream.types()) is None:
            return None
        for each in types:
            counts[each.reward, each.lines] += each.probability * stream.expected_count()
    total = sum(counts.values())
    return tuple(OrderType(count / total, *key) for key, count in counts.items()) or None


def _stated(keys: PriorKeys, catalogue: Catalogue) -> dict[str, Any]:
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
