"""Reading xlsx, xls and ods workbooks, and refusing those that would exhaust the memory."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any
from xml.etree import ElementTree

from olpr_des.utils import limits
from olpr_des.utils.errors import InputError

# calamine builds the whole rectangle around a sheet's cells, at about 40 bytes for each place.
_MOST_EMPTY_PLACES = 10_000_000


def is_workbook(data: bytes) -> bool:
    """Tell a workbook from another zip archive."""
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except zipfile.BadZipFile:
        return False
    return any(name == "content.xml" or name.startswith("xl/") for name in names)


def open_workbook(
    data: bytes, choose: Callable[[list[str]], Sequence[str]]
) -> dict[str, list[list[Any]]]:
    """Return the rows of the sheets that `choose` picks from their names."""
    import python_calamine as calamine

    try:
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                limits.LOG_BYTES.check(sum(member.file_size for member in archive.infolist()))
                is_ods = "content.xml" in archive.namelist()
                for extent in _ods_extents(archive) if is_ods else _xlsx_extents(archive, choose):
                    _check_extent(*extent)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [book.get_sheet_by_name(name) for name in choose(book.sheet_names)]
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, KeyError, SyntaxError) as error:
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


def _xlsx_extents(
    archive: zipfile.ZipFile, choose: Callable[[list[str]], Sequence[str]]
) -> Iterator[tuple[str, int, int, int]]:
    """Yield each sheet's name, last row, last column and number of cells that hold a value."""
    if "xl/workbook.xml" not in archive.namelist():
        return
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts = {
        sheet.attrib["name"]: targets[value]
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("*/{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    for name in choose(list(parts)):
        xml = archive.read(parts[name][1:] if parts[name].startswith("/") else f"xl/{parts[name]}")
        letters: set[bytes] = set()
        last_row = cells = 0
        for cells, cell in enumerate(re.finditer(rb' r="([A-Z]+)(\d+)"[^>/]*>', xml), 1):  # noqa: B007
            letters.add(cell[1])
            last_row = max(last_row, int(cell[2]))
        columns = (sum((c - 64) * 26**i for i, c in enumerate(each[::-1])) for each in letters)
        yield name, last_row, max(columns, default=0), cells


def _ods_extents(archive: zipfile.ZipFile) -> Iterator[tuple[str, int, int, int]]:
    """Yield the same for every sheet of an ods workbook, since calamine loads them all."""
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
