"""Small scenarios from lists of events, and the command line as a subprocess."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import olpr_des
from olpr_des.engine import simulation
from olpr_des.engine.order_accounts import final_outcomes
from olpr_des.registry.registry import Registry
from olpr_des.sampling.model import PolicyNotes
from olpr_des.scenario.loading import read_scenario
from olpr_des.study.preparation import build_model

ROOT = Path(__file__).parents[2]
PUBLIC_DATA = Path(os.environ.get("OLPR_DATA", ROOT / "data"))
RETAIL = PUBLIC_DATA / "online-retail" / "orders-2010-12-to-2011-05.csv.gz"
OLPR = [sys.executable, "-m", "olpr_des"]

needs_public_data = pytest.mark.skipif(
    not PUBLIC_DATA.is_dir(), reason="set OLPR_DATA to the folder of public data sets"
)
registry = cache(Registry)


def model_of(scenario, overrides=None):
    return build_model(read_scenario(scenario).changed(overrides or {}), registry())


def path_of(scenario, overrides=None, replication=1):
    return model_of(scenario, overrides).draw(replication)


def once(time, **keys):
    """A source that fires a single time."""
    return {"every": 1e9, "start": time, **keys}


def story(deliveries=(), orders=(), horizon=10, **storage):
    """One resource, from (time, quantity[, shelf life]) and (time, need[, reward])."""
    return {
        "horizon": horizon,
        "resources": {"milk": storage},
        "deliveries": [
            once(t, quantity=q, shelf_life=next(iter(life), None)) for t, q, *life in deliveries
        ],
        "orders": [once(t, needs=a, reward=next(iter(r), 1)) for t, a, *r in orders],
        "policies": [{"use": "accept-all"}],
    }


def small(**changes):
    """A quick random scenario with two resources."""
    return {
        "horizon": 120,
        "replications": 4,
        "resources": 2,
        "deliveries": [{"every": 1, "quantity": "uniform(0, 0.5)"}],
        "orders": [{"every": 1, "needs": "uniform(0, 1)", "reward": "uniform(0, 10)"}],
        "policies": [{"use": "accept-all"}, {"use": "fixed-price", "prices": 4}],
    } | changes


def retail(top=None, share=0.3, every=7):
    columns = {"time": "InvoiceDate", "order": "InvoiceNo", "resource": "StockCode"}
    columns |= {"quantity": "Quantity", "unit_price": "UnitPrice"}
    return {
        "orders": [{"file": str(RETAIL), "columns": columns, "top": top}],
        "deliveries": [{"every": every, "start": 0, "share_of_demand": share}],
    }


def first_run(scenario, **arguments):
    return olpr_des.run(scenario, **arguments).policies[0].runs[0]


def simulate(scenario, policy="accept-all", replication=1, rule=None):
    model = model_of(scenario)
    built = policy if isinstance(policy, olpr_des.Policy) else registry().make_policy(policy)
    setting = model.setting(replication, PolicyNotes())
    return simulation.simulate(model.draw(replication), built, "tested", setting, rule=rule)


def outcomes(scenario, policy="accept-all", replication=1):
    """Each order's outcome as a letter: Accepted, Rejected or Stockout."""
    run = simulate(scenario, policy, replication)
    return "".join("ARS"[code] for code in final_outcomes(run, len(set(run.decisions.orders))))


def olpr(*arguments, **environment):
    return subprocess.run(
        [*OLPR, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        env=os.environ | {"PYTHONUTF8": "1"} | environment,
        check=False,
    )
