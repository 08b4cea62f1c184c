"""What planning every day earns on the retail log, with a history and without.

Each day's orders are the open orders. Supply comes weekly, and the planner knows of the next two
deliveries. Run: python tests/benchmarks/daily_plans.py [FIRST_RANK LAST_RANK [SHARE ...]]
"""

import sys
from dataclasses import replace

import numpy as np
import polars as pl

from markdown import print_table
from olpr_des.planning.exports import read_exports
from olpr_des.planning.futures import futures_by_resource
from olpr_des.planning.objective import Objective
from olpr_des.planning.search import Search
from olpr_des.planning.situation import situation_of
from olpr_des.study.preparation import prepare
from support.build import RETAIL

FIRST_DAY = 42


def lines_of(first_rank, last_rank):
    """Return the lines of the products with these ranks, by number of orders."""
    lines = pl.read_csv(RETAIL, infer_schema=False).select(
        order="InvoiceNo",
        time=pl.col("InvoiceDate").str.to_datetime().dt.epoch("d"),
        resource="StockCode",
        quantity=pl.col("Quantity").cast(float),
        unit_price=pl.col("UnitPrice").cast(float),
    )
    lines = lines.filter(pl.col("quantity") > 0).with_columns(pl.col("time") - pl.min("time"))
    counts = lines.group_by("resource").agg(pl.n_unique("order")).sort("order", "resource")
    products = counts["resource"].reverse()[first_rank - 1 : last_rank]
    return lines.filter(pl.col("resource").is_in(products.to_list()))


def earned(lines, share, has_history):
    """Return the reward of following each day's plan. The log is read once, to save time."""
    names = sorted(set(lines["resource"]))
    blank = pl.DataFrame({"time": 1, "resource": names * 2, "quantity": 1.0})
    files = {"stock": blank[: len(names), 1:], "inbound": blank, "open": lines}
    exports = read_exports(files, {"dates": "model-time"})
    log, days = exports["open"].log, range(FIRST_DAY, lines["time"].max() + 1)
    later = lines.filter(pl.col("time") >= FIRST_DAY)
    totals = np.array([later.filter(resource=name)["quantity"].sum() for name in names])
    weekly = np.round(share * totals / len(days[::7]))
    (scenario, registry), stock, reward = prepare({"today": "2011-01-01"}), 0 * weekly, 0.0
    for day in days:
        stock = stock + weekly * (day in days[::7])
        if day not in log.times:
            continue
        arrivals = np.repeat([7.0, 14.0], len(names)) - (day - FIRST_DAY) % 7
        orders = replace(log, times=log.times - day)
        logs = {
            "stock": replace(exports["stock"].log, quantities=stock),
            "inbound": replace(
                exports["inbound"].log, times=arrivals, quantities=np.tile(weekly, 2)
            ),
            "open": orders.select(orders.times == 0),
        } | ({"history": orders.select(orders.times < 0)} if has_history else {})
        read = {name: exports["open"]._replace(log=each) for name, each in logs.items()}
        situation = situation_of(scenario, {}, read, registry)
        book = situation.book
        search = Search(book, Objective(book, futures_by_resource(situation)))
        allocations = search.best(range(len(book)), (), seconds=60).allocations
        reward += book.reward(allocations)
        for each in allocations:
            stock[names.index(book.resources[each.used].name)] -= each.quantity
    return reward


def main(first_rank=11, last_rank=20, *shares):
    lines, rows = lines_of(int(first_rank), int(last_rank)), []
    for share in map(float, shares or (0.3, 0.6, 1.0, 1.2)):
        without, with_history = (earned(lines, share, each) for each in (False, True))
        rows.append(
            [share, f"{without:,.0f}", f"{with_history:,.0f}", f"{with_history / without:.3f}"]
        )
    print_table(["Supply ÷ demand", "No history", "With the history", "Ratio"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
