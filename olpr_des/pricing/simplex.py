"""A compiled dual simplex method for the price problem, which has few rows and many columns.

It minimises f(p) = limits·p + Σ weight × [reward − needs·p]⁺ over p ≥ 0, by walking from vertex to
vertex of f. At a vertex, each of m equations either holds one order at its margin or holds one
price still. A step releases one equation, and goes as far as f keeps falling, past many orders
at once, as in Barrodale and Roberts' method for least absolute deviations.
"""

import numpy as np

from olpr_des.utils.arrays import Floats, Ints
from olpr_des.utils.compiled import compiled

_CLEAR = 1e-8  # a margin, a share or a slack that is relatively smaller may be a tie
_EXACT = 1e-11
_STEPS_PER_RESOURCE = 50


class TiedError(Exception):
    """The optimum may not be unique, so the method cannot vouch for its answer."""


def unique_optimum(
    rewards: Floats, needs: Floats, weights: Floats, limits: Floats, start: Floats
) -> tuple[Floats, Floats] | None:
    """Return the prices and each order's accepted weight, or None if the limits cannot be met.

    `needs` is dense, resources × orders. The answer is checked from scratch, and anything but a
    unique optimum raises TiedError.
    """
    prices, margins, traffic = start.copy(), rewards - start @ needs, np.abs(needs) @ weights
    signs, held = np.where(margins > 0, 1.0, -1.0), ~np.arange(len(limits))
    slack, values = limits - needs @ (weights * (signs > 0)), np.zeros(len(limits))
    if not _descend(needs, weights, traffic, prices, margins, signs, slack, held, values):
        return None
    taken = weights * (signs > 0)
    taken[held[held >= 0]] = values[held >= 0]
    if not _is_unique(rewards, needs, weights, limits, traffic, prices, signs, taken):
        raise TiedError
    return prices, taken


@compiled
def _is_unique(
    rewards: Floats,
    needs: Floats,
    weights: Floats,
    limits: Floats,
    traffic: Floats,
    prices: Floats,
    signs: Floats,
    taken: Floats,
) -> bool:
    """Check the conditions of an optimum from scratch, and that each holds with room to spare."""
    slack, money, unmatched = limits.copy(), 0.0, 0
    for i in range(len(rewards)):
        margin, scale = rewards[i], abs(rewards[i])
        for j in range(len(prices)):
            margin, scale = margin - prices[j] * needs[j, i], scale + prices[j] * abs(needs[j, i])
            slack[j] -= taken[i] * needs[j, i]
        money, unmatched = money + weights[i] * abs(rewards[i]), unmatched + (signs[i] == 0)
        if signs[i]:
            is_clear = margin * signs[i] > _CLEAR * scale
        else:
            is_split = min(taken[i], weights[i] - taken[i]) > _CLEAR * weights[i]
            is_clear = is_split and abs(margin) < _EXACT * scale
        if not is_clear:
            return False
    for j in range(len(prices)):
        is_priced = prices[j] * traffic[j] > _CLEAR * money
        is_tight, is_loose = abs(slack[j]) < _EXACT * traffic[j], slack[j] > _CLEAR * traffic[j]
        if not (is_tight if is_priced else is_loose and prices[j] == 0):
            return False
        unmatched -= is_priced
    return unmatched == 0  # one order at the margin for each price


