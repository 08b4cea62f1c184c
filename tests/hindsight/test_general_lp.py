"""The bounds with order terms, suppliers and costs."""

import math
import random
from dataclasses import replace

import pytest

import olpr_des
from olpr_des.hindsight import general_lp, queues, solvers
from olpr_des.hindsight.bound import solve_bound, solve_profit_bound
from olpr_des.hindsight.general_lp import GeneralLP
from support.build import once, path_of, small, story
from support.plain_lp import lp_with_terms
from support.random_scenarios import random_scenario, with_suppliers, with_terms

SOLVERS = {False: solve_bound, True: solve_profit_bound}


def close_to(value):
    return pytest.approx(value, rel=1e-7, abs=1e-7)


def mixed(seed, horizon=6):
    scenario = with_terms(random_scenario(seed, horizon), seed)
    return with_suppliers(scenario, seed) if seed % 3 == 2 else scenario


def on_terms(scenario, **terms):
    return scenario | {"orders": [each | terms for each in scenario["orders"]]}


def bounds(scenario, **arguments):
    found = olpr_des.run(scenario, replications=1, **arguments).bound
    assert found.tight == found.profit_tight == [True]
    return close_to((found.values[0], found.lower[0], found.profit[0]))


@pytest.mark.parametrize("seed", range(42))
def test_every_method_equals_the_plain_lp(seed, monkeypatch):
    path, kind = path_of(mixed(seed)), ["prefix", "prefix", "terminal", "integer"][seed % 4]
    has_patient_restocks = path.orders.needs.min() < 0 and any(
        terms.patience for terms in path.orders.terms if terms
    )
    for costs, solve in SOLVERS.items():
        expected = lp_with_terms(path, kind, costs)
        found = [solve(path, kind)]
        assert found[0].tight or has_patient_restocks
        with monkeypatch.context() as patch:
            patch.setattr(solvers, "_FEW_ROWS", 0)
            patch.setattr(solvers, "_solve_with_highs", None)
            patch.setattr(queues, "_LONG_LIFE", 0)
            found.append(solve(path, kind))
            patch.setattr(general_lp, "_SERVICES_PER_LINE", 0)
            patch.setattr(general_lp, "_SPARE_SERVICES", 0)
            found.append(solve(path, kind))
            patch.setattr(queues, "_MOST_ROWS", 1)
            patch.setattr(queues, "_CEILINGS_PER_LOT", 0)
            found.append(solve(path, kind))
        tolerance = (1e-5 if kind == "integer" else 1e-7) * max(abs(expected), 1)
        for each in found:
            assert expected - tolerance <= each.value
            assert each.value <= expected + tolerance or not each.tight


@pytest.mark.parametrize("patience", [6, math.inf])
@pytest.mark.parametrize("partial", [False, True])
def test_a_backlog_is_exact_for_single_lines_and_partial_orders(patience, partial, monkeypatch):
    monkeypatch.setattr(general_lp, "_SERVICES_PER_LINE", 0)
    terms = {"patience": patience, "partial": partial, "backorder_cost": 0.2, "shortage_cost": 1}
    needs = "uniform(0, 1)" if partial else {"r1": "uniform(0, 1)"}
    scenario = small(horizon=18, storage={"shelf_life": 2, "holding_cost": 0.1, "waste_cost": 0.5})
    path = path_of(on_terms(scenario, needs=needs, substitutes={"r1": {"r2": 1}}, **terms))
    found = solve_profit_bound(path)
    assert [len(each.numbers) for each in found.model.services] == [path.orders.needs.nnz]
    assert (found.value, found.tight) == (close_to(lp_with_terms(path, costs=True)), True)


def test_ceilings_that_are_left_out_at_first_come_back_if_the_plan_breaks_them(monkeypatch):
    scenario = story([(0, 1, 4), (1, 1, 8)], [(2, 1, 10), (5, 1, 7)])
    scenario["orders"][0]["min_life"] = 3
    monkeypatch.setattr(solvers, "_FEW_ROWS", 0)
    monkeypatch.setattr(queues, "_LONG_LIFE", 0)
    found = solve_bound(path_of(scenario))
    assert found.model.lp.lazy
    assert (found.value, found.tight) == (close_to(10), True)


class Whimsical(olpr_des.Policy):
    name = "whimsical"

    def decide(self, order, state):
        luck = random.Random(f"{order.number} {state.time}").random()
        return luck < 0.75 or (luck > 0.9 and olpr_des.Shipment(close=True))


