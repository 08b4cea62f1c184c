"""The prefix LP with variables for the stock, so that each order line appears in one row.

A resource's lines are split into *segments*, within which its stock can only be issued. If its
lots expire out of their order of arrival, they are split into first-in, first-out *queues*, and
each segment draws on the queues as it likes. docs/bounds.md gives the equations.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from olpr_des.hindsight.linear_program import Builder, LinearProgram
from olpr_des.hindsight.problem import Problem, ResourceLines
from olpr_des.utils.arrays import Floats, Ints, expand_ranges, running_total

_MOST_QUEUE_ROWS = 3_000_000


class _Arrivals(NamedTuple):
    """Lots, each usable in the segments from `starts` up to `stops`. A delivery's order is -1."""

    starts: Ints
    stops: Ints
    quantities: Floats
    orders: Ints


def stock_lp(problem: Problem, exact: bool = True) -> LinearProgram:
    """Build the LP. It may lack rows for restocks that expire, which are added later as cuts.

    Unless `exact`, it has no queues, and so overstates what lots out of order can serve.
    """
    lp = Builder(problem.rewards)
    for lines in problem.resources:
        lp.resource = lines.index
        add = _add_queues if exact and lines.out_of_order else _add_stock_balance
        add(lp, lines, segment_starts(lines))
    return lp.build()


def segment_starts(lines: ResourceLines) -> Ints:
    """Return the lines before which the stock can rise or expire. No other line needs a row."""
    restock = lines.needs < 0
    on_hand = lines.on_hand_at_most(np.ones(len(restock)))
    moves = (np.diff(lines.arrived) != 0) | (np.diff(on_hand) != 0)
    return np.flatnonzero(np.append(True, moves | restock[1:] | restock[:-1]))


def fits_in_memory(problem: Problem) -> bool:
    """Tell whether the exact LP's queues need few enough rows and coefficients."""
    size = 0
    for lines in problem.resources:
        if lines.out_of_order:
            first = segment_starts(lines)
            lots = _arrivals(lines, first)
            lives, queues = lots.stops - lots.starts, split_into_queues(lots.stops)
            size += min(lives.sum(), len(queues) * len(first)) + lives[lots.orders >= 0].sum()
    return bool(size <= _MOST_QUEUE_ROWS)


def split_into_queues(stops: Ints) -> list[Ints]:
    """Group lots, given by arrival, into the fewest queues that each expire in that order.

    This is patience sorting: each lot joins the first queue whose last lot it outlasts.
    """
    tops: list[int] = []  # negated, so that they ascend
    queues: dict[int, list[int]] = {}
    for lot, stop in enumerate(stops.tolist()):
        queue = bisect_left(tops, -stop)
        tops[queue : queue + 1] = [-stop]
        queues.setdefault(queue, []).append(lot)
    return [np.array(lots) for lots in queues.values()]


def _add_stock_balance(lp: Builder, lines: ResourceLines, first: Ints) -> None:
    """For each segment: used + carried out − carried in ≤ arrivals.

    Discarding ahead of a delivery is as good as discarding after it. So a segment may carry out
    only the room that the next one's opening deliveries leave, and the last carries out nothing.
    """
    count = len(lines.needs)
    most = lines.on_hand_at_most(np.ones(count))[first]
    if not lines.perishes:
        most = most + running_total(np.maximum(-lines.needs, 0))[first]
    ceiling = np.minimum(most, lines.capacity)
    ceiling_supplied = lines.unexpired[first] * (most < lines.capacity)
    before = np.diff(lines.arrived[first], prepend=0)
    kept = np.minimum(before, ceiling)
    kept_supplied = np.where(before < ceiling, before, ceiling_supplied)

    rows = lp.add_rows(kept, kept_supplied, lines.orders[first])
    carried = lp.add_columns((ceiling - kept)[1:], (ceiling_supplied - kept_supplied)[1:])
    lp.add_entries(np.repeat(rows, np.diff(first, append=count)), lines.orders, lines.needs)
    lp.add_entries(rows[:-1], carried, 1)
    lp.add_entries(rows[1:], carried, -1)


def _add_queues(lp: Builder, lines: ResourceLines, first: Ints) -> None:
    """Add the rows and columns of a resource whose lots expire out of their order of arrival."""
    positions, arrivals = lines.orders[first], _arrivals(lines, first)
    demand = _add_demand(lp, lines, first)
    room = _add_capacity(lp, lines.capacity, positions) if lines.capacity < np.inf else None
    for queue in split_into_queues(arrivals.stops):
        lots = _Arrivals._make(field[queue] for field in arrivals)
        segments, drawn, carried = _add_queue_balance(lp, lots, positions)
        _add_restock_expiry(lp, lots, segments, carried, positions)
        lp.add_entries(demand[segments], drawn, -1)
        if room is not None:
            lp.add_entries(room[segments], drawn, 1)
            lp.add_entries(room[segments], carried, 1)


