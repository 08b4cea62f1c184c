"""Reports, pivot tables, nested records and tables in several parts."""

import io
import json
import sqlite3
import zipfile
from contextlib import closing

import pandas as pd
import pytest

from olpr_des import InputError
from support.logs import SALES, SALES_TOTALS, read, sales, saved, started, totals

COLUMNS = "Date,Order No,Product,Quantity,Unit Price"
PLAIN = sales(COLUMNS)
WITH_TOTALS = sales("Date,Order,Item,Qty,Amount", "{date},{order},{name},{qty},{total}")
HEADS = sorted({(order, f"2025-03-{day}") for day, order, *_ in SALES})
RECORDS = pd.read_csv(io.StringIO(PLAIN)).to_dict("records")
NESTED = [
    {
        "id": order,
        "created_at": date,
        "total_price": "99.00",
        "customer": {"id": 7, "name": "A shop"},
        "tax_lines": [{"price": "1.00"}, {"price": "2.00"}],
        "line_items": [
            {"id": 9 * q, "sku": name, "quantity": q, "price": str(price)}
            for _, own, name, q, price in SALES
            if own == order
        ],
    }
    for order, date in HEADS
]


def inserted(text, place, *rows):
    lines = text.splitlines()
    return "\n".join([*lines[:place], *rows, *lines[place:]]) + "\n"


def grouped(heading, subtotal, header=",Date,Invoice No,Qty,Sales Price,Amount"):
    text = f"Sales by product\n{header}\n"
    for name, quantity, value in (("Bolt", 9, 13.5), ("Nut", 40, 8), ("Washer", 8, 3.2)):
        lines = [each for each in SALES if each[2] == name]
        text += sales(heading.format(name), ",{date},{order},{qty},{price},{total}", lines=lines)
        text += subtotal.format(name=name, quantity=quantity, value=value)
    return text


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return buffer.getvalue()


