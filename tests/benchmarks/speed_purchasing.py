"""The speed of purchasing."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np

import olpr_des
from timing import seconds

PEERS_PYTHON = Path(sys.prefix).with_name(".venv-bench") / "bin/python"


def stockpyl_speed():
    if PEERS_PYTHON.exists():
        command = [PEERS_PYTHON, Path(__file__).with_name("peers.py"), "base-stock"]
        ours, theirs, times = map(float, subprocess.check_output(command).splitlines()[-1].split())
        assert math.isclose(ours, theirs)
        yield "A base-stock run with backorders, over stockpyl", f"{times:.0f} times, equal costs"


def catalogue(products):
    """A year of daily demand and daily reviews, with a fixed cost that all products share."""
    rates = np.random.default_rng(0).lognormal(1.5, 0.8, products)
    needs = {f"r{number}": f"poisson({rate:.2f})" for number, rate in enumerate(rates, 1)}
    return {
        "horizon": 365,
        "replications": 1,
        "resources": products,
        "storage": {"holding_cost": 0.01},
        "orders": [{"every": 1, "needs": needs, "unit_price": 2, "partial": True}],
        "suppliers": [{"lead_time": 3, "unit_cost": 1, "fixed_cost": 50}],
        "policies": [{"use": "accept-all"}],
    }


def auto_speed():
    olpr_des.run(catalogue(2), jobs=1)  # so that nothing is left to compile
    taken = seconds(lambda: olpr_des.run(catalogue(1_000), jobs=1))
    yield "1,000 products, a year of daily reviews, with `auto` and the bound", f"{taken:.0f} s"


ROWS = [stockpyl_speed, auto_speed]
