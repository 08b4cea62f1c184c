"""The SimPy loop, which runs one policy on one sample path and returns the record of the run."""

from collections.abc import Generator, Iterator, Sequence
from functools import partial
from itertools import count, islice, repeat
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from simpy import Environment, Event

from olpr_des.engine.dispatcher import Dispatcher
from olpr_des.engine.record import Explanation, Observation, Record
from olpr_des.interface.events import LotLines, Order
from olpr_des.interface.policy import Policy
from olpr_des.interface.setting import Setting
from olpr_des.sampling.sample_path import Clock, SamplePath
from olpr_des.utils.arrays import Floats, Ints

# Skips the Python-level __new__ of a named tuple.


Process: TypeAlias = Generator[Event, None, None]

# SimPy breaks ties by who scheduled first. So its clock counts three steps to each tick, and at
# one instant deliveries take the first, orders the second and the observer the third.
_DELIVERY_STEP, _ORDER_STEP, _OBSERVER_STEP = range(3)
_STEPS = 3
_OBSERVATIONS = 241


_as_order = partial(tuple.__new__, Order)  # skips the named tuple's slow __new__


def simulate(
    path: SamplePath,
    policy: Policy,
    label: str,
    setting: Setting,
    watched: Sequence[int] = (),
    explained: bool = False,
) -> Record:
    """Run a policy on a sample path to its horizon, and return what happened.

    The stock and prices of the `watched` resources are observed at evenly spaced times. With
    `explained`, the record also holds the reason for each decision.
    """
    dispatcher = Dispatcher(policy, label, setting, path.dated_resources)
    environment, stock = Environment(), dispatcher.stock
    observations: list[Observation] = []
    explanations: list[Explanation] = []
    environment.process(_deliveries(environment, dispatcher, path))
    environment.process(_orders(environment, dispatcher, path, explanations if explained else None))
    if watched:
        environment.process(_observer(environment, dispatcher, path.clock, watched, observations))
    try:
        environment.run()  # until nothing is left: `until` would skip events at the horizon
    except BaseException as copy:
        # SimPy raises a copy of a process's exception, with the original as its cause.
        raise copy.__cause__ or copy from None
    stock.advance(path.clock.horizon)
    rows = stock.ledger.arrays(path.deliveries)
    return Record(path.resources, stock.now, *rows, stock.gauges(), observations, explanations)


def _deliveries(environment: Environment, dispatcher: Dispatcher, path: SamplePath) -> Process:
    timeout, deliver, lots = environment.timeout, dispatcher.deliver, path.deliveries
    delays = _delays(path.clock, lots.times[lots.instant_starts[:-1]], _DELIVERY_STEP)
    for delay, (time, lines) in zip(delays, deliveries_of(path), strict=True):
        yield timeout(delay)
        deliver(time, lines)


def _orders(
    environment: Environment,
    dispatcher: Dispatcher,
    path: SamplePath,
    explanations: list[Explanation] | None,
) -> Process:
    timeout, ask, settle = environment.timeout, dispatcher.ask, dispatcher.settle
    delays = _delays(path.clock, path.orders.times, _ORDER_STEP)
    for delay, order in zip(delays, orders_of(path), strict=True):
        yield timeout(delay)
        wanted = ask(order)
        if explanations is not None:
            decision = dispatcher.explain(order, wanted)
            explanations.append(Explanation(order, decision.reason, decision.prices))
        settle(order, wanted)


def _observer(
    environment: Environment,
    dispatcher: Dispatcher,
    clock: Clock,
    watched: Sequence[int],
    observations: list[Observation],
) -> Process:
    times = np.unique(clock.snap_all(np.linspace(0, clock.horizon, _OBSERVATIONS)))
    for delay, time in zip(_delays(clock, times, _OBSERVER_STEP), times.tolist(), strict=True):
        yield environment.timeout(delay)
        dispatcher.stock.advance(time)
        levels = [dispatcher.stock.levels[resource] for resource in watched]
        observations.append(Observation(time, levels, dispatcher.prices(watched)))


def _delays(clock: Clock, times: Floats, step: int) -> Iterator[int]:
    """Return the SimPy delays between events that happen at `step` of each of the `times`."""
    return plain(np.diff(clock.ticks(times) * _STEPS + step, prepend=0))


def orders_of(path: SamplePath) -> Iterator[Order]:
    """Return the path's orders as plain objects, each made only when it is asked for."""
    orders = path.orders
    needs = orders.needs
    fields = zip(
        count(1),
        plain(orders.times),
        plain(orders.rewards),
        _grouped(needs.indptr, needs.indices, needs.data),
        map(orders.kind_names.__getitem__, plain(orders.kinds)),
        repeat(tuple(resource.name for resource in path.resources)),
    )
    return map(_as_order, fields)


def deliveries_of(path: SamplePath) -> Iterator[tuple[float, LotLines]]:
    """Return the time and the lines of each instant at which something is delivered."""
    lots = path.deliveries
    starts = lots.instant_starts
    lines = _grouped(starts, lots.resources, lots.quantities, lots.expires)
    return zip(plain(lots.times[starts[:-1]]), lines, strict=True)


def plain(values: NDArray[Any]) -> Iterator[Any]:
    """Return an array's values as Python numbers."""
    # An array that came over a network may be unaligned, which a memoryview cannot read.
    return iter(np.require(values, requirements="A").data)


def _grouped(starts: Ints, *columns: NDArray[Any]) -> Iterator[Any]:
    """Return, for each event, the tuple of its rows of `columns`."""
    rows, counts = zip(*map(plain, columns), strict=True), np.diff(starts)
    if counts.any() and not np.ptp(counts):  # events of one size can be grouped faster
        return zip(*[rows] * int(counts[0]), strict=True)
    return map(tuple, map(islice, repeat(rows), plain(counts)))
