"""A log as typed lines, with an account of every row that was left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from olpr_des.ingest.options import OrderLog
from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.names import counted, name_key

DAY = 86_400.0


@dataclass(frozen=True)
class Log:
    """Lines in file order. Each array has one entry for each line.

    `times` and `expires` are model time, or if `dated` seconds since 1970. Those are in UTC if
    there are `offsets`. `orders` numbers the order that each line belongs to, and indexes
    `order_names`, the user's own ids, if the log has them.
    """

    label: str
    rows: int
    dated: bool
    times: Floats
    offsets: Floats | None
    resources: Ints
    resource_names: list[str]
    quantities: Floats
    expires: Floats
    orders: Ints
    order_names: Sequence[str] | None
    rewards: Floats
    kinds: Ints
    kind_names: list[str]
    skipped: Counter[str]
    reading_notes: list[str]
    digests: dict[str, str]

    def select(self, lines: Flags, reason: str | None = None) -> Log:
        """Keep some lines, counting the rest under `reason`."""
        if lines.all():
            return self
        arrays: dict[str, Any] = {
            k: v[lines] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        dropped = Counter({reason: int((~lines).sum())} if reason else {})
        return replace(self, **arrays, skipped=self.skipped + dropped)

    def names_in_use(self) -> list[str]:
        """Return the resources that some line names."""
        return [self.resource_names[index] for index in np.flatnonzero(np.bincount(self.resources))]

    def notes(self) -> list[str]:
        """Return what a reader of the results should know about this log."""
        return self.reading_notes + [
            f"{self.label}: skipped {counted(count, 'line')}: {reason}"
            for reason, count in self.skipped.items()
        ]


def first_rows(groups: Ints) -> Ints:
    """Return the first row of each group. A number that no row has gets the last row."""
    firsts = np.full(groups.max(initial=-1) + 1, len(groups) - 1)
    np.minimum.at(firsts, groups, np.arange(len(groups)))
    return firsts


def by_appearance(groups: Ints) -> tuple[Ints, Ints]:
    """Renumber groups in order of appearance. Return the first row of each, and every row's."""
    rows, is_first = first_rows(groups), np.zeros(len(groups), bool)
    if len(groups):
        is_first[rows] = True
        is_first[-1] = rows[groups[-1]] == len(groups) - 1  # unused numbers point there too
    firsts, numbers = np.flatnonzero(is_first), np.zeros(len(rows), np.int32)
    numbers[groups[firsts]] = np.arange(len(firsts))
    return firsts, numbers.take(groups)


def filter_orders(log: Log, options: OrderLog) -> Log:
    """Skip returns, give each order its earliest time, and keep the `top` resources."""
    if options.returns == "skip":
        log = log.select(log.quantities >= 0, "returns (negative quantities)")
    if options.returns == "restock" and ((log.quantities < 0) & (log.rewards < 0)).any():
        note = (
            f'{log.label}: with returns = "restock", a policy may refuse a return and keep its '
            'refund; to make every return a fact, set returns = "recorded"'
        )
        log = replace(log, reading_notes=[*log.reading_notes, note])
    log = _at_earliest_time(log)
    if options.top is None:
        return log
    width = len(log.resource_names)
    pairs = np.unique(log.orders.astype(np.int64) * width + log.resources)
    counts = np.bincount(pairs % width, minlength=width)
    # Ties go by name, so that the order of the rows cannot matter.
    ranking = sorted(range(width), key=lambda j: (-counts[j], name_key(log.resource_names[j])))
    kept = np.isin(log.resources, ranking[: options.top])
    return log.select(kept, f"outside the top {options.top} resources")


def _at_earliest_time(log: Log) -> Log:
    earliest = np.full(log.orders.max(initial=0) + 1, np.inf)
    np.minimum.at(earliest, log.orders, log.times)
    times = earliest[log.orders]
    reading_notes = log.reading_notes
    if spread := len(np.unique(log.orders[log.times - times >= (DAY if log.dated else 1)])):
        reading_notes = [
            *reading_notes,
            f"{log.label}: the lines of {counted(spread, 'order')} lie a "
            f"{'day' if log.dated else 'time unit'} or more apart; each order is at its earliest",
        ]
    return replace(log, times=times, reading_notes=reading_notes)
