"""Rebuilding a dock's state from its journal."""

from itertools import chain, islice
from typing import NamedTuple

from olpr_des.live.dock_model import OPENING, DockModel
from olpr_des.live.entries import (
    Entry,
    OrderEntry,
    ResourceEntry,
    RestartEntry,
    RulesEntry,
    Snapshot,
    parse_entry,
)
from olpr_des.live.journal import Journal
from olpr_des.live.policy_run import PolicyRun
from olpr_des.live.storage_rules import flattened
from olpr_des.live.window import Window
from olpr_des.utils.errors import located, warn
from olpr_des.utils.names import counted


class Recovered(NamedTuple):
    """A dock's state, and whether its scenario has rules that the journal has yet to be told."""

    model: DockModel
    run: PolicyRun
    window: Window
    has_new_rules: bool


def recover(journal: Journal, model: DockModel, window_size: int) -> Recovered:
    """Replay a journal: the stock from its beginning, and the policy from its last restart."""
    model, restart, has_new_rules = _survey(journal, model)
    lines, start = journal.entries(), OPENING
    first = list(islice(lines, 1))
    if first and isinstance(snapshot := _parsed(journal, *first[0]), Snapshot):
        start, first = snapshot, []
    window = Window(start, window_size)
    since = max(restart.since if restart else 0, start.entries)
    run = (
        model.stock_only(window.start)
        if since > start.entries
        else model.run(window.start, restart)
    )
    for number, line in chain(first, lines):
        entry = _parsed(journal, number, line)
        is_format_1 = isinstance(entry, OrderEntry) and not entry.number
        with located(f"{journal.path}, line {number}"):
            entry.time = model.timeline.replayed_time(entry.time, run.time)
            if run.has_policy and entry.time > run.end:  # the scenario's horizon was taken out
                run = model.stock_only(window.start)
                run.replay(window.texts())
            run.apply(entry, is_new=False)
        # Format 1 did not record an order's lots, which a cancellation needs.
        window.add(run, entry, entry.text() if is_format_1 else line.decode())
        if run.entries == since:
            run = model.run(run.snapshot(), restart)
    journal.mend()
    if run.has_policy and (count := run.book.disagreements):
        note = f"the policy would now decide {counted(count, 'order')} otherwise"
        warn([f"{journal.path}: {note}; the journal stands."])
    return Recovered(model, run, window, has_new_rules)


def _survey(journal: Journal, model: DockModel) -> tuple[DockModel, RestartEntry | None, bool]:
    """Check a journal's rules and checksums, add its resources, and find its last restart."""
    with located(str(journal.path)):
        known = model.require_rules(journal.header)
    restart, added = None, dict(journal.header.get("added", {}))
    entries = [_parsed(journal, *each) for each in journal.verify(["rules", "resource", "restart"])]
    with located(str(journal.path)):
        for entry in entries:
            if isinstance(entry, RulesEntry):
                known |= model.require_rules(entry.rules)
            elif isinstance(entry, ResourceEntry):
                added[entry.name] = entry.storage
            elif isinstance(entry, RestartEntry):
                restart = entry
        return model.including(added), restart, not known.issuperset(flattened(model.rules))


def _parsed(journal: Journal, number: int, text: bytes) -> Entry:
    with located(f"{journal.path}, line {number}"):
        return parse_entry(text)
