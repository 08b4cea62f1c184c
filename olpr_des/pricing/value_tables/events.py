"""Sampled futures pooled into flat records, which the compiled passes read.

A record's `time` is a position: whole ticks, plus a fraction that orders the events of one
instant. Expiry comes first, then deliveries, then purchases, then each future's orders in turn.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from olpr_des.interface.arrays import Deliveries, Orders
from olpr_des.interface.events import Terms
from olpr_des.interface.setting import Resource, Supplier
from olpr_des.utils.arrays import Floats, Ints, expand_ranges, running_total

Records: TypeAlias = NDArray[Any]


def _record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


# An order line as one resource sees it. `weight` is the chance that the rest can be served.
LINE = _record(
    time="f8", quantity="f8", value="f8", deadline="f8", backorder_cost="f8", min_life="f4",
    weight="f4", future="i4", partial="?",
)  # fmt: skip
# A resource that could serve a line: the one asked for, or a substitute at a surcharge.
OPTION = _record(value="f8", surcharge="f8", line="i4", resource="i4", is_asked="?")
# A lot that arrives, or with a negative quantity expires. One for ALL_FUTURES is the chance to
# buy up to `limit` at `cost`; its quantity is the usual purchase, and it is open until `placed`.
LOT = _record(
    time="f8", quantity="f8", expires="f8", placed="f8", cost="f8", limit="f8", future="i4",
    resource="i4",
)  # fmt: skip
# When a row of a table begins to apply, the window of a delivery whose time is in doubt,
# when any future next has a lot, and when and at what price an empty shelf is reliably refilled.
ROW = _record(
    start="f8", window_start="f8", window_end="f8", next_lot="f8", refill_time="f8",
    refill_price="f8",
)  # fmt: skip

ALL_FUTURES = -1
_EXPIRY, _PURCHASE, _ORDER = -0.25, 2.0**-17, 2.0**-16
_LAST_RANK = 2**15
END_OF_INSTANT = 0.6  # after its last order, and before the next tick's expiry


class Ticks:
    """Turns times up to `end` into positions."""

    def __init__(self, end: float) -> None:
        self.per_unit: float = 10.0 ** (10 - math.ceil(math.log10(end)))

    def of(self, times: Floats) -> Floats:
        """Return times as whole ticks."""
        with np.errstate(over="ignore"):
            ticks: Floats = np.rint(times * self.per_unit)
        return ticks

    def position(self, time: float, rank: int = 0) -> float:
        """Return the position just after an instant's supply and its first `rank` orders."""
        return round(time * self.per_unit) + max(min(rank, _LAST_RANK) * _ORDER, _PURCHASE)


class Demand(NamedTuple):
    """Pooled orders. `lines` go by resource and then time, and `options` by time."""

    lines: Records
    line_starts: Ints  # by resource
    options: Records
    order_starts: Ints


def pool_orders(futures: Sequence[Orders], width: int, ticks: Ticks, end: float) -> Demand:
    """Pool the orders of the futures, with a line for each resource that could serve a need."""
    times = np.concatenate([_positions(ticks.of(each.times)) for each in futures])
    counts = np.concatenate([np.diff(each.needs.indptr) for each in futures])
    owners = np.repeat(np.arange(len(futures), dtype=np.int32), list(map(len, futures)))
    terms = list(dict.fromkeys(kind for each in futures for kind in each.terms))
    codes = np.concatenate(
        [np.array([terms.index(kind) for kind in each.terms], int)[each.kinds] for each in futures]
    )
    orders = np.argsort(times, kind="stable")
    starts = running_total(counts)
    chosen = expand_ranges(starts[orders], starts[orders + 1])
    order_starts, orders = running_total(counts[orders]), np.repeat(orders, counts[orders])

    lines, options = np.zeros(len(chosen), LINE), np.zeros(len(chosen), OPTION)
    lines["time"], lines["future"], lines["weight"] = times[orders], owners[orders], 1
    lines["quantity"] = np.concatenate([each.needs.data for each in futures])[chosen]
    lines["value"] = np.concatenate([each.values for each in futures])[chosen]
    options["resource"] = np.concatenate([each.needs.indices for each in futures])[chosen]
    options["is_asked"] = True
    if any(terms):
        _apply_terms(lines, options["resource"], order_starts, terms, codes[orders], ticks, end)
    options["value"] = lines["value"]
    if any(kind and kind.substitutes for kind in terms):
        lines, options, firsts = _with_substitutes(lines, options, terms, codes[orders], width)
        order_starts = firsts[order_starts]
    by_resource, line_starts = group_by(options["resource"], width)
    options["line"][by_resource] = np.arange(len(lines))
    return Demand(lines.take(by_resource), line_starts, options, order_starts)


