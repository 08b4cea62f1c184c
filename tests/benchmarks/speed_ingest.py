"""Reading logs, against pandas."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

import olpr_des
from timing import in_a_process, ratio

COLUMNS = {"time": "Date", "order": "Order No", "resource": "SKU"}
COLUMNS |= {"quantity": "Quantity", "unit_price": "Unit Price"}


def sales(lines, products=2_000):
    """A year of orders with three lines each on average, and a time to the second."""
    rng = np.random.default_rng(1)
    orders, items = (
        np.sort(rng.integers(lines // 3, size=lines)),
        rng.integers(products, size=lines),
    )
    seconds = np.sort(rng.integers(365 * 86_400, size=lines // 3))[orders]
    return pl.DataFrame(
        {
            "Date": (np.datetime64("2024-01-01", "ms") + 1_000 * seconds),
            "Order No": "SO" + pl.Series(orders).cast(pl.String),
            "SKU": "P-" + pl.Series(items).cast(pl.String),
            "Quantity": rng.integers(1, 13, lines),
            "Unit Price": rng.uniform(1, 50, products).round(2)[items],
            "Customer": rng.integers(10_000, 19_999, lines // 3)[orders],
            "Country": pl.Series(["France", "Spain", "United Kingdom"]).gather(orders % 3),
        }
    )


def written(lines, folder):
    """Write a log, and return it with a scenario that replays it."""
    file = str(Path(folder, "sales.csv"))
    sales(lines).write_csv(file, datetime_format="%Y-%m-%d %H:%M:%S")
    supply = {"every": 7, "start": 0, "share_of_demand": 0.6}
    return file, {"orders": [{"file": file, "columns": COLUMNS}], "deliveries": [supply]}


def reading():
    with tempfile.TemporaryDirectory() as folder:
        file, scenario = written(333_000, folder)
        commands = {
            "check": lambda: olpr_des.check(scenario),
            "init": lambda: olpr_des.init(file, out=folder, force=True),
        }
        for name, command in commands.items():
            slower = ratio(command, lambda: pd.read_csv(file, parse_dates=["Date"]), 21)
            yield f"`{name}` on 333,000 lines, over `pandas.read_csv`", f"{slower:.1f} times"


def large_logs():
    setup = "from olpr_des import check, init"
    with tempfile.TemporaryDirectory() as folder:
        sales(1_500_000).write_parquet(file := str(Path(folder, "sales.parquet")))
        taken, memory = in_a_process(setup, f"init({file!r}, out={folder!r})")
        yield "`init` on 1.5 million Parquet rows", f"{taken:.1f} s, {memory:.0f} MB"
        taken, memory = in_a_process(setup, f"check({written(10_000_000, folder)[1]!r})")
        yield "`check` on 10 million lines", f"{taken:.0f} s, {memory:.0f} MB"


ROWS = [reading, large_logs]
