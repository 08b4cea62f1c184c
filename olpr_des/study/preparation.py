"""From a caller's arguments to a draft and its plugins."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from olpr_des.basics.errors import InputError, warn
from olpr_des.basics.names import listed
from olpr_des.interface.configurable import parameter_model
from olpr_des.interface.policy import Policy
from olpr_des.paths.briefing import Briefing
from olpr_des.paths.model import Model
from olpr_des.plugins.failure import blamed_on
from olpr_des.plugins.registry import Registry
from olpr_des.plugins.slips import lost_attributes
from olpr_des.plugins.supplied import PluginArgument, PluginFile, supply
from olpr_des.scenario.draft import Draft, ScenarioArgument, read_draft
from olpr_des.scenario.inputs import read_inputs
from olpr_des.study.lineup import with_policies

PolicyArgument: TypeAlias = str | Mapping[str, Any] | Policy | type[Policy]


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


def policy_keys(policy: PolicyArgument, classes: list[type[Policy]]) -> dict[str, Any]:
    """Return a policy as a scenario's table. Each class met, a wrapper's base too, is collected."""
    if isinstance(policy, str):
        return {"use": policy}
    if isinstance(policy, Mapping):
        return {
            key: policy_keys(value, classes) if _is_policy(value) else value
            for key, value in policy.items()
        }
    if not _is_policy(policy):
        raise InputError(f"a policy is a name, a table of keys, or a Policy, not {policy!r}")
    classes.append(policy if isinstance(policy, type) else type(policy))
    given = {} if isinstance(policy, type) else _parameters_of(policy)
    return {"use": getattr(policy, "name", "")} | given


def _is_policy(value: object) -> bool:
    return issubclass(value if isinstance(value, type) else type(value), Policy)


def _parameters_of(policy: Policy) -> dict[str, Any]:
    """Each run gets a fresh object, built from the parameters alone."""
    owner = type(policy)
    fields = parameter_model(owner).model_fields
    given = {key: getattr(policy, key) for key in fields}
    given = {key: value for key, value in given.items() if repr(value) != repr(fields[key].default)}
    with blamed_on(f"rebuilding {owner.__name__} from its annotated parameters"):
        lost = lost_attributes(policy, owner.create(given))
    if lost:
        raise InputError(
            f"each run gets a fresh {owner.__name__}, which would lose {listed(lost)}; declare "
            f"such a setting in the class, as `{lost[0].lstrip('_')}: float = 1`"
        )
    return given


def _idle_plugins(draft: Draft, registry: Registry) -> list[str]:
    """Point out a plugin file none of whose policies is in the run."""
    used, origins = repr(draft.data.get("policies")), registry.policies.origins
    notes = []
    for plugin in registry.supplied:
        names = [name for name in origins if origins[name] == getattr(plugin, "name", None)]
        if isinstance(plugin, PluginFile) and names and not any(repr(n) in used for n in names):
            notes.append(f"No policy of {plugin.name} is in this run; add --policy {names[0]}")
    return notes
