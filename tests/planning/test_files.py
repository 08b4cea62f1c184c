"""What a plan makes of a planner's files, and the files that it writes."""

import csv
import datetime as dt
import json

import pytest
from typer.testing import CliRunner

import olpr_des
from olpr_des.cli.main import app
from olpr_des.planning.exports import read_exports
from support.plans import plan_of, write_exports


def olpr(*arguments):
    return CliRunner().invoke(app, ["plan", *map(str, arguments)], catch_exceptions=False).stdout


def test_names_that_nearly_match_are_pointed_out(tmp_path):
    plan = plan_of(
        tmp_path,
        stock=[("00123", 5), ("whole milk", 5), ("butter", 5), ("bolt M8", 1)],
        open=[
            (n, 0, name, 1, 1)
            for n, name in enumerate(["123", "whole mlik", "whole milk", "zucchini", "butter"])
        ],
        history=[("h", -1, "buttter", 1, 1), ("i", -1, "bolt M6", 1, 1), ("j", -1, "00123", 1, 1)],
    )
    missing, renamed = plan.warnings
    assert "open.csv has 3 products with no stock and nothing inbound" in missing
    assert "'123' (nearest: '00123'), 'whole mlik' (nearest: 'whole milk'), 'zucchini'." in missing
    assert "leading zeros" in missing
    assert "history.csv has 1 product" in renamed
    assert "'buttter' (nearest: 'butter')" in renamed


def coded_plan(folder, stock, orders, **keys):
    (folder / "stock.csv").write_text(stock)
    header = "Document No.,No.,Description,Quantity,Unit Price,Shipment Date\n"
    (folder / "open.csv").write_text(header + "".join(f"{row},2025-03-04\n" for row in orders))
    files = {"stock": folder / "stock.csv", "open": folder / "open.csv"}
    return olpr_des.plan(**files, today="2025-03-03", **keys)


STOOLS = "No.,Description,Inventory\nS-1,Stool,400\nS-2,Stool,35\nT-1,Table,9\n"


@pytest.mark.parametrize("more", [[], ["703,T-1,Table,1,9"], ["703,S-2,Stool,90,1"]])
def test_products_are_matched_by_code_however_they_are_described(tmp_path, more):
    plan = coded_plan(tmp_path, STOOLS, ["701,S-2,Stool,50,4", "702,T-1,Table - rush,2,9", *more])
    assert [order.decision for order in plan.orders[:2]] == ["reject", "accept"]
    assert plan.orders[0].reason.startswith("Short of S-2 (Stool): it needs 50")
    assert plan.warnings == []


def test_ids_that_overlap_by_chance_are_no_product_codes(tmp_path):
    stock = "No.,Description,Inventory\n501,Stool,9\n502,Table,1\n"
    plan = coded_plan(tmp_path, stock, ["701,501,Table,5,4", "702,502,Stool,5,4"])
    assert [order.decision for order in plan.orders] == ["reject", "accept"]


def test_a_description_that_merges_codes_is_warned_of(tmp_path):
    orders = ["701,S-2,Stool,5,4", "702,S-2,Stool,5,4", "703,S-1,Stool,5,4"]
    plan = coded_plan(tmp_path, "Description,Inventory\nStool,20\n", orders)
    assert plan.reward == 60
    assert "'No.' has several values for 'Stool'" in plan.warnings[0]
    assert "--set open.columns.resource=No." in plan.warnings[0]


def test_advice_on_reading_a_file_gives_a_flag_that_works(tmp_path):
    stock, orders = 'Description,Inventory\nStool,"1,250"\n', ["701,S-2,Stool,5,4"]
    with pytest.raises(olpr_des.InputError, match=r"settles it; add --set stock\.decimal=\. or"):
        coded_plan(tmp_path, stock, orders)
    files = ("--stock", tmp_path / "stock.csv", "--format", "json")
    assert json.loads(olpr(*files, "--set", "stock.decimal=,"))["stock"][0]["on_hand"] == 1.25
    with pytest.raises(olpr_des.InputError, match=r"add --set open\.bad_rows=skip"):
        coded_plan(tmp_path, STOOLS, [*orders * 9, "702,S-2,Stool,5x?,4"])


