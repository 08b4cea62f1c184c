"""Dates, times of day, expiry and code pages."""

import datetime as dt

import pandas as pd
import pytest

import olpr_des
from olpr_des import InputError
from olpr_des.utils.files import decode
from support.build import model_of, path_of
from support.logs import read, saved, started


def moment(cell, clock=None, **keys):
    """Return the time that a cell is read as, on its own wall clock."""
    header, cells = ("time", cell) if clock is None else ("time\ttime_of_day", f"{cell}\t{clock}")
    file = saved(f"{header}\tresource\tquantity\treward\n{cells}\ttea\t1\t1\n")
    model = model_of({"orders": [{"file": file, **keys}]})
    return model.calendar.datetime_at(model.draw(1).orders.times[0])


@pytest.mark.parametrize(
    "cell",
    [
        "13 03 2025 14:05",
        "2025. 03. 13. 14:05",
        "Thu Mar 13 2025 14:05:00 GMT+0100 (Central European Standard Time)",
        "Thu Mar 13 14:05:00 CET 2025",
        "Mar 13, 2025 2:05:00 PM PDT",
        "2025-03-13T14:05:00+01:00[Europe/Paris]",
        "2025-03-13T14:05:00.000Z",
        "Do., 13. März 2025, 14:05 Uhr",
        "jeudi 13 mars 2025 à 14h05",
        "13 de marzo de 2025 2:05 p. m.",
        "13 марта 2025 г., 14:05",
        "13.3.2025 klo 14.05",
        "March 13th, 2025 at 2:05pm",
        "13MAR2025:14:05:00",
        "20250313T140500",
        "2025年3月13日 14:05",
        "14:05 13/03/2025",
    ],
)
def test_many_ways_to_write_one_moment(cell):
    assert moment(cell) == dt.datetime(2025, 3, 13, 14, 5)


@pytest.mark.parametrize("clock", ["14:05", "2:05 PM", "14.05", "1405", "140500", "0.586805555556"])
def test_many_ways_to_write_a_time_of_day(clock):
    assert moment("2025-03-13", clock) == dt.datetime(2025, 3, 13, 14, 5)


def test_a_zones_name_gives_its_offset():
    rows = "2025-03-09 01:00 PST,tea,1,1\n2025-03-09 08:00 PDT,tea,1,1\n"
    first, second = read("time,resource,quantity,reward\n" + rows)
    assert second[0] - first[0] == pytest.approx(6 / 24)


def test_a_stated_format_is_kept_to():
    assert moment("1022025", dates="%d%m%Y") == dt.datetime(2025, 2, 1)
    assert moment("2025/032 7h", dates="%Y/%j %Hh") == dt.datetime(2025, 2, 1, 7)
    assert moment("25-Feb-01", dates="year-first") == dt.datetime(2025, 2, 1)
    assert moment("25-Feb-01") == dt.datetime(2001, 2, 25)
    with pytest.raises(InputError, match="row 2, column 'time': '32012025' is not a date"):
        moment("32012025", dates="%d%m%Y")
    with pytest.raises(InputError, match="did you mean 'day-first'"):
        moment("1", dates="dayfirst")


@pytest.mark.parametrize(
    ("expiry", "end"),
    [("2025-03-14", 2), (dt.datetime(2025, 3, 14), 2), ("2025-03-14 06:00", 1.25)],
)
def test_a_lot_with_a_bare_expiry_date_lasts_through_that_day(expiry, end):
    lots = pd.DataFrame(
        {"time": ["2025-03-13"], "resource": "tea", "quantity": 1, "expires": expiry}
    )
    assert path_of({"deliveries": [{"file": lots}]}).deliveries.expires.tolist() == [end]


def test_a_log_of_one_hour_gets_minutes_and_starts_when_it_does():
    path, _ = started(saved("Date,SKU,Qty\n2025-03-13 14:00:30,X,1\n2025-03-13 14:59:00,X,1\n"))
    assert (path.orders.times.tolist(), path.clock.horizon) == ([0.5, 59], 59)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1250", "Chleb żytni,Masło,Śmietana"),
        ("cp1250", "Mąka,Chleb,Ser"),
        ("cp1252", "Größe,Süßöl"),
        ("cp1250", "Čaj zelený,Pečivo,Křen"),
        ("cp1251", "Молоко,Хлеб,Сыр"),
        ("cp1253", "Γάλα,Ψωμί,Τυρί"),
        ("cp1254", "Yoğurt,Şeker,Fındık"),
        ("cp932", "うどん,そば,ラーメン"),
        ("gbk", "苹果,香蕉,牛奶"),
        ("cp850", "Käse,Müsli,Brötchen"),
        ("cp1252", "Crème,Jamón,Smørrebrød"),
        ("cp1252", "Caffè,Tiramisù"),
        ("cp1252", "£3,Tile m²,Bob’s pie"),
    ],
)
def test_a_code_page_is_told_from_a_few_names(page, names):
    text = "Date,Product,Quantity\n" + "".join(f"2025-03-13,{n},1\n" for n in names.split(","))
    assert decode(text.encode(page)).text == text


@pytest.mark.parametrize("name", ["whole\nmilk", "whole\tmilk", "=1+1"])
def test_a_name_survives_being_written_and_read_back(name):
    shop = {"horizon": 2, "resources": {name: {"initial": 9}}, "orders": [{"every": 1, "needs": 2}]}
    assert [each.name for each in path_of(olpr_des.sample(shop, "path")).resources] == [name]


@pytest.mark.parametrize("cell", ["{}000000", "{}000000000", "/Date({}000)/", "/Date({}000+0000)/"])
def test_times_that_count_from_1970_are_read_in_any_unit(cell):
    rows = [f"{cell.format(1741824000 + hours * 3600)},Tea,1,2" for hours in (6, 60)]
    path, _ = started(saved("\n".join(["Date,Item,Qty,Price", *rows])))
    assert path.orders.times.tolist() == [0.25, 2.5]


def test_ibm_dates_are_offered_with_their_century():
    file = saved("Date,Item,Qty,Price\n1250228,Tea,1,2\n1250302,Tea,1,2\n")
    with pytest.raises(InputError, match="1%y%m%d"):
        started(file)
    assert started(file, dates="1%y%m%d")[0].orders.times.tolist() == [0, 2]
