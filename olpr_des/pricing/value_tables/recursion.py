"""The backward pass that builds one resource's value table from its pooled lines and lots.

Each of K futures gives each of its events a chance of 1/K. Events of different futures at one
position exclude each other, so they are averaged. Events at different positions are independent,
except that a delivery which comes at different times in different futures comes only once.
"""

import math
from typing import NamedTuple

import numpy as np

from olpr_des.pricing.value_tables.curve import (
    ROUNDING,
    common_unit,
    measure,
    new_shape,
    protection_level,
    shift,
    stock_grid,
    worth_at,
)
from olpr_des.pricing.value_tables.events import ALL_FUTURES, ROW, Records
from olpr_des.utils.arrays import Floats, Ints
from olpr_des.utils.compiled import compiled

ARRIVED, AWAITED = 0, -1  # a row's two planes, which are one if no delivery's time is in doubt
_HEADROOM = 1.5  # of the grid, over the stock that the futures reach
_TOGETHER = 0.08  # the chance, in all, of the lines that one step may take
_ROWS_AN_EVENT = 10
_RELIABLE = 0.9  # an order waits for a delivery only if this share of the futures has it


class Rules(NamedTuple):
    """A resource's storage rules, with rates per tick."""

    capacity: float
    waste_cost: float
    holding_cost: float
    discount: float


@compiled
def solve_backward(
    grid: Floats,
    final: Floats,
    lines: Records,
    supply: Records,
    opening: float,
    futures: int,
    rules: Rules,
    end: float,
    most_rows: int,
) -> tuple[Records, Floats]:
    """Return a table's rows in time order, and their values as rows × planes × levels.

    `final` is the worth of each level at `end`, and `opening` the stock at the start. A new row is
    kept whenever enough stock has moved, so that there are at most `most_rows` + 1.
    """
    windows, spans = _delivery_windows(supply, futures)
    fresh = np.full(futures, opening)  # each future's unexpired arrivals: a ceiling on its stock
    flow = 0.0
    for lot in supply:
        add_fresh(fresh, lot.future, lot.quantity)
        flow += abs(lot.quantity)
    for line in lines:
        fresh[line.future] += max(-line.quantity, 0.0)
        flow += abs(line.quantity)
    stride = max(
        flow / most_rows, flow * futures / _ROWS_AN_EVENT / max(len(lines) + len(supply), 1)
    )
    room, planes = 2 + (int(flow / stride) if flow else 0), 1
    for lot in supply:
        room += lot.future == ALL_FUTURES
    for window in range(len(spans)):
        planes = 2 if spans[window, 0] < spans[window, 1] else planes

    rows, values = np.empty(room, ROW), np.empty((room, planes, len(grid)))
    worth, shape, work = np.empty((2, len(grid))), new_shape(grid), np.empty((2, len(grid)))
    amounts = np.zeros(futures)
    _copy(final, worth[0])
    line_stop, supply_stop, row, moved, now = len(lines), len(supply), room, math.inf, end
    earliest, window, awaiting, prices = end, -1, 0.0, 0.0
    next_lot, refill_time, refill_price = math.inf, math.inf, 0.0
    while True:
        live = 2 if window >= 0 else 1
        if moved >= stride * (1 - ROUNDING) and moved > 0 and row > 0:
            if row < room:
                rows[row].start = earliest
            row, moved = row - 1, 0.0
            rows[row].start = -math.inf
            rows[row].window_start = spans[window, 0] if window >= 0 else -math.inf
            rows[row].window_end = spans[window, 1] if window >= 0 else -math.inf
            rows[row].next_lot = next_lot
            rows[row].refill_time, rows[row].refill_price = refill_time, refill_price
            for plane in range(planes):
                _copy(worth[min(plane, live - 1)], values[row, plane])
        line_time = lines[line_stop - 1].time if line_stop else -math.inf
        supply_time = supply[supply_stop - 1].time if supply_stop else -math.inf
        time = max(line_time, supply_time)
        if time == -math.inf:
            return rows[row:], values[row:]
        if rules.holding_cost or rules.discount:
            kept, held = math.exp(-rules.discount * (now - time)), rules.holding_cost * (now - time)
            for plane in range(live):
                for level in range(len(grid)):
                    worth[plane, level] = kept * worth[plane, level] - held * grid[level]
        now = earliest = time

        if time == line_time:
            first = line_stop
            # Lines whose chances add up to little can be taken together, which is quicker.
            while first and lines[first - 1].time > supply_time:
                if lines[first - 1].time < time and line_stop - first >= futures * _TOGETHER:
                    break
                if (
                    lines[first - 1].time < time
                    and first > 1
                    and lines[first - 2].time == lines[first - 1].time
                ):
                    break
                first -= 1
                fresh[lines[first].future] -= max(-lines[first].quantity, 0.0)
                moved += abs(lines[first].quantity)
            for plane in range(live):
                _offer(
                    grid, worth[plane], lines[first:line_stop], futures, rules,
                    refill_time, refill_price, shape, work,
                )  # fmt: skip
            line_stop, earliest = first, lines[first].time
            continue

        first = supply_stop
        while first and supply[first - 1].time == time:
            first -= 1
            moved += abs(supply[first].quantity)
        lots, supply_stop = supply[first:supply_stop], first
        next_lot = time if lots[0].quantity >= 0 else next_lot
        if lots[0].future == ALL_FUTURES:
            for lot in lots:
                add_fresh(fresh, ALL_FUTURES, -lot.quantity)
                for plane in range(live - 1, -1, -1):
                    price = _buy(grid, worth[plane], lot.cost, lot.limit, rules, work[0])
                    if price < math.inf:
                        refill_time, refill_price = time, price
            moved = math.inf
            continue
        for lot in lots:
            amounts[lot.future] += lot.quantity
        if lots[0].quantity < 0:
            for plane in range(live):
                _expire(grid, worth[plane], amounts, fresh, rules.waste_cost, work[0])
        else:
            if window < 0:
                window, prices = windows[first], 0.0
                awaiting = futures - spans[window, 2]
                _copy(worth[0], worth[1])
            awaiting, price = _deliver(grid, worth, amounts, awaiting, rules, shape, work)
            prices += price
            if time == spans[window, 0]:
                if spans[window, 2] >= _RELIABLE * futures:
                    refill_time, refill_price = spans[window, 1], prices / spans[window, 2]
                _copy(worth[1], worth[0])
                window = -1
        for lot in lots:
            fresh[lot.future] -= lot.quantity
            amounts[lot.future] = 0.0


