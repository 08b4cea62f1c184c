"""Violated constraints for a resource whose lots do not expire in their order of arrival.

Intervals are then too weak: a short-lived lot helps only the orders during its life. So the plan
is replayed, first to expire first. Each shortage is traced back through the orders that took
stock which would have lasted until then. Together they need more than the lots that reach them.
"""

import math
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from olpr_des.basics.arrays import Floats
from olpr_des.hindsight.cuts import VIOLATION, Cuts
from olpr_des.hindsight.problem import Timeline


class _Event(NamedTuple):
    """An arrival or a need. `line` is -1 for a delivery, and `expires` is the time of a need."""

    line: int
    quantity: float
    expires: float
    is_need: bool
    touched: float  # the latest expiry among the lots that it used up or displaced
    freshest_before: float


def nested_cuts(timeline: Timeline, accepted: Floats) -> Cuts:
    """Return a violated row for each run of shortages."""
    events, shortages = _replay(timeline, accepted[timeline.orders] * timeline.needs)
    cuts, covered = [], math.inf
    for position in reversed(shortages):
        if position < covered:
            cut, covered = _trace(timeline, events, position)
            cuts.append(cut)
    return Cuts.join(cuts)


def _replay(timeline: Timeline, used: Floats) -> tuple[list[_Event], list[int]]:
    lots, restock = timeline.lots, timeline.needs < 0
    times = np.append(lots.times, timeline.times)
    order = np.argsort(times, kind="stable")
    columns = (
        times,
        np.append(np.full(len(lots.times), -1), np.arange(len(used))),
        np.append(lots.quantities, np.abs(used)),
        np.append(lots.expires, np.where(restock, timeline.restock_expires, timeline.times)),
        np.append(np.zeros(len(lots.times), bool), ~restock),
    )
    shelf: list[list[float]] = []
    level, freshest = 0.0, -math.inf
    events: list[_Event] = []
    shortages = []
    for now, line, quantity, expires, is_need in zip(
        *(c[order].tolist() for c in columns), strict=True
    ):
        while shelf and shelf[0][0] <= now:
            level -= heappop(shelf)[1]
        if not is_need:
            heappush(shelf, [expires, quantity])
            level += quantity
        wanted, touched = quantity if is_need else level - timeline.capacity, -math.inf
        while wanted > 0 and shelf:
            taken, touched = min(wanted, shelf[0][1]), shelf[0][0]
            shelf[0][1] -= taken
            level, wanted = level - taken, wanted - taken
            if shelf[0][1] <= 0:
                heappop(shelf)
        if is_need and wanted > 0:
            touched = math.inf
            if wanted > VIOLATION:
                shortages.append(len(events))
        events.append(_Event(line, quantity, expires, is_need, touched, freshest))
        if not is_need:
            freshest = max(freshest, expires)
    return events, shortages


def _trace(timeline: Timeline, events: list[_Event], position: int) -> tuple[Cuts, int]:
    """Return the row that explains a shortage, and the position back to which it reaches."""
    lines, supplied, room = [], 0.0, 0.0
    must_last = events[position].expires  # only stock that outlives this time can help
    for reach in range(position, -1, -1):
        line, quantity, expires, is_need, touched, freshest_before = events[reach]
        if is_need:
            if touched > must_last:
                lines.append(line)
                must_last = expires
        elif touched > must_last:
            room = timeline.capacity  # the store was full of such stock
            break
        elif expires > must_last and line < 0:
            supplied += quantity
        elif expires > must_last:
            lines.append(line)
        if freshest_before <= must_last:
            break
    entries = np.array(lines[::-1]) + timeline.offset
    breaks = np.flatnonzero(np.diff(entries) > 1)
    starts, stops = entries[np.append(0, breaks + 1)], entries[np.append(breaks, -1)] + 1
    resources, limits = np.array([timeline.resource]), np.array([supplied + room])
    rows = np.zeros(len(starts), int)
    return Cuts(resources, limits, np.array([supplied]), rows, starts, stops), reach
