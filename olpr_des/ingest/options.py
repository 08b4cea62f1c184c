"""The scenario keys that say how to read a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from olpr_des.utils.names import unknown
from olpr_des.utils.validation import ScenarioKeys

_DATE_FORMATS = [
    "day-first",
    "month-first",
    "year-first",
    "spreadsheet",
    "epoch-seconds",
    "epoch-milliseconds",
    "model-time",
]
RowValues = str | int | list[str | int] | Literal[True]
DecimalMark = Literal[".", ","]
SheetName = str | Annotated[int, Field(ge=1)]


@dataclass(frozen=True)
class Origin:
    """Where a scenario's files are: a folder, and tables passed in from Python."""

    folder: Path
    frames: Mapping[str, Any] = field(default_factory=dict)


def is_frame(value: object) -> bool:
    """Tell whether `value` is a pandas or polars table, without importing either."""
    return type(value).__module__.partition(".")[0] in ("pandas", "polars")


class FileOptions(ScenarioKeys):
    """Where a table is, and how it was saved. All but `file` are detected."""

    file: str | Annotated[list[str], Field(min_length=1)]
    """A path, a pattern such as "sales-*.csv", or a list of them."""
    sheet: SheetName | Annotated[list[SheetName], Field(min_length=1)] | None = None
    """A sheet, a database table or a file in an archive, by name or position; or a list."""
    encoding: str | None = None
    delimiter: Annotated[str, Field(min_length=1, max_length=1)] | None = None
    header_row: Annotated[int, Field(ge=1)] | None = None
    decimal: DecimalMark | None = None
    """The decimal mark, where the numbers leave it open."""


class PriceColumns(ScenarioKeys):
    """The headers of a price list."""

    resource: str = "resource"
    unit_price: str = "unit_price"


class PriceList(FileOptions):
    """A second file with a price for each resource."""

    columns: PriceColumns = Field(default_factory=PriceColumns)


class JoinedFile(FileOptions):
    """A second table, such as the orders that a log's lines belong to, which adds its columns."""

    on: str
    """The log's column that refers to a row of this table."""
    to: str | None = None
    """This table's column that it refers to, if that has another header."""


class Columns(ScenarioKeys):
    """The header for each role, where it is not the role's own name."""

    time: str | None = None
    time_of_day: str | None = None
    """A second column, if `time` holds only the date."""
    year: str | None = None
    """With `month` and perhaps `day`, or with `week`, in place of `time`."""
    month: str | None = None
    week: str | None = None
    day: str | None = None
    resource: str | None = None
    quantity: str | None = None
    fulfilled: str | None = None
    """How much has been shipped or received already. Only the rest of the line counts."""


class OrderColumns(Columns):
    """The headers of an order log."""

    order: str | None = None
    reward: str | None = None
    unit_price: str | None = None
    order_total: str | None = None
    """The whole order's value, which is shared among its lines by quantity."""
    discount: str | None = None
    kind: str | None = None


class DeliveryColumns(Columns):
    """The headers of a delivery log."""

    expires: str | None = None


class LogOptions(FileOptions):
    """What order logs and delivery logs have in common."""

    name: str | None = None
    layout: Literal["long", "wide", "periods", "grouped"] = "long"
    """A row for each line; a column for each resource; one for each period; or under headings."""
    join: JoinedFile | None = None
    fill_down: list[str] = Field(default_factory=list)
    """Columns in which an empty cell repeats the one above."""
    overlap: Literal["merge", "keep"] | None = None
    """Whether rows that are in several files count once. By default that is detected."""
    quantity: Annotated[float, Field(gt=0, le=1e12)] | None = None
    """The quantity of every row, for a log without a quantity column."""
    sign: Literal["negative", "positive"] | None = None
    """In a log of movements, read only the quantities with this sign, as positive ones."""
    resource: str | None = None
    """The name of the only resource, for a log without a resource column."""
    include: list[str] | None = None
    exclude: list[str] = Field(default_factory=list)
    include_rows: dict[str, RowValues] = Field(default_factory=dict)
    """Read only the rows that have these values, as in { Type = ["261", "601"] }."""
    exclude_rows: dict[str, RowValues] = Field(default_factory=dict)
    """Leave out the rows that have these values, or with `true` any value."""
    dates: Annotated[str, Field(examples=[*_DATE_FORMATS, "%d%m%Y"])] | None = None
    """How to read the time column, where its values leave that open; or a strptime pattern."""
    swapped_dates: bool | None = None
    """Whether a spreadsheet swapped the day and month of the dates that it recognised."""
    bad_rows: Literal["stop", "skip"] = "stop"
    """Whether unreadable rows and negative deliveries stop the run, or are skipped and counted."""

    @field_validator("dates")
    @classmethod
    def _is_a_date_format(cls, dates: str | None) -> str | None:
        if dates is not None and "%" not in dates and dates not in _DATE_FORMATS:
            problem = unknown("format", dates, _DATE_FORMATS)
            raise ValueError(f'{problem} (or give a pattern such as "%d%m%Y")')
        if dates and "%" in dates and not any(f"%{year}" in dates for year in "YyGcx"):
            raise ValueError(f"the pattern '{dates}' has no year; %Y is 2025, and %y is 25")
        return dates


class OrderLog(LogOptions):
    """Orders replayed from a log."""

    columns: OrderColumns = Field(default_factory=OrderColumns)
    top: Annotated[int, Field(ge=1)] | None = None
    """Keep only this many resources: those in the most orders."""
    returns: Literal["skip", "restock", "recorded"] = "skip"
    """Whether negative quantities are left out, offered to the policy, or applied as facts."""
    unit_price: float | dict[str, float] | None = None
    prices: PriceList | None = None
    discount_as: Literal["amount", "per-unit", "per-order", "percent", "fraction"] = "amount"
    """What the discount column holds. An amount comes off its own line."""
    expected_orders: Annotated[float, Field(ge=0, le=1e12)] | None = None
    """How many orders policies are told to expect from this log."""


class DeliveryLog(LogOptions):
    """Deliveries replayed from a log."""

    columns: DeliveryColumns = Field(default_factory=DeliveryColumns)


class StockList(DeliveryLog):
    """The lots on hand, which have no time."""
