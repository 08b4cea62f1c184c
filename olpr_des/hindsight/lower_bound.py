"""The lower bound: the LP's answer, rounded into a plan and run through the engine."""

from collections import defaultdict
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from olpr_des.engine.feed import plain
from olpr_des.engine.record import Record
from olpr_des.engine.simulation import simulate
from olpr_des.engine.stretches import accepted_orders
from olpr_des.hindsight.general_lp import GeneralLP
from olpr_des.hindsight.movements import FIXED, joined
from olpr_des.hindsight.problem import Problem
from olpr_des.interface.events import Order, Outcome, Shipment
from olpr_des.interface.policy import Policy, State
from olpr_des.interface.reorder import ReorderRule
from olpr_des.interface.setting import Setting, Supplier
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Flags, Floats, running_total

_WHOLE = 1 - 1e-6
_CLOSE_ENOUGH = 2e-3
_ROUNDING = 1e-9
_TURN_AWAY = Shipment(close=True)


class ExecutedPlan(NamedTuple):
    """What a plan earned, and which orders got anything."""

    reward: float
    served: Flags


def execute_acceptances(
    path: SamplePath, setting: Setting, problem: Problem, accepted: Floats, bound: float
) -> ExecutedPlan:
    """Return the best of a few plans near the `accepted` share of each order."""
    worthwhile = path.orders.rewards > 0
    accepted = np.maximum(accepted, problem.is_recorded)
    best, plan = ExecutedPlan(problem.constant, problem.is_recorded), accepted >= _WHOLE
    attempts = [
        (None, accepted > 1 - _WHOLE),
        (accepted >= 0.5, accepted >= 0.5),
        (None, accepted >= 0.5),
        (None, accepted > 0.1),
        (None, worthwhile),
    ]
    by_order = np.argsort(problem.line_orders, kind="stable").astype(np.int32)
    for fresh_plan, extras in attempts:
        planned = plan if fresh_plan is None else fresh_plan
        wanted = planned | (extras & worthwhile)
        least_stock = _least_stock(problem, planned)[by_order]
        if (served := accepted_orders(path, wanted, least_stock)) is None:
            policy = _FollowAcceptances(path, wanted, planned, least_stock)
            run = _executed(path, simulate(path, policy, policy.name, setting))
        else:
            run = ExecutedPlan(float(path.orders.rewards[served].sum()), served)
        if run.reward > best.reward:
            best, plan = run, run.served
        if _is_close(best.reward, bound):
            break
    return best


def execute_shipments(
    setting: Setting, model: GeneralLP, values: Floats, bound: float
) -> ExecutedPlan:
    """Return the best of a few plans near the `values` of the general LP's columns."""
    path, orders = model.path, model.path.orders
    shares, times = _planned_service(model, values)
    sources, purchases = _planned_sources(model, values), _planned_purchases(model, values)
    worthwhile = (orders.rewards > 0)[orders.line_orders].astype(float)
    is_partial = np.array([bool(terms and terms.partial) for terms in orders.terms], bool)
    is_partial = is_partial[orders.kinds][orders.line_orders]
    attempts = [
        _FollowShipments(path, np.where(is_partial, shares, shares >= least), when, sources)
        for least, when in ((0.5, times), (_WHOLE, times), (0.5, orders.times))
        if when is times or (times > orders.times).any()
    ]
    runs = []
    for policy in [*attempts, _FollowShipments(path, worthwhile, orders.times, {})]:
        rule = _FollowPurchases(purchases) if path.suppliers else None
        runs.append(_executed(path, simulate(path, policy, policy.name, setting, rule=rule)))
        if path.suppliers or _is_close(runs[-1].reward, bound):
            break
    return max(runs, key=lambda run: run.reward)


class _FollowAcceptances(Policy):
    """Accepts the planned orders, and others if they leave the stock that the plan will need."""

    name: ClassVar[str] = "hindsight"

    def __init__(
        self, path: SamplePath, wanted: Flags, planned: Flags, least_stock: Floats
    ) -> None:
        self._marks = zip(
            plain(wanted), plain(planned), plain(path.orders.needs.indptr), strict=False
        )
        self._least_stock = least_stock

    def decide(self, order: Order, state: State) -> bool:
        is_wanted, is_planned, first = next(self._marks)
        return is_planned or (
            is_wanted
            and all(
                state.level(resource) >= self._least_stock[line]
                for line, (resource, _) in enumerate(order.lines, first)
            )
        )


