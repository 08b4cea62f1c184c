"""The SimPy loop."""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import simpy

from olpr_des.basics.arrays import Flags, Floats
from olpr_des.engine.dispatcher import Dispatcher
from olpr_des.engine.event_log import EventLog
from olpr_des.engine.feed import deliveries_of, orders_of, plain
from olpr_des.engine.stock import Stock
from olpr_des.interface.events import Outcome
from olpr_des.interface.policy import Policy
from olpr_des.interface.setting import Setting
from olpr_des.paths.sample_path import SamplePath

Process: TypeAlias = Generator[simpy.Event, None, None]

# SimPy breaks ties by who scheduled first. So its clock counts three steps to each tick, and at
# one instant deliveries take the first, orders the second and the observer the third.
_DELIVERY_STEP, _ORDER_STEP, _OBSERVER_STEP = range(3)
_STEPS = 3
_OBSERVATIONS = 241
_CODES = {outcome: code for code, outcome in enumerate(Outcome)}


@dataclass(frozen=True)
class Observation:
    """The stock and the prices of the watched resources at one time."""

    time: float
    levels: list[float]
    prices: list[float] | None


class Simulation:
    """One policy on one sample path."""

    def __init__(self, path: SamplePath, policy: Policy, label: str, setting: Setting) -> None:
        self.path = path
        self.dispatcher = Dispatcher(policy, label, setting, path.dated_resources)
        self.stock: Stock = self.dispatcher.stock
        self.observations: list[Observation] = []
        self._outcomes = bytearray()
        self._environment = simpy.Environment()

    def run(self, watched: Sequence[int] = (), log: EventLog | None = None) -> "Simulation":
        """Run to the horizon, observing the `watched` resources and writing to `log`."""
        environment = self._environment
        environment.process(self._deliveries(log))
        environment.process(self._orders(log))
        if watched:
            environment.process(self._observer(watched))
        try:
            environment.run()  # until nothing is left: `until` would skip events at the horizon
        except BaseException as copy:
            # SimPy raises a copy of a process's exception, with the original as its cause.
            raise copy.__cause__ or copy from None
        self.stock.advance(self.path.clock.horizon)
        if log:
            log.add_losses(self.stock)
        return self

    def with_outcome(self, outcome: Outcome) -> Flags:
        """Mark the orders that had this outcome."""
        marks: Flags = np.frombuffer(self._outcomes, np.uint8) == _CODES[outcome]
        return marks

    def reward(self) -> float:
        """Return the total reward of the accepted orders."""
        return float(self.path.orders.rewards[self.with_outcome(Outcome.ACCEPTED)].sum())

    def _delays(self, times: Floats, step: int) -> Generator[int, None, None]:
        yield from plain(np.diff(self.path.clock.ticks(times) * _STEPS + step, prepend=0))

    def _deliveries(self, log: EventLog | None) -> Process:
        timeout, deliver = self._environment.timeout, self.dispatcher.deliver
        lots = self.path.deliveries
        delays = self._delays(lots.times[lots.instant_starts[:-1]], _DELIVERY_STEP)
        for delay, (time, lines) in zip(delays, deliveries_of(self.path), strict=True):
            yield timeout(delay)
            if log:
                log.add_delivery(self.stock, time, lines)
            deliver(time, lines)

    def _orders(self, log: EventLog | None) -> Process:
        timeout, record = self._environment.timeout, self._outcomes.append
        ask, settle = self.dispatcher.ask, self.dispatcher.settle
        delays = self._delays(self.path.orders.times, _ORDER_STEP)
        for delay, order in zip(delays, orders_of(self.path), strict=True):
            yield timeout(delay)
            wanted = ask(order)
            if log:
                log.add_decision(self.stock, order, self.dispatcher.explain(order, wanted))
            record(_CODES[settle(order, wanted)])

    def _observer(self, watched: Sequence[int]) -> Process:
        clock = self.path.clock
        times = np.unique(clock.snap_all(np.linspace(0, clock.horizon, _OBSERVATIONS)))
        for delay, time in zip(self._delays(times, _OBSERVER_STEP), times.tolist(), strict=True):
            yield self._environment.timeout(delay)
            self.stock.advance(time)
            levels = [self.stock.levels[resource] for resource in watched]
            self.observations.append(Observation(time, levels, self.dispatcher.prices(watched)))
