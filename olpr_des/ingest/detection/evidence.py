"""A log whose roles are being found, and what its values say about them."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from itertools import combinations
from typing import Any, NamedTuple, NoReturn

import numpy as np

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.column import Column
from olpr_des.ingest.log import first_rows
from olpr_des.ingest.numbers import holds_numbers, without_percent_signs
from olpr_des.ingest.reshape import numbers_or_nan
from olpr_des.ingest.sheet import Sheet
from olpr_des.ingest.times import holds_dates
from olpr_des.ingest.vocabulary import UNKNOWN, concepts, mentions, rank
from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.names import name_key

ROWS_TESTED = 2_000
_MOST_FACTORS = 30  # columns, since every three are tried
_DATE_WORDS = ("date", "time", "year", "quarter", "month", "week", "day", "hour", "period")


class Product(NamedTuple):
    """Two columns whose product is a third, as quantity × price = total."""

    factors: tuple[Column, Column]
    total: Column


@dataclass
class Evidence:
    """A table, the kind of `log` that it is, and the keys and notes that are settled so far."""

    sheet: Sheet
    log: str
    keys: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    before_discount: bool = False  # whether the reward column is just quantity × price
    discounts: str | None = None  # how the system that wrote the log gives them

    def __post_init__(self) -> None:
        self.numbers = cache(self._numbers)

    def _numbers(self, column: Column) -> Floats:
        return numbers_or_nan(self.sheet, without_percent_signs(column), self.keys.get("decimal"))

    @property
    def roles(self) -> dict[str, str]:
        """The header of each role. An empty one says that the log has no such column."""
        roles: dict[str, str] = self.keys.setdefault("columns", {})
        return roles

    def column(self, role: str) -> Column | None:
        """Return the column that has a role."""
        header = self.roles.get(role)
        return self.sheet.require(self.sheet.parts(header)[-1], role) if header else None

    def quantities(self) -> Floats:
        """Return each row's quantity."""
        if column := self.column("quantity"):
            return self.numbers(column)
        return np.full(len(self.sheet), float(self.keys.get("quantity", 1)))

    def free(self) -> list[Column]:
        """Return the columns that hold something and have no role yet."""
        taken = {name_key(part) for h in self.roles.values() for part in (h, *h.split(" + "))}
        columns = (c for c in self.sheet.columns if c.header and name_key(c.header) not in taken)
        return [column for column in columns if not (len(self.sheet) and column.is_empty)]

    def named(self, role: str) -> list[Column]:
        """Return the free columns whose headers name a role, the best first."""
        ranks = {column: rank(column.header, role, self.log) for column in self.free()}
        found = {column: place for column, place in ranks.items() if place is not None}
        return sorted(found, key=found.__getitem__)

    def amounts(self) -> list[Column]:
        """Return the free columns of numbers that are not known as ids, dates or descriptions."""
        labels = ("id", "sku", "barcode", "other", "status", "type", "movement", *_DATE_WORDS)
        return [c for c in self.free() if holds_numbers(c) and not mentions(c.header, *labels)]

    def unknown_texts(self) -> list[Column]:
        """Return the free columns of text whose headers do not say what they are."""
        allowed = {UNKNOWN, "name", "id", "product", "item", "description", "variant", "type"}
        texts = (c for c in self.free() if not (holds_numbers(c) or holds_dates(c)))
        return [column for column in texts if concepts(column.header) <= allowed]

    def take(self, role: str, column: Column, reason: str | None = None) -> None:
        """Give a column a role, with a note if its header alone was not the reason."""
        self.roles[role] = column.header
        if reason:
            self.notes.append(f"Took '{column.header}' as the {role.replace('_', ' ')}: {reason}.")

    def ask(self, role: str, candidates: list[Column], *others: Choice, hint: str = "") -> NoReturn:
        """Stop, and offer each candidate for a role."""
        choices = [Choice({f"columns.{role}": c.header}, c.describe()) for c in candidates]
        headers = ", ".join(
            column.header[:60] for column in self.sheet.columns[:200] if column.header
        )
        raise AmbiguousInputError(
            f"{self.sheet.label}: cannot tell which column holds the {role.replace('_', ' ')}"
            + ("" if candidates else f" (it has: {headers})")
            + hint,
            [*choices, *others],
        )

    @cached_property
    def products(self) -> list[Product]:
        """Every two amounts whose product is a third, in most rows where neither is 0 or 1."""
        used = filter(None, map(self.column, ("quantity", "unit_price", "reward")))
        unrelated = ("cost", "bought", "charge", "discount")
        free = (c for c in self.amounts() if not mentions(c.header, *unrelated))
        step = len(self.sheet) // ROWS_TESTED + 1
        some = self.sheet.take(np.arange(0, len(self.sheet), step))
        twins = dict(zip(self.sheet.columns, some.columns, strict=True))
        mark = self.keys.get("decimal")
        values = {
            c: np.abs(numbers_or_nan(some, twins[c], mark)) for c in [*used, *free][:_MOST_FACTORS]
        }
        found = []
        for a, b in combinations(values, 2):
            telling = (values[a] > 0) & (values[b] > 0) & (values[a] != 1) & (values[b] != 1)
            first, second = values[a][telling], values[b][telling]
            for total in (each for each in values if each not in (a, b)):
                stated = values[total][telling]
                hits = int(agree(stated, first * second, np.maximum(first, second)).sum())
                # Whole numbers agree by chance more often, and discounts spoil some rows.
                share = 0.8 if is_whole(stated) else 0.5
                if hits >= max(2, share * len(stated)):
                    found.append(Product((a, b), total))
        return found

    def neighbours(self, groups: Column) -> tuple[Ints, Ints]:
        """Return each row that repeats a value of `groups`, and the first row with that value."""
        firsts = first_rows(groups.codes)[groups.codes]
        rows = np.flatnonzero((firsts != np.arange(len(firsts))) & ~groups.blank)
        return rows, firsts[rows]

    def decides(self, groups: Column, column: Column, share: float = 0.8) -> bool:
        """Tell whether rows that agree in `groups` agree in `column`, as a product's prices do."""
        rows, firsts = self.neighbours(groups)
        same = column.codes[rows] == column.codes[firsts]
        return len(rows) > 1 and len(column.values) > 1 and bool(same.mean() >= share)


def agree(stated: Floats, computed: Floats, quantities: Floats) -> Flags:
    """Mark the totals that are as computed, but for rounding prices and totals to cents."""
    slack = np.minimum(0.0051 * (np.abs(quantities) + 1), 0.01 * np.abs(computed) + 0.0051)
    marks: Flags = np.abs(stated - computed) <= slack
    return marks


def is_whole(numbers: Floats) -> bool:
    """Tell whether every number is an integer."""
    return not (numbers % 1 > 0).any()


def has_digits(column: Column) -> bool:
    """Tell whether a column could hold figures, however badly written."""
    return bool(column.sample.values.str.contains(r"\d").any())


def are_equal(columns: list[Column]) -> bool:
    """Tell whether some columns hold the same, so that the choice among them is immaterial."""
    return all(each.cells.equals(columns[0].cells) for each in columns[1:])


def fullest(found: Evidence, columns: list[Column]) -> Column:
    """Return the first column, unless it has gaps that a later one has not."""
    if not columns[0].blank.any():
        return columns[0]
    order = next(iter(found.named("order")), None)
    gaps = [int((c.blank if order is None else c.blank & ~order.blank).sum()) for c in columns]
    best = columns[gaps.index(min(gaps))]
    if best is not columns[0]:
        found.notes.append(f"Took '{best.header}', since '{columns[0].header}' has empty cells.")
    return best
