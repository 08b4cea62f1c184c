import csv
import signal

import numpy as np
import pytest

import olpr_des
from olpr_des.hindsight import aggregation, bound, queues, solvers
from olpr_des.hindsight.bound import solve_bound
from olpr_des.hindsight.problem import Problem
from olpr_des.hindsight.progress import Progress
from olpr_des.hindsight.stock_lp import needs_row, stock_lp
from olpr_des.pricing import program
from olpr_des.pricing.program import Program
from support.build import PUBLIC_DATA, needs_public_data, once, path_of, small, story
from support.plain_lp import lot_by_lot_lp, period_by_period_lp, terminal_lp
from support.random_scenarios import random_scenario


def close_to(value, scale=1):
    return pytest.approx(value * scale, rel=1e-7, abs=1e-7 * scale)


def solve_as_if_large(monkeypatch):
    """Use the compiled methods however small the LP, with no HiGHS to fall back on."""
    monkeypatch.setattr(solvers, "_FEW_ROWS", 0)
    monkeypatch.setattr(solvers, "_solve_with_highs", None)


@pytest.mark.parametrize("seed", range(100))
def test_every_method_equals_the_plain_lp(seed, monkeypatch):
    path = path_of(random_scenario(seed, horizon=22))
    expected = lot_by_lot_lp(path)
    assert solve_bound(path, "terminal").value == close_to(terminal_lp(path))
    found = [solve_bound(path)]
    solve_as_if_large(monkeypatch)
    found.append(solve_bound(path))
    for each in found:
        assert (each.value, each.tight) == (close_to(expected), True)
    problem, progress = Problem(path), Progress(len(path.resources), 60)
    if len(problem.resources) and not problem.out_of_order:
        monkeypatch.setattr(aggregation, "_FIRST_FREE", 0.2)
        misleading = np.random.default_rng(seed).exponential(size=len(path.resources))
        aggregation.solve_aggregated(progress, problem, misleading, most_rows=np.inf)
        assert (progress.bound, progress.tight) == (close_to(expected), True)


@pytest.mark.parametrize("seed", range(100, 116))
@pytest.mark.parametrize("is_large", [False, True])
def test_the_bound_does_not_depend_on_units(seed, is_large, monkeypatch):
    if is_large:
        solve_as_if_large(monkeypatch)
    expected = lot_by_lot_lp(path_of(random_scenario(seed)))
    for money, unit in [(1e-6, 1e-6), (1e6, 1e6), (1e-6, 1e6), (1e6, 1e-6)]:
        found = solve_bound(path_of(random_scenario(seed, money=money, unit=unit)))
        assert (found.value, found.tight) == (close_to(expected, money), True)


@pytest.mark.parametrize("seed", range(200, 230))
def test_integer_equals_the_plain_program(seed):
    path = path_of(random_scenario(seed, horizon=9))
    found = solve_bound(path, "integer")
    assert found.value == pytest.approx(lot_by_lot_lp(path, whole=True), rel=1e-5, abs=1e-5)
    assert found.tight


@pytest.mark.parametrize(
    "name", ["random-1-m5", "random-2-m5", "finite-hard", "finite-nondegenerate"]
)
def test_longer_runs_equal_the_plain_lp(name):
    path = path_of(name, {"horizon": 1_200})
    found = solve_bound(path)
    assert (found.value, found.tight) == (close_to(period_by_period_lp(path)), True)


def test_a_wide_catalogue_equals_the_plain_lp_and_its_rough_bound_is_true():
    path = path_of(
        {
            "horizon": 20,
            "resources": 90,
            "deliveries": [{"every": 5, "start": 0, "share_of_demand": 0.5}],
            "orders": [{"rate": 12, "use": "baskets", "lines": 4, "price_spread": 0.5}],
        }
    )
    expected, problem, progress = period_by_period_lp(path), Problem(path), Progress(90, 60)
    assert solve_bound(path).value == close_to(expected)
    solvers.solve_first_order(progress, stock_lp(problem, np.flatnonzero(needs_row(problem))))
    assert expected * (1 - 1e-9) <= progress.bound <= expected * 1.002


def test_a_short_lived_lot_helps_only_the_order_during_its_life():
    # Every interval has enough supply for the two dear orders, but they share one lasting unit.
    scenario = story([(0, 1, 9), (2, 1, 1)], [(1, 1, 10), (2, 1, 1), (4, 1, 10)])
    assert solve_bound(path_of(scenario)).value == close_to(11)


