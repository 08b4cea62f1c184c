"""The storage rules that a journal was written under. Others would replay to another stock."""

from collections.abc import Iterable, Mapping
from typing import Any

from olpr_des.interface.setting import Resource
from olpr_des.study.candidates import as_json
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import name_key

_RULES = ("initial", "capacity", "shelf_life", "issue", "overflow", "cap", "max_age")


def stated_rules(resources: Iterable[Resource], time_unit: str) -> dict[str, Any]:
    """Return the rules as a journal's header holds them."""
    storage = {each.name: {key: getattr(each, key) for key in _RULES} for each in resources}
    return {"time_unit": time_unit, "storage": as_json(storage)}


def require_same_rules(saved: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    """Raise unless every rule in `saved` still holds. Resources may be added or reordered."""
    before, after = _flattened(saved), _flattened(now)
    for rule, value in before.items():
        if after.get(rule) != value:
            raise InputError(
                f"it was written when {rule} was {value}, and that is now "
                f"{after.get(rule, 'gone')}, so replaying it would give the wrong stock; "
                "restore that, or begin a new journal"
            )


def _flattened(header: Mapping[str, Any]) -> dict[str, Any]:
    try:
        return {"time_unit": header["time_unit"]} | {
            f"the {key} of {name_key(name)}": value
            for name, rules in header["storage"].items()
            for key, value in rules.items()
        }
    except (KeyError, AttributeError):
        raise InputError("its first line is damaged") from None
