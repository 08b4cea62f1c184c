import pytest

import olpr_des
from olpr_des import InputError
from olpr_des.sampling import notes
from support.build import model_of, path_of
from support.logs import HEADER, read, saved


def notes_on(content, **keys):
    return notes.notes_on(model_of({"orders": [{"file": saved(content), **keys}]}))


def test_lines_form_an_order_at_its_earliest_time_and_instants_keep_their_order():
    text = HEADER + "5,b,milk,1,2\n3,z,milk,1,1\n3,b, MILK ,2,3\n3,a,cream,1,7\n"
    assert read(text) == [(3, 5, {"milk": 3}), (3, 1, {"milk": 1}), (3, 7, {"cream": 1})]


def test_filters_apply_in_order_and_share_of_demand_totals_what_remains():
    # With its returns counted, tea would be in the most orders.
    lines = "1,a,tea,-1,-1\n1,b,tea,-1,-1\n2,c,tea,9,9\n2,c,milk,4,1\n3,d,milk,2,2\n4,e,jam,8,8\n"
    source = {"file": saved(HEADER + lines), "top": 1}
    assert read(HEADER + lines, top=1) == [(2, 1, {"milk": 4}), (3, 2, {"milk": 2})]
    supply = [{"every": 2, "start": 0, "share_of_demand": 0.5}]
    path = path_of({"horizon": 4, "orders": [source], "deliveries": supply})
    assert path.deliveries.quantities.tolist() == [0.5 * 6 * 2 / 4] * 3
    assert "skipped 2 lines: returns" in notes_on(HEADER + lines)[0]
    assert read(HEADER + lines, returns="restock")[0] == (1, -1, {"tea": -1})
    assert read(HEADER + lines, exclude=["TEA", "milk"]) == [(4, 8, {"jam": 8})]
    assert read(HEADER + lines, include=["jam"]) == [(4, 8, {"jam": 8})]


def test_dated_logs_share_a_midnight_and_the_horizon_is_rounded_up():
    orders = saved(HEADER + "2024-03-02 18:00,a,milk,1,1\n")
    lots = saved(
        "time,resource,quantity,expires\n2024-03-01 06:00,Milk,5,2024-03-03\n2024-03-02,milk,1,\n",
        "lots.csv",
    )
    scenario = {
        "orders": [{"file": orders}],
        "deliveries": [{"file": lots}],
        "storage": {"shelf_life": 9},
    }
    path = path_of(scenario)
    assert (path.orders.times.tolist(), path.clock.horizon) == ([1.75], 2)
    assert path.deliveries.expires.tolist() == [3, 10]  # a lot lasts through its last day
    assert path_of(scenario | {"time_unit": "hours"}).orders.times.tolist() == [42]
    assert olpr_des.run(scenario).replications == 1


@pytest.mark.parametrize(
    ("cells", "key", "value", "expected"),
    [
        (("01/02/2024", "03/02/2024"), "dates", "day-first", [0, 2]),
        (("01/02/2024", "03/02/2024"), "dates", "month-first", [0, 60]),
        (("24-01-15", "24-01-17"), "dates", "year-first", [0, 2]),
        (('"1,250"', '"2,500"'), "decimal", ",", [1.25, 2.5]),
    ],
)
def test_an_ambiguous_time_names_the_key_that_settles_it(cells, key, value, expected):
    text = HEADER + "".join(f"{cell},{i},milk,1,1\n" for i, cell in enumerate(cells))
    with pytest.raises(InputError, match=f"row 2, column 'time'.*set {key} ="):
        read(text)
    assert [time for time, _, _ in read(text, **{key: value})] == expected


def test_a_numbers_format_comes_from_the_whole_column():
    def quantities(*cells, delimiter=";", **keys):
        rows = [
            ["time", "resource", "quantity", "reward"],
            *(["1", "a", cell, "1"] for cell in cells),
        ]
        return [needs["a"] for _, _, needs in read("\n".join(map(delimiter.join, rows)), **keys)]

    assert quantities("1,234", "2,5") == [1.234, 2.5]
    assert quantities("1,234", "2.5") == [1234, 2.5]
    assert quantities("1.234", "1.234.567") == [1234, 1234567]
    assert quantities("1.234", "7", delimiter=",") == [1.234, 7]
    assert quantities("(5)", "5-", "−5", "1e3", returns="restock") == [-5, -5, -5, 1000]
    for cell in ("1,234", "1.234"):
        with pytest.raises(InputError, match=r"could be .* set decimal"):
            quantities(cell, "7")
    with pytest.raises(InputError, match="mixes currencies"):
        quantities("$1", "€1")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,b,milk,,1", "row 3, column 'quantity': the cell is empty"),
        ("2,b,milk,two,1", "row 3, column 'quantity': 'two' is not a number"),
        ("2,b,milk,1_0,1", "row 3, column 'quantity': '1_0' is not a number"),
        ("2,b,milk,1,NaN", "row 3, column 'reward': 'NaN' is not a number"),
        ("2,b,milk,1e999,1", "row 3, column 'quantity'"),
        ("2,b, ,1,1", "row 3, column 'resource': the cell is empty"),
        ("2,,milk,1,1", "row 3, column 'order': the cell is empty"),
        (",b,milk,1,1", "row 3, column 'time': the cell is empty"),
        ("-2,b,milk,1,1", "row 3, column 'time': '-2' is before time 0"),
        ("2,b,milk,1,234,5", "row 3: it has more cells than the header"),
        ("2,b,milk", "row 3, column 'quantity': the cell is empty"),
    ],
)
def test_a_bad_row_stops_the_reading_or_is_counted(row, message):
    text = f"{HEADER}1,a,milk,1,1\n{row}\n3,c,milk,1,1\n"
    with pytest.raises(InputError, match=f"orders.csv, {message}.*bad_rows"):
        read(text)
    assert len(read(text, bad_rows="skip")) == 2
    assert "skipped 1 line" in notes_on(text, bad_rows="skip")[0]


