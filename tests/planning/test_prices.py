"""A least price is where the answer to a new order for one unit changes."""

import pytest

from support.plans import plan_of

ORDERS = [("a", 0, "desk", 8, 10), ("b", 1, "desk", 12, 9), ("c", 1, "desk", 10, 7)]
FORECAST = {
    "horizon": 10,
    "forecast": {"orders": [{"every": 1, "needs": {"desk": 3}, "unit_price": 6, "name": "shop"}]},
}
CASES = {
    # b gives way, and c takes its place: 108 - 70.
    "none is free": (None, 20, 38, 0),
    # c is short of desks, but could not use these three.
    "some is free": (None, 23, 0, 3),
    # b gives up one unit.
    "orders may be cut": ({"terms": {"trade": {"partial": True}}}, 20, 9, 0),
    # A later sale at 6 counts for 95%.
    "later orders want it": (FORECAST, 23, 5.7, 3),
}


def planned(folder, scenario, stock, more=(), **keys):
    orders = [(*order, "trade") for order in [*ORDERS, *more]]
    return plan_of(folder, scenario, stock=[("desk", stock)], open=orders, **keys)


@pytest.mark.parametrize(("scenario", "stock", "price", "free"), CASES.values(), ids=CASES)
def test_a_new_order_is_confirmed_above_the_price_and_refused_below(
    tmp_path, scenario, stock, price, free
):
    [least] = planned(tmp_path, scenario, stock).prices
    assert (least.stock, least.free, least.price) == (stock, free, pytest.approx(price))
    for offer, decision in [(price + 0.1, "accept"), (price - 0.1, "reject")][: 1 + bool(price)]:
        plan = planned(tmp_path, scenario, stock, [("new", 0, "desk", 1, offer)])
        assert {each.order: each.decision for each in plan.orders}["new"] == decision


def test_an_order_that_is_insisted_on_does_not_give_way(tmp_path):
    [least] = planned(tmp_path, None, 20, accept="b").prices
    assert (least.price, least.displaces) == (80, "a")


def test_the_report_says_when_stock_is_next_free(tmp_path):
    orders = [("a", "2025-03-04", "desk", 20, 9)]
    files = {"stock": [("desk", 20)], "inbound": [("2025-03-10", "desk", 5)], "open": orders}
    plan = plan_of(tmp_path, **files, today="2025-03-03")
    assert (plan.prices[0].price, plan.prices[0].free_from) == (180, 7)
    assert "none free until 10 Mar" in plan.to_html()


def test_the_table_prices_round_levels_of_free_stock(tmp_path):
    [least] = planned(tmp_path, FORECAST, 23).prices
    assert (least.levels, least.times) == ([2, 5, 10, 20, 50], [0, 3, 6, 9])
    # From those days on, later orders want 30, 24, 15 and 6 units.
    wanted = [[5.7 * (level <= left) for left in (30, 24, 15, 6)] for level in least.levels]
    assert least.table == wanted
