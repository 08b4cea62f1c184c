"""Small scenarios that tend to break a policy's assumptions."""

from collections.abc import Sequence
from typing import Any


def edge_scenarios(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Return scenarios over the resources `names`, by what is odd about each."""
    supply = {"every": 1, "quantity": "uniform(0, 0.6)"}
    demand = {"every": 1, "needs": "uniform(0, 1)", "reward": "uniform(0, 10)"}
    poisson = {"rate": 1, "needs": "poisson(0.7)", "unit_price": "uniform(1, 3)"}
    types = [
        {"probability": 0.5, "needs": 1, "reward": 4},
        {"probability": 0.3, "needs": {names[0]: 2}, "reward": 1},
        {"probability": 0.2, "needs": {}, "reward": 0},
    ]
    changes: dict[str, dict[str, Any]] = {
        "ordinary orders": {},
        "a horizon of 1": {"horizon": 1},
        "no orders": {"orders": []},
        "no stock at all": {"deliveries": []},
        "opening stock and no deliveries": {"deliveries": [], "storage": {"initial": 20}},
        "a resource that is never delivered": {
            "deliveries": [supply | {"quantity": {names[0]: 1}}]
        },
        "a resource that is never ordered": {"orders": [demand | {"needs": {names[0]: 1}}]},
        "weekly deliveries and Poisson orders": {
            "deliveries": [{"every": 7, "start": 0, "quantity": 3}],
            "orders": [poisson],
        },
        "more orders than expected": {"expected_orders": 10},
        "fewer orders than expected": {"expected_orders": 1_000},
        "identical orders": {"orders": [{"every": 1, "needs": 1, "reward": 2}]},
        "finitely many types": {"orders": [{"every": 1, "types": types}]},
        "rewards of zero": {"orders": [demand | {"reward": 0}]},
        "restocks and negative rewards": {
            "orders": [demand | {"needs": "normal(0.3, 1)", "reward": "normal(0, 3)"}]
        },
        "perishable stock, issued newest first": {"storage": {"shelf_life": 3, "issue": "lifo"}},
        "a tight capacity": {"storage": {"capacity": 1.5, "overflow": "oldest"}},
        "no room at all": {"storage": {"capacity": 0}},
        "orders that share an instant": {"orders": [demand | {"every": 500, "start": 0}] * 12},
    }
    usual = {"horizon": 80, "resources": {name: {} for name in names}}
    usual |= {"deliveries": [supply], "orders": [demand]}
    return {what: usual | change for what, change in changes.items()}
