"""Writing a first scenario, from a user's logs or from a bundled one."""

import datetime as dt
import os
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from olpr_des.api import starter
from olpr_des.api.display import Displayable
from olpr_des.ingest.ambiguity import AmbiguousInputError
from olpr_des.ingest.log import Log
from olpr_des.ingest.options import Origin
from olpr_des.interface.document import Paragraph, Section, Table
from olpr_des.report.formatting import Report, notes_section
from olpr_des.sampling.calendar import Calendar
from olpr_des.sampling.model import Model
from olpr_des.sampling.notes import warnings_on
from olpr_des.scenario.loading import Inputs, RawScenario, bundled_scenarios
from olpr_des.scenario.overrides import set_key
from olpr_des.study.preparation import load_plugins
from olpr_des.utils.errors import InputError, warn
from olpr_des.utils.files import refuse_to_overwrite, write_whole
from olpr_des.utils.names import listed, unknown

if TYPE_CHECKING:
    from olpr_des.ingest.detect import Detected

File: TypeAlias = str | os.PathLike[str]

# The seconds in each unit, and in the longest log that gets it.
_SHORT_UNITS = {"second": (1, 600), "minute": (60, 6 * 3_600), "hour": (3_600, 86_400)}


@dataclass(frozen=True, repr=False)
class Started(Displayable):
    """The scenario file that was written, and for each log its `facts`: rows, totals and so on."""

    path: Path
    facts: dict[str, dict[str, str]]
    notes: list[str]

    def report(self, roomy: bool = False) -> Report:
        sections = [
            Section(role.capitalize(), [Table(["Read", ""], list(facts.items()), 2)])
            for role, facts in self.facts.items()
        ]
        steps = [Paragraph(f"Next: olpr run {self.path}", lead=True)]
        if self.facts:
            steps.append(Paragraph("It sets lookahead against taking the orders as they came."))
        last = Section("", [*steps])
        sections += [*notes_section(self.notes), last]
        return Report(f"Wrote {self.path}", "check it, and edit it as you like", sections)


def init(
    orders: File | None = None,
    deliveries: File | None = None,
    *,
    prices: File | None = None,
    template: str | None = None,
    out: File | None = None,
    keys: Mapping[str, Any] | None = None,
    force: bool = False,
) -> Started:
    """Write a scenario that replays logs, or a copy of the bundled scenario `template`.

    Two files may also be orders and their lines. `keys` settles what cannot be detected, such as
    {"dates": "day-first"}. Each applies to both logs, unless it begins with "orders."
    or "deliveries.".
    """
    if (template is None) == (orders is None and deliveries is None):
        raise InputError("give an order log, a delivery log or both; or else --from NAME")
    path = Path(out or f"{template or 'scenario'}.toml")
    if path.is_dir():
        path /= f"{template or 'scenario'}.toml"
    refuse_to_overwrite(path, force)
    if template is None:
        given = {"orders": orders, "deliveries": deliveries}
        logs = {role: Path(file) for role, file in given.items() if file is not None}
        text, started = _from_logs(logs, prices, keys or {}, path)
    elif template in (bundled := bundled_scenarios()):
        text, started = bundled[template].read_text(encoding="utf-8"), Started(path, {}, [])
    else:
        raise InputError(unknown("bundled scenario", template, bundled))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, text)
    return started


def _from_logs(
    files: dict[str, Path], prices: File | None, keys: Mapping[str, Any], path: Path
) -> tuple[str, Started]:
    blocks, facts, logs, notes = [], {}, {}, []
    for role, (given, found) in _detect(files, prices, keys).items():
        logs[role], facts[role] = found.log, _facts(found.log, found.keys, found.unused, role)
        is_assumed = "unit_price" in found.keys and "unit_price" not in given
        notes += found.notes + found.log.notes()
        notes += ["Assumed a price of 1; see --prices."] * is_assumed
        blocks.append(starter.log_block(role, _relative_to(path.parent, found.keys), is_assumed))

    unit, start = _time_scale(logs.values())
    horizon = Calendar(logs.values(), unit, start).default_horizon()
    if horizon is None:
        raise InputError("there is no row to read")
    if "deliveries" not in logs:
        blocks.append(starter.assumed_deliveries(horizon, unit == "day"))
        notes.append("Assumed regular deliveries that meet 60% of demand; edit [[deliveries]].")
    if "orders" not in logs:
        log = logs["deliveries"]
        totals = zip(log.resource_names, np.bincount(log.resources, log.quantities), strict=False)
        blocks.append(starter.assumed_orders(horizon, {name: t for name, t in totals if t}))
        notes.append("Assumed random orders for 1.5 times the supply; edit [[orders]].")
    name = next(iter(files.values())).name.partition(".")[0]
    text = starter.scenario_text(name, unit, start, blocks)
    _check(text, path, logs)
    return text, Started(path, facts, list(dict.fromkeys(notes)))


