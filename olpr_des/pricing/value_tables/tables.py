"""Value tables: what each resource's stock is expected to earn, by time and stock level."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from olpr_des.interface.arrays import Deliveries, Orders
from olpr_des.interface.setting import Resource, Supplier
from olpr_des.pricing.value_tables import events
from olpr_des.pricing.value_tables.events import ALL_FUTURES, LOT, Records, Ticks
from olpr_des.pricing.value_tables.joint_costs import (
    PRICE,
    best_correction,
    correct_costs,
    usual_lines,
)
from olpr_des.pricing.value_tables.lookup import Table
from olpr_des.pricing.value_tables.playing import Packed, play
from olpr_des.pricing.value_tables.recursion import (
    ARRIVED,
    grid_for,
    solve_backward,
)
from olpr_des.pricing.value_tables.steps import Rules
from olpr_des.utils.arrays import Floats, running_total

_STEP = 0.75  # of the way from a line's value to what it met, in each round
_ROWS = 40_000  # in all the tables together
_UPDATE_ROWS = 200
_UPDATE_FUTURES = 24


class _Sample(NamedTuple):
    """One resource's records in the first few futures, with their times for searching."""

    lines: Records
    line_times: Floats
    lots: Records
    lot_times: Floats


class ValueTables:
    """A table for each resource, fitted to futures that run from `start` to `end`.

    `orders` and `deliveries` hold one entry for each future, and `stock` the lots in hand. If the
    `horizon` lies beyond `end`, the same flow is taken to go on until then. `discount` is a rate
    per unit of time. Whatever `suppliers` sell can be bought at their reviews, as far as it pays.

    Orders of several lines take `rounds` of fitting. Separate tables miss that such resources run
    short together. Unless a `horizon` is given, `joint_costs` corrects for that, with the `markup`
    and the `damping` that earned the most on the futures.
    """

    def __init__(
        self,
        resources: Sequence[Resource],
        orders: Sequence[Orders],
        deliveries: Sequence[Deliveries],
        stock: Deliveries,
        *,
        end: float,
        start: float = 0.0,
        horizon: float | None = None,
        discount: float = 0.0,
        suppliers: Sequence[Supplier] = (),
        rounds: int = 5,
    ) -> None:
        self._resources, self._futures, width = resources, len(orders), len(resources)
        self._ticks = ticks = Ticks(end)
        self._end = ticks.position(end) + events.END_OF_INSTANT
        self._rules = [
            Rules(
                float(min(each.capacity, each.cap)),
                float(each.waste_cost),
                each.holding_cost / ticks.per_unit,
                discount / ticks.per_unit,
            )
            for each in resources
        ]
        self._later = max((horizon or end) - end, 0.0)
        if discount:
            self._later = -math.expm1(-discount * self._later) / discount
        self._repeats = self._later / (end - start) if self._later else 0.0

        demand = events.pool_orders(orders, width, ticks, horizon or end)
        self._lines = np.split(demand.lines, demand.line_starts[1:-1])
        lots = [events.pool_lots(deliveries, resources, ticks)]
        if suppliers and end > start:
            sellers = np.bincount([j for each in suppliers for j in each.unit_cost], None, width)
            rates = np.mean([each.demand for each in orders], 0) / (end - start)
            rates /= np.maximum(sellers, 1)
            lots += [events.purchase_chances(each, rates, ticks, start, end) for each in suppliers]
        arriving = np.concatenate(lots, dtype=LOT)
        self._lots = _by_resource(arriving.take(np.argsort(arriving["time"], kind="stable")), width)
        self._tables: list[Table] = []
        self._samples: dict[int, _Sample] = {}

        held = [events.pool_lots([stock], resources, ticks)]
        held[0]["future"] = ALL_FUTURES
        for j in range(width) if (demand.lines["quantity"] < 0).any() else ():
            held.append(events.restocked_lots(self._lines[j], j, resources[j], ticks))
        supply = events.supply_events(
            arriving, np.concatenate(held, dtype=LOT), self._futures, self._end
        )
        self._fit(
            demand,
            supply,
            np.minimum(stock.totals(width), [r.capacity for r in self._rules]),
            rounds,
            is_whole_run=horizon is None,
        )

    def __getitem__(self, resource: int) -> Table:
        return self._tables[resource]

    def joint_costs(self, lines: Sequence[tuple[int, float, float]]) -> list[float]:
        """Return the costs of lines that are served together or not at all.

        Each line is a resource, a quantity, and its cost by that resource's own curve.
        """
        if len(lines) < 2 or not (self.markup or self.damping):
            return [cost for _, _, cost in lines]
        corrected = np.array(lines, float)
        correct_costs(corrected, self._usual, self.markup, self.damping)
        return list(corrected[:, 2].tolist())

    def updated(
        self,
        resource: int,
        now: float,
        until: float,
        lots: Sequence[tuple[float, float]],
        inbound: Sequence[tuple[Floats, float, float]] = (),
        delivered: float = math.inf,
        min_lives: tuple[float, float] | None = None,
        is_reviewed: bool = True,
    ) -> Table:
        """Solve one resource again from `now` to `until`, for the stock that there really is.

        `lots` holds the quantity and expiry of each lot in hand, and `inbound` the equally likely
        arrival times, the quantity and the shelf life of each purchase on its way. `is_reviewed`
        says whether a supplier's review that falls on `now` has taken place.

        With `min_lives` = (low, high), only the orders whose `min_life` is at least low and below
        high count, and only `lots` if high is finite. A lot then leaves when it has low left.
        """
        ticks, table, rules = self._ticks, self[resource], self._rules[resource]
        sample, futures = self._sample(resource), min(self._futures, _UPDATE_FUTURES)
        start = ticks.position(now)
        end = min(ticks.position(until) + events.END_OF_INSTANT, self._end)
        end = max(end, table.rows[table.row_at(end)]["window_end"] + events.END_OF_INSTANT)
        row = table.rows[table.row_at(start)]
        has_come = delivered * ticks.per_unit + 0.5 >= row["window_start"]
        after = max(start, row["window_end"]) if has_come else row["window_start"] - 0.5
        lines = sample.lines[slice(*sample.line_times.searchsorted((math.floor(start), end)))]
        coming = sample.lots[slice(*sample.lot_times.searchsorted((after, end), "right"))]
        is_open = coming["placed"] > start - (0 if is_reviewed else 1)
        coming = coming[is_open | (coming["future"] != ALL_FUTURES)]
        if inbound:
            max_age = self._resources[resource].max_age
            bought = events.inbound_lots(inbound, futures, max_age, ticks)
            coming = np.concatenate([coming, bought], dtype=LOT)
        held = np.zeros(len(lots), LOT)
        held["future"], held["quantity"] = ALL_FUTURES, [quantity for quantity, _ in lots]
        held["expires"] = ticks.of(np.array([expires for _, expires in lots]))
        final = table.values[table.row_at(end), ARRIVED]
        if min_lives:
            low, high = np.array(min_lives, np.float32)
            lines = lines[(lines["min_life"] >= low) & (lines["min_life"] < high)]
            coming, final = coming[: None if high == math.inf else 0], np.zeros(len(final))
            for each in (coming, held):
                each["expires"] -= max(ticks.position(min_lives[0]) // 1 - 1, 0)
            rules = rules._replace(waste_cost=0.0) if low else rules
        level = held["quantity"].sum()
        if (lines["quantity"] < 0).any():
            restocks = events.restocked_lots(lines, resource, self._resources[resource], ticks)
            held = np.concatenate([held, restocks], dtype=LOT)
        supply = events.supply_events(coming, held, futures, end)
        solved = solve_backward(
            table.grid, final, lines, supply, level, futures, rules, end, _UPDATE_ROWS
        )
        return Table(table.grid, *solved, rules, ticks, end)

    def _sample(self, resource: int) -> _Sample:
        if resource not in self._samples:
            lines, lots = (
                each[resource][each[resource]["future"] < _UPDATE_FUTURES]
                for each in (self._lines, self._lots)
            )
            self._samples[resource] = _Sample(
                lines, lines["time"].copy(), lots, lots["time"].copy()
            )
        return self._samples[resource]

    def _fit(
        self,
        demand: events.Demand,
        supply: Records,
        opening: Floats,
        rounds: int,
        is_whole_run: bool,
    ) -> None:
        futures, width = self._futures, len(opening)
        inputs = list(zip(self._lines, _by_resource(supply, width), opening.tolist(), strict=True))
        grids = [
            grid_for(*own, futures, rules.capacity, 1 + self._repeats)
            for own, rules in zip(inputs, self._rules, strict=True)
        ]

        def solve() -> Callable[..., tuple[Floats, Floats]]:
            """Build the tables, and return a function that plays them."""
            self._tables = []
            for grid, (lines, lots, level), rules in zip(grids, inputs, self._rules, strict=True):
                final = self._final(grid, lines, lots, rules)
                most_rows = 16 + _ROWS * len(lines) // max(len(demand.lines), 1)
                solved = solve_backward(
                    grid, final, lines, lots, level, futures, rules, self._end, most_rows
                )
                self._tables.append(Table(grid, *solved, rules, self._ticks, self._end))
            packed, all_rules = _packed(self._tables), np.array(self._rules)
            return partial(play, packed, demand, supply, opening, all_rules, futures, self._end)

        self._usual = usual = usual_lines(self._lines)
        played, self.markup, self.damping = solve(), 0.0, 0.0
        if (np.diff(demand.order_starts) > 1).any():
            for _ in range(rounds - 1):
                played(usual, 0.0, 0.0, _STEP)
                played = solve()
            if is_whole_run:  # for a window, which is fitted often, it does not repay its time
                profits, usual[:, PRICE] = played(usual, 0.0, 0.0, 0.0)
                self.markup, self.damping = best_correction(
                    lambda markup, damping: played(usual, markup, damping, 0.0)[0], profits
                )

    def _final(self, grid: Floats, lines: Records, supply: Records, rules: Rules) -> Floats:
        """Return the worth of stock at `end`: what it adds if the later flow is smooth and sure."""
        if not self._repeats:
            return np.zeros(len(grid))
        repeats, wanted = self._repeats / self._futures, lines["quantity"] > 0
        quantities = lines["quantity"][wanted]
        prices = np.maximum(lines["value"][wanted], 0) / quantities
        best_first = np.argsort(-prices)
        quantities = (quantities * lines["weight"][wanted])[best_first] * repeats
        to_buy = supply["future"] == ALL_FUTURES
        inflow = repeats * supply["quantity"][~to_buy].clip(0).sum()
        prices = prices[best_first].clip(None, supply["cost"][to_buy].min(initial=math.inf))
        sold = running_total(quantities)
        earned: Floats = np.interp(grid + inflow, sold, running_total(quantities * prices))
        unsold = np.maximum(grid + inflow - sold[-1], 0)
        worth: Floats = earned - rules.holding_cost * self._ticks.per_unit * self._later * unsold
        worth -= worth[0]
        return worth


def _by_resource(lots: Records, width: int) -> list[Records]:
    order, starts = events.group_by(lots["resource"], width)
    return np.split(lots.take(order), starts[1:-1])


def _packed(tables: Sequence[Table]) -> Packed:
    sizes = [(0, 0, 0), *((len(each.grid), len(each.rows), each.values.size) for each in tables)]
    return Packed(
        np.concatenate([each.grid for each in tables]),
        np.concatenate([each.rows.view(float) for each in tables]).view(events.ROW),
        np.concatenate([each.values.ravel() for each in tables]),
        np.cumsum(sizes, axis=0),
    )
