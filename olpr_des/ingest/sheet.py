"""One or more files as one table of raw columns, found under their header."""

import glob
import json
import re
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import product, takewhile
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
import polars as pl

from olpr_des.ingest.ambiguity import AmbiguousInputError, Choice
from olpr_des.ingest.column import Column, header_key
from olpr_des.ingest.formats import Opened, Recognise, open_file, open_frame
from olpr_des.ingest.grids import Grid
from olpr_des.ingest.options import FileOptions, Origin
from olpr_des.utils import limits
from olpr_des.utils.arrays import Flags, Ints
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.files import unguarded
from olpr_des.utils.names import listed, name_key, unknown

_ROWS_SEARCHED = 60
_RULE = r"^([-=_+|`]{3,}[-=_+| ]*)?$"  # an empty cell, or a line that a report draws


@dataclass(frozen=True)
class Sheet:
    """Raw columns, with where each row came from and an account of the rows left out.

    `overlong` marks rows with more cells than the header, and `has_line_breaks` says that a cell of
    delimited text has one. `tables` names the sheets of a workbook, database or archive, starting
    with the one that was read. Once periods are turned from columns into rows,
    `periods` holds the header that each row's quantity stood under.
    """

    label: str
    columns: list[Column]
    files: list[str]
    file_codes: Ints
    row_numbers: Ints
    overlong: Flags
    delimiters: set[str | None]
    has_line_breaks: bool
    tables: list[str]
    digests: dict[str, str]
    notes: list[str]
    skipped: Counter[str]
    periods: Column | None = None

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int, column: Column | None = None) -> str:
        """Name a row, or a cell, as its file's user sees it."""
        place = f"{self.files[self.file_codes[row]]}, row {self.row_numbers[row]}"
        if column is None:
            return place
        is_period = column is self.columns[-1]
        header = self.periods.text(row) if self.periods and is_period else column.header
        return f"{place}, column '{header}'"

    def find(self, header: str) -> Column | None:
        """Return the column with this header, in any letter case, if there is one."""
        matches = [each for each in self.columns if name_key(each.header) == name_key(header)]
        matches = matches or [c for c in self.columns if header_key(c.header) == header_key(header)]
        if len(matches) > 1:
            raise InputError(f"{self.label}: two columns are headed '{header}'; rename one")
        return matches[0] if matches else None

    def require(self, header: str, role: str | None = None) -> Column:
        """Return a column, or raise an InputError that offers the nearest."""
        if column := self.find(header):
            return column
        headers = [column.header for column in self.columns if column.header]
        remedy = f' (name the right one with columns = {{ {role} = "..." }})' if role else ""
        raise InputError(f"{self.label}: {unknown('column', header, headers)}{remedy}")

    def parts(self, header: str) -> list[str]:
        """Return the headers that "Shop + Receipt" stands for, unless it is a header itself."""
        return [header] if self.find(header) else header.split(" + ")

    def take(self, rows: Ints) -> "Sheet":
        """Return some rows, by index."""
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            file_codes=self.file_codes[rows],
            row_numbers=self.row_numbers[rows],
            overlong=self.overlong[rows],
            periods=self.periods and self.periods.take(rows),
        )

    def without(self, rows: Flags, reason: str | None = None) -> "Sheet":
        """Leave out the marked rows, counting them under `reason`."""
        if not rows.any():
            return self
        skipped = self.skipped + Counter({reason: int(rows.sum())} if reason else {})
        return replace(self.take(np.flatnonzero(~rows)), skipped=skipped)


class _Header(NamedTuple):
    """A header's cells, and where it is. `row` counts from 1."""

    grid: Grid
    row: int
    names: list[str]
    score: tuple[int, int, int]


class _Part(NamedTuple):
    label: str
    opened: Opened
    header: _Header


