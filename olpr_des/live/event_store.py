"""Applying a dock's events one at a time, journalling them, and compacting what is old."""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from olpr_des.live.dock_model import OPENING, DockModel
from olpr_des.live.entries import (
    CancelEntry,
    DeliveryEntry,
    Entry,
    OrderEntry,
    ResourceEntry,
    RulesEntry,
    Snapshot,
)
from olpr_des.live.journal import Journal
from olpr_des.live.key_index import EntryT
from olpr_des.live.policy_run import PolicyRun
from olpr_des.live.recovery import Recovered, recover
from olpr_des.live.storage_rules import storage_of
from olpr_des.live.window import Window
from olpr_des.utils.errors import InputError, OlprError, warn
from olpr_des.utils.validation import validated

_QUICK_RESTART = 1_000  # entries, which an order may be kept waiting for


class EventStore:
    """The state behind a Dock: its policy's run, its keys, its journal and the recent entries.

    A fresh policy is restarted from the oldest snapshot in the window, and replays the entries
    since. That is done outside the mutex, so that other threads' events go on meanwhile.
    """

    def __init__(self, model: DockModel, path: Path | None, window: int) -> None:
        self.timeline = model.timeline
        self._mutex, self._restarting = threading.RLock(), threading.RLock()
        self._stopped: str | None = None
        self._has_failed = False
        self._process = os.getpid()
        state = None
        if not (path and path.exists()):  # first, so that a wrong parameter leaves no journal
            state = Recovered(model, model.run(OPENING), Window(OPENING, window), False)
        self._journal = journal = Journal(path, model.rules) if path else None
        try:
            if journal and not (state and journal.is_new):
                state = recover(journal, model, window)
        except BaseException:
            self._stop("it could not open")
            raise
        assert state is not None
        self._model, self._run, self._window, self._has_new_rules = state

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
                if first := self._window.keys.first(entry):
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
                if self._window.keys.first(entry):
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
                if self._window.start.entries == self._window.archived:
                    return None
            start = self._restart(self._model, self._run.time)
            with self._mutex:
                keys, since = self._window.keys.copy(), self._run.time - key_period
            still_open = [*(each.rest for each in start.waiting), *start.purchases]
            kept = {(each.event, each.key or "") for each in still_open}
            forgotten = keys.older_than(start.entries, since, most_keys, kept)
            archive = None
            if self._journal:
                kept_keys = keys.copy()
                kept_keys.forget(forgotten)
                snapshot = start.model_copy(update={"keys": kept_keys.saved(start.entries)}).text()
                lines = start.entries - self._window.archived + bool(self._window.archived)
                archive, size = self._journal.archive(lines, self._window.archived + 1)
            added = {name: storage_of(each, True) for name, each in self._model.added.items()}
            with self._mutex:
                self._require_open()
                if self._journal:
                    rules = self._model.rules | {"added": added}
                    self._journal.replace_beginning(size, rules, snapshot)
                self._window.keys.forget(forgotten)
                self._window.archived = start.entries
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

    def _check(self, entry: Entry) -> None:
        self._run.check(entry)
        if isinstance(entry, CancelEntry):
            self._window.keys.fill_in(entry)
        if isinstance(entry, DeliveryEntry):
            if isinstance(entry.purchase, str) and not self._window.keys.has(
                "purchase", entry.purchase
            ):
                raise InputError(f"no purchase has the key '{entry.purchase}'")
            if entry.final and not entry.purchase:
                raise InputError("final=True closes a purchase, so give its key as purchase=")

    def _wants_restart(self, entry: Entry) -> bool:
        """Tell whether to restart the policy first. An order puts off a slow restart."""
        model, run = self._model, self._run
        if isinstance(entry, OrderEntry) and run.entries > _QUICK_RESTART:
            return model.is_stale(run, entry.time, share=0.75)
        return model.is_stale(run, entry.time, share=0.5) or model.has_wrong_pace(run)

    def _restart(self, model: DockModel, time: float, *entries: Entry) -> Snapshot:
        """Put a fresh policy in charge, and commit `entries`. Return where its run begins."""
        with ExitStack() as stack:
            with self._mutex:
                start, texts = self._window.start, stack.enter_context(self._window.followed())
                restart = model.restart_entry(start, self._run, time)
            run = model.run(start, restart)
            for _ in range(2):  # the second round is for what came during the first
                run.replay(texts[run.entries - start.entries :])
            with self._mutex:
                self._require_open()
                run.replay(texts[run.entries - start.entries :])
                self._model, self._run = model, run
                for entry in (*entries, restart):
                    entry.time = run.time
                    self._commit(entry)
        return start

    def _commit(self, entry: Entry) -> None:
        """Apply an entry and journal it. After a failure, memory may be ahead of the journal."""
        if self._has_new_rules:
            self._has_new_rules = False
            self._commit(RulesEntry(time=self._run.time, rules=self._model.rules))
        try:
            self._run.apply(entry, is_new=True)
            text = entry.text()
            if self._journal:
                self._journal.append(text)
            self._window.add(self._run, entry, text)
        except BaseException:
            self._has_failed = True
            self._stop("an event failed part-way")
            raise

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
        """Call this before taking the mutex, which in a forked child may be held for ever."""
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
