"""Each file format as grids of cells. The content decides the format, never the extension."""

import csv
import gzip
import hashlib
import io
import json
import re
import sqlite3
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from olpr_des.ingest.column import Column, cell_text
from olpr_des.ingest.options import FileOptions
from olpr_des.ingest.workbooks import is_workbook, open_workbook
from olpr_des.utils import limits
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.files import as_utf8
from olpr_des.utils.names import name_key, unknown

Recognise: TypeAlias = Callable[[str], object]  # tells a header from other text

_DELIMITERS = ",;\t|"
_BLOCK = 2**22
_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


class Grid:
    """One way to see a file as rows: one of its tables, or its text split by one delimiter."""

    sheet: str | None = None
    delimiter: str | None = None
    has_line_breaks = False  # inside cells, as far as `below` has seen

    def head(self, rows: int) -> list[list[str]]:
        """Return the first rows."""
        raise NotImplementedError

    def below(self, row: int) -> list[Column]:
        """Return the columns under a row, which counts from 1."""
        raise NotImplementedError

    def size(self) -> int:
        """Return about how many rows there are, without parsing them."""
        raise NotImplementedError

    def distinct(self, column: int) -> int:
        """Return about how many values a column has, in little memory, or 0 if that is unknown."""
        return 0


class _Typed(Grid):
    """A table whose first row is the names of its columns."""

    def __init__(self, columns: list[Column], sheet: str | None = None) -> None:
        self._columns, self.sheet = columns, sheet

    def head(self, rows: int) -> list[list[str]]:
        tops = [each.take(np.arange(min(rows - 1, self.size()))) for each in self._columns]
        texts = [[top.header, *top.values.gather(top.codes)] for top in tops]
        return list(map(list, zip(*texts, strict=True)))

    def below(self, row: int) -> list[Column]:
        if row == 1:
            return self._columns
        return [each.take(np.arange(row - 1, self.size())) for each in self._columns]

    def size(self) -> int:
        return len(self._columns[0].cells) if self._columns else 0


class _Rows(Grid):
    """A sheet of a workbook."""

    def __init__(self, rows: list[list[Any]], sheet: str) -> None:
        self._rows, self.sheet = rows, sheet

    def head(self, rows: int) -> list[list[str]]:
        return [list(map(cell_text, row)) for row in self._rows[:rows]]

    def below(self, row: int) -> list[Column]:
        body = self._rows[row:]
        return [Column.of_values([each[j] for each in body]) for j in range(len(self._rows[0]))]

    def size(self) -> int:
        return len(self._rows)


class _Delimited(Grid):
    """UTF-8 text, split by one delimiter."""

    delimiter: str

    def __init__(self, data: bytes, delimiter: str) -> None:
        self._data, self.delimiter = data, delimiter

    def head(self, rows: int) -> list[list[str]]:
        found: list[list[str]] = []
        with suppress(InputError):  # a wrong delimiter trips on quotes; a true fault comes up again
            found.extend(list(map(cell_text, row)) for row in islice(self._rows(), rows))
        return found

    def below(self, row: int) -> list[Column]:
        width = max(map(len, self.head(row)[row - 1 :]))
        limits.TABLE_CELLS.check((lines := self.size()) * width)
        frame = None
        if self._is_regular():
            with suppress(*_FAILURES):  # a row is too long
                frame = _split(self._data, self.delimiter, width + 1)
        if frame is None:
            frame = _split(self._rewritten(width), ",", width + 1)
        self.has_line_breaks = len(frame) != lines + (not self._data.endswith(b"\n"))
        return [Column("", cells) for cells in frame.slice(row)]

    def size(self) -> int:
        data = np.frombuffer(self._data, np.uint8)
        blocks = (data[start : start + 2**20] for start in range(0, len(data), 2**20))
        return sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)

    def distinct(self, column: int) -> int:
        with suppress(*_FAILURES, ValueError):
            rows = pl.scan_csv(
                self._data, separator=self.delimiter, infer_schema=False, truncate_ragged_lines=True
            )
            return int(
                rows.select(pl.nth(column).approx_n_unique()).collect(engine="streaming").item()
            )
        return 0

    def _is_regular(self) -> bool:
        """Tell whether the text is strict CSV. polars may misread any other without an error."""
        if self.delimiter not in _DELIMITERS:
            return False
        data = np.frombuffer(self._data, np.uint8)
        if b"\r" in self._data and (data[1:][data[:-1] == ord("\r")] != ord("\n")).any():
            return False
        if b'"' not in self._data:
            return True
        quotes = np.flatnonzero(data == ord('"'))
        outside = np.concatenate([quotes[0::2] - 1, quotes[1::2] + 1])
        neighbours = data[outside[(outside >= 0) & (outside < len(data))]]
        allowed = list(f'{self.delimiter}"\r\n'.encode())
        return len(quotes) % 2 == 0 and bool(np.isin(neighbours, allowed).all())

    def _rewritten(self, width: int) -> bytes:
        """Return strict CSV, in which all cells past `width` are one."""
        text = io.TextIOWrapper(buffer := io.BytesIO(), "utf-8", newline="", write_through=True)
        csv.writer(text).writerows(
            row if len(row) <= width else [*row[:width], "".join(row[width:])]
            for row in self._rows()
        )
        return buffer.getvalue()

    def _rows(self) -> Iterator[list[str]]:
        lines = io.TextIOWrapper(io.BytesIO(self._data), "utf-8", newline="")
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True, strict=True)
        complete = 0
        try:
            for row in reader:
                complete = reader.line_num
                yield row
        except csv.Error as error:
            raise InputError(
                f"line {complete + 1}: {error}; look for a stray quotation mark"
            ) from None


