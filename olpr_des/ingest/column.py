"""A column of raw cells. Logs repeat themselves, so each distinct value is parsed only once."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, wraps
from numbers import Real
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from olpr_des.ingest.log import DAY, by_appearance
from olpr_des.utils.arrays import Flags, Ints
from olpr_des.utils.files import unguarded
from olpr_des.utils.names import name_key

# White space, and the invisible padding that fixed-width exports and web pages leave.
_PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\0\u200b\ufeff"
_NOTHING = r"(?i)^(|null|\\N|none|n/a|-|0{4}-?00-?00.*|00\.00\.0000|(0001|1753|1900)-01-01.*)$"
_SAMPLE = 400
_ENCODINGS: WeakKeyDictionary[Column, tuple[pl.Series, Ints]] = WeakKeyDictionary()

T = TypeVar("T")


def header_key(header: str) -> str:
    """Return the form in which headers are compared: "Unit Price" is unit_price."""
    return name_key(header.replace("_", " "))


def cell_text(cell: Any) -> str:
    """Return a Python value as trimmed text. A workbook's 332.0 is the code 332."""
    if isinstance(cell, str):
        return cell.strip(_PADDING)
    if isinstance(cell, bytes):  # text that its writer did not mark as such, or a binary id
        text = cell.rstrip(b"\0").decode(errors="surrogateescape")
        return text.strip() if text.isprintable() else cell.hex()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.timedelta):
        return str(cell.total_seconds() / DAY)
    return "" if cell is None or (isinstance(cell, float) and cell != cell) else str(cell)


def encode(texts: pl.Series) -> tuple[pl.Series, Ints]:
    """Return the distinct texts in order of appearance, and the index of each text among them."""
    if len(texts) <= _SAMPLE:  # polars takes a millisecond however few they are
        seen: dict[str, int] = {}
        indices = [seen.setdefault(text or "", len(seen)) for text in texts.to_list()]
        return pl.Series(list(seen), dtype=pl.String), np.array(indices, np.int32)
    texts = texts.fill_null("")
    # Times and ids mostly come in one run for each value, and runs are quicker to find.
    if _runs(texts.head(_SAMPLE)) and (runs := _runs(texts)):
        return runs
    codes = texts.cast(pl.Categorical(pl.Categories.random())).to_physical().to_numpy()
    firsts, numbers = by_appearance(codes.astype(np.intp))  # threads number them in any order
    return texts.gather(firsts), numbers


def _runs(texts: pl.Series) -> tuple[pl.Series, Ints] | None:
    """Return what `encode` does, if equal texts all stand together."""
    is_head = texts.ne_missing(texts.shift())
    heads = texts.filter(is_head)
    if heads.hash().n_unique() < len(heads):
        return None
    return heads, np.cumsum(is_head.to_numpy(), dtype=np.int32) - 1


def _as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_float():
        return (cells + 0.0).fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return cells.cast(pl.String)


class _LazyTexts(Sequence[str]):
    """Texts that become Python strings when one is first read, as most order ids never are."""

    def __init__(self, texts: pl.Series) -> None:
        self._texts = texts

    @cached_property
    def _strings(self) -> list[str]:
        return self._texts.to_list()

    def __len__(self) -> int:
        return len(self._texts)

    def __getitem__(self, index: Any) -> Any:
        return self._strings[index]

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self._strings,)  # so that a worker need not import polars


