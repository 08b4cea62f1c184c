"""The backward pass that builds one resource's value table from its pooled lines and lots.

Each of K futures gives each of its events a chance of 1/K. Events of different futures that have
the same time exclude each other, so they are averaged, and all others are independent.

A delivery that comes at different times in different futures must still come only once. Within
such a window of time the table has two sets of values, called planes: one for when the delivery
has arrived, and one for while it is awaited.
"""

import math

import numpy as np

from olpr_des.pricing.value_tables.curve import ROUNDING, common_unit, new_shape, stock_grid
from olpr_des.pricing.value_tables.events import ALL_FUTURES, ROW, Records
from olpr_des.pricing.value_tables.steps import Rules, buy, copy_row, deliver, expire, offer
from olpr_des.utils.arrays import Floats, Ints
from olpr_des.utils.compiled import compiled

ARRIVED, AWAITED = 0, -1  # the planes; a table with no delivery in doubt stores only the first
_OPENS, _CLOSES, _MEMBERS = range(3)  # of a window: its first and last time, and its futures
_HEADROOM = 1.5  # of the grid, over the stock that the futures reach
_TOGETHER = 0.08  # the chance, in all, of the lines that one step may take
_ROWS_FOR_EACH_EVENT = 10  # at most, for each line or lot of a single future
_RELIABLE = 0.9  # an order waits for a delivery only if this share of the futures has it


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

    `final` is the worth of each level at `end`, and `opening` the stock at the start. A row is kept
    at each purchase, and about `most_rows` more each time that enough stock has moved.
    """
    windows, spans = _delivery_windows(supply, futures)
    fresh, flow = _totals(lines, supply, opening, futures)
    events = max(len(lines) + len(supply), 1)
    stride = max(flow / most_rows, flow * futures / _ROWS_FOR_EACH_EVENT / events)
    rows, values = _empty_table(len(grid), int(flow / stride) if flow else 0, supply, spans)
    worth, shape, work = np.empty((2, len(grid))), new_shape(grid), np.empty((2, len(grid)))
    copy_row(final, worth[0])
    amounts, line_stop, supply_stop, row = np.zeros(futures), len(lines), len(supply), len(rows)
    now, earliest, moved = end, end, math.inf
    window, awaiting, prices = -1, 0.0, 0.0
    next_lot, refill_time, refill_price = math.inf, math.inf, 0.0
    while True:
        planes = 2 if window >= 0 else 1
        if moved >= stride * (1 - ROUNDING) and moved > 0 and row > 0:
            if row < len(rows):
                rows[row].start = earliest
            row, moved = row - 1, 0.0
            new = rows[row]
            new.start = new.window_start = new.window_end = -math.inf
            if window >= 0:
                new.window_start, new.window_end = spans[window, _OPENS], spans[window, _CLOSES]
            new.next_lot, new.refill_time, new.refill_price = next_lot, refill_time, refill_price
            for plane in range(values.shape[1]):
                copy_row(worth[min(plane, planes - 1)], values[row, plane])
        supply_time = supply[supply_stop - 1].time if supply_stop else -math.inf
        time = max(supply_time, lines[line_stop - 1].time if line_stop else -math.inf)
        if time == -math.inf:
            return rows[row:], values[row:]
        if rules.holding_cost or rules.discount:
            _hold(grid, worth, planes, rules, now - time)
        now = earliest = time

        if time > supply_time:
            first = _first_of_step(lines, line_stop, supply_time, futures)
            step, line_stop, earliest = lines[first:line_stop], first, lines[first].time
            for line in step:
                fresh[line.future] -= max(-line.quantity, 0.0)
                moved += abs(line.quantity)
            for plane in range(planes):
                offer(
                    grid, worth[plane], step, futures, rules, refill_time, refill_price, shape, work
                )
            continue

        first = supply_stop
        while first and supply[first - 1].time == time:
            first -= 1
            moved += abs(supply[first].quantity)
        lots, supply_stop = supply[first:supply_stop], first
        next_lot = time if lots[0].quantity >= 0 else next_lot
        for lot in lots:
            amounts[lot.future] += lot.quantity
        if lots[0].future == ALL_FUTURES:
            moved = math.inf
            for lot in lots:
                for plane in range(planes - 1, -1, -1):
                    price = buy(grid, worth[plane], lot.cost, lot.limit, rules, work[0])
                    if price < math.inf:
                        refill_time, refill_price = time, price
        elif lots[0].quantity < 0:
            for plane in range(planes):
                expire(grid, worth[plane], amounts, fresh, rules.waste_cost, work[0])
        else:
            if window < 0:
                window, prices = windows[first], 0.0
                awaiting = futures - spans[window, _MEMBERS]
                copy_row(worth[0], worth[1])
            awaiting, price = deliver(grid, worth, amounts, awaiting, rules, shape, work)
            prices += price
            if time == spans[window, _OPENS]:
                if spans[window, _MEMBERS] >= _RELIABLE * futures:
                    refill_time = spans[window, _CLOSES]
                    refill_price = prices / spans[window, _MEMBERS]
                copy_row(worth[1], worth[0])
                window = -1
        for lot in lots:
            _add_fresh(fresh, lot.future, -lot.quantity)
            amounts[lot.future] = 0.0


@compiled
def _totals(lines: Records, supply: Records, opening: float, futures: int) -> tuple[Floats, float]:
    """Return each future's unexpired arrivals at the end, and all the stock that ever moves.

    The unexpired arrivals are a ceiling on a future's stock.
    """
    fresh, flow = np.full(futures, opening), 0.0
    for lot in supply:
        _add_fresh(fresh, lot.future, lot.quantity)
        flow += abs(lot.quantity)
    for line in lines:
        fresh[line.future] += max(-line.quantity, 0.0)
        flow += abs(line.quantity)
    return fresh, flow


@compiled
def _empty_table(
    levels: int, strides: int, supply: Records, spans: Floats
) -> tuple[Records, Floats]:
    """Return room for a row at each stride and each purchase, with two planes if need be."""
    rows, planes = 2 + strides, 1
    for lot in supply:
        rows += lot.future == ALL_FUTURES
    for window in range(len(spans)):
        planes = 2 if spans[window, _OPENS] < spans[window, _CLOSES] else planes
    return np.empty(rows, ROW), np.empty((rows, planes, levels))


@compiled
def _hold(grid: Floats, worth: Floats, planes: int, rules: Rules, duration: float) -> None:
    """Go back over a time in which nothing happens."""
    kept, held = math.exp(-rules.discount * duration), rules.holding_cost * duration
    for plane in range(planes):
        for level in range(len(grid)):
            worth[plane, level] = kept * worth[plane, level] - held * grid[level]


@compiled
def _first_of_step(lines: Records, stop: int, after: float, futures: int) -> int:
    """Return where the step that ends at `stop` begins.

    It takes all lines of one time. For speed, it also takes single lines from just before, while
    their chances add up to so little that two would hardly come together.
    """
    first, time = stop, lines[stop - 1].time
    while first and lines[first - 1].time > after:
        if lines[first - 1].time < time:
            is_single = first < 2 or lines[first - 2].time < lines[first - 1].time
            if not is_single or stop - first >= futures * _TOGETHER:
                break
        first -= 1
    return first


@compiled
def _add_fresh(fresh: Floats, future: int, quantity: float) -> None:
    """Add to the unexpired arrivals of one future, or of all."""
    for each in range(len(fresh)) if future == ALL_FUTURES else range(future, future + 1):
        fresh[each] += quantity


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
                spans[window, _OPENS] = time
            spans[window, _CLOSES] = time
            for index in range(first, stop):
                windows[index] = window
                spans[window, _MEMBERS] += latest[supply[index].future] != window
                latest[supply[index].future] = window
        first = stop
    return windows, spans[: window + 1]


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
        _add_fresh(fresh, lot.future, lot.quantity)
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
