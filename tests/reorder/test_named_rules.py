import pytest

import olpr_des
from support.build import first_run


def shop(reorder, **changes):
    """Ten in stock, three sold at each of times 1 to 4, and purchases that arrive at once."""
    return {
        "horizon": 4,
        "resources": {"milk": {"initial": 10}, "salt": {}},
        "orders": [{"every": 1, "needs": {"milk": 3}, "reward": 1}],
        "suppliers": [{"unit_cost": {"milk": 1}}],
        "policies": [{"use": "accept-all", "reorder": reorder}],
    } | changes


@pytest.mark.parametrize(
    ("reorder", "purchased", "purchase_orders"),
    [
        ({"use": "base-stock", "level": 12}, 2 + 3 + 3 + 3, 4),
        ({"use": "base-stock", "level": 15, "cap": 2}, 10, 5),
        ({"use": "base-stock", "level": {}}, 0, 0),
        ({"use": "base-stock", "level": 12, "every": 2}, 2 + 3 + 6, 3),
        ({"use": "base-stock", "level": {"milk": [0, 14]}}, 4 + 6, 2),
        ({"use": "base-stock", "level": 12, "ending": {"milk": [10, 0]}}, 2 + 3 + 1, 3),
        ({"use": "min-max", "reorder_point": 4, "level": 9}, 5, 1),
        ({"use": "min-max", "reorder_point": 4, "level": {"MILK": 9}, "cap": 3}, 6, 2),
        ({"use": "fixed-quantity", "reorder_point": 4, "quantity": 5}, 5, 1),
        ({"use": "fixed-quantity", "reorder_point": 14, "quantity": 2}, 6 + 2 + 4 + 2, 4),
    ],
)
def test_what_each_rule_buys(reorder, purchased, purchase_orders):
    run = first_run(shop(reorder), bound="none")
    assert (run.purchased, run.purchase_orders) == (purchased, purchase_orders)


@pytest.mark.parametrize(
    ("reorder", "message"),
    [
        ({"use": "min-max", "reorder_point": 9, "level": 4}, r"\(9\) is above level \(4\).*milk"),
        ({"use": "min-max", "reorder_point": {"milk": 1}, "level": {}}, "so level must too"),
        ({"use": "base-stock", "level": {"mlik": 1}}, "level: .*mlik"),
        ({"use": "base-stock", "level": {"salt": 1}}, "no supplier .* sells salt"),
        ({"use": "base-stock", "level": {"milk": [1, 2]}, "cap": {"milk": [1] * 3}}, "equally"),
        ({"use": "by-supplier", "rules": {"mill": {}}}, "unknown supplier 'mill'"),
        ({"use": "by-supplier", "rules": {"supplier 1": {"use": "auto"}}}, "choose from"),
        ({"use": "base-stock", "level": -1}, "level"),
        ({"use": "base-stock"}, "level"),
        ({"use": "fixed-quantity", "reorder_point": 1, "quantity": 0}, "quantity"),
    ],
)
def test_wrong_parameters_are_named(reorder, message):
    with pytest.raises(olpr_des.InputError, match=message):
        first_run(shop(reorder), bound="none")


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("base-stock", {"level": 3}),
        ("min-max", {"reorder_point": 1, "level": 3, "top_up": True}),
        ("fixed-quantity", {"reorder_point": 1, "quantity": 2}),
    ],
)
def test_each_keeps_the_contract(name, parameters):
    olpr_des.check_policy(name, parameters)


def test_one_low_product_brings_the_others_along():
    rule = {"use": "min-max", "reorder_point": {"milk": 4, "salt": -1}, "level": 9, "top_up": True}
    run = first_run(shop(rule, suppliers=[{}]), bound="none")
    assert (run.purchased, run.purchase_orders) == (5 + 9, 1)


def test_each_supplier_follows_its_own_rule():
    suppliers = [{"name": "farm", "unit_cost": 1}, {"name": "market", "unit_cost": 10}]
    rules = {
        "farm": {"use": "base-stock", "level": {"milk": 99}, "cap": 1},
        "market": {"use": "base-stock", "level": {"milk": 7}},
    }
    run = first_run(shop({"use": "by-supplier", "rules": rules}, suppliers=suppliers), bound="none")
    # With the farm's one a day, the positions at the market's reviews are 11, 12, 10, 8 and 6.
    assert run.purchase_cost == 5 * 1 + 1 * 10
