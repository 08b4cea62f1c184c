"""Futures made of past orders and deliveries, for when there is no forecast."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from olpr_des.interface.arrays import Deliveries, Orders
from olpr_des.utils.arrays import Floats, Ints, expand_ranges, running_total

_SLOTS_A_DAY = 4
_MOST_SLOTS = 20_000
_BLOCKS = 32  # into which a past without a rhythm is cut
_RECENT = 12  # deliveries, or periods of them, that are drawn from
_ROUNDING = 1e-9


def resample_orders(
    history: Orders,
    start: float,
    end: float,
    count: int,
    rng: np.random.Generator,
    *,
    observed: tuple[float, float] | None = None,
    day: float | None = None,
    half_life: float | None = None,
) -> list[Orders]:
    """Return `count` futures from `start` to `end`, made of whole stretches of past orders.

    `observed` is the span that the history covers, less its last instant; by default all of it.
    A stretch is drawn half as often for each `half_life` of its age, by default a quarter of that
    span. If the orders follow a daily or weekly rhythm, the stretches are whole days or weeks.
    """
    times = history.times
    if observed is None and len(times):
        observed = (times[0], times[-1] + np.diff(np.unique(times)).min(initial=day or 1.0))
    first, last = observed or (0.0, 0.0)
    seen = np.flatnonzero((times >= first) & (times < last))
    if not len(seen):
        return [history.select(seen)] * count
    period = _find_period(times[seen], np.ones(len(seen)), first, last, day)
    length = period or (last - first) / _BLOCKS
    ages = length * np.arange(int((last - first) / length + _ROUNDING))
    weights = 0.5 ** (ages / (half_life or (last - first) / 4))
    copied, moved, owners = _blocks(times, last, length, weights, start, end, count, rng, "left")
    return [
        replace(history.select(copied[own]), times=moved[own], ids=None)
        for own in _dealt(owners, moved, end, count)
    ]


def resample_deliveries(
    past: Deliveries,
    start: float,
    end: float,
    count: int,
    rng: np.random.Generator,
    *,
    day: float | None = None,
    first_gap: float,
) -> list[Deliveries]:
    """Return `count` futures after `start`, made of the lots that arrived from time 0 until then.

    A resource that comes several times in a day or a week repeats whole past days or weeks. Any
    other repeats its gaps. One that has come only at time 0 is given gaps of `first_gap`.
    """
    if not len(past.times):
        return [past] * count
    totals = np.bincount(past.resources, past.quantities)
    sizes = past.quantities / totals[past.resources] * np.bincount(past.resources)[past.resources]
    period = _find_period(past.times, sizes, past.times[0], start, day)
    is_frequent = np.zeros(len(past.times), bool)
    parts = []
    if period:
        periods = min(int((start - past.times[0]) / period), _RECENT)
        counts = np.bincount(past.resources, past.times > start - period * (periods - _ROUNDING))
        is_frequent = counts[past.resources] > 1.5 * periods
        lots, weights = np.flatnonzero(is_frequent), np.ones(periods)
        copied, times, owners = _blocks(
            past.times[lots], start, period, weights, start, end, count, rng, "right"
        )
        parts.append((lots[copied], times, owners))
    if not is_frequent.all():
        others = np.flatnonzero(~is_frequent)
        copied, times, owners = _renewals(past.select(others), start, end, count, rng, first_gap)
        parts.append((others[copied], times, owners))
    copied, times, owners = map(np.concatenate, zip(*parts, strict=True))
    expires = past.expires[copied] - past.times[copied] + times
    pooled = Deliveries(times, past.resources[copied], past.quantities[copied], expires)
    return [pooled.select(own) for own in _dealt(owners, times, end, count)]


def _blocks(
    times: Floats,
    last: float,
    length: float,
    weights: Floats,
    start: float,
    end: float,
    count: int,
    rng: np.random.Generator,
    side: Literal["left", "right"],
) -> tuple[Ints, Floats, Ints]:
    """Fill each future with copies of past blocks of time, which count back from `last`.

    A block includes the instant at its `side`. Return each new event's original, time and future.
    """
    slack = _ROUNDING * length * (-1 if side == "left" else 1)
    bounds = np.searchsorted(times, last - length * np.arange(len(weights) + 1) + slack)
    slots = np.arange(math.floor((start - last) / length), int((end - last) / length) + 1)
    # Each slot gets the blocks in proportion to their weights, which adds the least noise.
    quantiles = (np.arange(count) + rng.random((len(slots), 1))) / count
    drawn = np.searchsorted(np.cumsum(weights), rng.permuted(quantiles, axis=1) * weights.sum())
    firsts, stops = bounds[drawn.ravel() + 1], bounds[drawn.ravel()]
    copied = expand_ranges(firsts, stops)
    moved = times[copied] + length * np.repeat(slots[:, None] + drawn + 1, stops - firsts)
    owners = np.repeat(np.tile(np.arange(count), len(slots)), stops - firsts)
    is_due = moved > start + slack
    return copied[is_due], np.maximum(moved[is_due], start), owners[is_due]


def _renewals(
    past: Deliveries, start: float, end: float, count: int, rng: np.random.Generator, unknown: float
) -> tuple[Ints, Floats, Ints]:
    """Chain each resource's recent gaps. Return each new lot's original, time and future."""
    lots = np.lexsort((past.times, past.resources))
    times, resources = past.times[lots], past.resources[lots]
    # A delivery is all of one resource's lots at one instant.
    is_first = np.diff(resources, prepend=-1) > 0
    bounds = np.append(np.flatnonzero(is_first | (np.diff(times, prepend=-1) > 0)), len(lots))
    times, is_first = times[bounds[:-1]], is_first[bounds[:-1]]
    gaps = np.where(is_first, times, np.diff(times, prepend=0))
    firsts = np.flatnonzero(is_first)
    stops = np.append(firsts[1:], len(times))
    elapsed = start - times[stops - 1]
    gaps[firsts] = np.where(gaps[firsts], gaps[firsts], np.maximum(elapsed, unknown))
    firsts = np.maximum(np.minimum(firsts + 1, stops - 1), stops - _RECENT)
    sizes = stops - firsts
    recent, groups = expand_ranges(firsts, stops), np.repeat(np.arange(len(sizes)), sizes)
    recent = recent[np.lexsort((-gaps[recent], groups))]  # each resource's longest gaps first
    usual = np.bincount(groups, gaps[recent]) / sizes
    long_enough = np.bincount(groups, gaps[recent] > elapsed[groups] * (1 + _ROUNDING))

    lengths = np.tile(np.ceil(1.5 * (end - start) / usual - _ROUNDING).astype(int) + 3, count)
    heads, chains = running_total(lengths)[:-1], np.repeat(np.arange(len(lengths)), lengths)
    owners, groups = np.divmod(chains, len(sizes))
    choices = sizes[groups].astype(float)
    choices[heads] = np.tile(long_enough, count)  # the next gap outlasts the time since the last
    drawn = recent[running_total(sizes)[groups] + (rng.random(len(chains)) * choices).astype(int)]
    steps = gaps[drawn]
    overdue = heads[choices[heads] == 0]
    steps[overdue] = elapsed[groups[overdue]] * (1 + rng.random(len(overdue)))
    passed = running_total(steps)
    arrivals = times[stops - 1][groups] + passed[1:] - passed[heads][chains]
    copies = bounds[drawn + 1] - bounds[drawn]
    originals = lots[expand_ranges(bounds[drawn], bounds[drawn + 1])]
    return originals, np.repeat(arrivals, copies), np.repeat(owners, copies)


def _find_period(
    times: Floats, sizes: Floats, first: float, last: float, day: float | None
) -> float | None:
    """Return the day or the week, whichever best predicts each period from the others, or None.

    Where the unit of time is not known, it may be a day or an hour.
    """
    slot = (day or 1.0) / _SLOTS_A_DAY
    slots = min(int((last - first) / slot + _ROUNDING), _MOST_SLOTS)
    behind = np.floor((last - times) / slot - _ROUNDING).astype(int)
    is_counted = (behind >= 0) & (behind < slots)
    totals = np.bincount(behind[is_counted], sizes[is_counted], slots)
    best, least = None, math.inf
    for days in (0, 1, 7) if day else (0, 1, 7, 24, 168):
        width = days * _SLOTS_A_DAY or 1
        if slots < 2 * width:
            break
        phases = np.arange(slots) % width
        counts = np.bincount(phases)[phases]
        misses = (totals - np.bincount(phases, totals)[phases] / counts) * counts / (counts - 1)
        if (error := float(misses @ misses)) < least - _ROUNDING * (totals @ totals):
            best, least = days * (day or 1.0) or None, error
    return best


def _dealt(owners: Ints, times: Floats, end: float, count: int) -> list[Ints]:
    """Return the indices of each future's events up to `end`, in time order."""
    order = np.flatnonzero(times <= end + _ROUNDING * abs(end))
    order = order[np.lexsort((times[order], owners[order]))]
    return np.split(order, np.searchsorted(owners[order], np.arange(1, count)))
