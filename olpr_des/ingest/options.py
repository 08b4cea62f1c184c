"""The scenario keys that say how to read a log."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from olpr_des.utils.validation import ScenarioKeys

DateFormat = Literal[
    "day-first",
    "month-first",
    "year-first",
    "spreadsheet",
    "epoch-seconds",
    "epoch-milliseconds",
    "model-time",
]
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
    """The sheet of a workbook, by name or by position from 1; or a list of them."""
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


class Columns(ScenarioKeys):
    """The header for each role, where it is not the role's own name."""

    time: str | None = None
    time_of_day: str | None = None
    """A second column, if `time` holds only the date."""
    resource: str | None = None
    quantity: str | None = None


class OrderColumns(Columns):
    """The headers of an order log."""

    order: str | None = None
    reward: str | None = None
    unit_price: str | None = None
    kind: str | None = None


class DeliveryColumns(Columns):
    """The headers of a delivery log."""

    expires: str | None = None


class LogOptions(FileOptions):
    """What order logs and delivery logs have in common."""

    name: str | None = None
    layout: Literal["long", "wide"] = "long"
    """A wide log has a column of quantities for each resource."""
    resource: str | None = None
    """The name of the only resource, for a log without a resource column."""
    include: list[str] | None = None
    exclude: list[str] = Field(default_factory=list)
    exclude_rows: dict[str, str | list[str]] = Field(default_factory=dict)
    """Leave out the rows that have these values, as in { Status = ["Cancelled"] }."""
    dates: DateFormat | None = None
    """How to read the time column, where its values leave that open."""
    swapped_dates: bool | None = None
    """Whether a spreadsheet swapped the day and month of the dates that it recognised."""
    bad_rows: Literal["stop", "skip"] = "stop"
    """Whether unreadable rows and negative deliveries stop the run, or are skipped and counted."""


class OrderLog(LogOptions):
    """Orders replayed from a log."""

    columns: OrderColumns = Field(default_factory=OrderColumns)
    top: Annotated[int, Field(ge=1)] | None = None
    """Keep only this many resources: those in the most orders."""
    returns: Literal["skip", "restock", "recorded"] = "skip"
    """Whether negative quantities are left out, offered to the policy, or applied as facts."""
    unit_price: float | dict[str, float] | None = None
    prices: PriceList | None = None
    expected_orders: Annotated[float, Field(ge=0, le=1e12)] | None = None
    """How many orders policies are told to expect from this log."""


class DeliveryLog(LogOptions):
    """Deliveries replayed from a log."""

    columns: DeliveryColumns = Field(default_factory=DeliveryColumns)


class StockList(DeliveryLog):
    """The lots on hand, which have no time."""
