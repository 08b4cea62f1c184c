"""Exports written from rows, and a plain check of what a plan promises."""

import csv
import math

import olpr_des

_HEADERS = {
    "stock": ["resource", "quantity", "expires"],
    "inbound": ["time", "resource", "quantity", "expires"],
    "open": ["order", "time", "resource", "quantity", "unit_price", "kind"],
    "history": ["order", "time", "resource", "quantity", "unit_price", "kind"],
}


def write_exports(folder, **tables):
    """Write each list of rows as a CSV file, with as many of its usual columns as the rows have."""
    files = {}
    for name, rows in tables.items():
        files[name] = folder / f"{name}.csv"
        with files[name].open("w", newline="", encoding="utf-8") as file:
            header = _HEADERS[name][: len(rows[0]) if rows else None]
            csv.writer(file).writerows([header, *rows])
    return files


def plan_of(folder, scenario=None, **given):
    tables = {name: given.pop(name) for name in _HEADERS if name in given}
    return olpr_des.plan(scenario, **write_exports(folder, **tables), **given)


def can_ship(lots, draws, issue="fefo", capacity=math.inf, overflow="refuse"):
    """Tell whether (time, quantity, expires) lots cover (time, quantity, min_life) draws."""
    events = [(lot[0], 0, lot) for lot in lots] + [(draw[0], 1, draw) for draw in draws]
    shelf = []  # [quantity, expires], oldest first

    def take(quantity, order):
        for lot in order:
            taken = min(quantity, lot[0])
            lot[0] -= taken
            quantity -= taken
        return quantity

    for now, is_draw, (_, quantity, last) in sorted(events, key=lambda event: event[:2]):
        shelf = [lot for lot in shelf if lot[1] > now]
        if is_draw:
            usable = [lot for lot in shelf if lot[1] - now >= last]
            turn = {
                "fefo": sorted(usable, key=lambda lot: lot[1]),
                "fifo": usable,
                "lifo": usable[::-1],
            }
            if take(quantity, turn[issue]) > 1e-9:
                return False
        elif last > now:
            shelf.append([quantity, last])
            excess = max(sum(lot[0] for lot in shelf) - capacity, 0)
            take(excess, shelf if overflow == "oldest" else shelf[-1:])
    return True
