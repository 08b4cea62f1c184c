"""A policy in charge of real stock, one event at a time."""

import math
import os
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

from olpr_des.engine.dispatcher import Decision, Dispatcher
from olpr_des.interface.events import LotLines, Order, Outcome
from olpr_des.interface.policy import Lot, Policy
from olpr_des.interface.setting import Setting
from olpr_des.live.entries import ClockEntry, DeliveryEntry, Entry, Line, OrderEntry
from olpr_des.live.journal import Journal, require_same_rules, storage_rules
from olpr_des.registry.supplied import PluginArgument
from olpr_des.sampling.model import PolicyNotes
from olpr_des.sampling.sample_path import Clock
from olpr_des.scenario.loading import ScenarioArgument
from olpr_des.study.candidates import PolicyArgument, check_start, checked_candidates
from olpr_des.study.preparation import build_model, prepare
from olpr_des.utils.errors import InputError, OlprError, located, warn
from olpr_des.utils.names import counted
from olpr_des.utils.validation import validated

EntryT = TypeVar("EntryT", bound=Entry)


class Dock:
    """Drives a policy with the engine's own stock rules. It is safe to share between threads.

    The scenario gives the storage rules, the horizon and the expected orders; its sources are not
    played. `policy` is by default the scenario's first. With a `journal`, every event is on disk
    before its call returns, and a new Dock on the same file carries on where the last stopped.
    Bad input raises InputError and changes nothing.
    """

    def __init__(
        self,
        scenario: ScenarioArgument,
        policy: PolicyArgument | None = None,
        *,
        journal: str | os.PathLike[str] | None = None,
        plugins: Iterable[PluginArgument] = (),
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        model = build_model(
            *prepare(scenario, [] if policy is None else [policy], plugins, overrides)
        )
        candidate = checked_candidates(model)[0]
        setting = model.setting(model.scenario.first_replication, PolicyNotes())
        if not setting.expected_orders:
            raise InputError("policies plan by the number of orders to come; set expected_orders")
        lacks_prior = not model.order_processes and model.scenario.prior.mean_delivery is None
        if lacks_prior and check_start(candidate, model).used_prior:
            raise InputError(
                f"'{candidate.label}' asks for prior knowledge, and the scenario has no sources to "
                "take it from; describe them, or set mean_delivery under [prior]"
            )
        # A scenario written only for a dock lists no sources, though deliveries will come.
        setting = replace(setting, replenished=setting.replenished or not model.order_processes)
        setting = replace(setting, warn=lambda note: warn([f"{candidate.label}: {note}"]))
        self._begin(setting, candidate.build(model.registry), candidate.label)
        if journal is not None:
            self._recover(Path(journal), model.calendar.time_unit)

    @classmethod
    def _with_setting(cls, setting: Setting, policy: Policy) -> Self:
        """Return a dock without a journal, for a setting and a fresh policy object."""
        dock = cls.__new__(cls)
        dock._begin(setting, policy, policy.name)
        return dock

    @property
    def time(self) -> float:
        """The time of the latest event."""
        return self._dispatcher.stock.now

    @property
    def stock(self) -> dict[str, float]:
        """The quantity of each resource, as of `time`."""
        with self._mutex:
            self._refuse_if(self._failed)
            return dict(self._dispatcher.state.stock)

    def lots(self, resource: str) -> list[Lot]:
        """Return the part of a resource's stock that will expire, oldest first."""
        with self._mutex:
            self._refuse_if(self._failed)
            return self._dispatcher.state.lots(self._catalogue.index(resource))

    def deliver(
        self,
        time: float,
        quantities: Mapping[str, float],
        *,
        expires: float | Mapping[str, float] | None = None,
        key: str | None = None,
    ) -> None:
        """Record a delivery. `expires` replaces the shelf life. A repeated `key` is ignored."""
        dates = dict.fromkeys(quantities, expires) if isinstance(expires, int | float) else expires
        keys = {"time": time, "quantities": quantities, "expires": dates or {}, "key": key}
        self._record(validated(DeliveryEntry, keys))

    def offer(
        self,
        time: float,
        needs: Mapping[str, float],
        reward: float,
        *,
        kind: str = "",
        key: str | None = None,
    ) -> Decision:
        """Decide an order, and issue its stock. A repeated `key` gets its first decision again."""
        keys = {"time": time, "needs": needs, "reward": reward, "kind": kind, "key": key}
        entry = self._record(validated(OrderEntry, keys))
        return Decision(entry.outcome or Outcome.REJECTED, entry.reason, dict(entry.prices))

    def advance(self, time: float) -> None:
        """Let time pass, so that `stock` leaves out whatever has expired."""
        self._record(validated(ClockEntry, {"time": time}))

    def close(self) -> None:
        """Release the journal. The dock takes no more events."""
        with self._mutex:
            self._closed = True
            if self._journal:
                self._journal.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _begin(self, setting: Setting, policy: Policy, label: str) -> None:
        self._catalogue, self._clock = setting.catalogue, Clock(setting.horizon)
        # Any delivery may bring an expiry date, so every resource keeps its lots.
        self._dispatcher = Dispatcher(policy, label, setting, range(len(setting.resources)))
        self._keyed: dict[tuple[str, str | None], Any] = {}
        self._journal: Journal | None = None
        self._mutex = threading.RLock()
        self._closed = self._failed = False
        self._disagreements = 0

    def _recover(self, path: Path, time_unit: str) -> None:
        rules = storage_rules(self._dispatcher.stock.resources, time_unit)
        journal = Journal(path, rules)
        try:
            with located(str(path)):
                require_same_rules(journal.header, rules)
            for number, line in journal.entries():
                with located(f"{path}, line {number}"):
                    self._record(validated(Line, {"entry": line}).entry)
        except BaseException:
            journal.close()
            raise
        self._journal = journal
        if self._disagreements:
            orders = counted(self._disagreements, "order")
            warn([f"{path}: the policy would now decide {orders} otherwise; the journal stands."])

    def _record(self, entry: EntryT) -> EntryT:
        with self._mutex:
            self._refuse_if(self._closed)
            identity = (entry.event, getattr(entry, "key", None))
            if identity in self._keyed:
                return _same_as(self._keyed[identity], entry)
            time = self._checked_time(entry.time)
            if isinstance(entry, OrderEntry):
                order = self._order(entry, time)
                with self._committing(entry):
                    self._decide(order, entry)
            elif isinstance(entry, DeliveryEntry):
                lines = self._lots(entry, time)
                with self._committing(entry):
                    if lines:
                        self._dispatcher.deliver(time, lines)
                    self._dispatcher.stock.advance(time)
            else:
                with self._committing(entry):
                    self._dispatcher.stock.advance(time)
            if identity[1] is not None:
                self._keyed[identity] = entry
            return entry

    @contextmanager
    def _committing(self, entry: Entry) -> Iterator[None]:
        """Journal what happens inside. After a failure, memory may be ahead of the journal."""
        try:
            yield
            if self._journal:
                self._journal.append(entry.model_dump(mode="json", exclude_none=True))
        except BaseException:
            self._failed = True
            self.close()
            raise
        self._dispatcher.stock.ledger.clear()  # only a simulation reads it

    def _refuse_if(self, stopped: bool) -> None:
        if stopped:
            cause = "an event failed part-way" if self._failed else "it was closed"
            raise OlprError(f"this dock has stopped, because {cause}; open a new one")

    def _checked_time(self, given: float) -> float:
        time = self._clock.snap(given)
        if time < self.time:
            raise InputError(f"time {given:g} is before the latest event, at {self.time:g}")
        if time > self._clock.horizon:
            raise InputError(f"time {given:g} is past the horizon of {self._clock.horizon:g}")
        return time

    def _order(self, entry: OrderEntry, time: float) -> Order:
        needs: defaultdict[int, float] = defaultdict(float)
        for name, quantity in entry.needs.items():
            needs[self._catalogue.index(name)] += quantity
        lines = tuple(sorted(line for line in needs.items() if line[1]))
        number = self._dispatcher.stock.orders_seen + 1
        return Order(number, time, entry.reward, lines, entry.kind, self._catalogue.names)

    def _lots(self, entry: DeliveryEntry, time: float) -> LotLines:
        index, resources = self._catalogue.index, self._dispatcher.stock.resources
        dates = {index(name): date for name, date in entry.expires.items()}
        lots = [(index(name), quantity) for name, quantity in entry.quantities.items()]
        return tuple(
            (j, quantity, self._clock.expiry(time, resources[j].shelf_life, dates.get(j, math.nan)))
            for j, quantity in lots
            if quantity
        )

    def _decide(self, order: Order, entry: OrderEntry) -> None:
        """Fill in the entry's decision, or if it comes from the journal, repeat the one it has."""
        dispatcher = self._dispatcher
        wanted = dispatcher.ask(order)
        if entry.outcome is None:
            entry.outcome, entry.reason, entry.prices = dispatcher.explain(order, wanted)
        self._disagreements += wanted == (entry.outcome is Outcome.REJECTED)
        if dispatcher.settle(order, entry.outcome is not Outcome.REJECTED) is not entry.outcome:
            raise InputError("the journal does not add up: the stock contradicts this decision")


def _same_as(first: EntryT, repeat: EntryT) -> EntryT:
    """Return the first event with a key. A retry may come later, but may not differ."""
    contents = {"quantities", "expires", "needs", "reward", "kind"}
    if first.model_dump(include=contents) != repeat.model_dump(include=contents):
        raise InputError(
            f"the key '{getattr(first, 'key', '')}' was used for another {first.event}"
        )
    return first
