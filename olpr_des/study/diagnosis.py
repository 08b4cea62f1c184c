"""What a scenario's fluid LP says, without simulating: what binds, and which theory applies."""

from typing import Literal, NamedTuple

import numpy as np

from olpr_des.interface.arrays import Orders
from olpr_des.interface.results import Figures
from olpr_des.interface.setting import OrderType
from olpr_des.pricing.induced import solve_induced
from olpr_des.pricing.scaling import identical_orders
from olpr_des.pricing.solver import solve_prices
from olpr_des.sampling.model import PILOT_REPLICATION, Model
from olpr_des.sampling.notes import notes_on, warnings_on
from olpr_des.study.candidates import check_start, checked_candidates
from olpr_des.study.study import planned_replications
from olpr_des.utils.arrays import Floats

_SAMPLE_ORDERS = 50_000
_MOST_PILOTS = 300
_ORDERS_PER_TYPE = 100
_NEAR = 0.02  # a slack or a price this small, against its scale, cannot be told from zero


class ResourceBalance(Figures):
    """A resource's expected totals over the horizon, and its price in the fluid LP."""

    resource: str
    supply: float
    demand: float
    price: float
    binds: bool


class Diagnosis(Figures):
    """A valid scenario, in brief."""

    name: str
    horizon: float
    time_unit: str
    replications: int
    expected_orders: float
    policies: list[str]
    resources: list[ResourceBalance]
    regime: Literal["finite", "continuous", "general"]
    reason: str
    recommended: str | None
    notes: list[str]


class _Regime(NamedTuple):
    prices: Floats
    regime: Literal["finite", "continuous", "general"]
    reason: str


def diagnose(model: Model) -> Diagnosis:
    """Check the policies, and solve the fluid LP."""
    candidates = checked_candidates(model)
    supply = model.expected_supply + [resource.initial for resource in model.resources]
    prices, regime, reason = _regime(model, supply / max(model.expected_orders(), 1))
    columns = zip(model.catalogue.names, supply, model.expected_demand, prices, strict=True)
    fitting = [
        name for name, each in model.registry.policies.classes.items() if each.regime == regime
    ]
    policy_notes = [
        f"{e.label}: {note}" for e in candidates for note in check_start(e, model).notes
    ]
    return Diagnosis(
        name=model.scenario.name or "Scenario",
        horizon=model.clock.horizon,
        time_unit=model.calendar.time_unit,
        replications=planned_replications(model),
        expected_orders=model.expected_orders(),
        policies=[candidate.label for candidate in candidates],
        resources=[
            ResourceBalance(
                resource=name, supply=s, demand=d, price=price, binds=bool(price > 0 or d > s == 0)
            )
            for name, s, d, price in columns
        ],
        regime=regime,
        reason=reason,
        recommended=next(iter(fitting), None),
        notes=warnings_on(model) + notes_on(model) + policy_notes,
    )


def _regime(model: Model, budget: Floats) -> _Regime:
    types = model.prior.types
    if types is None:
        orders = _sample(model)
        if not len(orders):
            return _Regime(np.zeros(len(budget)), "general", "there are no orders")
        types = _repeated_types(orders)
        if types is None:
            return _continuous_regime(orders, budget)
    solution = solve_induced(types, budget)
    count = f"the orders are of finitely many types ({len(types):,})"
    if solution.degenerate:
        return _Regime(solution.prices, "general", f"{count}, but the LP is degenerate")
    return _Regime(solution.prices, "finite", f"{count}, and the LP is non-degenerate")


def _sample(model: Model) -> Orders:
    is_random = any(process.is_random for process in model.order_processes)
    pilots = min(int(_SAMPLE_ORDERS / max(model.expected_orders(), 1)) + 1, _MOST_PILOTS)
    parts = [
        model.draw(PILOT_REPLICATION, seed).orders for seed in range(pilots if is_random else 1)
    ]
    return Orders.merge(parts, len(model.resources))


def _repeated_types(orders: Orders) -> tuple[OrderType, ...] | None:
    """Return the types, if the orders repeat so much that new ones have stopped appearing."""
    firsts, types = identical_orders(orders.rewards, orders.needs)
    counts = np.bincount(types)
    if len(firsts) * _ORDERS_PER_TYPE > max(len(orders), 1_000) or (counts == 1).any():
        return None
    return tuple(
        OrderType(count / len(orders), float(orders.rewards[first]), orders.lines_of(first))
        for first, count in zip(firsts.tolist(), counts.tolist(), strict=True)
    )


def _continuous_regime(orders: Orders, budget: Floats) -> _Regime:
    rewards, needs = orders.rewards, orders.needs
    prices, _, accepted, *_ = solve_prices(rewards, needs, budget)
    traffic, money = abs(needs).sum(axis=0) / len(orders), float(np.abs(rewards).mean())
    prices[prices * traffic <= 1e-9 * money] = 0
    margins = np.abs(rewards - needs @ prices)
    slack = budget - accepted @ needs / len(orders)
    binding = int((prices > 0).sum())
    ties = int((margins <= 1e-9 * money).sum()) - binding
    borderline = (slack < _NEAR * traffic) & (prices * traffic < _NEAR * money / max(binding, 1))
    faults = {
        "many orders repeat, so the support is not continuous": (
            2 * len(identical_orders(rewards, needs)[0]) < len(orders)
        ),
        "many orders tie at the margin, so the LP is degenerate": ties > len(orders) / 200,
        "few orders lie near the margin, so the prices are not pinned down": (
            binding and ((margins < 0.05 * money).sum() - binding) < len(orders) / 500
        ),
        "a resource is on the verge of binding, so the LP is close to degenerate": borderline.any(),
        "a resource that is ordered has no supply": ((traffic > 0) & (budget <= 0)).any(),
    }
    if fault := next((text for text, found in faults.items() if found), None):
        return _Regime(prices, "general", fault)
    return _Regime(prices, "continuous", "the support is continuous, and appears non-degenerate")
