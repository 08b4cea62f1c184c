"""Rows and parts of rows that are no demand for goods."""

import pytest

from olpr_des.ingest.ambiguity import AmbiguousInputError
from support.logs import SALES, SALES_TOTALS, sales, saved, started, totals

COLUMNS = "Date,Order,Item,Qty,Price"
ROW = "{date},{order},{name},{qty},{price}"
EXTRA = "2025-03-18,2000,Bolt,7,1.50"


@pytest.mark.parametrize(
    ("header", "usual", "marked"),
    [
        ("Cancelled At", "NULL", "2025-03-19 10:00:00"),
        ("Cancelled At", "0000-00-00 00:00:00", "2025-03-19 10:00:00"),
        ("Cancelled At", "\\N", "2025-03-19 10:00:00"),
        ("Test", "false", "true"),
        ("Reversed", "No", "Yes"),
        ("Stare", "Livrat", "Stornata"),
        ("Status", "Zaključeno", "Preklicano"),
        ("Status", "Cancellation requested", "Cancelled"),
    ],
)
def test_a_row_that_is_marked_as_no_sale_is_left_out(header, usual, marked):
    text = sales(f"{COLUMNS},{header}", f"{ROW},{usual}") + f"{EXTRA},{marked}\n"
    assert totals(started(saved(text))[0]) == SALES_TOTALS


def test_a_word_like_cancelled_is_asked_about_under_an_unknown_header_but_not_under_a_city():
    text = sales(f"{COLUMNS},Xyz", f"{ROW},Leeds") + f"{EXTRA},Stornoway\n"
    with pytest.raises(AmbiguousInputError, match="may mean cancelled"):
        started(saved(text))
    assert totals(started("orders.csv", exclude_rows={"Xyz": []})[0])[0] == 6
    assert totals(started(saved(text.replace("Xyz", "City")))[0])[0] == 6


def test_a_line_for_shipping_is_no_product_but_tips_that_sell_by_the_dozen_are():
    path, notes = started(saved(sales(COLUMNS) + "2025-03-20,1005,Shipping,1,4.90\n"))
    assert totals(path) == SALES_TOTALS
    assert "Lines for Shipping are no goods" in notes
    assert totals(started(saved(sales(COLUMNS) + "2025-03-20,1005,Tip,12,1\n"))[0])[2] == 57 + 12


def test_rows_for_all_stores_do_not_double_the_demand():
    rows = [
        f"2025-03-{day},{store},Tea,{quantity},2"
        for day in (13, 14, 15)
        for store, quantity in [("North", day), ("South", 2), ("All stores", day + 2)]
    ]
    text = "\n".join(["Date,Store,Item,Qty,Price", *rows])
    assert totals(started(saved(text))[0])[2] == 42 + 6
    text = text.replace("All stores,Tea,15", "All stores,Tea,1").replace("All stores", "All Saints")
    assert totals(started(saved(text))[0])[2] == 42 + 6 + 1 + 16 + 17


def test_a_variant_that_repeats_its_parent_line_counts_once():
    row = "{n}0,,{date},{order},{name},{qty},{price}\n{n}1,{n}0,{date},{order},{name},{qty},0"
    header = "item_id,parent_item_id,created_at,order_id,sku,qty_ordered,price"
    assert totals(started(saved(sales(header, row)))[0]) == SALES_TOTALS


def test_a_cancelled_quantity_comes_off_what_was_ordered():
    text = sales("Date,Order,Item,Qty Ordered,Price,Qty Cancelled", ROW + ",0", ROW + ",2")
    assert totals(started(saved(text))[0])[2:4] == (57 - 6, 23.1)


@pytest.mark.parametrize("cell", ["2 x {name}; 1 x Jam", "{name} (2); Jam (1)", "{name} Qty: 2"])
def test_a_cell_that_lists_an_orders_lines_is_not_taken_for_a_product(cell):
    with pytest.raises(AmbiguousInputError, match="a row for each line"):
        started(saved(sales("Date,Order,Items,Total", f"{{date}},{{n}},{cell},{{total}}")))


def test_a_product_whose_name_has_a_size_is_no_list():
    names = {"Bolt": "Bolt M6 x 20", "Nut": "12 x 330 ml Cola", "Washer": "Washer (10)"}
    lines = [(day, order, names[name], *rest) for day, order, name, *rest in SALES]
    assert totals(started(saved(sales(COLUMNS, lines=lines)))[0]) == SALES_TOTALS