@pytest.mark.parametrize("seed", range(100, 136))
def test_no_policy_beats_a_bound(seed):
    scenario = mixed(seed, horizon=10)
    reorder = {"reorder": {"use": "base-stock", "level": 3}} if "suppliers" in scenario else {}
    policies = [{"use": "accept-all"}, {"use": "whimsical"}]
    policies.append({"use": "capacity-capped", "base": "accept-all", "cap": 1.2})
    scenario["policies"] = [each | reorder for each in policies]
    result = olpr_des.run(scenario, plugins=[Whimsical], bound="integer")
    runs, found = [policy.runs[0] for policy in result.policies], result.bound
    assert max(found.lower[0], *(run.reward for run in runs)) <= found.values[0] + 1e-9
    assert max(run.profit for run in runs) <= found.profit[0] + 1e-9


@pytest.mark.parametrize("seed", [0, 3, 4, 7])
def test_the_bound_does_not_depend_on_units(seed):
    found = [
        solve_bound(path_of(with_terms(random_scenario(seed, money=money, unit=unit), seed))).value
        / money
        for money, unit in [(1, 1), (1e-6, 1e6), (1e6, 1e-6)]
    ]
    assert found == close_to([found[0]] * 3)


def test_a_partial_order_earns_its_share_and_pays_for_the_rest():
    scenario = on_terms(story([(0, 3)], [(1, 4, 20)]), partial=True, shortage_cost=2)
    assert bounds(scenario, bound="integer") == (15, 15, 13)


def test_the_dearer_of_two_waiting_orders_gets_the_delivery():
    scenario = story([(4, 1)], [(1, 1, 5), (2, 1, 9)])
    terms = {"backorder_cost": 0.5, "shortage_cost": 6}
    assert bounds(on_terms(scenario, patience=1.9, **terms)) == (0, 0, -12)
    assert bounds(on_terms(scenario, patience=2, **terms)) == (9, 9, 9 - 1 - 6)
    # Keeping the other until the horizon costs 4.5, and turning it away costs 6.
    assert bounds(on_terms(scenario, patience=math.inf, **terms)) == (9, 9, 9 - 1 - 4.5)


def test_the_lines_of_a_whole_order_ship_together():
    scenario = story() | {
        "resources": {"milk": {"initial": 1, "shelf_life": 3}, "tea": {}},
        "deliveries": [once(4, quantity={"tea": 1})],
        "orders": [once(1, needs=1, reward=8, patience=math.inf)],
    }
    assert bounds(scenario) == (0, 0, 0)
    assert bounds(on_terms(scenario, partial=True)) == (8, 8, 8)


def test_an_old_lot_cannot_take_the_place_of_a_fresh_one_that_was_used():
    scenario = story([(0, 1, 4), (1, 1, 8)], [(2, 1, 10), (5, 1, 7)])
    assert bounds(scenario) == (17, 17, 17)
    scenario["orders"][0]["min_life"] = 2
    assert bounds(scenario) == (17, 17, 17)
    scenario["orders"][0]["min_life"] = 2.1
    assert bounds(scenario) == (10, 10, 10)


def test_the_plan_takes_the_substitute_that_a_later_order_does_not_need():
    scenario = story() | {
        "resources": {"a": {}, "cheap": {"initial": 1}, "dear": {"initial": 1}},
        "orders": [
            once(1, needs={"a": 1}, reward=10, substitutes={"a": {"cheap": 1, "dear": 3}}),
            once(2, needs={"cheap": 1}, reward=5),
        ],
    }
    assert bounds(scenario) == (15, 15, 12)


def test_hindsight_pays_a_recorded_refund_and_gets_the_stock(tmp_path):
    (tmp_path / "log.csv").write_text("time,resource,quantity,reward\n1,milk,-2,-9\n2,milk,2,4\n")
    log = {"file": str(tmp_path / "log.csv")}
    assert bounds(story() | {"orders": [log | {"returns": "recorded"}]}) == (-5, -5, -5)
    assert bounds(story() | {"orders": [log | {"returns": "restock"}]}) == (0, 0, 0)


