"""Each file format as grids of cells. The content decides the format, never the extension."""

import base64
import codecs
import datetime as dt
import gzip
import hashlib
import io
import json
import re
import sqlite3
import zipfile
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from olpr_des.ingest.column import Column, cell_text
from olpr_des.ingest.grids import (
    DELIMITERS,
    POLARS_ERRORS,
    DelimitedText,
    Grid,
    TypedTable,
    WorkbookSheet,
)
from olpr_des.ingest.options import FileOptions
from olpr_des.ingest.vocabulary import known_words
from olpr_des.ingest.workbooks import is_workbook, open_workbook
from olpr_des.utils import limits
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.files import decode, unmarked_utf16
from olpr_des.utils.names import name_key, unknown

Recognise: TypeAlias = Callable[[str], object]  # tells a header from other text

_BLOCK = 2**22
_HEAD = 2_000  # bytes
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp850", "cp852", "cp866")
_GUESSED = "read as {}; if names look wrong, set `encoding`"
# Without these, such a file would be taken for text in some code page.
_UNREAD = {
    rb"BZh\d1AY&SY": "a bzip2 archive; unpack it first",
    rb"\xfd7zXZ\0": "an xz archive; unpack it first",
    rb"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it first",
    rb"7z\xbc\xaf": "a 7z archive; unpack it first",
    rb"Rar!\x1a": "a RAR archive; unpack it first",
    rb"(?s).{257}ustar( +\0|\x0000)": "a tar archive; unpack it first",
    rb"ARROW1\0": "an Arrow file; save it as Parquet",
}


@dataclass
class Opened:
    """The grids that a file might be."""

    grids: list[Grid]
    digest: Callable[[], str]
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
    opened = Opened([], _digest_meanwhile(data))
    data = _gunzipped(data)
    if kind := next((_UNREAD[start] for start in _UNREAD if re.match(start, data)), None):
        raise InputError(f"it is {kind}")
    if data.startswith(b"PK\x03\x04") and not is_workbook(data):
        for name, content in _members(data, sheet):
            table = str(sheet)[len(name) + 1 :] if _is_inside(sheet, name) else None
            with located(name):
                grids = _grids(_gunzipped(content), options, table, recognise, opened.notes)
            has_tables = table or len({grid.sheet for grid in grids}) > 1
            for grid in grids:
                grid.sheet = f"{name}/{grid.sheet}" if has_tables else name
            opened.grids += grids
        return opened
    log = path.with_name(path.name + "-wal")
    if data.startswith(b"SQLite format 3") and log.is_file() and log.stat().st_size:
        raise InputError(
            f"its latest rows are still in {log.name}; close the program that has it open"
        )
    opened.grids = _grids(data, options, sheet, recognise, opened.notes)
    return opened


def _digest_meanwhile(data: bytes) -> Callable[[], str]:
    """Hash in another thread, since it takes a quarter as long as splitting the text."""
    thread = ThreadPoolExecutor(1)
    digest = thread.submit(lambda: hashlib.sha256(data).hexdigest())
    thread.shutdown(wait=False)
    return digest.result


def _grids(
    data: bytes,
    options: FileOptions,
    sheet: str | int | None,
    recognise: Recognise,
    notes: list[str],
) -> list[Grid]:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheets = open_workbook(data, lambda names: _chosen(names, sheet))
        return [WorkbookSheet(rows, name) for name, rows in sheets.items()]
    if data.startswith(b"SQLite format 3\0"):
        return _database(data, sheet, options.encoding, notes)
    if data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        return [_parquet(data, recognise)]
    data, guessed = _as_utf8(data, options.encoding)
    if guessed:
        notes.append(_GUESSED.format(guessed))
    if re.match(rb'\s*(\{\s*"|\[\s*[\[{\]])', data):
        return _json(data, sheet, recognise)
    data = data.rstrip(b"\x1a")  # DOS programs end a file with this character
    return [DelimitedText(data, mark) for mark in options.delimiter or DELIMITERS]


