"""Reading a log whose keys are not all given. Where the evidence is weak, this asks."""

import copy
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np

from olpr_des.ingest import reshape
from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.checks import NegativeDeliveriesError
from olpr_des.ingest.column import Column, header_key
from olpr_des.ingest.detection import (
    movements,
    open_lines,
    reused_ids,
    roles,
    rows,
    time_columns,
    units,
)
from olpr_des.ingest.detection.doubts import doubts
from olpr_des.ingest.detection.evidence import Evidence
from olpr_des.ingest.detection.money import find_money
from olpr_des.ingest.detection.product_codes import ProductCodes, find_product_codes, names_products
from olpr_des.ingest.filters import wanted_rows
from olpr_des.ingest.log import Log
from olpr_des.ingest.numbers import holds_numbers
from olpr_des.ingest.options import (
    DeliveryLog,
    FileOptions,
    JoinedFile,
    OrderLog,
    Origin,
    StockList,
)
from olpr_des.ingest.order_ids import with_whole_ids
from olpr_des.ingest.reader import parse_log, reshaped
from olpr_des.ingest.sheet import Sheet, read_sheet
from olpr_des.ingest.times import holds_dates
from olpr_des.ingest.vocabulary import concepts, is_header, rank, system_of
from olpr_des.utils.errors import InputError
from olpr_des.utils.validation import validated

# Open orders and inbound deliveries lie ahead: their time is when they are due.
Role = Literal["orders", "open", "deliveries", "inbound", "stock"]

_OPTIONS: dict[str, type[OrderLog | DeliveryLog]] = {
    "orders": OrderLog,
    "open": OrderLog,
    "deliveries": DeliveryLog,
    "inbound": DeliveryLog,
    "stock": StockList,
}


class Detected(NamedTuple):
    """A log, the keys that read it, notes on how they were chosen, and the unused headers.

    If an order log turns out to hold receipts too, `receipts` has keys for detecting those.
    `codes` is there if the products have both codes and descriptions.
    """

    keys: dict[str, Any]
    log: Log
    notes: list[str]
    unused: list[str]
    receipts: dict[str, Any] | None = None
    codes: ProductCodes | None = None

    def merge_warning(self) -> str | None:
        """Return a warning, if products with different codes are read as one."""
        return self.codes.warning(self.keys["columns"].get("resource")) if self.codes else None


def detect_log(
    given: Mapping[str, Any], origin: Origin, role: Role, past: bool = False, scope: str = ""
) -> Detected:
    """Complete the `given` keys of a log, and read it. The times of a stock list are all 0.

    An AmbiguousInputError lists its choices as --set flags, with `scope` before each key.
    """
    try:
        return _detect(copy.deepcopy(dict(given)), origin, role, past)
    except AmbiguousInputError as error:
        raise error.under(scope) from None


def _open(given: Mapping[str, Any], origin: Origin) -> Sheet:
    keys = {key: value for key, value in given.items() if key in FileOptions.model_fields}
    columns = given.get("columns")
    named = {header_key(str(h)) for h in columns.values()} if isinstance(columns, dict) else set()
    options = validated(FileOptions, keys)
    return read_sheet(options, origin, lambda text: header_key(text) in named or is_header(text))


def _detect(keys: dict[str, Any], origin: Origin, role: Role, past: bool) -> Detected:
    model = _OPTIONS[role]
    validated(model, {key: value for key, value in keys.items() if key not in ("join", "prices")})
    sheet, notes = _with_joined_table(keys, origin, role)
    if len(sheet.tables) > 1 and len(sheet.files) == 1:
        keys.setdefault("sheet", sheet.tables[0])

    def scratch() -> Sheet:
        return replace(sheet, notes=[], skipped=Counter())

    def settled() -> Any:
        return validated(model, {k: v for k, v in keys.items() if k != "prices"})

    is_order_given = "order" in keys.get("columns", ())
    found = _find_layout_and_time(Evidence(scratch(), role, keys, notes))
    codes = _find_roles(found)
    receipts = _find_rows(found)
    # Ids and money are judged on the rows that count.
    options = settled()
    filters = {"fill_down", "include_rows", "exclude_rows", "sign"}
    if options.layout != "periods" and filters & set(keys):
        found = replace(found, sheet=wanted_rows(reshaped(scratch(), options), options))
    if model is OrderLog:
        if not is_order_given:
            reused_ids.find_scope(found, options)
        if (whole := with_whole_ids(found.sheet, settled())) is not found.sheet:
            found = replace(found, sheet=whole)
        _find_rewards(found)
        roles.find_kind(found)
        if "prices" in keys:
            keys["prices"] = _price_list(keys["prices"], origin, found.roles.get("resource"))
    found.notes.extend(doubts(found))
    unused = (
        keys.get("exclude", []) if options.layout == "wide" else [c.header for c in found.free()]
    )
    order = type(options.columns).model_fields
    # An empty header is kept only where it stops a column from taking the role of its own name.
    keys["columns"] = {
        role: found.roles[role]
        for role in order
        if found.roles.get(role) or (role in found.roles and sheet.find(role))
    }
    if receipts is not None:
        receipts = _other_side(keys) | receipts
    try:
        log = parse_log(replace(sheet, notes=[*sheet.notes]), validated(model, keys), origin, past)
    except NegativeDeliveriesError:  # as a meter reads at rest
        if "bad_rows" in keys:
            raise
        keys["bad_rows"] = "skip"
        log = parse_log(sheet, validated(model, keys), origin, past)
    unused = [header for header in unused if not header.startswith("(")]
    return Detected(keys, log, found.notes, unused, receipts, codes)


