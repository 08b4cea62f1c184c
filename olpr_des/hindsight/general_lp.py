"""The hindsight LP with every feature: order terms, suppliers, costs and lots in any order.

It joins the orders' rows, from order_rows.py, to the stock's, from queues.py. docs/bounds.md
gives the equations.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from olpr_des.hindsight.linear_program import Builder
from olpr_des.hindsight.movements import (
    AFTER,
    DELIVERY_STEP,
    FIXED,
    REVIEW_STEP,
    Moments,
    Receipts,
    Uses,
    groups,
    joined,
    select,
)
from olpr_des.hindsight.order_rows import (
    Lines,
    add_backlog,
    add_later_services,
    add_orders,
    count_later_services,
)
from olpr_des.hindsight.problem import Supply
from olpr_des.hindsight.queues import Storage, add_stock, add_total_supply
from olpr_des.interface.events import Terms
from olpr_des.interface.results import BoundKind
from olpr_des.pricing.scaling import scale
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Floats, Ints

# Columns for later service are used up to this many coefficients for each line, and a backlog
# beyond. Where a backlog would only be a relaxation, they may also use the spare ones.
_SERVICES_PER_LINE = 12
_SPARE_SERVICES = 200_000


class Sourcing(NamedTuple):
    """The `lines` of one kind and resource, and their `columns` by moment and by source."""

    lines: Lines
    sources: list[int]
    columns: Ints


class Buying(NamedTuple):
    """The column for what is shipped of a resource at each of some reviews of a supplier."""

    supplier: int
    resource: int
    reviews: Ints
    columns: Ints


class GeneralLP:
    """Builds `lp`, which maximises profit if it `counts_costs`, and reward otherwise.

    `is_exact` is False if the problem was too large or intricate, and `lp` relaxes it. `services`,
    `sourcing` and `buying` say what its columns mean. Quantities are divided by `units`.
    """

    def __init__(self, path: SamplePath, kind: BoundKind, counts_costs: bool) -> None:
        self.path, self._kind, self._counts_costs = path, kind, counts_costs
        self.services: list[Lines] = []
        self.sourcing: list[Sourcing] = []
        self.buying: list[Buying] = []
        self.units = _shared_units(path)
        self.supply = Supply(path, self.units)
        self._lp = Builder()
        self._receipts: dict[int, list[Receipts]] = defaultdict(list)
        self._uses: dict[int, list[Uses]] = defaultdict(list)
        has_storage_costs = counts_costs and kind != "terminal"
        self._storage = [
            Storage(
                each.capacity / unit,
                each.holding_cost * unit * has_storage_costs,
                each.waste_cost * unit * has_storage_costs,
            )
            for each, unit in zip(path.resources, self.units.tolist(), strict=True)
        ]
        self.waste_costs: Floats = np.array([each.waste_cost for each in self._storage])

        kinds, gains = add_orders(self._lp, path, self.units, counts_costs)
        sizes = np.abs(gains[gains != 0])
        money = max(np.exp(np.log(sizes).mean()), sizes.max() * 1e-9) if len(sizes) else 1.0
        # Shipping more than was ordered could save at most the waste cost.
        self._slack_cost = money + self.waste_costs.max()
        self._add_deliveries()
        self._add_purchases(kinds)
        for terms, lines, wanted in self._add_waiting(kinds, gains):
            self._add_substitutes(terms, lines, wanted)
        for resource in range(len(path.resources)):
            self._add_stock(resource)
        self.lp, self.is_exact = self._lp.build(money), self._lp.is_exact

    def _add_deliveries(self) -> None:
        """Charge for all the supply as if it were wasted. What is used earns that back."""
        path, costs = self.path, self.path.deliveries.costs
        self._lp.constant -= float(self.waste_costs @ (path.supply / self.units))
        if self._counts_costs and costs is not None:
            self._lp.constant -= costs.sum()
        for resource in range(len(path.resources)):
            times, expires, quantities, priced = self.supply.lots(resource)
            if self._kind == "terminal":
                times, expires = np.zeros(1), np.full(1, np.inf)
                quantities, priced = self.supply.totals[[resource]], self.supply.priced[[resource]]
            fixed = np.full(len(times), FIXED)
            lots = Receipts(times + DELIVERY_STEP, fixed, quantities, quantities, expires, priced)
            self._receipts[resource].append(lots)

    def _add_purchases(self, kinds: dict[Terms, Lines]) -> None:
        """Add a column for what each review could ship of each resource."""
        path, lp, demand = self.path, self._lp, np.zeros(len(self.units))
        for terms, lines in kinds.items():
            asked = np.bincount(lines.resources, np.maximum(lines.quantities, 0), len(demand))
            demand += asked
            for resource, sources in terms.substitutes.items():
                demand[list(sources)] += asked[resource]
        for supplier, reviews in zip(path.suppliers, path.reviews, strict=True):
            useful = np.flatnonzero((reviews.arrivals <= path.clock.horizon) & (reviews.fills > 0))
            arrivals, ones = reviews.arrivals[useful], np.ones(len(useful))
            review_step = REVIEW_STEP + 1j * supplier.index / len(path.suppliers)
            steps = np.where(arrivals > reviews.times[useful], DELIVERY_STEP, review_step)
            for resource, cost in supplier.unit_cost.items():
                unit, lives = self.units[resource], reviews.lives.get(resource)
                most = supplier.max_quantity[resource] / unit * reviews.fills[useful]
                most = np.minimum(most, demand[resource])
                columns = lp.add_columns(most)
                lp.add_gains(columns, -cost * unit * self._counts_costs)
                self.buying.append(Buying(supplier.index, resource, useful, columns))
                life = path.resources[resource].shelf_life if lives is None else lives[useful]
                self._receive(resource, Uses(arrivals + steps, columns, ones, most, ones), life)

    def _add_waiting(
        self, kinds: dict[Terms, Lines], gains: Floats
    ) -> list[tuple[Terms, Lines, Uses]]:
        """Let orders wait, and receive their restocks. Return each kind's uses by resource."""
        patient = {
            terms: lines
            for terms, lines in kinds.items()
            if terms.patience and self._kind != "terminal"
        }
        for terms, lines in kinds.items():
            if terms not in patient:
                self._restock(lines, AFTER)
        chances = self._chances(patient)
        wanted = []
        for terms, lines in kinds.items():
            has_backlog = False
            if terms in patient:
                own = {
                    j: np.unique(np.concatenate([chances[k] for k in _sources(terms, j)]))
                    for j in np.unique(lines.resources).tolist()
                }
                has_backlog = self._needs_backlog(terms, lines, own)
                if not has_backlog:
                    whole, at_once = not terms.partial, gains[lines.columns]
                    later = add_later_services(self._lp, lines, own, at_once, whole)
                    self._restock(lines, AFTER)
                    self._restock(later, 0)
                    lines = joined([lines, later])
            self.services.append(lines)
            for key, chosen in groups(2 * lines.resources + (lines.quantities < 0)).items():
                (resource, is_restock), some = divmod(key, 2), select(lines, chosen)
                uses = _as_uses(some)
                if has_backlog:
                    uses = add_backlog(self._lp, some, own[resource], self._slack_cost)
                if not is_restock:
                    wanted.append((terms, some, uses))
                elif has_backlog:
                    self._receive(resource, uses, self.path.resources[resource].shelf_life)
        return wanted

    def _chances(self, patient: dict[Terms, Lines]) -> dict[int, Moments]:
        """Return the moments at which each resource may be received."""
        if not patient:
            return {}
        chances = {
            j: np.concatenate([r.moments for r in lots]) for j, lots in self._receipts.items()
        }
        waiting = joined(list(patient.values()))
        restocks = select(waiting, waiting.quantities < 0)
        if len(restocks.numbers):
            # Such an order may hand its stock over at any offer. That can fall between two orders
            # of one moment, which a capacity row would count together.
            deadlines = waiting.deadlines[waiting.deadlines.real <= self.path.clock.horizon]
            delivered = self.path.deliveries.times + DELIVERY_STEP
            offers = [*chances.values(), delivered, deadlines, restocks.moments + AFTER]
            offered = np.unique(np.concatenate(offers))
            for resource, own in groups(restocks.resources).items():
                arrived = np.searchsorted(np.sort(restocks.moments[own]), offered)
                gone = np.searchsorted(np.sort(restocks.deadlines[own]), offered)
                chances[resource] = np.append(chances[resource], offered[arrived > gone])
                self._lp.is_exact &= self._storage[resource].capacity == np.inf
                self._storage[resource] = self._storage[resource]._replace(capacity=np.inf)
        return chances

    def _needs_backlog(self, terms: Terms, lines: Lines, chances: dict[int, Moments]) -> bool:
        """Tell whether a column for each later moment would be too many, or is not needed."""
        sources = {k for j in chances for k in _sources(terms, j)}
        is_timing_free = not lines.backorder_costs.any() and all(
            self._storage[k][:2] == (np.inf, 0)
            and all(np.isinf(lots.expires).all() for lots in self._receipts[k])
            for k in sources
        )
        is_single = len(np.unique(lines.columns)) == len(lines.columns)
        may_split = terms.partial or (is_single and self._kind != "integer")
        is_exact = (is_timing_free or may_split) and bool((lines.quantities > 0).all())
        most = _SERVICES_PER_LINE * len(lines.numbers) + (0 if is_exact else _SPARE_SERVICES)
        if count_later_services(lines, chances) <= most:
            return False
        self._lp.is_exact &= is_exact
        return True

    def _restock(self, lines: Lines, delay: complex) -> None:
        restocks = select(lines, lines.quantities < 0)
        for resource, chosen in groups(restocks.resources).items():
            lots = _as_uses(select(restocks, chosen))
            life = self.path.resources[resource].shelf_life
            self._receive(resource, lots._replace(moments=lots.moments + delay), life)

    def _receive(self, resource: int, lots: Uses, life: Floats | float) -> None:
        """Add lots that are not deliveries, and charge for them as if they were wasted."""
        moments, columns, quantities, most, _ = lots
        expires, fixed = self.path.clock.expiry(moments.real, life), columns == FIXED
        self._receipts[resource].append(
            Receipts(moments, columns, quantities, most, expires, 0 * most)
        )
        self._lp.constant -= self.waste_costs[resource] * quantities[fixed].sum()
        self._lp.add_gains(columns[~fixed], -self.waste_costs[resource] * quantities[~fixed])

    def _add_substitutes(self, terms: Terms, lines: Lines, wanted: Uses) -> None:
        """For each run of moments that find the same lots: wanted = Σ taken from each source."""
        resource, lp, clock = int(lines.resources[0]), self._lp, self.path.clock
        life, sources = terms.min_life[resource], _sources(terms, resource)
        wanted = wanted._replace(min_lives=np.full(len(wanted.most), life))
        if len(sources) == 1:
            self._uses[resource].append(wanted)
            return
        moments, at = np.unique(wanted.moments, return_inverse=True)
        lots = joined([lots for source in sources for lots in self._receipts[source]])
        changes = np.searchsorted(np.sort(lots.moments), moments, "right")
        changes += np.searchsorted(np.sort(lots.expires), moments.real, "right")
        changes += np.searchsorted(np.sort(lots.expires), clock.expiry(moments.real, life))
        if any(self._storage[source].holding_cost for source in sources):
            changes += np.unique(moments.real, return_inverse=True)[1]
        _, firsts, runs = np.unique(
            changes * (self._kind != "terminal"), return_index=True, return_inverse=True
        )
        rows = lp.add_rows(moments.real[firsts], slack_cost=self._slack_cost)
        lp.add_entries(rows[runs[at]], wanted.columns, wanted.quantities)
        most, ones = np.bincount(runs[at], wanted.most).astype(float), np.ones(len(rows))
        taken = [lp.add_columns(most) for _ in sources]
        for source, columns in zip(sources, taken, strict=True):
            cost = terms.substitutes[resource].get(source, 0) * self._counts_costs
            lp.add_entries(rows, columns, -1)
            lp.add_gains(columns, -cost * self.units[source])
            self._uses[source].append(Uses(moments[firsts], columns, ones, most, life * ones))
        self.sourcing.append(Sourcing(lines, sources, np.column_stack(taken)))

    def _add_stock(self, resource: int) -> None:
        """Add a resource's rows. What is left at the horizon is one more use, as it is no waste."""
        lp, path, storage = self._lp, self.path, self._storage[resource]
        lp.resource, receipts = resource, joined(self._receipts[resource])
        if storage.waste_cost:
            end = np.array([complex(path.clock.horizon, len(path.orders))])
            most = receipts.most[receipts.expires > path.clock.horizon].sum(keepdims=True) + 1
            self._uses[resource].append(Uses(end, lp.add_columns(most), np.ones(1), most, 0 * most))
        if not self._uses[resource]:
            return
        if self._kind == "terminal":
            add_total_supply(lp, receipts, joined(self._uses[resource]))
        else:
            add_stock(lp, receipts, joined(self._uses[resource]), storage, path.clock)


def _sources(terms: Terms, resource: int) -> list[int]:
    return [resource, *terms.substitutes.get(resource, ())]


def _as_uses(lines: Lines) -> Uses:
    sizes = np.abs(lines.quantities)
    return Uses(lines.moments, lines.columns, sizes, sizes, np.zeros(len(sizes)))


def _shared_units(path: SamplePath) -> Floats:
    """Return a typical need of each resource. Those that stand in for one another share theirs."""
    needs, width = path.orders.needs, len(path.resources)
    pairs = [
        (resource, source)
        for terms in set(path.orders.terms)
        for resource, sources in (terms.substitutes if terms else {}).items()
        for source in sources
    ]
    links = sparse.coo_array(
        (np.ones(len(pairs)), np.array(pairs, int).reshape(-1, 2).T), (width,) * 2
    )
    labels = connected_components(links, directed=False)[1]
    merged = sparse.csr_array((needs.data, labels[needs.indices], needs.indptr), needs.shape)
    units: Floats = scale(path.orders.rewards, merged).units[labels]
    return units