@pytest.mark.parametrize("needs", ["uniform(0, 1)", "normal(0.5, 1)"])
@pytest.mark.parametrize("storage", [{}, {"capacity": 1.5}])
def test_lots_with_varying_lives_equal_the_plain_lp(needs, storage):
    lots = {"every": 1, "quantity": "uniform(0, 0.5)", "shelf_life": "uniform(1, 12)"}
    orders = {"every": 1, "needs": needs, "reward": "uniform(0, 10)"}
    path = path_of(small(deliveries=[lots], orders=[orders], storage={"shelf_life": 6} | storage))
    found = solve_bound(path)
    assert Problem(path).out_of_order
    assert (found.value, found.tight) == (close_to(lot_by_lot_lp(path)), True)


@pytest.mark.parametrize("kind", ["prefix", "integer"])
def test_too_many_lots_out_of_order_leave_a_true_bound_that_says_it_is_not_tight(kind, monkeypatch):
    path = path_of("perishable-grocery")
    exact = solve_bound(path)
    monkeypatch.setattr(queues, "_MOST_ROWS", 0)
    loose = solve_bound(path, kind, seconds=1)
    assert (exact.tight, loose.tight) == (True, False)
    assert exact.value < loose.value < terminal_lp(path)


def test_a_delivery_that_just_fills_the_store_has_no_shadow_price():
    scenario = story([(0, 2), (5, 2)], [(time, 1, 5) for time in range(10)], capacity=2)
    assert solve_bound(path_of(scenario)).shadow_prices.tolist() == [0]


def test_the_shadow_price_is_spread_over_opening_stock_only_without_deliveries():
    delivered = story([(2, 10)], [(3, 20, 100)], initial=900, shelf_life=1.5)
    assert solve_bound(path_of(delivered)).shadow_prices == close_to(np.array([5]))
    opening = story([], [(3, 20, 100)], initial=10)
    assert solve_bound(path_of(opening)).shadow_prices == close_to(np.array([5]))
    assert olpr_des.run(story([], [(3, 20, 100)])).bound.shadow_prices == {}


@pytest.mark.parametrize("kind", ["prefix", "terminal"])
@pytest.mark.parametrize("horizon", [10, 1_500])
def test_where_supply_is_just_used_up_the_shadow_price_is_that_of_one_unit_more(kind, horizon):
    orders = [{"every": 1, "needs": 1, "reward": reward} for reward in (9, 2)]
    lots = [{"every": 1, "quantity": 1}]
    path = path_of(small(horizon=horizon, resources=1, deliveries=lots, orders=orders))
    found = solve_bound(path, kind)
    assert found.value == pytest.approx(9 * horizon, rel=1e-10)
    assert found.shadow_prices[0] == pytest.approx(2, rel=0.01)


def test_a_resource_in_surplus_has_a_shadow_price_of_zero():
    lots = [{"every": 1, "quantity": {"r1": 0.25, "r2": 5}}]
    scarce, ample = solve_bound(path_of(small(horizon=2_000, deliveries=lots))).shadow_prices
    assert (scarce > 1, ample) == (True, 0)


def test_a_long_outage_at_the_start_needs_no_whole_lp(monkeypatch):
    lots = [{"every": 1, "quantity": 0.25, "outages": [{"start": 0, "end": 300}]}]
    path = path_of("random-1-m5", {"horizon": 900, "deliveries": lots})
    monkeypatch.setattr(bound, "solve_lp", None)
    found = solve_bound(path)
    assert (found.value, found.tight) == (close_to(period_by_period_lp(path)), True)


def test_the_three_bounds_and_the_shadow_price_on_paper():
    scenario = story([(0, 3), (5, 4)], [(1, 2, 10), (2, 2, 6), (6, 2, 2)])
    results = {
        kind: olpr_des.run(scenario, bound=kind).bound for kind in ("terminal", "prefix", "integer")
    }
    assert [each.values[0] for each in results.values()] == close_to(np.array([18, 15, 12]))
    assert results["prefix"].lower == [12]
    # A unit of the first delivery earns 3, and one of the second earns nothing.
    assert results["prefix"].shadow_prices["milk"] == close_to(3 * 3 / 7)


def test_the_executed_plan_keeps_stock_for_the_orders_that_it_planned():
    # The LP takes half of the first order. Taking all of it would leave the dear one short.
    found = olpr_des.run(story([(0, 3)], [(1, 2, 4), (2, 2, 10)])).bound
    assert (found.values, found.lower) == ([close_to(12)], [10])


