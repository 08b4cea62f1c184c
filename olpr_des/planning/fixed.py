"""The decisions that the user has made, and what they cost."""

from collections.abc import Iterable, Sequence

from olpr_des.planning.objective import Objective
from olpr_des.planning.order_book import Allocation, OrderBook, by_order
from olpr_des.planning.result import FixedDecisions
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import listed, name_key, unknown


def fixed_orders(
    book: OrderBook, accept: Iterable[str], reject: Iterable[str]
) -> tuple[set[int], set[int]]:
    """Return the orders to serve and to refuse, which are named by id or by kind. An id wins."""
    (serve, serve_kinds), (refuse, refuse_kinds) = _named(book, accept), _named(book, reject)
    required, refused = serve | (serve_kinds - refuse), refuse | (refuse_kinds - serve)
    if both := sorted(required & refused):
        raise InputError(f"cannot both accept and reject {listed(book.names[i] for i in both)}")
    return required, refused


def cost_of_fixing(
    book: OrderBook,
    objective: Objective,
    fixed: set[int],
    planned: Sequence[Allocation],
    free: Sequence[Allocation],
) -> FixedDecisions:
    """Compare a plan with the `free` one, in which the `fixed` orders are decided like others."""
    ours, theirs = by_order(planned), by_order(free)
    others = (order for order in range(len(book)) if order not in fixed)
    changes = {i: round(book.reward(ours[i]) - book.reward(theirs[i]), 9) for i in others}
    return FixedDecisions(
        cost=max(objective.value(free) - objective.value(planned), 0.0),
        displaced=[book.names[order] for order, change in changes.items() if change < 0],
        admitted=[book.names[order] for order, change in changes.items() if change > 0],
    )


def _named(book: OrderBook, names: Iterable[str]) -> tuple[set[int], set[int]]:
    """Return the orders that have one of `names` as their id, and those that have one as kind."""
    ids, kinds = list(map(name_key, book.names)), list(map(name_key, book.kinds))
    wanted = {name_key(name): name for name in names}
    for key in sorted(wanted.keys() - {*ids, *filter(None, kinds)}):
        choices = filter(None, [*book.kinds, *book.names])
        raise InputError(unknown("open order or kind", wanted[key], choices))
    wanted_kinds = wanted.keys() - ids
    by_id = {order for order, key in enumerate(ids) if key in wanted}
    return by_id, {order for order, key in enumerate(kinds) if key in wanted_kinds}
