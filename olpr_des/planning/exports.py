"""Reading a planner's exports, by the same route as `olpr init`."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from olpr_des.ingest.ambiguity import AmbiguousInputError, advice_as_flags
from olpr_des.ingest.detect import Detected, Role, detect_log
from olpr_des.ingest.detection.product_codes import names_products, shared_columns, with_resource
from olpr_des.ingest.log import Log
from olpr_des.ingest.options import DeliveryLog, OrderLog, Origin, is_frame
from olpr_des.scenario.overrides import set_key
from olpr_des.utils.errors import InputError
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
    given = {name: _keys_of(name, keys) for name in files}
    exports = {name: _read(name, file, given[name]) for name, file in files.items()}
    products = {name: export.log.names_in_use() for name, export in exports.items()}
    open_to_choice = (name for name in files if not names_products(given[name]))
    codes = {name: own for name in open_to_choice if (own := exports[name].codes)}
    for name, header in shared_columns(products, codes).items():
        if header != exports[name].keys["columns"]["resource"]:
            exports[name] = _read(name, files[name], with_resource(given[name], header))
    for name in ("inbound", "history", "stock"):
        if name in files and "resource" not in given[name].get("columns", {}):
            others = [each.log for other, each in exports.items() if other != name]
            exports[name] = _matched(name, files[name], given[name], exports[name], others)
    with_orders = [name for name in _ORDER_FILES if name in files]
    unpriced = [n for n in with_orders if "unit_price" in exports[n].keys.keys() - given[n].keys()]
    priced = [exports[name].log for name in with_orders if name not in unpriced]
    for name in unpriced:
        exports[name] = _priced_like(exports[name], priced[0] if priced else None)
    return exports


def _keys_of(name: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    own: dict[str, Any] = {}
    fields = _ORDER_KEYS if name in _ORDER_FILES else DeliveryLog.model_fields
    for key, value in keys.items():
        scope, _, rest = key.partition(".")
        if scope == name or scope in fields:
            set_key(own, rest if scope == name else key, value)
    return own


def _read(name: str, file: Any, keys: Mapping[str, Any]) -> Detected:
    frames = {f"<{name}>": file} if is_frame(file) else {}
    given = {"file": next(iter(frames), None) or str(file), **keys}
    try:
        read = detect_log(given, Origin(Path(), frames), _ROLES[name], past=True, scope=f"{name}.")
    except AmbiguousInputError as error:
        raise AmbiguousInputError(_with_flags(error.problem, name), error.choices, True) from None
    except InputError as error:
        raise InputError(_with_flags(str(error), name)) from None
    log = replace(read.log, reading_notes=[_with_flags(n, name) for n in read.log.reading_notes])
    return read._replace(log=log, notes=[_with_flags(note, name) for note in read.notes])


def _with_flags(text: str, name: str) -> str:
    """An export has no entry in a scenario file, so its keys can only be given as flags."""
    return advice_as_flags(text, _ORDER_KEYS, f"{name}.")


def merged_products(exports: Mapping[str, Detected]) -> list[str]:
    """Warn of each file in which products with different codes are read as one."""
    return [
        f"{export.log.label}: {_with_flags(warning, name)}"
        for name, export in exports.items()
        if (warning := export.merge_warning())
    ]


def product_descriptions(exports: Mapping[str, Detected], names: list[str]) -> dict[str, str]:
    """Return the description of each of `names` that is a code, from the first file with one."""
    known = {
        name_key(code): text
        for export in reversed(list(exports.values()))
        if export.codes
        for code, text in export.codes.descriptions.items()
        if code != text
    }
    return {name: known[name_key(name)] for name in names if name_key(name) in known}


def _matched(
    name: str, file: Any, keys: Mapping[str, Any], export: Detected, others: list[Log]
) -> Detected:
    """If a file names none of the other files' products, look for a column of it that does."""
    known = {name_key(product) for log in others for product in log.names_in_use()}

    def share_known(read: Detected) -> float:
        products = read.log.names_in_use()
        return sum(name_key(each) in known for each in products) / len(products) if products else 1

    if not known or share_known(export):
        return export
    for header in export.unused:
        with suppress(InputError):
            if share_known(other := _read(name, file, with_resource(keys, header))) > 0.5:
                note = f"Took '{header}' as the product, since it matches the other files."
                return other._replace(notes=[note, *other.notes])
    return export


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