@compiled
def add_fresh(fresh: Floats, future: int, quantity: float) -> None:
    """Add to the unexpired arrivals of one future, or of all."""
    for each in range(len(fresh)) if future == ALL_FUTURES else range(future, future + 1):
        fresh[each] += quantity


@compiled
def grid_for(
    lines: Records, supply: Records, opening: float, futures: int, capacity: float, reach: float
) -> Floats:
    """Return a grid up to the most stock that there can be, or that the orders can use.

    `reach` is how many times as many orders there are before the horizon as in `lines`.
    """
    fresh, top, restocks = np.full(futures, opening), opening, 0.0
    demand, largest, logs = 0.0, 0.0, 0.0
    for lot in supply:
        add_fresh(fresh, lot.future, lot.quantity)
        top = max(top, fresh[lot.future] + (lot.limit if lot.future == ALL_FUTURES else 0.0))
    for line in lines:
        demand, largest = demand + abs(line.quantity), max(largest, abs(line.quantity))
        logs += math.log(abs(line.quantity))
        restocks += max(-line.quantity, 0.0)
    top = _HEADROOM * (top + restocks / futures) + largest
    if len(lines) or top == math.inf:
        top = min(top, _HEADROOM * reach * demand / futures + 3 * largest)
    top = min(top, capacity) or largest or 1.0
    if not len(lines):
        return stock_grid(top, math.inf, 0.0)
    unit = common_unit(lines["quantity"], abs(lines[0].quantity))
    if unit:
        unit = common_unit(supply["quantity"], unit) or unit
    return stock_grid(top, math.exp(logs / len(lines)), unit)


@compiled
def _copy(source: Floats, target: Floats) -> None:
    for index in range(len(source)):  # a slice assignment takes seconds longer to compile
        target[index] = source[index]


@compiled
def _delivery_windows(supply: Records, futures: int) -> tuple[Ints, Floats]:
    """Group lots into windows of time in which no future has two deliveries.

    Return each lot's window, and each window's first time, last time and number of futures.
    """
    windows, spans = np.zeros(len(supply), np.int64), np.zeros((len(supply) + 1, 3))
    latest, window, first = np.full(futures, -1), -1, 0
    while first < len(supply):
        stop, time, is_new = first, supply[first].time, window < 0
        while stop < len(supply) and supply[stop].time == time:
            is_new = is_new or latest[supply[stop].future] == window
            stop += 1
        if supply[first].quantity > 0 and supply[first].future != ALL_FUTURES:
            if is_new:
                window += 1
                spans[window, 0] = time
            spans[window, 1] = time
            for index in range(first, stop):
                windows[index] = window
                spans[window, 2] += latest[supply[index].future] != window
                latest[supply[index].future] = window
        first = stop
    return windows, spans[: window + 1]


