"""From today's situation to a plan: search, check with the engine, explain, price and buy."""

import math
from collections.abc import Collection, Iterable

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
    OrderDecision,
    PlanData,
)
from olpr_des.planning.search import Search, Solution
from olpr_des.planning.situation import Situation
from olpr_des.planning.totals import order_lines, projections, service_by_kind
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
    short = {order: own for order, own in lacking.items() if own}
    purchases = todays_purchases(situation, promises, short)
    reasons = Reasons(situation, objective, promises, required | refused, not solution.gap)
    together = _dates_if_all_wait(book, promises, list(short))
    decisions = []
    for order, kind in enumerate(book.kinds):
        own, is_complete = promises.of_order[order], not promises.unserved(order)
        reason = reasons.of(order, lacking.get(order, {}))
        offered = [] if is_complete else promises.first_complete_offer(order, math.inf)
        if order in purchases.covered:
            reason += " Today's purchase would cover it, once the supplier has confirmed that."
        elif order in short and not offered:
            reason += f" {reasons.what_it_would_take(short[order])}"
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
                overdue_since=situation.overdue.get(book.names[order]),
                earned=reward if is_complete else book.reward(own),
                complete=is_complete,
                fixed=order in required or order in refused,
                short_of=[book.resources[j].name for j in lacking.get(order, ())],
                covered_by_purchase=order in purchases.covered,
                lines=order_lines(book, order, own),
            )
        )

    reward = math.fsum(each.earned for each in decisions)
    penalties = sum(
        terms.shortage_cost[line.resource] * line.quantity
        for terms, lines in zip(book.terms, book.lines, strict=True)
        for line in lines.values()
    )
    unshipped = solution.value - value  # nothing, unless the engine's rounding differs
    start, gain = calendar.datetime_at(0), book.gain(allocations)
    return PlanData(
        reward=reward,
        orders=decisions,
        prices=least_prices(book, promises, lacking, futures, required),
        purchases=purchases.lines,
        purchase_cost=purchases.cost,
        reorder_rule=purchases.rule,
        name=model.scenario.name or "",
        today=start.isoformat().removesuffix("T00:00:00") if start else None,
        time_unit=calendar.time_unit,
        horizon=max([*situation.demand_ends, *book.due, *book.path.deliveries.times[-1:]]),
        future_demand="forecast" if model.forecast_orders else "history" if model.history else None,
        costs=book.reward(allocations) - gain + penalties,
        opportunity_cost=gain - value,
        value=value - penalties,
        gap=solution.gap + (unshipped if unshipped > 1e-7 * abs(value) else 0),
        first_come_value=objective.value(_first_come(book)) - penalties,
        fixed=fixed,
        kinds=service_by_kind(book, decisions),
        stock=projections(book, record),
        descriptions=situation.descriptions,
        columns=situation.columns,
        warnings=situation.warnings,
        notes=list(dict.fromkeys(situation.notes + purchases.notes)),
    )


def _check_required(situation: Situation, objective: Objective, required: Collection[int]) -> None:
    """Refuse to fix an order that the stock could not serve even if it were the only one."""
    book, nothing = situation.book, Promises(situation.book)
    for order in sorted(required):
        # With substitutes, or other orders making room for a lot, only the search can tell.
        has_limit = any(book.resources[j].capacity < math.inf for j in book.lines[order])
        is_plain = not (has_limit or book.terms[order].substitutes)
        if is_plain and (lacking := nothing.lacking(order)):
            reason = Reasons(situation, objective, nothing, ()).of(order, lacking)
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
