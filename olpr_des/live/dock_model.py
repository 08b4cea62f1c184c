"""A scenario as a dock uses it: starting its policy, and choosing a horizon where it has none."""

import copy
import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from olpr_des.engine.dispatcher import Dispatcher
from olpr_des.interface.events import Order
from olpr_des.interface.policy import Policy, State
from olpr_des.interface.reorder import ReorderRule
from olpr_des.interface.setting import Prior, Resource, Setting
from olpr_des.live.entries import RestartEntry, Snapshot
from olpr_des.live.policy_run import PolicyRun
from olpr_des.live.storage_rules import (
    flattened,
    require_same_rules,
    resource_from,
    storage_of,
)
from olpr_des.live.timeline import Timeline
from olpr_des.registry.registry import Registry
from olpr_des.sampling.model import Model, PolicyNotes
from olpr_des.sampling.sample_path import Clock
from olpr_des.scenario.loading import Inputs
from olpr_des.scenario.schema import Storage
from olpr_des.scenario.values import length_of_day, seconds_in
from olpr_des.study.candidates import Candidate
from olpr_des.utils import limits
from olpr_des.utils.errors import InputError, located, plugin_errors, warn
from olpr_des.utils.names import name_key
from olpr_des.utils.validation import validated

OPENING = Snapshot(time=0)

_YEAR = 365.0
_MOST_EVENTS_AHEAD = 100_000  # that a forecast is asked for, where the horizon is ours to choose
_GUESSED_ORDERS = 1_000  # in the first horizon, when nothing is known; it weighs as one order
_ENDLESS_CLOCK = Clock(1e4)  # rounds times to nine decimal places


class _NoPolicy(Policy):
    name: ClassVar[str] = "none"

    def decide(self, order: Order, state: State) -> bool:
        return False


