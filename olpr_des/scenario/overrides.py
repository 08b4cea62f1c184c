"""Changing a scenario's keys by dotted path, as --set and sweeps do."""

import re
import tomllib
from typing import Any

from olpr_des.scenario.schema import resource_table
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import name_key, unknown

_STEP = re.compile(r'"([^"]*)"|([^.\[\]"]+)')


def parse_value(text: str) -> Any:
    """Read a value as TOML does, or else as plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()


def parse_values(text: str) -> list[Any]:
    """Read values that are separated by commas. One inside brackets or quotes separates nothing."""
    values, depth = [""], 0
    for token in re.findall(r'"[^"]*"|.', text):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return [parse_value(value) for value in values if value.strip()]


def set_key(data: dict[str, Any], key: str, value: Any) -> None:
    """Set `key`, such as "resources.milk.capacity" or "policies.dual-descent.step", in place.

    An entry of a list goes by its position from 0, its name, its label or its `use`.
    """
    steps = [quoted or bare.strip() for quoted, bare in _STEP.findall(key)]
    if not steps:
        raise InputError("a key is needed before the =")
    if steps[0] == "resources" and len(steps) > 1:
        _check_resource(data, steps[1])
    node: Any = data
    for step in steps[:-1]:
        place = _place(node, step)
        if place in ("base", "reorder") and isinstance(node.get(place), str):
            node[place] = {"use": node[place]}  # the long form of a plugin's name
        node = node.setdefault(place, {}) if isinstance(node, dict) else node[place]
    node[_place(node, steps[-1])] = value


def _check_resource(data: dict[str, Any], name: str) -> None:
    """Refuse an undeclared resource, which is probably misspelt, unless a log may name it."""
    try:
        declared = data["resources"] = resource_table(data.get("resources", {}))
    except ValueError as error:
        raise InputError(str(error)) from None
    lists = [
        each
        for key in ("orders", "deliveries", "history")
        if isinstance(each := data.get(key), list)
    ]
    has_log = any(isinstance(keys, dict) and "file" in keys for each in lists for keys in each)
    if isinstance(declared, dict) and not has_log and name_key(name) not in map(name_key, declared):
        raise InputError(unknown("resource", name, declared) + " (storage.KEY sets them all)")


def _place(node: Any, step: str) -> Any:
    if isinstance(node, dict):
        return next((key for key in node if name_key(key) == name_key(step)), step)
    if not isinstance(node, list):
        raise InputError(f"'{step}' cannot be set inside the single value {node!r}")
    names = [_name_of(entry) or str(index) for index, entry in enumerate(node)]
    matches = [index for index, name in enumerate(names) if name_key(name) == name_key(step)]
    if len(matches) > 1:
        raise InputError(f"several entries are called '{step}'; give a position, counting from 0")
    if matches:
        return matches[0]
    if step.isdecimal() and int(step) < len(node):
        return int(step)
    raise InputError(unknown("entry", step, names) + " (positions count from 0)")


def _name_of(entry: Any) -> str:
    if not isinstance(entry, dict):
        return ""
    return str(entry.get("label") or entry.get("name") or entry.get("use") or "")
