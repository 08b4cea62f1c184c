"""The rows of the general LP for orders that can wait. docs/bounds.md gives the equations."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from olpr_des.hindsight.linear_program import Builder
from olpr_des.hindsight.movements import Moments, Uses, groups, select
from olpr_des.hindsight.queues import Spans, add_ceiling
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