def read_sheet(
    options: FileOptions, origin: Origin, recognise: Recognise, event: str | None = None
) -> Sheet:
    """Read every file that `options` names. `recognise` tells a header from other text.

    `event` is the header whose values tell events apart; without such a column each row is one.
    If it is given, too many events are refused before any cell is parsed.
    """
    patterns = [options.file] if isinstance(options.file, str) else options.file
    names = dict.fromkeys(name for each in patterns for name in _matching(each, origin))
    sheets = dict.fromkeys(options.sheet if isinstance(options.sheet, list) else [options.sheet])
    parts = []
    for name, wanted in product(names, sheets):
        label = name if len(sheets) == 1 else f"{name} [{wanted}]"
        with located(label):
            if name in origin.frames:
                opened = open_frame(origin.frames[name])
            else:
                opened = open_file(
                    origin.folder / Path(name).expanduser(), options, wanted, recognise
                )
            if len(sheets) > 1 and not (opened.grids and opened.grids[0].sheet):
                raise InputError("it is no workbook, so it has no sheets")
        header = _find_header(label, opened.grids, recognise, options.header_row)
        parts.append(_Part(label, opened, header))
    if event is not None and sum(part.header.grid.size() for part in parts) > limits.EVENTS.most:
        with located(listed(patterns)):
            limits.EVENTS.check(sum(_events(part.header, event) for part in parts))
    return _without_filler(_stacked(listed(patterns), parts), recognise)


def _matching(pattern: str, origin: Origin) -> list[str]:
    path = origin.folder / Path(pattern).expanduser()
    if pattern in origin.frames or path.exists():
        return [pattern]
    # Path.glob takes no absolute pattern.
    if names := glob.glob(str(Path(pattern).expanduser()), root_dir=origin.folder):  # noqa: PTH207
        return sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    raise InputError(f"{pattern}: no such file (looked for {path.absolute()})")


def _events(header: _Header, event: str) -> int:
    keys = list(map(header_key, header.names))
    if event and header_key(event) in keys:
        # The count is an estimate, so a log that is near the limit is read and counted exactly.
        return int(0.98 * header.grid.distinct(keys.index(header_key(event))))
    return header.grid.size() - header.row


def _find_header(label: str, grids: list[Grid], recognise: Recognise, row: int | None) -> _Header:
    """Return the row with the most names that `recognise` knows; on a tie, the first widest."""
    candidates = [header for grid in grids if (header := _best_row(grid, recognise, row))]
    if not candidates:
        problem = "it holds no table" if row is None else f"row {row} holds no header"
        raise InputError(f"{label}: {problem}")
    best = max(candidates, key=lambda header: header.score)
    rivals = (each.grid.sheet for each in candidates if each.score[0] == best.score[0])
    if len(sheets := list(dict.fromkeys(filter(None, rivals)))) > 1:
        raise AmbiguousInputError(
            f"{label}: several sheets could hold the log ({listed(sheets)}); "
            f'set sheet = "{sheets[0]}", or to read them as one, '
            f"sheet = {json.dumps(sheets, ensure_ascii=False)}",
            [*(Choice({"sheet": name}) for name in sheets), Choice({"sheet": sheets}, "as one")],
        )
    return best


def _best_row(grid: Grid, recognise: Recognise, only: int | None) -> _Header | None:
    rows = [list(map(unguarded, row)) for row in grid.head(only or _ROWS_SEARCHED)]
    widths = [sum(map(bool, row)) for row in rows]
    if not any(widths):
        return None
    narrowest = max(2, median(filter(None, widths)) / 2)
    first = next((n for n, width in enumerate(widths, start=1) if width >= narrowest), None)
    headers = []
    for number, (names, width) in enumerate(zip(rows, widths, strict=True), start=1):
        if width and only in (None, number):
            words = [name for name in names if name and not name[0].isdigit()]
            known = len({name for name in names if name and recognise(name)})
            is_all_words = len(words) == width >= narrowest
            # One known word may be a title, or a cell such as "Sale".
            known *= known > 1 or is_all_words or number == first
            headers.append(
                _Header(
                    grid, number, names, (known, is_all_words * width * (number == first), width)
                )
            )
    return max(headers, key=lambda header: header.score, default=None)


