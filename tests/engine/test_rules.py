"""Cases worked out on paper, one or more for each rule of the model."""

import math

import pytest

import olpr_des
from support.build import first_run, once, outcomes, simulate, story


def test_a_regular_source_starts_at_its_period_and_includes_the_horizon():
    scenario = story(horizon=3) | {"orders": [{"every": 1, "needs": 0}]}
    assert simulate(scenario).decisions.times.tolist() == [1, 2, 3]


def test_events_at_zero_and_at_the_horizon_happen():
    assert outcomes(story([(0, 1), (10, 1)], [(0, 1), (10, 1), (10.5, 1)])) == "AA"


def test_times_that_are_equal_on_paper_are_equal():
    scenario = story(orders=[(0.3, 3)]) | {"deliveries": [{"every": 0.1, "quantity": 1}]}
    assert outcomes(scenario) == "A"
    assert outcomes(story([(0.1, 1)], [(0.3, 1)], shelf_life=0.2)) == "S"


def test_a_delivery_precedes_an_order_of_the_same_instant_even_if_scheduled_later():
    assert outcomes(story([(4.9, 0.5), (5, 0.5)], [(5, 1)])) == "A"


def test_expiry_makes_room_before_a_delivery_of_the_same_instant():
    run = first_run(story([(0, 5), (3, 5)], horizon=4, capacity=5, shelf_life=3))
    assert (run.expired, run.overflow, run.leftover) == (5, 0, 5)


def test_orders_of_one_instant_go_in_the_order_of_the_scenario():
    assert first_run(story([(0, 1)], [(2, 1, 3), (2, 1, 50)])).reward == 3


def test_a_lot_is_usable_until_just_before_it_expires():
    assert outcomes(story([(1, 2)], [(3.999, 1), (4, 1)], shelf_life=3)) == "AS"


def test_opening_stock_is_received_at_zero_and_may_expire_at_the_horizon():
    run = first_run(story(horizon=10, initial=4, shelf_life=10))
    assert (run.expired, run.leftover) == (4, 0)


@pytest.mark.parametrize(("issue", "letters", "expired"), [("fefo", "AA", 0), ("lifo", "AS", 1)])
def test_issue_order(issue, letters, expired):
    scenario = story([(0, 1), (2, 1)], [(3, 1), (5, 1)], shelf_life=4, issue=issue)
    assert (outcomes(scenario), first_run(scenario).expired) == (letters, expired)


def test_first_to_expire_is_not_first_in():
    assert outcomes(story([(0, 1, 9), (1, 1, 2)], [(2, 1), (5, 1)])) == "AA"


@pytest.mark.parametrize(("overflow", "letters"), [("refuse", "S"), ("oldest", "A")])
def test_overflow_loses_the_new_or_the_old(overflow, letters):
    scenario = story([(0, 3), (2, 3)], [(5, 3)], capacity=4, shelf_life=4, overflow=overflow)
    assert (outcomes(scenario), first_run(scenario).overflow) == (letters, 2)


def test_capacity_applies_before_an_order_of_the_same_instant_and_to_opening_stock():
    assert outcomes(story([(1, 10)], [(1, 6)], capacity=5)) == "S"
    assert first_run(story(initial=8, capacity=5)).overflow == 3


def test_an_order_is_all_or_nothing():
    scenario = story() | {
        "resources": {"milk": {"initial": 5}, "cream": {"initial": 1}},
        "orders": [once(1, needs={"milk": 1, "cream": 2})],
    }
    run = first_run(scenario)
    assert (run.stockouts, run.consumed, run.leftover) == (1, 0, 6)


def test_a_restock_is_a_fresh_lot_and_can_overflow():
    scenario = story([], [(2, -5), (4.5, 1), (5, 1)], shelf_life=3, capacity=4)
    run = first_run(scenario)
    assert outcomes(scenario) == "AAS"
    assert (run.restocked, run.overflow, run.expired) == (5, 1, 3)


@pytest.mark.parametrize("storage", [{}, {"shelf_life": 99}])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_rounding_never_causes_a_stockout_nor_hides_one(unit, storage):
    needs = [(1, 0.1 * unit), (2, 0.2 * unit), (3, 1e-12 * unit)]
    assert outcomes(story([(0, 0.3 * unit)], needs, **storage)) == "AAS"


def test_rounding_over_many_orders_and_beside_a_large_one():
    many = story(horizon=10_001, initial=1_000) | {"orders": [{"every": 1, "needs": 0.1}]}
    assert outcomes(many) == "A" * 10_000 + "S"
    assert outcomes(story([(0, 1e9 + 0.3)], [(1, 1e9), (2, 0.3)])) == "AA"
    assert outcomes(story([(0, 1e9)], [(1, 1e9 + 1)])) == "S"


def test_costs_and_ages():
    # 10 units for 2 days, 6 for 3 more, and then they expire: 38 unit-days.
    run = olpr_des.run(story([(0, 10)], [(2, 4, 50)], shelf_life=5, holding_cost=0.5, waste_cost=2))
    figures = run.policies[0].runs[0]
    assert (figures.holding_cost, figures.waste_cost, figures.profit) == pytest.approx((19, 12, 19))
    assert (figures.regret, figures.peak_stock, figures.longest_hold) == (0, 10, 5)
    assert run.policies[0].resources[0].age_at_issue == 2


@pytest.mark.parametrize(
    ("supply", "demand", "life"), [(1.0, 1.0, 2), (1.5, 1.0, 3), (0.7, 1.2, 1)]
)
def test_expiry_meets_its_closed_form(supply, demand, life):
    growth = math.exp((supply - demand) * life)
    if supply == demand:
        expiring = short = supply / (1 + supply * life)
    else:
        expiring = supply * (supply - demand) * growth / (supply * growth - demand)
        short = demand * (supply - demand) / (supply * growth - demand)
    scenario = story(horizon=60_000, shelf_life=life) | {
        "deliveries": [{"rate": supply, "quantity": 1}],
        "orders": [{"rate": demand, "needs": 1}],
    }
    run = first_run(scenario, replications=1, bound="none")
    assert run.expired / 60_000 == pytest.approx(expiring, abs=0.012)
    assert run.stockouts / 60_000 == pytest.approx(short, abs=0.012)


def test_a_life_that_is_no_round_decimal_still_ends_on_the_tie():
    assert outcomes(story([(2 / 3, 1)], [(4 / 3, 1)], shelf_life=2 / 3)) == "S"
    assert outcomes(story([(2 / 3, 1, 2 / 3)], [(4 / 3, 1)])) == "S"


def test_a_lot_that_expires_as_it_arrives_takes_no_room():
    run = first_run(story([(1, 5, 0)], initial=5, capacity=5, overflow="oldest"))
    assert (run.expired, run.overflow, run.leftover) == (5, 0, 5)
