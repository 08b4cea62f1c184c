"""Order numbers that several shops, days or files use again."""

import csv
from pathlib import Path

import pytest

import olpr_des
from olpr_des.ingest.ambiguity import AmbiguousInputError
from support.logs import SALES, SALES_TOTALS, read, sales, saved, started, totals


def test_two_shops_receipts_with_one_number_are_two_orders():
    rows = [
        f"2025-03-13 09:0{n},{shop},{n},{name},1,2"
        for n in range(3)
        for shop in ("North", "South")
        for name in ("Tea", "Jam")
    ]
    path, notes = started(saved("\n".join(["Date,Store,Receipt,Item,Qty,Price", *rows])))
    assert totals(path)[:4] == (6, 2, 12, 24)
    assert "Store + Receipt" in notes


def test_receipts_that_count_from_1_each_day_are_told_apart_by_the_day():
    rows = [f"2025-03-{day} 1{n}:00,{n},Tea,1,2" for day in (13, 14, 15) for n in (1, 2)]
    path, _ = started(saved("\n".join(["Date,Receipt,Item,Qty,Price", *rows])))
    assert (path.orders.times * 24).round().tolist() == [11, 12, 35, 36, 59, 60]


def test_a_bill_that_stays_open_past_midnight_is_one_order():
    rows = [
        "2025-03-13 23:40,1,Tea,1,2",
        "2025-03-14 00:20,1,Jam,1,2",
        "2025-03-14 09:00,2,Tea,1,2",
    ]
    assert totals(started(saved("\n".join(["Date,Receipt,Item,Qty,Price", *rows])))[0])[0] == 2


def test_an_invoice_with_a_line_for_each_day_of_delivery_is_not_split_in_silence():
    rows = [f"2025-03-{13 + n},{700 + n // 3},Tea,1,2" for n in range(9)]
    path, notes = started(saved("\n".join(["Date,Invoice,Item,Qty,Price", *rows])))
    assert totals(path)[0] == 9
    assert "(day) + Invoice" in notes


def test_an_order_may_be_served_by_two_shops_so_init_asks():
    row = "{date},{order},{name},{qty},{price},"
    file = saved(sales("Date,Order,Item,Qty,Price,Store", row + "North", row + "South"))
    with pytest.raises(AmbiguousInputError, match=r"columns.order=Store \+ Order"):
        started(file)
    assert totals(started(file, **{"columns.order": "Order"})[0]) == SALES_TOTALS
    assert totals(started(file, **{"columns.order": "Store + Order"})[0])[0] == 7


def test_a_store_that_each_order_has_one_of_changes_nothing():
    text = sales("Date,Order,Item,Qty,Price,Store", "{date},{order},{name},{qty},{price},S{day}")
    path, notes = started(saved(text))
    assert totals(path) == SALES_TOTALS
    assert " + " not in notes


def test_files_that_use_the_same_numbers_for_other_orders_are_asked_about():
    header = "Date,Order,Item,Qty,Price"
    saved(sales(header), "shop-a.csv")
    saved(sales(header, lines=[(d, o, n, q + 1, p) for d, o, n, q, p in SALES]), "shop-b.csv")
    with pytest.raises(AmbiguousInputError, match=r"\(file\) \+ Order"):
        started("shop-*.csv")
    path, _ = started("shop-*.csv", **{"columns.order": "(file) + Order"})
    assert totals(path)[:3] == (10, 3, 57 + 65)


def test_a_header_that_has_a_plus_in_it_is_one_column():
    text = "time,A + B,resource,quantity,reward\n1,x,tea,1,2\n1,x,jam,1,3\n"
    assert read(text, columns={"order": "A + B"}) == [(1, 5, {"tea": 1, "jam": 1})]


def test_quickbooks_calls_the_invoice_num():
    text = sales(
        "Date,Num,Item,Qty,Sales Price,Amount", "{date},{order},{name},{qty},{price},{total}"
    )
    assert totals(started(saved(text))[0]) == SALES_TOTALS


def test_an_id_is_found_in_a_report_that_is_sorted_by_product():
    lines = [(13 + n, 900 + n, name, 2, 1.5) for name in ("Tea", "Jam") for n in range(4)]
    assert totals(started(saved(sales("Date,No.,Item,Qty,Price", lines=lines)))[0])[0] == 4


@pytest.mark.parametrize(
    ("written", "expected"),
    [(["a1", "A1", "a1"], ["a1", "A1"]), (["'=7", "=7", "'x"], ["'=7", "'x"])],
)
def test_ids_reach_the_event_log_of_a_worker_as_they_were_spelt(written, expected):
    rows = [f"1,{order},Tea,1,2" for order in written]
    scenario = {
        "orders": [{"file": saved("\n".join(["time,order,resource,quantity,reward", *rows]))}],
        "deliveries": [{"every": 1, "quantity": "poisson(3)"}],
    }
    olpr_des.run(scenario, policies=["accept-all"], replications=2, jobs=2, out="out", events=True)
    with Path("out/events.csv").open(encoding="utf-8-sig") as file:
        ids = [row["order_id"] for row in csv.DictReader(file) if row["order_id"]]
    assert list(dict.fromkeys(ids)) == expected
