"""A policy in charge of real stock, one event at a time."""

import datetime as dt
import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from olpr_des.interface.policy import Lot
from olpr_des.live.decision import Decision, Findings, decision_of
from olpr_des.live.dock_model import DockModel
from olpr_des.live.entries import (
    CancelEntry,
    ClockEntry,
    CountEntry,
    DeliveryEntry,
    Entry,
    OrderEntry,
    PurchaseEntry,
    ResourceEntry,
    ReviewEntry,
)
from olpr_des.live.event_store import EventStore
from olpr_des.live.timeline import Time, checked_start
from olpr_des.registry.supplied import PluginArgument
from olpr_des.scenario.loading import ScenarioArgument, read_inputs
from olpr_des.study.candidates import PolicyArgument, as_json
from olpr_des.study.preparation import prepare
from olpr_des.utils.errors import InputError
from olpr_des.utils.validation import validated

_KEY_PERIOD = dt.timedelta(days=7)
_MOST_OLD_KEYS = 50_000


class Dock:
    """Drives a policy with the engine's own stock rules. It is safe to share between threads.

    Bad input raises InputError and changes nothing. A call that is repeated with its `key` is
    applied once, and returns what it returned at first. The calls that return a list give the
    decisions on waiting orders that they led to.

    Args:
        scenario: The storage rules, order terms, suppliers and history. Its sources are not
            played, and it needs neither a horizon nor a number of orders.
        policy: By default, the scenario's first.
        journal: A file to which every event is written before its call returns. A new Dock on
            the same file carries on where the last stopped.
        start: When time 0 is. Times may then be datetimes, and None means now.
        window: How many recent events a restarted policy learns from, and `compact` keeps.
    """

    def __init__(
        self,
        scenario: ScenarioArgument,
        policy: PolicyArgument | None = None,
        *,
        journal: str | os.PathLike[str] | None = None,
        start: dt.date | None = None,
        window: int = 10_000,
        plugins: Iterable[PluginArgument] = (),
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(window, int) or window < 1:
            raise InputError(f"window should be a number of events, 1 or more, not {window!r}")
        raw, registry = prepare(scenario, [] if policy is None else [policy], plugins, overrides)
        model = DockModel(read_inputs(raw), registry, checked_start(start))
        self._store = EventStore(model, None if journal is None else Path(journal), window)

    @property
    def time(self) -> float:
        """The time of the latest event, in the scenario's unit."""
        return self._store.time

    @property
    def stock(self) -> dict[str, float]:
        """The quantity of each resource, as of `time`."""
        with self._store.reading() as run:
            return run.stock()

    @property
    def on_order(self) -> dict[str, float]:
        """The quantity of each resource that has been bought and has not arrived."""
        with self._store.reading() as run:
            return run.on_order()

    @property
    def waiting(self) -> list[Decision]:
        """The waiting orders, oldest first, each with its `key`, `number` and what is `waiting`."""
        with self._store.reading() as run:
            return [decision_of(each) for each in run.book.waiting()]

    def lots(self, resource: str) -> list[Lot]:
        """Return the part of a resource's stock that will expire, oldest first."""
        with self._store.reading() as run:
            return run.lots(resource)

    def deliver(
        self,
        time: Time | None,
        quantities: Mapping[str, float],
        *,
        expires: Time | Mapping[str, Time] | None = None,
        purchase: str | Literal[False] | None = None,
        final: bool = False,
        key: str | None = None,
    ) -> list[Decision]:
        """Record a delivery. `expires` replaces the shelf life.

        It comes off the oldest open purchases, or off the one whose key is `purchase`, or with
        False off none. With `final`, no more of that purchase is expected.
        """
        dates = self._expiry_times(expires, quantities)
        fields = {"quantities": quantities, "expires": dates, "purchase": purchase, "final": final}
        return _others(self._store.record(DeliveryEntry, time, key=_checked(key), **fields))

    def offer(
        self,
        time: Time | None,
        needs: Mapping[str, float],
        reward: float,
        *,
        kind: str = "",
        values: Mapping[str, float] | None = None,
        recorded: bool = False,
        key: str | None = None,
    ) -> Decision:
        """Decide an order under the terms of its `kind`, and issue its stock.

        `values` gives lines their own parts of the reward; the rest is shared by quantity. A
        `recorded` order, such as a return that has been refunded, is one that no policy may refuse.
        """
        fields = {"needs": needs, "reward": reward, "values": values, "recorded": recorded}
        entry = self._store.record(OrderEntry, time, kind=kind, key=_checked(key), **fields)
        return decision_of(entry, entry.others)

    def cancel(
        self, time: Time | None, order_key: str, *, key: str | None = None
    ) -> list[Decision]:
        """Give an order's stock back, each lot with its own expiry, and end any wait for more."""
        entry = self._store.record(CancelEntry, time, order_key=order_key, key=_checked(key))
        return _others(entry)

    def count(
        self,
        time: Time | None,
        quantities: Mapping[str, float],
        *,
        expires: Time | Mapping[str, Time] | None = None,
        key: str | None = None,
    ) -> Findings[float]:
        """Set some resources' stock to what was counted, and return the differences.

        What is missing is taken in the order of issue. What is found `expires` when stated, or
        else with the first lot in hand to expire.
        """
        fields = {"quantities": quantities, "expires": self._expiry_times(expires, quantities)}
        entry = self._store.record(CountEntry, time, key=_checked(key), **fields)
        return Findings(entry.differences, entry.others)

    def add_resource(self, name: str, *, key: str | None = None, **storage: Any) -> None:
        """Add a product, with the keys of a scenario's [resources.NAME]."""
        given = {k: v.item() if hasattr(v, "item") else v for k, v in storage.items()}  # NumPy's
        fields = {"time": 0, "name": _checked(name, "name"), "key": _checked(key)}
        self._store.add_resource(
            validated(ResourceEntry, fields | {"given": as_json(given)}), given
        )

    def review(self, time: Time | None, supplier: str | None = None) -> Findings[dict[str, float]]:
        """Return what the reorder rule would buy, by supplier and resource. Nothing is bought."""
        entry = self._store.record(ReviewEntry, time, supplier=supplier)
        return Findings(entry.advice, entry.others)

    def purchase(
        self,
        time: Time | None,
        supplier: str,
        quantities: Mapping[str, float],
        *,
        key: str | None = None,
    ) -> list[Decision]:
        """Record what was bought. It is on order until it is delivered."""
        fields = {"supplier": supplier, "quantities": quantities}
        return _others(self._store.record(PurchaseEntry, time, key=_checked(key), **fields))

    def advance(self, time: Time | None) -> list[Decision]:
        """Let time pass: lots expire, and waiting orders reach their deadlines."""
        return _others(self._store.record(ClockEntry, time))

    def compact(self, *, keep_keys: float | dt.timedelta | None = None) -> Path | None:
        """Move the events before the window to an archive file, and return its path, if any.

        Keys are still honoured for the window and for the period `keep_keys`. By default that is
        seven days, where the time unit is one of the clock, for at most 50,000 more keys.
        """
        timeline = self._store.timeline
        if keep_keys is not None:
            return self._store.compact(timeline.duration(keep_keys, "keep_keys"), math.inf)
        if timeline.day is None:
            return self._store.compact(0, 0)
        return self._store.compact(timeline.duration(_KEY_PERIOD, "keep_keys"), _MOST_OLD_KEYS)

    def close(self) -> None:
        """Release the journal. The dock takes no more events."""
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _expiry_times(self, expires: object, quantities: object) -> dict[str, object]:
        if not isinstance(expires, Mapping):
            names = quantities if isinstance(quantities, Mapping) else {}
            expires = {} if expires is None else dict.fromkeys(names, expires)
        return {name: self._store.timeline.number(time) for name, time in expires.items()}


def _checked(text: str | None, argument: str = "key") -> str | None:
    if isinstance(text, str) and not text.strip():
        raise InputError(f"{argument} is empty, so it cannot tell one from another")
    return text


def _others(entry: Entry) -> list[Decision]:
    return [decision_of(other) for other in entry.others]