def _split(data: bytes, delimiter: str, width: int) -> pl.DataFrame:
    header = delimiter.join(map(str, range(width))) + "\n"
    return pl.read_csv(
        header.encode() + data, separator=delimiter, infer_schema=False, truncate_ragged_lines=False
    )


@dataclass
class Opened:
    """The grids that a file might be."""

    grids: list[Grid]
    digest: str
    notes: list[str] = field(default_factory=list)


def open_file(
    path: Path, options: FileOptions, sheet: str | int | None, recognise: Recognise
) -> Opened:
    """Read delimited text, JSON, a workbook, Parquet or SQLite, any of them gzipped or zipped."""
    # A log is read more than once, and a pipe or a device has no size to check.
    if path.is_fifo() or path.is_char_device():
        raise InputError("it is a pipe or a device; save the log to a file first")
    try:
        limits.LOG_BYTES.check(path.stat().st_size)
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror})") from None
    opened = Opened([], hashlib.sha256(data).hexdigest())
    if data.startswith(b"\x1f\x8b"):
        data = _gunzip(data)
    if data.startswith(b"PK\x03\x04") and not is_workbook(data):
        for name, content in _members(data, sheet):
            with located(name):
                for grid in _grids(content, options, None, recognise, opened.notes):
                    grid.sheet = name
                    opened.grids.append(grid)
        return opened
    log = path.with_name(path.name + "-wal")
    if data.startswith(b"SQLite format 3") and log.is_file() and log.stat().st_size:
        raise InputError(
            f"its latest rows are still in {log.name}; close the program that has it open"
        )
    opened.grids = _grids(data, options, sheet, recognise, opened.notes)
    return opened


def _grids(
    data: bytes,
    options: FileOptions,
    sheet: str | int | None,
    recognise: Recognise,
    notes: list[str],
) -> list[Grid]:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = open_workbook(data, lambda names: _chosen(names, sheet))
        return [_Rows(rows, name) for name, rows in sheets.items()]
    if data.startswith(b"SQLite format 3\0"):
        return _database(data, sheet)
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return [_parquet(data, recognise)]
    data, guessed = as_utf8(data, options.encoding)
    if guessed:
        notes.append(f"read as {guessed}; if names look wrong, set `encoding`")
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{\]])', data):
        return _json(data, sheet, recognise)
    data = data.rstrip(b"\x1a")  # DOS programs end a file with this character
    return [_Delimited(data, mark) for mark in options.delimiter or _DELIMITERS]