def test_today_is_the_system_date_and_old_files_are_pointed_out(tmp_path):
    plan = plan_of(tmp_path, stock=[("milk", 5)], open=[("a", "2020-01-31", "milk", 5, 1)])
    assert dt.date.today() - dt.date.fromisoformat(plan.today) <= dt.timedelta(1)
    assert "The files end on 2020-01-31, long before today" in plan.warnings[0]
    assert plan.reward == 5


def test_nothing_is_promised_against_an_overdue_delivery(tmp_path):
    files = {"inbound": [("2025-03-01", "milk", 5)], "open": [("a", "2025-03-04", "milk", 5, 1)]}
    plan = plan_of(tmp_path, **files, today="2025-03-03")
    assert plan.reward == 0
    assert "1 delivery fell due before today, of milk" in plan.warnings[0]
    assert plan_of(tmp_path, **files, today=dt.date(2025, 3, 1)).reward == 5


def test_orders_without_prices_are_not_weighed_against_a_history_that_has_them(tmp_path):
    history = [(f"h{n}", -n, "milk", 10, 8) for n in range(1, 30)]
    plan = plan_of(tmp_path, stock=[("milk", 20)], open=[("a", 0, "milk", 20)], history=history)
    assert plan.reward == 160
    assert any("takes the mean prices" in note for note in plan.notes)


def test_keys_reach_one_file_all_files_or_the_scenario(tmp_path):
    files = {"inbound": [("04/03/2025", "milk", 5)], "open": [("a", "06/03/2025", "milk", 5, 1)]}

    def reward(**overrides):
        return plan_of(tmp_path, **files, today="2025-03-03", overrides=overrides).reward

    assert reward(dates="day-first") == 5
    assert reward(**{"inbound.dates": "month-first", "open.dates": "day-first"}) == 0
    assert reward(**{"dates": "day-first", "resources.milk.shelf_life": 2}) == 0
    with pytest.raises(olpr_des.InputError, match=r"--set inbound\.dates=day-first"):
        reward()
    with pytest.raises(olpr_des.InputError, match="did you mean 'milk'"):
        reward(**{"dates": "day-first", "resources.mlik.shelf_life": 2})


def test_data_frames_serve_as_exports():
    pandas = pytest.importorskip("pandas")
    stock = pandas.DataFrame({"sku": ["milk"], "on hand": [5]})
    orders = pandas.DataFrame({"time": [0, 0], "sku": "milk", "quantity": [5, 4], "reward": [1, 2]})
    frame = olpr_des.plan(stock=stock, open=orders).to_frame()
    assert frame[["order", "decision"]].to_numpy().tolist() == [["#1", "reject"], ["#2", "accept"]]


def test_empty_files_and_no_files(tmp_path):
    plan = plan_of(tmp_path, stock=[("milk", 5)], inbound=[], open=[], history=[])
    assert "There are no open orders." in plan.to_html()
    assert plan.to_csv().startswith("order,decision,")
    with pytest.raises(olpr_des.InputError, match="nothing to plan"):
        olpr_des.plan()


def test_the_command_saves_files_in_which_users_text_stays_text(tmp_path):
    name = "=<b>[red]1"
    files = write_exports(tmp_path, stock=[("milk", 5)], open=[(name, "2025-03-04", "milk", 5, 2)])
    flags = [*(f"--{role}={file}" for role, file in files.items()), "--today=2025-03-03"]
    printed = json.loads(olpr(*flags, "--format=json", "--out", tmp_path))
    assert printed == json.loads((tmp_path / "plan.json").read_text())
    assert (printed["format"], printed["reward"], printed["orders"][0]["order"]) == (1, 10, name)
    [row] = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert (row["order"], row["ships"], row["reward"]) == (f"'{name}", "2025-03-04", "10")
    page = (tmp_path / "plan.html").read_text()
    assert "<b>[red]" not in page
    assert "Projected stock of milk" in page
    assert name in olpr(*flags)
    with pytest.raises(olpr_des.InputError, match="--force"):
        olpr(*flags, "--out", tmp_path)


