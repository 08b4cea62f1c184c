"""The futures on which rules are tried, and what each product's orders are worth in them."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from olpr_builtins.reorder.auto.demand import DEMAND, Kinds, Table
from olpr_builtins.reorder.auto.kernel import LINE, SUBSTITUTE
from olpr_builtins.reorder.auto.seasons import Floats
from olpr_des import Deliveries, Reviews, Setting

_MOST_FUTURES = 200
_ENOUGH_FUTURES = 8
_ENOUGH_REVIEWS = 1_400  # a product's rule is fitted on this many, however many products there are
_MOST_EVENTS = 3_000_000
# Small rewards and costs, as shares of a unit's price, make the fit serve demand, promptly and with
# little stock, where the scenario's own figures leave it indifferent.
_TIE_BREAKER = 1e-5

_DEMAND_FIELDS = list(DEMAND.names or ())
_ROW = np.dtype(
    [(name, DEMAND[name]) for name in _DEMAND_FIELDS]
    + [("future", "i4"), ("is_cheap", "?"), ("expires", "f8")],
    align=True,
)


class Draw(NamedTuple):
    """One future, with its orders as DEMAND."""

    demand: Table
    deliveries: Deliveries | None
    reviews: Sequence[Reviews]


class Sample:
    """As many of `draws` as hold about `events` events.

    Draws from a past have a `past_cycle`: the time after which its pattern repeats, or else 0.

    A product is first fitted alone. A line is then worth all that its order would lose with it,
    and goes to a substitute if that is cheaper to buy.
    """

    def __init__(
        self,
        setting: Setting,
        kinds: Kinds,
        draws: Iterable[Draw],
        events: int,
        past_cycle: float | None = None,
    ) -> None:
        self.setting, self.past_cycle, width = setting, past_cycle, len(setting.resources)
        self.calendars: dict[object, Table] = {}  # kept for the simulators, which share them
        self.reviews: list[Sequence[Reviews]] = []
        self._rows = rows = self._take(draws, events)
        self._costs = np.full(width, math.inf)
        for supplier in setting.suppliers:
            np.minimum.at(self._costs, list(supplier.unit_cost), list(supplier.unit_cost.values()))
        self._read_terms(kinds)

        # A bundle is the lines that go all or nothing, or else one line or lot.
        is_needed, places = rows["quantity"] > 0, (rows["kind"], rows["resource"])
        self._is_whole = is_needed & ~self._partial[rows["kind"]]
        self._starts = rows["is_first"] | ~self._is_whole
        self._bundles = np.cumsum(self._starts) - 1
        self._served_from = np.where(is_needed, self._cheapest[places], rows["resource"])
        self._by_product = np.argsort(self._served_from, kind="stable")
        self._bounds = np.cumsum([0, *np.bincount(self._served_from, minlength=width)])

        units = rows["quantity"].clip(0)
        worth = (rows["value"] + units * self._shortage_cost[places]) * is_needed
        cost = units * np.nan_to_num(self._landed_cost[places], posinf=0)
        self._order_margin = np.bincount(self._bundles, worth - cost)
        self._order_waiting = np.bincount(self._bundles, units * self._backorder_cost[places])
        self.tie_breakers = _TIE_BREAKER * self._mean_by_product(np.abs(worth) + cost, units)
        self.tie_breakers[self.tie_breakers == 0] = _TIE_BREAKER
        if setting.is_rationed:
            # An order is cheap if its margin is under half the usual one among those that pay.
            sizes = np.bincount(self._bundles, units).clip(1e-300)
            margins = (self._order_margin / sizes)[self._bundles]
            paying = units * (margins > 0)
            usual = self._mean_by_product(paying * margins, paying)
            rows["is_cheap"] = is_needed & (margins < usual[self._served_from] / 2)

    def rows_of(self, resource: int) -> Table:
        """Return the lines that a product would serve, and as negative quantities its lots."""
        return self._rows[self._indices([resource])]

    def groups(self) -> list[list[int]]:
        """Return the products, grouped where they share orders, substitutes or a fixed cost."""
        resources, width = self._rows["resource"], len(self._costs)
        joined = np.flatnonzero(~self._starts)
        ends = [np.stack([resources[joined], resources[joined - 1]])]
        ends.append(np.stack([self._replaced, self.substitutes["resource"]]))
        for supplier in self.setting.suppliers:
            if supplier.fixed_cost:
                sold = np.array(list(supplier.unit_cost), int)
                ends.append(np.stack([sold, np.roll(sold, 1)]))
        links = np.concatenate(ends, axis=1)
        graph = sparse.coo_array((np.ones(links.shape[1]), tuple(links)), shape=(width, width))
        count, labels = connected_components(graph, directed=False)
        return [np.flatnonzero(labels == label).tolist() for label in range(count)]

    def lines(self, members: Sequence[int], alone: bool) -> Table:
        """Return a LINE for each line and lot of a group, or of one product `alone`."""
        indices = self._indices(members)
        rows, lines = self._rows[indices], np.zeros(len(indices), LINE)
        places, quantities = (rows["kind"], rows["resource"]), rows["quantity"]
        for name in ("time", "future", "quantity", "is_cheap"):
            lines[name] = rows[name]
        deadlines = (rows["time"] + self._patience[rows["kind"]]).round(9)
        deadlines = np.where(self._patience[rows["kind"]] > 0, deadlines, rows["time"])
        lines["until"] = np.where(quantities > 0, deadlines, rows["expires"])
        lines["partial"], lines["min_life"] = ~self._is_whole[indices], self._min_life[places]
        lines["shortage_cost"] = self._shortage_cost[places]
        if alone:
            bundles, cost = self._bundles[indices], np.nan_to_num(self._costs[members], posinf=0)
            lines["first"], lines["size"] = np.arange(len(lines)), 1
            lines["worth"] = self._order_margin[bundles] / quantities + cost
            lines["backorder_cost"] = self._order_waiting[bundles] / quantities
        else:
            firsts = np.flatnonzero(self._starts[indices])
            sizes = np.diff(firsts, append=len(lines))
            lines["first"], lines["size"] = np.repeat(firsts, sizes), np.repeat(sizes, sizes)
            lines["resource"] = np.searchsorted(members, rows["resource"])
            lines["worth"] = rows["value"] / quantities + lines["shortage_cost"]
            lines["backorder_cost"] = self._backorder_cost[places]
            lines["first_substitute"], lines["last_substitute"] = self._choices[places].T
        tie_breakers = self.tie_breakers[self._served_from[indices]]
        lines["worth"] += tie_breakers
        lines["backorder_cost"] += tie_breakers / self.setting.horizon / 2
        return lines

    def _take(self, draws: Iterable[Draw], events: int) -> Table:
        parts, size = [], 0
        for draw in draws:
            parts.append(self._with_lots(draw))
            self.reviews.append(draw.reviews)
            counts = [len(each.times) for each in draw.reviews]
            sold = [len(each.unit_cost) for each in self.setting.suppliers]
            size += len(parts[-1]) + int(np.dot(counts, sold))
            fewest = min(max(_ENOUGH_REVIEWS / max(*counts, 1), 2), _ENOUGH_FUTURES)
            is_enough = size >= _MOST_EVENTS or (size >= events and len(parts) >= fewest)
            if is_enough or len(parts) == _MOST_FUTURES:
                break
        return np.concatenate(parts, dtype=_ROW)

    def _mean_by_product(self, amounts: Floats, units: Floats) -> Floats:
        totals, counts = (
            np.bincount(self._served_from, x, len(self._costs)) for x in (amounts, units)
        )
        means: Floats = totals / counts.clip(1e-300) * (counts > 0)
        return means

    def _indices(self, members: Sequence[int]) -> NDArray[np.intp]:
        bounds = self._bounds
        parts = [self._by_product[bounds[each] : bounds[each + 1]] for each in members]
        return parts[0] if len(parts) == 1 else np.sort(np.concatenate(parts))

    def _with_lots(self, draw: Draw) -> Table:
        """Return a future's lines and lots in time order. A restock counts as a lot."""
        demand, lots = draw.demand, draw.deliveries or Deliveries.merge([])
        rows: Table = np.zeros(len(lots.times) + len(demand), _ROW)
        rows["future"] = len(self.reviews)
        stored, ordered = np.split(rows, [len(lots.times)])
        stored["time"], stored["resource"] = lots.times, lots.resources
        stored["quantity"], stored["expires"] = -lots.quantities, lots.expires
        ordered[_DEMAND_FIELDS] = demand
        lives = np.array([each.shelf_life for each in self.setting.resources])
        ordered["expires"] = demand["time"] + lives[demand["resource"]]
        orders = np.cumsum(rows["is_first"])
        order = np.lexsort((rows["quantity"] > 0, rows["time"]))
        order = order[rows["quantity"][order] != 0]
        kept: Table = rows[order]
        kept["is_first"] = np.diff(orders[order] * (kept["quantity"] > 0), prepend=-1) != 0
        return kept

    def _read_terms(self, kinds: Kinds) -> None:
        """Lay the terms out as arrays by kind and resource."""
        shape = (max(len(kinds), 1), len(self._costs))
        self._partial, self._patience = np.zeros(shape[0], bool), np.zeros(shape[0])
        self._shortage_cost, self._backorder_cost, self._min_life = np.zeros((3, *shape))
        self._choices = np.zeros((*shape, 2), int)
        self._cheapest = np.tile(np.arange(shape[1]), (shape[0], 1))
        self._landed_cost = np.tile(self._costs, (shape[0], 1))
        substitutes: list[tuple[float, int]] = []
        replaced: list[int] = []
        for terms, kind in kinds.items():
            if terms is None:
                continue
            self._partial[kind], self._patience[kind] = terms.partial, terms.patience
            self._shortage_cost[kind], self._min_life[kind] = terms.shortage_cost, terms.min_life
            self._backorder_cost[kind] = terms.backorder_cost
            for resource, others in terms.substitutes.items():
                self._choices[kind, resource] = len(substitutes), len(substitutes) + len(others)
                for other, cost in others.items():
                    substitutes.append((cost, other))
                    replaced.append(resource)
                    if self._costs[other] + cost < self._landed_cost[kind, resource]:
                        self._landed_cost[kind, resource] = self._costs[other] + cost
                        self._cheapest[kind, resource] = other
        self.substitutes = np.array(substitutes, SUBSTITUTE)
        self._replaced = np.array(replaced, int)
