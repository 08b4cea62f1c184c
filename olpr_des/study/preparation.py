"""Turning the arguments of `run` and its kin into a scenario and a registry of plugins."""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from olpr_des.interface.policy import Policy
from olpr_des.registry.registry import Registry
from olpr_des.registry.supplied import PluginArgument, PluginFile, supply
from olpr_des.sampling.model import Model
from olpr_des.scenario.loading import RawScenario, ScenarioArgument, read_inputs, read_scenario
from olpr_des.study.candidates import (
    Candidate,
    PolicyArgument,
    check_start,
    has_policy,
    policy_keys,
    with_policies,
)
from olpr_des.utils.errors import InputError, warn

_ALL = {"use": "all"}


def load_plugins(plugins: Iterable[PluginArgument]) -> Registry:
    """Load the installed plugins and these, and warn of any that are broken."""
    registry = Registry(map(supply, _as_list(plugins)))
    warn(registry.warnings)
    return registry


def prepare(
    scenario: ScenarioArgument,
    policies: Iterable[PolicyArgument] = (),
    plugins: Iterable[PluginArgument] = (),
    overrides: Mapping[str, Any] | None = None,
    **keys: int | None,
) -> tuple[RawScenario, Registry]:
    """Read a scenario, then set its policies, then the overrides, then any top-level `keys`."""
    classes: list[type[Policy]] = []
    raw, chosen = (
        read_scenario(scenario),
        [policy_keys(each, classes) for each in _as_list(policies)],
    )
    registry = load_plugins([*_as_list(plugins), *classes])
    stated = {key: value for key, value in keys.items() if value is not None}
    changes = dict(overrides or {}) | stated
    if _ALL in chosen and "all" not in registry.policies.classes and not has_policy(raw, "all"):
        others = [keys for keys in chosen if keys != _ALL]
        chosen = _every_policy(with_policies(raw, (), registry), others, registry, changes)
    raw = with_policies(raw, chosen, registry).changed(changes)
    warn(_unused_plugins(raw, registry))
    return raw, registry


def build_model(raw: RawScenario, registry: Registry) -> Model:
    """Validate a scenario, read its logs and return its model."""
    return Model(read_inputs(raw), registry)


def _every_policy(
    raw: RawScenario, others: list[dict[str, Any]], registry: Registry, changes: dict[str, Any]
) -> list[dict[str, Any]]:
    """Return the scenario's policies and `others`, then each installed one that can start."""
    # A change to a policy may be meant for one that is yet to be added.
    general = {key: value for key, value in changes.items() if not key.startswith("policies")}
    model = build_model(raw.changed(general), registry)
    every = [*raw.data["policies"], *others]
    taken = {keys.get("label") or keys.get("use") for keys in every}
    for name in (name for name in registry.policies.classes if name not in taken):
        try:
            check_start(Candidate(name, name, {}), model)
            every.append({"use": name, "label": name})
        except InputError as error:
            warn([f"{name} is left out: {error}"])
    return every


def _as_list(values: Any) -> list[Any]:
    is_one = isinstance(values, str | os.PathLike | Mapping | type | Policy)
    return [values] if is_one else list(values)


def _unused_plugins(raw: RawScenario, registry: Registry) -> list[str]:
    """Point out a plugin file none of whose policies is in the run."""
    used, origins = set(_texts(raw.data.get("policies"))), registry.policies.origins
    notes = []
    for plugin in registry.supplied:
        names = [name for name in origins if origins[name] == getattr(plugin, "name", None)]
        if isinstance(plugin, PluginFile) and names and used.isdisjoint(names):
            notes.append(f"No policy of {plugin.name} is in this run; add --policy {names[0]}")
    return notes


def _texts(value: Any) -> Iterator[str]:
    """Yield every text in nested lists and tables, since one policy may wrap another."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
