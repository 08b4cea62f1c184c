"""Generated orders."""

import math
from dataclasses import replace

import numpy as np

from olpr_des.interface.arrays import Orders
from olpr_des.interface.setting import OrderType
from olpr_des.sampling.amounts import Context, draw
from olpr_des.sampling.process import OrderProcess, magnitude, pilot_mean, positive_means, varies
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.sampling.schedule import Schedule
from olpr_des.scenario.sources import GeneratedOrders, OrderContents, PluginOrders, Timing
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import located, plugin_errors


class _Contents:
    """The distributions of one type of order."""

    def __init__(self, keys: OrderContents, name: str, probability: float, context: Context):
        self.name = name
        self.probability = probability
        self.needs = context.amounts("needs", keys.needs)
        self.reward = context.amount("reward", keys.reward)
        prices = context.amounts("unit_price", keys.unit_price)
        self.prices = {j: price for j, price in prices.items() if j in self.needs}
        self.is_random = varies([self.reward, *self.needs.values(), *self.prices.values()])
        self._context = context

    def draw(self, times: Floats, factors: Floats, streams: RandomStreams) -> Orders:
        context, count = self._context, len(times)
        lines = context.draw_lines(self.needs, streams.under("needs"), count)
        lines.quantities[:] *= factors[lines.events]
        rewards = draw(self.reward, streams.rng("reward"), count)
        # A single line's value is the order's reward, so it need not be kept apart.
        line_rewards = np.zeros(len(lines.events)) if self.prices and len(self.needs) > 1 else None
        for resource, price in self.prices.items():
            own = slice(*np.searchsorted(lines.resources, np.array([0, 1], np.int32) + resource))
            prices = context.draw_for(resource, price, streams.under("unit_price"), count)
            sales = prices[lines.events[own]] * lines.quantities[own]
            rewards[lines.events[own]] += sales
            if line_rewards is not None:
                line_rewards[own] = sales
        return Orders.from_lines(times, rewards, lines, context.width, line_rewards, self.name)

    def as_type(self) -> OrderType:
        order = self.draw(np.zeros(1), np.ones(1), RandomStreams(0, 0))
        return OrderType(self.probability, float(order.rewards[0]), order.lines_of(0))

    def largest(self, factor: float) -> tuple[float, float]:
        needs = {j: magnitude(need) * factor for j, need in self.needs.items()}
        sales = [(magnitude(price), needs[j]) for j, price in self.prices.items()]
        reward = magnitude(self.reward) + sum(p * need for p, need in sales if p and need)
        return reward, math.hypot(*needs.values())


class _ScheduledOrders(OrderProcess):
    def __init__(self, keys: Timing, context: Context) -> None:
        self.every = keys.every
        self._schedule = Schedule(keys, context)
        self._context = context

    def expected_count(self, start: float = 0.0, end: float = math.inf) -> float:
        return self._schedule.expected_count(start, end)


class GeneratedOrderProcess(_ScheduledOrders):
    """Orders from distributions. Without `types`, they are all of one type."""

    def __init__(self, keys: GeneratedOrders, context: Context) -> None:
        super().__init__(keys, context)
        self._types = [] if keys.types else [_Contents(keys, keys.name or "", 1.0, context)]
        shared = {key: getattr(keys, key) for key in ("reward", "unit_price")}
        for index, each in enumerate(keys.types or []):
            inherited = {k: value for k, value in shared.items() if k not in each.model_fields_set}
            with located(f"types[{index}]"):
                contents = each.model_copy(update=inherited)
                name = each.name or keys.name or ""
                self._types.append(_Contents(contents, name, each.probability, context))
        possible = [each for each in self._types if each.probability]
        self._has_random_type = any(each.is_random for each in possible)
        self.is_random = not keys.every or len(possible) > 1 or self._has_random_type
        self.kind_names = tuple(each.name for each in self._types)
        self.lines_per_order = max(len(each.needs) for each in self._types)

    def draw(self, streams: RandomStreams) -> Orders:
        times = self._schedule.draw(streams)
        factors = self._schedule.quantity_factor.at(times)
        if len(self._types) == 1:
            return self._types[0].draw(times, factors, streams)
        edges = np.cumsum([each.probability for each in self._types])
        chosen = np.searchsorted(
            edges / edges[-1], streams.rng("types").random(len(times)), "right"
        )
        parts = []
        for index, contents in enumerate(self._types):
            # Positions stand in for times, so that merging restores the order of arrival.
            positions = np.flatnonzero(chosen == index)
            parts.append(
                contents.draw(
                    positions.astype(float), factors[positions], streams.under(f"{index}")
                )
            )
        return replace(Orders.merge(parts, self._context.width), times=times)

    def expected_demand(self) -> Floats:
        width = self._context.width
        means = [each.probability * positive_means(each.needs, width) for each in self._types]
        demand: Floats = np.sum(means, axis=0) * self._schedule.expected_weight()
        return demand

    def types(self) -> list[OrderType] | None:
        if self._has_random_type or not self._schedule.quantity_factor.is_flat:
            return None
        return [each.as_type() for each in self._types if each.probability]

    def largest(self) -> tuple[float, float]:
        factor = self._schedule.quantity_factor.ceiling()
        rewards, needs = zip(*(each.largest(factor) for each in self._types), strict=True)
        return max(rewards), max(needs)


class PluginOrderProcess(_ScheduledOrders):
    """Orders whose contents a plugin draws. A quantity profile scales their rewards too."""

    def __init__(self, keys: PluginOrders, context: Context) -> None:
        super().__init__(keys, context)
        self._keys = keys
        self.kind_names = (keys.name or "",)
        self._draw_at(np.zeros(1), RandomStreams(0, 0))  # wrong parameters fail before any run

    def draw(self, streams: RandomStreams) -> Orders:
        return self._draw_at(self._schedule.draw(streams), streams)

    def expected_demand(self) -> Floats:
        return pilot_mean(lambda streams: self.draw(streams).demand, self.expected_count())

    def _draw_at(self, times: Floats, streams: RandomStreams) -> Orders:
        context, keys, count = self._context, self._keys, len(times)
        source = context.registry.order_sources.create(keys.use, keys.model_extra or {})
        with plugin_errors(f"the order source '{keys.use}'"):
            drawn, paid = source.draw(times.copy(), context.catalogue, streams.rng("contents"))
            lines, rewards = context.checked(drawn, count), np.array(paid, float).reshape(count)
            if not np.isfinite(rewards).all():
                raise ValueError("every reward must be finite")
        factors = self._schedule.quantity_factor.at(times)
        lines.quantities[:] *= factors[lines.events]
        return Orders.from_lines(
            times, rewards * factors, lines, context.width, kind=keys.name or ""
        )
