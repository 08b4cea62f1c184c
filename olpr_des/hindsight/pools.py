"""Exact rows for a resource with nested lots: some expire before others that came earlier.

The lots are dealt into *pools*, in each of which they expire in their order of arrival. Expiry is
then a moving ceiling on each pool's stock, and each segment draws on the pools as it likes.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from olpr_des.hindsight.block import Block, BlockBuilder
from olpr_des.hindsight.problem import Timeline
from olpr_des.utils.arrays import Floats, Ints, expand_ranges, running_total


class _Arrivals(NamedTuple):
    """Lots, each usable in the segments from `starts` up to `stops`. A delivery's order is -1."""

    starts: Ints
    stops: Ints
    quantities: Floats
    orders: Ints


def pooled_block(timeline: Timeline, first_lines: Ints) -> Block:
    """Return the rows and columns of a timeline whose segments begin at `first_lines`."""
    block, count = BlockBuilder(), len(first_lines)
    begins = timeline.orders[first_lines]
    demand = block.rows(np.zeros(count), np.zeros(count), begins)
    lines = np.flatnonzero(timeline.needs > 0)
    segments = np.searchsorted(first_lines, lines, "right") - 1
    block.order_entries(demand[segments], timeline.orders[lines], timeline.needs[lines])
    room = None
    if timeline.capacity < np.inf:
        room = block.rows(np.full(count, timeline.capacity), np.zeros(count), begins)
    arrivals = _arrivals(timeline, first_lines)
    pools = _deal(arrivals.stops)
    for pool in range(int(pools.max(initial=-1)) + 1):
        own = _Arrivals(*(field[pools == pool] for field in arrivals))
        live, drawn, handed = _add_pool(block, own, begins)
        block.stock_entries(demand[live], drawn, -1)
        if room is not None:
            block.stock_entries(room[live], drawn, 1)
            block.stock_entries(room[live], handed, 1)
    return block.build()


def pooled_size(timeline: Timeline, first_lines: Ints) -> int:
    """Return about how many rows and restock entries `pooled_block` would make."""
    lots = _arrivals(timeline, first_lines)
    lives, pools = lots.stops - lots.starts, int(_deal(lots.stops).max(initial=-1)) + 1
    return int(min(lives.sum(), pools * len(first_lines)) + lives[lots.orders >= 0].sum())


def _arrivals(timeline: Timeline, first_lines: Ints) -> _Arrivals:
    lots, restocks = timeline.lots, np.flatnonzero(timeline.needs < 0)
    times = timeline.times[first_lines]
    starts = np.append(
        np.searchsorted(times, lots.times), np.searchsorted(first_lines, restocks, "right")
    )
    stops = np.searchsorted(times, np.append(lots.expires, timeline.restock_expires[restocks]))
    quantities = np.append(lots.quantities, -timeline.needs[restocks])
    orders = np.append(np.full(len(lots.times), -1), timeline.orders[restocks])
    ranked = np.lexsort((stops, starts))
    ranked = ranked[stops[ranked] > starts[ranked]]
    return _Arrivals(starts[ranked], stops[ranked], quantities[ranked], orders[ranked])


def _deal(stops: Ints) -> Ints:
    """Put each lot in the first pool that it outlasts. Patience sorting needs the fewest pools."""
    tops: list[int] = []  # negated, so that they ascend
    pools = []
    for stop in stops.tolist():
        pool = bisect_left(tops, -stop)
        tops[pool : pool + 1] = [-stop]
        pools.append(pool)
    return np.array(pools, int)


def _add_pool(block: BlockBuilder, lots: _Arrivals, begins: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the segments in which a pool has stock, and its columns: drawn, and handed on."""
    fresh_from = np.maximum(lots.starts, np.append(0, lots.stops[:-1]))
    live = expand_ranges(fresh_from, lots.stops)
    came = np.searchsorted(lots.starts, live, "right")
    gone, going = (np.searchsorted(lots.stops, live + ahead, "right") for ahead in (0, 1))
    restock = lots.orders >= 0
    total, fixed = running_total(lots.quantities), running_total(lots.quantities * ~restock)
    drawn = block.columns(total[came] - total[gone], fixed[came] - fixed[gone])
    lasting = fixed[came] - fixed[going]
    handed = block.columns(total[came] - total[going], lasting)

    # What a segment draws + what it hands on − what it was handed ≤ arrivals.
    arrived = np.diff(fixed[came], prepend=0)
    balance = block.rows(arrived, arrived, begins[live])
    block.stock_entries(balance, drawn, 1)
    block.stock_entries(balance, handed, 1)
    block.stock_entries(balance[1:], handed[:-1], -1)
    orders, quantities = lots.orders[restock], lots.quantities[restock]
    block.order_entries(balance[np.searchsorted(live, lots.starts[restock])], orders, -quantities)

    # When a lot expires, what is handed on ≤ the later lots, of which restocks may be rejected.
    restocks_before = running_total(restock).astype(int)
    first, last = restocks_before[going], restocks_before[came]
    at = np.flatnonzero((going > gone) & (last > first))
    ceiling = block.rows(lasting[at], lasting[at], begins[live[at]])
    block.stock_entries(ceiling, handed[at], 1)
    later = expand_ranges(first[at], last[at])
    block.order_entries(np.repeat(ceiling, (last - first)[at]), orders[later], -quantities[later])
    return live, drawn, handed
