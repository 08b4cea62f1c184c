"""How long a dock takes to answer, to compact and to reopen."""

import os
import random
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

from olpr_des import Dock
from timing import in_a_process, seconds

SHOP = {"time_unit": "day", "resources": {"milk": {"capacity": 400}}}


def without_sync():
    return mock.patch.object(os, "fsync", bool)  # a Mock would record every call


def a_year_of_orders(dock, products, clock):
    """Trade 50 orders a day, of 1 to 3 lines, with weekly deliveries. Return each call's time."""
    rng, offers, deliveries = random.Random(1), [], []
    for day in range(365):
        if day % 7 == 0:
            start = clock()
            dock.deliver(day, dict.fromkeys(products, 1200 / len(products)), key=f"D{day}")
            deliveries.append(clock() - start)
        for k in range(50):
            needs = {name: rng.randint(1, 4) for name in rng.sample(products, rng.randint(1, 3))}
            reward = sum(needs.values()) * rng.uniform(1, 5)
            start = clock()
            dock.offer(day + k / 50, needs, reward, key=f"A{day}-{k}")
            offers.append(clock() - start)
    return np.array(offers), np.array(deliveries)


def dock_latency(clock=time.perf_counter):
    products = [f"r{number}" for number in range(1, 21)]
    shop = {"time_unit": "day", "resources": 20, "storage": {"shelf_life": 14}}
    forecast = {
        "orders": [
            {"rate": 5, "needs": {name: 2.5}, "unit_price": "uniform(1, 5)"} for name in products
        ],
        "deliveries": [{"every": 7, "start": 0, "quantity": 60}],
    }
    for what, scenario in [("learning", shop), ("with a forecast", shop | {"forecast": forecast})]:
        with (
            tempfile.TemporaryDirectory() as folder,
            without_sync(),
            Dock(scenario, "lookahead", journal=Path(folder, "dock.jsonl")) as dock,
        ):
            offers, deliveries = a_year_of_orders(dock, products, clock)
        median, most, worst = np.percentile(offers, [50, 99, 100]) * 1000
        yield (
            f"Dock, `lookahead` {what}, 20 products, no horizon: `offer` without the disk's sync",
            f"median {median:.2f} ms, 99% within {most:.2f} ms, worst {worst:.0f} ms; "
            f"worst `deliver` {deliveries.max():.1f} s",
        )


def dock_restart(events=1_000_000):
    """Writing the events takes a few minutes. Every tenth is a delivery, and all have keys."""
    with tempfile.TemporaryDirectory() as folder:
        journal = Path(folder, "dock.jsonl")
        with Dock(SHOP, "accept-all", journal=journal) as dock:
            with without_sync():
                for n in range(events):
                    day = n * 365 / events
                    if n % 10:
                        dock.offer(day, {"milk": 1 + n % 3}, 1 + n * 37 % 101, key=f"order-{n}")
                    else:
                        dock.deliver(day, {"milk": 10}, key=f"delivery-{n}")
            yield f"Dock: `compact()` after {events:,} events", f"{seconds(dock.compact):.1f} s"
        for policy in ("accept-all", "adaptive", "lookahead"):
            work = f"olpr_des.Dock({SHOP}, '{policy}', journal={str(journal)!r}).close()"
            taken, memory = in_a_process("import olpr_des", work)
            yield f"Dock: reopening that with `{policy}`", f"{taken:.1f} s, {memory:.0f} MB"


ROWS = [dock_latency, dock_restart]
