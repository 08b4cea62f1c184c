"""Discounts, cancelled orders, overlapping files and logs of stock movements."""

import pytest

from olpr_des import InputError
from support.logs import SALES, SALES_TOTALS, read, sales, saved, started, totals

COLUMNS = "Date,Order,Item,Qty,Price"
ROW = "{date},{order},{name},{qty},{price}"


@pytest.mark.parametrize(
    ("header", "first", "rest", "value"),
    [
        ("Discount %", "10", "10", 22.23),
        ("Rabatt", "10%", "10 %", 22.23),
        ("Discount Pct", "0.1", "0.1", 22.23),
        ("Discount Amount", "0.50", "", 24.7 - 5 * 0.5),
        ("Order Discount", "0.50", "0.50", 24.7 - 5 * 0.5),
        ("Line Discount Amount", "-0.50", "-0.25", 24.7 - 5 * 0.5 - 3 * 0.25),
        ("Line Total,Discount Amount", "{total},0.50", "{total},0", 24.7 - 5 * 0.5),
    ],
)
def test_a_discount_comes_off_and_is_counted(header, first, rest, value):
    path, notes = started(saved(sales(f"{COLUMNS},{header}", f"{ROW},{first}", f"{ROW},{rest}")))
    assert totals(path)[3] == pytest.approx(value)
    assert f"discounts of {24.7 - value:.2f}" in notes


def test_a_discount_does_not_come_off_a_total_that_has_it_off_already():
    text = sales(
        "Date,Order,Item,Qty,Price,Disc %,Amount", "{date},{order},{name},{qty},2,20,{qty}"
    )
    assert totals(started(saved(text))[0])[3] == 57


def test_a_discount_does_not_come_off_a_price_that_is_reduced_already():
    text = sales(f"{COLUMNS},List Price,Discount %", ROW + ",9,50", ROW + ",{price},0")
    assert totals(started(saved(text))[0]) == SALES_TOTALS


def test_a_discount_that_is_repeated_on_each_line_of_many_orders_comes_off_once():
    rows = [f"2025-03-13,{n},{name},1,9,{n % 2}" for n in range(6) for name in ("Tea", "Jam")]
    path, _ = started(saved("\n".join([f"{COLUMNS},Discount Amount", *rows])))
    assert totals(path)[3] == 12 * 9 - 3


def test_a_bare_discount_column_is_asked_about():
    file = saved(sales(f"{COLUMNS},Discount", ROW + ",0.1", ROW + ",0"))
    with pytest.raises(InputError, match="discount_as=fraction"):
        started(file)
    assert totals(started(file, discount_as="per-unit")[0])[3] == 24.7 - 0.1 * 19
    assert totals(started(file, **{"columns.discount": ""})[0]) == SALES_TOTALS


def test_an_orders_discount_is_shared_by_value_even_with_lines_that_are_left_out():
    text = "time,order,resource,quantity,unit_price,off\n1,a,tea,1,30,8\n1,a,jam,2,5,\n"
    keys = {"columns": {"discount": "off"}, "discount_as": "per-order"}
    assert read(text, **keys, include=["jam"]) == [(1, 10 - 8 / 4, {"jam": 2})]
    with pytest.raises(InputError, match="row 2, column 'off': '80' is more than the value"):
        read(text.replace("8", "80"), **keys)


def test_a_column_called_discount_is_not_used_unless_it_is_named():
    assert read("time,resource,quantity,reward,discount\n1,tea,1,9,2\n") == [(1, 9, {"tea": 1})]


@pytest.mark.parametrize(
    ("header", "usual", "first", "second"),
    [
        ("Status", "Shipped", "Cancelled", "Cancelled"),
        ("Statut", "Livrée", "Annulée", ""),
        ("Cancelled at", "", "2025-03-16 10:00", ""),
        ("Storniert", "", "X", "X"),
        ("is_cancelled", "False", "True", "True"),
        ("Type", "Invoice", "Credit note", "Credit note"),
    ],
)
def test_every_line_of_a_cancelled_order_is_left_out_and_counted(header, usual, first, second):
    top, *rows = sales(
        f"{COLUMNS},{header}", f"{ROW},{usual}", f"{ROW},{second and usual}"
    ).splitlines()
    rows[3:3] = [f"2025-03-15,2000,Bolt,7,1.50,{first}", f"2025-03-15,2000,Nut,9,0.20,{second}"]
    path, notes = started(saved("\n".join([top, *rows])))
    assert totals(path) == SALES_TOTALS
    assert f"skipped 2 lines: left out by their '{header}'" in notes


