"""Results as tidy tables: one row for each run, or for each resource."""

import io
from typing import Any, Literal, TypeAlias

from olpr_des.interface.results import ResultData, SweepData
from olpr_des.report.sweep_report import shown
from olpr_des.utils.errors import InputError
from olpr_des.utils.files import write_csv
from olpr_des.utils.names import unknown

TableName: TypeAlias = Literal["runs", "resources", "kinds"]
Rows: TypeAlias = list[dict[str, Any]]


def rows_of(data: ResultData | SweepData, table: TableName) -> Rows:
    """Return a table's rows. A sweep's begin with its keys."""
    if isinstance(data, SweepData):
        return [
            {key: v if isinstance(v, int | float) else shown(v) for key, v in point.values.items()}
            | row
            for point in data.points
            for row in rows_of(point.result, table)
        ]
    if table not in ("runs", "resources", "kinds"):
        raise InputError(unknown("table", table, ["runs", "resources", "kinds"]))
    rows: Rows = []
    for policy in data.policies:
        for index, record in enumerate(getattr(policy, table)):
            row = {"policy": policy.label} | record.model_dump()
            if table == "runs" and data.bound.values:
                row |= {"bound": data.bound.values[index], "bound_tight": data.bound.tight[index]}
            elif table == "resources":
                row["shadow_price"] = data.bound.shadow_prices.get(record.resource)
            rows.append(row)
    return rows


def as_csv(rows: Rows) -> str:
    """Return rows as CSV text."""
    text = io.StringIO()
    write_csv(text, [*map(list, rows[:1]), *(row.values() for row in rows)])
    return text.getvalue()
