"""Reading xlsx, xlsb, xls and ods workbooks, and refusing those that would exhaust the memory."""

import io
import posixpath
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias
from xml.etree import ElementTree

from olpr_des.utils import limits
from olpr_des.utils.errors import InputError

Choose: TypeAlias = Callable[[list[str]], Sequence[str]]
_Extent: TypeAlias = tuple[str, int, int, int]  # a sheet, its last row and column, and its values

_XLSB_ROW, _XLSB_VALUES, _XLSB_SHEET = 0, range(2, 12), 156  # types of record
# A record begins with its type and its size, in bytes that each hold seven bits.
_XLSB_HEAD = re.compile(rb"([\x80-\xff]?[\0-\x7f])([\x80-\xff]{0,3}[\0-\x7f])")
# In xls: the record that begins the workbook or a sheet, and a number or a text with its place.
_XLS_START = b"\x09\x08\x10\x00\x00\x06"
_XLS_CELL = re.compile(rb"(?s)(?:\x03\x02\x0e|\x7e\x02\x0a|\xfd\x00\x0a)\x00(...\x00)")
# calamine builds the whole rectangle around a sheet's cells, at about 40 bytes for each place.
_MOST_EMPTY_PLACES = 10_000_000


def is_workbook(data: bytes) -> bool:
    """Tell a workbook from another zip archive."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except zipfile.BadZipFile:
        return False
    return any(name == "content.xml" or name.startswith("xl/workbook.") for name in names)


def open_workbook(data: bytes, choose: Choose) -> dict[str, list[list[Any]]]:
    """Return the rows of the sheets that `choose` picks from their names."""
    import python_calamine as calamine

    try:
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                limits.LOG_BYTES.check(sum(member.file_size for member in archive.infolist()))
                for extent in _extents(archive, choose):
                    _check_extent(*extent)
        elif len(data) < _MOST_EMPTY_PLACES:  # a larger xls file may be full of packed numbers
            for extent in _xls_extents(data):
                _check_extent(*extent)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [book.get_sheet_by_name(name) for name in choose(book.sheet_names)]
    except (
        calamine.CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        SyntaxError,
        struct.error,
    ) as error:
        raise InputError(f"it is not a readable xlsx, xls or ods workbook ({error})") from None
    for sheet in sheets:
        last_row, last_column = sheet.end or (0, 0)
        limits.TABLE_CELLS.check((last_row + 1) * (last_column + 1))
    return {sheet.name: sheet.to_python(skip_empty_area=False) for sheet in sheets}


def _check_extent(name: str, rows: int, columns: int, cells: int) -> None:
    if rows * columns > _MOST_EMPTY_PLACES + 10 * cells:
        raise InputError(
            f"the sheet '{name}' has {cells:,} cells, but reaches row {rows:,} and column "
            f"{columns:,}; delete the stray cells far from the table (Ctrl+End goes to the last)"
        )


def _extents(archive: zipfile.ZipFile, choose: Choose) -> Iterator[_Extent]:
    members = archive.namelist()
    if "content.xml" in members:
        yield from _ods_extents(archive)
    if "xl/workbook.xml" in members:
        yield from _xlsx_extents(archive, choose)
    if "xl/workbook.bin" in members:
        yield from _xlsb_extents(archive, choose)


def _targets(archive: zipfile.ZipFile, workbook: str) -> dict[str, str]:
    """Return the member of the archive that each of a workbook's links leads to."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    return {link.get("Id", ""): posixpath.join("/xl", link.get("Target", ""))[1:] for link in links}


def _xlsx_extents(archive: zipfile.ZipFile, choose: Choose) -> Iterator[_Extent]:
    targets = _targets(archive, "workbook.xml")
    parts = {
        sheet.attrib["name"]: targets[value]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("*/{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    for name in choose(list(parts)):
        xml = archive.read(parts[name])
        letters: set[bytes] = set()
        last_row = cells = 0
        for cells, cell in enumerate(re.finditer(rb' r="([A-Z]+)(\d+)"[^>/]*>', xml), 1):  # noqa: B007
            letters.add(cell[1])
            last_row = max(last_row, int(cell[2]))
        columns = (sum((c - 64) * 26**i for i, c in enumerate(each[::-1])) for each in letters)
        yield name, last_row, max(columns, default=0), cells


def _xlsb_extents(archive: zipfile.ZipFile, choose: Choose) -> Iterator[_Extent]:
    targets = _targets(archive, "workbook.bin")
    parts: dict[str, str] = {}
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _XLSB_SHEET:  # two numbers, then its link and its name, each after its length
            end = 12 + 2 * struct.unpack_from("<I", body, 8)[0]
            link, name = (
                text.decode("utf-16-le", "replace") for text in (body[12:end], body[end + 4 :])
            )
            parts |= {name: targets[link]} if link in targets else {}
    for name in choose(list(parts)):
        row = last_row = last_column = cells = 0
        for kind, body in _records(archive.read(parts[name])):
            if kind == _XLSB_ROW:
                row = struct.unpack_from("<I", body)[0] + 1
            elif kind in _XLSB_VALUES:
                column = struct.unpack_from("<I", body)[0] + 1
                last_row, last_column, cells = (
                    max(last_row, row),
                    max(last_column, column),
                    cells + 1,
                )
        yield name, last_row, last_column, cells


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the body of each record in a part of an xlsb workbook."""
    end = 0
    while head := _XLSB_HEAD.match(data, end):
        kind, size = (sum((b & 127) << 7 * i for i, b in enumerate(n)) for n in head.groups())
        end = head.end() + size
        yield kind, data[head.end() : end]


def _xls_extents(data: bytes) -> Iterator[_Extent]:
    """Measure every sheet, since calamine loads them all."""
    for number, sheet in enumerate(data.split(_XLS_START)[2:], 1):
        if places := [struct.unpack("<HH", each) for each in _XLS_CELL.findall(sheet)]:
            last_row, last_column = map(max, zip(*places, strict=True))
            yield f"number {number}", last_row + 1, last_column + 1, len(places)


def _ods_extents(archive: zipfile.ZipFile) -> Iterator[_Extent]:
    """Measure every sheet, since calamine loads them all."""
    for table in archive.read("content.xml").split(b"<table:table ")[1:]:
        row = column = last_row = last_column = cells = 0
        for part, attributes in re.findall(
            rb"<table:(?:covered-)?table-(row|cell)([ /][^>]*|)>", table
        ):
            repeated = re.search(rb'-repeated="(\d+)"', attributes)
            count = int(repeated[1]) if repeated else 1
            row, column = (row + count, 0) if part == b"row" else (row, column + count)
            if b"value-type" in attributes:
                last_row, last_column, cells = row, max(last_column, column), cells + 1
        name = re.search(rb'name="([^"]*)"', table.replace(b"style-name", b"", 1))
        yield name[1].decode(errors="replace") if name else "", last_row, last_column, cells
