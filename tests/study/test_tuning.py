import tomllib

import pytest

import olpr_des
from support.build import ROOT, small
from support.logs import HEADER, saved

FLOOR = ROOT / "tests" / "fixtures" / "floor.py"


def test_it_finds_a_plugins_best_floor_and_reports_on_fresh_replications():
    # Supply for a fifth of the orders, with rewards uniform on (0, 10): the best floor is near 8.
    scenario = small(
        horizon=600,
        resources=1,
        deliveries=[{"every": 1, "quantity": 0.2}],
        orders=[{"every": 1, "needs": 1, "reward": "uniform(0, 10)"}],
    )
    tuned = olpr_des.tune(scenario, "floor", {"floor": (0, 10)}, plugins=[FLOOR], trials=40)
    assert 7.2 < tuned.policy["floor"] < 8.2
    winner, defaults, *references = tuned.result.policies
    assert [each.label for each in references] == ["adaptive", "accept-all", "lookahead"]
    assert [run.replication for run in winner.runs] == [5, 6, 7, 8]
    assert sum(run.reward for run in winner.runs) > sum(run.reward for run in defaults.runs)
    pasted = scenario | tomllib.loads(tuned.to_toml()) | {"first_replication": 5}
    assert olpr_des.run(pasted, plugins=[FLOOR]).policies[0].runs == winner.runs


def test_a_log_is_judged_on_a_later_stretch_that_the_search_never_saw():
    def tuned(late_reward):
        rows = [f"{t},{t},milk,1,{t % 4 + 1 if t < 60 else late_reward}\n" for t in range(1, 101)]
        scenario = {"orders": [{"file": saved(HEADER + "".join(rows))}]}
        scenario["deliveries"] = [{"every": 1, "quantity": 0.25}]
        return olpr_des.tune(scenario, "fixed-price", {"prices.milk": "0:5"}, trials=20)

    low, high = tuned(1), tuned(100)
    assert low.policy == high.policy
    assert 3 <= low.policy["prices"]["milk"] < 4
    assert low.result.policies[0].runs[0].orders == 41
    assert "later stretch" in str(low)


def test_whole_numbers_choices_and_nested_parameters():
    scenario = small(policies=[{"use": "capacity-capped", "base": "dual-descent"}], replications=1)
    ranges = {"base.warmup": "0:20", "base.step": "0.01:1.0:log", "cap": "2,30"}
    tuned = olpr_des.tune(scenario, parameters=ranges, trials=10)
    assert isinstance(tuned.policy["base"]["warmup"], int)
    assert tuned.policy["cap"] in (2, 30)
    assert tomllib.loads(tuned.to_toml()) == {"policies": [tuned.policy]}


@pytest.mark.parametrize(
    ("policy", "ranges", "message"),
    [
        ("accept-all", {}, "say what to search"),
        ("dual-descent", {"stpe": "0:1"}, "did you mean 'step'"),
        ("dual-descent", {"step": "1:0"}, "LOW must be below HIGH"),
        ("dual-descent", {"step": "-1:1"}, "greater than 0"),
    ],
)
def test_a_bad_search_says_why(policy, ranges, message):
    with pytest.raises(olpr_des.InputError, match=message):
        olpr_des.tune(small(), policy, ranges)


def shop(**changes):
    """Demand is 5 a day for sure, and a purchase takes two days: 15 is the best level."""
    return {
        "horizon": 40,
        "burn_in": 5,
        "resources": {"milk": {"holding_cost": 1}},
        "suppliers": [{"every": 1, "lead_time": 2, "unit_cost": 0}],
        "orders": [{"every": 1, "needs": 5, "unit_price": 9, "partial": True}],
        "policies": [{"use": "accept-all", "reorder": {"use": "base-stock", "level": 9}}],
    } | changes


@pytest.mark.parametrize("ranges", [None, {"reorder.level": (0, 40)}])
def test_a_reorder_rule_is_tuned_in_whole_units(ranges):
    tuned = olpr_des.tune(shop(), parameters=ranges, trials=30, bound="none")
    assert tuned.policy == {"use": "accept-all", "reorder": {"use": "base-stock", "level": 15}}
    assert type(tuned.policy["reorder"]["level"]) is int


def test_whole_goods_get_whole_levels_and_loose_goods_do_not():
    def level(needs):
        scenario = small(orders=[{"every": 1, "needs": needs, "reward": "uniform(0, 10)"}])
        scenario |= {"horizon": 30, "replications": 1}
        return olpr_des.tune(scenario, "reserve", {"level": "0.1:9"}, trials=5).policy["level"]

    assert type(level("integers(1, 2)")) is int
    assert level("uniform(0, 1)") % 1


def test_settings_that_the_rule_refuses_are_passed_over():
    rule = {"use": "min-max", "reorder_point": 5, "level": 9}
    ranges = {"reorder.reorder_point": (0, 30), "reorder.level": (5, 20)}
    scenario = shop(policies=[{"use": "accept-all", "reorder": rule}])
    found = olpr_des.tune(scenario, parameters=ranges, trials=15, bound="none").policy["reorder"]
    assert found["reorder_point"] <= found["level"]
    with pytest.raises(olpr_des.InputError, match="reorder_point"):
        olpr_des.tune(scenario, parameters={"reorder.reorder_point": (20, 30)}, trials=5)


def test_it_finds_the_most_profit_that_meets_a_fill_target_or_says_that_none_does():
    # Each unit loses money, and a level of n serves n of the 15 that are asked for in three days.
    scenario = shop(horizon=65, suppliers=[{"every": 1, "lead_time": 2, "unit_cost": 12}])
    scenario["orders"][0] |= {"fill_target": 0.77}
    met = olpr_des.tune(scenario, parameters={"reorder.level": (1, 30)}, trials=30, bound="none")
    assert met.policy["reorder"]["level"] == 12
    assert "tuned meets every fill target" in " ".join(str(met).split())
    missed = olpr_des.tune(scenario, parameters={"reorder.level": (1, 6)}, trials=15, bound="none")
    assert missed.policy["reorder"]["level"] == 6
    assert missed.method.startswith("None that was tried")


def test_the_headline_names_the_top_row_of_the_table():
    tuned = olpr_des.tune(small(), "fixed-price", {"prices": (20, 30)}, trials=5, bound="none")
    answer, _, policies, *_ = tuned.report().sections
    leader = policies.blocks[0].rows[0][0].removesuffix("*")
    assert leader != "tuned"
    assert answer.blocks[1].text.startswith(f"{leader} earns the most")
