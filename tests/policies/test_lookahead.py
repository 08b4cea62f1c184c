import math
import subprocess
import sys
from statistics import fmean

import numpy as np
import pytest

import olpr_des
from olpr_policies.lookahead.price_trend import falling_rate
from support.build import first_run, once, outcomes, small, story
from support.forecasts import CHEAP_THEN_DEAR, misforecast


def gain(scenario, replications=1, **arguments):
    """Lookahead's profit as a multiple of accept-all's."""
    arguments.setdefault("policies", ["lookahead", "accept-all"])
    result = olpr_des.run(scenario, replications=replications, bound="none", jobs=1, **arguments)
    own, base = (fmean(run.profit for run in each.runs) for each in result.policies)
    return own / base


def write_log(file, rows):
    lines = [",".join(map(str, row)) for row in rows]
    file.write_text("\n".join(["time,resource,quantity,unit_price", *lines]))
    return {"file": str(file), "dates": "model-time"}


def log_rows(prices=(1, 1, 4), start=0, end=84):
    rng = np.random.default_rng(3)
    times = np.sort(rng.uniform(start, end, 12 * (end - start))).round(4)
    return [(time, "tea", rng.integers(1, 6), rng.choice(prices)) for time in times]


def replayed(folder, rows, share=0.5):
    return {
        "horizon": 84,
        "orders": [write_log(folder / "orders.csv", rows)],
        "deliveries": [{"every": 7, "start": 0, "share_of_demand": share}],
    }


def with_orders(stock, *orders, **keys):
    resources = {name: {"initial": quantity} for name, quantity in stock.items()}
    return {"horizon": 10, "resources": resources, "orders": list(orders)} | keys


def run_of(scenario, policy="lookahead"):
    return first_run(scenario, policies=[policy], bound="none", jobs=1)


def test_it_waits_for_the_dear_orders_that_the_forecast_shows():
    result = olpr_des.run(CHEAP_THEN_DEAR, policies=["lookahead"], replications=4, jobs=1)
    assert sum(run.reward for run in result.policies[0].runs) > 0.97 * sum(result.bound.values)


def test_it_heeds_expiry_capacity_holding_and_the_calendar():
    cheap_then_dear = [(1, 1, 1), (5, 1, 9)]
    assert outcomes(story([(0, 1)], cheap_then_dear), "lookahead") == "RA"
    assert outcomes(story([(0, 1, 4)], cheap_then_dear), "lookahead")[0] == "A"
    assert outcomes(story([(0, 1), (3, 1)], cheap_then_dear), "lookahead") == "AA"
    assert outcomes(story([(0, 1)], cheap_then_dear, holding_cost=2.5), "lookahead")[0] == "A"
    for capacity, first in ((2, "R"), (1, "A")):
        scenario = story([(0, 1), (3, 1)], [*cheap_then_dear, (6, 1, 9)], capacity=capacity)
        assert outcomes(scenario, "lookahead")[0] == first


def test_stock_is_not_kept_for_an_order_that_another_resource_cannot_serve():
    orders = [once(1, needs={"a": 1}, reward=1), once(2, needs={"a": 1, "b": 1}, reward=9)]
    assert outcomes(with_orders({"a": 1, "b": 1}, *orders), "lookahead") == "RA"
    assert outcomes(with_orders({"a": 1, "b": 0}, *orders), "lookahead")[0] == "A"


@pytest.mark.parametrize(("share", "least"), [(0.4, 1.4), (1.3, 0.99)])
def test_it_learns_a_log_from_its_own_past(tmp_path, share, least):
    assert gain(replayed(tmp_path, log_rows(), share)) >= least


def test_one_price_gives_no_reason_to_refuse(tmp_path):
    assert gain(replayed(tmp_path, log_rows(prices=[2]))) >= 0.995


