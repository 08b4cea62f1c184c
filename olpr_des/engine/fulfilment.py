"""What the stock can ship to an order within its terms, and what is then left of the order."""

import math
from collections.abc import Iterable

from olpr_des.engine.stock import Stock
from olpr_des.interface.events import Order, Shipment, Terms, detailed_order

ShippedLines = tuple[tuple[int, int, float], ...]

_ROUNDING = 1e-9  # a share of a line this small does not count as unserved


def fulfil(
    stock: Stock, order: Order, terms: Terms, asked: ShippedLines | None = None
) -> tuple[ShippedLines, dict[int, float]]:
    """Return the lines that can be shipped, and how much each line would still lack.

    Without `asked`, that is as much as possible: each line from its own resource, and then each
    from its substitutes, cheapest first. An order that is not `partial` gets all or nothing.
    """
    missing = dict(order.lines)
    requests = _every_source(order, terms) if asked is None else _with_restocks(order, asked)
    shipped: list[tuple[int, int, float]] = []
    taken: dict[int, float] = {}
    for resource, used, most in requests:
        need = missing.get(resource)
        if need is None:
            continue
        quantity = need
        if need > 0:
            before = taken.get(used, 0.0)
            quantity = stock.available(used, min(need, most), terms.min_life[resource], before)
            taken[used] = before + quantity
        if quantity:
            shipped.append((resource, used, quantity))
            if need - quantity > need * _ROUNDING > 0:
                missing[resource] = need - quantity
            else:
                del missing[resource]
    return (tuple(shipped) if terms.partial or not missing else ()), missing


def best_shipment(stock: Stock, order: Order) -> Shipment:
    """Return what the answer True would ship."""
    if terms := order.terms:
        return Shipment(fulfil(stock, order, terms)[0])
    lines = () if stock.short_of(order.lines) else order.lines
    return Shipment(tuple((resource, resource, need) for resource, need in lines))


def covers(stock: Stock, order: Order) -> bool:
    """Tell whether every line of an order could be served in full."""
    terms = order.terms
    return not (fulfil(stock, order, terms)[1] if terms else stock.short_of(order.lines))


def unserved_part(order: Order, missing: dict[int, float]) -> Order:
    """Return an order for the `missing` quantities, with their share of each line's value."""
    values = tuple(
        value * (missing[resource] / need)
        for (resource, need), value in zip(order.lines, order.values, strict=True)
        if resource in missing
    )
    number, time, _, _, kind, names = order
    fields = (number, time, sum(values), tuple(missing.items()), kind, names)
    return detailed_order(fields, values, order.terms, order.arrived, order.deadline)


def shipment_fault(order: Order, lines: Iterable[tuple[int, int, float]]) -> str | None:
    """Say what is wrong with the lines of a policy's Shipment, if anything is."""
    terms, needs = order.terms, dict(order.lines)
    totals = dict.fromkeys(needs, 0.0)
    for resource, used, quantity in lines:
        if resource not in needs:
            return f"the order has no line for resource {resource!r}"
        if used != resource and not (terms and used in terms.substitutes.get(resource, ())):
            return f"resource {used!r} may not stand in for resource {resource}"
        if not (quantity >= 0 or needs[resource] < 0):
            return f"{quantity!r} is not a quantity"
        totals[resource] += quantity
    for resource, need in needs.items():
        if need > 0 and totals[resource] > need * (1 + _ROUNDING):
            return f"it ships more of resource {resource} than the {need:g} that is needed"
        is_short = need > 0 and totals[resource] < need * (1 - _ROUNDING)
        if is_short and not (terms and terms.partial):
            return "the order is not `partial`, so every line must be shipped in full"
    return None


def _every_source(order: Order, terms: Terms) -> list[tuple[int, int, float]]:
    requests = [(resource, resource, need) for resource, need in order.lines]
    if terms.substitutes:
        for resource, _ in order.lines:
            requests += [(resource, used, math.inf) for used in terms.substitutes.get(resource, ())]
    return requests


def _with_restocks(order: Order, asked: ShippedLines) -> list[tuple[int, int, float]]:
    """An order that gets anything also hands over its restocks."""
    return [*asked, *((resource, resource, need) for resource, need in order.lines if need < 0)]
