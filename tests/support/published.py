"""Single-product models whose long-run costs are published.

One order of Poisson size comes at each whole time, and stock is reviewed at each whole time.
"""

from typing import NamedTuple

import olpr_des

BURN_IN = 50


class Published(NamedTuple):
    """A model, its optimal cost a period, and named rules with theirs. A profit is negative."""

    name: str
    scenario: dict
    optimum: float
    rules: tuple[tuple[dict, float], ...] = ()


def _model(mean, supplier, storage=None, **terms):
    orders = {"every": 1, "needs": f"poisson({mean})", "unit_price": 0, "partial": True}
    return {
        "resources": {"goods": storage or {"holding_cost": 1}},
        "orders": [orders | terms],
        "suppliers": [supplier],
    }


def _lost_sales(shortage_cost, lead_time, optimum, level, cost, capped_level, cap, capped_cost):
    """Zipkin (2008) and Xin (2021)."""
    return Published(
        f"Lost sales, shortage cost {shortage_cost}, lead time {lead_time}",
        _model(5, {"lead_time": lead_time}, shortage_cost=shortage_cost),
        optimum,
        (
            ({"use": "base-stock", "level": level}, cost),
            ({"use": "base-stock", "level": capped_level, "cap": cap}, capped_cost),
        ),
    )


def _backorders(mean, reorder_point, level, cost):
    """Zheng and Federgruen (1991)."""
    return Published(
        f"Backorders, mean demand {mean}",
        _model(mean, {"fixed_cost": 64}, patience=float("inf"), backorder_cost=9),
        cost,
        (({"use": "min-max", "reorder_point": reorder_point, "level": level}, cost),),
    )


def _perishable(shelf_life, profit):
    """Hendrix and others (2019)."""
    supplier = {"lead_time": 1, "unit_cost": 0.5}
    scenario = _model(5, supplier, {"shelf_life": shelf_life}, unit_price=1)
    return Published(f"Perishable, shelf life {shelf_life}", scenario, -profit)


PUBLISHED = [
    _lost_sales(4, 1, 4.0407, 12, 4.1628, 12, 6, 4.0654),
    _lost_sales(4, 2, 4.3953, 16, 4.6386, 17, 5, 4.4057),
    _lost_sales(4, 4, 4.7285, 25, 5.1978, 26, 5, 4.7978),
    _lost_sales(9, 2, 6.0936, 19, 6.3163, 19, 6, 6.1191),
    _lost_sales(19, 2, 7.6644, 21, 7.8422, 21, 7, 7.7209),
    _lost_sales(19, 4, 8.8872, 31, 9.2319, 31, 6, 8.9544),
    Published(  # Bijvank, Bhulai and Huh (2015)
        "Lost sales with a fixed cost",
        _model(5, {"lead_time": 2, "fixed_cost": 5}, shortage_cost=14),
        11.46,
        (
            ({"use": "min-max", "reorder_point": 17, "level": 23}, 11.618),
            ({"use": "fixed-quantity", "reorder_point": 17, "quantity": 7}, 11.555),
        ),
    ),
    _backorders(10, 6, 40, 35.022),
    _backorders(15, 10, 49, 42.698),
    _backorders(25, 19, 56, 54.262),
    _backorders(50, 42, 108, 70.975),
    _perishable(2, 2.2151),
    _perishable(3, 2.3985),
    _perishable(4, 2.47),
]


def costs(scenario, rules, periods, replications, seed):
    """Return each rule's cost a period in each replication, and the result."""
    policies = [
        {"use": "accept-all", "label": f"rule {number}", "reorder": rule}
        for number, rule in enumerate(rules)
    ]
    keys = {"horizon": BURN_IN + periods, "burn_in": BURN_IN, "policies": policies}
    result = olpr_des.run(scenario | keys | {"replications": replications, "seed": seed}, jobs=1)
    return [[-run.profit / periods for run in each.runs] for each in result.policies], result
