"""Today's plan: which open orders to confirm, the least prices, and what to buy."""

import datetime as dt
import io
import json
import os
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any, Literal, TypeAlias

from olpr_des.api.display import Displayable
from olpr_des.planning.exports import is_export_key, read_exports
from olpr_des.planning.planner import make_plan
from olpr_des.planning.result import PlanData
from olpr_des.planning.situation import situation_of
from olpr_des.registry.supplied import PluginArgument
from olpr_des.report.formatting import Report
from olpr_des.report.plan_report import action, calendar_of, plan_report
from olpr_des.scenario.loading import ScenarioArgument
from olpr_des.study.preparation import prepare
from olpr_des.utils.errors import InputError, import_extra
from olpr_des.utils.files import refuse_to_overwrite, write_csv, write_whole
from olpr_des.utils.names import unknown

Export: TypeAlias = Any  # a path, or a pandas or polars data frame
TableName: TypeAlias = Literal["orders", "lines", "prices", "purchases"]

_HEADERS: dict[TableName, str] = {
    "orders": "order decision answer due ships earliest earliest_if_all_wait reward earned kind "
    "reason",
    "lines": "order resource ordered confirmed ships shipped_as",
    "prices": "resource free day price",
    "purchases": "supplier resource quantity cost arrives",
}
_OUTPUTS = (
    "plan.html",
    "plan.json",
    "plan.csv",
    "plan-lines.csv",
    "plan-prices.csv",
    "plan-purchases.csv",
)
_EXAMPLE_DAY = dt.date(2025, 3, 3)


class Plan(Displayable, PlanData):
    """A decision on each open order, least prices and purchases. Its fields are the JSON's."""

    def report(self, roomy: bool = False) -> Report:
        return plan_report(self, for_page=roomy)

    def all_notes(self) -> list[str]:
        """Return the warnings about the files, and what was skipped or assumed."""
        cut_short = [f"The search was cut short; the best plan may be worth {self.gap:g} more."]
        return [*self.warnings, *cut_short * bool(self.gap), *self.notes]

    def rows(self, table: TableName = "orders") -> list[dict[str, Any]]:
        """Return a table's rows, with dates in place of times where the files have dates."""
        if table not in _HEADERS:
            raise InputError(unknown("table", table, _HEADERS))
        return [dict(zip(_HEADERS[table].split(), row, strict=True)) for row in _cells(self, table)]

    def to_json(self) -> str:
        """Return everything as JSON."""
        return json.dumps(self.model_dump(), allow_nan=False) + "\n"

    def to_csv(self, table: TableName = "orders") -> str:
        """Return `rows` as CSV."""
        rows, text = [row.values() for row in self.rows(table)], io.StringIO()
        write_csv(text, [_HEADERS[table].split(), *([_tidy(cell) for cell in row] for row in rows)])
        return text.getvalue()

    def to_frame(self, table: TableName = "orders") -> Any:
        """Return `rows` as a pandas data frame."""
        return import_extra("pandas", "pandas").DataFrame(
            self.rows(table), columns=_HEADERS[table].split()
        )


def plan(
    scenario: ScenarioArgument | None = None,
    *,
    stock: Export = None,
    inbound: Export = None,
    open: Export = None,
    history: Export = None,
    today: dt.date | str | None = None,
    accept: Iterable[str] = (),
    reject: Iterable[str] = (),
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[PluginArgument] = (),
    time_limit: float = 8.0,
    example: bool = False,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
) -> Plan:
    """Decide the `open` orders together, from the `stock` on hand and the `inbound` deliveries.

    Each export is a file or a data frame. A `history` of orders gives leftover stock a worth, and
    a `scenario` adds storage rules, order terms, suppliers or a forecast. `accept` and `reject`
    fix decisions, by order id or by kind. `overrides` sets the scenario's keys, and an export's as
    in "open.dates". The search stops after `time_limit` seconds. With `example`, bundled exports
    stand in for those not given.
    """
    if not time_limit > 0:
        raise InputError(f"time_limit should be a positive number of seconds, not {time_limit}")
    if isinstance(scenario, str) and scenario.lower().endswith((".csv", ".xlsx")):
        raise InputError(
            f"{scenario} is no scenario; give it as --open, --stock, --inbound or --history"
        )
    if out is not None:
        if Path(out).is_file():
            raise InputError(f"{out} is a file; give a folder")
        for name in _OUTPUTS:
            refuse_to_overwrite(Path(out, name), force)
    files = {"stock": stock, "inbound": inbound, "open": open, "history": history}
    if example:
        folder = Path(str(resources.files("olpr_scenarios")), "exports")
        files = {
            name: folder / f"{name}.csv" if file is None else file for name, file in files.items()
        }
        today = today or _EXAMPLE_DAY
    files = {name: file for name, file in files.items() if file is not None}
    keys = dict(overrides or {}) | ({} if today is None else {"today": today})
    reading = {key: keys.pop(key) for key in list(keys) if is_export_key(key, files)}

    raw, registry = prepare({} if scenario is None else scenario, plugins=plugins)
    situation = situation_of(raw, keys, read_exports(files, reading), registry)
    result = Plan(**dict(make_plan(situation, _ids(accept), _ids(reject), time_limit)))
    if out is not None:
        Path(out).mkdir(parents=True, exist_ok=True)
        texts = [result.to_html(), result.to_json(), *map(result.to_csv, _HEADERS)]
        for name, text in zip(_OUTPUTS, texts, strict=True):
            write_whole(Path(out, name), text)
    return result


def _ids(given: Iterable[object] | int) -> list[str]:
    return [str(given)] if isinstance(given, str | int) else list(map(str, given))


def _tidy(cell: object) -> object:
    """Drop a number's rounding noise and a whole number's ".0", which an ERP may refuse."""
    if not isinstance(cell, float):
        return cell
    cell = float(f"{cell:.12g}")
    return int(cell) if cell.is_integer() else cell


def _cells(plan: PlanData, table: TableName) -> list[tuple[Any, ...]]:
    calendar = calendar_of(plan)

    def day(time: float | None) -> str | float | None:
        moment = None if time is None else calendar.datetime_at(time)
        return time if moment is None else f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")

    if table == "orders":
        return [
            (o.order, o.decision, action(o), *map(day, times), o.reward, o.earned, o.kind, o.reason)
            for o in plan.orders
            for ships in [max((each.time for each in o.shipments), default=None)]
            for times in [(o.overdue_since or o.due, ships, o.earliest, o.earliest_if_all_wait)]
        ]
    if table == "lines":
        rows: list[tuple[Any, ...]] = []
        for order in plan.orders:
            for line in order.lines:
                asked = (order.order, line.resource, line.quantity)
                shipped = [(*asked, s.quantity, day(s.time), s.resource) for s in line.shipments]
                rows += shipped or [(*asked, 0, None, None)]
        return rows
    if table == "prices":
        today = [(each.resource, each.free, day(0), each.price) for each in plan.prices]
        return today + [
            (each.resource, level, day(time), price)
            for each in plan.prices
            for level, row in zip(each.levels, each.table, strict=True)
            for time, price in zip(each.times, row, strict=True)
        ]
    return [(p.supplier, p.resource, p.quantity, p.cost, day(p.arrives)) for p in plan.purchases]