def test_stock_is_not_kept_for_prices_that_have_gone(tmp_path):
    """Each order pays less than the one before, so taking them as they come is best."""
    rows = [(*row[:3], round(4 * math.exp(-row[0] / 200), 4)) for row in log_rows()]
    scenario = replayed(tmp_path, rows)
    scenario["deliveries"][0]["every"] = 14
    assert gain(scenario) > 0.99


@pytest.mark.parametrize(("trend", "rate"), [(-0.02, 0.02), (0, 0), (0.02, 0)])
def test_only_a_fall_in_each_products_own_price_counts(trend, rate):
    times = np.arange(40.0)
    products = (times >= 20).astype(int)  # a cheap product takes the place of a dear one
    lines = olpr_des.DrawnLines(np.arange(40), products, np.full(40, 2.0))
    rewards = np.where(products, 1, 9) * np.exp(trend * times)
    orders = olpr_des.Orders.from_lines(times, rewards, lines, 2)
    assert falling_rate(orders, 40, 10) == pytest.approx(rate, abs=1e-12)


def test_it_learns_the_deliveries_too(tmp_path):
    (tmp_path / "lots.csv").write_text(
        "time,resource,quantity\n" + "".join(f"{day},tea,100\n" for day in range(0, 84, 7))
    )
    lots = [{"file": str(tmp_path / "lots.csv"), "dates": "model-time"}]
    assert gain(replayed(tmp_path, log_rows()) | {"deliveries": lots}) >= 1.35


def test_later_rewards_change_no_earlier_decision(tmp_path):
    rows = log_rows()
    half = len(rows) // 2
    before = outcomes(replayed(tmp_path, rows), "lookahead")
    rows[half:] = [(*row[:3], 50 / row[3]) for row in rows[half:]]
    after = outcomes(replayed(tmp_path, rows), "lookahead")
    assert "R" in before[:half]
    assert after[:half] == before[:half]
    assert after != before


def test_a_history_prices_the_first_order(tmp_path):
    scenario = replayed(tmp_path, [(0.1, "tea", 2, 1), *log_rows(start=1)], 0.25)
    assert outcomes(scenario, "lookahead")[0] == "A"
    scenario["history"] = [write_log(tmp_path / "past.csv", log_rows(start=-80, end=-30))]
    assert outcomes(scenario, "lookahead")[0] == "R"


AMPLE = {
    "horizon": 140,
    "resources": 1,
    "deliveries": [{"every": 7, "start": 0, "quantity": 75}],
    "orders": [{"rate": 5, "needs": 1, "reward": price} for price in (3, 4)],
}


def test_a_forecast_of_too_many_orders_gives_way():
    assert gain(misforecast(AMPLE, 2), 2) >= 0.99


def test_a_forecast_of_the_wrong_prices_or_supply_gives_way():
    orders = [{"rate": 11, "needs": 1, "reward": price} for price in (1, 9)]
    scarce = AMPLE | {"horizon": 70, "orders": orders}
    assert gain(scarce | {"forecast": {"orders": [{"rate": 22, "needs": 1, "reward": 1}]}}) > 1.4
    assert gain(scarce | {"forecast": {"deliveries": [{"every": 7, "quantity": 200}]}}) > 1.3


def test_one_fit_serves_every_replication_and_none_depends_on_the_others(monkeypatch):
    fits, fit = [], olpr_des.ValueTables.__init__
    monkeypatch.setattr(
        olpr_des.ValueTables, "__init__", lambda *a, **k: fits.append(1) or fit(*a, **k)
    )
    scenario = small(horizon=20, storage={"shelf_life": 6}, policies=[{"use": "lookahead"}])
    runs = olpr_des.run(scenario, bound="none", jobs=1).policies[0].runs
    assert len(fits) == 1
    assert run_of(scenario | {"first_replication": 3, "replications": 1}) == runs[2]


