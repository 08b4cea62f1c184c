"""The orders' part of the general LP: in what share each is served, and when."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from olpr_des.hindsight.linear_program import Builder
from olpr_des.hindsight.movements import DEADLINE_STEP, FIXED, Moments, Uses, groups, select
from olpr_des.hindsight.queues import Spans, add_ceiling
from olpr_des.interface.events import Terms
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Floats, Ints, expand_ranges


class Lines(NamedTuple):
    """Order lines, each served at its moment in the share that its column holds.

    Lines with the same column are served together. `numbers` are their places among all the
    path's lines. Quantities and backorder costs are in scaled units.
    """

    numbers: Ints
    resources: Ints
    quantities: Floats
    columns: Ints
    moments: Moments
    deadlines: Moments
    backorder_costs: Floats


def add_orders(
    lp: Builder, path: SamplePath, units: Floats, counts_costs: bool
) -> tuple[dict[Terms, Lines], Floats]:
    """Add a column for each whole order and each partial line, as served on arrival.

    Serving one also saves what leaving it unserved would cost. Return the lines of each set
    of terms, and the gains of these columns.
    """
    orders, clock = path.orders, path.clock
    zeros, line_orders = (0.0,) * len(units), orders.line_orders
    plain = Terms(False, 0.0, zeros, zeros, zeros, {})
    distinct = {terms: code for code, terms in enumerate(dict.fromkeys(orders.terms))}
    codes = np.array([distinct[terms] for terms in orders.terms], int)[orders.kinds]
    every = [terms or plain for terms in distinct]
    is_partial = np.array([terms.partial for terms in every], bool)[codes]
    is_recorded = np.array([terms.recorded for terms in every], bool)[codes]
    is_whole = ~is_recorded & ~(is_partial & (np.diff(orders.needs.indptr) > 0))
    lp.add_columns(is_whole.astype(float), whole=True)
    lp.constant += orders.rewards[is_recorded].sum()
    kinds, gains = {}, [orders.rewards * is_whole]
    for code, numbers in groups(codes[line_orders]).items():
        terms, own = every[code], line_orders[numbers].astype(int)
        resources, times = orders.needs.indices[numbers], orders.times[own]
        needs, columns = orders.needs.data[numbers], own
        if terms.recorded:
            columns = np.full(len(own), FIXED)
        elif terms.partial:
            columns = lp.add_columns(np.ones(len(own)))
            gains.append(orders.values[numbers])
        moments = times + 1j * own
        deadlines = np.minimum(clock.expiry(times, terms.patience), np.finfo(float).max)
        kinds[terms] = Lines(
            numbers,
            resources,
            needs / units[resources],
            columns,
            moments,
            np.maximum(deadlines + DEADLINE_STEP, moments),
            (terms.backorder_cost * units)[resources] * counts_costs,
        )
    totals = np.concatenate(gains)
    for terms, lines in kinds.items():
        if counts_costs and not terms.recorded:
            saved = _unserved_costs(terms, lines, units, clock.horizon, lp.width)
            totals += saved
            lp.constant -= saved.sum()
    lp.add_gains(np.arange(lp.width), totals)
    return kinds, totals


def _unserved_costs(
    terms: Terms, lines: Lines, units: Floats, horizon: float, width: int
) -> Floats:
    """Return, by column, the cheaper of turning an order away and keeping it to the horizon."""
    wanted = np.maximum(lines.quantities, 0)
    shortage = wanted * (terms.shortage_cost * units)[lines.resources]
    waiting = wanted * lines.backorder_costs * (horizon - lines.moments.real)
    waiting = np.where(lines.deadlines.real > horizon, waiting, np.inf)
    leave, stay = (np.bincount(lines.columns, x, width) for x in (shortage, waiting))
    cheaper: Floats = np.minimum(leave, stay)
    return cheaper


def count_later_services(lines: Lines, chances: Mapping[int, Moments]) -> float:
    """Return at most how many coefficients `add_later_services` would need."""
    starts, stops, moments = _windows(lines, chances)
    every = np.unique(moments)
    within = np.searchsorted(every, lines.deadlines, "right")
    within -= np.searchsorted(every, lines.moments, "right")
    return float(
        np.minimum(np.bincount(lines.columns, stops - starts)[lines.columns], within).sum()
    )


def add_later_services(
    lp: Builder,
    lines: Lines,
    chances: Mapping[int, Moments],
    gains: Floats,
    whole: bool,
) -> Lines:
    """Add a column for each later moment at which an order could be served, and Σ shares ≤ 1.

    `chances` holds the moments at which each resource that is asked for can become available, and
    `gains` what each line's order earns if served at once. Return the lines as served later.
    """
    starts, stops, moments = _windows(lines, chances)
    distinct, ranks = np.unique(moments, return_inverse=True)
    keys = np.repeat(lines.columns, stops - starts) * len(distinct)
    at_once, ranks = np.divmod(
        np.unique(keys + ranks[expand_ranges(starts, stops)]), len(distinct) or 1
    )
    columns = lp.add_columns(np.ones(len(ranks)), whole=whole)
    firsts, lasts = (np.searchsorted(lines.columns, at_once, side) for side in ("left", "right"))
    lp.add_gains(columns, gains[firsts])

    orders, at, owners = np.unique(at_once, return_index=True, return_inverse=True)
    rows = lp.add_rows(lines.moments.real[firsts[at]], 1)
    lp.add_entries(rows, orders, 1)
    lp.add_entries(rows[owners], columns, 1)

    served = select(lines, expand_ranges(firsts, lasts))
    columns, moments = (
        np.repeat(columns, lasts - firsts),
        np.repeat(distinct[ranks], lasts - firsts),
    )
    waited = moments.real - served.moments.real
    lp.add_gains(columns, -served.backorder_costs * np.maximum(served.quantities, 0) * waited)
    return served._replace(columns=columns, moments=moments)


def add_backlog(lp: Builder, lines: Lines, chances: Moments, slack_cost: float) -> Uses:
    """For each moment: waiting after = waiting before + accepted − shipped. Return the shipments.

    The `lines` are of one resource and one patience, so the oldest can be served first and a
    deadline is a ceiling on what waits. Restocks, which may be handed over at any later moment,
    have a backlog of their own.
    """
    moments = np.unique(np.append(lines.moments, chances))
    starts = np.searchsorted(moments, lines.moments)
    stops = np.searchsorted(moments, lines.deadlines, "right")
    count, sizes, sign = len(moments), np.abs(lines.quantities), np.sign(lines.quantities[0])
    spans = Spans(starts, stops, lines.columns, sizes, sizes, np.zeros(len(sizes)))
    most = spans.lasting(sizes, count, beyond=0)
    shipped, waiting = lp.add_columns(most), lp.add_columns(spans.lasting(sizes, count))
    rows = lp.add_rows(moments.real, slack_cost=slack_cost if sign > 0 else 0)
    lp.add_entries(rows[starts], lines.columns, lines.quantities)
    lp.add_entries(rows, shipped, -sign)
    lp.add_entries(rows, waiting, -sign)
    lp.add_entries(rows[1:], waiting[:-1], sign)
    if sign > 0:
        lp.add_gains(waiting[:-1], -lines.backorder_costs[0] * np.diff(moments.real))
    add_ceiling(lp, spans, waiting, moments.real)
    some = most > 0
    return Uses(moments[some], shipped[some], np.ones(some.sum()), most[some], np.zeros(some.sum()))


def _windows(lines: Lines, chances: Mapping[int, Moments]) -> tuple[Ints, Ints, Moments]:
    """Return, for each line, the range of some moments that come while it can wait."""
    starts, stops = np.zeros((2, len(lines.numbers)), int)
    before = 0
    for resource, own in groups(lines.resources).items():
        starts[own] = before + np.searchsorted(chances[resource], lines.moments[own], "right")
        stops[own] = before + np.searchsorted(chances[resource], lines.deadlines[own], "right")
        before += len(chances[resource])
    return starts, stops, np.concatenate([chances[resource] for resource in sorted(chances)])
