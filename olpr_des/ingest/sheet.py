"""One or more files as one table of raw columns, without the title, blank rows and totals."""

import glob
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count, islice, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from olpr_des.ingest.formats import Grid, Opened, Row, open_file, open_frame
from olpr_des.ingest.options import FileOptions
from olpr_des.ingest.options import Origin as Origin
from olpr_des.utils import limits
from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.files import unguarded
from olpr_des.utils.names import listed, name_key, unknown

_INVISIBLE = "\0\u200b\ufeff"  # padding that fixed-width exports and web pages leave


def header_key(header: str) -> str:
    """Return the form in which headers are compared: "Unit Price" is unit_price."""
    return name_key(header.replace("_", " "))


def cell_text(cell: Any) -> str:
    """Return a cell as trimmed text. A workbook's 332.0 is the code 332."""
    if isinstance(cell, str):
        return cell.strip().strip(_INVISIBLE).strip()
    if cell is None or cell != cell:
        return ""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def cell_name(cell: Any) -> str:
    """Return a cell as the name of a resource, an order or a kind."""
    return unguarded(cell_text(cell))


class Column(NamedTuple):
    """The distinct `values` of a column, and for each row the index of its value."""

    header: str
    values: list[Any]
    codes: Ints

    def where(self, test: Callable[[Any], object]) -> Flags:
        """Mark the rows whose value passes `test`."""
        return np.array([bool(test(value)) for value in self.values], bool)[self.codes]

    def blank(self) -> Flags:
        """Mark the rows with nothing in this column."""
        return self.where(lambda value: not cell_text(value))

    def spread(self, parsed: list[float]) -> Floats:
        """Turn one number for each distinct value into one for each row."""
        return np.array(parsed, float)[self.codes]

    def select(self, rows: Flags) -> "Column":
        """Keep some rows, and only the values that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [value for value, keep in zip(self.values, used.tolist(), strict=True) if keep]
        return Column(self.header, values, (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def grouped(self, key: Callable[[str], str] = str) -> tuple[list[str], Ints]:
        """Return the first spelling of each name, and each row's index among them."""
        spellings: list[str] = []
        groups: dict[str, int] = {}
        indices = []
        for name in map(cell_name, self.values):
            index = groups.setdefault(key(name), len(groups))
            if index == len(spellings):
                spellings.append(name)
            indices.append(index)
        return spellings, np.array(indices, np.int32)[self.codes]


_ROWS_SEARCHED = 60


class Header(NamedTuple):
    """A header's cells, and where it is. `row` counts from 1."""

    grid: Grid
    row: int
    names: list[str]
    recognised: int


def find_header(grids: list[Grid], recognise: Callable[[str], object], row: int | None) -> Header:
    """Return the row with the most names that `recognise` knows; on a tie, the first widest."""
    candidates = [header for grid in grids if (header := _best_row(grid, recognise, row))]
    if not candidates:
        raise InputError("it holds no table" if row is None else f"row {row} holds no header")
    best = max(candidates, key=_header_score)
    sheets = [
        header.grid.sheet
        for header in candidates
        if header.grid.sheet and header.recognised == best.recognised
    ]
    if len(sheets) > 1:
        raise InputError(
            f'several sheets could hold the log ({listed(sheets)}); set sheet = "{sheets[0]}", '
            f"or to read them as one, sheet = {json.dumps(sheets, ensure_ascii=False)}"
        )
    return best


def _header_score(header: Header) -> tuple[int, int]:
    return header.recognised, sum(map(bool, header.names))


def _best_row(grid: Grid, recognise: Callable[[str], object], only: int | None) -> Header | None:
    head: list[Row] = []
    with suppress(InputError):  # a wrong delimiter trips on quotes; a true fault comes up again
        head.extend(islice(grid.rows(), only or _ROWS_SEARCHED))
    headers = []
    for number, cells in enumerate(head, start=1):
        names = [cell_name(cell) for cell in cells]
        if any(names) and only in (None, number):
            known = {name for name in names if name and recognise(name)}
            headers.append(Header(grid, number, names, len(known)))
    return max(headers, key=_header_score, default=None)


