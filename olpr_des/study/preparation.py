"""From a caller's arguments to a scenario and its plugins."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from olpr_des.interface.policy import Policy
from olpr_des.registry.registry import Registry
from olpr_des.registry.supplied import PluginArgument, PluginFile, supply
from olpr_des.sampling.model import Model
from olpr_des.scenario.loading import RawScenario, ScenarioArgument, read_inputs, read_scenario
from olpr_des.study.candidates import PolicyArgument, policy_keys, with_policies
from olpr_des.utils.errors import warn


def load_plugins(plugins: Iterable[PluginArgument]) -> Registry:
    """Load the installed plugins and these, and warn of any that are broken."""
    registry = Registry(map(supply, _several(plugins)))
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
        [policy_keys(each, classes) for each in _several(policies)],
    )
    registry = load_plugins([*_several(plugins), *classes])
    stated = {key: value for key, value in keys.items() if value is not None}
    raw = with_policies(raw, chosen, registry).changed(dict(overrides or {}) | stated)
    warn(_idle_plugins(raw, registry))
    return raw, registry


def build_model(raw: RawScenario, registry: Registry) -> Model:
    """Finish checking a scenario, reading its logs."""
    return Model(read_inputs(raw), registry)


def _several(values: Any) -> list[Any]:
    is_one = isinstance(values, str | os.PathLike | Mapping | type | Policy)
    return [values] if is_one else list(values)


def _idle_plugins(raw: RawScenario, registry: Registry) -> list[str]:
    """Point out a plugin file none of whose policies is in the run."""
    used, origins = repr(raw.data.get("policies")), registry.policies.origins
    notes = []
    for plugin in registry.supplied:
        names = [name for name in origins if origins[name] == getattr(plugin, "name", None)]
        if isinstance(plugin, PluginFile) and names and not any(repr(n) in used for n in names):
            notes.append(f"No policy of {plugin.name} is in this run; add --policy {names[0]}")
    return notes