def test_a_last_day_for_cancelling_cancels_nothing():
    path, _ = started(saved(sales(f"{COLUMNS},Cancel Date", ROW + ",2025-04-01")))
    assert totals(path) == SALES_TOTALS


@pytest.mark.parametrize("has_ids", [True, False])
def test_rows_that_two_exports_share_count_once(has_ids):
    form = (COLUMNS, ROW) if has_ids else ("Date,Item,Qty,Price", "{date},{name},{qty},{price}")
    saved(sales(*form, lines=SALES[:6]), "sales-1.csv")
    saved(sales(*form, lines=SALES[2:]), "sales-2.csv")
    path, notes = started("sales-*.csv")
    assert totals(path)[1:] == SALES_TOTALS[1:]
    assert "skipped 4 lines: repeated in a later file" in notes
    assert totals(started("sales-*.csv", overlap="keep")[0])[2] == 57 + 37


def test_the_later_export_has_the_last_word_and_a_files_own_repeats_stay():
    top = "time,order,resource,quantity,reward\n"
    saved(
        top + "1,a,tea,1,1\n1,a,tea,1,1\n2,b,tea,5,5\n" + (same := "2,c,tea,1,1\n" * 2),
        "sales-1.csv",
    )
    saved(top + "2,b,tea,3,3\n" + same, "sales-2.csv")
    assert read("", file="sales-*.csv") == [
        (1, 2, {"tea": 2}),
        (2, 3, {"tea": 3}),
        (2, 2, {"tea": 2}),
    ]


def test_two_shops_that_share_a_row_by_chance_do_not_overlap():
    top = "time,resource,quantity,reward\n1,tea,1,1\n"
    saved(top + "1,jam,2,2\n2,tea,3,3\n", "sales-1.csv")
    saved(top + "1,jam,4,4\n2,tea,5,5\n", "sales-2.csv")
    assert len(read("", file="sales-*.csv")) == 6


def test_two_tills_that_number_their_receipts_alike_do_not_overlap():
    for till in (1, 2):
        rows = "".join(f"1,{n},fuel,{till * n},1\n" for n in range(1, 5))
        saved("time,order,resource,quantity,reward\n" + rows, f"sales-{till}.csv")
    assert sum(needs["fuel"] for _, _, needs in read("", file="sales-*.csv")) == 30


@pytest.mark.parametrize(
    ("header", "issue", "receipt"),
    [
        ("Movement Type,Qty in unit of entry", "601,{qty}-", "101,80"),
        ("Bewegungsart,Menge", "261,{qty}", "101,80"),
        ("Direction,Qty", "OUT,{qty}", "IN,80"),
        ("Tipo,Cantidad", "Salida,-{qty}", "Entrada,80"),
        ("Qty In,Qty Out", ",{qty}", "80,"),
        ("Zugang,Abgang", "0,{qty}", "80,0"),
    ],
)
def test_a_log_of_movements_gives_the_orders_and_the_deliveries(header, issue, receipt):
    text = (
        sales(f"Date,Material,{header}", "{date},{name}," + issue) + f"2025-03-15,Nut,{receipt}\n"
    )
    path, _ = started(saved(text))
    assert totals(path)[:3] == (8, 3, 57)
    assert (path.deliveries.times.tolist(), path.deliveries.quantities.tolist()) == ([2], [80])


def test_a_transfer_is_neither_an_issue_nor_a_receipt():
    text = "Date,Material,Mvt,Qty\n2025-03-13,X,101,9\n2025-03-14,X,311,-4\n2025-03-15,X,601,-2\n"
    path, notes = started(saved(text))
    assert totals(path)[2] == 2
    assert "other types (311) are left out" in notes


def test_signs_or_unknown_types_alone_are_asked_about():
    file = saved(sales("Date,Item,Qty", "{date},{name},-{qty}") + "2025-03-15,Nut,80\n")
    with pytest.raises(InputError, match="sign=negative"):
        started(file)
    path, _ = started(file, sign="negative")
    assert (totals(path)[2], path.deliveries.quantities.tolist()) == (57, [80])
    with pytest.raises(InputError, match="which values of 'Movement' are issues"):
        started(saved("Date,Item,Movement,Qty\n2025-03-13,X,ZK,9\n2025-03-14,X,ZL,4\n"))


def marked(header, kept, other):
    """Save SALES with one more column, and a further order that differs from them in it."""
    return saved(
        sales(f"{COLUMNS},{header}", f"{ROW},{kept}") + f"2025-03-18,9,Nut,7,0.2,{other}\n"
    )


