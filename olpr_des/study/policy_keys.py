"""A caller's policy, which may be a class or an object, as the keys of a scenario."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from olpr_des.basics.errors import InputError
from olpr_des.basics.names import listed
from olpr_des.interface.configurable import parameter_model
from olpr_des.interface.policy import Policy
from olpr_des.plugins.failure import blamed_on
from olpr_des.plugins.slips import lost_attributes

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
