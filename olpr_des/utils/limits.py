"""Sizes past which input is refused at once, before it can exhaust the machine."""

from typing import NamedTuple

from olpr_des.utils.errors import InputError


class Limit(NamedTuple):
    """The most that is allowed of something."""

    most: float
    of: str

    def check(self, amount: float) -> None:
        """Raise an InputError that gives the limit, if `amount` is past it."""
        if amount > self.most:
            raise InputError(
                f"{_spelled(amount)} is past the limit of {_spelled(self.most)} {self.of}"
            )


def _spelled(amount: float) -> str:
    return f"{amount:,.0f}" if amount < 10**12 else f"{min(amount, 1e308):.3g}"


HORIZON = Limit(1e12, "time units in a horizon")
EVENTS = Limit(20_000_000, "events in a run")
LINES = Limit(200_000_000, "order and delivery lines in a run")
RESOURCES = Limit(100_000, "resources")
REPLICATIONS = Limit(100_000, "replications")
SWEEP_POINTS = Limit(10_000, "points in a sweep")
MAGNITUDE = Limit(1e100, "for a quantity or a reward")
LOG_BYTES = Limit(2**30, "bytes in a log, once unpacked")
TABLE_CELLS = Limit(200_000_000, "cells in a table")
SCENARIO_BYTES = Limit(2**26, "bytes in a scenario file")