@pytest.mark.parametrize("cell", ["2024-02-30", "March 2024", "2024-03-01 25:00", "soon", "45000"])
def test_an_impossible_date_is_an_error(cell):
    with pytest.raises(InputError, match=r"row 4, column 'time'.*not a date"):
        read(f"{HEADER}2024-01-01,a,milk,1,1\n2024-01-02,b,milk,1,1\n{cell},c,milk,1,1\n")


def test_a_stray_quote_cannot_swallow_rows():
    with pytest.raises(InputError, match="line 2"):
        read(HEADER + '1,a,"milk,1,1\n2,b,milk,1,1\n')


def test_a_product_called_total_is_no_totals_row():
    assert len(read(HEADER + "1,a,milk,1,1\n2,b,Total,1,1\n")) == 2
    assert "totals row" in notes_on(HEADER + "1,a,milk,1,1\n,,Total,1,1\n")[0]


def test_a_negative_delivery_is_a_bad_row():
    source = {"file": saved("time,resource,quantity\n1,milk,-2\n2,milk,3\n")}
    with pytest.raises(InputError, match="row 2, column 'quantity': '-2' is negative"):
        path_of({"deliveries": [source]})
    assert path_of({"deliveries": [source | {"bad_rows": "skip"}]}).supply.tolist() == [3]


def test_a_missing_column_offers_the_nearest():
    with pytest.raises(InputError, match="unknown column 'Quantty'; did you mean 'quantity'"):
        read(HEADER + "1,a,milk,1,1\n", columns={"quantity": "Quantty"})
    with pytest.raises(InputError, match="no column 'reward' or 'unit_price'"):
        read("time,resource,quantity\n1,milk,1\n")


def test_bare_numbers_that_look_like_dates_and_rows_past_the_horizon_are_noted():
    assert 'set dates = "epoch-seconds"' in notes_on(HEADER + "1700000000,a,milk,1,1\n")[0]
    source = {"file": saved(HEADER + "1,a,milk,1,1\n9,b,milk,1,1\n")}
    assert (
        "1 line: after the horizon"
        in notes.notes_on(model_of({"horizon": 5, "orders": [source]}))[0]
    )


def test_a_log_with_no_rows_is_noted():
    scenario = {"horizon": 5, "resources": 1, "orders": [{"file": saved(HEADER)}]}
    assert "a header and no rows" in notes.notes_on(model_of(scenario))[0]


def test_logs_that_do_not_belong_together_give_warnings():
    scenario = {
        "orders": [{"file": saved(HEADER + "1,a,milk,1,1\n")}],
        "deliveries": [{"file": saved("time,resource,quantity\n7,M-1,2\n", "lots.csv")}],
    }
    with pytest.warns(olpr_des.OlprWarning) as caught:
        olpr_des.check(scenario)
    text = " ".join(str(each.message) for each in caught)
    assert "share no resource" in text
    assert "share no stretch of time" in text


def test_invisible_padding_and_a_pasted_windows_byte_do_not_split_a_resource():
    text = "Time,Resource,Quantity,Unit Price\n1,café\0,1,2\n2,\u200bcafé,1,2\n".encode()
    orders = read(text + "3,café,1,2\n".encode("cp1252"))
    assert orders == [(time, 2, {"café": 1}) for time in (1, 2, 3)]


def test_another_column_settles_the_decimal_mark():
    text = "time;resource;quantity;reward\n1;flour;{};{}\n"
    assert read(text.format("1,250", "0,80")) == [(1, 0.8, {"flour": 1.25})]
    assert read(text.format("1.250", "0,80")) == [(1, 0.8, {"flour": 1250})]
    assert read(text.format("1,250", "0.80")) == [(1, 0.8, {"flour": 1250})]


@pytest.mark.parametrize("order_of", [lambda n: n // 3, lambda n: n % 500, lambda n: n // 3 % 450])
def test_a_long_log_groups_its_lines_whether_or_not_they_stand_together(order_of):
    expected = {}
    for n in range(1_500):
        expected[order_of(n)] = expected.get(order_of(n), 0) + n
    text = "".join(f"1,{' ' * (n % 2)}{order_of(n)},milk,1,{n}\n" for n in range(1_500))
    assert [reward for _, reward, _ in read(HEADER + text)] == list(expected.values())
