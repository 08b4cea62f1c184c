"""Reading a planner's exports, by the same route as `olpr init`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from olpr_des.ingest.detect import Detected, Role, detect_log
from olpr_des.ingest.log import Log
from olpr_des.ingest.options import DeliveryLog, OrderLog, Origin, is_frame
from olpr_des.scenario.overrides import set_key
from olpr_des.utils.names import name_key

_ROLES: dict[str, Role] = {
    "stock": "stock",
    "inbound": "inbound",
    "open": "open",
    "history": "orders",
}
_ORDER_FILES = ("open", "history")
_ORDER_KEYS = OrderLog.model_fields.keys() - {"name", "expected_orders"}
_PRICE_ADVICE = "--set prices.file=FILE gives a price list."


def is_export_key(key: str, files: Mapping[str, Any]) -> bool:
    """Tell whether a dotted key says how to read the exports, and is not the scenario's."""
    first = key.partition(".")[0]
    return first in files or (bool(files) and first in _ORDER_KEYS)


def read_exports(files: Mapping[str, Any], keys: Mapping[str, Any]) -> dict[str, Detected]:
    """Read the files or data frames named "stock", "inbound", "open" and "history".

    A key applies to every file that can take it, unless it begins with one's name and a dot.
    """
    exports, unpriced = {}, []
    for name, file in files.items():
        frames = {f"<{name}>": file} if is_frame(file) else {}
        given: dict[str, Any] = {"file": next(iter(frames), None) or str(file)}
        fields = _ORDER_KEYS if name in _ORDER_FILES else DeliveryLog.model_fields
        for key, value in keys.items():
            scope, _, rest = key.partition(".")
            if scope == name or scope in fields:
                set_key(given, rest if scope == name else key, value)
        origin = Origin(Path(), frames)
        exports[name] = detect_log(given, origin, _ROLES[name], past=True, scope=f"{name}.")
        if "unit_price" in exports[name].keys and "unit_price" not in given:
            unpriced.append(name)
    priced = [exports[n].log for n in _ORDER_FILES if n in exports and n not in unpriced]
    for name in unpriced:
        exports[name] = _priced_like(exports[name], priced[0] if priced else None)
    return exports


def _priced_like(export: Detected, other: Log | None) -> Detected:
    """Price a log that has no prices, so that it is not weighed against real ones at 1 a unit."""
    log = export.log
    if other is None or not other.quantities.any():
        note = f"it has no prices, so every unit earns 1; {_PRICE_ADVICE}"
        return export._replace(notes=[note, *export.notes])
    paid, units = (np.bincount(other.resources, each) for each in (other.rewards, other.quantities))
    means = {name_key(other.resource_names[j]): paid[j] / units[j] for j in np.flatnonzero(units)}
    overall = paid.sum() / units.sum()
    prices = np.array([means.get(name_key(name), overall) for name in log.resource_names])
    note = f"it has no prices, so it takes the mean prices of {other.label}; {_PRICE_ADVICE}"
    priced = replace(log, rewards=prices[log.resources] * log.quantities)
    return export._replace(log=priced, notes=[note, *export.notes])
