"""Purchasing problems with no published optimum, each with a grid of named rules to beat."""

import math
from itertools import product

WEEK = [0.4, 0.5, 0.6, 0.8, 1.4, 2.2, 1.1]


def shop(needs, suppliers, storage=None, horizon=120, **orders):
    """Daily demand at a price of 3, served in part, and stock that costs 0.02 a day to hold."""
    source = {"every": 1, "needs": needs, "unit_price": 3, "partial": True} | orders
    return {
        "horizon": horizon,
        "time_unit": "day",
        "resources": {name: {} for name in needs},
        "storage": {"holding_cost": 0.02} | (storage or {}),
        "orders": [{key: value for key, value in source.items() if value is not None}],
        "suppliers": [{"lead_time": 2, "unit_cost": 2} | each for each in suppliers],
    }


def _levels(levels, **more):
    return [{"use": "base-stock", "level": level} | more for level in levels]


def _min_max(points, lots):
    return [
        {"use": "min-max", "reorder_point": point, "level": point + lot}
        for point, lot in product(points, lots)
    ]


def _timetables(rates):
    """Buy everything together, up to the demand until the next arrival and some days more."""
    return [
        {
            "use": "base-stock",
            "every": every,
            "level": {k: round(v * (every + 2 + more)) for k, v in rates.items()},
        }
        for every, more in product((8, 11, 15), (0, 1, 2))
    ]


def _poisson(rates):
    return {name: f"poisson({rate})" for name, rate in rates.items()}


_ONE = {"a": "poisson(5)"}
_THREE = {"a": 2, "b": 5, "c": 9}
_MANY = {f"p{number}": round(0.3 * 1.3**number, 1) for number in range(12)}
_STREAM = {"every": None, "rate": 4}
_CHEAP = {"name": "cheap", "lead_time": 9, "unit_cost": 1.6}

CASES = {
    "Three products share a fixed cost": (
        shop(_poisson(_THREE), [{"fixed_cost": 25}]),
        _timetables(_THREE),
    ),
    "Twelve products share a fixed cost": (
        shop(_poisson(_MANY), [{"fixed_cost": 25}]),
        _timetables(_MANY),
    ),
    "A cheap slow supplier and a dear fast one": (
        shop({"a": "gamma(8, 7)"}, [_CHEAP, {"name": "fast", "lead_time": 1}], shortage_cost=2),
        _levels(range(80, 130, 10), supplier="cheap") + _levels((24, 32, 40), supplier="fast"),
    ),
    "The cheap supplier cannot meet the demand": (
        shop(_ONE, [_CHEAP | {"lead_time": 2, "max_quantity": 3}, {"name": "dear"}]),
        _levels(range(14, 26, 2)),
    ),
    "Random lead times and short fills": (
        shop(_ONE, [{"lead_time": "uniform(1, 8)", "fill": "uniform(0.5, 1)"}]),
        _levels(range(28, 52, 3)),
    ),
    "A minimum and a pack size, with a shelf life": (
        shop(_ONE, [{"min_quantity": 20, "multiple": 12}], {"shelf_life": 6}),
        _levels(range(3, 21, 2)),
    ),
    "A tight capacity": (
        shop(_ONE, [{"fixed_cost": 4}], {"capacity": 18}),
        _min_max((9, 12, 15), (6, 10, 14)),
    ),
    "A weekly delivery besides": (
        shop(_ONE, [{}], {"shelf_life": 5})
        | {"deliveries": [{"every": 7, "start": 0, "quantity": 22}]},
        _levels(range(8, 22, 2)),
    ),
    "Kits, all or nothing, one part scarce": (
        shop({"a": 1, "b": 2, "c": 1}, [{"unit_cost": {"a": 4, "b": 2}}], partial=None, **_STREAM)
        | {"deliveries": [{"every": 1, "quantity": {"c": "poisson(2)"}}]},
        [{"use": "base-stock", "level": {"a": n, "b": 2 * n}} for n in range(4, 14)],
    ),
    "Rare large orders, all or nothing": (
        shop({"a": "integers(10, 30)"}, [{}], partial=None, every=None, rate=0.15, horizon=360),
        _levels(range(0, 70, 6)),
    ),
    "Substitutes, one of which is not sold": (
        shop(
            _poisson(_THREE),
            [{"unit_cost": {"a": 2, "b": 2}}],
            {"shelf_life": 3},
            substitutes={"a": {"b": 0.1}, "b": {"a": 0.1}, "c": {"b": 0.3}},
        ),
        [{"use": "base-stock", "level": {"a": a, "b": b}} for a in (4, 8) for b in (40, 44, 48)],
    ),
    "Busy weekends and a short life": (
        shop(
            {"a": "poisson(3)"}, [{}], {"shelf_life": 2}, rate_profile={"weekly": WEEK}, **_STREAM
        ),
        _levels(range(16, 44, 4)),
    ),
    "Orders that wait three days": (
        shop(_ONE, [{"fixed_cost": 10}], patience=3, backorder_cost=0.05),
        _min_max((0, 4, 8), (40, 60, 80)),
    ),
    "Backorders and a short horizon": (
        shop(_ONE, [{"fixed_cost": 10}], patience=math.inf, backorder_cost=0.2, horizon=25),
        _min_max((0, 5, 10), (40, 55, 70, 110)),
    ),
    "Too dear to pay": (shop(_ONE, [{"fixed_cost": 700}]), _levels([0]) + _min_max([0], [300])),
    "No costs at all": (shop(_ONE, [{"unit_cost": 0}], {"holding_cost": 0}), _levels([1_000])),
}