_CHUNK_ROWS = 2048
_TOTAL = re.compile(
    r"((grand|sub|overall)[ -]?)?(totals?|totaal|totale|totalt|sum|summe|suma|somme|gesamt\w*"
    r"|итого|合计|合計)\b( \w+)?\W*(\(?\d+ \w+\)?)?",
    re.IGNORECASE,
)


def is_total(cell: Any) -> bool:
    """Tell whether a cell is a label such as "Grand total"."""
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell.strip()))


@dataclass(frozen=True)
class Sheet:
    """Raw columns. `overlong` marks the rows that have more cells than the header."""

    label: str
    columns: list[Column]
    files: list[str]
    file_codes: Ints
    row_numbers: Ints
    overlong: Flags
    delimiters: set[str | None]
    digests: dict[str, str]
    notes: list[str]

    def __len__(self) -> int:
        return len(self.row_numbers)

    def place(self, row: int) -> str:
        """Name a row as its file's user sees it."""
        return f"{self.files[self.file_codes[row]]}, row {self.row_numbers[row]}"

    def find(self, header: str) -> Column | None:
        """Return the column with this header, in any letter case, if there is one."""
        matches = [each for each in self.columns if name_key(each.header) == name_key(header)]
        matches = matches or [c for c in self.columns if header_key(c.header) == header_key(header)]
        if len(matches) > 1:
            raise InputError(f"{self.label}: two columns are headed '{header}'; rename one")
        return matches[0] if matches else None

    def require(self, header: str, role: str) -> Column:
        """Return a column, or raise an InputError that says how to name it."""
        if column := self.find(header):
            return column
        headers = [column.header for column in self.columns if column.header]
        raise InputError(
            f"{self.label}: {unknown('column', header, headers)} "
            f'(name the right one with columns = {{ {role} = "..." }})'
        )

    def rows_with(self, header: str, values: list[str]) -> Flags:
        """Mark the rows that have one of `values` in a column, in any letter case."""
        if not (column := self.find(header)):
            raise InputError(unknown("column", header, (each.header for each in self.columns)))
        names, codes = column.grouped(name_key)
        wanted, keys = set(map(name_key, values)), list(map(name_key, names))
        if absent := listed(value for value in values if name_key(value) not in keys):
            self.notes.append(f"{self.label}: no row has {absent} in the column '{column.header}'")
        marks: Flags = np.array([key in wanted for key in keys], bool)[codes]
        return marks

    def select(self, rows: Flags) -> "Sheet":
        """Keep some rows."""
        if rows.all():
            return self
        return replace(
            self,
            columns=[column.select(rows) for column in self.columns],
            file_codes=self.file_codes[rows],
            row_numbers=self.row_numbers[rows],
            overlong=self.overlong[rows],
        )

    def totals_rows(self, key: Column) -> Flags:
        """Mark each file's last row if it is labelled as a total and has no value in `key`."""
        marks = np.zeros(len(self), bool)
        for row in np.flatnonzero(np.diff(self.file_codes, append=-1)):
            value = key.values[key.codes[row]]
            if not cell_text(value) or is_total(value):
                marks[row] = any(is_total(each.values[each.codes[row]]) for each in self.columns)
        return marks


def read_sheet(options: FileOptions, origin: Origin, recognise: Callable[[str], object]) -> Sheet:
    """Read every file that `options` names. `recognise` tells a header from other text."""
    patterns = [options.file] if isinstance(options.file, str) else options.file
    names = dict.fromkeys(name for each in patterns for name in _matching(each, origin))
    builder = _Builder()
    sheets = dict.fromkeys(options.sheet if isinstance(options.sheet, list) else [options.sheet])
    for name, wanted in product(names, sheets):
        label = name if len(sheets) == 1 else f"{name} [{wanted}]"
        with located(label):
            if name in origin.frames:
                opened = open_frame(origin.frames[name])
            else:
                opened = open_file(origin.folder / Path(name).expanduser(), options, wanted)
            if len(sheets) > 1 and not opened.grids[0].sheet:
                raise InputError("it is no workbook, so it has no sheets")
            builder.add(label, opened, recognise, options.header_row)
    sheet = builder.sheet(listed(patterns))
    blank = np.logical_and.reduce([column.blank() for column in sheet.columns])
    return sheet.select(~blank | sheet.overlong)