def _positions(ticks: Floats) -> Floats:
    ranks = np.arange(1, len(ticks) + 1) - np.searchsorted(ticks, ticks)
    positions: Floats = ticks + np.minimum(ranks, _LAST_RANK) * _ORDER
    return positions


def _apply_terms(
    lines: Records,
    resources: Ints,
    order_starts: Ints,
    terms: Sequence[Terms | None],
    codes: Ints,
    ticks: Ticks,
    end: float,
) -> None:
    """Copy the terms to the lines, and add to each value the costs that serving it avoids."""
    for code, kind in enumerate(terms):
        if kind is None:
            continue
        own = np.flatnonzero(codes == code)
        if kind.recorded:  # its refund is paid whatever happens
            lines["value"][own] = 0
        times, asked = np.floor(lines["time"][own]), resources[own]
        units = np.maximum(lines["quantity"][own], 0)
        wait = np.minimum(np.rint(kind.patience * ticks.per_unit), ticks.position(end) - times)
        rate = units * np.take(kind.backorder_cost, asked) / ticks.per_unit
        lines["value"][own] += units * np.take(kind.shortage_cost, asked) + rate * wait
        if not kind.partial:  # a line that waits holds up its whole order
            orders = np.searchsorted(order_starts, own, "right")
            rate = np.bincount(orders, rate)[orders]
        lines["backorder_cost"][own], lines["partial"][own] = rate, kind.partial
        lines["deadline"][own] = times + wait + _PURCHASE
        lines["min_life"][own] = np.take(kind.min_life, asked)


def _with_substitutes(
    lines: Records, options: Records, terms: Sequence[Terms | None], codes: Ints, width: int
) -> tuple[Records, Records, Ints]:
    """Follow each line with a copy for each substitute. Return also where each original went."""
    choices = [
        [(j, 0.0), *(kind.substitutes.get(j, {}).items() if kind else ())]
        for kind in terms
        for j in range(width)
    ]
    starts = running_total(np.array(list(map(len, choices))))
    resources, surcharges = np.array([each for choice in choices for each in choice]).T
    keys = codes * width + options["resource"]
    counts = np.where(lines["quantity"] > 0, starts[keys + 1] - starts[keys], 1)
    chosen = expand_ranges(starts[keys], starts[keys] + counts)
    lines, options = np.repeat(lines, counts), np.repeat(options, counts)
    options["is_asked"] = lines["weight"] = options["resource"] == resources[chosen]
    options["resource"] = resources[chosen]
    options["surcharge"] = surcharges[chosen] * lines["quantity"]
    return lines, options, running_total(counts)


def group_by(resources: Ints, width: int) -> tuple[Ints, Ints]:
    """Return the order that sorts records by resource and keeps ties, and where each begins."""
    keys = resources.astype(np.min_scalar_type(width))  # short keys get a radix sort
    return np.argsort(keys, kind="stable"), running_total(np.bincount(keys, minlength=width))


