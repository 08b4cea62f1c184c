"""How the orders of a run fared and what that cost, as sums over its record."""

from dataclasses import dataclass

import numpy as np

from olpr_des.engine.record import OUTCOMES, Record
from olpr_des.interface.arrays import Orders
from olpr_des.interface.events import Outcome
from olpr_des.utils.arrays import Floats, Ints

_ACCEPTED, _STOCKOUT = OUTCOMES.index(Outcome.ACCEPTED), OUTCOMES.index(Outcome.STOCKOUT)


@dataclass(frozen=True)
class OrderAccounts:
    """Each figure as an array by kind code or by resource index.

    `by_kind["waited"]` sums quantity × waiting time over what was served. `substitutions` gives
    the units for each (kind code, resource asked for, resource used).
    """

    by_kind: dict[str, Floats]
    by_resource: dict[str, Floats]
    substitutions: dict[tuple[int, int, int], float]


def final_outcomes(record: Record, count: int) -> Ints:
    """Return each order's outcome as an index of OUTCOMES, or -1 if the record does not have it.

    An order is accepted if it got anything, and otherwise counts by its last answer.
    """
    decisions = record.decisions
    last = np.full(count, -1)
    np.maximum.at(last, decisions.orders, np.arange(len(decisions.orders)))
    outcomes: Ints = np.append(decisions.outcomes, np.int8(-1))[last]
    outcomes[decisions.orders[decisions.outcomes == _ACCEPTED]] = _ACCEPTED
    outcomes[: record.first_order] = -1
    return outcomes


def order_accounts(record: Record, orders: Orders) -> OrderAccounts:
    """Return the accounts. Orders from a burn-in count only for the money that moved after it."""
    decisions, issues, width = record.decisions, record.issues, len(record.resources)
    outcomes = final_outcomes(record, len(orders))

    def by_kind(which: Ints | slice, weights: np.typing.ArrayLike) -> Floats:
        return np.bincount(orders.kinds[which], weights, len(orders.kind_names)).astype(float)

    issued_to = decisions.orders[issues.decisions]
    served = issues.quantities * (issued_to >= record.first_order)
    line_orders = orders.line_orders
    demanded = np.maximum(orders.needs.data, 0) * (line_orders >= record.first_order)
    kinds = {
        "orders": by_kind(slice(None), outcomes >= 0),
        "accepted": by_kind(slice(None), outcomes == _ACCEPTED),
        "stockouts": by_kind(slice(None), outcomes == _STOCKOUT),
        "reward": by_kind(decisions.orders, decisions.earned),
        "demanded": by_kind(line_orders, demanded),
        "served": by_kind(issued_to, served),
    }
    resources = {
        "demanded": np.bincount(orders.needs.indices, demanded, width).astype(float),
        "served": np.bincount(issues.asked, served, width).astype(float),
    }
    zeros = np.zeros(len(orders.kind_names))
    kinds |= dict.fromkeys(("waited", "shortage_cost", "backorder_cost"), zeros)
    kinds |= {"substitution_cost": zeros.copy(), "substituted": zeros.copy()}
    if not orders.has_terms:
        return OrderAccounts(kinds, resources, {})

    def backorder_costs(which: Ints, asked: Ints, quantities: Floats, until: Floats) -> Floats:
        waited = until - np.maximum(orders.times[which], record.start)
        return by_kind(which, _rates(orders, "backorder_cost", which, asked) * quantities * waited)

    times, lacking, quantities, left_of, has_left, _ = record.unserved
    rates = _rates(orders, "shortage_cost", left_of, lacking)
    kinds["shortage_cost"] = by_kind(left_of, rates * quantities * has_left)
    kinds["backorder_cost"] = backorder_costs(left_of, lacking, quantities, times)
    kinds["backorder_cost"] += backorder_costs(
        issued_to, issues.asked, issues.quantities, issues.times
    )
    kinds["waited"] = by_kind(issued_to, served * (issues.times - orders.times[issued_to]))
    substitutions: dict[tuple[int, int, int], float] = {}
    rows = np.flatnonzero(issues.asked != issues.resources)
    columns = (orders.kinds[issued_to], issues.asked, issues.resources, issues.quantities)
    for kind, asked, used, units in zip(*(each[rows].tolist() for each in columns), strict=True):
        substitutions[kind, asked, used] = substitutions.get((kind, asked, used), 0.0) + units
    for (kind, asked, used), units in substitutions.items():
        if terms := orders.terms[kind]:
            kinds["substituted"][kind] += units
            kinds["substitution_cost"][kind] += units * terms.substitutes[asked][used]
    return OrderAccounts(kinds, resources, substitutions)


def _rates(orders: Orders, cost: str, which: Ints, resources: Ints) -> Floats:
    """Return the `cost` in the terms of each of some orders, for one resource each."""
    distinct = {terms: row for row, terms in enumerate(dict.fromkeys(orders.terms))}
    free = (0.0,) * orders.needs.shape[1]
    table = np.array([getattr(terms, cost) if terms else free for terms in distinct])
    rows = np.array([distinct[terms] for terms in orders.terms])
    rates: Floats = table[rows[orders.kinds[which]], resources]
    return rates