class _FollowShipments(Policy):
    """Ships the planned share of each line from its planned sources, once its time has come."""

    name: ClassVar[str] = "hindsight"

    def __init__(
        self,
        path: SamplePath,
        shares: Floats,
        times: Floats,
        sources: Mapping[int, dict[int, float]],
    ) -> None:
        needs = path.orders.needs
        self._starts, self._resources = needs.indptr.tolist(), needs.indices.tolist()
        self._unplanned = (needs.data * (1 - np.where(shares > _WHOLE, 1, shares))).tolist()
        planned = np.bincount(path.orders.line_orders, shares > 1 - _WHOLE, len(times))
        self._is_wanted = np.where(np.diff(needs.indptr), planned, path.orders.rewards) > 0
        self._times, self._sources = times.tolist(), sources

    def decide(self, order: Order, state: State) -> bool | Shipment:
        index, terms = order.number - 1, order.terms
        if not self._is_wanted[index]:
            return _TURN_AWAY
        if order.time < self._times[index]:
            return False
        lines = range(self._starts[index], self._starts[index + 1])
        if not terms or not any(self._unplanned[n] or n in self._sources for n in lines):
            return True
        rest, shipped, taken, is_done = dict(order.lines), [], defaultdict[int, float](float), True
        for line in lines:
            asked = self._resources[line]
            need = rest.get(asked, 0.0) - self._unplanned[line]
            if rest.get(asked, 0.0) <= 0 or need <= 0:
                continue
            planned, left = self._sources.get(line, {}), need
            choices = [(used, need * share) for used, share in planned.items()]
            choices += [(used, need) for used in (asked, *terms.substitutes.get(asked, ()))]
            for used, most in choices:
                spare = state.usable(used, terms.min_life[asked]) - taken[used]
                if (quantity := min(left, most, spare)) > 0:
                    shipped.append((asked, used, quantity))
                    taken[used] += quantity
                    left -= quantity
            is_done &= left <= need * _ROUNDING / 2
        return Shipment(tuple(shipped), is_done) if shipped and (is_done or terms.partial) else True


class _FollowPurchases(ReorderRule):
    """Buys what was planned for each supplier and time."""

    name: ClassVar[str] = "hindsight"

    def __init__(self, purchases: Mapping[tuple[int, float], dict[int, float]]) -> None:
        super().__init__()
        self._purchases = purchases

    def reorder(self, supplier: Supplier, state: State) -> Mapping[int, float]:
        return self._purchases.get((supplier.index, state.time), {})


def _executed(path: SamplePath, record: Record) -> ExecutedPlan:
    served = np.zeros(len(path.orders), bool)
    served[record.decisions.orders[record.decisions.with_outcome(Outcome.ACCEPTED)]] = True
    return ExecutedPlan(record.reward, served)


def _is_close(reward: float, bound: float) -> bool:
    return reward >= bound - _CLOSE_ENOUGH * abs(bound)


def _least_stock(problem: Problem, planned: Flags) -> Floats:
    """Return the stock that each line of an unplanned order must find, to spare the later plan."""
    least = np.empty(len(problem.line_needs))
    for resource in problem.resources.tolist():
        own = problem.lines_of(resource)
        needs, is_planned = problem.line_needs[own], planned[problem.line_orders[own]]
        deficit = np.cumsum(needs * is_planned - problem.arrivals[own])
        reserve = np.maximum.accumulate(deficit[::-1])[::-1] - deficit
        stock = (reserve + needs * (1 - _ROUNDING)) * problem.units[resource]
        least[own] = np.where(is_planned | (needs < 0), -np.inf, stock)
    return least


def _planned_service(model: GeneralLP, values: Floats) -> tuple[Floats, Floats]:
    """Return the share of each line that is served, and when each order's service mainly begins."""
    orders = model.path.orders
    if not model.services:
        return np.zeros(0), orders.times
    services = joined(model.services)
    served = np.where(services.columns == FIXED, 1, values[services.columns])
    owners, largest = orders.line_orders[services.numbers], np.zeros(len(orders))
    np.maximum.at(largest, owners, served)
    main, times = served >= largest[owners] / 2, np.full(len(orders), np.inf)
    np.minimum.at(times, owners[main], services.moments.real[main])
    shares = np.bincount(services.numbers, served, orders.needs.nnz).astype(float)
    return shares, np.where(largest > 0, times, orders.times)


def _planned_sources(model: GeneralLP, values: Floats) -> dict[int, dict[int, float]]:
    """Return the share of each line that each source serves, by matching the two in time order."""
    planned: dict[int, dict[int, float]] = defaultdict(dict)
    for lines, sources, columns in model.sourcing:
        by_time = np.argsort(lines.moments, kind="stable")
        wanted = running_total((lines.quantities * values[lines.columns])[by_time])
        taken = running_total(values[columns].ravel())
        edges = np.unique(np.minimum(np.append(wanted, taken), min(wanted[-1], taken[-1])))
        served = by_time[np.searchsorted(wanted, edges[:-1], "right") - 1]
        used = np.array(sources)[(np.searchsorted(taken, edges[:-1], "right") - 1) % len(sources)]
        shares = np.diff(edges) / lines.quantities[served]
        kept = shares > 1 - _WHOLE
        for line, source, share in zip(
            *(x[kept].tolist() for x in (lines.numbers[served], used, shares)), strict=True
        ):
            planned[line][source] = planned[line].get(source, 0.0) + share
    return {
        line: {source: share / sum(shares.values()) for source, share in shares.items()}
        for line, shares in planned.items()
    }


def _planned_purchases(
    model: GeneralLP, values: Floats
) -> dict[tuple[int, float], dict[int, float]]:
    """Return what to ask of each supplier at each time, by resource."""
    planned: dict[tuple[int, float], dict[int, float]] = defaultdict(dict)
    for supplier, resource, at, columns in model.buying:
        reviews, bought = model.path.reviews[supplier], values[columns] > 1 - _WHOLE
        quantities = values[columns] * model.units[resource] / reviews.fills[at] / _WHOLE
        for time, quantity in zip(reviews.times[at][bought], quantities[bought], strict=True):
            planned[supplier, time][resource] = quantity
    return planned
