"""The hindsight problem of one sample path, scaled, and arranged by resource.

A *line* is one order's need for one resource. Hindsight may discard freely and issue in the best
order, so it keeps the freshest stock and issues the first to expire.
"""

from typing import NamedTuple

import numpy as np

from olpr_des.pricing.scaling import scale
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Flags, Floats, Ints, running_total

# Where supply is exactly used up, one unit more and one unit less differ in worth. Solving with
# this share more supply makes the shadow price that of one more. The bound is corrected for it.
EXTRA_SUPPLY = 1e-8


class Lots(NamedTuple):
    """The opening stock and the deliveries of one resource that can be used, in scaled units.

    `priced` is the part of each quantity over which the shadow price is spread.
    """

    times: Floats
    expires: Floats
    quantities: Floats
    priced: Floats


class Supply:
    """The lots of each resource. `totals` include lots that nobody can use."""

    def __init__(self, path: SamplePath, units: Floats) -> None:
        self._path, self._units = path, units
        lots, width = path.deliveries, len(units)
        keys = lots.resources.astype(np.min_scalar_type(width))  # narrow keys get a radix sort
        self._order = np.argsort(keys, kind="stable").astype(np.int32)
        self._starts = running_total(np.bincount(lots.resources, minlength=width))
        delivered = lots.totals(width)
        self.priced: Floats = np.where(delivered > 0, delivered, path.initial_stock) / units
        self.totals: Floats = path.supply / units + EXTRA_SUPPLY * self.priced

    def lots(self, resource: int, most: float = np.inf) -> Lots:
        """Return a resource's lots by arrival, and then by expiry, each cut down to `most`."""
        rules, lots = self._path.resources[resource], self._path.deliveries
        own = self._order[self._starts[resource] : self._starts[resource + 1]]
        times = np.append(0.0, lots.times[own])
        expires = np.append(self._path.clock.expiry(0.0, rules.shelf_life), lots.expires[own])
        quantities = np.minimum(np.append(rules.initial, lots.quantities[own]), most)
        quantities /= self._units[resource]
        priced = quantities.copy()
        priced[0] *= not len(own)
        usable = np.flatnonzero((expires > times) & (quantities > 0))
        if np.isfinite(expires).any():
            usable = usable[np.lexsort((expires[usable], times[usable]))]
        quantities += EXTRA_SUPPLY * priced
        return Lots(times[usable], expires[usable], quantities[usable], priced[usable])


class RestockExpiry(NamedTuple):
    """The `lines` at which some earlier restock may still be on hand, though restocks expire.

    Such a line can be carried `delivered`, plus what is accepted of `restocks[starts:stops]`.
    """

    lines: Ints
    starts: Ints
    stops: Ints
    delivered: Floats
    priced: Floats
    restocks: Ints


