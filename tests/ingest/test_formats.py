import bz2
import datetime as dt
import gzip
import lzma
import os
import sqlite3
import struct
import zipfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pandas as pd
import polars as pl
import pytest
import xlwt

from olpr_des import InputError
from olpr_des.utils import limits
from support.build import path_of
from support.logs import HEADER, orders_of, read, saved, started

TABLE = {
    "Time": [dt.datetime(2024, 3, 1, 6), dt.datetime(2024, 3, 2, 12)],
    "Resource": ["007", "milk"],
    "Quantity": [2, 1.125],
    "Reward": [3, 4.5],
}
EXPECTED = [(0.25, 3, {"007": 2}), (1.5, 4.5, {"milk": 1.125})]


def from_file(file, **keys):
    return orders_of(path_of({"orders": [{"file": file, **keys}]}))


@pytest.mark.parametrize("name", ["log.xlsx", "log.ods"])
def test_workbooks_with_a_title_and_a_sheet_of_notes(name):
    with pd.ExcelWriter(name) as book:
        pd.DataFrame({"About": ["an export"]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame(TABLE).to_excel(book, sheet_name="Sales", index=False, startrow=2, startcol=1)
    assert from_file(name) == from_file(name, sheet="sales") == from_file(name, sheet=2) == EXPECTED


def test_an_xls_workbook_with_numeric_codes():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sales")
    for row, cells in enumerate([["time", "resource", "quantity", "reward"], [1, 332, 2, 3]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save("log.xls")
    assert from_file("log.xls") == [(1, 3, {"332": 2})]


def test_two_sheets_that_could_be_the_log_need_a_choice():
    with pd.ExcelWriter("log.xlsx") as book:
        for name in ("March", "April"):
            pd.DataFrame(TABLE).to_excel(book, sheet_name=name, index=False)
    with pytest.raises(InputError, match=r"March, April.*set sheet"):
        from_file("log.xlsx")


def test_parquet_and_data_frames():
    frame = pd.DataFrame(TABLE)
    frame.to_parquet("log.parquet")
    for table in ("log.parquet", frame, frame.set_index("Time"), pl.DataFrame(TABLE, strict=False)):
        assert from_file(table) == EXPECTED
    with pytest.raises(InputError, match="row 3, column 'Quantity': the cell is empty"):
        from_file(frame.assign(Quantity=[1, None]))
    frame.assign(Resource=pd.Categorical(["tea", ""])).to_parquet("log.parquet")
    with pytest.raises(InputError, match="row 3, column 'Resource': the cell is empty"):
        from_file("log.parquet")


def test_several_files_share_one_date_format_and_may_order_their_columns_differently():
    saved("time,resource,quantity,reward\n01/02/2024,milk,1,1\n", "sales-2.csv")
    saved("reward;Quantity;resource;time\n2;5;MILK;13/02/2024\n", "sales-10.csv")
    assert from_file("sales-*.csv") == [(0, 1, {"milk": 1}), (12, 2, {"milk": 5})]


def test_the_wide_layout():
    text = "time,reward,milk,cream,Total\n1,9,2,,2\n2,6,1,3,4\n3,1,0,0,0\n"
    expected = [(1, 9, {"milk": 2}), (2, 6, {"cream": 3, "milk": 1}), (3, 1, {})]
    assert read(text, layout="wide") == expected


def test_a_single_resource_and_a_price_list():
    assert read("time,quantity\n1,4\n", resource="power", unit_price=2) == [(1, 8, {"power": 4})]
    prices = {"file": saved("SKU;Cost\nMilk;1,50\ntea;?\n", "prices.csv")}
    prices["columns"] = {"resource": "SKU", "unit_price": "Cost"}
    assert read("time,resource,quantity\n1,milk,4\n", prices=prices) == [(1, 6, {"milk": 4})]
    with pytest.raises(InputError, match="row 3, column 'resource': 'jam' has no price"):
        read("time,resource,quantity\n1,milk,4\n2,jam,1\n", prices=prices)


def test_archives_that_expand_too_far_are_refused(monkeypatch):
    monkeypatch.setattr(limits, "LOG_BYTES", limits.Limit(10_000, "bytes"))
    with zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", "0" * 20_000)
    for content in (gzip.compress(b"0" * 20_000), Path("bomb.xlsx").read_bytes(), b"0" * 20_000):
        with pytest.raises(InputError, match="past the limit of 10,000 bytes"):
            read(content)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_instead_of_waited_on():
    os.mkfifo("piped.csv")
    with pytest.raises(InputError, match="it is a pipe"):
        path_of({"orders": [{"file": "piped.csv"}]})


@pytest.mark.parametrize(
    "content",
    [
        b"",
        gzip.compress(HEADER.encode(), mtime=0)[:-9],
        b"PK\x03\x04 torn",
        b"PAR1 torn PAR1",
        bytes(range(256)),
    ],
)
def test_damaged_files_are_named(content):
    with pytest.raises(InputError, match=r"orders\.csv"):
        read(content)


def test_a_workbook_in_which_a_spreadsheet_swapped_days_and_months():
    def workbook(days):
        dates = [dt.datetime(2024, 1, 1) + dt.timedelta(day) for day in days]
        cells = [
            f"{d:%m/%d/%Y}" if d.day > 12 else d.replace(month=d.day, day=d.month) for d in dates
        ]
        table = {"time": cells, "resource": "milk", "quantity": 1, "reward": 1}
        pd.DataFrame(table).to_excel("log.xlsx", index=False)
        return "log.xlsx"

    def times(file, **keys):
        return [time for time, _, _ in from_file(file, **keys)]

    assert times(workbook(range(50))) == list(range(50))
    with pytest.raises(InputError, match="set swapped_dates = true"):
        times(workbook([1, 13]))
    assert times("log.xlsx", swapped_dates=True) == [0, 12]
    assert times("log.xlsx", swapped_dates=False) == [0, 18]


@pytest.mark.parametrize("name", ["log.xlsx", "log.ods"])
def test_a_stray_cell_far_from_the_table_is_refused_before_the_sheet_is_built(name):
    pd.DataFrame(TABLE).to_excel("plain" + name, index=False)
    stray = {
        b"</sheetData>": b'<row r="5000"><c r="XFD5000"><v>1</v></c></row>',
        b"</table:table>": b'<table:table-row table:number-rows-repeated="4996"/><table:table-row>'
        b'<table:table-cell table:number-columns-repeated="16383"/>'
        b'<table:table-cell office:value-type="float" office:value="1"/></table:table-row>',
    }
    with zipfile.ZipFile("plain" + name) as plain, zipfile.ZipFile(name, "w") as book:
        for member in plain.namelist():
            content = plain.read(member)
            for end, cell in stray.items():
                content = content.replace(end, cell + end)
            book.writestr(member, content)
    with pytest.raises(InputError, match="13 cells, but reaches row 5,000 and column 16,384"):
        from_file(name)


def test_too_many_orders_are_refused_before_any_cell_is_parsed(monkeypatch):
    monkeypatch.setattr(limits, "EVENTS", limits.Limit(50, "events"))
    for header in (HEADER, HEADER.replace("order", "note")):
        with pytest.raises(InputError, match="past the limit of 50 events"):
            read(header + "".join(f"never,{n},milk,1,1\n" for n in range(99)))
    assert len(read(HEADER + "".join(f"1,{n // 3},milk,1,1\n" for n in range(99)))) == 33


def test_a_quotation_mark_inside_a_name_is_part_of_it():
    text = HEADER + '1,a,pipe 5",1,1\n2,b, "pipe, bent",1,1\n3,c,pipe 6",1,1\n'
    assert [list(needs) for _, _, needs in read(text)] == [['pipe 5"'], ["pipe, bent"], ['pipe 6"']]


def zipped(members, name="log.zip"):
    with zipfile.ZipFile(name, "w") as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return name


def xlsb(cells):
    """Write a workbook whose one sheet has these cells, by row and column."""

    def record(kind, body=b""):
        head = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*head, len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    sheet = record(148, bytes(16)) + record(145)
    for (row, column), cell in cells.items():
        kind, value = (6, text(cell)) if isinstance(cell, str) else (5, struct.pack("<d", cell))
        sheet += record(0, struct.pack("<I13x", row))
        sheet += record(kind, struct.pack("<I4x", column) + value)
    book = record(156, bytes(8) + text("rId1") + text("Sales")) + record(144) + record(132)
    link = '<Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
    members = {
        "xl/workbook.bin": book,
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
        "xl/worksheets/sheet1.bin": sheet + record(146),
    }
    return zipped(members, "log.xlsb")


def test_a_binary_workbook_is_read_unless_it_has_a_stray_far_cell():
    rows = [["time", "resource", "quantity", "reward"], [1, "milk", 2, 3]]
    cells = {(i, j): cell for i, row in enumerate(rows) for j, cell in enumerate(row)}
    assert from_file(xlsb(cells)) == [(1, 3, {"milk": 2})]
    with pytest.raises(InputError, match="9 cells, but reaches row 5,000 and column 16,384"):
        from_file(xlsb(cells | {(4_999, 16_383): 1}))


def test_an_old_workbook_with_a_stray_far_cell_is_refused():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sales")
    sheet.write(0, 0, "time")
    sheet.write(65_535, 255, 1)
    book.save("log.xls")
    with pytest.raises(InputError, match="2 cells, but reaches row 65,536 and column 256"):
        from_file("log.xls")


def test_the_empty_columns_before_a_stray_cell_make_no_difference():
    rows = [["time", "resource", "quantity", "reward"], [1, "milk", 2, 3]]
    cells = {(i, j): cell for i, row in enumerate(rows) for j, cell in enumerate(row)}
    text = "".join(",".join(map(str, row)) + "," * 2_000 + "\n" for row in rows)
    assert from_file(xlsb(cells | {(1, 16_383): "x"})) == read(text) == [(1, 3, {"milk": 2})]


def database(*statements):
    with closing(sqlite3.connect("shop.db")) as connection:
        connection.executescript(";".join(statements))
    return "shop.db"


def test_text_that_is_stored_as_bytes_is_text_and_binary_ids_stay_apart():
    table = {"time": 1, "order": [b"\0\x09", b"\0\x0a"], "resource": ["thé".encode(), b"jam\0"]}
    pd.DataFrame(table | {"quantity": 2, "reward": 3}).to_parquet("log.parquet")
    assert from_file("log.parquet") == [(1, 3, {"thé": 2}), (1, 3, {"jam": 2})]


def test_long_ids_that_are_stored_as_decimals_stay_apart():
    table = {"time": 1, "order": [Decimal(10**20), Decimal(10**20 + 1)], "resource": "tea"}
    pd.DataFrame(table | {"quantity": Decimal("1.250"), "reward": 3}).to_parquet("log.parquet")
    assert from_file("log.parquet") == [(1, 3, {"tea": 1.25})] * 2


def test_a_database_may_hold_text_in_a_code_page():
    file = database(
        "create table sales (time, resource, quantity, reward)",
        "insert into sales values (1, cast(x'7468e9' as text), 2, 3)",
    )
    assert from_file(file) == [(1, 3, {"thé": 2})]
    assert from_file(file, encoding="cp1251") == [(1, 3, {"thй": 2})]


def test_two_tables_of_one_file_in_an_archive_need_a_choice():
    file = database(
        "create table old as select 1 time, 'tea' resource, 2 quantity, 3 reward",
        "create table new as select 4 time, 'jam' resource, 5 quantity, 6 reward",
    )
    archive = zipped({file: Path(file).read_bytes()})
    with pytest.raises(InputError, match=r"shop\.db/old, shop\.db/new"):
        from_file(archive)
    assert from_file(archive, sheet="shop.db/new") == [(4, 6, {"jam": 5})]


def test_a_file_in_an_archive_may_be_gzipped_and_in_any_folder():
    content = gzip.compress(f"{HEADER}1,a,tea,2,3\n".encode())
    assert from_file(zipped({"xl/sales.csv.gz": content})) == [(1, 3, {"tea": 2})]


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress])
def test_another_kind_of_archive_is_not_taken_for_text(pack):
    with pytest.raises(InputError, match="archive; unpack it first"):
        read(pack(HEADER.encode()))


def test_a_parquet_zone_that_is_a_bare_offset_is_read(capfd):
    zone = dt.timezone(dt.timedelta(hours=5, minutes=30))
    times = [dt.datetime(2025, 3, 13, 3, tzinfo=zone), dt.datetime(2025, 3, 14, 12, tzinfo=zone)]
    pd.DataFrame({"Date": times, "Item": "Tea", "Qty": 1, "Price": 2}).to_parquet("sales.parquet")
    assert started("sales.parquet")[0].orders.times.tolist() == [0.125, 1.5]
    assert not capfd.readouterr().err


@pytest.mark.parametrize(
    ("page", "header", "name"),
    [
        ("cp852", "Data,Towar,Ilość,Cena", "Żur"),
        ("cp850", "Date,Désignation,Quantité,Prix", "Thé"),
        ("cp866", "Дата,Товар,Количество,Цена", "Чай"),
    ],
)
def test_known_headers_show_the_code_page_of_a_short_file(page, header, name):
    path, _ = started(saved(f"{header}\n2025-03-13,{name},1,2\n".encode(page)))
    assert [each.name for each in path.resources] == [name]