@compiled
def _offer(
    grid: Floats,
    row: Floats,
    lines: Records,
    futures: int,
    rules: Rules,
    refill_time: float,
    refill_price: float,
    shape: Floats,
    work: Floats,
) -> None:
    """Add what the lines at one position earn: V(s) += (r − V(s) + V(s − a))⁺ / K."""
    after, gains, shifted_by = work[0], work[1], math.nan
    for line in lines:
        if not line.weight:
            continue
        quantity, value, chance = line.quantity, line.value, line.weight / futures
        if math.isnan(shifted_by):
            measure(row, shape)
            for level in range(len(grid)):
                gains[level] = 0.0
        if quantity != shifted_by:
            shift(grid, row, shape, -quantity, after)
            shifted_by = quantity
            if quantity < 0:
                _cap(grid, row, -quantity, rules.capacity, rules.waste_cost, after)
        if refill_time <= line.deadline:  # it could be served later, so now saves only so much
            waiting = line.backorder_cost * (refill_time - line.time)
            value = min(value, waiting + quantity * refill_price)
        least = quantity * (1 - ROUNDING)
        if line.partial and quantity > 0:
            price = value / quantity
            kept = protection_level(grid, row, price, 0.0, grid[-1])
            base = worth_at(grid, row, kept) - price * kept
            for level in range(len(grid)):
                gain = value + after[level] - row[level] if grid[level] >= least else 0.0
                if kept < grid[level] < kept + quantity:
                    gain = base + price * grid[level] - row[level]
                gains[level] += chance * max(gain, 0.0)
        else:
            for level in range(len(grid)):
                gain = max(value + after[level] - row[level], 0.0)
                gains[level] += chance * gain if grid[level] >= least else 0.0
    if not math.isnan(shifted_by):
        for level in range(len(grid)):
            row[level] += gains[level]


@compiled
def _cap(
    grid: Floats, row: Floats, added: float, ceiling: float, waste_cost: float, out: Floats
) -> None:
    """Correct `out` at the levels which, with `added`, pass a ceiling and lose the excess."""
    if grid[-1] + added > ceiling:
        full = worth_at(grid, row, ceiling)
        for level in range(len(grid)):
            if grid[level] + added > ceiling:
                out[level] = full - waste_cost * (grid[level] + added - ceiling)


@compiled
def _deliver(
    grid: Floats,
    worth: Floats,
    amounts: Floats,
    awaiting: float,
    rules: Rules,
    shape: Floats,
    work: Floats,
) -> tuple[float, float]:
    """Average the futures that get `amounts` now into the plane that still awaits the delivery.

    Return how many futures that plane then stands for, and the sum over those added of the
    price of a unit just after the delivery, if the shelf was empty.
    """
    row, after, shifted_by, price, prices = worth[0], work[0], math.nan, 0.0, 0.0
    measure(row, shape)
    for amount in amounts:
        if not amount:
            continue
        if amount != shifted_by:
            shift(grid, row, shape, amount, after)
            _cap(grid, row, amount, rules.capacity, rules.waste_cost, after)
            shifted_by, step = amount, min(amount, grid[1])
            price = (after[0] - worth_at(grid, row, min(amount - step, rules.capacity))) / step
        awaiting, prices = awaiting + 1, prices + price
        share = 1 / awaiting
        for level in range(len(grid)):
            worth[1, level] += share * (after[level] - worth[1, level])
    return awaiting, prices


@compiled
def _expire(
    grid: Floats, row: Floats, amounts: Floats, fresh: Floats, waste_cost: float, losses: Floats
) -> None:
    """In each future in which a lot expires, lose the stock above what is still fresh."""
    for level in range(len(grid)):
        losses[level] = 0.0
    for future in range(len(amounts)):
        if amounts[future]:
            ceiling = max(fresh[future], 0.0)
            full = worth_at(grid, row, ceiling) + waste_cost * ceiling
            for level in range(len(grid)):
                loss = row[level] - full + waste_cost * grid[level]
                losses[level] += loss if grid[level] > ceiling else 0.0
    for level in range(len(grid)):
        row[level] -= losses[level] / len(amounts)


@compiled
def _buy(grid: Floats, row: Floats, cost: float, limit: float, rules: Rules, out: Floats) -> float:
    """Let each level buy up to `limit` at `cost` a unit, as far as that pays.

    Return the price of a unit afterwards if the shelf was empty, or infinity if none is bought.
    """
    target = protection_level(grid, row, cost, 0.0, min(grid[-1], rules.capacity))
    if not target or not limit:
        return math.inf
    step = min(grid[1], limit)
    price = (worth_at(grid, row, limit) - worth_at(grid, row, limit - step)) / step
    for level in range(len(grid)):
        bought = min(max(target - grid[level], 0.0), limit)
        out[level] = max(row[level], worth_at(grid, row, grid[level] + bought) - cost * bought)
    _copy(out, row)
    return price if limit < target else cost
