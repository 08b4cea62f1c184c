"""Suppliers in the engine, on stories that can be worked out by hand."""

import csv
import math
from pathlib import Path

import pytest

import olpr_des
from olpr_des import InputError, PluginError, ReorderRule
from support.build import first_run, path_of, story


class Buys(ReorderRule):
    """Buys `quantity` of everything at each review until `until`."""

    name = "buys"
    quantity: float = 5
    until: float = math.inf

    def reorder(self, supplier, state):
        return dict.fromkeys(supplier.unit_cost, self.quantity * (state.time <= self.until))


def shop(supplier, /, orders=(), **rule):
    policy = {"use": "accept-all", "reorder": {"use": "buys"} | rule}
    return story(orders=orders) | {"suppliers": [supplier], "policies": [policy]}


def run(scenario, **options):
    return first_run(scenario, plugins=[Buys], bound="none", **options)


def test_a_purchase_is_paid_when_placed_even_if_it_comes_after_the_horizon():
    result = run(shop({"every": 5, "lead_time": 2, "unit_cost": 3, "fixed_cost": 1, "fill": 0.8}))
    assert (result.purchase_orders, result.purchased, result.delivered) == (3, 12, 8)
    assert result.purchase_cost == -result.profit == 3 * 1 + 12 * 3


def test_the_lines_of_a_purchase_order_share_its_fixed_cost():
    scenario = shop({"every": 100, "unit_cost": {"r1": 1, "r3": 2}, "fixed_cost": 7})
    assert run(scenario | {"resources": 3}).purchase_cost == 7 + 5 + 10


@pytest.mark.parametrize(
    ("limits", "bought"),
    [
        ({"min_quantity": 8}, 8),
        ({"multiple": 4}, 8),
        ({"multiple": 0.1}, 5),
        ({"max_quantity": 3}, 3),
        ({"multiple": 4, "max_quantity": 7}, 4),
        ({"multiple": 4, "min_quantity": 9}, 12),
        ({"outages": [{"start": 0, "end": 1}], "fixed_cost": 1}, 0),
    ],
)
def test_a_supplier_holds_a_purchase_to_its_limits(limits, bought):
    result = run(shop({"every": 100} | limits))
    assert (result.purchased, result.purchase_cost) == (pytest.approx(bought), 0)


def test_a_purchase_with_no_lead_time_serves_an_order_on_its_deadline():
    scenario = shop({"every": 100, "start": 3}, orders=[(1, 5), (3, 1)])
    scenario["orders"][0]["patience"] = 2
    result = run(scenario)
    assert (result.served, result.stockouts) == (5, 1)


def test_position_is_on_hand_plus_on_order_less_waiting():
    seen = []

    class Watches(Buys):
        name = "watches"

        def reorder(self, supplier, state):
            seen.append((state.position(0), [each.placed for each in state.purchases()]))
            return super().reorder(supplier, state)

    scenario = shop({"every": 4, "lead_time": 6}, orders=[(1, 7)], use="watches")
    scenario["orders"][0]["patience"] = math.inf
    first_run(scenario, plugins=[Watches], bound="none")
    assert seen == [(0, []), (5 - 7, [0]), (5 + 5 - 7, [4])]


def test_a_suppliers_luck_does_not_depend_on_the_other_suppliers():
    mill = {"name": "mill", "lead_time": "uniform(0, 5)", "fill": "uniform(0, 1)"}
    alone = path_of(shop(mill)).reviews[0]
    second = path_of(shop(mill) | {"suppliers": [{"lead_time": "poisson(2)"}, mill]}).reviews[1]
    assert alone.arrivals.tolist() == second.arrivals.tolist() != sorted(alone.arrivals)
    assert alone.fills.tolist() == second.fills.tolist()


def test_a_rule_may_name_its_supplier():
    suppliers = [{"name": n, "every": 100, "unit_cost": c} for n, c in (("mill", 1), ("farm", 10))]
    for supplier, cost in (("Farm", 50), ({"milk": "mill"}, 5)):
        assert run(shop({}, supplier=supplier) | {"suppliers": suppliers}).purchase_cost == cost


def test_scheduled_deliveries_may_cost_money():
    scenario = story([(1, 4)], [(2, 1, 9)])
    scenario["deliveries"][0]["unit_cost"] = 2
    result = run(scenario)
    assert (result.purchase_cost, result.purchased, result.profit) == (8, 0, 1)


def test_the_event_log_shows_purchases_and_what_went_unserved():
    scenario = shop({"name": "mill", "every": 100, "lead_time": 2, "unit_cost": 3}, [(1, 7)])
    scenario["orders"][0] |= {"partial": True, "patience": 3}
    run(scenario, out="out", events=True)
    rows = list(csv.DictReader(Path("out/events.csv").read_text().splitlines()))
    assert [(row["time"], row["event"], row["quantity"], row["shipped"]) for row in rows] == [
        ("0.0", "purchase", "5.0", ""),
        ("1.0", "stockout", "", ""),
        ("2.0", "delivery", "5.0", ""),
        ("2.0", "accepted", "", '{"milk": 5.0}'),
        ("4.0", "unserved", "2.0", ""),
    ]
    assert (rows[0]["supplier"], rows[0]["cost"]) == ("mill", "15.0")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"suppliers": [{"lead_time": -1}]}, r"suppliers\[0\]: lead_time: should be 0 or more"),
        ({"suppliers": []}, "reorder rule needs somebody to buy from"),
        ({"suppliers": [{"min_quantity": 5, "max_quantity": 4}]}, "no quantity of milk fits"),
        ({"suppliers": [{"min_quantity": 5, "max_quantity": 7, "multiple": 4}]}, "no quantity"),
        ({"suppliers": [{"unit_cost": {"silk": 1}}]}, "unit_cost: unknown resource 'silk'"),
        ({"suppliers": [{"name": "a"}, {"name": "a"}]}, "two suppliers are called 'a'"),
        ({"policies.0.reorder.supplier": "mill"}, "unknown supplier 'mill'"),
        ({"burn_in": 10}, "burn_in: it must end before the horizon"),
    ],
)
def test_bad_purchasing_names_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        run(shop({}), overrides=change)


def test_a_horizon_that_is_short_for_the_lead_time_gets_a_warning():
    with pytest.warns(olpr_des.OlprWarning, match="short for mill's lead time of 7"):
        run(shop({"name": "mill", "lead_time": 7}))


@pytest.mark.parametrize("answer", [{0: math.nan}, {"milk": 1}, [1], None])
def test_a_wrong_answer_names_the_rule_and_the_review(answer):
    class Wrong(ReorderRule):
        name = "wrong"

        def reorder(self, supplier, state):
            return answer

    with pytest.raises(PluginError, match=r"reorder rule 'wrong' .* the review at time 0"):
        first_run(shop({}, use="wrong"), plugins=[Wrong], bound="none")
