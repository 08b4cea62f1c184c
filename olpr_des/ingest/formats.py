"""Each file format as rows of cells. The content decides the format, never the extension."""

import csv
import gzip
import hashlib
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from olpr_des.ingest.options import FileOptions
from olpr_des.ingest.options import is_frame as is_frame
from olpr_des.utils import limits
from olpr_des.utils.errors import InputError, import_extra
from olpr_des.utils.files import decode
from olpr_des.utils.names import name_key, unknown

Row: TypeAlias = Sequence[Any]

_DELIMITERS = ",;\t|"
_BLOCK = 2**24


@dataclass
class Grid:
    """One way to see a file as rows: one of its sheets, or its text split by one delimiter."""

    rows: Callable[[], Iterator[Row]]
    sheet: str | None = None
    delimiter: str | None = None


@dataclass
class Opened:
    """The grids that a file might be."""

    grids: list[Grid]
    digest: str
    notes: list[str] = field(default_factory=list)


def open_file(path: Path, options: FileOptions, sheet: str | int | None) -> Opened:
    """Read a text table, a workbook or a Parquet file, any of them gzipped."""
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
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        opened.grids = _sheets(data, sheet)
    elif data.startswith(b"PAR1") and data.endswith(b"PAR1"):
        opened.grids = [_parquet(data)]
    else:
        text, guessed = decode(data, options.encoding)
        if guessed:
            opened.notes.append(f"read as {guessed}; if names look wrong, set `encoding`")
        content = text.rstrip("\x1a").encode()  # DOS programs end a file with this character
        opened.grids = [_delimited(content, mark) for mark in options.delimiter or _DELIMITERS]
    return opened


def open_frame(frame: Any) -> Opened:
    """Read a pandas or polars table."""
    if not hasattr(frame, "columns"):
        raise InputError(f"a log must be a whole table, not a {type(frame).__name__}")
    if hasattr(frame, "iter_rows"):
        rows = [frame.columns, *frame.iter_rows()]
    else:
        if any(name is not None for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        cells = frame.astype(object).where(frame.notna(), None)
        rows = [list(frame.columns), *cells.itertuples(index=False, name=None)]
    return Opened([Grid(lambda: iter(rows))], hashlib.sha256(repr(rows).encode()).hexdigest())


def _gunzip(data: bytes) -> bytes:
    try:
        # Measure first, keeping nothing, so that an endless archive costs no memory.
        with gzip.open(io.BytesIO(data)) as stream:
            while stream.read(_BLOCK):
                limits.LOG_BYTES.check(stream.tell())
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the gzip archive is damaged ({error})") from None


def _delimited(content: bytes, delimiter: str) -> Grid:
    def rows() -> Iterator[Row]:
        lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
        complete = 0
        try:
            for row in reader:
                complete = reader.line_num
                yield row
        except csv.Error as error:
            raise InputError(
                f"line {complete + 1}: {error}; look for a stray quotation mark"
            ) from None

    return Grid(rows, delimiter=delimiter)


def _sheets(data: bytes, wanted: str | int | None) -> list[Grid]:
    import python_calamine as calamine

    try:
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                limits.LOG_BYTES.check(sum(member.file_size for member in archive.infolist()))
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [book.get_sheet_by_name(name) for name in _chosen(book.sheet_names, wanted)]
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"it is not a readable xlsx, xls or ods workbook ({error})") from None

    def grid(sheet: Any) -> Grid:
        last_row, last_column = sheet.end or (0, 0)
        limits.TABLE_CELLS.check((last_row + 1) * (last_column + 1))
        rows = sheet.to_python(skip_empty_area=False)
        return Grid(lambda: iter(rows), sheet=sheet.name)

    return [grid(sheet) for sheet in sheets]


def _chosen(names: list[str], wanted: str | int | None) -> list[str]:
    if wanted is None:
        return names
    matches = [name for name in names if name_key(name) == name_key(str(wanted))]
    if not matches and isinstance(wanted, int):
        matches = names[wanted - 1 : wanted]
    if not matches:
        raise InputError(unknown("sheet", str(wanted), names))
    return matches[:1]


def _parquet(data: bytes) -> Grid:
    parquet = import_extra("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        limits.TABLE_CELLS.check(file.metadata.num_rows * file.metadata.num_columns)
        table = file.read()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"it is not a readable Parquet file ({error})") from None

    def rows() -> Iterator[Row]:
        yield table.column_names
        for batch in table.to_batches(max_chunksize=2**14):
            yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)

    return Grid(rows)