@pytest.mark.parametrize("storage", [{}, {"capacity": 3, "shelf_life": 4, "waste_cost": 0.3}])
@pytest.mark.parametrize("terms", [{}, {"patience": 2, "shortage_cost": 1}])
@pytest.mark.parametrize("kind", ["prefix", "terminal"])
def test_recorded_returns_equal_the_plain_lp(storage, terms, kind, tmp_path, monkeypatch):
    rng, file = random.Random(1), tmp_path / "log.csv"
    rows = [(n // 3, rng.choice("ab"), rng.choice([1, 2, 3, -1, -2])) for n in range(40)]
    lines = [f"{time},{name},{size},{size * rng.uniform(1, 5)}" for time, name, size in rows]
    file.write_text("\n".join(["time,resource,quantity,reward", *lines]))
    orders = [{"file": str(file), "returns": "recorded"} | terms]
    path = path_of(small(horizon=14, resources={"a": {}, "b": {}}, orders=orders, storage=storage))
    for few in (0, 1_000):
        monkeypatch.setattr(solvers, "_FEW_ROWS", few)
        for costs, solve in SOLVERS.items():
            found = solve(path, kind)
            assert (found.value, found.tight) == (close_to(lp_with_terms(path, kind, costs)), True)


def test_hindsight_buys_within_lead_times_and_limits_and_overlooks_fixed_costs():
    supplier = {"every": 4, "lead_time": 2, "unit_cost": 1, "max_quantity": 3, "fixed_cost": 5}
    scenario = story([], [(1, 1, 50), (3, 4, 20), (7, 2, 10)], holding_cost=0.25) | {
        "suppliers": [supplier],
        "policies": [{"use": "accept-all", "reorder": {"use": "base-stock", "level": 3}}],
    }
    assert bounds(on_terms(scenario, partial=True)) == (25, 25, 25 - 5 * (1 + 0.25))


def test_profit_counts_holding_waste_and_deliveries_without_any_terms():
    scenario = story([(0, 5, 6), (8, 1)], [(4, 2, 10)], holding_cost=0.1, waste_cost=0.5)
    scenario["deliveries"][0]["unit_cost"] = 0.2
    # Three units are thrown out at once, and the last is cheaper to keep than to waste.
    assert bounds(scenario) == (10, 10, 10 - 5 * 0.2 - 3 * 0.5 - 2 * 0.4 - 0.2)


def test_a_long_run_with_only_storage_costs_has_the_reward_bound_and_says_so():
    scenario = small(horizon=1_100, replications=1, storage={"holding_cost": 0.01})
    found = olpr_des.run(scenario).bound
    assert (found.profit, found.profit_tight) == (found.values, [False])


@pytest.mark.parametrize("costs", [False, True])
@pytest.mark.parametrize(
    "terms",
    [
        {"patience": 3, "backorder_cost": 0.1},
        {"patience": math.inf, "partial": True},
        {"min_life": 3, "substitutes": {"r1": {"r2": 0.5}}},
    ],
)
def test_the_shadow_price_is_the_slope_of_the_bound(terms, costs):
    scenario = small(horizon=40, storage={"shelf_life": 5, "initial": 2, "waste_cost": 0.4})
    scenario["orders"] = [*on_terms(scenario, **terms)["orders"], scenario["orders"][0]]
    path = path_of(scenario)
    added = path.deliveries.quantities * (path.deliveries.resources == 0) * 1e-5
    lots = replace(path.deliveries, quantities=path.deliveries.quantities + added)
    base, more = SOLVERS[costs](path), SOLVERS[costs](replace(path, deliveries=lots))
    slope = (more.value - base.value) / added.sum()
    assert base.shadow_prices[0] == pytest.approx(slope, rel=0.01)


@pytest.mark.parametrize("partial", [False, True])
def test_the_lp_grows_linearly_with_backorders(partial):
    scenario = on_terms(small(), patience=math.inf, partial=partial, backorder_cost=0.1)
    short, long = (
        GeneralLP(path_of(scenario, {"horizon": horizon}), "prefix", True).lp.rows.matrix.nnz
        for horizon in (1_000, 10_000)
    )
    assert long <= 10.1 * short <= 10.1 * 30_000


@pytest.mark.parametrize("kind", ["prefix", "integer"])
@pytest.mark.parametrize("horizon", [30, 400])
def test_a_solve_that_is_cut_short_is_true_and_says_so(kind, horizon):
    scenario = small(horizon=horizon, storage={"shelf_life": 3, "waste_cost": 1})
    path = path_of(on_terms(scenario, patience=2, shortage_cost=1))
    for solve in SOLVERS.values():
        found = solve(path, kind, seconds=1e-9)
        assert not found.tight
        assert solve(path).value < found.value <= solve(path, "terminal").value + 1e-7