@pytest.mark.parametrize(
    ("header", "kept", "other"),
    [
        ("Status", "Not cancelled", "Cancelled by buyer"),
        ("Bestellstatus", "Teilweise storniert", "Storniert / Abgelehnt"),
        ("Sipariş Durumu", "Teslim Edildi", "İptal Edildi"),
        ("Type", "Sales invoice", "Sales credit note"),
        ("Type de pièce", "Facture", "Devis"),
        ("is_deleted", "0", "1"),
        ("is_return", "N", "Y"),
        ("Reason for Rejection", "", "Z1"),
    ],
)
def test_a_row_that_is_marked_as_no_sale_is_left_out(header, kept, other):
    assert totals(started(marked(header, kept, other))[0]) == SALES_TOTALS


@pytest.mark.parametrize(
    ("header", "kept", "other", "note"),
    [
        ("Status", "Paid", "Geschrapt", "whether 'Status' is Paid, Geschrapt"),
        ("Type", "Pickup", "Shipping", "whether 'Type' is Pickup, Shipping"),
        ("Refund Status", "", "Declined", ""),
        ("Qty Cancelled", "0", "1", ""),
        ("Returned", "No", "Yes", "Yes under 'Returned' count as sales"),
        ("UoM", "Each", "Box", "'Nut' is counted in both Each and Box"),
    ],
)
def test_a_row_that_may_be_a_sale_counts(header, kept, other, note):
    path, notes = started(marked(header, kept, other))
    assert totals(path)[2] == 57 + 7
    assert note in notes


def test_a_line_for_shipping_is_no_product():
    text = sales(f"{COLUMNS},Line Type", ROW + ",Item") + "2025-03-20,1005,Courier,1,4.9,Shipping\n"
    assert totals(started(saved(text))[0]) == SALES_TOTALS


def test_a_refund_with_a_positive_quantity_is_pointed_out():
    _, notes = started(saved(sales(COLUMNS) + "2025-03-18,9,Nut,7,-0.2\n"))
    assert "row 10, column 'Price': the quantity is positive and the value negative" in notes


@pytest.mark.parametrize("header", ["Currency", "Val."])
def test_several_currencies_are_asked_about(header):
    text = sales(f"{COLUMNS},{header}", ROW + ",EUR", ROW + ",") + "2025-03-18,9,Nut,7,30,JPY\n"
    with pytest.raises(InputError, match=r"several currencies \(EUR, JPY\)"):
        started(saved(text))
    assert totals(started(saved(text), include_rows={header: "EUR"})[0]) == SALES_TOTALS
    assert totals(started(saved(text), columns={"unit_price": "Price"})[0])[3] == 24.7 + 210


def test_a_price_for_a_hundred_is_not_taken_for_the_price_of_one():
    assert totals(started(marked("Pricing Unit", 1, 1))[0])[3] == 26.1
    with pytest.raises(InputError, match=r"row 10, column 'Pricing Unit'.*price of 100 units"):
        started(marked("Pricing Unit", 1, 100))


MOVEMENTS = """Posting Date,Material,Movement Type,Quantity
2025-03-13,A,261,-6
2025-03-14,B,261,-6
2025-03-15,A,261,-6
2025-03-16,A,262,6
2025-03-17,A,261,-6
2025-03-18,B,262,1
"""


def test_a_reversal_undoes_the_last_movement_like_it():
    path, notes = started(saved(MOVEMENTS))
    assert path.orders.times.tolist() == [0, 1, 4]
    assert "row 7: this 262 is not taken off" in notes
    receipts = "2025-03-13,A,101,50\n2025-03-14,A,101,30\n2025-03-15,A,102,-50\n"
    path, _ = started(saved(MOVEMENTS + receipts))
    assert (totals(path)[2], path.deliveries.quantities.tolist()) == (18, [30])


def test_moves_between_locations_are_not_all_taken_for_orders():
    rows = "2025-03-13,Desk,50,Partners/Vendors\n2025-03-14,Desk,4,WH/Stock\n"
    with pytest.raises(InputError, match="which values of 'From' are issues"):
        started(saved("Date,Product,Quantity,From\n" + rows))


def test_a_budget_is_not_added_to_what_happened():
    file = marked("Version", "Actual", "Budget")
    with pytest.raises(InputError, match="both actual and planned"):
        started(file)
    assert totals(started(file, include_rows={"Version": "Actual"})[0]) == SALES_TOTALS