FORMS = {
    "a repeated header": inserted(PLAIN, 4, "", COLUMNS),
    "drawn lines and a footer": inserted(PLAIN, 1, "----,---,---,---,---")
    + "\n(8 rows affected)\n",
    "unlabelled totals": WITH_TOTALS + ",,,57,24.70\n",
    "totals on top": inserted(WITH_TOTALS, 1, ",,,57,24.70"),
    "subtotals by day": inserted(WITH_TOTALS, 3, "2025-03-13 Total,,,12,5.00")
    + "Grand Total,,,57,24.7\n",
    "starred totals": WITH_TOTALS + "*,,,57,24.70\n",
    "headings": grouped("{},,,,,", "Total for {name},,,{quantity},,{value}\n")
    + "TOTAL,,,57,,24.7\n",
    "labelled headings": grouped("Artikel: {}", ",,,{quantity},,{value}\n"),
    "headings without totals": grouped("{}", ""),
    "dates as headings": "Order,Item,Qty,Price\n"
    + "".join(
        sales(
            date, "{order},{name},{qty},{price}", lines=[each for each in SALES if each[1] == order]
        )
        for order, date in HEADS
    ),
    "merged cells": sales(COLUMNS, rest=",{order},{name},{qty},{price}"),
    "json": json.dumps(RECORDS, indent=1),
    "json in a wrapper": json.dumps({"count": 8, "data": RECORDS}),
    "json by column": pd.DataFrame(RECORDS).to_json(),
    "json by row": pd.DataFrame(RECORDS).to_json(orient="split"),
    "dated subtotals": inserted(PLAIN, 3, "2025-03-13,,Subtotal,12,"),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "nested json": json.dumps({"orders": NESTED}),
    "json lines in a zip": zipped(sales="\n".join(map(json.dumps, RECORDS)), readme="An export."),
    "orders and lines in a zip": zipped(
        heads="id,placed\n" + "".join(f"{order},{date}\n" for order, date in HEADS),
        lines=sales("id,order_id,sku,qty,price", "{n},{order},{name},{qty},{price}"),
    ),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_of_the_same_sales_gives_the_same_totals(name):
    assert totals(started(saved(FORMS[name]))[0]) == SALES_TOTALS


@pytest.mark.parametrize("row", [",,,56,20.00", ",1006,Colgate Total,2,3.00", "2025-03-2"])
def test_a_broken_last_row_is_no_total_and_no_footer(row):
    with pytest.raises(InputError, match="row 10"):
        started(saved(WITH_TOTALS + row + "\n"))


@pytest.mark.parametrize("files", [("heads.csv", "lines.csv"), ("lines.csv", "heads.csv")])
def test_lines_take_their_date_and_status_from_a_file_of_orders(files):
    heads = "".join(f"{order},{date},99,open\n" for order, date in HEADS)
    saved(f"Order ID,Order Date,Total,Status\n{heads}7,2025-03-15,9,void\n", "heads.csv")
    lines = sales("Order ID,Product,Quantity,Price", "{order},{name},{qty},{price}")
    saved(lines + "7,Nut,1,0.20\n", "lines.csv")
    assert totals(started(*files)[0]) == SALES_TOTALS


def test_a_join_names_a_repeated_key_and_a_line_without_its_order():
    lines, join = "order,resource,quantity,reward\na,tea,1,1\nb,tea,1,1\n", {"on": "order"}
    with pytest.raises(InputError, match=r"heads.csv, row 3, column 'order': 'a' is there twice"):
        read(lines, join=join | {"file": saved("order,time\na,1\na,2\n", "heads.csv")})
    with pytest.raises(InputError, match=r"row 3, column 'order': 'b' is not in heads.csv"):
        read(lines, join=join | {"file": saved("order,time\na,1\n", "heads.csv")})


def test_a_database_of_one_table_or_of_several():
    with closing(sqlite3.connect("shop.db")) as database:
        database.execute("pragma journal_mode = wal")
        pd.DataFrame(HEADS, columns=["id", "order_date"]).to_sql("orders", database, index=False)
        lines = pd.DataFrame(RECORDS).drop(columns="Date").rename(columns={"Order No": "order_id"})
        lines.to_sql('order "lines"', database, index=False)
        with pytest.raises(InputError, match="close the program"):
            started("shop.db")
    with closing(sqlite3.connect("flat.db")) as database:
        pd.DataFrame(RECORDS).to_sql("sales", database, index=False)
    assert totals(started("shop.db")[0]) == totals(started("flat.db")[0]) == SALES_TOTALS


@pytest.mark.parametrize(
    ("periods", "times"),
    [
        ("2025-03-03,2025-03-10,2025-03-17", [0, 7, 14]),
        ("Jan 2025,Feb 2025,Mär 2025", [0, 31, 59]),
        ("Dec-24,Jan-25,Feb-25", [0, 31, 62]),
        ("2024-W52,2025-W01,2025-W02", [0, 7, 14]),
        ("Q4 2024,Q1 2025,Q2 2025", [0, 92, 182]),
        ("45719,45726,45733", [0, 7, 14]),
        ("Week 1,Week 2,Week 3", [1, 2, 3]),
        ("Nov,Dec,Jan", [0, 1, 2]),
    ],
)
def test_periods_as_columns(periods, times):
    path, _ = started(
        saved(f"Product,Price,{periods},Total\nTea,2,1,,3,4\nJam,5,0,2,0,2\nTotal,,1,2,3,6\n")
    )
    assert path.orders.times.tolist() == times
    assert path.orders.rewards.tolist() == [2, 10, 6]


def test_a_product_with_total_in_its_name_is_no_subtotal():
    text = "SKU,2025-01,2025-02\nTea,1,2\nTotal Care,5,6\nColgate Total,7,8\nTotal,13,16\n"
    assert totals(started(saved(text))[0])[1:3] == (3, 29)


def test_months_as_columns_take_the_year_of_their_row():
    path, _ = started(saved("SKU,Year,Jan,Feb,Mar\nTea,2024,1,,\nTea,2025,,2,\n"))
    assert path.orders.times.tolist() == [0, 366 + 31]


def test_numbered_products_beside_a_time_are_no_periods():
    path, _ = started(saved("Week,P1,P2,P3\n1,4,5,6\n2,7,9,8\n"))
    assert [each.name for each in path.resources] == ["P1", "P2", "P3"]


def test_rows_of_money_among_the_periods_are_asked_about():
    with pytest.raises(InputError, match="only some rows are quantities"):
        started(saved("SKU,Measure,2025-01,2025-02\nTea,Units,1,2\nTea,Revenue,30,40\n"))


def test_a_table_without_a_header_is_refused():
    with pytest.raises(InputError, match="it has no header"):
        started(saved(sales("")))


def test_a_bad_cell_under_a_period_is_named():
    with pytest.raises(InputError, match="row 3, column '2025-02': 'n/a' is not a number"):
        started(saved("SKU,2025-01,2025-02\nTea,1,2\nJam,3,n/a\n"))


@pytest.mark.parametrize(
    "periods", ["Jan-25,Feb-25,Mar-25,Q1 2025", "2025-W10,2025-W11,2025-W12,Mar 2025"]
)
def test_a_longer_period_among_shorter_ones_is_their_subtotal(periods):
    path, _ = started(saved(f"Item,{periods}\nBolt,5,10,15,30\nNut,1,2,3,6\n"))
    assert totals(path)[:3] == (6, 2, 36)
