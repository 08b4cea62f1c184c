"""Applying a dock's events one at a time, journalling them, and compacting what is old."""

import math
import os
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from olpr_des.live.dock_model import OPENING, DockModel
from olpr_des.live.entries import (
    CancelEntry,
    DeliveryEntry,
    Entry,
    OrderEntry,
    ResourceEntry,
    RestartEntry,
    RulesEntry,
    Snapshot,
    parse_entry,
)
from olpr_des.live.journal import Journal
from olpr_des.live.key_index import EntryT, KeyIndex
from olpr_des.live.policy_run import PolicyRun
from olpr_des.live.storage_rules import flattened, storage_of
from olpr_des.utils.errors import InputError, OlprError, located, warn
from olpr_des.utils.names import counted
from olpr_des.utils.validation import validated

_BLOCKS = 5  # in a window; each begins with a snapshot
_QUICK_RESTART = 1_000  # entries, which an order may be kept waiting for


class _Block(NamedTuple):
    start: Snapshot
    texts: list[str]


class EventStore:
    """The state behind a Dock: its policy's run, its keys, its journal and the recent entries.

    A fresh policy is restarted from the oldest snapshot in the window, and replays the entries
    since. That is done outside the mutex, so that other threads' events go on meanwhile.
    """

    def __init__(self, model: DockModel, path: Path | None, window: int) -> None:
        self._model, self.timeline = model, model.timeline
        self._mutex, self._restarting = threading.RLock(), threading.RLock()
        self._stopped: str | None = None
        self._has_failed = False
        self._journal: Journal | None = None
        self._process = os.getpid()
        self._block_size = math.ceil(window / _BLOCKS)
        self._unwritten_rules = False
        self._during_restart: list[str] | None = None
        self._keys, self._archived = KeyIndex(), 0
        self._window = deque([_Block(OPENING, [])], maxlen=_BLOCKS + 1)
        # Starting the policy first means that a wrong parameter leaves no new journal behind.
        self._run = model.stock_only(OPENING) if path and path.exists() else model.run(OPENING)
        if path:
            journal = Journal(path, model.rules)
            try:
                self._recover(journal)
            except BaseException:
                journal.close()
                raise
            self._journal = journal

    @property
    def time(self) -> float:
        """The time of the latest event."""
        return self._run.time

    @contextmanager
    def reading(self) -> Iterator[PolicyRun]:
        """Hold the state still. It can be read after closing, though not after a failure."""
        self._refuse_if_forked()
        with self._mutex:
            if self._has_failed:
                raise self._has_stopped()
            yield self._run

    def record(self, kind: type[EntryT], time: object, /, **fields: Any) -> EntryT:
        """Check an event, apply it and journal it. A repeated key gets its first entry."""
        has_restarted = False
        while True:
            self._refuse_if_forked()
            with self._mutex:
                self._require_open()
                run = self._run
                entry = validated(kind, fields | {"time": self.timeline.event_time(time, run.time)})
                if first := self._keys.first(entry):
                    return first
                entry.time = self.timeline.applied_time(entry.time, run.time)
                self._check(entry)
                is_past_end = entry.time > run.end
                if not is_past_end and (has_restarted or not self._wants_restart(entry)):
                    self._commit(entry)
                    return entry
            if self._restarting.acquire(blocking=is_past_end):
                try:
                    if self._run is run:
                        self._restart(self._model, entry.time)
                finally:
                    self._restarting.release()
            has_restarted = True

    def add_resource(self, entry: ResourceEntry, keys: Mapping[str, Any]) -> None:
        """Restart the policy with one more resource."""
        self._refuse_if_forked()
        with self._restarting:
            with self._mutex:
                self._require_open()
                if self._keys.first(entry):
                    return
            entry.storage = self._model.new_storage(entry.name, keys)
            model = self._model.including({entry.name: entry.storage})
            self._restart(model, self._run.time, entry)

    def compact(self, key_period: float, most_keys: float) -> Path | None:
        """Drop all that is older than the window, but for the keys of the last `key_period`."""
        self._refuse_if_forked()
        with self._restarting:
            with self._mutex:
                self._require_open()
                if self._window[0].start.entries == self._archived:
                    return None
            start = self._restart(self._model, self._run.time)
            with self._mutex:
                keys, since = self._keys.copy(), self._run.time - key_period
            still_open = [*(each.rest for each in start.waiting), *start.purchases]
            kept = {(each.event, each.key or "") for each in still_open}
            forgotten = keys.older_than(start.entries, since, most_keys, kept)
            archive = None
            if self._journal:
                kept_keys = keys.copy()
                kept_keys.forget(forgotten)
                snapshot = start.model_copy(update={"keys": kept_keys.saved(start.entries)}).text()
                lines = start.entries - self._archived + bool(self._archived)
                archive, size = self._journal.archive(lines, self._archived + 1)
            added = {name: storage_of(each, True) for name, each in self._model.added.items()}
            with self._mutex:
                self._require_open()
                if self._journal:
                    rules = self._model.rules | {"added": added}
                    self._journal.replace_beginning(size, rules, snapshot)
                self._keys.forget(forgotten)
                self._archived = start.entries
            return archive

    def close(self) -> None:
        """Take no more events, and release the journal."""
        if self._journal and os.getpid() != self._process:
            return
        with self._mutex:
            try:
                if not self._stopped:
                    self._require_open()
            except OlprError as error:
                warn([str(error)])
            finally:
                self._stop("it was closed")

    def _recover(self, journal: Journal) -> None:
        """Replay a journal: the stock from its beginning, and the policy from its last restart."""
        restart = self._adopt_rules(journal)
        lines = journal.entries()
        first = list(islice(lines, 1))
        if first and isinstance(snapshot := _parsed(journal, *first[0]), Snapshot):
            self._keys, self._archived = KeyIndex(snapshot.keys), snapshot.entries
            self._window[0], snapshot.keys, first = _Block(snapshot, []), [], []
        model, start = self._model, self._window[0].start
        since = max(restart.since if restart else 0, start.entries)
        if since > start.entries:
            self._run = model.stock_only(start)
        elif journal.has_entries or not self._run.has_policy:
            self._run = model.run(start, restart)
        for number, line in chain(first, lines):
            entry, text = _parsed(journal, number, line), line.decode()
            with located(f"{journal.path}, line {number}"):
                entry.time = self.timeline.replayed_time(entry.time, self._run.time)
                if self._run.has_policy and entry.time > self._run.end:  # a horizon was removed
                    start, texts = self._recent()
                    self._run = _replayed(model.stock_only(start), texts)
                is_format_1 = isinstance(entry, OrderEntry) and not entry.number
                self._run.apply(entry, is_new=False)
            self._remember(entry, entry.text() if is_format_1 else text)
            if self._run.entries == since:
                self._run = model.run(self._run.snapshot(), restart)
        journal.mend()
        if count := self._run.book.disagreements:
            note = f"the policy would now decide {counted(count, 'order')} otherwise"
            warn([f"{journal.path}: {note}; the journal stands."])

    def _adopt_rules(self, journal: Journal) -> RestartEntry | None:
        """Check a journal's rules, take on its added resources, and return its last restart."""
        with located(str(journal.path)):
            known = self._model.require_rules(journal.header)
        restart, added = None, dict(journal.header.get("added", {}))
        entries = [
            _parsed(journal, *each) for each in journal.verify(["rules", "resource", "restart"])
        ]
        with located(str(journal.path)):
            for entry in entries:
                if isinstance(entry, RulesEntry):
                    known |= self._model.require_rules(entry.rules)
                elif isinstance(entry, ResourceEntry):
                    added[entry.name] = entry.storage
                elif isinstance(entry, RestartEntry):
                    restart = entry
            self._model = self._model.including(added)
        self._unwritten_rules = not known.issuperset(flattened(self._model.rules))
        return restart

    def _check(self, entry: Entry) -> None:
        self._run.check(entry)
        if isinstance(entry, CancelEntry):
            self._keys.fill_in(entry)
        if isinstance(entry, DeliveryEntry):
            if isinstance(entry.purchase, str) and not self._keys.has("purchase", entry.purchase):
                raise InputError(f"no purchase has the key '{entry.purchase}'")
            if entry.final and not entry.purchase:
                raise InputError("final=True closes a purchase, so give its key as purchase=")

    def _wants_restart(self, entry: Entry) -> bool:
        """An order waits for a restart only if that is quick, or no other call has come to."""
        model, run = self._model, self._run
        if isinstance(entry, OrderEntry) and run.entries > _QUICK_RESTART:
            return model.is_stale(run, entry.time, share=0.75)
        return model.is_stale(run, entry.time, share=0.5) or model.has_wrong_pace(run)

    def _restart(self, model: DockModel, time: float, *entries: Entry) -> Snapshot:
        """Put a fresh policy in charge, and commit `entries`. Return where its run begins."""
        with self._mutex:
            start, texts = self._recent()
            restart = model.restart_entry(start, self._run, time)
            newer: list[str] = []
            self._during_restart = newer
        try:
            run = _replayed(model.run(start, restart), texts)
            done = len(newer)
            _replayed(run, newer[:done])
            with self._mutex:
                self._require_open()
                self._model, self._run = model, _replayed(run, newer[done:])
                for entry in (*entries, restart):
                    entry.time = run.time
                    self._commit(entry)
        finally:
            self._during_restart = None
        return start

    def _recent(self) -> tuple[Snapshot, list[str]]:
        return self._window[0].start, [text for block in self._window for text in block.texts]

    def _commit(self, entry: Entry) -> None:
        """Apply an entry and journal it. After a failure, memory may be ahead of the journal."""
        if self._unwritten_rules:
            self._unwritten_rules = False
            self._commit(RulesEntry(time=self._run.time, rules=self._model.rules))
        try:
            self._run.apply(entry, is_new=True)
            text = entry.text()
            if self._journal:
                self._journal.append(text)
            self._remember(entry, text)
        except BaseException:
            self._has_failed = True
            self._stop("an event failed part-way")
            raise

    def _remember(self, entry: Entry, text: str) -> None:
        run, texts = self._run, self._window[-1].texts
        self._keys.add(run.entries, entry, text)
        texts.append(text)
        if (newer := self._during_restart) is not None:
            newer.append(text)
        if len(texts) >= self._block_size and run.can_snapshot():
            self._window.append(_Block(run.snapshot(), []))

    def _require_open(self) -> None:
        if self._stopped:
            raise self._has_stopped()
        if self._journal:
            try:
                self._journal.require_unchanged()
            except OlprError as error:
                self._stop(str(error))
                raise

    def _refuse_if_forked(self) -> None:
        """It comes before the mutex, which a thread that the child lacks may have been holding."""
        if self._journal and os.getpid() != self._process:
            raise OlprError(
                "this dock belongs to the process that opened it, and a forked copy would sell the "
                "same stock again; open it after the fork, in one process only"
            )

    def _stop(self, cause: str) -> None:
        self._stopped = self._stopped or cause
        if self._journal:
            self._journal.close()

    def _has_stopped(self) -> OlprError:
        return OlprError(f"this dock has stopped, because {self._stopped}; open a new one")


def _parsed(journal: Journal, number: int, text: bytes) -> Entry:
    with located(f"{journal.path}, line {number}"):
        return parse_entry(text)


def _replayed(run: PolicyRun, texts: Iterable[str]) -> PolicyRun:
    for text in texts:
        run.apply(parse_entry(text), is_new=False)
    return run
