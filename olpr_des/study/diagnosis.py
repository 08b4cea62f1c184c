"""What can be said of a scenario without simulating: what binds, and which policy fits."""

import math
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
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.scenario.sources import PluginDeliveries, PluginOrders, Reliability, Timing
from olpr_des.study.candidates import checked_candidates
from olpr_des.study.study import planned_replications
from olpr_des.utils.arrays import Floats

_SAMPLE_ORDERS = 50_000
_MOST_PILOTS = 300
_ORDERS_PER_TYPE = 100
_NEAR = 0.02  # a slack or a price this small, against its scale, cannot be told from zero
_ROUNDING = 1e-12
_LP_RESOURCES, _LP_LINES = 32, 5_000  # with more of both, the LP may take minutes
_ORDERS_BETWEEN_DELIVERIES = 20
_LONG_RUN = 2_500  # order lines for each resource


class ResourceBalance(Figures):
    """A resource's expected totals over the horizon, and its price in the fluid LP."""

    resource: str
    supply: float
    demand: float
    price: float
    binds: bool
    bought: bool  # from a supplier


class Diagnosis(Figures):
    """A valid scenario, in brief.

    `proven` is the paper's algorithm for the `regime`. It is `recommended` unless the scenario
    has `broken_assumptions`. `priced_together` is False if each resource was priced by itself.
    """

    name: str
    horizon: float
    time_unit: str
    replications: int
    expected_orders: float
    policies: list[str]
    resources: list[ResourceBalance]
    priced_together: bool
    regime: Literal["finite", "continuous", "general"]
    reason: str
    proven: str | None
    broken_assumptions: list[str]
    all_round_policy: str | None
    recommended: str | None
    notes: list[str]


class _Regime(NamedTuple):
    prices: Floats
    regime: Literal["finite", "continuous", "general"]
    reason: str
    priced_together: bool = True


def diagnose(model: Model) -> Diagnosis:
    """Check the policies, solve the fluid LP, and compare the scenario with the paper's model."""
    policy_notes: list[str] = []
    candidates = checked_candidates(model, policy_notes)
    pilot = model.draw(PILOT_REPLICATION, seed=0)
    supply = model.expected_supply + pilot.initial_stock
    # What a supplier sells is only as scarce as the reorder rule makes it, so it counts as ample.
    bought = np.isin(range(len(supply)), [j for each in model.suppliers for j in each.unit_cost])
    ample = np.where(bought, supply + 2 * model.expected_demand, supply)
    found = _regime(model, pilot.orders, ample / max(model.expected_orders(), 1))
    binds = (found.prices > 0) | ((model.expected_demand > 0) & (ample == 0))
    columns = (
        each.tolist() for each in (supply, model.expected_demand, found.prices, binds, bought)
    )
    balances = [
        ResourceBalance(resource=name, supply=s, demand=d, price=p, binds=b, bought=o)
        for name, s, d, p, b, o in zip(model.catalogue.names, *columns, strict=True)
    ]
    classes, broken = model.registry.policies.classes, _broken_assumptions(model, pilot)
    proven = next((name for name in classes if classes[name].regime == found.regime), None)
    all_round = next((name for name in classes if vars(classes[name]).get("is_recommended")), None)
    return Diagnosis(
        name=model.scenario.name or "Scenario",
        horizon=model.clock.horizon,
        time_unit=model.calendar.time_unit,
        replications=planned_replications(model),
        expected_orders=model.expected_orders(),
        policies=[candidate.label for candidate in candidates],
        resources=balances,
        priced_together=found.priced_together,
        regime=found.regime,
        reason=found.reason,
        proven=proven,
        broken_assumptions=broken,
        all_round_policy=all_round,
        recommended=(all_round if broken else proven) or all_round or proven,
        notes=warnings_on(model) + notes_on(model) + policy_notes,
    )


