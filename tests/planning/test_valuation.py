"""The worth of stock, against a plain LP that assigns lots to lines."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from olpr_des.planning.order_book import Receipt, Window
from olpr_des.planning.valuation import Demand, Futures, StockValue, Supply


def plain_earnings(lots, lines, promised, capacity):
    """Return the most that (window, quantity, price) lines can earn, or None if promises fail."""
    rows = [*((w, q, 0) for w, q in promised.items()), *lines]
    # What is never sold may be thrown out on arrival, so only what is sold later takes up room.
    pairs = [
        (r, k) for r, row in enumerate(rows) for k, lot in enumerate(lots) if row[0].admits(lot)
    ]
    by_row = [[r == row for r, _ in pairs] for row in range(len(rows))]
    by_lot = [[k == lot for _, k in pairs] for lot in range(len(lots))]
    held = [[lots[k].time <= lot.time <= rows[r][0].time for r, k in pairs] for lot in lots]
    limits = (
        [row[1] for row in rows] + [lot.quantity for lot in lots] + [min(capacity, 1e6)] * len(lots)
    )
    solved = linprog(
        [-rows[r][2] for r, _ in pairs],
        by_row + by_lot + held,
        limits,
        by_row[: len(promised)],
        list(promised.values()),
    )
    return -solved.fun if solved.success else None


@pytest.mark.parametrize("seed", range(30))
def test_earnings_equal_the_lp_and_lie_below_every_tangent(seed):
    rng = np.random.default_rng(seed)
    capacity = rng.choice([math.inf, 7])
    lots = [
        Receipt(float(t), float(rng.integers(2, 9)), float(t + rng.integers(3, 12)))
        for t in (0, 0, 3, 6)
    ]

    def window():
        time = float(rng.integers(0, 10))
        return Window(time, time + rng.choice([0.5, 0.5, 3]))

    lines = [(window(), float(rng.integers(1, 5)), float(rng.integers(1, 6))) for _ in range(10)]
    demand = Demand(*np.array([(0, *w, quantity, price) for w, quantity, price in lines]).T)
    windows = sorted({window() for _ in range(3)})
    value = StockValue(Futures(1, demand, Supply(*np.empty((4, 0)))), lots, capacity, windows)
    points = []
    for quantities in [np.zeros(len(windows)), *rng.integers(0, 4, (5, len(windows)))]:
        promised = dict(zip(windows, quantities, strict=True))
        if (expected := plain_earnings(lots, lines, promised, capacity)) is not None:
            earned, costs = value.evaluate(promised)
            assert (
                expected - 1e-6 <= earned <= expected * (1 if capacity == math.inf else 1.05) + 1e-6
            )
            points.append((quantities, earned, costs))
    for here, earned, costs in points:
        assert all(other <= earned - costs @ (there - here) + 1e-6 for there, other, _ in points)
