"""How long a plan for a large order book takes, from the files to the saved page."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from support.plans import write_exports

PRODUCTS, OPEN_ORDERS, PAST_ORDERS = 500, 2_000, 36_500


def write_large_exports(folder, most_lines, seed=1):
    """Three weeks of open orders and a year of history, with supply for about 70% of demand."""
    rng = np.random.default_rng(seed)
    names = [f"P{number:04}" for number in range(PRODUCTS)]
    popularity = 1 / np.arange(10, PRODUCTS + 10)
    popularity /= popularity.sum()
    prices = rng.lognormal(2, 0.7, PRODUCTS)

    def orders(prefix, count, first, last):
        rows = []
        for number, day in enumerate(rng.integers(first, last, count).tolist()):
            size, markup = rng.integers(1, most_lines + 1), rng.uniform(0.7, 1.3)
            for j in set(rng.choice(PRODUCTS, size, p=popularity).tolist()):
                price = round(prices[j] * markup, 2)
                rows.append((f"{prefix}{number}", date(day), names[j], rng.integers(1, 25), price))
        return rows

    def date(day):
        return np.datetime64("2025-03-03") + int(day)

    weekly = 0.7 * popularity * PAST_ORDERS / 52 * (most_lines + 1) / 2 * 12.5
    return write_exports(
        folder,
        stock=[
            (n, round(q * rng.uniform(1, 3)), date(rng.integers(10, 90)))
            for n, q in zip(names, weekly, strict=True)
        ],
        inbound=[
            (date(week * 7 + rng.integers(1, 7)), n, round(2 * q))
            for n, q in zip(names, weekly, strict=True)
            for week in (1, 3)
        ],
        open=orders("SO-", OPEN_ORDERS, -2, 21),
        history=orders("H-", PAST_ORDERS, -365, 0),
    )


def large_plans():
    for most_lines, has_history in ((1, True), (4, True), (4, False)):
        with tempfile.TemporaryDirectory() as folder:
            files = write_large_exports(Path(folder), most_lines)
            flags = [
                f"--{name}={file}"
                for name, file in files.items()
                if has_history or name != "history"
            ]
            command = [sys.executable, "-m", "olpr_des", "plan", *flags, "--today=2025-03-03"]
            start = time.perf_counter()
            subprocess.run([*command, f"--out={folder}"], check=True, capture_output=True)
            seconds = time.perf_counter() - start
            plan = json.loads(Path(folder, "plan.json").read_text())
        lines = "one line" if most_lines == 1 else f"1 to {most_lines} lines"
        yield (
            f"`olpr plan`: {OPEN_ORDERS:,} open orders of {lines}, {PRODUCTS} products, "
            + ("a year of history" if has_history else "no history"),
            f"{seconds:.0f} s, within {plan['gap'] / plan['reward']:.2%} of the best",
        )


ROWS = [large_plans]
