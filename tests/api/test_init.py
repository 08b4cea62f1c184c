import csv
import gzip
import re
import sys
from pathlib import Path

import pytest

import olpr_des
from olpr_des import InputError
from olpr_des.cli import preparing
from olpr_des.scenario.loading import read_scenario
from support.build import PUBLIC_DATA, RETAIL, first_run, needs_public_data, path_of
from support.logs import orders_of, saved

EXPORT = """Shop export
Datum;Uhrzeit;Bestellnummer;Artikel;Menge;Preis (€)
13.01.2024;06:00;A1;Milch;2;1,50
13.01.2024;06:00;A1;Käse;1;4,00
14.01.2024;12:00;A2;Milch;-1;1,50
15.01.2024;18:00;A3;milch;3;1,25
"""


def test_it_guesses_an_export_shows_what_it_read_and_writes_a_scenario_that_runs():
    started = olpr_des.init(saved(EXPORT.encode("cp1252")), out="plans/first.toml")
    facts = started.facts["orders"]
    assert [facts[key] for key in ("Rows", "Orders", "Resources", "Total value")] == [
        "4",
        "2",
        "2",
        "10.75",
    ]
    assert "skipped 1 line: returns" in str(started)
    assert orders_of(path_of(started.path)) == [
        (0.25, 7, {"käse": 1, "milch": 2}),
        (2.75, 3.75, {"milch": 3}),
    ]
    assert "# ASSUMPTION" in started.path.read_text(encoding="utf-8")
    assert first_run(started.path).orders == 2


def test_it_never_overwrites_unasked():
    Path("scenario.toml").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        olpr_des.init(saved(EXPORT))
    assert Path("scenario.toml").read_text() == "mine"
    assert olpr_des.init(saved(EXPORT), force=True).path.read_text(encoding="utf-8") != "mine"


def test_it_stops_at_an_ambiguity_until_a_key_settles_it():
    log = saved("date,sku,qty,price\n01/02/2024,a,1,1\n03/02/2024,a,1,1\n")
    with pytest.raises(InputError, match=r"(?s)set dates.*--set"):
        olpr_des.init(log)
    assert not Path("scenario.toml").exists()
    assert path_of(olpr_des.init(log, keys={"dates": "day-first"}).path).clock.horizon == 2


def test_it_finds_wide_layouts_spreadsheet_dates_and_expiry():
    orders = saved("Day,Milk,Cream,Revenue\n45300,2,1,9\n45302,,4,8\n")
    lots = saved("Received,Item,Qty,Best before\n2024-01-09,milk,5,2024-01-10\n", "lots.csv")
    path = path_of(olpr_des.init(orders, lots).path)
    assert orders_of(path) == [(0, 9, {"cream": 1, "milk": 2}), (2, 8, {"cream": 4})]
    assert path.deliveries.expires.tolist() == [2]


def test_it_asks_when_it_cannot_tell_a_column():
    with pytest.raises(InputError, match=r"(?s)holds the resource.*columns.resource=what +milk"):
        olpr_des.init(saved("date,what,qty\n2024-01-01,milk,1\n"))


def rows(*lines):
    return saved("\n".join(lines) + "\n")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("1O,0.3,2.5", "row 3, column 'Qty': '1O' is not"),
        ("10 pcs,0.3,2.5", "row 3, column 'Qty'"),
        ("10,0.3,TBD", "row 3, column 'Price': 'TBD' is not"),
    ],
)
def test_a_bad_cell_is_named_and_does_not_send_it_to_another_column(cells, message):
    log = rows("Date,SKU,Qty,Weight,Price", "2025-01-13,X,10,0.3,2.5", f"2025-01-14,X,{cells}")
    with pytest.raises(InputError, match=message):
        olpr_des.init(log)


def test_a_price_is_never_taken_for_the_quantity():
    with pytest.raises(InputError, match="which column holds the quantity"):
        olpr_des.init(rows("Date,SKU,Amount,Price", "2025-01-13,X,10,2"))


@pytest.mark.parametrize(
    ("totals", "value"), [((40, 40), "40.00"), ((40, ""), "40.00"), ((18, 20), "38.00")]
)
def test_an_orders_total_is_told_from_a_lines(totals, value):
    lines = [f"2025-01-13,A1,X,10,2,{totals[0]}", f"2025-01-13,A1,Y,5,4,{totals[1]}"]
    started = olpr_des.init(rows("Date,Order No,SKU,Qty,Unit Price,Total", *lines))
    assert started.facts["orders"]["Total value"] == value


