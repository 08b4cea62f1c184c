"""The speed of the hindsight bound."""

import math
from statistics import median

from olpr_des.hindsight.bound import solve_bound, solve_profit_bound
from support.build import path_of
from support.plain_lp import period_by_period_lp
from timing import seconds


def median_seconds(solve, scenario, overrides):
    """Time a bound on three sample paths, and check that each is tight."""
    found, paths = [], [path_of(scenario, overrides, replication) for replication in (1, 2, 3)]
    taken = median(seconds(lambda path=path: found.append(solve(path))) for path in paths)
    assert all(each.tight for each in found)
    return taken


def bound_speed():
    path, values = path_of("random-1-m5"), []
    plain = seconds(lambda: values.append(period_by_period_lp(path)))
    fast = median(seconds(lambda: values.append(solve_bound(path).value)) for _ in range(5))
    assert max(values) - min(values) < 1e-7 * values[0]
    text = f"{plain / fast:.0f} times ({fast:.2f} s against {plain:.0f} s)"
    yield "Prefix bound, T = 10,000, over the plain LP", text
    for what, scenario, storage in [
        ("", "random-1-m5", {}),
        (", Random Input II with 10 resources", "random-2-m10", {}),
        (", capacity 20", "random-1-m5", {"capacity": 20}),
        (", shelf life 40", "random-1-m5", {"shelf_life": 40}),
    ]:
        taken = median_seconds(solve_bound, scenario, {"horizon": 50_000, "storage": storage})
        yield f"Prefix bound, T = 50,000{what}", f"{taken:.2f} s"


def backorder_bound_speed():
    orders = {"rate": 0.9, "needs": 1, "reward": 1, "patience": math.inf, "backorder_cost": 0.1}
    queue = {
        "horizon": 1,
        "resources": {"part": {"capacity": 5}},
        "deliveries": [{"rate": 1, "quantity": 1}],
        "orders": [orders],
    }
    short, long = (
        median_seconds(solve_profit_bound, queue, {"horizon": horizon}) for horizon in (5e3, 5e4)
    )
    yield "Profit bound, 45,000 backorders over 4,500", f"{long / short:.1f} times ({long:.1f} s)"


ROWS = [bound_speed, backorder_bound_speed]
