import pandas as pd
import pytest

from olpr_des.sampling.notes import notes_on, warnings_on
from support.build import model_of, path_of
from support.logs import saved

HEADER = "time,order,resource,quantity,reward,note\n"
PLAIN = "".join(f"2025-01-{day},{day},milk,1,2,\n" for day in range(13, 17))


def scenario(rows, header=HEADER, **keys):
    return {"orders": [{"file": saved(header + rows), **keys}]}


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("2025-01-17,A,milk,1,9,\n2025-01-17,A,cream,3,9,\n", "same on every line of an order"),
        ("2025-01-17,A,4.00638E+12,1,9,\n", "a spreadsheet has rounded"),
        ("2025-01-17,A,milk,1,9,Cancelled\n", 'exclude_rows = { "note" = "Cancelled" }'),
        ("2052-01-17,A,milk,1,9,\n", "is a date mistyped?"),
        ('2025-01-17,A,milk,1,9,"rush\n2025-01-18,B,milk,1,9,pipe 12"\n', "in row 6, the cell"),
    ],
)
def test_what_is_readable_but_probably_wrong_gets_a_note(rows, note):
    assert not notes_on(model_of(scenario(PLAIN)))
    assert note in " ".join(notes_on(model_of(scenario(PLAIN + rows))))


def test_rows_in_several_currencies_get_a_note():
    keys = scenario("1,A,milk,1,9,EUR\n2,B,milk,1,9,JPY\n", HEADER.replace("note", "Currency"))
    assert "several currencies (EUR, JPY)" in notes_on(model_of(keys))[0]


def test_rows_are_left_out_by_a_value_and_counted():
    keys = scenario(PLAIN + "2025-01-17,A,milk,oops,9, VOID\n", exclude_rows={"Note": "void"})
    assert len(path_of(keys).orders) == 4
    assert "skipped 1 line: left out by their 'Note'" in notes_on(model_of(keys))[0]


def test_a_dated_totals_row_is_no_product():
    assert len(path_of(scenario(PLAIN + "2025-01-16,,Total,4,8,\n")).resources) == 1


def test_several_sheets_are_read_as_one_log():
    with pd.ExcelWriter("year.xlsx") as book:
        for month, name in enumerate(["Jan", "Feb"], start=1):
            table = {"time": [month], "resource": "milk", "quantity": 1, "reward": 10 * month}
            pd.DataFrame(table).to_excel(book, sheet_name=name, index=False)
    path = path_of({"orders": [{"file": "year.xlsx", "sheet": ["Jan", 2]}]})
    assert path.orders.rewards.tolist() == [10, 20]


def test_lost_leading_zeros_no_rewards_and_too_much_opening_stock_give_warnings():
    lots = {"file": saved("time,resource,quantity\n1,123,5\n", "lots.csv")}
    keys = scenario("1,A,00123,1,9,\n") | {"deliveries": [lots]}
    assert "leading zeros" in " ".join(warnings_on(model_of(keys)))
    keys = {"horizon": 5, "resources": 1, "storage": {"initial": 9, "capacity": 8}}
    found = warnings_on(model_of(keys | {"orders": [{"every": 1, "needs": 1}]}))
    assert [text[:17] for text in found] == ["No order earns an", "The opening stock"]
