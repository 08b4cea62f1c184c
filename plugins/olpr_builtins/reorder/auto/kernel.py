"""A compiled, simplified copy of the engine, fast enough to try hundreds of rules.

It accepts every order, except that a cheap line may not draw on a shelf's `reserve`. Unlike the
engine, it always issues lots by expiry, first or last, and the lines of one order do not compete
for a shared substitute.
"""

from typing import Any

import numpy as np

from olpr_des import compiled

_LOTS = 32  # further lots are merged with one that expires sooner
_TRIES = 32  # waiting orders that may fail to be served before a delivery gives up
_ROUNDING = 1e-9

REVIEW, ARRIVAL, END = range(3)
POINT, LEVEL, CAP, CEILING = range(4)


def _record(floats: str, ints: str, *more: Any) -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i4") for name in ints.split()]
    return np.dtype([*fields, *more], align=True)


# A line of an order, or with a negative quantity a lot. `until` is the deadline or the expiry.
# `worth` is gained for each unit served, and includes the `shortage_cost` that is saved. Lines that
# go all or nothing are consecutive: each has the index of the `first`, and their number in `size`.
LINE = _record(
    "time quantity until worth shortage_cost backorder_cost min_life missing",
    "future resource partial is_cheap first size first_substitute last_substitute next_waiting",
)
SUBSTITUTE = _record("cost", "resource")
EVENT = _record("time fill fixed_cost", "kind future review first_source last_source")
# One resource from one supplier. It is bought at `every` n-th review, or never if that is 0.
SOURCE = _record("unit_cost min_quantity max_quantity multiple", "resource every top_up")
SHELF = _record(
    "initial shelf_life capacity holding_cost waste_cost reserve level position time profit",
    "newest_first displaces is_substitute lots first_waiting last_waiting",
    ("quantities", "f8", (_LOTS,)),
    ("expiries", "f8", (_LOTS,)),
)


@compiled
def total_profit(
    events: Any,
    lines: Any,
    leaving: Any,
    substitutes: Any,
    shelves: Any,
    sources: Any,
    rules: Any,
    lives: Any,
    bought: Any,
) -> float:
    """Return the profit over all futures, plus the shortage cost of all that was demanded.

    `leaving` lists the lines that can wait, by deadline. `rules` is source × review × (POINT,
    LEVEL, CAP, CEILING), `lives` is source × future × review, and `bought` is room to work in.
    """
    profit, line_index, leaving_index, future = 0.0, 0, 0, -1
    for event in events:
        now, is_end = event.time, event.kind == END
        if event.future != future:
            future = event.future
            for shelf in shelves:
                shelf.level = shelf.position = shelf.time = shelf.profit = 0.0
                shelf.lots, shelf.first_waiting = 0, -1
                _store(shelf, shelf.initial, 0.0, shelf.shelf_life)

        while line_index < len(lines):
            line = lines[line_index]
            is_due = line.time < now or (line.time == now and (is_end or line.quantity < 0))
            if line.future != future or not is_due:
                break
            if line.quantity < 0:
                _store(shelves[line.resource], -line.quantity, line.time, line.until)
                _serve_waiting(lines, substitutes, shelves, line.resource, line.time)
            else:
                _offer(lines, substitutes, shelves, line_index)
            line_index += line.size

        while leaving_index < len(leaving):
            line = lines[leaving[leaving_index]]
            if line.future != future or not (line.until < now or is_end):
                break
            shelf = shelves[line.resource]
            shelf.position += line.missing
            shelf.profit -= line.missing * line.backorder_cost * (min(line.until, now) - line.time)
            shelf.profit += line.missing * line.shortage_cost * (line.until > now)
            line.missing = 0.0
            leaving_index += 1

        if event.kind == REVIEW:
            profit -= _review(event, shelves, sources, rules, bought)
        elif event.kind == ARRIVAL:
            for index in range(event.first_source, event.last_source):
                quantity = bought[event.review, index]
                if quantity:
                    resource = sources[index].resource
                    shelves[resource].position -= quantity
                    expiry = now + lives[index, future, event.review]
                    _store(shelves[resource], quantity, now, expiry)
                    if len(leaving):
                        _serve_waiting(lines, substitutes, shelves, resource, now)
        else:
            for shelf in shelves:
                _advance(shelf, now)
                profit += shelf.profit
    return profit


@compiled
def _review(event: Any, shelves: Any, sources: Any, rules: Any, bought: Any) -> float:
    """Buy as the min-max rule does, and return the cost."""
    review, is_placed, cost = event.review, False, 0.0
    for topping_up in (False, True):
        for index in range(event.first_source, event.last_source):
            source = sources[index]
            if not topping_up:
                bought[review, index] = 0.0
            elif not source.top_up or bought[review, index]:
                continue
            if not source.every or (source.every > 1 and review % source.every):
                continue
            shelf, ceiling = shelves[source.resource], rules[index, review, CEILING]
            _advance(shelf, event.time)
            level = min(rules[index, review, LEVEL], ceiling)
            speck = _ROUNDING * (level or 1.0)
            is_due = topping_up or shelf.position <= rules[index, review, POINT] + speck
            wanted = min(level - shelf.position, rules[index, review, CAP])
            if is_due and ceiling and wanted > speck and event.fill:
                quantity = min(max(wanted, source.min_quantity), source.max_quantity)
                if source.multiple:
                    packs = np.ceil(quantity / source.multiple - _ROUNDING)
                    most = np.floor(source.max_quantity / source.multiple + _ROUNDING)
                    quantity = min(packs, most) * source.multiple
                bought[review, index] = quantity = quantity * event.fill
                shelf.position += quantity
                cost += quantity * source.unit_cost
                is_placed = True
        if not is_placed:
            return 0.0
    return float(cost + event.fixed_cost)


