"""The cells of a file, whatever its format, before its header is found."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import polars as pl

from olpr_des.ingest.column import Column, cell_text
from olpr_des.utils import limits
from olpr_des.utils.errors import InputError

DELIMITERS = ",;\t|"
POLARS_ERRORS = (pl.exceptions.PolarsError, pl.exceptions.PanicException)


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


class TypedTable(Grid):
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


class WorkbookSheet(Grid):
    """A sheet of a workbook, without its empty columns, of which a stray cell makes thousands."""

    def __init__(self, rows: list[list[Any]], sheet: str) -> None:
        self._columns = [each for each in zip(*rows, strict=True) if each.count("") < len(rows)]
        self.sheet = sheet

    def head(self, rows: int) -> list[list[str]]:
        return [list(map(cell_text, row)) for row in islice(zip(*self._columns, strict=True), rows)]

    def below(self, row: int) -> list[Column]:
        return [Column.of_values(each[row:]) for each in self._columns]

    def size(self) -> int:
        return len(self._columns[0]) if self._columns else 0


class DelimitedText(Grid):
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
            with suppress(*POLARS_ERRORS):  # a row is too long
                frame = _split(self._data, self.delimiter, width + 1)
        if frame is None:
            frame = _split(self._rewritten(width), ",", width + 1)
        self.has_line_breaks = len(frame) != lines + (not self._data.endswith(b"\n"))
        return [Column("", cells) for cells in frame.slice(row)]

    def size(self) -> int:
        return self._line_ends

    @cached_property
    def _line_ends(self) -> int:
        data = np.frombuffer(self._data, np.uint8)
        blocks = (data[start : start + 2**20] for start in range(0, len(data), 2**20))
        return sum(int(np.count_nonzero(block == ord("\n"))) for block in blocks)

    def distinct(self, column: int) -> int:
        with suppress(*POLARS_ERRORS, ValueError):
            rows = pl.scan_csv(
                self._data, separator=self.delimiter, infer_schema=False, truncate_ragged_lines=True
            )
            return int(
                rows.select(pl.nth(column).approx_n_unique()).collect(engine="streaming").item()
            )
        return 0

    def _is_regular(self) -> bool:
        """Tell whether the text is strict CSV. polars may misread any other without an error."""
        if self.delimiter not in DELIMITERS:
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
