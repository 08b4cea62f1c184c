"""Small, odd scenarios on which a plugin is tried. Each is keyed by what is odd about it."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

Scenarios: TypeAlias = dict[str, dict[str, Any]]

_SUPPLY = {"every": 1, "quantity": "uniform(0, 0.6)"}
_DEMAND = {"every": 1, "needs": "uniform(0, 1)", "reward": "uniform(0, 10)"}


def plain_scenarios(names: Sequence[str]) -> Scenarios:
    """Return scenarios over the resources `names`, whose orders have no terms."""
    poisson = {"rate": 1, "needs": "poisson(0.7)", "unit_price": "uniform(1, 3)"}
    types = [
        {"probability": 0.5, "needs": 1, "reward": 4},
        {"probability": 0.3, "needs": {names[0]: 2}, "reward": 1},
        {"probability": 0.2, "needs": {}, "reward": 0},
    ]
    changes: Scenarios = {
        "ordinary orders": {},
        "a horizon of 1": {"horizon": 1},
        "no orders": {"orders": []},
        "no stock at all": {"deliveries": []},
        "opening stock and no deliveries": {"deliveries": [], "storage": {"initial": 20}},
        "a resource that is never delivered": {
            "deliveries": [_SUPPLY | {"quantity": {names[0]: 1}}]
        },
        "a resource that is never ordered": {"orders": [_DEMAND | {"needs": {names[0]: 1}}]},
        "weekly deliveries and Poisson orders": {
            "deliveries": [{"every": 7, "start": 0, "quantity": 3}],
            "orders": [poisson],
        },
        "more orders than expected": {"expected_orders": 10},
        "fewer orders than expected": {"expected_orders": 1_000},
        "identical orders": {"orders": [{"every": 1, "needs": 1, "reward": 2}]},
        "finitely many types": {"orders": [{"every": 1, "types": types}]},
        "rewards of zero": {"orders": [_DEMAND | {"reward": 0}]},
        "restocks and negative rewards": {
            "orders": [_DEMAND | {"needs": "normal(0.3, 1)", "reward": "normal(0, 3)"}]
        },
        "perishable stock, issued newest first": {"storage": {"shelf_life": 3, "issue": "lifo"}},
        "a tight capacity": {"storage": {"capacity": 1.5, "overflow": "oldest"}},
        "no room at all": {"storage": {"capacity": 0}},
        "orders that share an instant": {"orders": [_DEMAND | {"every": 500, "start": 0}] * 12},
    }
    return _varied(names, changes)


def scenarios_with_terms(names: Sequence[str]) -> Scenarios:
    """Return scenarios whose orders have terms, but cannot wait."""
    substitutes = {names[0]: dict.fromkeys(names[1:], 0.5)}
    changes: Scenarios = {
        "orders that may be served in part": {
            "orders": [_DEMAND | {"partial": True, "shortage_cost": 1}]
        },
        "substitutes and a least shelf life": {
            "orders": [_DEMAND | {"substitutes": substitutes, "min_life": 2}, _DEMAND],
            "storage": {"shelf_life": 4},
        },
    }
    return _varied(names, changes)


def scenarios_with_waiting(names: Sequence[str]) -> Scenarios:
    """Return scenarios in which an order may be offered several times."""
    backorders = {"patience": math.inf, "partial": True, "backorder_cost": 0.1}
    changes: Scenarios = {
        "orders that wait a while": {"orders": [_DEMAND | {"patience": 3}]},
        "backorders": {"orders": [_DEMAND | backorders]},
    }
    return _varied(names, changes)


def scenarios_with_suppliers(names: Sequence[str]) -> Scenarios:
    """Return scenarios for a reorder rule."""
    supplier = {"lead_time": 2, "unit_cost": 1}
    unreliable = {"lead_time": "uniform(0, 9)", "fill": "uniform(0, 1)"}
    limits = {"fixed_cost": 5, "min_quantity": 2, "multiple": 1.5, "max_quantity": 6}
    suppliers: dict[str, list[dict[str, Any]]] = {
        "no lead time and no costs": [{}],
        "a lead time beyond the horizon": [supplier | {"lead_time": 500}],
        "a first review after the horizon": [supplier | {"start": 500}],
        "an unreliable supplier": [supplier | unreliable | {"outages": [{"start": 5, "end": 20}]}],
        "a fixed cost, a minimum, a multiple and a maximum": [supplier | limits],
        "a second supplier, who sells one resource": [
            supplier | {"every": 7, "start": 3},
            {"every": 0.5, "unit_cost": {names[-1]: 2}},
        ],
    }
    usual = plain_scenarios(names) | scenarios_with_terms(names) | scenarios_with_waiting(names)
    return {what: keys | {"suppliers": [supplier]} for what, keys in usual.items()} | _varied(
        names, {what: {"suppliers": each, "deliveries": []} for what, each in suppliers.items()}
    )


def _varied(names: Sequence[str], changes: Scenarios) -> Scenarios:
    usual = {"horizon": 80, "resources": {name: {} for name in names}}
    usual |= {"deliveries": [_SUPPLY], "orders": [_DEMAND]}
    return {what: usual | change for what, change in changes.items()}
