import tomllib

import pytest

import olpr_des
from olpr_des.report.formatting import policy_toml
from support.build import small, story
from support.logs import HEADER, saved


class Picky(olpr_des.Policy):
    """Keeps six units for dear orders. It has no prices for a rule to copy."""

    name = "picky"

    def decide(self, order, state):
        return order.reward > 5 or state.level(0) > 6


def two_classes(**changes):
    return {
        "horizon": 100,
        "replications": 4,
        "resources": {"platelets": {"shelf_life": 7}},
        "deliveries": [{"every": 7, "start": 0, "quantity": 16}],
        "orders": [
            {"name": "urgent", "rate": 1, "needs": 1, "unit_price": 10},
            {"name": "routine", "rate": 4, "needs": 1, "unit_price": 2},
        ],
    } | changes


def profits(policy):
    return [run.profit for run in policy.runs]


def prose(result):
    return " ".join(str(result).split())


def test_the_rule_is_whole_and_gains_what_it_says_when_pasted():
    result = olpr_des.run(two_classes(), policies=[Picky], bound="none", rule=True)
    rule = result.rule
    assert (rule.policy["use"], type(rule.policy["level"]["platelets"])) == ("reserve", int)
    assert 2 < rule.policy["per_unit"] <= 10
    assert rule.text.endswith("Those are the urgent orders.")
    assert "replications 5 to" in rule.method
    pasted = tomllib.loads(policy_toml(rule.policy))["policies"]
    again = olpr_des.run(two_classes(), policies=[*pasted, "accept-all", Picky], bound="none")
    own, base, best = map(profits, again.policies)
    assert rule.gains == [a - b for a, b in zip(own, base, strict=True)]
    kept = (sum(own) - sum(base)) / (sum(best) - sum(base))
    assert kept > 0.7
    assert f"which is {kept:.0%} of" in prose(result)
    assert policy_toml(rule.policy) in str(result)


def test_with_a_log_the_rule_never_sees_the_stretch_that_judges_it():
    def rule(late_reward):
        rewards = [(1, 1, 9)[t % 3] if t < 60 or t % 3 < 2 else late_reward for t in range(1, 101)]
        rows = [f"{t},{t},milk,1,{reward}\n" for t, reward in enumerate(rewards, 1)]
        scenario = {"orders": [{"file": saved(HEADER + "".join(rows))}]}
        scenario["deliveries"] = [{"every": 6, "start": 0, "quantity": 2}]
        return olpr_des.run(scenario, policies=[Picky], bound="none", rule=True).rule

    low, high = rule(9), rule(90)
    assert low.policy == high.policy
    assert 0 < low.gains[0] < high.gains[0]


def test_a_rule_that_misses_a_target_or_gains_nothing_is_not_offered():
    class ByKind(olpr_des.Policy):
        name = "by-kind"

        def decide(self, order, state):
            return order.kind != "routine"

    # No price can let the charity in and keep the routine orders out.
    scenario = two_classes(horizon=70, deliveries=[{"every": 7, "start": 0, "quantity": 20}])
    scenario["orders"][1]["unit_price"] = 0.5
    scenario["orders"] += [{"name": "charity", "every": 1, "needs": 1, "fill_target": 0.9}]
    result = olpr_des.run(scenario, policies=[ByKind], bound="none", rule=True)
    assert "by-kind meets every fill target. accept-all serves" in prose(result)
    assert "No simple rule that was tried met the fill targets." in prose(result)
    assert "[[policies]]" not in str(result)
    result.rule.misses_target, result.rule.gains = False, [5, -5, 3, -2]
    assert "No simple rule that was tried clearly beats" in prose(result)
    assert "[[policies]]" not in str(result)


def test_no_rule_is_sought_where_nothing_beats_taking_orders_as_they_come():
    result = olpr_des.run(story([(0, 5)], [(1, 1, 4)]), policies=["threshold"], rule=True)
    assert result.rule is None
    assert "rule" not in str(result)


def test_the_baseline_is_run_if_it_is_not_listed_and_stays_out_of_the_policies():
    listed = olpr_des.run(small(), bound="none")
    keys = {"use": "fixed-price", "prices": 4}
    alone = olpr_des.run(small(), policies=[keys], bound="none", out="out", events=True)
    assert [each.label for each in alone.policies] == ["fixed-price"]
    assert alone.baseline.runs == listed.policy("accept-all").runs == listed.baseline.runs
    assert alone.report().sections[0] == listed.report().sections[0]
    assert "accept-all" not in alone.to_csv() + alone.files()["resources.csv"]
    assert olpr_des.load("out").baseline == alone.baseline


def test_a_policy_that_loses_to_the_unlisted_baseline_is_not_advised():
    scenario = story([(0, 2)], [(1, 1, 4), (2, 1, 10)])
    text = prose(olpr_des.run(scenario, policies=[{"use": "fixed-price", "prices": 5}]))
    assert "Take orders as they come. accept-all earns the most: 14, which is 4" in text


def test_the_baseline_buys_as_the_best_policy_does():
    reorder = {"use": "base-stock", "level": 3}
    scenario = two_classes(deliveries=[], suppliers=[{"every": 1, "unit_cost": 3}], horizon=20)
    policies = [{"use": "threshold", "per_unit": 3, "reorder": reorder}]
    result = olpr_des.run(scenario, policies=policies, bound="none")
    plain = olpr_des.run(
        scenario, policies=[{"use": "accept-all", "reorder": reorder}], bound="none"
    )
    assert result.baseline.runs == plain.policies[0].runs


def test_only_run_looks_for_a_rule():
    with pytest.raises(olpr_des.InputError, match="use run"):
        olpr_des.sweep(small(), {"seed": [1, 2]}, rule=True)