def _add_demand(lp: Builder, lines: ResourceLines, first: Ints) -> Ints:
    """For each segment: used ≤ drawn from all queues. The queues add their own columns."""
    rows = lp.add_rows(np.zeros(len(first)), np.zeros(len(first)), lines.orders[first])
    wanted = np.flatnonzero(lines.needs > 0)
    segments = np.searchsorted(first, wanted, "right") - 1
    lp.add_entries(rows[segments], lines.orders[wanted], lines.needs[wanted])
    return rows


def _add_capacity(lp: Builder, capacity: float, positions: Ints) -> Ints:
    """For each segment: drawn + carried out, over all queues, ≤ capacity."""
    return lp.add_rows(np.full(len(positions), capacity), np.zeros(len(positions)), positions)


def _add_queue_balance(lp: Builder, lots: _Arrivals, positions: Ints) -> tuple[Ints, Ints, Ints]:
    """For each segment in which the queue has stock: drawn + carried out − carried in ≤ arrivals.

    Return those segments, and the columns for what is drawn and carried out.
    """
    segments = expand_ranges(np.maximum(lots.starts, np.append(0, lots.stops[:-1])), lots.stops)
    came, gone, going = _lot_counts(lots, segments)
    restock = lots.orders >= 0
    total, fixed = running_total(lots.quantities), running_total(lots.quantities * ~restock)
    drawn = lp.add_columns(total[came] - total[gone], fixed[came] - fixed[gone])
    carried = lp.add_columns(total[came] - total[going], fixed[came] - fixed[going])
    arrived = np.diff(fixed[came], prepend=0)
    rows = lp.add_rows(arrived, arrived, positions[segments])
    lp.add_entries(rows, drawn, 1)
    lp.add_entries(rows, carried, 1)
    lp.add_entries(rows[1:], carried[:-1], -1)
    restocked = rows[np.searchsorted(segments, lots.starts[restock])]
    lp.add_entries(restocked, lots.orders[restock], -lots.quantities[restock])
    return segments, drawn, carried


def _add_restock_expiry(
    lp: Builder, lots: _Arrivals, segments: Ints, carried: Ints, positions: Ints
) -> None:
    """When a lot expires: carried out ≤ later deliveries + later restocks that are accepted."""
    came, gone, going = _lot_counts(lots, segments)
    restock = lots.orders >= 0
    fixed, restocks_before = running_total(lots.quantities * ~restock), running_total(restock)
    first, last = restocks_before[going], restocks_before[came]
    at = np.flatnonzero((going > gone) & (last > first))
    lasting = (fixed[came] - fixed[going])[at]
    rows = lp.add_rows(lasting, lasting, positions[segments[at]])
    lp.add_entries(rows, carried[at], 1)
    later = np.flatnonzero(restock)[expand_ranges(first[at], last[at])]
    lp.add_entries(np.repeat(rows, (last - first)[at]), lots.orders[later], -lots.quantities[later])


def _lot_counts(lots: _Arrivals, segments: Ints) -> tuple[Ints, Ints, Ints]:
    """Count the lots that have arrived by each segment, expired before it, and expired after it."""
    came = np.searchsorted(lots.starts, segments, "right")
    gone, going = (np.searchsorted(lots.stops, segments + ahead, "right") for ahead in (0, 1))
    return came, gone, going


def _arrivals(lines: ResourceLines, first: Ints) -> _Arrivals:
    """Return the deliveries and restocks that some segment can use, by arrival."""
    lots, restocks = lines.lots, np.flatnonzero(lines.needs < 0)
    times = lines.times[first]
    starts = np.append(
        np.searchsorted(times, lots.times), np.searchsorted(first, restocks, "right")
    )
    stops = np.searchsorted(times, np.append(lots.expires, lines.restock_expires[restocks]))
    quantities = np.append(lots.quantities, -lines.needs[restocks])
    orders = np.append(np.full(len(lots.times), -1), lines.orders[restocks])
    ranked = np.lexsort((stops, starts))
    ranked = ranked[stops[ranked] > starts[ranked]]
    return _Arrivals(starts[ranked], stops[ranked], quantities[ranked], orders[ranked])
