"""A random log, written in a random dialect, must read back as the same orders."""

import csv
import datetime as dt
import gzip
import io
import random

import pytest

from support.logs import read

NAMES = ["Café crème", "00123", "Süß; lecker", 'Pipe 5", bent', "123"]
DATES = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d %b %Y",
    "%B %d, %Y",
    "%Y/%m/%d",
    "%a %d-%b-%y",
]
CLOCKS = ["%H:%M:%S", "%H:%M", "%I:%M %p"]
MIDNIGHT = dt.datetime(2024, 1, 13)


def random_orders(rng):
    minutes = sorted(rng.sample(range(60, 90_000), 11))
    return [
        (
            minute,
            {
                name: (rng.randint(1, 5_000) + 0.25, rng.randint(1, 10**7) / 100)
                for name in rng.sample(NAMES, rng.randint(1, 3))
            },
        )
        for minute in [30, *minutes]
    ]


def written(orders, rng):
    """Return a file's bytes, and the keys that no file can imply."""
    mark = rng.choice(".,")
    grouping = rng.choice(["", " ", "\xa0", "'", "," if mark == "." else "."])
    money = rng.choice(["{}", "€{}", "{} €", "EUR {}", "${}"])
    date, clock = rng.choice(DATES), rng.choice(CLOCKS)
    style = rng.choice(["joined", "joined", "split", "offset", "spreadsheet"])

    def number(value):
        return f"{value:,.2f}".translate({ord(","): grouping, ord("."): mark})

    def untidy(text):
        return rng.choice([str, str.title, " {} ".format])(text)

    def time_cells(moment):
        if style == "spreadsheet":
            return [repr((moment - dt.datetime(1899, 12, 30)) / dt.timedelta(1)).replace(".", mark)]
        if style == "offset":
            hours = 2 if moment.day == MIDNIGHT.day else rng.choice([-7, 0, 5.5])
            zoned = moment.replace(tzinfo=dt.timezone(dt.timedelta(hours=2)))
            return [zoned.astimezone(dt.timezone(dt.timedelta(hours=hours))).isoformat()]
        parts = [moment.strftime(date), moment.strftime(clock)]
        return parts if style == "split" else [" ".join(parts)]

    rows = [
        [
            *time_cells(MIDNIGHT + dt.timedelta(minutes=minute)),
            f"A{index}",
            untidy(name),
            number(quantity),
            money.format(number(reward)),
        ]
        for index, (minute, lines) in enumerate(orders)
        for name, (quantity, reward) in lines.items()
    ]
    rng.shuffle(rows)
    header = [
        "time",
        *["time_of_day"] * (style == "split"),
        "order",
        "resource",
        "quantity",
        "reward",
    ]
    rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(header)]))
    rows = [*rng.choice([[], [["Sales, by line; exported"], []]]), list(map(untidy, header)), *rows]
    rows += rng.choice([[], [[]], [["Total", *[""] * (len(header) - 2), "99"]]])
    text = io.StringIO(newline="")
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    ending = rng.choice(["\n", "\r\n", "\r"])
    csv.writer(
        text, delimiter=rng.choice(",;\t"), lineterminator=ending, quoting=quoting
    ).writerows(rows)
    data = text.getvalue().encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
    )
    return rng.choice([bytes, gzip.compress])(data), {
        "dates": "spreadsheet"
    } if style == "spreadsheet" else {}


@pytest.mark.parametrize("seed", range(150))
def test_any_dialect_reads_back_the_same_orders(seed):
    rng = random.Random(seed)
    orders = random_orders(rng)
    data, keys = written(orders, rng)
    assert read(data, **keys) == [
        (
            round(minute / 1440, 7),
            round(sum(reward for _, reward in lines.values()), 7),
            {name.lower(): quantity for name, (quantity, _) in lines.items()},
        )
        for minute, lines in orders
    ]
