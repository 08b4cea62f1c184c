"""From today's situation to a plan: search, check with the engine, explain, price and buy."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from olpr_des.engine.record import Record
from olpr_des.planning.availability import Promises
from olpr_des.planning.fixed import cost_of_fixing, fixed_orders
from olpr_des.planning.futures import futures_by_resource
from olpr_des.planning.objective import Objective
from olpr_des.planning.order_book import Allocation, OrderBook
from olpr_des.planning.prices import least_prices
from olpr_des.planning.purchases import todays_purchases
from olpr_des.planning.reasons import Reasons
from olpr_des.planning.replay import replay
from olpr_des.planning.result import (
    FixedDecisions,
    KindService,
    OrderDecision,
    OrderLine,
    PlanData,
    Projection,
    Shipped,
)
from olpr_des.planning.search import Search, Solution
from olpr_des.planning.situation import Situation
from olpr_des.sampling.model import PolicyNotes
from olpr_des.utils.errors import InputError

_COMPARISON_SHARE = 0.25  # of the time limit, to find what the user's own decisions cost


def make_plan(
    situation: Situation, accept: Iterable[str], reject: Iterable[str], time_limit: float
) -> PlanData:
    """Return the best plan that serves the orders named in `accept`, and none in `reject`."""
    book, model, calendar = situation.book, situation.model, situation.calendar
    required, refused = fixed_orders(book, accept, reject)
    futures = futures_by_resource(situation)
    objective = Objective(book, futures)
    _check_required(situation, objective, required)
    solution, fixed = _search(book, objective, required, refused, time_limit)
    allocations, record = replay(book, solution.allocations, model.setting(1, PolicyNotes()))
    promises, value = Promises(book, allocations), objective.value(allocations)

    unserved = [i for i in range(len(book)) if i not in refused and promises.unserved(i)]
    lacking = {order: promises.lacking(order) for order in unserved}
    purchases = todays_purchases(situation, promises, {i: own for i, own in lacking.items() if own})
    reasons = Reasons(book, objective, promises, calendar, required | refused)
    together = _dates_if_all_wait(book, promises, unserved)
    decisions = []
    for order, kind in enumerate(book.kinds):
        own, is_complete = promises.of_order[order], not promises.unserved(order)
        reason = reasons.of(order, lacking.get(order, {}))
        if order in purchases.covered:
            reason += " Today's purchase would cover it: confirm it once the supplier has."
        offered = [] if is_complete else promises.first_complete_offer(order, math.inf)
        reward = float(book.path.orders.rewards[order])
        decisions.append(
            OrderDecision(
                order=book.names[order],
                decision="accept" if own else "reject",
                reward=reward,
                reason=reason,
                earliest=offered[0].time if offered else None,
                earliest_if_all_wait=together.get(order),
                kind=kind,
                due=book.due[order],
                earned=reward if is_complete else book.reward(own),
                complete=is_complete,
                fixed=order in required or order in refused,
                covered_by_purchase=order in purchases.covered,
                lines=_lines(book, order, own),
            )
        )

    reward = math.fsum(each.earned for each in decisions)
    penalties = sum(
        terms.shortage_cost[line.resource] * line.quantity
        for terms, lines in zip(book.terms, book.lines, strict=True)
        for line in lines.values()
    )
    start, gain = calendar.datetime_at(0), book.gain(allocations)
    return PlanData(
        reward=reward,
        orders=decisions,
        prices=least_prices(book, promises, lacking, futures),
        purchases=purchases.lines,
        purchase_cost=purchases.cost,
        reorder_rule=purchases.rule,
        name=model.scenario.name or "",
        today=start.isoformat().removesuffix("T00:00:00") if start else None,
        time_unit=calendar.time_unit,
        horizon=model.clock.horizon,
        future_demand="forecast" if model.forecast_orders else "history" if model.history else None,
        costs=book.reward(allocations) - gain + penalties,
        opportunity_cost=gain - value,
        value=value - penalties,
        gap=solution.gap + max(round(solution.value - value, 6), 0),
        first_come_value=objective.value(_first_come(book)) - penalties,
        fixed=fixed,
        kinds=_service(book, decisions),
        stock=_projections(book, record),
        columns=situation.columns,
        warnings=situation.warnings,
        notes=list(dict.fromkeys(situation.notes + purchases.notes)),
    )


def _check_required(situation: Situation, objective: Objective, required: Collection[int]) -> None:
    """Refuse to fix an order that the stock could not serve even if it were the only one."""
    book, nothing = situation.book, Promises(situation.book)
    for order in sorted(required):
        if (lacking := nothing.lacking(order)) and not book.terms[order].substitutes:
            reason = Reasons(book, objective, nothing, situation.calendar, ()).of(order, lacking)
            raise InputError(f"{book.names[order]} cannot be accepted in full. {reason}")


def _search(
    book: OrderBook, objective: Objective, required: set[int], refused: set[int], seconds: float
) -> tuple[Solution, FixedDecisions | None]:
    """Return the best plan, and how it compares with one in which no decision is fixed."""
    search, allowed = Search(book, objective), [i for i in range(len(book)) if i not in refused]
    if not (fixed := required | refused):
        return search.best(allowed, required, seconds), None
    solution = search.best(allowed, required, seconds * (1 - _COMPARISON_SHARE))
    free = search.released(solution, fixed, seconds * _COMPARISON_SHARE)
    return solution, cost_of_fixing(book, objective, fixed, solution.allocations, free)


def _first_come(book: OrderBook) -> list[Allocation]:
    promises = Promises(book)
    for order in range(len(book)):
        promises.add(promises.best_offer(order))
    return promises.all()


def _dates_if_all_wait(book: OrderBook, promises: Promises, orders: list[int]) -> dict[int, float]:
    """Give each order in turn, the best-paying first, the first date that is still free."""
    promises, dates = Promises(book, promises.all()), {}
    for order in sorted(orders, key=lambda order: -book.path.orders.rewards[order]):
        if offered := promises.first_complete_offer(order, math.inf):
            promises.add(offered)
            dates[order] = offered[0].time
    return dates


def _lines(book: OrderBook, order: int, allocations: list[Allocation]) -> list[OrderLine]:
    return [
        OrderLine(
            resource=book.resources[asked].name,
            quantity=line.quantity,
            shipments=[
                Shipped(time=a.time, resource=book.resources[a.used].name, quantity=a.quantity)
                for a in allocations
                if a.asked == asked
            ],
        )
        for asked, line in book.lines[order].items()
    ]


def _service(book: OrderBook, decisions: list[OrderDecision]) -> list[KindService]:
    targets = {kind: terms.fill_target for kind, terms in zip(book.kinds, book.terms, strict=True)}
    demanded, served = dict.fromkeys(targets, 0.0), dict.fromkeys(targets, 0.0)
    for each in decisions:
        demanded[each.kind] += sum(line.quantity for line in each.lines)
        served[each.kind] += sum(shipment.quantity for shipment in each.shipments)
    return [
        KindService(kind=kind, demanded=demanded[kind], served=served[kind], fill_target=target)
        for kind, target in targets.items()
    ]


def _projections(book: OrderBook, record: Record) -> list[Projection]:
    """Sum the record of the replay, for each resource that has stock or open orders."""
    receipts, issues, losses = record.receipts, record.issues, record.losses
    resources = np.concatenate([receipts.resources, issues.resources, losses.resources])
    times = np.concatenate([receipts.times, issues.times, losses.times])
    changes = np.concatenate([receipts.quantities, -issues.quantities, -losses.quantities])
    width, ordered = len(book.resources), book.path.orders.demand
    shipped, lost = (
        np.bincount(rows.resources, rows.quantities, width) for rows in (issues, losses)
    )
    projections = []
    for resource, lots in enumerate(book.lots):
        if lots or ordered[resource]:
            own = resources == resource
            instants, codes = np.unique(np.append(0.0, times[own]), return_inverse=True)
            levels = np.cumsum(np.bincount(codes, np.append(0.0, changes[own])))
            projections.append(
                Projection(
                    resource=book.resources[resource].name,
                    on_hand=book.on_hand(resource),
                    inbound=sum(lot.quantity for lot in lots if lot.time),
                    ordered=ordered[resource],
                    shipped=shipped[resource],
                    lost=lost[resource],
                    times=instants.tolist(),
                    levels=levels.round(9).clip(0).tolist(),
                )
            )
    return projections