def _detect(
    files: dict[str, Path], prices: File | None, keys: Mapping[str, Any]
) -> dict[str, tuple[dict[str, Any], "Detected"]]:
    """Return the keys given for each log, and what was detected from them."""
    from olpr_des.ingest.detect import detect_log, find_join  # slow to import
    from olpr_des.ingest.detection.product_codes import (
        names_products,
        shared_columns,
        with_resource,
    )

    def with_keys(role: str, given: dict[str, Any], shared: bool = True) -> dict[str, Any]:
        if prices is not None and role == "orders":
            given["prices"] = {"file": str(prices)}
        for key, value in keys.items():
            scope, _, rest = key.partition(".")
            if scope == role or (shared and scope not in ("orders", "deliveries")):
                set_key(given, rest if scope == role else key, value)
        return given

    def detect(role: str, given: dict[str, Any], scoped: bool) -> tuple[dict[str, Any], "Detected"]:
        try:
            kind: Any = role
            return given, detect_log(given, here, kind, scope=f"{role}." * scoped)
        except AmbiguousInputError:
            raise
        except InputError as error:
            raise InputError(f"{error}\nWith init, give a key as --set KEY=VALUE.") from None

    here = Origin(Path())
    sources = {role: with_keys(role, {"file": str(file)}) for role, file in files.items()}
    try:
        logs = {role: detect(role, given, len(files) > 1) for role, given in sources.items()}
    except AmbiguousInputError:
        # The two files may be orders and their lines, in either order.
        for lines, orders in permutations(files.values(), 2):
            given = with_keys("orders", {"file": str(lines)})
            if join := find_join(given, {"file": str(orders)}, here):
                return {"orders": detect("orders", {"join": join} | given, scoped=False)}
        raise
    if "deliveries" not in logs and (receipts := logs["orders"][1].receipts) is not None:
        logs["deliveries"] = detect("deliveries", with_keys("deliveries", receipts, False), True)
    products = {role: read.log.names_in_use() for role, (_, read) in logs.items()}
    codes = {
        role: read.codes
        for role, (given, read) in logs.items()
        if read.codes and not names_products(given)
    }
    for role, header in shared_columns(products, codes).items():
        given, read = logs[role]
        if header != read.keys["columns"]["resource"]:
            logs[role] = detect(role, with_resource(given, header), scoped=True)
    for _, read in logs.values():
        read.notes.extend(filter(None, [read.merge_warning()]))
    return logs


def _time_scale(logs: Collection[Log]) -> tuple[str | None, dt.datetime | None]:
    """Return a time unit for dated logs and, if they cover less than a day, when to start."""
    calendar = Calendar(logs, "second")
    if calendar.first_day is None:
        return None, None
    times = [calendar.model_times(log, log.times) for log in logs if len(log.times)]
    first, last = min(map(np.min, times)), max(map(np.max, times))
    for unit, (seconds, longest) in _SHORT_UNITS.items():
        if 0 < last - first < longest and all(log.dated for log in logs):
            return unit, calendar.datetime_at(first // seconds * seconds)
    return "day", None


def _relative_to(folder: Path, source: Mapping[str, Any]) -> dict[str, Any]:
    """Rewrite paths to be relative to the scenario, unless they were given as absolute."""
    file = Path(source["file"])
    moved = file if file.is_absolute() else Path(os.path.relpath(file.resolve(), folder.resolve()))
    nested = {key: _relative_to(folder, source[key]) for key in ("prices", "join") if key in source}
    return {**source, "file": moved.as_posix(), **nested}


def _check(text: str, path: Path, logs: dict[str, Log]) -> None:
    """Build the model of what is about to be written, with the logs that were just read."""
    scenario = RawScenario(tomllib.loads(text), str(path), Origin(path.parent)).validate()
    inputs = Inputs(scenario, str(path), {role: {0: log} for role, log in logs.items()})
    warn(warnings_on(Model(inputs, load_plugins(()))))


def _facts(log: Log, source: Mapping[str, Any], unused: list[str], role: str) -> dict[str, str]:
    def stamp(index: int) -> str:
        if not log.dated:
            return f"{log.times[index]:g}"
        seconds = log.times[index] + (0 if log.offsets is None else log.offsets[index])
        return f"{dt.datetime(1970, 1, 1) + dt.timedelta(seconds=float(seconds)):%Y-%m-%d %H:%M}"

    facts = {
        "Columns": ", ".join(f"{key} = {header}" for key, header in source["columns"].items()),
        "Not used": listed(unused) or "none",
        "Rows": f"{log.rows:,}",
        "Lines used": f"{len(log.times):,}",
        "Lines skipped": f"{log.skipped.total():,}",
        "Orders": f"{np.count_nonzero(np.bincount(log.orders)):,}",
        "Resources": f"{len(log.names_in_use()):,}",
        "Total quantity": f"{log.quantities.sum():,.12g}",
        "Total value": f"{log.rewards.sum():,.2f}",
    }
    if source.get("layout") == "wide":
        facts["Resources"] += f", a column each: {listed(log.names_in_use())}"
    if len(log.times):
        facts["Dates"] = f"{stamp(int(log.times.argmin()))} to {stamp(int(log.times.argmax()))}"
    return {
        k: v for k, v in facts.items() if role == "orders" or k not in ("Orders", "Total value")
    }
