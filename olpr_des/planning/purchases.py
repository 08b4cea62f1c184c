"""What to buy today, by the scenario's reorder rule."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from olpr_des.engine.dispatcher import Dispatcher
from olpr_des.interface.arrays import Deliveries
from olpr_des.interface.events import Order
from olpr_des.interface.policy import Policy
from olpr_des.planning.availability import Promises
from olpr_des.planning.order_book import Allocation, OrderBook
from olpr_des.planning.result import PurchaseLine
from olpr_des.planning.situation import Situation
from olpr_des.sampling.model import Model, PolicyNotes
from olpr_des.study.candidates import Candidate
from olpr_des.utils.errors import located

_DAYS_AHEAD, _CYCLES_AHEAD = 365, 8


class Purchases(NamedTuple):
    """Today's purchases, their whole cost, and the unserved orders that they would cover."""

    lines: list[PurchaseLine]
    cost: float
    rule: str | None
    covered: set[int]
    notes: list[str]


def todays_purchases(
    situation: Situation, promises: Promises, short: dict[int, dict[int, float]]
) -> Purchases:
    """Hold a review with each supplier whose first one is today.

    The rule sees inbound lots as on order, and what is promised as waiting. So too are the `short`
    orders for which a purchase would come in time, and would pay.
    """
    if not situation.model.suppliers:
        return Purchases([], 0.0, None, set(), [])
    book, model, said = situation.book, _going_concern(situation), PolicyNotes()
    setting = replace(model.setting(1, said), resources=book.resources)
    candidates = [Candidate.of(keys) for keys in model.scenario.policies]
    with located(model.inputs.label):
        naming = [each for each in candidates if each.reorder_keys(model.registry)]
        rule = (naming or candidates)[0].build_rule(model)
        dispatcher = Dispatcher(Policy(), "the plan", setting, book.path.dated_resources, rule)
    hopeful = [
        order for order, lacking in short.items() if _is_worth_buying(book, model, order, lacking)
    ]
    waiting = [(each.used, each.quantity) for each in promises.all()]
    waiting += [line for order in hopeful for line in promises.unserved(order).items()]
    dispatcher.backlog.count(Order(0, 0.0, 0.0, tuple(waiting), "", setting.catalogue.names), 1)
    _load_lots(dispatcher, book, model)

    lines, lots, cost = [], [], 0.0
    notes = [
        f"{s.name} is not reviewed today, so nothing is bought from it."
        for s in model.suppliers
        if s.start
    ]
    for supplier in (each for each in model.suppliers if not each.start):
        if quantities := dispatcher.review(0.0, supplier):
            arrives = model.clock.snap(supplier.lead_time)
            dispatcher.purchase(supplier, quantities, arrives, dict(enumerate(supplier.shelf_life)))
            cost += supplier.fixed_cost
        for resource, quantity in sorted(quantities.items()):
            paid = quantity * supplier.unit_cost[resource]
            name = book.resources[resource].name
            lines.append(
                PurchaseLine(
                    supplier=supplier.name,
                    resource=name,
                    quantity=quantity,
                    cost=paid,
                    arrives=arrives,
                )
            )
            lots.append(
                (
                    arrives,
                    resource,
                    quantity * supplier.fill,
                    arrives + supplier.shelf_life[resource],
                )
            )
    cost += sum(line.cost for line in lines)
    return Purchases(
        lines,
        cost,
        rule.name if rule else None,
        _covered(book, promises, hopeful, lots),
        [*notes, *said.notes],
    )


def _going_concern(situation: Situation) -> Model:
    """Return the model with a far horizon, unless the user set one, so that no rule winds down."""
    model = situation.model
    if situation.has_stated_horizon:
        return model
    cycle = max(each.lead_time + each.every for each in model.suppliers)
    horizon = model.clock.horizon + max(_DAYS_AHEAD * situation.day, _CYCLES_AHEAD * cycle)
    scenario = model.scenario.model_copy(update={"horizon": horizon})
    return Model(replace(model.inputs, scenario=scenario), model.registry, checks_lives=False)


def _is_worth_buying(book: OrderBook, model: Model, order: int, lacking: dict[int, float]) -> bool:
    in_time = [s for s in model.suppliers if not s.start and s.lead_time <= book.deadline(order)]

    profit = 0.0
    for j in lacking if book.terms[order].partial else book.lines[order]:
        costs = [each.unit_cost[j] for each in in_time if j in each.unit_cost]
        quantity, cost = (
            book.lines[order][j].quantity,
            min(costs, default=math.inf if j in lacking else 0),
        )
        profit += book.gain([Allocation(book.due[order], order, j, j, quantity)]) - cost * quantity
    return profit > 0


def _load_lots(dispatcher: Dispatcher, book: OrderBook, model: Model) -> None:
    """Put the stock on the shelves, and the inbound lots on order."""
    anybody = replace(model.suppliers[0], unit_cost=defaultdict(float))
    for resource, lots in enumerate(book.lots):
        seller = next((s for s in model.suppliers if resource in s.unit_cost), anybody)
        for time, quantity, expires in lots:
            if time:
                dispatcher.purchase(seller, {resource: quantity}, time, {resource: expires - time})
            else:
                dispatcher.stock.receive(((resource, quantity, expires),))


def _covered(
    book: OrderBook,
    promises: Promises,
    orders: list[int],
    lots: list[tuple[float, int, float, float]],
) -> set[int]:
    """Return those of `orders` that could all be served too, if `lots` came."""
    if not lots:
        return set()
    bought = Deliveries(*map(np.array, zip(*lots, strict=True)))
    supplied = OrderBook(
        replace(book.path, deliveries=Deliveries.merge([book.path.deliveries, bought]))
    )
    promises, covered = Promises(supplied, promises.all()), set()
    for order in sorted(orders, key=lambda order: -book.path.orders.rewards[order]):
        if offered := promises.first_complete_offer(order, book.deadline(order)):
            promises.add(offered)
            covered.add(order)
    return covered
