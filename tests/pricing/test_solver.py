import numpy as np
import pytest
from scipy import optimize

from olpr_des import InputError, OrderType, PriceSolver, solve_induced, solve_prices
from olpr_des.pricing import solver
from olpr_des.pricing.simplex import TiedError, unique_optimum


def objective(prices, rewards, needs, budget):
    return prices @ budget + np.maximum(rewards - needs @ prices, 0).mean()


@pytest.mark.parametrize("count", [1, 40, 2_500])
@pytest.mark.parametrize("rounded", [False, True])
def test_prices_reach_the_plain_optimum_from_any_start(count, rounded):
    rng = np.random.default_rng(count)
    needs, rewards = rng.normal(0.5, 1, (count, 4)), rng.normal(2, 2, count)
    if rounded:
        needs, rewards = needs.round(), rewards.round()
    reused = PriceSolver(rewards, needs)
    for budget in rng.uniform(0, 0.6, (4, 4)):
        best = -optimize.linprog(-rewards, needs.T, budget * count, bounds=(0, 1)).fun / count
        for found in (
            reused.solve(budget),
            solve_prices(rewards, needs, budget, rng.uniform(0, 9, 4)),
        ):
            assert found.prices.min() >= 0
            assert objective(found.prices, rewards, needs, budget) == pytest.approx(best, abs=1e-8)
            assert (found.value, found.accepted @ rewards / count) == pytest.approx(
                (best, best), abs=1e-8
            )


def test_a_budget_that_cannot_be_met_is_raised_to_zero_and_flagged():
    found = solve_prices([3, 8], [[1, 0], [0, 2]], [-1, 0.5])
    assert not found.feasible
    assert found.prices[0] >= 3 * (1 - 1e-11)  # the solver keeps 40 bits of each figure
    assert (found.prices[1], found.accepted.tolist()) == (pytest.approx(4), [0, 0.5])


def test_a_negative_budget_can_be_met_by_restocks():
    found = solve_prices([-2, 5], [[-4], [1]], [-0.5])
    assert (found.feasible, found.prices[0]) == (True, pytest.approx(0.5))


def test_no_orders_and_bad_shapes():
    assert solve_prices([], np.empty((0, 2)), [1, 1]).prices.tolist() == [0, 0]
    with pytest.raises(InputError, match="budget must hold 1"):
        solve_prices([1], [[1]], [1, 1])
    with pytest.raises(InputError, match="finite"):
        solve_prices([np.nan], [[1]], [1])


@pytest.mark.parametrize(
    ("supply", "degenerate"), [(0.3, False), (0.5, True), (0.7, False), (1, True), (2, False)]
)
def test_the_induced_lp_is_degenerate_where_supply_exactly_covers_some_types(supply, degenerate):
    types = [OrderType(0.5, 4, ((0, 1.0),)), OrderType(0.5, 1, ((0, 1.0),))]
    assert solve_induced(types, [supply]).degenerate is degenerate


def random_problem(seed):
    """Sparse or dense, with restocks, in units that differ by many orders of magnitude."""
    rng = np.random.default_rng(seed)
    count, width = rng.choice([20, 200, 8_000]), rng.integers(1, 9)
    needs = rng.normal(1, rng.choice([0.3, 2]), (count, width))
    needs *= rng.random(needs.shape) < rng.choice([0.4, 1])
    rewards = needs.sum(axis=1) + rng.normal(1, 2, count)
    units, money = 10.0 ** rng.integers(-5, 5, width), 10.0 ** rng.integers(-5, 5)
    budget = rng.uniform(0.05, 1, width) * units
    return rewards * money, needs * units, rng.uniform(0.5, 2, count), budget


@pytest.mark.parametrize("seed", range(40))
def test_the_compiled_simplex_agrees_with_highs(seed, monkeypatch):
    rewards, needs, weights, budget = random_problem(seed)
    with monkeypatch.context() as patch:
        patch.setattr(solver, "_DENSE_WIDTH", 0)
        expected = PriceSolver(rewards, needs, weights).solve(budget)
    monkeypatch.delattr(solver, "Program")
    for start in (None, expected.prices * 3, expected.prices):
        found = PriceSolver(rewards, needs, weights).solve(budget, start)
        assert found.prices == pytest.approx(expected.prices, rel=1e-7, abs=0)
        assert found.accepted == pytest.approx(expected.accepted, abs=1e-6)
        assert (found.value, found.tied_share) == pytest.approx(
            (expected.value, expected.tied_share), rel=1e-6
        )


@pytest.mark.parametrize(("rewards", "limit"), [([1.0, 2, 2, 3], 1.5), ([1.0, 2, 3, 4], 2.0)])
def test_the_compiled_simplex_declines_an_optimum_that_is_not_unique(rewards, limit):
    with pytest.raises(TiedError):
        unique_optimum(np.array(rewards), np.ones((1, 4)), np.ones(4), np.r_[limit], np.zeros(1))
