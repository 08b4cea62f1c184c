"""Allowing for prices that fall, since stock that is kept for yesterday's prices is never sold."""

from dataclasses import replace

import numpy as np

from olpr_des import Orders

_STANDARD_ERRORS = 3.0
_ROUNDING = 1e-12


def falling_rate(orders: Orders, now: float, half_life: float) -> float:
    """Return the rate at which unit prices surely fall, or 0. Recent orders count for more.

    It is the slope of the log price on age within each resource, less a few standard errors.
    """
    sold = np.flatnonzero((orders.needs.data > 0) & (orders.values > 0))
    owners, resources = orders.line_orders[sold], orders.needs.indices[sold]
    ages, prices = now - orders.times[owners], np.log(orders.values[sold] / orders.needs.data[sold])
    weights = 0.5 ** (ages / half_life)
    totals = np.maximum(np.bincount(resources, weights), np.finfo(float).tiny)
    older, dearer = (
        each - (np.bincount(resources, weights * each) / totals)[resources]
        for each in (ages, prices)
    )
    if (spread := weights @ older**2) <= _ROUNDING * (weights @ ages**2):
        return 0.0
    slope = weights * older @ dearer / spread
    # The lines of one order are often dear or cheap together, so they count as one.
    errors = np.bincount(owners, weights * older * (dearer - slope * older))
    return max(float(slope - _STANDARD_ERRORS * np.linalg.norm(errors) / spread), 0.0)


def marked_down(orders: Orders, rate: float, now: float) -> Orders:
    """Let each order's reward fall at `rate` for as long as lies between its time and `now`."""
    if not rate:
        return orders
    factors = np.exp(-rate * np.abs(orders.times - now))
    values = orders.values * factors[orders.line_orders]
    return replace(orders, rewards=orders.rewards * factors, line_rewards=values)
