"""The policies that a study compares: choosing them, and checking each before anything is run."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

from olpr_des.engine.dispatcher import Dispatcher
from olpr_des.interface.configurable import parameter_model
from olpr_des.interface.policy import Policy
from olpr_des.interface.reorder import ReorderRule
from olpr_des.registry.checks import lost_attributes
from olpr_des.registry.registry import Registry
from olpr_des.sampling.model import Model, PolicyNotes
from olpr_des.scenario.loading import RawScenario
from olpr_des.scenario.schema import PolicyKeys
from olpr_des.utils.errors import InputError, located, plugin_errors, warn
from olpr_des.utils.names import listed


class Candidate(NamedTuple):
    """A policy as a scenario sets it up."""

    label: str
    use: str
    parameters: dict[str, Any]

    @classmethod
    def of(cls, keys: PolicyKeys) -> "Candidate":
        """Return the candidate that an entry of [[policies]] describes."""
        return cls(keys.label or keys.use, keys.use, dict(keys.model_extra or {}))

    def build(self, registry: Registry) -> Policy:
        """Return a fresh policy object."""
        own = dict(self.parameters)
        if self.reorder_keys(registry) is not None:
            del own["reorder"]
        return registry.policies.create(self.use, own)

    def build_rule(self, model: Model) -> ReorderRule | None:
        """Return a fresh reorder rule: the one named, or where there are suppliers the default."""
        keys, rules = self.reorder_keys(model.registry), model.registry.reorder_rules
        if keys is None and not model.suppliers:
            return None
        with located("reorder"):
            parameters = dict(keys or {})
            return rules.create(
                parameters.pop("use", None) or _default_rule(model.registry), parameters
            )

    def reorder_keys(self, registry: Registry) -> dict[str, Any] | None:
        """Return the `reorder` table, unless there is none or it is the policy's own parameter."""
        keys = self.parameters.get("reorder")
        if "reorder" in parameter_model(registry.policies.find(self.use)).model_fields:
            return None
        if "reorder" in self.parameters and not isinstance(keys, str | dict):
            raise InputError('reorder: give a name, or a table such as { use = "name", level = 9 }')
        return {"use": keys} if isinstance(keys, str) else keys

    def resolved_parameters(self, registry: Registry) -> dict[str, Any]:
        """Return every parameter, defaults included, as plain data."""
        fields = parameter_model(registry.policies.find(self.use)).model_fields
        defaults = {
            key: field.get_default(call_default_factory=True) for key, field in fields.items()
        }
        return {key: as_json(value) for key, value in (defaults | self.parameters).items()}


def _default_rule(registry: Registry) -> str:
    rules = registry.reorder_rules.classes
    if default := next((name for name in rules if rules[name].runs_by_default), None):
        return default
    raise InputError(f"say which rule to use; choose from: {listed(rules) or '(none)'}")


def as_json(value: Any) -> Any:
    """Return `value` in JSON's types. Infinity, and anything that JSON lacks, becomes text."""
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    is_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
    return value if value is None or is_number else str(value)


def default_policies(registry: Registry) -> list[dict[str, Any]]:
    """Return the policies of a scenario that names none."""
    offered = registry.policies.classes
    return [{"use": name} for name in offered if offered[name].runs_by_default]


def has_policy(raw: RawScenario, name: str) -> bool:
    """Tell whether one of the scenario's policies has this name or label."""
    return any(name in (keys.get("use"), keys.get("label")) for keys in _listed_policies(raw))


def _listed_policies(raw: RawScenario) -> list[dict[str, Any]]:
    own = raw.data.get("policies")
    return [keys for keys in own if isinstance(keys, dict)] if isinstance(own, list) else []


def with_policies(
    raw: RawScenario, chosen: Sequence[Mapping[str, Any]], registry: Registry
) -> RawScenario:
    """Put `chosen` in place of the scenario's policies, or the default ones if it has none.

    A name that is no policy's may be the label of one of the scenario's own.
    """
    if not chosen:
        is_empty = not raw.data.get("policies")
        return raw.changed({"policies": default_policies(registry)}) if is_empty else raw
    listed = _listed_policies(raw)
    labelled = {keys.get("label"): keys for keys in listed}
    policies: list[Mapping[str, Any]] = []
    for keys in chosen:
        name = keys.get("use")
        if len(keys) == 1 and name not in registry.policies.classes:
            keys = labelled.get(name, keys)
        elif len(keys) == 1 and any(
            k.get("use") == name and set(k) - {"use", "label"} for k in listed
        ):
            warn([f"'{name}' runs with its defaults, and not with the scenario's parameters."])
        if keys not in policies:
            policies.append(keys)
    return raw.changed({"policies": policies})


def checked_candidates(model: Model, notes: list[str] | None = None) -> list[Candidate]:
    """Start each of the scenario's policies as a check. What they warn of is added to `notes`."""
    candidates: dict[str, Candidate] = {}
    for index, keys in enumerate(model.scenario.policies):
        candidate = Candidate.of(keys)
        with located(f"{model.inputs.label}: policies[{index}]"):
            if candidate.label in candidates:
                raise InputError(
                    f"two policies are labelled '{candidate.label}'; give one a `label`"
                )
            started = check_start(candidate, model)
        if notes is not None:
            notes += [f"{candidate.label}: {note}" for note in started.notes]
        candidates[candidate.label] = candidate
    return list(candidates.values())


def check_start(candidate: Candidate, model: Model) -> PolicyNotes:
    """Start a policy, so that wrong parameters show now and not in the middle of a study."""
    policy_notes = PolicyNotes()
    policy, rule = candidate.build(model.registry), candidate.build_rule(model)
    setting = replace(model.setting(1, policy_notes), dry_run=True)
    Dispatcher(policy, candidate.label, setting, (), rule)
    return policy_notes


PolicyArgument: TypeAlias = str | Mapping[str, Any] | Policy | type[Policy]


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
    """Return an object's parameters, or raise if they are not enough to rebuild it."""
    owner = type(policy)
    fields = parameter_model(owner).model_fields
    given = {key: getattr(policy, key) for key in fields}
    given = {key: value for key, value in given.items() if repr(value) != repr(fields[key].default)}
    with plugin_errors(f"rebuilding {owner.__name__} from its annotated parameters"):
        lost = lost_attributes(policy, owner.create(given))
    if lost:
        raise InputError(
            f"each run gets a fresh {owner.__name__}, which would lose {listed(lost)}; declare "
            f"such a setting in the class, as `{lost[0].lstrip('_')}: float = 1`"
        )
    return given
