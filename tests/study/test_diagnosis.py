import numpy as np
import pytest

import olpr_des
from olpr_des.study import diagnosis
from support.build import small

ORDERS = {"every": 1, "needs": "uniform(0, 1)", "reward": "uniform(0, 10)"}
DELIVERIES = {"every": 1, "quantity": "uniform(0, 0.5)"}


def steady(**changes):
    return small(horizon=3_000) | changes


@pytest.mark.parametrize(
    ("scenario", "algorithm"),
    [
        ("finite-nondegenerate", "batch-lp"),
        ("finite-hard", "dual-descent"),
        ("random-1-m5", "accumulate-convert"),
        ("random-2-m10", "accumulate-convert"),
        (steady(orders=[{"every": 1, "needs": "uniform(0, 1)", "unit_price": 2}]), "dual-descent"),
        (steady(deliveries=[{"every": 1, "quantity": 0.5}]), "dual-descent"),
    ],
)
def test_where_the_papers_assumptions_hold_its_algorithm_is_recommended(scenario, algorithm):
    found = olpr_des.check(scenario)
    assert (found.recommended, found.proven, found.broken_assumptions) == (algorithm, algorithm, [])
    assert f"The theory recommends {algorithm}" in str(found)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"storage": {"shelf_life": 5}}, "expires"),
        ({"deliveries": [DELIVERIES | {"shelf_life": 5}]}, "expires"),
        ({"storage": {"capacity": 5}}, "storage is limited"),
        ({"storage": {"holding_cost": 1}}, "to hold"),
        ({"orders": [ORDERS | {"patience": 2}]}, "terms"),
        ({"suppliers": [{"unit_cost": 1}]}, "suppliers"),
        ({"orders": [ORDERS | {"quantity_profile": {"trend": 2}}]}, "changes over time"),
        ({"orders": [ORDERS, ORDERS | {"start": 900}]}, "changes over time"),
        ({"deliveries": [DELIVERIES | {"outages": [{"start": 1, "end": 99}]}]}, "outages"),
        ({"deliveries": [{"every": 70, "quantity": 20}]}, "between two deliveries"),
        ({"deliveries": [], "storage": {"initial": 99}}, "never delivered"),
        ({"horizon": 300}, "too short"),
    ],
)
def test_each_broken_assumption_is_named_and_changes_the_advice(changes, words, monkeypatch):
    monkeypatch.setattr(diagnosis, "_SAMPLE_ORDERS", 3_000)
    found = olpr_des.check(steady(**changes))
    [broken] = found.broken_assumptions
    assert words in broken
    assert found.recommended == "lookahead"
    assert "Use lookahead" in str(found)


def test_what_a_supplier_sells_does_not_bind():
    found = olpr_des.check(steady(deliveries=[], suppliers=[{"unit_cost": {"r1": 1}}]))
    assert [(each.bought, each.binds) for each in found.resources] == [(True, False), (False, True)]


def test_a_wide_catalogue_is_priced_one_resource_at_a_time(tmp_path):
    # Product p has 100 lines of one unit, which pay 1 to 100, and a supply of 2 p + 0.5.
    rng, log = np.random.default_rng(0), tmp_path / "sales.csv"
    rows = [f"{rng.random()},p{p:02},1,{reward}" for p in range(60) for reward in range(1, 101)]
    log.write_text("\n".join(["time,resource,quantity,reward", *rows]))
    resources = {f"p{p:02}": {"initial": 2 * p + 0.5} for p in range(60)}
    found = olpr_des.check({"resources": resources, "orders": [{"file": str(log)}]})
    assert [each.price for each in found.resources] == [max(100 - 2 * p, 0) for p in range(60)]
    assert "a log is replayed, and may drift" in found.broken_assumptions
    assert not found.priced_together


def test_a_price_in_a_wide_catalogue_allows_for_ties_and_for_the_size_of_lines(tmp_path):
    # Each product sells 100 units at 3 and at 2, and 200 at 1. Product p has a supply of 10 p.
    lines, log = [(2, 3), (2, 2), (4, 1)] * 50, tmp_path / "sales.csv"
    rows = [f"1,p{p:02},{quantity},{price}" for quantity, price in lines for p in range(45)]
    log.write_text("\n".join(["time,resource,quantity,unit_price", *rows]))
    resources = {f"p{p:02}": {"initial": 10 * p} for p in range(45)}
    found = olpr_des.check({"resources": resources, "orders": [{"file": str(log)}]})
    assert [each.price for each in found.resources] == [3] * 10 + [2] * 10 + [1] * 20 + [0] * 5
