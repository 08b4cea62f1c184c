"""What the past says about each resource's deliveries: their size, rhythm and rate."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from olpr_des import Setting
from olpr_policies.adaptive.drift import recent_rate, steady_span
from olpr_policies.buffers import Vector

_FIRST_GAP = 1 / 40  # of the horizon: the guess until a second delivery shows the rhythm
_FEWEST_DELIVERIES = 4  # to judge a change by
_LONE = 4.0  # an outage is this many times as long as any other gap
_FEWEST_GAPS = 12  # with fewer, chance alone often makes one stand out


class SupplyEstimate(NamedTuple):
    """One resource's supply. Rates and the variance are per unit of time."""

    rate_now: float
    rate_ahead: float
    steady_for: float
    variance: float
    size: float
    gap: float
    irregularity: float  # 0 for a fixed calendar, 1 for Poisson arrivals


class Supply:
    """Learns from blocks of deliveries. Opening stock stands in for one, until real ones come."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting
        self._ceilings = np.array([min(each.capacity, each.cap) for each in setting.resources])
        self._opening = np.minimum([each.initial for each in setting.resources], self._ceilings)
        width = len(setting.resources)
        self._previous = np.full(width, np.nan)
        self._sums = np.zeros((8, width))
        self._outages = Outages(width)
        self._totals: list[Vector] = []
        self._durations: list[float] = []
        self._time = 0.0

    def add(self, lots: Vector, now: float) -> None:
        """Take in the lots since the last call, as rows of History.lots()."""
        width = len(self._ceilings)
        order = np.argsort(lots[:, 2].astype(np.min_scalar_type(width)), kind="stable")
        times, resources, sizes = lots[order, 1], lots[order, 2].astype(int), lots[order, 3]
        begins = (np.diff(times, prepend=-1) != 0) | (np.diff(resources, prepend=-1) != 0)
        times, resources = times[begins], resources[begins]
        sizes = np.bincount(np.cumsum(begins) - 1, sizes, len(times))  # lots of one instant are one
        sizes = np.minimum(sizes, self._ceilings[resources])
        is_first = np.diff(resources, prepend=-1) != 0
        gaps = times - np.where(is_first, self._previous[resources], np.roll(times, 1))
        self._previous[resources] = times
        paced = ~np.isnan(gaps)
        gaps = np.where(paced, gaps, 0)
        self._outages.add(resources, times, gaps)
        terms = [np.ones(len(sizes)), sizes, sizes**2, paced, gaps, gaps**2, sizes * gaps]
        terms.append(np.log(np.where(gaps > 0, gaps, 1)))
        block = np.array([np.bincount(resources, term, width) for term in terms])
        self._sums += block
        self._totals.append(block[1])
        self._durations.append(now - self._time)
        self._time = now

    def estimates(self) -> list[SupplyEstimate]:
        """Return the estimate of each resource."""
        count, total, squares, paced, gaps, gap_squares, products, log_gaps = self._sums
        now, horizon, each = self._time, self._setting.horizon, np.maximum(count, 1)
        outage, outage_end = self._outages.lone(paced)
        paced, gaps, gap_squares = paced - (outage > 0), gaps - outage, gap_squares - outage**2
        products = products - outage * total / each
        log_gaps = log_gaps - np.log(np.where(outage > 0, outage, 1))
        each_gap = np.maximum(paced, 1)
        # A resource that has missed several rounds of deliveries is probably not supplied.
        awaited = self._setting.replenished and count.max() < 3
        size = np.where(count > 0, total / each, self._opening * awaited)
        first = np.nan_to_num(self._previous)
        blind_guess = max(_FIRST_GAP * horizon, 1.5 * now)
        guess = np.where(first > 0, np.maximum(first, 1.1 * (now - first)), blind_guess)
        mean_gap = np.where(gaps > 0, gaps / each_gap, guess)
        usual_gap = np.where(gaps > 0, np.exp(log_gaps / each_gap), guess)
        overdue = np.maximum(now - first - mean_gap, 0)
        rate = size / (mean_gap + overdue / each)
        unevenness = np.maximum(gap_squares / each_gap / mean_gap**2 - 1, 0) * (gaps > 0)
        # One long outage is weak evidence of more, and a buffer against them all would be dear.
        unevenness = np.minimum(unevenness, 2 * np.sqrt(unevenness))
        covariance = (products / each_gap - size * mean_gap) * (paced > 10)
        variance = np.maximum(squares / each - size**2, 0) + size**2 * unevenness
        variance = np.maximum(variance - 2 * rate * covariance, 0) / mean_gap
        # Judged by the geometric mean, one long outage does not make a calendar look random.
        irregularity = np.sqrt(np.clip(np.log(mean_gap / usual_gap) / np.euler_gamma, 0, 1))

        totals, durations = np.array(self._totals), np.array(self._durations)
        if outage.any():  # fill it in, so that it is not taken for a change of rate
            edges = np.append(0, np.cumsum(durations))[:, None]
            totals += rate * np.diff(np.clip(edges, outage_end - outage, outage_end), axis=0)
        least = _FEWEST_DELIVERIES * mean_gap
        spans = steady_span(totals, durations, variance + size**2 / least, least)
        recent, steady_for = recent_rate(totals, durations, spans)
        changed = spans < len(totals)
        columns = (
            np.where(changed, recent, rate),
            np.where(changed, (recent + rate) / 2, rate),
            np.where(changed, steady_for, np.inf),
            variance,
            size,
            np.where(size > 0, usual_gap + irregularity * (mean_gap - usual_gap), np.inf),
            irregularity,
        )
        return [SupplyEstimate(*values) for values in np.column_stack(columns).tolist()]


class Freshness:
    """Follows one perishable resource's arrivals, to tell how much stock can outlast a time."""

    def __init__(self, max_age: float) -> None:
        self._max_age = max_age
        self._lots: deque[tuple[float, float]] = deque()
        self._lasting = 0.0
        self.last_expiry = -math.inf

    def add(self, quantity: float, time: float, expires: float) -> None:
        """Count an arrival."""
        expires = min(expires, time + self._max_age)
        self.last_expiry = max(self.last_expiry, expires)
        position = len(self._lots)
        while position and self._lots[position - 1][0] > expires:
            position -= 1
        self._lots.insert(position, (expires, quantity))
        self._lasting += quantity

    def lasting_beyond(self, time: float, now: float) -> float:
        """Return how much of all that has arrived would still be good after `time`."""
        lots = self._lots
        while lots and lots[0][0] <= now:
            self._lasting -= lots.popleft()[1]
        lasting = self._lasting
        for expires, quantity in lots:
            if expires > time:
                break
            lasting -= quantity
        return max(lasting, 0.0)


class Outages:
    """Follows each resource's two longest gaps between deliveries."""

    def __init__(self, width: int) -> None:
        self._longest, self._second, self._end = np.zeros((3, width))

    def add(self, resources: NDArray[np.intp], times: Vector, gaps: Vector) -> None:
        """Take in some deliveries, each with the gap before it."""
        for index in np.flatnonzero(gaps > self._second[resources]).tolist():
            resource, gap = resources[index], gaps[index]
            if gap > self._longest[resource]:
                self._end[resource] = times[index]
                gap, self._longest[resource] = self._longest[resource], gap
            self._second[resource] = max(self._second[resource], gap)

    def lone(self, gaps_seen: Vector) -> tuple[Vector, Vector]:
        """Return the length and the end of each resource's lone outage. The length may be 0."""
        is_lone = (self._longest > _LONE * self._second) & (gaps_seen >= _FEWEST_GAPS)
        return self._longest * is_lone, self._end