@compiled
def _descend(
    needs: Floats,
    weights: Floats,
    traffic: Floats,
    prices: Floats,
    margins: Floats,
    signs: Floats,
    slack: Floats,
    held: Ints,
    values: Floats,
) -> bool:
    """Step until no edge leads down, updating the arrays. Return False if f has no minimum.

    An order's sign is 1 if it is accepted, −1 if not, and 0 if it is held at the margin. Equation
    k holds the order `held[k]`, or if that is negative, the price of resource `~held[k]`. Its
    value is that order's accepted weight, or that resource's slack.
    """
    width, count = needs.shape
    rates, equation = np.empty(count), np.empty(width)
    orders, steps = np.empty(count, np.int64), np.empty(count)
    # Row k is the change of prices that moves the left side of equation k by 1, and no other.
    edges = np.zeros((width, width))
    for j in range(width):
        edges[j, j] = 1.0
    for _ in range(_STEPS_PER_RESOURCE * width):
        chosen, direction, slope = _steepest(edges, weights, traffic, prices, slack, held, values)
        if chosen < 0:
            break
        longest, entering = np.inf, 0
        rates[:] = 0.0
        for j in range(width):
            change = direction * edges[chosen, j]
            if prices[j] < -change * longest:
                longest, entering = -prices[j] / change, ~j
            for i in range(count):
                rates[i] += change * needs[j, i]
        crossing = 0
        for i in range(count):
            orders[crossing], steps[crossing] = i, margins[i] / rates[i]
            crossing += (rates[i] * signs[i] > 0) & (steps[crossing] < longest)
        passed = _count_passed(orders, steps, crossing, rates, weights, slope)
        step = max(steps[passed], 0.0) if passed < crossing else longest
        if step == np.inf:
            return False

        if held[chosen] >= 0:
            _set_sign(held[chosen], -direction, signs, slack, needs, weights)
        for i in range(passed):
            _set_sign(orders[i], -signs[orders[i]], signs, slack, needs, weights)
        if passed < crossing:
            entering = orders[passed]
            _set_sign(entering, 0.0, signs, slack, needs, weights)
        for i in range(count):
            margins[i] -= step * rates[i]
        for j in range(width):
            moved = prices[j] + step * direction * edges[chosen, j]
            prices[j] = 0.0 if j == ~entering else max(moved, 0.0)
            equation[j] = needs[j, entering] if entering >= 0 else 1.0 * (j == ~entering)
        held[chosen] = entering
        _pivot(edges, chosen, equation)
    return True


@compiled
def _steepest(
    edges: Floats,
    weights: Floats,
    traffic: Floats,
    prices: Floats,
    slack: Floats,
    held: Ints,
    values: Floats,
) -> tuple[int, float, float]:
    """Return the edge down which f falls fastest, or −1, with its direction and its slope."""
    best, steepest = (-1, 0.0, 0.0), 0.0
    for k in range(len(held)):
        value, length = 0.0, 1e-300
        for j in range(len(held)):
            value += edges[k, j] * slack[j]
            length += (edges[k, j] * traffic[j]) ** 2
        values[k] = value
        if held[k] >= 0:
            rest = weights[held[k]] - value
            direction, slope = (1.0, value) if value < rest else (-1.0, rest)
        else:
            direction, slope = (-1.0, -value) if value > 0 < prices[~held[k]] else (1.0, value)
        if slope < steepest * np.sqrt(length):
            best, steepest = (k, direction, slope), slope / np.sqrt(length)
    return best


@compiled
def _count_passed(
    orders: Ints, steps: Floats, count: int, rates: Floats, weights: Floats, slope: float
) -> int:
    """Return how many orders change sides while f still falls, and move them to the front.

    Each makes the slope rise. The one that takes it past zero is found as a weighted median is,
    by partitioning, and is left next in line.
    """
    low, high = 0, count
    while low < high:
        middle, last, rise = low, high - 1, 0.0
        _swap(orders, steps, (low + high) // 2, last)
        for i in range(low, last):
            # Equal steps are split by position, or many of them would take quadratic time.
            if steps[i] < steps[last] or (steps[i] == steps[last] and i % 2 == 0):
                rise += weights[orders[i]] * abs(rates[orders[i]])
                _swap(orders, steps, i, middle)
                middle += 1
        _swap(orders, steps, middle, last)
        rise += weights[orders[middle]] * abs(rates[orders[middle]])
        if slope + rise >= 0:
            high = middle
        else:
            low, slope = middle + 1, slope + rise
    return low


@compiled
def _swap(orders: Ints, steps: Floats, first: int, second: int) -> None:
    orders[first], orders[second] = orders[second], orders[first]
    steps[first], steps[second] = steps[second], steps[first]


@compiled
def _set_sign(
    order: int, sign: float, signs: Floats, slack: Floats, needs: Floats, weights: Floats
) -> None:
    change = weights[order] * (max(sign, 0.0) - max(signs[order], 0.0))
    for j in range(len(slack)):
        slack[j] -= change * needs[j, order]
    signs[order] = sign


@compiled
def _pivot(edges: Floats, replaced: int, equation: Floats) -> None:
    """Update the edges for a new equation in place of the `replaced` one."""
    width = len(equation)
    products = np.zeros(width)
    for k in range(width):
        for j in range(width):
            products[k] += edges[k, j] * equation[j]
    for j in range(width):
        unit = edges[replaced, j] / products[replaced]
        for k in range(width):
            edges[k, j] = unit if k == replaced else edges[k, j] - products[k] * unit
