"""Generated deliveries, from suppliers that may be late, short or down."""

import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from olpr_des.interface.arrays import Deliveries
from olpr_des.interface.sources import Distribution, DrawnLines
from olpr_des.sampling.amounts import Constant, Context, draw
from olpr_des.sampling.process import DeliveryProcess, pilot_mean, positive_means, varies
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.sampling.schedule import Schedule
from olpr_des.scenario.sources import (
    DeliverySchedule,
    GeneratedDeliveries,
    PluginDeliveries,
    Reliability,
)
from olpr_des.utils import limits
from olpr_des.utils.arrays import Flags, Floats
from olpr_des.utils.errors import InputError, located, plugin_errors


class SupplyRisks:
    """The short fills, outages and lot lives of a source of deliveries or of a supplier."""

    def __init__(self, keys: Reliability, context: Context) -> None:
        self._context = context
        self._outages = keys.outages
        self.fill = context.amount("fill", keys.fill)
        self.lives = context.amounts("shelf_life", keys.shelf_life)
        self._spells: list[Distribution] = []
        if keys.breakdowns:
            self._spells = [context.amount(f"breakdowns.{k}", v) for k, v in keys.breakdowns]
            with located("breakdowns"):
                limits.EVENTS.check(self._expected_spells())
        refuse_negative("shelf_life", list(self.lives.values()))
        if not varies([self.fill]) and not 0 <= self.fill.expected() <= 1:
            raise InputError("fill: should be a share from 0 to 1")
        self.is_random = varies([self.fill, *self._spells, *self.lives.values()])

    def draw_fills(self, due: Floats, streams: RandomStreams) -> Floats:
        """Return the share that is shipped of what is due at each time. In an outage it is 0."""
        fills = np.clip(draw(self.fill, streams.rng("fill"), len(due)), 0, 1)
        fills[self._is_down(due, streams)] = 0.0
        return fills

    def draw_lives(self, count: int, streams: RandomStreams) -> Iterator[tuple[int, Floats]]:
        """Yield each resource whose lots have lives of their own, with `count` such lives."""
        for resource, life in self.lives.items():
            lives = self._context.draw_for(resource, life, streams.under("shelf_life"), count)
            yield resource, self._context.clock.lives(np.maximum(lives, 0))

    def longest_lives(self, shelf_lives: Floats) -> Floats:
        """Return the most life that a lot of each resource can have, given their shelf lives."""
        longest = shelf_lives.copy()
        longest[list(self.lives)] = [life.support()[1] for life in self.lives.values()]
        return longest

    def _is_down(self, due: Floats, streams: RandomStreams) -> Flags:
        clock = self._context.clock
        down = np.zeros(len(due), bool)
        for outage in self._outages:
            down |= (due >= clock.snap(outage.start)) & (due < clock.snap(outage.end))
        if self._spells:
            rngs = streams.rng("uptime"), streams.rng("downtime")
            lengths, size = np.empty(0), int(self._expected_spells()) + 16
            while lengths.sum() <= clock.horizon:
                drawn = [
                    draw(each, rng, size) for each, rng in zip(self._spells, rngs, strict=True)
                ]
                lengths = np.append(lengths, np.maximum(np.column_stack(drawn), 0))
            down |= np.searchsorted(clock.snap_all(np.cumsum(lengths)), due, "right") % 2 == 1
        return down

    def _expected_spells(self) -> float:
        cycle = sum(each.expected_positive() for each in self._spells)
        return self._context.clock.horizon / cycle if cycle else math.inf