class DockModel:
    """Builds the runs of a dock's policy. `added` holds the resources that came by add_resource.

    Without a horizon, a run plans a year ahead and is replaced when half of that has passed.
    Without a number of orders, a run is replaced when their pace is twice or half its guess.
    """

    def __init__(self, inputs: Inputs, registry: Registry, start: dt.datetime | None) -> None:
        scenario = inputs.scenario
        if start:
            seconds_in(scenario.time_unit or "day", "start")
        self._is_endless = scenario.horizon is None and (bool(start) or not inputs.logs)
        self._guess = scenario.expected_orders or _GUESSED_ORDERS
        changes = {"today": start or scenario.today, "burn_in": 0.0}
        if self._is_endless:
            changes |= {"horizon": _YEAR, "expected_orders": None}
        self._model = _changed(inputs, registry, **changes)
        if self._is_endless:
            self._model = self._until(_planning_period(self._model))
        model = self._model
        if scenario.history and not model.history:
            warn(["[[history]] has no order for these resources before time 0, so it is not used."])
        self._ahead = model.clock.horizon
        self._candidate = Candidate.of(scenario.policies[0])
        self.added: dict[str, Resource] = {}
        self._resources = {name_key(each.name): each for each in self._limited_resources(model)}
        clock = _ENDLESS_CLOCK if self._is_endless else model.clock
        end = limits.HORIZON.most if self._is_endless else clock.horizon
        self.timeline = Timeline(clock, end, model.calendar.time_unit, start)
        self.rules: dict[str, Any] = {
            "time_unit": model.calendar.time_unit,
            "storage": {each.name: storage_of(each) for each in self._resources.values()},
        }
        if start:
            utc = start if start.utcoffset() is None else start.astimezone(dt.UTC)
            self.rules["start"] = utc.isoformat()

    def require_rules(self, saved: Mapping[str, Any]) -> set[str]:
        """Raise unless a journal's rules still hold. Return the names of those that it has."""
        rules = flattened(saved)
        is_dated_now = self.timeline.start and self._model.scenario.time_unit
        if is_dated_now and rules.get("time_unit") == "period":
            del rules["time_unit"]  # the scenario now says how long a period is
        require_same_rules(rules, flattened(self.rules))
        return set(rules)

    def new_storage(self, name: str, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Return all the rules of a new resource: `keys`, the defaults and the policy's limits."""
        if name_key(name) in self._resources:
            raise InputError(f"there is a resource called '{name}' already")
        model = self._with_resources({name: validated(Storage, keys)}, self._ahead)
        return storage_of(self._limited_resources(model)[-1], costs=True)

    def including(self, added: Mapping[str, Mapping[str, Any]]) -> "DockModel":
        """Return a copy that has some added resources, which the scenario may list by now."""
        other, missing = copy.copy(self), {}
        other.added, other._resources = dict(self.added), dict(self._resources)
        for name, storage in added.items():
            resource = other.added[name] = resource_from(name, storage)
            if listed := self._resources.get(name_key(name)):
                now = {"storage": {name: storage_of(replace(listed, initial=resource.initial))}}
                require_same_rules(flattened({"storage": {name: storage}}), flattened(now))
            else:
                keys = {key: getattr(resource, key) for key in Storage.model_fields}
                missing[name] = Storage.model_construct(**keys)
            # Its opening stock comes with its entry, and not at time 0.
            other._resources[name_key(name)] = replace(listed or resource, initial=0.0)
        if missing:
            other._model = self._with_resources(missing, self._model.clock.horizon)
        return other

    def is_stale(self, run: PolicyRun, time: float, share: float) -> bool:
        """Tell whether `share` of a horizon that was chosen for a run has passed by `time`."""
        began = run.restart.time
        return time > run.end or (
            run.end < self.timeline.end and time - began > share * (run.end - began)
        )

    def has_wrong_pace(self, run: PolicyRun) -> bool:
        """Tell whether a guessed number of orders is far out. It is judged as orders double."""
        seen, before = run.orders - run.start.orders, run.orders_at_restart - run.start.orders
        if not run.is_guessed or seen < 2 * before + 20:
            return False
        estimate = self._pace(run.start, run, run.time) * (run.end - run.start.time)
        return not 0.5 < estimate / run.restart.expected_orders < 2

    def restart_entry(self, start: Snapshot, run: PolicyRun, time: float) -> RestartEntry:
        """Plan the run that begins at `start`, to take over from `run` for an event at `time`."""
        end = self.timeline.end
        if self._is_endless:
            wanted = math.ceil(time + max(self._ahead, 3 * (time - start.time)))
            end = min(max(wanted, run.end), end)
        expected = self._pace(start, run, time) * (end - start.time)
        return RestartEntry(
            time=run.time, since=start.entries, horizon=end, expected_orders=max(expected, 1)
        )

    def run(self, start: Snapshot, restart: RestartEntry | None = None) -> PolicyRun:
        """Start the policy and its reorder rule at a snapshot."""
        if self._is_endless and restart:
            self._model = self._until(restart.horizon)
        model, asked = self._model, []
        setting, is_guessed = self._setting(model, start, restart)

        def prior() -> Prior:
            asked.append(True)
            return model.prior

        with located(f"{model.inputs.label}: policies[0]"):
            policy, rule = self._candidate.build(model.registry), self._candidate.build_rule(model)
            run = self._started(policy, rule, replace(setting, prior=prior), start)
        if asked and not model.order_processes and model.scenario.prior.mean_delivery is None:
            raise InputError(
                f"'{self._candidate.label}' asks for prior knowledge, and the scenario has no "
                "sources to take it from; describe them, or set mean_delivery under [prior]"
            )
        run.end, run.is_guessed = model.clock.horizon, is_guessed
        return run

    def stock_only(self, start: Snapshot) -> PolicyRun:
        """Return a run with no policy, which can replay entries and take no new ones."""
        setting = self._model.setting(1, PolicyNotes())
        setting = replace(setting, resources=tuple(self._resources.values()), origin=start.time)
        return self._started(_NoPolicy(), None, setting, start)

    def _started(
        self, policy: Policy, rule: ReorderRule | None, setting: Setting, start: Snapshot
    ) -> PolicyRun:
        # Any delivery may bring an expiry date, so every resource keeps its lots.
        dated, clock = range(len(setting.resources)), self.timeline.clock
        dispatcher = Dispatcher(policy, self._candidate.label, setting, dated, rule, True, clock)
        # A policy's default limits depend on its setting, and the stock's rules must not change.
        dispatcher.stock.resources = tuple(self._resources.values())
        return PolicyRun(dispatcher, setting, self._model.terms_of, start)

    def _setting(
        self, model: Model, start: Snapshot, restart: RestartEntry | None
    ) -> tuple[Setting, bool]:
        """Return what a policy is told at a snapshot, and whether the orders are a guess."""
        end, label = model.clock.horizon, self._candidate.label
        origin = start.time if start.time < end else 0.0
        stretch = (origin, end) if origin else None
        setting = model.setting(model.scenario.first_replication, PolicyNotes(), stretch)
        expected = setting.expected_orders
        if is_guessed := not expected:
            expected = restart.expected_orders if restart else self._pace(start, None, 0) * end
        elif not model.order_processes and not model.forecast_orders:
            expected *= (end - origin) / end
        opening = dict.fromkeys(map(name_key, self.added), 0.0)
        opening |= {name_key(name): saved.level for name, saved in start.stock.items()}
        return replace(
            setting,
            resources=tuple(
                replace(each, initial=opening.get(name_key(each.name), each.initial))
                for each in setting.resources
            ),
            expected_orders=expected,
            # A scenario written only for a dock lists no sources, though deliveries will come.
            replenished=setting.replenished or not model.order_processes,
            warn=lambda note: warn([f"{label}: {note}"]),
            # The archived orders lie between the history and this run, and would look like a lull.
            history=None if start.entries else setting.history,
            origin=origin,
            replayed_until=restart.time - origin if restart else 0.0,
        ), is_guessed

    def _pace(self, start: Snapshot, run: PolicyRun | None, time: float) -> float:
        """Return the orders per unit of time since `start`, with the history if that adjoins it."""
        orders = 1 + (run.orders - start.orders if run else 0)
        duration = self._ahead / self._guess + max(time - start.time, 0)
        if not start.entries and (history := self._model.history):
            orders, duration = orders + len(history), duration - float(history.times[0])
        return orders / duration

    def _limited_resources(self, model: Model) -> tuple[Resource, ...]:
        setting, _ = self._setting(model, OPENING, None)
        with located(f"{model.inputs.label}: policies[0]"):
            policy = self._candidate.build(model.registry)
            with plugin_errors(f"policy '{self._candidate.label}', while starting,"):
                return setting.within(policy.limits(setting)).resources

    def _until(self, horizon: float) -> Model:
        model = self._model
        is_same = horizon == model.scenario.horizon
        return model if is_same else _changed(model.inputs, model.registry, horizon=horizon)

    def _with_resources(self, more: Mapping[str, Storage], horizon: float) -> Model:
        model = self._model
        # Naming those that come from logs keeps each resource at its index.
        listed = {
            name: model.scenario.resources.get(name, Storage()) for name in model.catalogue.names
        }
        return _changed(
            model.inputs, model.registry, resources=listed | dict(more), horizon=horizon
        )


def _changed(inputs: Inputs, registry: Registry, **keys: Any) -> Model:
    return Model(replace(inputs, scenario=inputs.scenario.model_copy(update=keys)), registry)


def _planning_period(model: Model) -> float:
    """Return a year, or 365 units if that is longer, but less where a forecast would be large."""
    sources = model.forecast_deliveries.processes if model.forecast_deliveries else []
    events = sum(each.expected_events for each in sources)
    events += sum(each.expected_events for each in model.supplier_processes)
    year = _YEAR * max(length_of_day(model.calendar.time_unit) or 1, 1)
    most = _YEAR * _MOST_EVENTS_AHEAD / max(events + model.expected_orders(), 1e-9)
    return float(math.ceil(min(year, most)))