def test_the_example_needs_no_files_and_begins_with_the_refusals():
    text = olpr("--example")
    assert text.index("Refuse") < text.index("as asked") < text.index("Least price")
    assert "Check the files" not in text


def test_products_are_taken_from_the_column_that_matches_the_other_files(tmp_path):
    inbound, orders = tmp_path / "po.csv", [("a", 3, "A-1", 5, 1)]
    inbound.write_text("time,product,supplier,ref,quantity\n1,Ball valve,Acme,A-1,5\n")
    files = write_exports(tmp_path, open=orders)
    assert olpr_des.plan(**files, inbound=inbound).reward == 5
    told = olpr_des.plan(
        **files, inbound=inbound, overrides={"inbound.columns.resource": "product"}
    )
    assert any("po.csv shares no product with the other files" in each for each in told.warnings)


def still_to_come(folder, name, headers, *rows, **keys):
    lines = [f"A{n},2025-03-0{n},P-{n},{row}" for n, row in enumerate(rows, 1)]
    file = folder / "lines.csv"
    file.write_text("\n".join([f"Order no,Due date,Article,{headers}", *lines]), encoding="utf-8")
    return read_exports({name: file}, keys)[name].log


@pytest.mark.parametrize(
    ("name", "headers"),
    [
        ("inbound", "Qty ordered,Qty received"),
        ("inbound", "Bestellmenge,Gelieferte Menge"),
        ("inbound", "Quantity,Received to date"),
        ("open", "Qty ordered,Qty shipped"),
        ("open", "Cantidad,Cantidad entregada"),
    ],
)
def test_what_has_been_delivered_is_not_counted_again(tmp_path, name, headers):
    log = still_to_come(tmp_path, name, headers, "200,150", "30,", "40,40", "10,12")
    assert log.quantities.tolist() == [50, 30]
    assert log.skipped == {"fulfilled already": 2}


def test_the_rest_of_a_line_earns_its_share_of_the_total(tmp_path):
    log = still_to_come(tmp_path, "open", "Quantity,Shipped,Line total", "200,150,400", "3,0,9")
    assert log.rewards.tolist() == [100, 9]


@pytest.mark.parametrize(
    ("name", "headers", "rows", "quantities"),
    [
        ("inbound", "Quantity,Qty shipped", ("200,150", "30,30"), [200, 30]),
        ("inbound", "Quantity,Qty received,Qty open", ("200,150,50", "30,0,30"), [50, 30]),
        ("inbound", "Quantity,Status", ("200,Received", "30,Shipped"), [30]),
        ("inbound", "Quantity,Received", ("200,Yes", "30,No"), [30]),
        ("open", "Quantity,Status", ("200,Received", "30,Shipped"), [200]),
        ("open", "Quantity,Payment status", ("200,Completed", "30,Pending"), [200, 30]),
    ],
)
def test_only_what_is_done_is_left_out(tmp_path, name, headers, rows, quantities):
    assert still_to_come(tmp_path, name, headers, *rows).quantities.tolist() == quantities


@pytest.mark.parametrize(
    ("headers", "key", "header"),
    [
        ("Quantity,Balance", "quantity", "Balance"),
        ("PO Qty,GR Qty", "fulfilled", "GR Qty"),
        ("Ordered,Received", "quantity", "Ordered"),
    ],
)
def test_a_count_that_may_be_part_of_the_quantity_is_asked_about(tmp_path, headers, key, header):
    rows = "200,100", "30,15"
    with pytest.raises(olpr_des.InputError, match=f"inbound.columns.{key}={header}"):
        still_to_come(tmp_path, "inbound", headers, *rows)
    log = still_to_come(tmp_path, "inbound", headers, *rows, **{f"inbound.columns.{key}": header})
    assert log.quantities.tolist() == [100, 15]
