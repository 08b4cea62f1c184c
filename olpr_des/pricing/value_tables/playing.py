"""The forward pass, which plays the tables on the futures that they were fitted to.

An order has one reward, but each resource has its own table. To one resource, a line is worth
the order's reward less what its other lines cost, and no more than its best substitute costs.
Playing the tables shows what those costs are, and what the tables earn.
"""

import math
from typing import NamedTuple

import numpy as np

from olpr_des.pricing.value_tables.curve import ROUNDING, cost_of, protection_level
from olpr_des.pricing.value_tables.events import ALL_FUTURES, Demand, Records
from olpr_des.pricing.value_tables.joint_costs import correct_costs
from olpr_des.utils.arrays import Floats, Ints
from olpr_des.utils.compiled import compiled

_CAPACITY, _WASTE_COST, _HOLDING_COST = range(3)  # the columns of `rules`


class Packed(NamedTuple):
    """Every resource's table, end to end. `starts[j]` indexes `grids`, `rows` and `values`."""

    grids: Floats
    rows: Records
    values: Floats
    starts: Ints


@compiled
def play(
    tables: Packed,
    demand: Demand,
    supply: Records,
    opening: Floats,
    rules: Floats,
    futures: int,
    end: float,
    usual: Floats,
    markup: float,
    damping: float,
    step: float,
) -> tuple[Floats, Floats]:
    """Return each future's profit, and the mean cost of a unit of each resource.

    The profit leaves out the cost of holding stock that no decision affects. Each line's value and
    weight move by `step` toward what the line met. Its weight is the chance that the rest of its
    order can be served. `usual`, `markup` and `damping` are those of `correct_costs`.
    """
    lines, _, options, order_starts = demand
    grids, rows, values, starts = tables
    width, profits = len(opening), np.zeros(futures)
    stock, fresh = np.empty((futures, width)), np.empty((futures, width))
    for k in range(futures):
        for j in range(width):
            stock[k, j] = fresh[k, j] = opening[j]
    delivered, cursors = np.full((futures, width), -math.inf), np.zeros(width, np.int64)
    costs, taken, waits = np.empty(len(options)), np.empty(len(options)), np.empty(len(options))
    chosen = np.empty((len(options), 3))  # as `correct_costs` takes them
    prices, quotes, next_lot = np.zeros(width), np.zeros(width), 0
    for order in range(len(order_starts)):
        first, stop = order_starts[order], order_starts[min(order + 1, len(order_starts) - 1)]
        time = lines[options[first].line].time if first < len(options) else end
        while next_lot < len(supply) and supply[next_lot].time <= time:
            lot, next_lot = supply[next_lot], next_lot + 1
            j, target = lot.resource, math.inf
            owners = range(lot.future, lot.future + 1)
            if lot.future == ALL_FUTURES:
                at = _row_start(rows, starts, cursors, j, lot.time, math.inf)
                grid, owners = grids[starts[j, 0] : starts[j + 1, 0]], range(futures)
                top = min(grid[-1], rules[j, _CAPACITY])
                target = protection_level(grid, values[at : at + len(grid)], lot.cost, 0.0, top)
            for k in owners:
                fresh[k, j] += lot.quantity
                added, ceiling = max(lot.quantity, 0.0), rules[j, _CAPACITY]
                if lot.future == ALL_FUTURES:
                    added = min(max(target - stock[k, j], 0.0), lot.limit)
                elif added:
                    delivered[k, j] = lot.time
                else:
                    ceiling = max(fresh[k, j], 0.0)
                change = min(added, ceiling - stock[k, j])
                stock[k, j] += change
                profits[k] -= lot.cost * added + rules[j, _WASTE_COST] * (added - change)
                profits[k] -= rules[j, _HOLDING_COST] * change * (end - lot.time)
        if first == stop:
            continue

        head, later = lines[options[first].line], math.inf
        k = head.future
        for index in range(first, stop):
            option = options[index]
            j, line = option.resource, lines[option.line]
            at = _row_start(rows, starts, cursors, j, time, delivered[k, j])
            fresh[k, j] += max(-line.quantity, 0.0)
            taken[index] = min(line.quantity, stock[k, j]) if line.partial else line.quantity
            costs[index] = math.inf
            if taken[index] and stock[k, j] >= taken[index] * (1 - ROUNDING):
                grid = grids[starts[j, 0] : starts[j + 1, 0]]
                cost = cost_of(
                    grid, values[at : at + len(grid)], stock[k, j], taken[index],
                    rules[j, _CAPACITY], rules[j, _WASTE_COST],
                )  # fmt: skip
                costs[index] = cost * line.quantity / taken[index] + option.surcharge
            # The backward pass itself lets a line wait for the resource that it asks for.
            waits[index] = math.inf if option.is_asked else later
            if option.is_asked:
                row, later = rows[starts[j, 1] + cursors[j]], math.inf
                if row.refill_time <= line.deadline:
                    later = line.backorder_cost * (row.refill_time - time)
                    later += line.quantity * row.refill_price

        # Each line's options are adjacent, and begin with the resource that was asked for.
        gain, size, short, margin, count = 0.0, 0.0, 0, 0.0, 0
        for is_settling in (False, True):
            if count > 1 and (markup or damping) and not (short or head.partial):
                margin = correct_costs(chosen[:count], usual, markup, damping)
            after = first
            while after < stop:
                begin = best = after
                after += 1
                while after < stop and not options[after].is_asked:
                    best = after if costs[after] < costs[best] else best
                    after += 1
                value, is_short = options[begin].value, costs[best] == math.inf
                cost = 0.0 if is_short else costs[best]
                j, quantity = options[best].resource, lines[options[best].line].quantity
                if not is_settling:
                    gain, size, short = gain + value - cost, size + abs(value), short + is_short
                    chosen[count, 0], chosen[count, 1], chosen[count, 2] = j, quantity, cost
                    count += 1
                    if quantity > 0 and not is_short:
                        prices[j], quotes[j] = prices[j] + max(cost, 0.0) / quantity, quotes[j] + 1
                    continue
                is_possible = head.partial or short == is_short
                rest = 0.0 if head.partial else gain - value + cost
                for index in range(begin, after if step else begin):
                    share = min(value + rest, waits[index])
                    for other in range(begin, after):
                        share = share if other == index else min(share, costs[other])
                    line = lines[options[index].line]
                    line.weight = (1 - step) * line.weight + step * is_possible
                    if is_possible:
                        share -= options[index].surcharge
                        line.value += (share - line.value) * step / line.weight
                if (
                    is_possible
                    and not is_short
                    and value - cost + rest - margin >= -ROUNDING * size
                ):
                    change = min(-taken[best], rules[j, _CAPACITY] - stock[k, j])
                    stock[k, j] = max(stock[k, j] + change, 0.0)
                    profits[k] += (value - options[best].surcharge) * (taken[best] / quantity)
                    profits[k] += rules[j, _WASTE_COST] * (taken[best] + change)
                    profits[k] -= rules[j, _HOLDING_COST] * change * (end - time)
    return profits, prices / np.maximum(quotes, 1.0)


@compiled
def _row_start(
    rows: Records, starts: Ints, cursors: Ints, resource: int, time: float, delivered: float
) -> int:
    """Move a resource's cursor on to its row at `time`. Return where that row's values begin."""
    j = resource
    at = starts[j, 1] + cursors[j]
    while at + 1 < starts[j + 1, 1] and rows[at + 1].start <= time:
        at += 1
    cursors[j] = at - starts[j, 1]
    size = (starts[j + 1, 2] - starts[j, 2]) // (starts[j + 1, 1] - starts[j, 1])
    first: int = starts[j, 2] + size * cursors[j]
    if delivered < rows[at].window_start:
        first += size - (starts[j + 1, 0] - starts[j, 0])
    return first
