"""Saying why an order got its answer."""

from collections.abc import Iterable

from olpr_des.engine.stock import Stock
from olpr_des.interface.events import Order, Outcome


def reason_for(
    order: Order, outcome: Outcome, short: Iterable[int], prices: list[float] | None, stock: Stock
) -> str:
    """Return the reason in words. Call this before the order's stock is issued."""
    terms, names = order.terms, order.resource_names
    if terms and terms.recorded:
        return "a recorded return"
    if outcome is Outcome.STOCKOUT:
        needs = dict(order.lines)
        usable = {j: stock.usable(j, terms.min_life[j] if terms else 0.0) for j in short}
        gaps = (f"{names[j]} (needs {needs[j]:g}, has {has:g})" for j, has in usable.items())
        return f"short of {', '.join(gaps)}"
    reason = "the policy wants it" if outcome is Outcome.ACCEPTED else "the policy turned it down"
    if prices is not None:
        cost = sum(price * need for price, (_, need) in zip(prices, order.lines, strict=True))
        reason += f": it pays {order.reward:g} for stock priced at {cost:g}"
    return reason