def test_each_log_takes_its_own_side_of_a_purchase_record_and_lists_the_rest():
    log = rows(
        "Order Date,Delivery Date,Item,Material,Qty Received,Qty Ordered",
        "2025-01-13,2025-01-20,10,X,40,100",
    )
    facts = olpr_des.init(log, log).facts
    assert [facts[role]["Total quantity"] for role in facts] == ["100", "40"]
    assert facts["deliveries"]["Dates"].startswith("2025-01-20")
    assert facts["deliveries"]["Not used"] == "Order Date, Item, Qty Ordered"


def test_a_wide_log_has_no_product_called_week_store_or_total():
    log = rows("Date,Week,Store,Milk,Cream,Total", "2025-01-13,3,101,10,5,15")
    started = olpr_des.init(log)
    assert started.facts["orders"]["Resources"] == "2, a column each: Milk, Cream"
    notes = " ".join(olpr_des.run(started.path).notes)
    assert "assumed to earn 1" in notes
    assert "The deliveries are an assumption" in notes


def test_a_bundled_scenario_is_copied_to_edit():
    started = olpr_des.init(template="blood-platelets")
    assert olpr_des.check(started.path) == olpr_des.check("blood-platelets")


def rows_of(path, opener=open):
    with opener(path, "rt", encoding="utf-8", errors="replace") as file:
        return list(csv.DictReader(file))


@needs_public_data
def test_the_retail_totals_match_an_independent_count():
    sales = [row for row in rows_of(RETAIL, gzip.open) if int(row["Quantity"]) >= 0]
    path = path_of(olpr_des.init(RETAIL).path)
    assert len(path.orders) == len({row["InvoiceNo"] for row in sales}) == 8_455
    assert len(path.resources) == len({row["StockCode"].upper() for row in sales}) == 3_312
    assert path.orders.rewards.sum() == pytest.approx(
        sum(int(row["Quantity"]) * float(row["UnitPrice"]) for row in sales)
    )


@needs_public_data
def test_the_workbook_and_the_csv_of_the_same_sales_agree_with_an_independent_count():
    folder = PUBLIC_DATA / "adventureworks"
    price_list, sales = (
        folder / "AdventureWorks_Products.csv",
        folder / "AdventureWorks_Sales_2017.csv",
    )
    prices = {row["ProductKey"]: float(row["ProductPrice"]) for row in rows_of(price_list)}
    total = sum(prices[row["ProductKey"]] * int(row["OrderQuantity"]) for row in rows_of(sales))
    text, book = (
        orders_of(path_of(olpr_des.init(file, prices=price_list, force=True).path))
        for file in (sales, sales.with_suffix(".xlsx"))
    )
    assert text == book
    assert sum(reward for _, reward, _ in text) == pytest.approx(total)


@needs_public_data
def test_the_solar_log_runs_as_deliveries():
    file = PUBLIC_DATA / "solar" / "serf_east_15min_ac_power.csv"
    readings = [float(row["ac_power"]) for row in rows_of(file)]
    started = olpr_des.init(deliveries=file)
    assert (
        started.facts["deliveries"]["Lines skipped"] == f"{sum(value < 0 for value in readings):,}"
    )
    run = first_run(started.path, replications=1)
    assert run.delivered == pytest.approx(sum(value for value in readings if value > 0))


def test_on_a_terminal_it_asks_until_it_gets_one_of_the_answers(monkeypatch, capsys):
    log, answers = saved("date,sku,qty\n01/02/2024,a,1\n03/02/2024,a,1\n"), iter(["7", "2"])
    monkeypatch.setattr(preparing, "prompt", lambda *_, **__: next(answers))
    for stream in (sys.stdin, sys.stderr):
        monkeypatch.setattr(stream, "isatty", lambda: True)
    started = preparing.asking(lambda keys: olpr_des.init(log, keys=keys), {})
    assert path_of(started.path).clock.horizon == 60
    assert "2. --set dates=month-first  2024-01-02 to 2024-03-02" in capsys.readouterr().err


def test_the_commented_supplier_and_policies_work_once_uncommented():
    path = olpr_des.init(saved(EXPORT)).path
    text = re.sub(r"(?m)^# (?=\[\[|\w+ = )", "", path.read_text(encoding="utf-8"))
    scenario = read_scenario(saved(text, "filled.toml")).validate()
    assert [each.use for each in scenario.policies] == ["lookahead", "accept-all"]
    assert scenario.suppliers[0].lead_time == 3
