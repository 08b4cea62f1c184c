"""The rules that a journal was written under. Others would replay it to another stock."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from olpr_des.interface.setting import Resource
from olpr_des.study.candidates import as_json
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import name_key

_BINDING = ("initial", "capacity", "shelf_life", "issue", "overflow", "cap", "max_age")


def storage_of(resource: Resource, costs: bool = False) -> dict[str, Any]:
    """Return the rules that decide a resource's stock, as JSON, and optionally its costs."""
    keys = asdict(resource)
    return {k: as_json(keys[k]) for k in keys if k in _BINDING or (costs and k != "name")}


def resource_from(name: str, storage: Mapping[str, Any]) -> Resource:
    """Undo `storage_of`."""
    keys: dict[str, Any] = {k: float(v) if v == "inf" else v for k, v in storage.items()}
    return Resource(name, **keys)


def flattened(rules: Mapping[str, Any]) -> dict[str, Any]:
    """Return each of a header's rules under the words that name it in a message."""
    try:
        return {key: rules[key] for key in ("start", "time_unit") if key in rules} | {
            f"the {key} of {name_key(name)}": storage[key]
            for name, storage in rules["storage"].items()
            for key in _BINDING
        }
    except (KeyError, AttributeError, TypeError):
        raise InputError("its first line is damaged") from None


def require_same_rules(saved: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Raise unless every flattened rule in `saved` still holds. There may be more of them now."""
    for rule, value in saved.items():
        if now.get(rule) != value:
            raise InputError(
                f"it was written when {rule} was {value}, and that is now "
                f"{now.get(rule, 'gone')}, so replaying it would give the wrong stock; "
                "restore that, or begin a new journal"
            )
