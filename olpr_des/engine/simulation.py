"""The SimPy loop, which runs one policy on one sample path and returns the record of the run."""

from collections.abc import Generator, Iterator, Sequence
from itertools import count
from typing import TypeAlias

import numpy as np
from simpy import Environment, Event

from olpr_des.engine.dispatcher import Dispatcher
from olpr_des.engine.feed import deliveries_of, orders_of, plain
from olpr_des.engine.record import Observation, Record
from olpr_des.engine.stretches import Stretches, can_settle_in_stretches
from olpr_des.interface.arrays import Reviews
from olpr_des.interface.policy import Policy
from olpr_des.interface.reorder import ReorderRule
from olpr_des.interface.setting import Setting, Supplier
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Floats

Process: TypeAlias = Generator[Event, None, None]

_OBSERVATIONS = 241


def simulate(
    path: SamplePath,
    policy: Policy,
    label: str,
    setting: Setting,
    watched: Sequence[int] = (),
    explained: bool = False,
    rule: ReorderRule | None = None,
) -> Record:
    """Run a policy and a reorder rule on a sample path, and return what happened.

    The stock and prices of the `watched` resources are observed at evenly spaced times. With
    `explained`, the record also holds the reason for each decision.
    """
    # The age of the stock at the end of a burn-in is known only if its lots are tracked.
    tracked = range(len(path.resources)) if path.burn_in else path.dated_resources
    dispatcher = Dispatcher(policy, label, setting, tracked, rule, explained)
    is_quick = not explained and can_settle_in_stretches(path, policy, dispatcher)
    stretches = Stretches(path, policy, label, dispatcher) if is_quick else None
    return _Run(path, dispatcher, stretches).run(watched)


class _Run:
    """The processes of one run.

    SimPy breaks ties by who scheduled first. So its clock counts several steps to each tick, and
    each process has its own step: deliveries, purchases arriving, each supplier's review, orders,
    the end of the burn-in, and the observer.
    """

    def __init__(self, path: SamplePath, dispatcher: Dispatcher, stretches: Stretches | None):
        self._path, self._dispatcher, self._stretches = path, dispatcher, stretches
        self._environment = Environment()
        self._steps = 5 + len(path.suppliers)
        self._observations: list[Observation] = []
        self._first_order = 0

    def run(self, watched: Sequence[int]) -> Record:
        path, dispatcher, start = self._path, self._dispatcher, self._environment.process
        spread = np.linspace(path.burn_in, path.clock.horizon, _OBSERVATIONS)
        observed = np.unique(path.clock.snap_all(spread))
        if self._stretches:
            ends = observed if watched else observed[-1:]
            start(self._settler(self._stretches, ends, self._steps - 3))
        else:
            start(self._deliveries(step=0))
            start(self._orders(self._steps - 3))
        for step, supplier in enumerate(zip(path.suppliers, path.reviews, strict=True), start=2):
            start(self._supplier(*supplier, step, arrival_step=1))
        if path.burn_in:
            start(self._burn_in(self._steps - 2))
        if watched:
            start(self._observer(watched, observed, self._steps - 1))
        try:
            self._environment.run()  # to the last event: `until` would skip those at the horizon
        except BaseException as copy:
            # SimPy raises a copy of a process's exception, with the original as its cause.
            raise copy.__cause__ or copy from None
        dispatcher.advance(path.clock.horizon)
        dispatcher.finish()
        stock = dispatcher.stock
        record = stock.ledger.record(path, self._first_order, stock.gauges(), self._observations)
        return self._stretches.completed(record) if self._stretches else record

    def _settler(self, stretches: Stretches, ends: Floats, step: int) -> Process:
        for delay, end in zip(self._delays(ends, step), ends.tolist(), strict=True):
            yield self._environment.timeout(delay)
            stretches.settle_until(end)

    def _deliveries(self, step: int) -> Process:
        timeout, deliver = self._environment.timeout, self._dispatcher.deliver
        lots = self._path.deliveries
        delays = self._delays(lots.times[lots.instant_starts[:-1]], step)
        for delay, (time, lines) in zip(delays, deliveries_of(self._path), strict=True):
            yield timeout(delay)
            deliver(time, lines)

    def _orders(self, step: int) -> Process:
        timeout, offer = self._environment.timeout, self._dispatcher.offer
        delays = self._delays(self._path.orders.times, step)
        for delay, order in zip(delays, orders_of(self._path), strict=True):
            yield timeout(delay)
            offer(order)

    def _supplier(
        self, supplier: Supplier, reviews: Reviews, step: int, arrival_step: int
    ) -> Process:
        timeout, dispatcher, clock = self._environment.timeout, self._dispatcher, self._path.clock
        times, arrivals = reviews.times, reviews.arrivals
        # A review receives what is due, so a purchase that arrives at one needs no event.
        needs_event = (arrivals <= clock.horizon) & ~np.isin(arrivals, times)
        ticks = clock.ticks(np.where(needs_event, arrivals, times)) - clock.ticks(times)
        waits = np.where(needs_event, ticks * self._steps + arrival_step - step, 0)
        columns = map(plain, (times, arrivals, reviews.fills, waits))
        rows = zip(count(), self._delays(times, step), *columns)
        for number, delay, time, arrival, fill, wait in rows:
            yield timeout(delay)
            wanted = dispatcher.review(time, supplier)
            if wanted and fill:
                shipped = wanted if fill == 1 else {j: each * fill for j, each in wanted.items()}
                lives = {j: float(each[number]) for j, each in reviews.lives.items()}
                dispatcher.purchase(supplier, shipped, arrival, lives)
                if wait:
                    timeout(wait, arrival).callbacks.append(self._receive)

    def _receive(self, event: Event) -> None:
        self._dispatcher.deliver(event.value)  # type: ignore[arg-type]

    def _burn_in(self, step: int) -> Process:
        end, stock = self._path.burn_in, self._dispatcher.stock
        yield self._environment.timeout(next(self._delays(np.array([end]), step)))
        self._dispatcher.advance(end)
        self._first_order = stock.orders_seen
        stock.restart_ledger()

    def _observer(self, watched: Sequence[int], times: Floats, step: int) -> Process:
        dispatcher, state = self._dispatcher, self._dispatcher.state
        for delay, time in zip(self._delays(times, step), times.tolist(), strict=True):
            yield self._environment.timeout(delay)
            dispatcher.advance(time)
            levels, positions = list(map(state.level, watched)), list(map(state.position, watched))
            self._observations.append(
                Observation(time, levels, positions, dispatcher.prices(watched))
            )

    def _delays(self, times: Floats, step: int) -> Iterator[int]:
        """Return the SimPy delays between events that happen at `step` of each of the `times`."""
        return plain(np.diff(self._path.clock.ticks(times) * self._steps + step, prepend=0))
