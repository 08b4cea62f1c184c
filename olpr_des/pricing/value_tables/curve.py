"""Compiled arithmetic on one row of a value table: worth as a function of the stock level.

Between grid points a row is a parabola, with the smaller of the curvatures at the two ends of the
cell. Straight lines would add variance at every small step, and so overstate the risk of running
out. Taking the smaller curvature keeps a parabola from overshooting beside a kink or a jump.
"""

import math

import numpy as np

from olpr_des.utils.arrays import Floats
from olpr_des.utils.compiled import compiled

ROUNDING = 1e-9
_POINTS = 64
_FINEST_UNIT = 1 / 16.5  # of the smaller of two quantities; a finer common divisor is no real unit
# The rows of a shape, which holds what `shift` needs to know about each cell of the grid.
_SLOPE, _CURVATURE, _CURVATURE_AT_START, _PER_STEP, _PER_TWO_STEPS = range(5)


@compiled
def common_unit(quantities: Floats, unit: float) -> float:
    """Return the greatest common divisor of `unit` and the quantities, or 0 if it is tiny."""
    for quantity in quantities:
        larger, unit = unit, abs(quantity)
        tolerance, least = 1e-7 * max(larger, unit), min(larger, unit) * _FINEST_UNIT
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
def _minmod(first: float, second: float) -> float:
    """Return whichever is nearer to zero, or zero if their signs differ."""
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
        slope += (stock - grid[high]) * _minmod(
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
    """Return a shape for `fit_shape` to fill, with the reciprocals of the grid's steps in place."""
    shape = np.zeros((5, len(grid)))
    for index in range(len(grid) - 1):
        shape[_PER_STEP, index] = 1 / (grid[index + 1] - grid[index])
        if index:
            shape[_PER_TWO_STEPS, index] = 1 / (grid[index + 1] - grid[index - 1])
    return shape


@compiled
def fit_shape(row: Floats, shape: Floats) -> None:
    """Write the slope and the curvature of each of a row's cells to `shape`, for `shift`."""
    for index in range(len(row) - 1):
        shape[_SLOPE, index] = (row[index + 1] - row[index]) * shape[_PER_STEP, index]
    for index in range(len(row) - 2):
        rise = shape[_SLOPE, index + 1] - shape[_SLOPE, index]
        shape[_CURVATURE_AT_START, index + 1] = rise * shape[_PER_TWO_STEPS, index + 1]
    for index in range(len(row) - 1):
        shape[_CURVATURE, index] = _minmod(
            shape[_CURVATURE_AT_START, index], shape[_CURVATURE_AT_START, index + 1]
        )


@compiled
def shift(grid: Floats, row: Floats, shape: Floats, change: float, out: Floats) -> None:
    """Write to `out` the worth of each grid level plus `change`, given the row's `shape`."""
    one, last = np.uint64(1), np.uint64(len(grid) - 1)  # unsigned indices need no test for sign
    # From `near` up, the change is within one step, and a loop without a search can be vectorised.
    near, below = last, np.uint64(change < 0)
    while near > one and grid[near - below] - grid[near - below - one] >= abs(change):
        near -= one
    for index in range(near, last):
        cell, stock = index - below, grid[index] + change
        slope = shape[_SLOPE, cell] + (stock - grid[cell + one]) * shape[_CURVATURE, cell]
        out[index] = row[cell] + (stock - grid[cell]) * slope
    cell = np.uint64(0)
    for index in range(near):
        stock = grid[index] + change
        while cell + one < last and grid[cell + one] <= stock:
            cell += one
        slope = shape[_SLOPE, cell] + (stock - grid[cell + one]) * shape[_CURVATURE, cell]
        out[index] = row[cell] + (stock - grid[cell]) * slope
    out[last] = worth_at(grid, row, grid[last] + change)
