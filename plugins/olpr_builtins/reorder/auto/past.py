"""The orders seen so far, and futures made of them."""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from olpr_builtins.reorder.auto.demand import DEMAND, Kinds, Table
from olpr_builtins.reorder.auto.seasons import best_cycle
from olpr_des import Order, Setting

_MOST_LINES = 300_000
_MOST_PERIODS = 5_000
_HALF_LIVES = (math.inf, 16, 8, 4, 2)  # in lead times, the review period included


class Past:
    """The scenario's history and the run's own orders."""

    def __init__(self, setting: Setting) -> None:
        self.kinds = Kinds()
        self._new: list[tuple[float, int, float, float, int, bool]] = []
        self.period = min(setting.day or math.inf, *(each.every for each in setting.suppliers))
        self.lines = np.zeros(0, DEMAND)
        self.known_until = 0.0  # no data covers the time between this and time 0
        if setting.history:
            self.lines = self.kinds.table_of(setting.history)
            self._close_gap(7 * setting.day if setting.day else self.period)
        self._since = self.lines["time"].min(initial=0.0)

    def add(self, order: Order) -> None:
        """Remember an order."""
        kind = self.kinds[order.terms]
        for number, (line, value) in enumerate(zip(order.lines, order.values, strict=True)):
            self._new.append((order.time, *line, value, kind, not number))
        if len(self._new) > _MOST_LINES:
            self._gather()

    def span(self, now: float) -> float:
        """Return for how long orders are known, or 0 if there have been none."""
        self._gather()
        return float(max(now - self._since, self.period)) if len(self.lines) else 0.0

    def resources(self) -> list[int]:
        """Return the resources that have been ordered."""
        self._gather()
        return list(map(int, np.unique(self.lines["resource"])))

    def digest(self) -> bytes:
        """Return a fingerprint of all that is remembered."""
        self._gather()
        columns = (self.lines[name].tobytes() for name in DEMAND.names or ())
        return hashlib.sha256(b"".join(columns)).digest()

    def _gather(self) -> None:
        lines = np.concatenate([self.lines, np.array(self._new, DEMAND)], dtype=DEMAND)
        self._new.clear()
        if len(lines) > _MOST_LINES:
            self._since = lines["time"][-_MOST_LINES]
            lines = lines[lines["time"] >= self._since]
        self.lines = lines

    def _close_gap(self, step: float) -> None:
        """Shift a history that ends long before time 0 forward, by a multiple of `step`.

        The time since its last order is missing data, and must not be read as zero demand.
        """
        times = self.lines["time"]
        if len(times) and -times[-1] > np.diff(times).max(initial=self.period):
            times += step * (math.ceil(-times[-1] / step) - 1)
            self.known_until = times[-1]


class Resampler:
    """Draws futures from the whole periods before `now`: days, or review periods if shorter.

    Drawing single orders would lose how much demand varies from one period to the next. `cycle` is
    the time after which the pattern of demand repeats, or 0.
    """

    def __init__(self, past: Past, now: float, day: float | None, lead_time: float) -> None:
        self._period = period = past.period
        count = min(math.ceil(past.span(now) / period - 1e-6), _MOST_PERIODS)
        self._first = first = now - count * period
        self._lines = lines = past.lines[past.lines["time"] >= first - 1e-6 * period]
        periods = np.minimum(((lines["time"] - first) / period + 1e-6).astype(int), count - 1)
        self._bounds = np.searchsorted(periods, np.arange(count + 1))
        needed = np.maximum(lines["quantity"], 0)
        shares = needed / np.bincount(lines["resource"], needed).clip(1e-300)[lines["resource"]]
        totals = np.bincount(periods, shares, count).astype(float)
        self._phases = phases = best_cycle(totals[None], day and day / period)
        self.cycle = phases * period if phases > 1 else 0.0
        steps = max(round(lead_time / period), 1)
        half_life = _best_half_life(periods, lines["resource"], shares, count, steps) * steps
        starts = first + period * np.arange(count)
        is_known = (starts <= past.known_until + 1e-6 * period) | (starts > -period)
        self._weights = is_known * 0.5 ** (np.arange(count)[::-1] / max(half_life, 2 * phases))
        self._rng = np.random.default_rng(0)

    def draw(self, start: float, end: float) -> Table:
        """Return the demand from `start` to `end`, counting time from `start`."""
        period, phases, bounds, rng = self._period, self._phases, self._bounds, self._rng
        first, last = ((time - self._first) / period for time in (start, end))
        ahead = np.arange(math.floor(first), last + 1e-6)
        # Each future reweights the past periods at random (the Bayesian bootstrap), so that a
        # short past, whose mean is uncertain, gives futures with different means.
        weights = self._weights * rng.exponential(size=len(self._weights)) + 1e-300
        drawn = np.zeros(len(ahead), int)
        for phase in range(phases):
            own, chances = ahead % phases == phase, weights[phase::phases]
            drawn[own] = phase + phases * rng.choice(
                len(chances), own.sum(), p=chances / chances.sum()
            )
        sizes = bounds[drawn + 1] - bounds[drawn]
        skips = np.repeat(bounds[drawn] - (np.cumsum(sizes) - sizes), sizes)
        future: Table = self._lines[np.arange(sizes.sum()) + skips]
        times = future["time"] + np.repeat((ahead - drawn) * period - start, sizes)
        future["time"] = times = times.round(9)
        kept: Table = future[(times >= 0) & (times <= round(end - start, 9))]
        return kept


def _best_half_life(
    periods: NDArray[np.int_],
    resources: NDArray[np.int32],
    shares: NDArray[np.float64],
    count: int,
    steps: int,
) -> float:
    """Return the half-life with which the past best predicted each next `steps` periods."""
    width, blocks = int(resources.max(initial=0)) + 1, count // steps
    places = (periods - count % steps) // steps * width + resources
    totals = np.bincount(places[places >= 0], shares[places >= 0], blocks * width)
    kept = 0.5 ** (1 / np.array(_HALF_LIVES))[:, None]
    sums, weights, errors = np.zeros((len(kept), width)), 0 * kept, np.zeros(len(kept))
    for seen, block in enumerate(totals.reshape(blocks, width)):
        if seen:
            errors += np.square(block - sums / weights).sum(1)
        sums, weights = sums * kept + block, weights * kept + 1
    return _HALF_LIVES[int(errors.argmin())]
