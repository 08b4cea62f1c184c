"""Which policies a scenario runs, checked before anything is simulated."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from olpr_des.basics.errors import InputError, located, warn
from olpr_des.engine.dispatcher import Dispatcher
from olpr_des.interface.configurable import parameter_model
from olpr_des.interface.policy import Policy
from olpr_des.paths.briefing import Briefing, Remarks
from olpr_des.plugins.registry import Registry
from olpr_des.scenario.draft import Draft
from olpr_des.scenario.schema import PolicyKeys


class Entrant(NamedTuple):
    """A policy as a scenario sets it up."""

    label: str
    use: str
    parameters: dict[str, Any]

    @classmethod
    def of(cls, keys: PolicyKeys) -> "Entrant":
        """Return the entrant that an entry of [[policies]] describes."""
        return cls(keys.label or keys.use, keys.use, dict(keys.model_extra or {}))

    def build(self, registry: Registry) -> Policy:
        """Return a fresh policy object."""
        return registry.policies.create(self.use, self.parameters)

    def resolved_parameters(self, registry: Registry) -> dict[str, Any]:
        """Return every parameter, defaults included, as plain data."""
        fields = parameter_model(registry.policies.find(self.use)).model_fields
        defaults = {
            key: field.get_default(call_default_factory=True) for key, field in fields.items()
        }
        return {key: as_json(value) for key, value in (defaults | self.parameters).items()}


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


def has_policy(draft: Draft, name: str) -> bool:
    """Tell whether one of the draft's policies has this name or label."""
    return any(name in (keys.get("use"), keys.get("label")) for keys in _listed_policies(draft))


def _listed_policies(draft: Draft) -> list[dict[str, Any]]:
    own = draft.data.get("policies")
    return [keys for keys in own if isinstance(keys, dict)] if isinstance(own, list) else []


def with_policies(draft: Draft, chosen: Sequence[Mapping[str, Any]], registry: Registry) -> Draft:
    """Put `chosen` in place of the draft's policies, or the default ones if it has none.

    A name that is no policy's may be the label of one of the draft's own.
    """
    if not chosen:
        is_empty = not draft.data.get("policies")
        return draft.changed({"policies": default_policies(registry)}) if is_empty else draft
    listed = _listed_policies(draft)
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
    return draft.changed({"policies": policies})


def line_up(briefing: Briefing) -> list[Entrant]:
    """Return the scenario's policies, each of which has been started once as a check."""
    model = briefing.model
    entrants: dict[str, Entrant] = {}
    for index, keys in enumerate(model.scenario.policies):
        entrant = Entrant.of(keys)
        with located(f"{model.inputs.label}: policies[{index}]"):
            if entrant.label in entrants:
                raise InputError(f"two policies are labelled '{entrant.label}'; give one a `label`")
            try_out(entrant, briefing)
        entrants[entrant.label] = entrant
    return list(entrants.values())


def try_out(entrant: Entrant, briefing: Briefing) -> Remarks:
    """Start a policy, so that wrong parameters show now and not in the middle of a study."""
    remarks = Remarks()
    policy = entrant.build(briefing.model.registry)
    Dispatcher(policy, entrant.label, briefing.setting(1, remarks), dated=())
    return remarks
