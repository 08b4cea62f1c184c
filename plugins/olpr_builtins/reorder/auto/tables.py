"""A fitted plan as the `reorder` table of a named rule."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from olpr_builtins.reorder.auto.kernel import CAP, CEILING, LEVEL, POINT
from olpr_builtins.reorder.auto.seasons import Floats
from olpr_builtins.reorder.auto.simulator import Plan
from olpr_des import Supplier


def tables_by_supplier(plan: Plan, suppliers: Sequence[Supplier]) -> dict[str, dict[str, Any]]:
    """Return a base-stock or min-max table for each supplier from which the plan buys."""
    parts = {s.name: {k: v for k, v in plan.items() if k.supplier is s} for s in suppliers}
    return {name: _table(part) for name, part in parts.items() if part}


def _table(plan: Plan) -> dict[str, Any]:
    keys: dict[str, Any] = {"reorder_point": {}, "level": {}, "cap": {}, "ending": {}}
    for source, choice in plan.items():
        name, rule = source.storage.name, np.empty((source.reviews, 4))
        source.write(choice, rule)
        cycle = rule[: _period(rule[:, :CEILING])]
        for key, column in (("reorder_point", POINT), ("level", LEVEL), ("cap", CAP)):
            values = _plain(cycle[:, column])
            if values[0] < math.inf:
                keys[key][name] = values if len(set(values)) > 1 else values[0]
        if len(lowered := np.flatnonzero(rule[:, CEILING] < rule[:, LEVEL].clip(source.unit))):
            keys["ending"][name] = _plain(rule[lowered[0] :, CEILING])
    keys |= {"every": choice.every > 1 and choice.every, "top_up": choice.top_up and len(plan) > 1}
    if keys["reorder_point"] == keys["level"]:
        keys |= {"reorder_point": None, "top_up": False}
    use = "min-max" if keys["reorder_point"] else "base-stock"
    return {"use": use} | {key: value for key, value in keys.items() if value}


def _period(rows: Floats) -> int:
    """Return after how many rows they repeat."""
    for length in np.flatnonzero((rows[1 : len(rows) // 2 + 1] == rows[0]).all(1))[:400] + 1:
        if np.array_equal(rows[length:], rows[:-length]):
            return int(length)
    return len(rows)


def _plain(values: Floats) -> list[float]:
    rounded = [float(f"{value:.12g}") for value in values.tolist()]
    return [int(value) if value.is_integer() else value for value in rounded]
