"""From a caller's arguments to a draft and its plugins."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from olpr_des.basics.errors import InputError, warn
from olpr_des.interface.configurable import parameter_model
from olpr_des.interface.policy import Policy
from olpr_des.paths.briefing import Briefing
from olpr_des.paths.model import Model
from olpr_des.plugins.registry import Registry
from olpr_des.plugins.supplied import PluginArgument, supply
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
    draft, chosen = read_draft(scenario), _several(policies)
    classes = [each if isinstance(each, type) else type(each) for each in chosen]
    registry = load_plugins([*_several(plugins), *(c for c in classes if issubclass(c, Policy))])
    draft = with_policies(draft, list(map(_policy_keys, chosen)), registry)
    stated = {key: value for key, value in keys.items() if value is not None}
    return draft.changed(dict(overrides or {}) | stated), registry


def brief(draft: Draft, registry: Registry) -> Briefing:
    """Finish checking a draft, reading its logs."""
    return Briefing(Model(read_inputs(draft), registry))


def _several(values: Any) -> list[Any]:
    is_one = isinstance(values, str | os.PathLike | Mapping | type | Policy)
    return [values] if is_one else list(values)


def _policy_keys(policy: PolicyArgument) -> Mapping[str, Any]:
    if isinstance(policy, str):
        return {"use": policy}
    if isinstance(policy, Mapping):
        return policy
    if isinstance(policy, type) and issubclass(policy, Policy):
        return {"use": policy.name}
    if not isinstance(policy, Policy):
        raise InputError(f"a policy is a name, a table of keys, or a Policy, not {policy!r}")
    fields = parameter_model(type(policy)).model_fields
    given = {key: getattr(policy, key) for key in fields}
    return {"use": policy.name} | {k: v for k, v in given.items() if v != fields[k].default}
