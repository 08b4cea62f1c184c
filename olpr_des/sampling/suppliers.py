"""A scenario's suppliers: their terms, and their lead times and fills at each review."""

import math
from collections.abc import Sequence

import numpy as np

from olpr_des.interface.arrays import Reviews
from olpr_des.interface.setting import Resource, Supplier
from olpr_des.sampling.amounts import Context, draw
from olpr_des.sampling.deliveries import SupplyRisks, refuse_negative
from olpr_des.sampling.process import varies
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.sampling.schedule import Schedule
from olpr_des.scenario.sources import SupplierKeys, Timing
from olpr_des.utils.errors import InputError, located


class SupplierProcess:
    """One [[suppliers]] entry."""

    def __init__(
        self, index: int, keys: SupplierKeys, resources: Sequence[Resource], context: Context
    ) -> None:
        self._clock = context.clock
        self._schedule = Schedule(Timing(every=keys.every, start=keys.start), context)
        self._lead_time = context.amount("lead_time", keys.lead_time)
        refuse_negative("lead_time", [self._lead_time])
        self.risks = SupplyRisks(keys, context)
        self.is_random = self.risks.is_random or varies([self._lead_time])
        self.expected_events = self._schedule.expected_count()

        def by_resource(key: str, default: float) -> tuple[float, ...]:
            with located(key):
                value = getattr(keys, key)
                return tuple(context.catalogue.each(default if value is None else value, default))

        costs = by_resource("unit_cost", math.nan)
        lives = {j: life.expected_positive() for j, life in self.risks.lives.items()}
        self.supplier = Supplier(
            index=index,
            name=keys.name or f"supplier {index + 1}",
            every=keys.every,
            start=keys.start,
            lead_time=self._lead_time.expected_positive(),
            fill=min(self.risks.fill.expected_positive(), 1.0),
            unit_cost={j: cost for j, cost in enumerate(costs) if not math.isnan(cost)},
            fixed_cost=keys.fixed_cost,
            min_quantity=by_resource("min_quantity", 0.0),
            max_quantity=by_resource("max_quantity", math.inf),
            multiple=by_resource("multiple", 0.0),
            shelf_life=tuple(lives.get(j, each.shelf_life) for j, each in enumerate(resources)),
        )
        _check_limits(self.supplier, context.catalogue.names)

    def draw(self, streams: RandomStreams) -> Reviews:
        """Return the reviews of one replication. They do not depend on what is bought."""
        times = self._schedule.draw(streams)
        lead_times = np.maximum(draw(self._lead_time, streams.rng("lead_time"), len(times)), 0)
        return Reviews(
            times,
            self._clock.snap_all(times + lead_times),
            self.risks.draw_fills(times, streams),
            dict(self.risks.draw_lives(len(times), streams)),
        )


def _check_limits(supplier: Supplier, names: tuple[str, ...]) -> None:
    if not supplier.unit_cost:
        raise InputError("unit_cost: it names no resource, so this supplier sells nothing")
    for resource in supplier.unit_cost:
        least, most = supplier.min_quantity[resource], supplier.max_quantity[resource]
        smallest = supplier.rounded(resource, max(least, supplier.multiple[resource]))
        if smallest < least * (1 - 1e-9) or supplier.multiple[resource] > most:
            raise InputError(
                f"no quantity of {names[resource]} fits min_quantity, max_quantity and multiple"
            )
