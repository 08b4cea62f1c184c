"""Quantities, money, dates and lists, as a plan's sentences give them."""

import datetime as dt
from collections.abc import Iterable, Mapping

from olpr_des.sampling.calendar import Calendar


def amount(quantity: float) -> str:
    """Format a quantity, with the digits that it has."""
    return f"{quantity:,.10g}" if quantity < 1e10 else f"{quantity:,.0f}"


def money(value: float) -> str:
    """Format money: with no decimals if it is whole or large, and with more if it is tiny."""
    if abs(value - round(value)) < 1e-9 or abs(value) >= 1000:
        return f"{round(value):,}"
    return f"{value:,.2f}" if abs(value) >= 0.1 else f"{value:.2g}"


def day_text(time: float, calendar: Calendar) -> str:
    """Return "4 Mar", with the year or the time of day where it is needed, or a bare time."""
    moment, start = calendar.datetime_at(time), calendar.datetime_at(0)
    if moment is None or start is None:
        return f"time {time:g}"
    text = f"{moment.day} {moment:%b}" + f" {moment.year}" * (moment.year != start.year)
    return text + f" {moment:%H:%M}" * (moment.time() != dt.time())


def on_day(time: float, calendar: Calendar) -> str:
    """Return "today", "on 4 Mar" or "at time 3"."""
    return f"{'on' if calendar.first_day else 'at'} {day_text(time, calendar)}" if time else "today"


def product(name: str, descriptions: Mapping[str, str]) -> str:
    """Return a product's name, with its description if the name is a code that has one."""
    return f"{name} ({descriptions[name]})" if name in descriptions else name


def joined(names: Iterable[str], most: int = 3) -> str:
    """Return "a, b and c", or "a, b, c and 4 more"."""
    every = list(names)
    if len(every) > most + 1:
        every[most:] = [f"{len(every) - most:,} more"]
    return " and ".join(filter(None, [", ".join(every[:-1]), *every[-1:]]))
