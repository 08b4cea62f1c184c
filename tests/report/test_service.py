"""What the report says of order terms and of purchasing, on cases worked by hand."""

import tomllib

import olpr_des
from support.build import once, story


def rows(result):
    return [line.split() for line in str(result).splitlines()]


def prose(result):
    return " ".join(str(result).split())


def clinic(**changes):
    """Four units. A routine order for 3 comes before an urgent one for 2, which pays less."""
    return story([(0, 4)]) | {
        "orders": [
            once(1, name="routine", needs=3, reward=30),
            once(2, name="urgent", needs=2, reward=4, partial=True, fill_target=0.99),
        ],
        **changes,
    }


class UrgentOnly(olpr_des.Policy):
    name = "urgent-only"

    def decide(self, order, state):
        return order.kind == "urgent"


def test_fill_rates_are_in_units_and_by_kind_against_the_target():
    result = olpr_des.run(clinic(), bound="none")
    assert ["accept-all", "80.0%", "100.0%"] in rows(result)
    assert ["urgent", "1", "2", "99%", "missed:", "50.0%"] in rows(result)
    assert ["routine", "1", "3", "–", "100.0%"] in rows(result)
    assert "No policy meets every fill target." in prose(result)[:100]


def test_the_advice_keeps_to_the_target_and_says_what_that_costs():
    policies = ["accept-all", UrgentOnly]
    text = prose(olpr_des.run(clinic(), policies=policies, bound="none"))
    assert "Use urgent-only. urgent-only earns 4, which is 28 (87.5%) less than accept-all." in text
    assert "accept-all makes 28 more, but serves 50.0% of urgent units against 99%" in text


def test_a_sweep_keeps_to_the_target_and_shows_each_kind():
    scenario = clinic(policies=[{"use": "accept-all"}])
    scenario["deliveries"][0]["unit_cost"] = 3
    sweep = olpr_des.sweep(scenario, {"deliveries.0.quantity": [3, 4, 5, 6]}, bound="none")
    assert "The most profit within the fill targets is 19: accept-all at" in prose(sweep)
    assert "quantity = 5." in prose(sweep)[:200]
    assert ["4", "80.0%"] in rows(sweep)
    assert ["4", "missed:", "50.0%"] in rows(sweep)


def test_waiting_and_substitutes():
    scenario = {
        "horizon": 10,
        "resources": {"a": {}, "o": {"initial": 1}},
        "deliveries": [once(4, quantity={"a": 3})],
        "orders": [
            once(1, name="ward", needs={"a": 4}, reward=8, partial=True, patience=5),
        ],
        "terms": {"ward": {"substitutes": {"a": {"o": 0.5}}}},
        "policies": [{"use": "accept-all"}],
    }
    result = olpr_des.run(scenario, bound="none")
    assert ["ward", "2.25"] in rows(result)  # three of the four units wait 3
    assert ["ward", "a", "o", "1"] in rows(result)
    assert ["Policy", "Sales", "Substitution", "Profit"] in rows(result)


class Learner(olpr_des.ReorderRule):
    name = "learner"

    def reorder(self, supplier, state):
        return {0: 4 - state.position(0)}

    def fitted_rule(self):
        return {"use": "base-stock", "level": {"milk": 4}}


def shop(**changes):
    """Buys 4 at time 0, which come at 1. Then 2 are sold and 2 bought at each of 2, 4, 6 and 8."""
    return {
        "horizon": 9,
        "resources": {"milk": {"holding_cost": 0.5}},
        "suppliers": [{"every": 1, "lead_time": 1, "unit_cost": 1, "fixed_cost": 2}],
        "orders": [{"every": 2, "start": 2, "needs": 2, "unit_price": 10}],
        "policies": [{"use": "accept-all", "reorder": "learner"}],
    } | changes


def test_purchasing_shows_profit_by_part_turns_position_and_no_regret():
    result = olpr_des.run(shop(), plugins=[Learner])
    # Stock is 4 from 1 to 2, and then 2: each purchase arrives just as an order does. That is 18.
    assert ["accept-all", "80", "22", "9", "49"] in rows(result)
    assert ["accept-all", "2", "4", "12", "2", "5", "4"] in [row[:7] for row in rows(result)]
    assert "Position and stock of milk" in str(result)
    assert "loose, because it ignores the suppliers' fixed costs" in prose(result)
    assert ["accept-all", "49", f"{result.bound.profit[0] - 49:.1f}", "100.0%"] in rows(result)
    assert "egret" not in str(result) + result.to_html()


def test_what_a_reorder_rule_fitted_can_be_pasted():
    result = olpr_des.run(shop(), plugins=[Learner], bound="none")
    [toml] = [
        block.text
        for section in result.report().sections
        for block in section.blocks
        if getattr(block, "verbatim", False)
    ]
    pasted = olpr_des.run(shop() | tomllib.loads(toml), bound="none")
    assert pasted.policies[0].runs == result.policies[0].runs


def test_a_burn_in_gives_profit_per_unit_of_time_and_no_bound():
    result = olpr_des.run(shop(burn_in=5, time_unit="day"), plugins=[Learner])
    assert (result.burn_in, result.bound.kind) == (5, "none")
    assert "4 days after a burn-in of 5" in prose(result)
    assert ["accept-all", "40", "8", "4", "28", "7"] in rows(result)


def test_with_nothing_to_earn_the_report_speaks_of_cost():
    orders = [{"every": 2, "start": 2, "needs": 2, "reward": 0, "shortage_cost": 20}]
    policies = [
        {"use": "accept-all", "label": f"level {n}", "reorder": {"use": "base-stock", "level": n}}
        for n in (4, 5)
    ]
    text = prose(olpr_des.run(shop(orders=orders, policies=policies), bound="none"))
    assert "level 4 costs the least: 31, which is 5 (13.9%) less than level 5." in text
    scenario = shop(orders=orders, policies=policies[:1])
    sweep = olpr_des.sweep(scenario, {"policies.0.reorder.level": [5, 4]}, bound="none")
    assert "least cost is 31: level 4 at policies.0.reorder.level = 4. That is 5.00 less" in prose(
        sweep
    )
