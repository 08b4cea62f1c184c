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
        ({"use": "base-stock", "level": -1}, "level"),
        ({"use": "base-stock"}, "level"),
        ({"use": "fixed-quantity", "reorder_point": 1, "quantity": 0}, "quantity"),
    ],
)
def test_wrong_parameters_are_named(reorder, message):
    with pytest.raises(olpr_des.InputError, match=message):
        first_run(shop(reorder), bound="none")
