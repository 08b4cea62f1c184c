import math
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import olpr_des
from olpr_builtins.reorder.auto import fitting
from olpr_builtins.reorder.auto.rule import Auto
from olpr_builtins.reorder.auto.seasons import expected_by_period
from support.build import simulate
from support.purchasing_cases import CASES, shop


@pytest.fixture(autouse=True)
def _small_samples(monkeypatch):
    monkeypatch.setattr(fitting, "_FORECAST_EVENTS", 10_000)
    monkeypatch.setattr(fitting, "_PAST_EVENTS", 1_000)


def run(scenario, *rules, replications=3):
    policies = [
        {"use": "accept-all", "label": str(number), "reorder": rule}
        for number, rule in enumerate(rules)
    ]
    keys = {"policies": policies, "replications": replications}
    return olpr_des.run(scenario | keys, bound="none", jobs=1).policies


def profit(policy):
    return np.mean([each.profit for each in policy.runs])


def logged(sales, name="log.csv", first_day=0):
    """A log with one row a day."""
    rows = (f"{first_day + day + 0.5},a,{units},{3 * units}\n" for day, units in enumerate(sales))
    Path(name).write_text("time,resource,quantity,reward\n" + "".join(rows))
    return {"file": name, "partial": True}


@pytest.mark.parametrize("name", CASES)
def test_the_pasted_rule_does_the_same_and_no_worse_than_a_plain_one(name):
    scenario, grid = CASES[name]
    auto, plain = run(scenario, "auto", grid[len(grid) // 2])
    [pasted] = run(scenario, tomllib.loads(tomli_w.dumps(auto.fitted_rule)))
    assert pasted.runs == auto.runs
    assert profit(auto) >= 0.99 * profit(plain)


def test_sure_demand_is_bought_exactly():
    [auto] = run(shop({"a": 2.5}, [{}], horizon=30), "auto", replications=1)
    # The first purchase arrives at time 2, so 29 of the 30 orders are served, with no stock held.
    assert (auto.runs[0].purchased, profit(auto)) == pytest.approx((29 * 2.5, 29 * 2.5))


def test_the_lot_is_the_economic_order_quantity():
    scenario = shop({"a": 10}, [{"fixed_cost": 40, "lead_time": 0}], horizon=400)
    [auto] = run(scenario, "auto", replications=1)
    lot = auto.runs[0].purchased / auto.runs[0].purchase_orders
    assert lot == pytest.approx(math.sqrt(2 * 40 * 10 / 0.02), rel=0.06)


def test_with_no_money_in_the_scenario_it_serves_the_demand():
    free = shop(
        {"a": "poisson(5)"}, [{"unit_cost": 0, "lead_time": 0}], {"holding_cost": 0}, unit_price=0
    )
    [auto] = run(free, "auto")
    assert all(each.served > 0.995 * each.demanded for each in auto.runs)
    assert auto.fitted_rule["level"]["a"] < 25


def test_it_says_so_when_nothing_pays():
    [auto] = run(shop({"a": 5}, [{"unit_cost": 4}]), "auto")
    assert auto.runs[0].purchased == 0
    assert "no purchase would pay" in auto.notes[0]


def test_it_keeps_to_the_supplier_that_is_named():
    scenario = shop({"a": 5}, [{"name": "cheap", "unit_cost": 1}, {"name": "dear"}])
    free, bound = run(scenario, "auto", {"use": "auto", "supplier": "dear"})
    assert (free.fitted_rule["supplier"], bound.fitted_rule["supplier"]) == ("cheap", "dear")


def test_one_fit_serves_all_replications(monkeypatch):
    fits, best_plan = [], fitting.best_plan
    monkeypatch.setattr(fitting, "best_plan", lambda *given: fits.append(1) or best_plan(*given))
    run(shop({"a": "poisson(5)"}, [{}]), "auto", replications=5)
    assert len(fits) == 1


def test_with_a_log_it_never_looks_ahead():
    sales = np.random.default_rng(0).poisson(10, 40)

    def purchases(later):
        scenario = shop({"a": 1}, [{}], horizon=40) | {"orders": [logged([*sales[:20], *later])]}
        bought = simulate(scenario, rule=Auto()).purchases
        return [(t, q) for t, q in zip(bought.times, bought.quantities, strict=True)]

    calm, rush = purchases(sales[20:]), purchases(9 * sales[20:])
    early = [each for each in calm if each[0] <= 20]
    assert len(early) > 10
    assert [each for each in rush if each[0] <= 20] == early
    assert sum(q for _, q in rush) > 3 * sum(q for _, q in calm)


def test_it_learns_the_week_from_a_log():
    week = [10, 10, 10, 10, 30, 60, 20]
    scenario = shop({"a": 1}, [{}], {"shelf_life": 1}, horizon=56) | {"orders": [logged(week * 8)]}
    bought = simulate(scenario, rule=Auto()).purchases
    settled = (bought.times >= 21) & (bought.times < 49)
    # Nothing keeps, so each day's purchase should be what sells two days later.
    assert bought.quantities[settled].tolist() == [week[(day + 2) % 7] for day in range(21, 49)]


def test_an_old_history_is_not_followed_by_days_without_demand():
    history = {"file": logged([10] * 9, first_day=-26)["file"]}
    [line] = olpr_des.plan(shop({"a": 1}, [{}]) | {"history": [history], "orders": []}).purchases
    assert line.quantity == 30


def test_it_buys_for_the_orders_that_a_rationing_policy_will_take():
    scenario = shop({"a": 5}, [{}], {"shelf_life": 1}, horizon=20)
    scenario["orders"].insert(0, {"every": 1, "needs": 30, "unit_price": 1, "partial": True})
    policies = [{"use": "accept-all"}, {"use": "lookahead"}]
    result = olpr_des.run(scenario | {"policies": policies}, bound="none", jobs=1, replications=1)
    # Taken as they come, the orders below cost use up all stock. Refused, they leave 1 a unit.
    assert [profit(each) for each in result.policies] == pytest.approx([0, 19 * 5 * 1])


def test_daily_totals_get_the_safety_stock_of_their_own_spread():
    sales = np.random.default_rng(0).normal(100, 10, 120).round()
    scenario = shop({"a": 1}, [{}], horizon=400) | {
        "history": [{"file": logged(sales, first_day=-120)["file"]}]
    }
    scenario |= {"orders": [], "terms": {}}
    [line] = olpr_des.plan(scenario).purchases
    # Three days' demand is 300 ± 17, and a unit is worth holding for 50 days to make one sale.
    assert 315 < line.quantity < 370


def test_with_nothing_to_go_by_it_buys_for_waiting_orders_that_pay():
    scenario = {
        "resources": {"a": {}, "b": {}},
        "suppliers": [{"name": "mill", "lead_time": 2, "unit_cost": 2}],
        "terms": {"web": {"patience": 9}},
    }
    dock = olpr_des.Dock(scenario, "accept-all")
    assert not dock.review(0)
    dock.offer(0, {"a": 7}, reward=21, kind="web")
    dock.offer(0, {"b": 7}, reward=7, kind="web")
    advice = dock.review(1)["mill"]
    assert advice["a"] >= 7
    assert "b" not in advice


@pytest.mark.parametrize(
    "rates", [np.full(84, 5.0), np.tile([2.0, 3, 4, 5, 9, 12, 6], 12), np.repeat([2.0, 9], 42)]
)
def test_seasons_are_told_from_noise(rates):
    found = expected_by_period(np.random.default_rng(0).poisson(rates, (30, 84)), 1, 0)
    assert found == pytest.approx(rates, rel=0.1)
    assert len(set(found.round(9))) == len(set(rates))


def test_loading_the_rule_does_not_load_the_compiler():
    code = "import sys, olpr_builtins; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_it_keeps_the_contract(monkeypatch):
    monkeypatch.setattr(fitting, "_FORECAST_EVENTS", 0)
    olpr_des.check_policy("auto")