@compiled
def _offer(lines: Any, substitutes: Any, shelves: Any, first: int) -> None:
    """Serve a new order, and queue what is left if it can wait."""
    head = lines[first]
    for index in range(first, first + head.size):
        line = lines[index]
        line.missing = line.quantity
        shelves[line.resource].position -= line.quantity
    _serve(lines, substitutes, shelves, first, head.time)
    for index in range(first, first + head.size):
        line = lines[index]
        shelf = shelves[line.resource]
        if line.until == line.time:
            shelf.position += line.missing
        elif line.missing:
            if shelf.first_waiting < 0:
                shelf.first_waiting = index
            else:
                lines[shelf.last_waiting].next_waiting = index
            shelf.last_waiting, line.next_waiting = index, -1


@compiled
def _serve_waiting(lines: Any, substitutes: Any, shelves: Any, raised: int, now: float) -> None:
    """Offer the waiting orders that the resource `raised` might serve, oldest first."""
    for offset in range(len(shelves) if shelves[raised].is_substitute else 1):
        shelf = shelves[(raised + offset) % len(shelves)]
        before, index, failures = -1, shelf.first_waiting, 0
        while index >= 0 and failures < _TRIES and shelves[raised].level > 0:
            line = lines[index]
            if line.missing and line.until >= now:
                _serve(lines, substitutes, shelves, line.first, now)
            if line.missing and line.until >= now:
                before, failures = index, failures + 1
            elif before < 0:
                shelf.first_waiting = line.next_waiting
            else:
                lines[before].next_waiting = line.next_waiting
                if line.next_waiting < 0:
                    shelf.last_waiting = before
            index = line.next_waiting


@compiled
def _serve(lines: Any, substitutes: Any, shelves: Any, first: int, now: float) -> None:
    """Ship what the terms allow to the lines that begin at `first`."""
    head = lines[first]
    for shipping in range(head.partial, 2):
        for index in range(first, first + head.size):
            line = lines[index]
            own, missing, until = shelves[line.resource], line.missing, now + line.min_life
            missing -= _issue(own, missing, now, until, line.is_cheap, shipping)
            for choice in range(line.first_substitute, line.last_substitute):
                other = substitutes[choice]
                taken = _issue(
                    shelves[other.resource], missing, now, until, line.is_cheap, shipping
                )
                missing -= taken
                own.profit -= shipping * taken * other.cost
                own.position += shipping * taken
                shelves[other.resource].position -= shipping * taken
            if missing <= _ROUNDING * line.quantity:
                missing = 0.0
            if shipping:
                gain = line.worth - line.backorder_cost * (now - line.time)
                own.profit += (line.missing - missing) * gain
                line.missing = missing
            elif missing:
                return


@compiled
def _issue(
    shelf: Any, wanted: float, now: float, until: float, is_cheap: int, shipping: int
) -> float:
    """Return how much of `wanted` is in lots that last `until`, and take it if `shipping`."""
    _advance(shelf, now)
    if is_cheap:
        wanted = min(wanted, max(shelf.level - shelf.reserve, 0.0))
    left = wanted
    for turn in range(shelf.lots):
        lot = shelf.lots - 1 - turn if shelf.newest_first else turn
        if shelf.expiries[lot] >= until - _ROUNDING:
            taken = min(left, shelf.quantities[lot])
            shelf.quantities[lot] -= shipping * taken
            left -= taken
            if not left:
                break
    shelf.level -= shipping * (wanted - left)
    return wanted - left


@compiled
def _store(shelf: Any, quantity: float, now: float, expiry: float) -> None:
    _advance(shelf, now)
    excess = max(shelf.level + quantity - shelf.capacity, 0.0)
    shelf.profit -= excess * shelf.waste_cost
    shelf.position += quantity - excess
    shelf.level += quantity - excess
    quantities, expiries, kept = shelf.quantities, shelf.expiries, 0
    for lot in range(shelf.lots):
        displaced = min(excess, quantities[lot]) * shelf.displaces
        excess -= displaced
        if quantities[lot] > displaced:
            quantities[kept], expiries[kept] = quantities[lot] - displaced, expiries[lot]
            kept += 1
    shelf.lots = lot = kept
    if kept == _LOTS or (kept and expiries[kept - 1] == expiry):
        quantities[kept - 1] += quantity - excess
        return
    while lot and expiries[lot - 1] > expiry:
        quantities[lot], expiries[lot] = quantities[lot - 1], expiries[lot - 1]
        lot -= 1
    quantities[lot], expiries[lot] = quantity - excess, expiry
    shelf.lots += 1


@compiled
def _advance(shelf: Any, now: float) -> None:
    """Pay for holding until `now`, and throw out what expires on the way."""
    shelf.profit -= shelf.holding_cost * shelf.level * (now - shelf.time)
    shelf.time = now
    for lot in range(shelf.lots):
        if shelf.expiries[lot] > now + _ROUNDING:
            break
        lost = shelf.quantities[lot]
        if lost:
            overpaid = shelf.holding_cost * (now - shelf.expiries[lot])
            shelf.profit += lost * (overpaid - shelf.waste_cost)
            shelf.level -= lost
            shelf.position -= lost
            shelf.quantities[lot] = 0.0
