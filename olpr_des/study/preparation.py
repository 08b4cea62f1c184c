"""From a caller's arguments to a draft and its plugins."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from olpr_des.basics.errors import warn
from olpr_des.interface.policy import Policy
from olpr_des.paths.briefing import Briefing
from olpr_des.paths.model import Model
from olpr_des.plugins.registry import Registry
from olpr_des.plugins.supplied import PluginArgument, PluginFile, supply
from olpr_des.scenario.draft import Draft, ScenarioArgument, read_draft
from olpr_des.scenario.inputs import read_inputs
from olpr_des.study.lineup import with_policies
from olpr_des.study.policy_keys import PolicyArgument, policy_keys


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
) -> tuple[Draft, Registry]:
    """Read a scenario, then set its policies, then the overrides, then any top-level `keys`."""
    classes: list[type[Policy]] = []
    draft, chosen = (
        read_draft(scenario),
        [policy_keys(each, classes) for each in _several(policies)],
    )
    registry = load_plugins([*_several(plugins), *classes])
    stated = {key: value for key, value in keys.items() if value is not None}
    draft = with_policies(draft, chosen, registry).changed(dict(overrides or {}) | stated)
    warn(_idle_plugins(draft, registry))
    return draft, registry


def brief(draft: Draft, registry: Registry) -> Briefing:
    """Finish checking a draft, reading its logs."""
    return Briefing(Model(read_inputs(draft), registry))


def _several(values: Any) -> list[Any]:
    is_one = isinstance(values, str | os.PathLike | Mapping | type | Policy)
    return [values] if is_one else list(values)


def _idle_plugins(draft: Draft, registry: Registry) -> list[str]:
    """Point out a plugin file none of whose policies is in the run."""
    used, origins = repr(draft.data.get("policies")), registry.policies.origins
    notes = []
    for plugin in registry.supplied:
        names = [name for name in origins if origins[name] == getattr(plugin, "name", None)]
        if isinstance(plugin, PluginFile) and names and not any(repr(n) in used for n in names):
            notes.append(f"No policy of {plugin.name} is in this run; add --policy {names[0]}")
    return notes