def _matching(pattern: str, origin: Origin) -> list[str]:
    path = origin.folder / Path(pattern).expanduser()
    if pattern in origin.frames or path.exists():
        return [pattern]
    # Path.glob takes no absolute pattern.
    if names := glob.glob(str(Path(pattern).expanduser()), root_dir=origin.folder):  # noqa: PTH207
        return sorted(names, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(20), name))
    raise InputError(f"{pattern}: no such file (looked for {path.absolute()})")


class _Builder:
    """Encodes rows a chunk at a time, matching the files' columns by header."""

    def __init__(self) -> None:
        self._headers: dict[tuple[str, int], str] = {}
        self._values: dict[tuple[str, int], defaultdict[Any, int]] = {}
        self._codes: dict[tuple[str, int], list[Ints]] = {}
        self._overlong: list[int] = []
        self._row_numbers: list[Ints] = []
        self._rows = 0
        self._digests: dict[str, str] = {}
        self._delimiters: set[str | None] = set()
        self._notes: list[str] = []

    def add(
        self, name: str, opened: Opened, recognise: Callable[[str], object], row: int | None
    ) -> None:
        header = find_header(opened.grids, recognise, row)
        self._digests[name] = opened.digest
        self._delimiters.add(header.grid.delimiter)
        self._notes += [f"{name}: {note}" for note in opened.notes]
        if header.grid.sheet and len(opened.grids) > 1:
            self._notes.append(f"{name}: read the sheet '{header.grid.sheet}'")
        keys = self._column_keys(header.names)
        first = self._rows
        for chunk in self._chunks(islice(header.grid.rows(), header.row, None), len(keys)):
            cells = dict(zip(keys, zip(*chunk, strict=True), strict=True))
            if header.grid.delimiter is None:
                cells = {key: tuple(map(_hashable, column)) for key, column in cells.items()}
            for key, values in self._values.items():
                codes = map(values.__getitem__, cells.get(key) or [""] * len(chunk))
                self._codes[key].append(np.fromiter(codes, np.int32, len(chunk)))
            self._rows += len(chunk)
            limits.TABLE_CELLS.check(self._rows * len(self._values))
        self._row_numbers.append(np.arange(self._rows - first, dtype=np.int32) + header.row + 1)

    def sheet(self, label: str) -> Sheet:
        overlong = np.zeros(self._rows, bool)
        overlong[self._overlong] = True
        return Sheet(
            label,
            [
                Column(header, list(self._values[key]), np.concatenate(self._codes[key]))
                for key, header in self._headers.items()
            ],
            list(self._digests),
            np.repeat(np.arange(len(self._digests)), [len(rows) for rows in self._row_numbers]),
            np.concatenate(self._row_numbers),
            overlong,
            self._delimiters,
            self._digests,
            self._notes,
        )

    def _column_keys(self, names: list[str]) -> list[tuple[str, int]]:
        repeats: defaultdict[str, Iterator[int]] = defaultdict(count)
        keys = [(name_key(name), next(repeats[name_key(name)])) for name in names]
        for key, name in zip(keys, names, strict=True):
            if key not in self._headers:
                self._headers[key] = name
                self._values[key] = defaultdict(count().__next__)
                earlier = self._values[key][""] if self._rows else 0
                self._codes[key] = [np.full(self._rows, earlier, np.int32)]
        return keys

    def _chunks(self, rows: Iterator[Row], width: int) -> Iterator[list[Row]]:
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            for index in [index for index, row in enumerate(chunk) if len(row) != width]:
                row = list(chunk[index])
                if any(map(cell_text, row[width:])):
                    self._overlong.append(self._rows + index)
                chunk[index] = (row + [""] * width)[:width]
            yield chunk


def _hashable(cell: Any) -> Any:
    """Keep True apart from 1, and one instant in two time zones apart too."""
    if isinstance(cell, bool | list | dict | np.ndarray):
        return str(cell)
    return cell.isoformat() if getattr(cell, "tzinfo", None) else cell
