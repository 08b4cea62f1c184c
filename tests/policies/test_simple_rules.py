import pytest

import olpr_des
from support.build import first_run, once, outcomes, story


def test_fixed_price_needs_strictly_more_than_the_cost():
    scenario = story([(0, 9)], [(1, 3, 0.3), (2, 3, 0.31), (3, -1, -0.09)])
    assert outcomes(scenario, {"use": "fixed-price", "prices": {"Milk": 0.1}}) == "RAA"
    with pytest.raises(olpr_des.InputError, match=r"policies\[0\].*did you mean 'milk'"):
        olpr_des.run(scenario, policies=[{"use": "fixed-price", "prices": {"mlik": 1}}])


def test_threshold_uses_its_floor_or_the_running_mean():
    scenario = story([(0, 99)], [(1, 2, 4), (2, 2, 3.9), (3, 1, 9), (4, 1, 3)])
    assert outcomes(scenario, {"use": "threshold", "per_unit": 2}) == "ARAA"
    assert outcomes(scenario, "threshold") == "ARAR"


def test_reserve_holds_stock_back_for_better_orders():
    scenario = story([(0, 5)], [(1, 2, 1), (2, 1, 1), (3, 3, 30)])
    assert outcomes(scenario, {"use": "reserve", "level": 3, "per_unit": 10}) == "ARA"


def test_li_ye_re_solves_at_the_mean_delivery_plus_the_stock():
    # E[b] = 0.3. At t = 2 the budget is (0.6 + 0.6) / 3, so p = 4. At t = 3 it is (0.9 + 0.3) / 2,
    # which fits the 4 and part of the 2, so p = 2. At t = 4 it is 1.2, which fits all, so p = 0.
    orders = [(1, 1, 4), (2, 1, 2), (3, 1, 1.9), (4, 1, 0.1)]
    scenario = story([(t, 0.3) for t in range(1, 5)], orders)
    assert outcomes(scenario, "li-ye") == "SRRA"


def test_a_cap_discards_the_oldest_and_regret_shows_the_cost():
    scenario = story([(0, 3), (2, 3)], [(5, 3, 30), (5.5, 0)], shelf_life=4)
    run = first_run(scenario, policies=[{"use": "capacity-capped", "base": "accept-all", "cap": 4}])
    assert (run.discarded, run.expired, run.overflow, run.peak_stock, run.regret) == (2, 1, 0, 4, 0)
    run = first_run(
        scenario, policies=[{"use": "capacity-capped", "base": "accept-all", "cap": {"milk": 2}}]
    )
    assert (run.discarded, run.regret) == (4, 30)


def test_a_holding_time_discards_only_what_is_older():
    scenario = story([(0, 3)], [(2, 1), (2.001, 1)])
    policy = {"use": "holding-time", "base": "accept-all", "max_age": 2}
    run = first_run(scenario, policies=[policy])
    assert outcomes(scenario, policy) == "AS"
    assert (run.discarded, run.expired, run.longest_hold) == (2, 0, 2)


def test_wrappers_nest_and_tell_a_users_policy_of_the_limits():
    told = set()

    class Mine(olpr_des.Policy):
        name = "mine"
        answer: bool

        def start(self, setting):
            told.add((setting.resources[0].cap, setting.resources[0].max_age, self.answer))

        def decide(self, order, state):
            return self.answer

    inner = {"use": "holding-time", "max_age": 3, "base": {"use": "mine", "answer": False}}
    policy = {"use": "capacity-capped", "cap": 2, "base": inner}
    run = first_run(story([(0, 5)], [(1, 1)]), policies=[policy], plugins=[Mine])
    assert (told, run.rejected, run.discarded) == ({(2, 3, False)}, 1, 5)


def test_the_default_cap_grows_at_the_rate_of_its_base():
    def peak(base, horizon):
        changes = {"horizon": horizon, "orders.0.types": [{"probability": 1, "needs": 0.001}]}
        policy = {"use": "capacity-capped", "base": base}
        return first_run(
            "finite-hard", overrides=changes, policies=[policy], bound="none", replications=1
        ).peak_stock

    assert peak("accept-all", 16_000) / peak("accept-all", 1_000) == pytest.approx(4.74, rel=0.02)
    assert peak("batch-lp", 16_000) / peak("batch-lp", 1_000) == pytest.approx(1.40, rel=0.02)


def test_reserve_ships_only_spare_stock_in_parts_and_as_a_substitute():
    order = once(1, needs={"a": 9}, unit_price=1, partial=True, substitutes={"a": {"b": 0}})
    scenario = {"horizon": 2, "resources": {"a": {"initial": 5}, "b": {"initial": 4}}}
    policies = [{"use": "reserve", "level": 3, "per_unit": 2}]
    assert first_run(scenario | {"orders": [order]}, policies=policies).served == 2 + 1


def test_threshold_counts_a_waiting_order_once_towards_its_mean():
    scenario = story([(0, 9), (3, 1), (4, 1)], [(1, 1, 9), (2, 1, 1), (5, 1, 4)])
    scenario["orders"][1]["patience"] = 6
    assert first_run(scenario, policies=["threshold"]).reward == 9  # 4 is below (9 + 1 + 4) / 3
