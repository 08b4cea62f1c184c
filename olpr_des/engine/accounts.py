"""Each resource's totals over a run, as sums over its record.

The leftover is read from the stock itself, so accounts that balance are a check on the engine.
"""

from typing import NamedTuple

import numpy as np

from olpr_des.engine.record import Cause, Issues, Losses, Origin, Purchases, Receipts, Record
from olpr_des.utils.arrays import Flags, Floats, Ints, running_total

_ROUNDING = 1e-11
_RECEIPTS = {
    "initial": [Origin.INITIAL],
    "delivered": [Origin.DELIVERY, Origin.PURCHASE],
    "restocked": [Origin.RESTOCK],
}
_LOSSES = {
    "expired": [Cause.EXPIRED, Cause.EXPIRED_ON_ARRIVAL],
    "refused": [Cause.REFUSED],
    "displaced": [Cause.DISPLACED],
    "discarded": [Cause.TOO_OLD, Cause.OVER_CAP],
}


class _Movements(NamedTuple):
    times: Floats
    resources: Ints
    quantities: Floats

    @classmethod
    def of(
        cls, rows: Receipts | Issues | Losses | Purchases, marks: Flags | None = None
    ) -> "_Movements":
        chosen: Flags | slice = slice(None) if marks is None else marks
        if marks is not None and marks[: (count := np.count_nonzero(marks))].all():
            chosen = slice(count)  # the deliveries come first, and are too many to copy
        return cls(rows.times[chosen], rows.resources[chosen], rows.quantities[chosen])

    def totals(self, width: int) -> Floats:
        return np.bincount(self.resources, self.quantities, width).astype(float)

    def held_until(self, horizon: float, width: int) -> Floats:
        """Return each resource's sum of quantity × time left."""
        return self._replace(quantities=self.quantities * (horizon - self.times)).totals(width)


def resource_accounts(record: Record) -> dict[str, Floats]:
    """Return each figure as an array by resource. `issued_age` sums quantity × age."""
    width, receipts, losses = len(record.resources), record.receipts, record.losses
    movements = {
        name: _Movements.of(receipts, np.isin(receipts.origins, origins))
        for name, origins in _RECEIPTS.items()
    }
    movements["consumed"] = _Movements.of(record.issues)
    for name, causes in _LOSSES.items():
        movements[name] = _Movements.of(losses, np.isin(losses.causes, causes))

    accounts = {name: moved.totals(width) for name, moved in movements.items()}
    accounts["overflow"] = accounts.pop("refused") + accounts.pop("displaced")
    accounts["purchased"] = _Movements.of(record.purchases).totals(width)
    accounts["leftover"] = record.gauges.leftover
    accounts["peak_stock"] = record.gauges.peak
    accounts["shortages"] = record.gauges.shortages
    held = np.zeros(width)
    for name, moved in movements.items():
        held += (1 if name in _RECEIPTS else -1) * moved.held_until(record.horizon, width)
    accounts["mean_stock"] = np.maximum(held, 0) / (record.horizon - record.start)
    accounts["issued_age"], accounts["longest_hold"] = _ages(record, movements)
    return accounts


def _ages(record: Record, movements: dict[str, _Movements]) -> tuple[Floats, Floats]:
    """Return the issued age and the longest hold. Untracked stock goes first in, first out."""
    gauges = record.gauges
    issued_age, longest = np.nan_to_num(gauges.issued_age), np.nan_to_num(gauges.longest_hold)
    refused = movements["refused"]._replace(quantities=-movements["refused"].quantities)
    arrived = _joined(_Movements.of(record.receipts), refused)
    arrivals = _ByResource(arrived, arrived.times, len(longest))
    # At one instant, stock may be thrown out before an issue or after it.
    thrown = np.isin(record.losses.causes, _LOSSES["displaced"] + _LOSSES["discarded"])
    turns = np.append(record.issues.decisions * 2 + 1, record.losses.decisions[thrown] * 2)
    removed = _joined(movements["consumed"], _Movements.of(record.losses, thrown))
    removals = _ByResource(removed, turns, len(longest))
    for resource in np.flatnonzero(np.isnan(gauges.issued_age) & (gauges.peak > 0)).tolist():
        times_in, quantities_in, _ = arrivals.of(resource)
        times_out, quantities_out, positions = removals.of(resource)
        ages, longest[resource] = _first_in_first_out(
            times_in, quantities_in, times_out, quantities_out, record.horizon
        )
        issued_age[resource] = ages[positions < len(movements["consumed"].times)].sum()
    return issued_age, longest


class _ByResource:
    """Movements sorted by resource, and within each by their number in `sequence`."""

    def __init__(self, moved: _Movements, sequence: Floats | Ints, width: int) -> None:
        self._moved, self._sequence = moved, sequence
        # The narrowest integer type gets NumPy's radix sort.
        self._order = np.argsort(moved.resources.astype(np.min_scalar_type(width)), kind="stable")
        self._starts = running_total(np.bincount(moved.resources, minlength=width)).tolist()

    def of(self, resource: int) -> tuple[Floats, Floats, Ints]:
        """Return one resource's times and quantities, and the row that each came from."""
        rows = self._order[self._starts[resource] : self._starts[resource + 1]]
        rows = rows[np.argsort(self._sequence[rows], kind="stable")]
        return self._moved.times[rows], self._moved.quantities[rows], rows


def _joined(first: _Movements, second: _Movements) -> _Movements:
    return _Movements._make(map(np.append, first, second)) if len(second.times) else first


def _first_in_first_out(
    times_in: Floats, quantities_in: Floats, times_out: Floats, quantities_out: Floats, end: float
) -> tuple[Floats, float]:
    """Return quantity × age for each removal, and the longest that any unit stayed."""
    # A refusal is a negative arrival at the same instant, which this minimum nets off.
    arrived = np.minimum.accumulate(running_total(quantities_in)[::-1])[::-1]
    removed = running_total(quantities_out)
    arrival_times = running_total(np.diff(arrived) * times_in)
    ages = quantities_out * times_out - np.diff(np.interp(removed, arrived, arrival_times))
    oldest = np.searchsorted(arrived[1:], removed + arrived[-1] * _ROUNDING, side="right")
    holds = np.append(times_out, end) - np.append(times_in, end)[oldest]
    return np.maximum(ages, 0), max(float(holds.max()), 0.0)