def pool_lots(
    futures: Sequence[Deliveries], resources: Sequence[Resource], ticks: Ticks
) -> Records:
    """Pool the deliveries of the futures."""
    sizes = [len(each.times) for each in futures]
    lots = np.zeros(sum(sizes), LOT)
    times = np.concatenate([each.times for each in futures])
    lots["time"] = lots["placed"] = ticks.of(times)
    lots["future"] = np.repeat(np.arange(len(futures)), sizes)
    lots["quantity"] = np.concatenate([each.quantities for each in futures])
    lots["resource"] = np.concatenate([each.resources for each in futures])
    too_old = times + np.array([each.max_age for each in resources])[lots["resource"]]
    expires = np.concatenate([each.expires for each in futures])
    lots["expires"] = ticks.of(np.minimum(expires, too_old))
    return lots


def inbound_lots(
    inbound: Sequence[tuple[Floats, float, float]], futures: int, max_age: float, ticks: Ticks
) -> Records:
    """Give each future a lot for each purchase: its possible times, its quantity and its life."""
    lots = np.zeros((len(inbound), futures), LOT)
    lots["future"] = np.arange(futures)
    for own, (times, quantity, life) in zip(lots, inbound, strict=True):
        times = times[(2 * np.arange(futures) + 1) * len(times) // (2 * futures)]
        own["time"], own["expires"] = ticks.of(times), ticks.of(times + min(life, max_age))
        own["quantity"] = quantity
    return lots[lots["quantity"] > 0]


def restocked_lots(lines: Records, index: int, resource: Resource, ticks: Ticks) -> Records:
    """Return the lots that one resource's restocks would make, for the sake of their expiry."""
    restocks = lines[lines["quantity"] < 0]
    lots = np.zeros(len(restocks), LOT)
    lots["future"], lots["resource"] = restocks["future"], index
    life = ticks.of(np.array(min(resource.shelf_life, resource.max_age)))
    lots["quantity"], lots["expires"] = -restocks["quantity"], np.floor(restocks["time"]) + life + 1
    return lots


def purchase_chances(
    supplier: Supplier, demand_rates: Floats, ticks: Ticks, start: float, end: float
) -> Records:
    """Return a chance to buy each resource at each review after `start` that delivers by `end`."""
    first = max(math.floor((start - supplier.start) / supplier.every) + 1, 0) if start else 0
    last = math.floor((end - supplier.lead_time - supplier.start) / supplier.every + 1e-9)
    reviews = supplier.start + supplier.every * np.arange(first, last + 1)[:, None]
    sold, arrivals = list(supplier.unit_cost), reviews + supplier.lead_time
    lots = np.zeros((len(reviews), len(sold)), LOT)
    lots["time"], lots["placed"] = ticks.of(arrivals) + _PURCHASE, ticks.of(reviews)
    lots["expires"] = ticks.of(arrivals + np.take(supplier.shelf_life, sold))
    lots["future"], lots["resource"] = ALL_FUTURES, sold
    lots["cost"] = list(supplier.unit_cost.values())
    limits = np.take(supplier.max_quantity, sold) * supplier.fill if supplier.fill else 0.0
    lots["limit"], lots["quantity"] = (
        limits,
        np.minimum(demand_rates[sold] * supplier.every, limits),
    )
    return lots.ravel()


def supply_events(arriving: Records, held: Records, futures: int, end: float) -> Records:
    """Return in time order the arrivals, and each future's expiries of those and of `held` lots."""
    arriving = arriving[(arriving["expires"] > arriving["time"]) & (arriving["time"] <= end)]
    dated = np.concatenate([each[each["expires"] <= end] for each in (arriving, held)], dtype=LOT)
    is_shared = dated["future"] == ALL_FUTURES
    expiring = np.repeat(dated, np.where(is_shared, futures, 1))
    shared = expiring["future"] == ALL_FUTURES
    expiring["future"][shared] = np.arange(shared.sum()) % futures
    expiring["time"], expiring["quantity"] = expiring["expires"] + _EXPIRY, -expiring["quantity"]
    events = np.concatenate([arriving, expiring[expiring["quantity"] < 0]], dtype=LOT)
    return events.take(np.argsort(events["time"], kind="stable"))