@pytest.mark.parametrize("storage", [{}, {"capacity": 6}, {"shelf_life": 15}])
@pytest.mark.parametrize("lives", [None, "uniform(2, 14)"])
def test_the_shadow_price_is_the_slope_of_the_bound(storage, lives):
    def solved(factor):
        quantity = {f"r{j}": f"uniform(0, {0.5 * (factor if j == 1 else 1)})" for j in range(1, 6)}
        lots = {"every": 1, "quantity": quantity, "shelf_life": lives}
        path = path_of("random-1-m5", {"horizon": 800, "deliveries": [lots], "storage": storage})
        return solve_bound(path), path.supply[0]

    (base, supply), (more, larger) = solved(1), solved(1.0001)
    assert base.shadow_prices[0] == pytest.approx(
        (more.value - base.value) / (larger - supply), rel=0.01
    )


@pytest.mark.parametrize("kind", ["prefix", "integer"])
@pytest.mark.parametrize("storage", [{}, {"capacity": 3}])
def test_a_solve_that_is_cut_short_is_true_and_says_so(kind, storage):
    changes = {"horizon": 1_000, "storage": storage}
    path = path_of("random-1-m5", changes)
    result = olpr_des.run(
        "random-1-m5",
        overrides=changes,
        policies=["accept-all"],
        replications=1,
        bound=kind,
        time_limit=1e-9,
    )
    assert result.bound.tight == [False]
    assert solve_bound(path).value < result.bound.values[0] <= terminal_lp(path) * (1 + 1e-9)
    assert "NOT TIGHT" in str(result)


def test_a_solver_failure_never_becomes_a_number(monkeypatch):
    monkeypatch.setattr("highspy.Highs.run", lambda self: None)
    with pytest.raises(olpr_des.SolverError, match="HiGHS failed"):
        olpr_des.run(story([(0, 3)], [(1, 2), (2, 2)]))


def test_ctrl_c_during_a_solve_is_not_swallowed(monkeypatch):
    def interrupted_inside(event):
        signal.raise_signal(signal.SIGINT)
        stop(event)

    stop, before = (
        program._stop_if_interrupted,
        signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    monkeypatch.setattr(program, "_stop_if_interrupted", interrupted_inside)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve_bound(path_of("random-1-m5", {"horizon": 60}), "integer")
    finally:
        signal.signal(signal.SIGINT, before)


def test_wrong_prices_from_the_solver_cannot_make_the_bound_too_low(monkeypatch):
    class Misled(Program):
        def solve(self, seconds):
            solution = super().solve(seconds)
            return solution._replace(duals=solution.duals / 3)

    monkeypatch.setattr(solvers, "Program", Misled)
    found = solve_bound(path_of(story([(0, 3), (5, 4)], [(1, 2, 10), (2, 2, 6), (6, 2, 2)])))
    assert found.value > 15
    assert not found.tight


def knapsacks(name):
    numbers = iter(map(float, (PUBLIC_DATA / "knapsack" / name).read_text().split()))
    for _ in range(int(next(numbers))):
        orders, width, optimum = int(next(numbers)), int(next(numbers)), next(numbers)
        rewards, *needs = np.fromiter(numbers, float, orders * (width + 1)).reshape(-1, orders)
        resources = {f"r{j}": {"initial": next(numbers)} for j in range(width)}
        sources = [
            once(1, reward=reward, needs=dict(zip(resources, column, strict=True)))
            for reward, column in zip(rewards, np.transpose(needs), strict=True)
        ]
        yield path_of({"horizon": 1, "resources": resources, "orders": sources}), optimum


@needs_public_data
def test_the_published_knapsack_optima():
    with (PUBLIC_DATA / "knapsack" / "published.csv").open() as file:
        published = [float(row["lp_optimal"]) for row in csv.DictReader(file)]
    relaxed = [solve_bound(path).value for path, _ in knapsacks("mknapcb1.txt")]
    assert relaxed == pytest.approx(published, rel=1e-9)
    whole = [(solve_bound(path, "integer").value, best) for path, best in knapsacks("mknap1.txt")]
    assert (len(relaxed), len(whole)) == (30, 7)
    assert [value for value, _ in whole] == pytest.approx([best for _, best in whole], rel=1e-8)