def _broken_assumptions(model: Model, pilot: SamplePath) -> list[str]:
    """Say how the scenario differs from a long, steady stream of small orders and deliveries."""
    rules, orders, width = model.resources, pilot.orders, len(model.resources)
    lines = np.bincount(orders.needs.indices, minlength=width)
    lots = np.bincount(pilot.deliveries.resources, minlength=width)
    entries = [*model.scenario.orders, *model.scenario.deliveries]
    faults = {
        "stock expires": pilot.dated_resources or any(r.shelf_life < math.inf for r in rules),
        "storage is limited": any(each.capacity < math.inf for each in rules),
        "stock costs money to hold": any(each.holding_cost for each in rules),
        "orders have terms": orders.has_terms,
        "stock is bought from suppliers": model.suppliers,
        "a log is replayed, and may drift": model.inputs.logs,
        "a plugin's source may change over time": any(
            isinstance(each, PluginOrders | PluginDeliveries) for each in entries
        ),
        "demand or supply changes over time": any(
            (each.start or 0) > (each.every or 0) or each.rate_profile or each.quantity_profile
            for each in entries
            if isinstance(each, Timing)
        ),
        "supply has outages": any(
            each.outages or each.breakdowns for each in entries if isinstance(each, Reliability)
        ),
        "a resource is ordered and never delivered": (
            not model.suppliers and lines[lots == 0].any()
        ),
        "many orders come between two deliveries": (
            (lines > _ORDERS_BETWEEN_DELIVERIES * lots)[lots > 0].any()
        ),
        "the run is too short for their warm-up and buffer to pay": (
            lines.sum() < _LONG_RUN * max(int(np.count_nonzero(lines)), 1)
        ),
    }
    return [text for text, found in faults.items() if found]


def _regime(model: Model, pilot: Orders, budget: Floats) -> _Regime:
    if len(budget) > _LP_RESOURCES and pilot.needs.nnz > _LP_LINES:
        reason = "the catalogue is too wide to look for a closer fit"
        return _Regime(_separate_prices(pilot, budget), "general", reason, priced_together=False)
    types = model.prior.types
    if types is None:
        orders = _sample(model, pilot)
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


def _separate_prices(orders: Orders, budget: Floats) -> Floats:
    """Return what each resource's best line beyond its supply pays a unit, leaving out restocks.

    This is quickselect for all resources at once, which takes a fraction of the time of a sort.
    """
    needs, width, rng = orders.needs, len(budget), np.random.default_rng(0)
    prices, left = np.zeros(width), budget * len(orders) * (1 + _ROUNDING)
    lines = np.flatnonzero((needs.data > 0) & (orders.demand > left).take(needs.indices))
    resources, sizes = needs.indices[lines].astype(np.intp), needs.data[lines]
    values = orders.values[lines] / sizes
    while len(values):
        pivots = rng.integers(len(values), size=4 * width)
        prices[resources[pivots]] = values[pivots]
        tried = prices[resources]
        # Each resource has three groups of lines: those that pay more, the same, and less.
        groups = 3 * resources + (values <= tried) + (values < tried)
        more, same, _ = np.bincount(groups, sizes, 3 * width).reshape(width, 3).T
        is_higher, is_lower = more > left, more + same <= left
        left -= (more + same) * is_lower
        holds_price = np.column_stack([is_higher, np.zeros(width, bool), is_lower])
        kept = np.flatnonzero(holds_price.ravel()[groups])
        resources, sizes, values = resources[kept], sizes[kept], values[kept]
    return np.maximum(prices, 0)


def _sample(model: Model, pilot: Orders) -> Orders:
    """Return a sample for the LP: further draws of a short run, or part of a long one."""
    width = len(model.resources)
    wanted = _SAMPLE_ORDERS if width <= _LP_RESOURCES else 0
    pilots = min(int(wanted / max(model.expected_orders(), 1)) + 1, _MOST_PILOTS)
    if pilots > 1 and model.orders.is_random:
        more = (model.draw(PILOT_REPLICATION, seed).orders for seed in range(1, pilots))
        return Orders.merge([pilot, *more], width)
    return pilot.select(np.arange(0, len(pilot), max(len(pilot) // _SAMPLE_ORDERS, 1)))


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
