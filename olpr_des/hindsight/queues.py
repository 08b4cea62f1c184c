"""The stock rows of the general LP, for one resource at a time.

Lots are held in first-in, first-out *queues*, in each of which they expire in their order of
arrival. Expiry is then a moving ceiling on a queue's stock. docs/bounds.md gives the equations.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from olpr_des.hindsight.linear_program import Builder
from olpr_des.hindsight.movements import FIXED, Receipts, Uses, select
from olpr_des.sampling.sample_path import Clock
from olpr_des.utils.arrays import Floats, Ints, expand_ranges

# Past these, rows are left out and the LP is a relaxation.
_MOST_ROWS = 3_000_000
_CEILINGS_PER_LOT = 100
_LONG_LIFE = 10  # lots under one ceiling


class Storage(NamedTuple):
    """A resource's capacity and costs, in its scaled units."""

    capacity: float
    holding_cost: float
    waste_cost: float


class Spans(NamedTuple):
    """Amounts, as in Receipts, that each last from the segment `starts` up to `stops`."""

    starts: Ints
    stops: Ints
    columns: Ints
    quantities: Floats
    most: Floats
    priced: Floats

    def lasting(self, values: Floats, count: int, beyond: int = 1) -> Floats:
        """Sum `values` over the amounts in each segment that last for `beyond` segments more."""

        def total(weights: Floats | None) -> Floats:
            steps = np.bincount(self.starts, weights, count + 1)
            return np.cumsum(steps - np.bincount(self.stops - beyond, weights, count + 1))[:count]

        return np.where(total(None) > 0, np.maximum(total(values), 0), 0)


class _Segments(NamedTuple):
    """When each segment begins and ends, what holding costs, and the most that is worth holding."""

    begins: Floats
    ends: Floats
    holding_cost: float
    most: float


def add_total_supply(lp: Builder, receipts: Receipts, uses: Uses) -> None:
    """Add the terminal bound's one row: used ≤ received."""
    fixed = receipts.columns == FIXED
    (row,) = lp.add_rows(np.zeros(1), receipts.quantities[fixed].sum(), receipts.priced.sum())
    lp.add_entries(np.full(len(uses.columns), row), uses.columns, uses.quantities)
    variable = select(receipts, ~fixed)
    lp.add_entries(np.full(len(variable.columns), row), variable.columns, -variable.quantities)


def add_stock(lp: Builder, receipts: Receipts, uses: Uses, storage: Storage, clock: Clock) -> None:
    """Require the receipts to cover the uses in time."""
    moments = np.unique(np.append(uses.moments, receipts.moments if storage.holding_cost else []))
    times, lives = moments.real, uses.min_lives * np.isfinite(receipts.expires).any()
    starts = np.searchsorted(moments, receipts.moments)
    stops = {life: count_usable(times, receipts.expires, life, clock) for life in np.unique(lives)}
    first = np.unique(np.concatenate([[0, len(moments)], starts, *stops.values()]))
    most = min(storage.capacity, float(uses.most.sum()))
    segments = _Segments(times[first[:-1]], times[first[1:] - 1], storage.holding_cost, most)
    used_in = np.searchsorted(moments[first[:-1]], uses.moments, "right") - 1
    held = uses.moments.real - segments.begins[used_in]
    lp.add_gains(uses.columns, uses.quantities * (storage.waste_cost - storage.holding_cost * held))

    # A vast lot would swamp the running totals, and most of it could never be used.
    vast = (receipts.columns == FIXED) & (receipts.most > 2 * most + 1)
    quantities, sizes = (
        np.where(vast, 2 * most + 1, x) for x in (receipts.quantities, receipts.most)
    )
    starts = np.searchsorted(first, starts)
    lots = Spans(starts, starts, receipts.columns, quantities, sizes, receipts.priced * ~vast)
    shares = _add_lot_shares(lp, lots, receipts.moments.real) if len(stops) > 1 else None
    stocks = []
    for life, last in stops.items():
        own = lots._replace(stops=np.searchsorted(first, last))
        usable = np.flatnonzero(own.stops > own.starts)
        usable = usable[np.lexsort((own.stops[usable], own.starts[usable]))]
        own = select(own, usable)
        if shares is not None:
            columns, count = lp.add_columns(own.most, own.priced), len(usable)
            lp.add_entries(shares[usable], columns, 1)
            own = own._replace(columns=columns, quantities=np.ones(count))
        queues = split_into_queues(own.stops)
        size = min((own.stops - own.starts).sum(), len(queues) * len(segments.begins))
        if len(queues) > 1 and lp.height + size > _MOST_ROWS:
            queues, lp.is_exact = [], False
        demand, carried = _add_demand(lp, own, queues, segments)
        chosen = lives == life
        lp.add_entries(demand[used_in[chosen]], uses.columns[chosen], uses.quantities[chosen])
        stocks += carried
    if storage.capacity < np.inf:
        _add_capacity(lp, storage.capacity, stocks, uses, used_in, segments)


def count_usable(times: Floats, expires: Floats, min_life: float, clock: Clock) -> Ints:
    """Return, for each lot, at how many of the sorted `times` it is fresh enough."""
    unexpired = np.searchsorted(times, expires)
    return np.minimum(unexpired, np.searchsorted(clock.expiry(times, min_life), expires, "right"))