def test_a_sample_replays_to_the_same_result(tmp_path):
    scenario = small(horizon=20, replications=1, policies=[{"use": "lookahead"}])
    olpr_des.sample(scenario, out=tmp_path / "path")
    original, replay = run_of(scenario), run_of(tmp_path / "path" / "scenario.toml")
    assert original.rejected > 0
    assert (replay.reward, replay.rejected) == (pytest.approx(original.reward), original.rejected)


def test_it_ships_the_part_that_pays():
    cheap = once(1, needs=5, unit_price=1, partial=True)
    run = run_of(with_orders({"a": 5}, cheap, once(2, needs=3, unit_price=4)))
    assert run.reward == pytest.approx(2 + 12)


def test_a_shortage_cost_counts_like_a_reward():
    orders = [once(1, needs=1, reward=5), once(2, needs=1, reward=1, shortage_cost=7)]
    assert run_of(with_orders({"a": 1}, *orders)).profit == pytest.approx(1)


def test_it_picks_the_substitute_whose_stock_is_worth_least():
    flexible = once(1, needs={"a": 1}, reward=9, substitutes={"a": {"b": 1, "c": 2}})
    scenario = with_orders({"a": 0, "b": 1, "c": 1}, flexible, once(2, needs={"b": 1}, reward=5))
    assert run_of(scenario).profit == pytest.approx(9 - 2 + 5)


def test_a_short_wait_can_be_cheaper_than_a_substitute():
    terms = {"patience": 3, "substitutes": {"a": {"b": 4}}}
    for backorder_cost, profit in ((1, 9 - 2), (3, 9 - 4)):
        order = once(1, needs={"a": 1}, reward=9, backorder_cost=backorder_cost, **terms)
        scenario = with_orders({"a": 0, "b": 1}, order, deliveries=[once(3, quantity={"a": 1})])
        assert run_of(scenario).profit == pytest.approx(profit)


def test_the_most_valuable_waiting_order_is_served_first():
    orders = [once(t, needs=1, reward=r, patience=math.inf) for t, r in ((1, 2), (2, 7), (3, 4))]
    assert run_of(with_orders({"a": 0}, *orders, deliveries=[once(5, quantity=1)])).reward == 7


def test_an_order_that_no_delivery_can_reach_is_not_kept_waiting():
    order = once(1, needs=1, reward=1, patience=3, backorder_cost=2)
    assert run_of(with_orders({"a": 0}, order, deliveries=[once(6, quantity=1)])).profit == 0


def test_old_stock_is_not_kept_for_an_order_that_needs_fresh():
    orders = [once(2, needs=1, reward=1), once(3, needs=1, reward=9, min_life=4)]
    for life, profit in ((5, 1), (9, 9)):
        lots = [once(0, quantity=1, shelf_life=life)]
        assert run_of(with_orders({"a": 0}, *orders, deliveries=lots)).profit == profit


def purchasing(*prices, level=18):
    rule = {"use": "base-stock", "level": level}
    return {
        "horizon": 60,
        "resources": {"a": {"initial": level, "holding_cost": 0.02}},
        "suppliers": [{"every": 2, "lead_time": 2, "unit_cost": 2}],
        "orders": [{"rate": 4, "needs": 1, "reward": price} for price in prices],
        "policies": [{"use": name, "reorder": rule} for name in ("lookahead", "accept-all")],
    }


@pytest.mark.parametrize(("prices", "least"), [((3, 3), 0.999), ((2.5, 12), 1.15), ((1, 4), 1.4)])
def test_it_counts_what_is_on_order_and_what_can_be_bought(prices, least):
    assert gain(purchasing(*prices), 2, policies=[]) >= least


def test_loading_the_policy_does_not_load_numba():
    code = "import sys, olpr_policies.lookahead.policy; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("name", ["blood-bank", "food-distributor", "two-warehouses"])
def test_it_leads_in_each_scenario_with_terms(name):
    result = olpr_des.run(name, overrides={"horizon": 35}, replications=3, bound="none", jobs=1)
    own, *others = (fmean(run.profit for run in each.runs) for each in result.policies)
    assert own >= max(others)
