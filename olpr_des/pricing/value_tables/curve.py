"""Compiled arithmetic on one row of a value table: worth as a function of the stock level.

Between grid points a row is a parabola, with the smaller of the curvatures at the two ends of the
cell. Straight lines would add variance at every small step, and so overstate the risk of running
out. The smaller curvature keeps kinks and jumps from ringing.
"""

import math

import numpy as np

from olpr_des.utils.arrays import Floats
from olpr_des.utils.compiled import compiled

ROUNDING = 1e-9
_POINTS = 64


@compiled
def common_unit(quantities: Floats, unit: float) -> float:
    """Return the greatest common divisor of `unit` and the quantities, or 0 if it is tiny."""
    for quantity in quantities:
        larger, unit = unit, abs(quantity)
        tolerance, least = 1e-7 * max(larger, unit), min(larger, unit) / 16.5
        while unit > tolerance:
            larger, unit = unit, larger % unit
        unit = larger
        if unit < least:
            return 0.0
    return unit


@compiled
def stock_grid(top: float, need: float, unit: float) -> Floats:
    """Return stock levels from 0 to at least `top`, in multiples of `unit` unless that is 0.

    The first steps are small beside the typical `need`. Later ones widen if they must.
    """
    step = min(need / 4, top / _POINTS)
    if unit:
        step = unit * max(1, int(step / unit + ROUNDING))
    steps = max(2, math.ceil(top / step - 1e-6))
    growth = 3.0 / _POINTS
    for _ in range(20):  # solves sinh(growth × points) / growth = steps
        growth = math.asinh(growth * steps) / _POINTS
    grid = np.zeros(min(steps, _POINTS) + 1)
    for index in range(1, len(grid)):
        multiple = index if steps <= _POINTS else round(math.sinh(growth * index) / growth)
        grid[index] = step * multiple
    return grid


@compiled
def _smaller(first: float, second: float) -> float:
    return min(max(first, min(second, 0.0)), max(second, 0.0))


@compiled
def worth_at(grid: Floats, row: Floats, stock: float) -> float:
    """Return the worth of one stock level. Above the grid the row goes on in a straight line."""
    low, high = 0, len(grid) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if grid[middle] <= stock:
            low = middle
        else:
            high = middle
    slope = (row[high] - row[low]) / (grid[high] - grid[low])
    if low > 0 and high < len(grid) - 1:
        before = (row[low] - row[low - 1]) / (grid[low] - grid[low - 1])
        after = (row[high + 1] - row[high]) / (grid[high + 1] - grid[high])
        slope += (stock - grid[high]) * _smaller(
            (slope - before) / (grid[high] - grid[low - 1]),
            (after - slope) / (grid[high + 1] - grid[low]),
        )
    return float(row[low] + (stock - grid[low]) * slope)


@compiled
def cost_of(
    grid: Floats, row: Floats, stock: float, quantity: float, capacity: float, waste_cost: float
) -> float:
    """Return the worth that is lost by taking `quantity`, or by adding it if it is negative."""
    left = max(stock - quantity, 0.0)
    overflow = max(left - capacity, 0.0)
    return worth_at(grid, row, stock) - worth_at(grid, row, left - overflow) + waste_cost * overflow


@compiled
def protection_level(grid: Floats, row: Floats, price: float, low: float, high: float) -> float:
    """Return the level from `low` to `high` down to which it pays to sell at `price`."""
    best, most = low, worth_at(grid, row, low) - price * low
    tie = ROUNDING * (abs(price) * (high - low) + 1e-3 * abs(most))
    for index in range(len(grid)):
        if grid[index] >= high:
            break
        if grid[index] > low and row[index] - price * grid[index] > most + tie:
            best, most = grid[index], row[index] - price * grid[index]
    return high if worth_at(grid, row, high) - price * high > most + tie else best


@compiled
def new_shape(grid: Floats) -> Floats:
    """Return the workspace of `measure`. Its last two rows hold reciprocals of the grid's steps."""
    shape = np.zeros((5, len(grid)))
    for index in range(len(grid) - 1):
        shape[3, index] = 1 / (grid[index + 1] - grid[index])
        if index:
            shape[4, index] = 1 / (grid[index + 1] - grid[index - 1])
    return shape


@compiled
def measure(row: Floats, shape: Floats) -> None:
    """Write the slope and the curvature of each of a row's cells to `shape`, for `shift`."""
    for index in range(len(row) - 1):
        shape[0, index] = (row[index + 1] - row[index]) * shape[3, index]
    for index in range(len(row) - 2):
        shape[2, index + 1] = (shape[0, index + 1] - shape[0, index]) * shape[4, index + 1]
    for index in range(len(row) - 1):
        shape[1, index] = _smaller(shape[2, index], shape[2, index + 1])


@compiled
def shift(grid: Floats, row: Floats, shape: Floats, change: float, out: Floats) -> None:
    """Write to `out` the worth of each grid level plus `change`. `shape` comes from `measure`."""
    one, last = np.uint64(1), np.uint64(len(grid) - 1)  # unsigned indices need no test for sign
    # From `near` up, the change is within one step, and a loop without a search can be vectorised.
    near, below = last, np.uint64(change < 0)
    while near > one and grid[near - below] - grid[near - below - one] >= abs(change):
        near -= one
    for index in range(near, last):
        cell, stock = index - below, grid[index] + change
        slope = shape[0, cell] + (stock - grid[cell + one]) * shape[1, cell]
        out[index] = row[cell] + (stock - grid[cell]) * slope
    cell = np.uint64(0)
    for index in range(near):
        stock = grid[index] + change
        while cell + one < last and grid[cell + one] <= stock:
            cell += one
        slope = shape[0, cell] + (stock - grid[cell + one]) * shape[1, cell]
        out[index] = row[cell] + (stock - grid[cell]) * slope
    out[last] = worth_at(grid, row, grid[last] + change)
