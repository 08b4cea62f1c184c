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
    assert [each.label for each in references] == ["adaptive", "accept-all"]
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