def split_into_queues(stops: Ints) -> list[Ints]:
    """Group lots, given by arrival, into the fewest queues that each expire in that order.

    This is patience sorting: each lot joins the first queue whose last lot it outlasts.
    """
    if (np.diff(stops) >= 0).all():
        return [np.arange(len(stops))]
    tops: list[int] = []  # negated, so that they ascend
    queues: dict[int, list[int]] = {}
    for lot, stop in enumerate(stops.tolist()):
        queue = bisect_left(tops, -stop)
        tops[queue : queue + 1] = [-stop]
        queues.setdefault(queue, []).append(lot)
    return [np.array(lots) for lots in queues.values()]


def add_ceiling(lp: Builder, spans: Spans, carried: Ints, times: Floats) -> None:
    """For each segment in which an amount ends: carried out ≤ the amounts that outlast it.

    Where those are all fixed, the upper bound of `carried` says so already.
    """
    count, fixed = len(times), spans.columns == FIXED
    moving = select(spans, ~fixed)
    at = np.unique(spans.stops[spans.stops < count]) - 1
    counts = moving.lasting(np.ones(len(moving.starts)), count)
    at, most = at[counts[at] > 0], max(_CEILINGS_PER_LOT * len(moving.starts), _MOST_ROWS)
    if (size := counts[at].sum()) > most:
        at, lp.is_exact = at[:: int(size / most) + 1], False
    limits, priced = (spans.lasting(x * fixed, count)[at] for x in (spans.quantities, spans.priced))
    rows = lp.add_rows(times[at], limits, priced)
    lp.add_entries(rows, carried[at], 1)
    if size > _LONG_LIFE * len(at):
        lp.lazy.append(rows)
    firsts, stops = np.searchsorted(at, moving.starts), np.searchsorted(at, moving.stops - 1)
    amounts = select(moving, np.repeat(np.arange(len(firsts)), stops - firsts))
    lp.add_entries(rows[expand_ranges(firsts, stops)], amounts.columns, -amounts.quantities)


def _add_lot_shares(lp: Builder, lots: Spans, times: Floats) -> Ints:
    """For each lot: its shares for all the minimum lives ≤ its quantity."""
    fixed = lots.columns == FIXED
    rows = lp.add_rows(times, lots.quantities * fixed, lots.priced)
    lp.add_entries(rows[~fixed], lots.columns[~fixed], -lots.quantities[~fixed])
    return rows


def _add_demand(
    lp: Builder, lots: Spans, queues: list[Ints], segments: _Segments
) -> tuple[Ints, list[tuple[Ints, Ints]]]:
    """For each segment: used ≤ drawn from all queues. A lone queue is used directly.

    Return the rows to which uses belong, and each queue's segments and columns of stock.
    """
    if len(queues) < 2:
        rows, carried = _add_queue_balance(lp, lots, segments)
        return rows, [(np.arange(len(rows)), carried)]
    demand, stocks = lp.add_rows(segments.ends), []
    for queue in queues:
        own = select(lots, queue)
        live = expand_ranges(np.maximum(own.starts, np.append(0, own.stops[:-1])), own.stops)
        own = own._replace(
            starts=np.searchsorted(live, own.starts), stops=np.searchsorted(live, own.stops)
        )
        within = segments._replace(begins=segments.begins[live], ends=segments.ends[live])
        rows, carried = _add_queue_balance(lp, own, within)
        drawn = _add_stock_columns(lp, own, within, beyond=0)
        lp.add_entries(rows, drawn, 1)
        lp.add_entries(demand[live], drawn, -1)
        stocks.append((live, carried))
    return demand, stocks


def _add_queue_balance(lp: Builder, lots: Spans, segments: _Segments) -> tuple[Ints, Ints]:
    """For each segment: drawn + carried out − carried in ≤ arrivals. Return rows and columns."""
    count, fixed = len(segments.begins), lots.columns == FIXED
    arrivals, priced = (
        np.bincount(lots.starts, x * fixed, count) for x in (lots.most, lots.priced)
    )
    rows = lp.add_rows(segments.ends, arrivals, priced)
    lp.add_entries(rows[lots.starts[~fixed]], lots.columns[~fixed], -lots.quantities[~fixed])
    carried = _add_stock_columns(lp, lots, segments, beyond=1)
    lp.add_entries(rows, carried, 1)
    lp.add_entries(rows[1:], carried[:-1], -1)
    lp.add_gains(carried[:-1], -segments.holding_cost * np.diff(segments.begins))
    add_ceiling(lp, lots, carried, segments.ends)
    return rows, carried


def _add_stock_columns(lp: Builder, lots: Spans, segments: _Segments, beyond: int) -> Ints:
    """Add a variable for each segment, of at most the lots that last `beyond` it."""
    most, priced = (lots.lasting(x, len(segments.begins), beyond) for x in (lots.most, lots.priced))
    return lp.add_columns(np.minimum(most, segments.most), priced * (most < segments.most))


def _add_capacity(
    lp: Builder,
    capacity: float,
    stocks: list[tuple[Ints, Ints]],
    uses: Uses,
    used_in: Ints,
    segments: _Segments,
) -> None:
    """For each segment: used + carried out of all queues ≤ capacity."""
    rows = lp.add_rows(segments.ends, capacity)
    lp.add_entries(rows[used_in], uses.columns, uses.quantities)
    for live, carried in stocks:
        lp.add_entries(rows[live], carried, 1)
