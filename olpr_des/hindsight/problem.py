"""The hindsight problem of one sample path, scaled, and arranged by resource.

A *line* is one order's need for one resource. Hindsight may discard freely and issue in the best
order, so it keeps the freshest stock and issues the first to expire.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from olpr_des.pricing.scaling import scale
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Floats, Ints, running_total


class Lots(NamedTuple):
    """The opening stock and the deliveries of one resource, by arrival and then by expiry."""

    times: Floats
    quantities: Floats
    expires: Floats


@dataclass(frozen=True)
class ResourceLines:
    """One resource's order lines in time order, and the supply that each line finds."""

    index: int
    offset: int  # where its lines begin in Problem.entry_orders
    orders: Ints
    needs: Floats
    times: Floats
    arrived: Floats  # all deliveries up to the line
    unexpired: Floats  # those of them that have not expired
    capacity: float
    lots: Lots
    restock_expires: Floats  # when a lot that the line restocked would expire
    restocks: Ints  # the negative lines, if restocks expire
    restock_offset: int  # where a second copy of those begins in Problem.entry_orders
    perishes: bool
    out_of_order: bool  # some lot expires before one that arrived earlier

    def unexpired_restocks(self) -> tuple[Ints, Ints]:
        """Return, for each line, the range of `restocks` that came before and has not expired."""
        stop = np.searchsorted(self.restocks, np.arange(len(self.needs)))
        start = np.searchsorted(self.restock_expires[self.restocks], self.times, "right")
        return np.minimum(start, stop), stop

    def on_hand_at_most(self, accepted: Floats) -> Floats:
        """Return the unexpired arrivals before each line, given each line's accepted share."""
        if not len(self.restocks):
            return self.unexpired
        start, stop = self.unexpired_restocks()
        restocked = running_total(-self.needs[self.restocks] * accepted[self.restocks])
        most: Floats = self.unexpired + restocked[stop] - restocked[start]
        return most


class Problem:
    """Scaled rewards and needs, and the lines of each resource that some order names."""

    def __init__(self, path: SamplePath) -> None:
        self.rewards, self.needs, self.money, self.units = scale(
            path.orders.rewards, path.orders.needs
        )
        self.supply = path.supply / self.units
        self._path = path
        self._by_resource = self.needs.tocsc()
        lots = path.deliveries
        order = np.argsort(
            lots.resources.astype(np.min_scalar_type(len(self.units))), kind="stable"
        )
        starts = running_total(np.bincount(lots.resources, minlength=len(self.units)))
        self.resources: list[ResourceLines] = []
        orders, needs = [self._by_resource.indices], [self._by_resource.data]
        entries = self.needs.nnz
        for resource in np.flatnonzero(np.diff(self._by_resource.indptr)).tolist():
            own = order[starts[resource] : starts[resource + 1]]
            lines = self._lines(resource, self._lots(resource, own), entries)
            self.resources.append(lines)
            if len(lines.restocks):
                orders.append(lines.orders[lines.restocks])
                needs.append(lines.needs[lines.restocks])
                entries += len(lines.restocks)
        # Every constraint is a few contiguous spans of these two arrays.
        self.entry_orders: Ints = np.concatenate(orders) if orders[1:] else orders[0]
        self.entry_needs: Floats = np.concatenate(needs) if needs[1:] else needs[0]

    def _lots(self, resource: int, own: Ints) -> Lots:
        rules, lots = self._path.resources[resource], self._path.deliveries
        times = np.append(0.0, lots.times[own])
        quantities = np.append(rules.initial, lots.quantities[own]) / self.units[resource]
        expires = np.append(self._path.clock.expiry(0.0, rules.shelf_life), lots.expires[own])
        # A vast lot would swamp the running totals, and most of it could never be used.
        most = min(rules.capacity, self._path.orders.demand[resource]) / self.units[resource]
        quantities = np.minimum(quantities, 2 * most + 1)
        usable = np.flatnonzero((expires > times) & (quantities > 0))
        if np.isfinite(expires).any():
            usable = usable[np.lexsort((expires[usable], times[usable]))]
        return Lots(times[usable], quantities[usable], expires[usable])

    def _lines(self, resource: int, lots: Lots, restock_offset: int) -> ResourceLines:
        rules, matrix = self._path.resources[resource], self._by_resource
        own = slice(matrix.indptr[resource], matrix.indptr[resource + 1])
        orders, needs = matrix.indices[own], matrix.data[own]
        times = self._path.orders.times[orders]
        arrived = unexpired = running_total(lots.quantities)[
            np.searchsorted(lots.times, times, "right")
        ]
        perishes = bool(np.isfinite(lots.expires).any()) or rules.shelf_life < np.inf
        restock_expires = np.broadcast_to(np.inf, len(times))
        restocks, out_of_order = np.empty(0, int), False
        if perishes:
            by_expiry = np.argsort(lots.expires, kind="stable")
            gone = np.searchsorted(lots.expires[by_expiry], times, "right")
            unexpired = np.maximum(arrived - running_total(lots.quantities[by_expiry])[gone], 0)
            restock_expires = self._path.clock.expiry(times, rules.shelf_life)
            restocks = np.flatnonzero(needs < 0)
            by_arrival = np.argsort(np.append(lots.times, times[restocks]), kind="stable")
            expires = np.append(lots.expires, restock_expires[restocks])[by_arrival]
            out_of_order = bool((expires[1:] < expires[:-1]).any())
        return ResourceLines(
            index=resource,
            offset=int(own.start),
            orders=orders,
            needs=needs,
            times=times,
            arrived=arrived,
            unexpired=unexpired,
            capacity=rules.capacity / self.units[resource],
            lots=lots,
            restock_expires=restock_expires,
            restocks=restocks,
            restock_offset=restock_offset,
            perishes=perishes,
            out_of_order=out_of_order,
        )