@dataclass(frozen=True, eq=False)
class Column:
    """A header and its cells. `stored` marks cells that the file holds as numbers, not as text."""

    header: str
    cells: pl.Series
    stored: Flags | None = None
    is_joined: bool = False

    @classmethod
    def of_series(cls, cells: pl.Series, header: str = "") -> Column:
        """Return a column of a typed table."""
        kind = cells.dtype
        if kind.is_numeric():
            numbers = cells if kind.is_integer() else cells.cast(pl.Float64)
            is_long = kind.is_decimal() and (numbers.abs() >= 2**53).any()  # floats merge such ids
            cells = cells.cast(pl.String).str.replace(r"\.0*$", "") if is_long else numbers
            return cls(header, cells, np.ones(len(cells), bool))
        if isinstance(kind, pl.Datetime) and not kind.time_zone:
            dates = cells.dt.date()
            return cls(header, dates if (dates.cast(kind) == cells).all() else cells)
        if kind.is_nested() or kind in (pl.Duration, pl.Binary, pl.Object):
            return cls.of_values(cells.to_list(), header)
        return cls(header, cells if kind.is_temporal() else cells.cast(pl.String))

    @classmethod
    def of_values(cls, cells: Sequence[Any], header: str = "") -> Column:
        """Return a column of Python values, which may be of mixed types."""
        kinds = set(map(type, cells)) - {type(None)}
        if kinds in ({str}, {float}, {dt.date}):
            return cls.of_series(pl.Series(cells), header)
        numeric = {kind for kind in kinds - {bool} if issubclass(kind, Real | Decimal)}
        stored = np.array([type(cell) in numeric for cell in cells]) if numeric else None
        return cls(header, pl.Series(list(map(cell_text, cells)), dtype=pl.String), stored)

    @classmethod
    def stacked(cls, header: str, parts: Sequence[Column]) -> Column:
        """Return several columns end to end."""
        if len(parts) == 1:
            return replace(parts[0], header=header)
        flags = [np.zeros(len(p.cells), bool) if p.stored is None else p.stored for p in parts]
        stored = np.concatenate(flags)
        cells = pl.concat([_as_text(part.cells) for part in parts], rechunk=True)
        return cls(header, cells, stored if stored.any() else None)

    def _encoded(self) -> tuple[pl.Series, Ints]:
        # Before Python 3.12, cached_property would let only one thread work at a time.
        if self not in _ENCODINGS:
            raw, codes = encode(_as_text(self.cells))
            if not (values := raw.str.strip_chars(_PADDING)).equals(raw):
                values, merged = encode(values)
                codes = merged[codes]
            _ENCODINGS[self] = values, codes
        return _ENCODINGS[self]

    @property
    def values(self) -> pl.Series:
        """The distinct cells as trimmed text, in order of appearance."""
        return self._encoded()[0]

    @property
    def codes(self) -> Ints:
        """For each row, the index of its cell in `values`."""
        return self._encoded()[1]

    @cached_property
    def blank(self) -> Flags:
        """The rows with nothing in this column."""
        if self.cells.dtype != pl.String:
            return (
                (self.cells.fill_nan(None) if self.cells.dtype.is_float() else self.cells)
                .is_null()
                .to_numpy()
            )
        return self.where(self.values == "")

    @property
    def filled(self) -> Flags:
        """The rows with something other than what a database writes for nothing, such as NULL."""
        return ~self.where(self.values.str.contains(_NOTHING))

    @cached_property
    def sample(self) -> Column:
        """Some cells that are not blank, from all parts of the column."""
        if len(self.cells) <= _SAMPLE and not self.blank.any():
            return self
        filled = self.cells.count()
        rows = np.arange(0, filled, filled // _SAMPLE + 1)
        if filled < len(self.cells):
            rows = np.flatnonzero(self.cells.is_not_null().to_numpy())[rows]
        some = self.take(rows)
        return (
            self.take(np.flatnonzero(~self.blank)[:_SAMPLE])
            if some.blank.all()
            else some.take(~some.blank)
        )

    @property
    def is_empty(self) -> bool:
        """Whether every cell is blank."""
        return self.cells.null_count() == len(self.cells) or not len(self.sample.cells)

    def text(self, row: int) -> str:
        """Return one cell."""
        return cell_text(self.cells[row])

    def where(self, marks: pl.Series) -> Flags:
        """Turn a mark for each distinct value into one for each row."""
        rows: Flags = (
            marks.to_numpy()[self.codes] if marks.any() else np.zeros(len(self.cells), bool)
        )
        return rows

    def having(self, test: Callable[[str], bool]) -> Flags:
        """Mark the rows whose text passes `test`."""
        return self.where(pl.Series(list(map(test, self.values)), dtype=pl.Boolean))

    def take(self, rows: Flags | Ints) -> Column:
        """Keep some rows, given by marks or by index."""
        indices = np.flatnonzero(rows) if rows.dtype == bool else rows
        stored = None if self.stored is None else self.stored[indices]
        taken = replace(self, cells=self.cells.gather(indices), stored=stored)
        if self in _ENCODINGS:  # renumbering is far quicker than comparing the texts again
            codes = self.codes[indices]
            firsts, numbers = by_appearance(codes)
            _ENCODINGS[taken] = self.values.gather(codes[firsts]), numbers
        return taken

    def names(self) -> tuple[list[str], Ints]:
        """Return the first spelling of each name, and each row's index among them."""
        names = list(map(unguarded, self.values.to_list()))
        _, groups = encode(pl.Series(list(map(name_key, names)), dtype=pl.String))
        return [names[i] for i in np.unique(groups, return_index=True)[1]], groups[self.codes]

    def ids(self) -> tuple[Sequence[str], Ints]:
        """Return what `names` does, but with every difference of spelling kept."""
        if not self.values.str.starts_with("'").any():
            return _LazyTexts(self.values), self.codes
        ids, groups = encode(pl.Series(list(map(unguarded, self.values.to_list()))))
        return _LazyTexts(ids), groups[self.codes]

    def describe(self) -> str:
        """Return a few cells to show in a message."""
        return ", ".join(text[:24] for text in self.sample.values.head(3)) or "empty"


def once_per_column(function: Callable[[Column], T]) -> Callable[[Column], T]:
    """Remember a function's result for as long as its column lives."""
    results: WeakKeyDictionary[Column, T] = WeakKeyDictionary()

    @wraps(function)
    def remembered(column: Column) -> T:
        if column not in results:
            results[column] = function(column)
        return results[column]

    return remembered
