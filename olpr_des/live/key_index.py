"""The entries that have keys, so that a retry gets its first answer and an order can be undone."""

import json
from collections.abc import Collection, Iterable
from typing import TypeAlias, TypeVar, cast

from olpr_des.live.entries import CancelEntry, Entry, OrderEntry, parse_entry
from olpr_des.utils.errors import InputError

EntryT = TypeVar("EntryT", bound=Entry)
Identity: TypeAlias = tuple[str, str]  # a kind of event, and a key
Row: TypeAlias = tuple[int, float, str]  # an entry's number and time, and some JSON

_CANCELLED = "null"


class KeyIndex:
    """A key's first row holds its entry. An order has another for each later shipment's lots.

    Rows hold text, which takes far less memory than parsed entries and is seldom read.
    """

    def __init__(self, saved: Iterable[tuple[str, str, int, float, str]] = ()) -> None:
        self._rows: dict[Identity, tuple[Row, ...]] = {}
        for event, key, number, time, text in saved:
            self._rows[event, key] = (*self._rows.get((event, key), ()), (number, time, text))

    def add(self, number: int, entry: Entry, text: str) -> None:
        """Take in an entry that has been applied."""
        if entry.key:
            self._rows[entry.event, entry.key] = ((number, entry.time, text),)
        later = [(other.key, json.dumps(other.lots)) for other in entry.others if other.lots]
        if isinstance(entry, CancelEntry):
            later.append((entry.order_key, _CANCELLED))
        for key, lots in later:
            if key and ("order", key) in self._rows:
                self._rows["order", key] += ((number, entry.time, lots),)

    def has(self, event: str, key: str) -> bool:
        """Tell whether a key is known."""
        return (event, key) in self._rows

    def first(self, repeat: EntryT) -> EntryT | None:
        """Return the entry that first had this key. A retry may come later, but may not differ."""
        rows = self._rows.get((repeat.event, repeat.key or ""))
        if rows is None:
            return None
        first = cast(EntryT, parse_entry(rows[0][-1]))
        if any(getattr(first, field) != getattr(repeat, field) for field in repeat.REQUEST):
            raise InputError(f"the key '{repeat.key}' was used for another {repeat.event}")
        return first

    def fill_in(self, cancel: CancelEntry) -> None:
        """Give a cancellation its order's number and lots, or raise if it cannot be cancelled."""
        key = cancel.order_key
        if not self.has("order", key):
            raise InputError(
                f"no order has the key '{key}'; if it is older than the last compact() kept, "
                "give its stock back with deliver"
            )
        first, *later = (text for _, _, text in self._rows["order", key])
        order = cast(OrderEntry, parse_entry(first))
        if _CANCELLED in later:
            raise InputError(f"order '{key}' has been cancelled already")
        if not (order.shipped or order.waiting):
            raise InputError(f"order '{key}' was not accepted, so there is nothing to cancel")
        if any(need < 0 for need in order.needs.values()):
            raise InputError(f"order '{key}' brought stock in; correct the stock with count")
        cancel.number = order.number
        cancel.lots = order.lots + [tuple(lot) for lots in later for lot in json.loads(lots)]

    def copy(self) -> "KeyIndex":
        """Return an index that later entries leave as it is."""
        other = KeyIndex()
        other._rows = self._rows.copy()
        return other

    def older_than(
        self, number: int, time: float, most: float, kept: Collection[Identity]
    ) -> list[Identity]:
        """Return the keys that no entry after `number` has touched, but for those to keep.

        Those are `kept`, the keys of added resources, and the latest `most` from `time` on.
        """
        old: list[Identity] = []
        recent: list[Identity] = []
        for identity, rows in self._rows.items():
            if rows[-1][0] <= number and identity not in kept and identity[0] != "resource":
                (recent if rows[-1][1] >= time else old).append(identity)
        return old + recent[: int(max(len(recent) - most, 0))]

    def forget(self, identities: Iterable[Identity]) -> None:
        """Drop some keys."""
        for identity in identities:
            del self._rows[identity]

    def saved(self, number: int) -> list[tuple[str, str, int, float, str]]:
        """Return the rows of the entries up to `number`."""
        return [
            (*key, *row) for key, rows in self._rows.items() for row in rows if row[0] <= number
        ]