def _as_utf8(data: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """Return what `decode` does, but as UTF-8."""
    if not (encoding or unmarked_utf16(data)):
        with suppress(*POLARS_ERRORS):  # polars checks it in a tenth of the time of decoding it
            if not data.isascii():
                pl.Series([data], dtype=pl.Binary).cast(pl.String)
            return data.removeprefix(codecs.BOM_UTF8), None
    text, guessed = decode(data, encoding)
    if guessed:  # known headers show the code page better than the frequencies of letters do
        counts = {page: known_words(data[:_HEAD].decode(page, "replace")) for page in _CODE_PAGES}
        if counts[page := max(counts, key=counts.__getitem__)] > known_words(text[:_HEAD]):
            text, guessed = data.decode(page, "replace"), page
    return text.encode(errors="replace"), guessed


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
    return Opened([TypedTable(columns)], digest.hexdigest)


def _from_pandas(header: str, cells: Any) -> Column:
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iufM":
        array = cells.to_numpy("datetime64[us]" if cells.dtype.kind == "M" else None)
        return Column.of_series(pl.Series(array), header)
    return Column.of_values(cells.astype(object).where(cells.notna(), None).tolist(), header)


def _gunzipped(data: bytes) -> bytes:
    if not data.startswith(b"\x1f\x8b"):
        return data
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
            holders = [name for name in names if _is_inside(wanted, name)]
            return [(name, archive.read(name)) for name in holders or _chosen(names, wanted)]
    except (zipfile.BadZipFile, RuntimeError, EOFError, OSError, zlib.error) as error:
        raise InputError(f"it is not a readable zip archive or workbook ({error})") from None


def _is_inside(sheet: str | int | None, member: str) -> bool:
    """Tell whether a sheet is one table of an archive's member, as in "shop.db/sales"."""
    return str(sheet).startswith(member + "/")


def _chosen(names: Sequence[str], wanted: str | int | None) -> Sequence[str]:
    if wanted is None:
        return names
    matches: Sequence[str] = [name for name in names if name_key(name) == name_key(str(wanted))]
    if not matches and isinstance(wanted, int):
        matches = names[wanted - 1 : wanted]
    if not matches:
        raise InputError(unknown("sheet", str(wanted), names))
    return matches[:1]


def _database(
    data: bytes, wanted: str | int | None, encoding: str | None, notes: list[str]
) -> list[Grid]:
    """Read tables but not views, which could compute for ever."""

    def text(cell: bytes) -> str:
        """SQLite stores whatever bytes a program calls text."""
        try:
            return cell.decode()
        except UnicodeDecodeError:
            if not encoding and _GUESSED.format("cp1252") not in notes:
                notes.append(_GUESSED.format("cp1252"))
            return decode(cell, encoding or "cp1252").text

    grids: list[Grid] = []
    try:
        with closing(sqlite3.connect(":memory:")) as database:
            # These two bytes choose a rollback journal, since memory has no write-ahead log.
            database.deserialize(data[:18] + b"\1\1" + data[20:])
            database.text_factory = text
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
                grids.append(TypedTable(columns, name))
    except sqlite3.Error as error:
        raise InputError(f"it is not a readable SQLite database ({error})") from None
    return grids


def _parquet(data: bytes, recognise: Recognise) -> Grid:
    try:
        if zone := _odd_offset(data):  # without Arrow's own schema, the times come in UTC
            data = b"ARROW:hidden".join(data.rsplit(b"ARROW:schema", 1))
        table = pl.scan_parquet(io.BytesIO(data))
        limits.TABLE_CELLS.check(
            table.select(pl.len()).collect().item() * len(table.collect_schema())
        )
        if zone:
            ahead = dt.datetime.strptime(zone, "%z").utcoffset()
            local = pl.selectors.datetime(time_zone="*") + ahead
            table = table.with_columns(local.dt.to_string(f"%F %T%.f{zone}"))
        return _flattened(table.collect(), recognise)
    except (*POLARS_ERRORS, OSError, ValueError) as error:
        raise InputError(f"it is not a readable Parquet file ({error})") from None


def _odd_offset(data: bytes) -> str | None:
    """Return a Parquet file's time zone if it is one such as +05:30, at which polars panics."""
    schema = base64.b64decode(pl.read_parquet_metadata(io.BytesIO(data)).get("ARROW:schema", ""))
    zone = re.search(rb"\x06\0\0\0([+-]\d\d:(?!00)\d\d)\0", schema)
    return zone[1].decode() if zone else None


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
    except POLARS_ERRORS as error:
        reason = str(error).partition("\n")[0][:200]
        raise InputError(f"it is not a readable JSON list of records ({reason})") from None


def _json_without_records(data: bytes) -> Grid | None:
    """Read a list of rows or an object of columns, as pandas and spreadsheets' services write."""
    with suppress(ValueError, TypeError, RecursionError):
        table = json.loads(data)
        if isinstance(table, dict) and {"columns", "data"} <= set(table):
            table = [table["columns"], *table["data"]]
        if isinstance(table, list):
            return TypedTable(
                [Column.of_values(c[1:], cell_text(c[0])) for c in zip_longest(*table)]
            )
        columns = {k: list(v.values() if isinstance(v, dict) else v) for k, v in table.items()}
        if len(set(map(len, columns.values()))) == 1:
            return TypedTable([Column.of_values(column, name) for name, column in columns.items()])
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
            return TypedTable([Column.of_series(cells, cells.name) for cells in flat], sheet)