def _find_roles(found: Evidence) -> ProductCodes | None:
    """Find the resource, the quantity and the order, and return any codes of the products."""
    is_named, given = names_products(found.keys), set(found.roles)
    roles.find_named(found)
    if found.log in ("orders", "open") and "resource" not in given:
        rows.ask_if_lines_are_packed(found)
    codes = find_product_codes(found, may_choose=not is_named)
    roles.find_unnamed(found)
    if "quantity" not in given:
        open_lines.ask_if_only_fulfilled(found)
    open_lines.find_fulfilled(found)
    return codes


def _find_rows(found: Evidence) -> dict[str, Any] | None:
    """Find the rows that count, and return the keys for any receipts among them."""
    (rows.ask_for_measure if found.keys.get("layout") == "periods" else rows.find_gaps)(found)
    rows.ask_for_version(found)
    rows.find_cancelled(found)
    rows.find_charges(found)
    return movements.find_movements(found)


def _find_rewards(found: Evidence) -> None:
    is_priced = any(map(found.roles.get, ("reward", "unit_price", "order_total")))
    find_money(found)
    open_lines.find_cancelled_part(found)
    if not is_priced:
        units.ask_about_money(found)


def _other_side(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of a log of movements that hold for its receipts as for its issues."""
    shared = {*DeliveryLog.model_fields} - {"sign", "include_rows", "columns", "name"}
    roles = ("time", "time_of_day", "year", "month", "week", "day", "resource")
    is_shared = keys.get("sign") != "positive"
    columns = {
        r: h for r, h in keys["columns"].items() if r in roles or (r == "quantity" and is_shared)
    }
    return {key: value for key, value in keys.items() if key in shared} | {"columns": columns}


def _find_layout_and_time(found: Evidence) -> Evidence:
    """Return the evidence with headings and totals out of the way, and with its time found."""
    sheet, keys, mark = found.sheet, found.keys, found.keys.get("decimal")
    if "layout" not in keys and len(sheet) > 1:
        if found.log != "stock" and (periods := _periods(found)):
            keys["layout"] = "periods"
            found.notes.append(
                f"Each of {len(periods):,} columns is a period, and each cell an order."
            )
        elif _has_no_header(sheet):
            raise InputError(f"{sheet.label}: it has no header; add a row that names the columns")
        elif _is_grouped(sheet):
            keys["layout"] = "grouped"
    if keys.get("layout") == "grouped":
        found = replace(found, sheet=reshape.ungrouped(sheet))
    if keys.get("layout") == "periods":
        periods = reshape.period_columns(sheet)
        if (years := found.named("year")) and all(map(str.isdigit, periods.values())):
            found.roles.setdefault("year", years[0].header)
        rest = [c for c in sheet.columns if c not in periods and not reshape.is_total(c.header)]
        return replace(found, sheet=replace(sheet, columns=rest))
    if system := system_of(column.header for column in sheet.columns):
        _take_columns_of(system, found)
    if found.log != "stock":
        time_columns.find_time(found)
    elif lots := next(filter(holds_numbers, found.named("expires")), None):
        time_columns.find_date_format(found, lots)
    key = found.column("time") or found.column("year") or next(iter(found.named("resource")), None)
    tidy = reshape.without_totals(found.sheet, key, mark) if key else found.sheet
    return found if tidy is found.sheet else replace(found, sheet=tidy)


def _periods(found: Evidence) -> dict[Column, str]:
    """Return the columns of periods. Beside a time, headers such as P1 and 101 are products."""
    periods = reshape.period_columns(found.sheet)
    are_dates = len(periods) > 2 and not any(map(str.isdigit, periods.values()))
    is_timed = "time" in found.roles or found.named("time") or any(map(holds_dates, found.free()))
    return periods if are_dates or not is_timed else {}


def _has_no_header(sheet: Sheet) -> bool:
    """Tell whether a column of dates is headed by a date."""
    headers = [Column.of_values([c.header]) for c in sheet.columns if holds_dates(c)]
    return any(map(holds_dates, headers))


def _is_grouped(sheet: Sheet) -> bool:
    """Tell whether the first row is a heading, and another heading or a total follows."""
    if not reshape.heading_rows(sheet.take(np.arange(min(len(sheet), 20))))[0]:
        return False
    return reshape.heading_rows(sheet).sum() > 1 or any(
        c.having(reshape.is_total).any() for c in sheet.columns
    )


def _take_columns_of(system: Mapping[str, Any], found: Evidence) -> None:
    has_money = {"reward", "unit_price", "order_total", "prices"} & {*found.roles, *found.keys}
    for role, header in system["columns"].items() if found.log in ("orders", "open") else ():
        column = found.sheet.find(header)
        if column and role not in found.roles and (role == "order" or not has_money):
            found.take(role, column, f"the file is in {system['name']}'s format")
            found.discounts = system.get("discounts")
            found.before_discount = found.discounts is not None


def _with_joined_table(keys: dict[str, Any], origin: Origin, role: Role) -> tuple[Sheet, list[str]]:
    """Read the table. Lines without dates take them from their orders, if those are at hand."""
    sheet = _open(keys, origin)
    others = [keys["join"]] if isinstance(keys.get("join"), dict) else []
    if "join" not in keys and len(sheet.tables) > 1 and role != "stock":
        tables = [{"file": keys["file"], "sheet": name} for name in sheet.tables]
        if not any(map(holds_dates, sheet.columns)):
            others = tables[1:]
        elif "sheet" not in keys and not _names_products(sheet):
            for table in tables[1:]:
                if join := find_join(table, tables[0], origin):
                    keys |= {"sheet": table["sheet"], "join": join}
                    return _with_joined_table(keys, origin, role)
    for other in others:
        if join := (other if "on" in other else _link(sheet, other, origin)):
            keys["join"], options = join, validated(JoinedFile, join)
            place = options.sheet or options.file
            note = f"Joined each line to its order in {place}, by '{options.on}'."
            return reshape.joined(sheet, options, origin), [note]
    if "join" in keys:  # say whether its file or its keys are at fault
        for other in others:
            _open(other, origin)
        validated(OrderLog, {"file": keys["file"], "join": keys["join"]})
    return sheet, []


def _names_products(sheet: Sheet) -> bool:
    return any(rank(column.header, "resource") is not None for column in sheet.columns)


def find_join(
    lines: Mapping[str, Any], orders: Mapping[str, Any], origin: Origin
) -> dict[str, Any] | None:
    """Return the `join` key, if one table holds the lines of the orders in another."""
    with suppress(InputError):
        sheet = _open(lines, origin)
        if _names_products(sheet) or not any(map(holds_dates, sheet.columns)):
            return _link(sheet, orders, origin)
    return None


def _link(sheet: Sheet, keys: Mapping[str, Any], origin: Origin) -> dict[str, Any] | None:
    """Find a dated table's column of ids, and the column of `sheet` that refers to them."""
    try:
        other = _open(keys, origin)
    except InputError:
        return None
    if _names_products(other) or not any(map(holds_dates, other.columns)):
        return None
    ids = [
        c for c in other.columns if c.header and len(c.values) == len(other) and not holds_dates(c)
    ]
    links = []
    for own in sheet.columns:
        for key in ids:
            is_order = rank(own.header, "order") is not None
            is_key = rank(key.header, "order") is not None or concepts(key.header) == {"id"}
            is_same = header_key(own.header) == header_key(key.header) and not concepts(
                own.header
            ) <= {"id"}
            if (is_order and is_key) or (is_same and "other" not in concepts(own.header)):
                share = (
                    own.values.is_in(key.values.implode()).to_numpy().mean() if len(sheet) else 0
                )
                links.append((is_order, share, own.header, key.header))
    if not (links := [link for link in links if link[1] > 0.5]):
        return None
    _, _, on, to = max(links)
    file = {key: value for key, value in keys.items() if key in FileOptions.model_fields}
    return file | {"on": on} | ({"to": to} if to != on else {})


def _price_list(given: Any, origin: Origin, key: str | None) -> Any:
    """Complete the keys of a price list, which may share the header `key` with the log."""
    if not isinstance(given, dict):
        return given
    try:
        found = Evidence(_open(given, origin), "orders", given)
    except AmbiguousInputError as error:
        raise error.under("prices.") from None
    if key and found.sheet.find(key):
        found.roles.setdefault("resource", key)
    for role in ("resource", "unit_price"):
        if role not in found.roles:
            named = [c for c in found.named(role) if role == "resource" or holds_numbers(c)]
            if not named:
                raise AmbiguousInputError(
                    f"{found.sheet.label}: cannot tell which column holds the {role}",
                    [
                        Choice({f"prices.columns.{role}": c.header}, c.describe())
                        for c in found.free()
                    ],
                )
            found.take(role, named[0])
    return given