def test_receipt_numbers_that_two_shops_share_are_pointed_out():
    rows = [f"2025-03-13 1{n}:00,{n % 2},Tea,1,2" for n in range(4)]
    file = saved("\n".join([COLUMNS, *rows]))
    assert "comes back at another time" in started(file)[1]
    assert totals(started(file, columns={"order": ""})[0])[0] == 4


def test_a_line_that_is_exported_twice_is_pointed_out():
    text = sales(f"{COLUMNS},Line ID", ROW + ",{n}")
    assert "there already" not in started(saved(text))[1]
    _, notes = started(saved(text + text.splitlines()[-1]))
    assert "row 10, column 'Line ID': this line is there already" in notes


@pytest.mark.parametrize(
    ("header", "is_scaled"),
    [
        ("Revenue (000s)", True),
        ("Umsatz (TEUR)", True),
        ("Sales (k€)", True),
        ("Sales (2000)", False),
    ],
)
def test_figures_in_thousands_are_pointed_out(header, is_scaled):
    rows = "2025-03-13,Tea,2,5\n2025-03-14,Tea,4,10\n"
    assert ("in thousands" in started(saved(f"Date,Product,Qty,{header}\n{rows}"))[1]) == is_scaled


def test_each_of_several_discounts_applies_to_what_the_last_one_left():
    text = sales(f"{COLUMNS},Sconto 1 %,Sconto 2 %", ROW + ",10,20")
    assert totals(started(saved(text))[0])[3] == pytest.approx(24.7 * 0.9 * 0.8)


@pytest.mark.parametrize(
    ("headers", "rate"),
    [
        ("Discount %,Discount", "10"),
        ("Discount (%),Discount (€)", "10"),
        ("Rabatt %,Rabatt €", "10"),
        ("Discount 1 %,Discount 2", "10"),
        ("Discount 1,Discount 2", "10%"),
    ],
)
def test_a_rate_and_an_amount_are_not_both_taken_off_as_rates(headers, rate):
    rows = f"2025-03-13,Tea,2,50,{rate},10\n2025-03-14,Jam,8,25,{rate},20\n"
    path, notes = started(saved(f"Date,Item,Qty,Price,{headers}\n{rows}"))
    assert totals(path)[3] == 270
    assert f"and not '{headers.split(',')[1]}' as well" in notes


def test_a_percentage_on_some_lines_under_an_unknown_word_is_asked_about():
    with pytest.raises(InputError, match="may be a discount"):
        started(saved(sales(f"{COLUMNS},Afsláttur %", ROW + ",10", ROW + ",0")))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Order,Item,Qty,Amount", "{date},{order},{name},{qty},-{total}"),
        ("Date,Order,Item,Qty,Purchase Price,Price", "{date},{order},{name},{qty},0.1,{price}"),
        ("Date,Order,Item,Qty,Purchase Price", ROW),
        (
            "Datum,Auftrag,Artikel,Menge,Betrag inkl. MwSt,Betrag exkl. MwSt",
            "{date},{order},{name},{qty},{gross},{total}",
        ),
        (COLUMNS, "{date},{order},{name},{qty},Fr. {price}"),
    ],
)
def test_the_reward_is_what_the_seller_was_paid(header, row):
    assert totals(started(saved(sales(header, row)))[0]) == SALES_TOTALS


@pytest.mark.parametrize(
    ("header", "cells", "problem"),
    [
        ("Price per 100", "{price}", "price of 100 units"),
        ("Price,Per", "{price},100", "price of 100 units"),
        ("Price A,Price B", "{price},9.99", "columns.unit_price"),
        ("Xyzzy", "{order}", "columns.unit_price"),
    ],
)
def test_a_price_that_may_not_be_that_of_a_unit_sold_is_asked_about(header, cells, problem):
    lines = [(d, {"Bolt": 450, "Nut": 60, "Washer": 120}[n], n, q, p) for d, _, n, q, p in SALES]
    text = sales(f"Date,Item,Qty,{header}", "{date},{name},{qty}," + cells, lines=lines)
    with pytest.raises(InputError, match=problem):
        started(saved(text))


def test_a_total_is_told_from_a_price_despite_discounts():
    rows = [f"2025-03-13,Tea,{n},{n * 4 * (1 - n % 3 / 20):.2f}" for n in range(1, 13)]
    path, _ = started(saved("\n".join(["Date,Item,Qty,Price", *rows])))
    assert totals(path)[3] == pytest.approx(4 * (30 + 22 * 0.95 + 26 * 0.9))


def test_an_amount_in_cents_is_pointed_out():
    text = sales("Date,Order,Item,Qty,unit_price_cents", "{date},{order},{name},{qty},150")
    assert "in cents" in started(saved(text))[1]
