"""What each resource's stock is worth now, given the lots in hand and the purchases on their way.

The fitted tables know only how much stock there is. Where its age or the purchases on order also
matter, the near future of that one resource is solved again from time to time.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from olpr_des import Delivery, Order, Setting, State, ValueCurve, ValueTables
from olpr_policies.lookahead.fitting import Fitter, lots_of

TIE = 1e-9
_UPDATES_A_WINDOW = 6
_DOUBT = 1.3

Lives = tuple[float, float]
Inbound = list[tuple[NDArray[np.float64], float, float]]


class _Update(NamedTuple):
    """A table that was solved again, and what it was solved for."""

    table: Callable[[float, int, float], ValueCurve]
    supply: object
    good_until: float  # even if the supply changes
    until: float


class Valuation:
    """Follows a run, and gives each resource's value curve at the present moment."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._fitter = setting, Fitter(setting)
        self._tables: ValueTables | None = None
        self._updates: dict[tuple[int, Lives | None], _Update] = {}
        self._delivered = [-math.inf] * len(setting.resources)
        self._is_dated = [
            min(each.shelf_life, each.max_age) < math.inf for each in setting.resources
        ]
        self._bought = self._fitter.bought
        self.first_future = self._fitter.declared.futures[0]
        drawn = [np.sort(each.arrivals - each.times) for each in self.first_future.reviews]
        self._lead_times = drawn or [np.array([each.lead_time]) for each in setting.suppliers]
        self._inbound: tuple[float, dict[int, Inbound]] = (-math.inf, {})
        self._state: State | None = None
        self._time, self._rank, self._last_number = -math.inf, 0, 0
        self.quoted: dict[int, float] = {}  # the unit costs behind the latest decision

    def note_delivery(self, delivery: Delivery, state: State) -> None:
        """Learn of a delivery."""
        self._fitter.note_delivery(delivery, state)
        self._move_to(state)
        for resource, _, expires in delivery.lines:
            self._delivered[resource] = delivery.time
            self._is_dated[resource] |= expires < math.inf

    def note_order(self, order: Order, state: State) -> bool:
        """Learn of an order, and tell whether it is new and not a waiting one offered again."""
        is_new = order.number > self._last_number
        if is_new:
            self._fitter.note_order(order, state)
            self._last_number = order.number
        self._move_to(state)
        self._rank += is_new
        return is_new

    def curve(self, resource: int, min_lives: Lives | None = None) -> ValueCurve | None:
        """Return a resource's curve, or None while too little is known to put a price on stock.

        `min_lives` = (low, high) asks for the worth of the stock with from low to high of its life
        left, to the orders whose `min_life` is in that range.
        """
        tables, state = self._tables, self._state
        if tables is None or state is None:
            return None
        now, delivered = self._time, self._delivered[resource]
        if not (self._is_dated[resource] or resource in self._bought or min_lives):
            return tables[resource](now, self._rank, delivered)
        supply: object = (delivered, state.on_order(resource))
        if min_lives and min_lives[1] < math.inf:
            supply = sum(lot.expires - now < min_lives[1] for lot in state.lots(resource)), supply
        update = self._updates.get((resource, min_lives))
        if not update or now >= (update.until if supply == update.supply else update.good_until):
            update = self._update(tables, state, resource, min_lives, supply)
            self._updates[resource, min_lives] = update
        return update.table(now, self._rank, delivered)

    def is_paid_for(self, order: Order, state: State) -> bool:
        """Tell whether an order without terms pays at least what its stock is worth."""
        best_prices, lines, size = self._fitter.best_prices, [], 0.0
        for resource, need in order.lines:
            if need and (curve := self.curve(resource)):
                part = curve.cost(max(state.level(resource), need), need)
                if best_prices and part > need * best_prices[resource] >= 0:
                    # Such a cost rests on a few past orders coming again just as they did.
                    part = max(need * best_prices[resource], part / _DOUBT)
                lines.append((resource, need, part))
                size += abs(part) + curve.rounding
        costs = self.joint_costs(lines)
        for (resource, need, _), part in zip(lines, costs, strict=True):
            self.quoted[resource] = part / need
        return order.reward - sum(costs) >= -TIE * size

    def joint_costs(self, lines: list[tuple[int, float, float]]) -> list[float]:
        """Return the costs of lines (resource, quantity, own cost) that must be served together."""
        return self._tables.joint_costs(lines) if self._tables else [cost for _, _, cost in lines]

    def prices(self) -> Sequence[float] | None:
        """Return each resource's price. Looking changes no later decision."""
        if self._tables is None or self._state is None:
            return None
        return _Prices(partial(self._price, self._tables, self._state), len(self._delivered))

    def _price(self, tables: ValueTables, state: State, resource: int) -> float:
        now, update = state.time, self._updates.get((resource, None))
        if now == self._time and resource in self.quoted:
            return self.quoted[resource]
        table = update.table if update and now < update.until else tables[resource]
        rank = self._rank if now == self._time else 0
        return table(now, rank, self._delivered[resource]).price(state.level(resource))

    def _move_to(self, state: State) -> None:
        self._state, self.quoted = state, {}
        if state.time != self._time:
            self._time, self._rank = state.time, 0
        if self._tables is not self._fitter.tables:
            self._tables, self._updates = self._fitter.tables, {}

    def _update(
        self, tables: ValueTables, state: State, resource: int, lives: Lives | None, supply: object
    ) -> _Update:
        now, lots = self._time, lots_of(state, resource)
        inbound = self._purchases(state, resource)
        if lives and lives[1] < math.inf:
            lots, inbound = [lot for lot in lots if lot[1] - now < lives[1]], []
        ends = [expires for _, expires in lots if expires < math.inf]
        ends += [times[-1] for times, _, _ in inbound]
        for supplier in self._setting.suppliers:
            if resource in supplier.unit_cost:
                ends.append(now + supplier.every + supplier.lead_time)
        if not ends:
            return _Update(tables[resource], supply, now, math.inf)
        until = min(max(ends), self._setting.horizon)
        delivered, is_reviewed = self._delivered[resource], self._rank > 0
        table = tables.updated(resource, now, until, lots, inbound, delivered, lives, is_reviewed)
        rest = 0.0 if resource in self._bought else (until - now) / _UPDATES_A_WINDOW * 0.999
        return _Update(table, supply, now + rest, (now + until) / 2)

    def _purchases(self, state: State, resource: int) -> Inbound:
        """Return a resource's purchases, with the arrival times that are still possible."""
        if not (on_order := state.on_order(resource)):
            return []
        now, (listed_at, inbound) = self._time, self._inbound
        listed = sum(quantity for _, quantity, _ in inbound.get(resource, ()))
        if listed_at != now or not math.isclose(listed, on_order):
            inbound = defaultdict(list)
            for placed, index, bought, quantity in state.purchases():
                supplier, lead_times = self._setting.suppliers[index], self._lead_times[index]
                possible = lead_times[np.searchsorted(lead_times, now - placed, "right") :]
                times = placed + possible if len(possible) else np.array([now + supplier.every])
                inbound[bought].append((times, quantity, supplier.shelf_life[bought]))
            self._inbound = now, inbound
        return inbound.get(resource, [])


class _Prices(Sequence[float]):
    """Prices that are worked out only when they are read, since a catalogue may be wide."""

    def __init__(self, price_of: Callable[[int], float], width: int) -> None:
        self._price_of, self._resources = price_of, range(width)

    def __len__(self) -> int:
        return len(self._resources)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._resources[index]
        return (
            self._price_of(chosen) if isinstance(chosen, int) else list(map(self._price_of, chosen))
        )