def _stacked(label: str, parts: list[_Part]) -> Sheet:
    """Put the files end to end, matching their columns by header."""
    headers: dict[tuple[str, int], str] = {}
    tables: list[dict[tuple[str, int], Column]] = []
    overlong, notes = [], []
    for name, opened, (grid, row, names, _) in parts:
        with located(name):
            columns = grid.below(row)
        keys = _column_keys(names)
        for key, header, column in zip(keys, names, columns, strict=False):
            if header or column.cells.count():  # a stray far cell leaves thousands with nothing
                headers.setdefault(key, header)
        tables.append(dict(zip(keys, columns, strict=False)))
        spilt = [~extra.blank for extra in columns[len(names) :] if not extra.is_empty]
        overlong.append(spilt[0] if spilt else np.zeros(len(columns[0].cells), bool))
        limits.TABLE_CELLS.check(sum(map(len, overlong)) * len(headers))
        notes += [f"{name}: {note}" for note in opened.notes]
        if len({each.sheet for each in opened.grids}) > 1:
            notes.append(f"{name}: read the sheet '{grid.sheet}'")
    sizes = list(map(len, overlong))
    blanks = [Column("", pl.Series(dtype=pl.String).clear(size)) for size in sizes]
    grids = [parts[0].header.grid, *parts[0].opened.grids]
    return Sheet(
        label=label,
        columns=[
            Column.stacked(header, [t.get(key, b) for t, b in zip(tables, blanks, strict=True)])
            for key, header in headers.items()
        ],
        files=[part.label for part in parts],
        file_codes=np.repeat(np.arange(len(parts), dtype=np.int32), sizes),
        row_numbers=np.concatenate(
            [
                np.arange(n, dtype=np.int32) + p.header.row + 1
                for n, p in zip(sizes, parts, strict=True)
            ]
        ),
        overlong=np.concatenate(overlong),
        delimiters={part.header.grid.delimiter for part in parts},
        has_line_breaks=any(part.header.grid.has_line_breaks for part in parts),
        tables=list(dict.fromkeys(grid.sheet for grid in grids if grid.sheet)),
        digests={part.label: part.opened.digest() for part in parts},
        notes=notes,
        skipped=Counter(),
    )


def _column_keys(names: list[str]) -> list[tuple[str, int]]:
    seen: Counter[str] = Counter()
    keys = []
    for name in map(name_key, names):
        keys.append((name, seen[name]))
        seen[name] += 1
    return keys


def _without_filler(sheet: Sheet, recognise: Recognise) -> Sheet:
    """Leave out empty rows, drawn lines, and the header wherever it is repeated."""
    # These columns will be parsed anyway, and polars lets several be encoded at once.
    known = [column for column in sheet.columns if recognise(column.header)]
    with ThreadPoolExecutor(pl.thread_pool_size()) as threads:
        sizes = dict(zip(known, threads.map(lambda c: len(c.values), known), strict=True))
    columns = sorted(sheet.columns, key=lambda column: sizes.get(column, len(sheet)))
    empty = _rows_where_all(columns, lambda c: c.values.str.contains(_RULE)) & ~sheet.overlong
    repeats = _rows_where_all(columns, lambda c: c.values == c.header)
    return sheet.without(empty).without(repeats[~empty], "a repeated header")


def _rows_where_all(columns: list[Column], test: Callable[[Column], pl.Series]) -> Flags:
    """Mark the rows whose every cell passes `test`, which marks a column's values."""
    marks = columns[0].where(test(columns[0]))
    # Most rows fail in the first column, so the others are barely read.
    for column in takewhile(lambda _: marks.any(), columns[1:]):
        some = column.take(marks)
        marks[marks] = some.where(test(some))
    return marks
