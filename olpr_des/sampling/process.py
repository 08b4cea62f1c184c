"""The base classes of arrival processes: the sources of a model's orders and deliveries."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from olpr_des.interface.arrays import Deliveries, Orders
from olpr_des.interface.setting import OrderType
from olpr_des.interface.sources import Distribution
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.utils.arrays import Floats

_PILOT_EVENTS = 200_000
_MOST_PILOTS = 200


class OrderProcess(ABC):
    """One [[orders]] entry."""

    is_random = True
    every: float | None = None
    lines_per_order = 1
    kind_names: tuple[str, ...]

    @abstractmethod
    def draw(self, streams: RandomStreams) -> Orders:
        """Return the orders of one replication."""

    @abstractmethod
    def expected_count(self, start: float = 0.0, end: float = math.inf) -> float:
        """Return how many orders to expect from `start` until just before `end`."""

    @abstractmethod
    def expected_demand(self) -> Floats:
        """Return the expected total need for each resource, leaving out restocks."""

    def types(self) -> list[OrderType] | None:
        """Return every possible order, if they are declared."""
        return None

    def largest(self) -> tuple[float, float]:
        """Return bounds on the size of a reward and on the Euclidean norm of the needs."""
        return math.inf, math.inf


class DeliveryProcess(ABC):
    """One [[deliveries]] entry."""

    is_random = True
    expected_events = 0.0
    lines_per_delivery = 1

    @abstractmethod
    def draw(self, streams: RandomStreams) -> Deliveries:
        """Return the lots of one replication."""

    @abstractmethod
    def expected_supply(self) -> Floats:
        """Return the expected total of each resource."""

    @abstractmethod
    def longest_lives(self, shelf_lives: Floats) -> Floats:
        """Return the most life that a lot of each resource can have, given their shelf lives."""

    def largest_within(self, duration: float) -> float:
        """Return a bound on what arrives of one resource in any such stretch of time."""
        return math.inf


def pilot_mean(measure: Callable[[RandomStreams], Floats], events: float) -> Floats:
    """Estimate a mean from pilot runs, on random streams that no replication uses."""
    pilots = int(min(max(_PILOT_EVENTS / max(events, 1), 1), _MOST_PILOTS))
    total = sum(measure(RandomStreams(0, number, ("pilot",))) for number in range(pilots))
    return np.asarray(total / pilots)


def varies(distributions: Iterable[Distribution]) -> bool:
    """Tell whether any of these can take two values."""
    return any(low != high for low, high in (each.support() for each in distributions))


def magnitude(distribution: Distribution) -> float:
    """Return the largest absolute value that can be drawn."""
    return max(map(abs, distribution.support()))


def positive_means(amounts: dict[int, Distribution], width: int) -> Floats:
    """Return each resource's mean, with draws below zero counted as zero."""
    means = {id(each): each for each in amounts.values()}
    values = {key: each.expected_positive() for key, each in means.items()}
    totals = np.zeros(width)
    totals[list(amounts)] = [values[id(each)] for each in amounts.values()]
    return totals