class Problem:
    """The lines of all orders, by resource and then by time, and the supply that each finds.

    `arrivals` is what came since the resource's line before and can be stored, and `room` is the
    most that can be carried over from that line. Their `priced_` twins are as in Lots.
    """

    def __init__(self, path: SamplePath) -> None:
        orders = path.orders
        self.is_recorded: Flags = np.array(
            [bool(terms and terms.recorded) for terms in orders.terms], bool
        )[orders.kinds]
        # A recorded return's refund is paid in any case, and then its stock is free to take.
        self.constant = float(orders.rewards[self.is_recorded].sum())
        rewards = np.where(self.is_recorded, 0, orders.rewards)
        self.rewards, by_order, self.money, self.units = scale(rewards, orders.needs)
        self.needs = by_order.tocsc()
        del by_order  # at a million orders, every copy of the lines counts
        self.supply = Supply(path, self.units)
        self.first_lines: Ints = self.needs.indptr  # of each resource, and then the end
        self.line_orders: Ints = self.needs.indices
        self.line_needs: Floats = self.needs.data
        self.arrivals: Floats = np.empty(self.needs.nnz)
        self.room: Floats = np.empty(self.needs.nnz)
        self.priced_arrivals, self.priced_room = np.empty((2, self.needs.nnz), np.float32)
        self.resources: Ints = np.flatnonzero(np.diff(self.first_lines))  # those that are ordered
        self.out_of_order = False  # whether some lot expires before one that arrived earlier
        none = np.empty(0, int)
        self._expiries = [RestockExpiry(none, none, none, np.empty(0), np.empty(0), none)]
        self._restock_count = 0
        for resource in self.resources.tolist():
            self._add_supply(path, resource)
        self.restock_expiry = RestockExpiry(*map(np.concatenate, zip(*self._expiries, strict=True)))

    def lines_of(self, resource: int) -> slice:
        """Return where a resource's lines are."""
        return slice(*self.first_lines[resource : resource + 2])

    def resources_of(self, lines: Ints) -> Ints:
        """Return the resource of each of some lines."""
        return np.searchsorted(self.first_lines, lines, "right") - 1

    def rule_out_unservable(self) -> None:
        """Make orders worthless if they need a resource of which none can be on hand.

        That changes no optimum, and spares a solver the boundless prices that would exclude them.
        """
        empty = (self.line_needs > 0) & (self.arrivals <= 0) & (self.room <= 0)
        self.rewards[self.line_orders[empty]] = -1

    def room_under(self, accepted: Floats) -> Floats:
        """Return `room`, given that only the accepted share of each restock arrives."""
        lines, starts, stops, delivered, _, restocks = self.restock_expiry
        if not len(lines):
            return self.room
        total = running_total(-self.line_needs[restocks] * accepted[self.line_orders[restocks]])
        room = self.room.copy()
        room[lines] = np.minimum(room[lines], delivered + total[stops] - total[starts])
        return room

    def _add_supply(self, path: SamplePath, resource: int) -> None:
        rules, own, unit = path.resources[resource], self.lines_of(resource), self.units[resource]
        needs, times = self.line_needs[own], path.orders.times[self.line_orders[own]]
        capacity = rules.capacity / unit
        # A vast lot would swamp the running totals, and most of it could never be used.
        most = 2 * min(rules.capacity, path.orders.demand[resource]) + unit
        lots = self.supply.lots(resource, most)

        # Row 0 of these arrays is a quantity, and row 1 is its priced part.
        totals = _running_totals(lots, slice(None))
        unexpired = totals[:, np.searchsorted(lots.times, times, "right")]
        arrivals = np.diff(unexpired, prepend=0)
        restocks = np.flatnonzero(needs < 0)
        restock_expires = path.clock.expiry(times[restocks], rules.shelf_life)
        if np.isfinite(lots.expires).any() or np.isfinite(restock_expires).any():
            by_expiry = np.argsort(lots.expires, kind="stable")
            gone = np.searchsorted(lots.expires[by_expiry], times, "right")
            unexpired = np.maximum(unexpired - _running_totals(lots, by_expiry)[:, gone], 0)
            arrivals = np.where(arrivals[0] < unexpired[0], arrivals, unexpired)
            by_arrival = np.argsort(np.append(lots.times, times[restocks]), kind="stable")
            expires = np.append(lots.expires, restock_expires)[by_arrival]
            self.out_of_order |= bool((expires[1:] < expires[:-1]).any())
        arrivals[:, arrivals[0] >= capacity] = [[capacity], [0]]

        ceiling = unexpired.copy()
        if rules.shelf_life == np.inf:
            ceiling[0, 1:] -= np.cumsum(np.minimum(needs[:-1], 0))
        elif len(restocks):
            stops = np.searchsorted(restocks, np.arange(len(needs)))
            starts = np.minimum(np.searchsorted(restock_expires, times, "right"), stops)
            restocked = running_total(-needs[restocks])
            ceiling[0] += restocked[stops] - restocked[starts]
            at, before = np.flatnonzero(stops > starts), self._restock_count
            places = at + own.start, starts[at] + before, stops[at] + before
            delivered, priced = (unexpired - arrivals)[:, at]
            self._expiries.append(RestockExpiry(*places, delivered, priced, restocks + own.start))
            self._restock_count += len(restocks)
        ceiling[:, ceiling[0] >= capacity] = [[capacity], [0]]
        self.arrivals[own], self.priced_arrivals[own] = arrivals
        self.room[own], self.priced_room[own] = ceiling - arrivals
        self.room[own.start] = self.priced_room[own.start] = 0


def _running_totals(lots: Lots, order: Ints | slice) -> Floats:
    return np.array([running_total(lots.quantities[order]), running_total(lots.priced[order])])
