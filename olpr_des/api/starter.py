"""The text of a first scenario for a user's logs."""

import datetime as dt
import json
from collections.abc import Mapping
from typing import Any

_COMMENTS = {
    "bad_rows": "leave out negative deliveries and unreadable rows; the report counts them",
    "dates": "how to read the time column",
    "discount_as": "what the discount column holds",
    "fill_down": "an empty cell here repeats the one above",
    "join": "the orders that these lines belong to",
    "quantity": "there is no quantity column",
    "sign": "only these quantities are read",
    "resource": "the log has only one",
    "unit_price": "ASSUMPTION: the log has no prices, so every unit earns the same",
}
_OPENING = """\
# Which accept-or-reject rule earns the most on these logs?
#
# Written by `olpr init`. Check the columns, and anything marked ASSUMPTION.
"""
_STORAGE = """
# Storage rules for every resource. Use [resources.NAME] for a single one.
[storage]
# initial = 100
# capacity = 500
# shelf_life = 30
# holding_cost = 0.01
"""
_SUPPLIER = """
# To see when to reorder and how much, fill in a supplier, and remove any assumed [[deliveries]].
# [[suppliers]]
# every = 7  # how often stock is reviewed
# lead_time = 3
# unit_cost = 0.5  # or a table, such as { flour = 0.5 }, which names what it sells
# fixed_cost = 0  # for each purchase order
"""
_POLICIES = """
# Without [[policies]], the default ones run. `olpr list` shows the others.
# [[policies]]
# use = "lookahead"
#
# [[policies]]
# use = "accept-all"
"""


def toml_value(value: Any) -> str:
    """Return a value as TOML on one line."""
    if isinstance(value, Mapping):
        bare = {
            key if key.isascii() and key.isidentifier() else toml_value(key): v
            for key, v in value.items()
        }
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in bare.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def log_block(role: str, keys: Mapping[str, Any], has_assumed_price: bool = False) -> str:
    """Return the [[orders]] or [[deliveries]] entry that replays a log."""
    lines = [f"\n[[{role}]]"]
    for key in sorted(keys, key=lambda key: key != "file"):
        comment = _COMMENTS.get(key) if key != "unit_price" or has_assumed_price else None
        lines.append(f"{key} = {toml_value(keys[key])}" + (f"  # {comment}" if comment else ""))
    if role == "orders":
        hints = {
            "top": "20  # only the resources in the most orders; much quicker for a big catalogue",
            "returns": '"recorded"  # negative quantities are skipped unless you say this',
        }
        lines += [f"# {key} = {hint}" for key, hint in hints.items() if key not in keys]
    return "\n".join(lines) + "\n"


def assumed_deliveries(horizon: float, in_days: bool) -> str:
    """Return regular deliveries that meet most of the demand."""
    every = 7 if in_days and horizon >= 28 else float(f"{horizon / 20:.1g}")
    return f"""
# ASSUMPTION: there is no delivery log, so this asks what happens if supply meets 60% of demand.
[[deliveries]]
every = {every:g}
start = 0
share_of_demand = 0.6
"""


def assumed_orders(horizon: float, supply: Mapping[str, float]) -> str:
    """Return random orders, each for one resource, for one and a half times the supply."""
    rate = float(f"{max(2_000, 20 * len(supply)) / horizon:.2g}")
    share = 1 / max(len(supply), 1)
    types = [
        {
            "probability": round(share, 12),
            "needs": {name: f"uniform(0, {3 * total / (share * rate * horizon):.3g})"},
            "unit_price": "uniform(0.5, 1.5)",
        }
        for name, total in supply.items()
    ]
    listing = "".join(f"  {toml_value(each)},\n" for each in types)
    return f"""
# ASSUMPTION: there is no order log, so orders come at random and want 1.5 times the supply.
[[orders]]
rate = {rate:g}
types = [
{listing}]
"""


def scenario_text(
    name: str, unit: str | None, start: dt.datetime | None, sources: list[str]
) -> str:
    """Return a whole scenario."""
    top = f"name = {toml_value(name)}\n" + (f'time_unit = "{unit}"\n' if unit else "")
    top += f"today = {start.isoformat()}  # time 0\n" if start else ""
    return f"{_OPENING}\n{top}{''.join(sources)}{_STORAGE}{_SUPPLIER}{_POLICIES}"