def open_frame(frame: Any) -> Opened:
    """Read a pandas or polars table."""
    if not hasattr(frame, "columns"):
        raise InputError(f"a log must be a whole table, not a {type(frame).__name__}")
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        columns = [Column.of_series(cells, cells.name) for cells in frame.lazy().collect()]
    else:
        if any(name is not None for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        columns = [_from_pandas(cell_text(name), cells) for name, cells in frame.items()]
    digest = hashlib.sha256()
    for column in columns:
        digest.update(column.header.encode() + column.cells.to_frame("").write_csv().encode())
    return Opened([_Typed(columns)], digest.hexdigest())


def _from_pandas(header: str, cells: Any) -> Column:
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iufM":
        array = cells.to_numpy("datetime64[us]" if cells.dtype.kind == "M" else None)
        return Column.of_series(pl.Series(array), header)
    return Column.of_values(cells.astype(object).where(cells.notna(), None).tolist(), header)


def _gunzip(data: bytes) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            # Past half the limit only measure, so that an endless archive costs no more memory.
            kept = io.BytesIO()
            while block := stream.read(_BLOCK):
                limits.LOG_BYTES.check(stream.tell())
                if stream.tell() <= limits.LOG_BYTES.most / 2:
                    kept.write(block)
            return kept.getvalue() if kept.tell() == stream.tell() else gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip archive is damaged ({error})") from None


def _members(data: bytes, wanted: str | int | None) -> list[tuple[str, bytes]]:
    ignored = re.compile(
        r"(^|/)(\.|__MACOSX)|/$|\.(pdf|png|jpe?g|html?|md|docx?|xml|zip)$", re.IGNORECASE
    )
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.LOG_BYTES.check(sum(member.file_size for member in archive.infolist()))
            names = [name for name in archive.namelist() if not ignored.search(name)]
            return [(name, archive.read(name)) for name in _chosen(names, wanted)]
    except (zipfile.BadZipFile, RuntimeError, EOFError, OSError, zlib.error) as error:
        raise InputError(f"it is not a readable zip archive or workbook ({error})") from None


def _chosen(names: Sequence[str], wanted: str | int | None) -> Sequence[str]:
    if wanted is None:
        return names
    matches: Sequence[str] = [name for name in names if name_key(name) == name_key(str(wanted))]
    if not matches and isinstance(wanted, int):
        matches = names[wanted - 1 : wanted]
    if not matches:
        raise InputError(unknown("sheet", str(wanted), names))
    return matches[:1]


def _database(data: bytes, wanted: str | int | None) -> list[Grid]:
    """Read tables but not views, which could compute for ever."""
    grids: list[Grid] = []
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # These two bytes choose a rollback journal, since memory has no write-ahead log.
            database.deserialize(data[:18] + b"\1\1" + data[20:])
            tables = (
                "select name from sqlite_master "
                "where sql like 'create table%' and name not like 'sqlite_%'"
            )
            for name in _chosen([name for (name,) in database.execute(tables)], wanted):
                cursor = database.execute('select * from "{}"'.format(name.replace('"', '""')))
                headers = [each[0] for each in cursor.description]
                rows = cursor.fetchall()
                columns = [
                    Column.of_values([row[j] for row in rows], h) for j, h in enumerate(headers)
                ]
                grids.append(_Typed(columns, name))
    except sqlite3.Error as error:
        raise InputError(f"it is not a readable SQLite database ({error})") from None
    return grids


def _parquet(data: bytes, recognise: Recognise) -> Grid:
    try:
        table = pl.scan_parquet(io.BytesIO(data))
        limits.TABLE_CELLS.check(
            table.select(pl.len()).collect().item() * len(table.collect_schema())
        )
        return _flattened(table.collect(), recognise)
    except (*_FAILURES, OSError) as error:
        raise InputError(f"it is not a readable Parquet file ({error})") from None


def _json(data: bytes, wanted: str | int | None, recognise: Recognise) -> list[Grid]:
    """Read a list of records, a record on each line, or an object that holds such lists."""
    try:
        if re.match(rb'\s*(\[\s*\[|\{\s*"[^"]*"\s*:\s*(\[\s*["\d]|\{\s*"\d+"))', data) and (
            grid := _json_without_records(data)
        ):
            return [grid]
        read = pl.read_ndjson if re.match(rb"\s*\{.*\}\s*\n\s*\{", data) else pl.read_json
        frame = read(data, infer_schema_length=None)
        while len(frame) == 1 and frame.width == 1 and frame.dtypes[0] == pl.Struct:
            frame = frame.to_series().struct.unnest()
        lists = [name for name, kind in frame.schema.items() if _is_records(kind)]
        if len(frame) != 1 or not lists or data.lstrip().startswith(b"["):
            return [_flattened(frame, recognise)]
        return [
            _flattened(frame[name][0].struct.unnest(), recognise, name)
            for name in _chosen(lists, wanted)
        ]
    except _FAILURES as error:
        reason = str(error).partition("\n")[0][:200]
        raise InputError(f"it is not a readable JSON list of records ({reason})") from None


def _json_without_records(data: bytes) -> Grid | None:
    """Read a list of rows or an object of columns, as pandas and spreadsheets' services write."""
    with suppress(ValueError, TypeError, RecursionError):
        table = json.loads(data)
        if isinstance(table, dict) and {"columns", "data"} <= set(table):
            table = [table["columns"], *table["data"]]
        if isinstance(table, list):
            return _Typed([Column.of_values(c[1:], cell_text(c[0])) for c in zip_longest(*table)])
        columns = {k: list(v.values() if isinstance(v, dict) else v) for k, v in table.items()}
        if len(set(map(len, columns.values()))) == 1:
            return _Typed([Column.of_values(column, name) for name, column in columns.items()])
    return None


def _is_records(kind: Any) -> bool:
    return isinstance(kind, pl.List) and isinstance(kind.inner, pl.Struct)


def _flattened(frame: pl.DataFrame, recognise: Recognise, sheet: str | None = None) -> Grid:
    """Name nested fields as "parent.field", and give a row to each of a record's lines."""

    def known_fields(name: str) -> int:
        return sum(bool(recognise(f"{name}.{each.name}")) for each in schema[name].inner.fields)

    while True:
        schema: Any = frame.schema
        lists = [name for name, kind in schema.items() if _is_records(kind) and known_fields(name)]
        if nested := next((name for name in schema if schema[name] == pl.Struct), None):
            fields = frame[nested].struct.unnest().select(pl.all().name.prefix(f"{nested}."))
            frame = frame.drop(nested).with_columns(fields)
        elif lists:
            lines = max(lists, key=known_fields)
            # A second list would repeat each line once for each of its entries.
            others = [n for n in schema if schema[n].is_nested() and n != lines]
            frame = frame.drop(others).filter(pl.col(lines).list.len() > 0).explode(lines)
            return _flattened(frame, lambda _: False, sheet)
        else:
            flat = [cells for cells in frame if not cells.dtype.is_nested()]
            return _Typed([Column.of_series(cells, cells.name) for cells in flat], sheet)
