"""What one event does to a resource's values, on the way backward in time.

`row` holds the worth of each level of `grid` just after the event, and is changed to the worth
just before it. `shape`, `work` and the like are scratch space, to save allocating it each time.
"""

import math
from typing import NamedTuple

from olpr_des.pricing.value_tables.curve import (
    ROUNDING,
    fit_shape,
    protection_level,
    shift,
    worth_at,
)
from olpr_des.pricing.value_tables.events import Records
from olpr_des.utils.arrays import Floats
from olpr_des.utils.compiled import compiled


class Rules(NamedTuple):
    """A resource's storage rules, with rates per tick."""

    capacity: float
    waste_cost: float
    holding_cost: float
    discount: float


@compiled
def offer(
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
    """Add what some lines earn, of which at most one comes: V(s) += (r − V(s) + V(s − a))⁺ / K."""
    after, gains, shifted_by = work[0], work[1], math.nan
    for line in lines:
        if not line.weight:
            continue
        quantity, value, chance = line.quantity, line.value, line.weight / futures
        if math.isnan(shifted_by):
            fit_shape(row, shape)
            for level in range(len(grid)):
                gains[level] = 0.0
        if quantity != shifted_by:
            shift(grid, row, shape, -quantity, after)
            shifted_by = quantity
            if quantity < 0:
                _cap(grid, row, -quantity, rules.capacity, rules.waste_cost, after)
        # If the line can wait for a delivery, serving it now saves only the wait and that stock.
        if refill_time <= line.deadline:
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
def deliver(
    grid: Floats,
    worth: Floats,
    amounts: Floats,
    awaiting: float,
    rules: Rules,
    shape: Floats,
    work: Floats,
) -> tuple[float, float]:
    """Deliver `amounts`, by future. `worth` holds the rows for after and before the delivery.

    The second is a mean over `awaiting` futures, which these join. Return their new number, and
    the sum over these of the price of a unit just after the delivery, if the shelf was empty.
    """
    row, after, shifted_by, price, prices = worth[0], work[0], math.nan, 0.0, 0.0
    fit_shape(row, shape)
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
def expire(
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
def buy(grid: Floats, row: Floats, cost: float, limit: float, rules: Rules, out: Floats) -> float:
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
    copy_row(out, row)
    return price if limit < target else cost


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
def copy_row(source: Floats, target: Floats) -> None:
    """Copy one row to another."""
    for index in range(len(source)):  # a slice assignment takes seconds longer to compile
        target[index] = source[index]