class _ScheduledDeliveries(DeliveryProcess):
    """Everything about a generated delivery but its contents."""

    def __init__(self, keys: DeliverySchedule, context: Context) -> None:
        self._context = context
        self._schedule = Schedule(keys, context)
        self._delay = context.amount("delay", keys.delay)
        refuse_negative("delay", [self._delay])
        self._risks = SupplyRisks(keys, context)
        self._is_reliable = not (keys.outages or keys.breakdowns or keys.delay or keys.fill != 1)
        self.is_random = not keys.every or self._risks.is_random or varies([self._delay])
        self.expected_events = self._schedule.expected_count()

    @abstractmethod
    def _contents(self, due: Floats, streams: RandomStreams) -> DrawnLines: ...

    def draw(self, streams: RandomStreams) -> Deliveries:
        due, arrivals, factors = self._arrivals(streams)
        events, resources, quantities = self._contents(due, streams)
        times = arrivals[events]
        expires = np.full(len(times), np.nan)
        for resource, lives in self._risks.draw_lives(len(due), streams):
            own = resources == resource
            expires[own] = self._context.clock.expiry(times[own], lives[events[own]])
        lots = Deliveries(times, resources, np.maximum(quantities, 0) * factors[events], expires)
        return lots.select(np.argsort(events, kind="stable"))

    def longest_lives(self, shelf_lives: Floats) -> Floats:
        return self._risks.longest_lives(shelf_lives)

    def _arrivals(self, streams: RandomStreams) -> tuple[Floats, Floats, Floats]:
        """Return when each delivery is due, when it arrives, and the factor on its quantities."""
        clock, due = self._context.clock, self._schedule.draw(streams)
        delays = np.maximum(draw(self._delay, streams.rng("delay"), len(due)), 0)
        arrivals = clock.snap_all(due + delays)
        factors = self._risks.draw_fills(due, streams) * self._schedule.quantity_factor.at(due)
        factors[arrivals > clock.horizon] = 0.0
        return due, arrivals, factors


def refuse_negative(key: str, amounts: list[Distribution]) -> None:
    """Refuse a plain negative number. Only a random draw is clipped."""
    if any(isinstance(each, Constant) and each.value < 0 for each in amounts):
        raise InputError(f"{key}: should be 0 or more")


class GeneratedDeliveryProcess(_ScheduledDeliveries):
    """Deliveries from distributions, or as a share of the expected `demand`."""

    def __init__(self, keys: GeneratedDeliveries, context: Context, demand: Floats | None) -> None:
        super().__init__(keys, context)
        self.quantities = context.amounts("quantity", keys.quantity)
        if keys.share_of_demand is not None and demand is not None:
            gap = keys.every or (1 / keys.rate if keys.rate else 0.0)
            sizes = keys.share_of_demand * demand * gap / context.clock.horizon
            self.quantities = {j: Constant(value=size) for j, size in enumerate(sizes) if size}
        refuse_negative("quantity", list(self.quantities.values()))
        self.is_random = self.is_random or varies(self.quantities.values())
        self.lines_per_delivery = len(self.quantities)

    def _contents(self, due: Floats, streams: RandomStreams) -> DrawnLines:
        return self._context.draw_lines(self.quantities, streams.under("quantity"), len(due))

    def expected_supply(self) -> Floats:
        means = positive_means(self.quantities, self._context.width)
        if self._is_reliable:
            return means * self._schedule.expected_weight()
        return means * pilot_mean(
            lambda streams: self._arrivals(streams)[2].sum(keepdims=True), self.expected_events
        )

    def largest_within(self, duration: float) -> float:
        every = self._schedule.every
        if not every or varies([self._delay]):
            return math.inf
        largest = max((each.support()[1] for each in self.quantities.values()), default=0.0)
        return largest * self._schedule.quantity_factor.ceiling() * math.ceil(duration / every)


class PluginDeliveryProcess(_ScheduledDeliveries):
    """Deliveries whose contents a plugin draws."""

    def __init__(self, keys: PluginDeliveries, context: Context) -> None:
        super().__init__(keys, context)
        self._keys = keys
        self.is_random = True
        self._contents(np.zeros(1), RandomStreams(0, 0))  # wrong parameters fail before any run

    def _contents(self, due: Floats, streams: RandomStreams) -> DrawnLines:
        context, keys = self._context, self._keys
        source = context.registry.delivery_sources.create(keys.use, keys.model_extra or {})
        with plugin_errors(f"the delivery source '{keys.use}'"):
            drawn = source.draw(due.copy(), context.catalogue, streams.rng("contents"))
            return context.checked(drawn, len(due))

    def expected_supply(self) -> Floats:
        width = self._context.width
        return pilot_mean(lambda streams: self.draw(streams).totals(width), self.expected_events)
