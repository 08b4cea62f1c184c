"""Plans for cases that can be worked out by hand."""

import datetime as dt
import math

import pytest

import olpr_des
from support.plans import plan_of

TODAY = "2025-03-03"


def day(offset):
    return dt.date.fromisoformat(TODAY) + dt.timedelta(offset)


def answers(plan):
    return {order.order: order.decision for order in plan.orders}


def order_of(plan, name):
    return next(order for order in plan.orders if order.order == name)


def steady_history(quantity, price, kind=(), days=56):
    return [(f"h{n}", day(-n), "milk", quantity, price, *kind) for n in range(1, days + 1)]


def steady_forecast(quantity, price, horizon=10, **keys):
    """One order a day, on days 1 to `horizon`."""
    source = {"every": 1, "needs": {"milk": quantity}, "unit_price": price, **keys}
    return {"horizon": horizon, "forecast": {"orders": [source]}}


def test_open_orders_are_decided_together_and_keep_their_ids(tmp_path):
    plan = plan_of(
        tmp_path,
        stock=[("milk", 100)],
        inbound=[(day(12), "milk", 100)],
        open=[
            ("007", day(-5), "milk", 60, 6),
            ("SO-2", day(1), "milk", 50, 5),
            ("SO-3", day(2), "milk", 50, 4),
        ],
        today=TODAY,
    )
    assert answers(plan) == {"007": "reject", "SO-2": "accept", "SO-3": "accept"}
    assert (plan.reward, plan.first_come_value, plan.horizon) == (450, 360, 12)
    refused = order_of(plan, "007")
    assert (refused.due, refused.earliest, refused.reward) == (0, 12, 360)
    assert refused.reason.startswith("Short of milk: it needs 60 today, and none can be had.")
    assert "SO-2 and SO-3" in refused.reason
    assert (refused.overdue_since, plan.rows()[0]["due"]) == (-5, "2025-02-26")
    assert "26 Feb, overdue" in plan.to_html()
    assert any(note.endswith("overdue, and so due now: 007") for note in plan.notes)
    assert plan.rows()[0]["earliest"] == "2025-03-15"


def test_reasons_tell_absent_stock_from_stock_that_others_get(tmp_path):
    plan = plan_of(
        tmp_path,
        {"terms": {"shop": {"min_life": 5}}},
        stock=[("milk", 10, 4), ("cream", 8, 3), ("cream", 2, 9)],
        inbound=[(6, "milk", 30)],
        open=[
            ("big", 1, "milk", 15, 9, ""),
            ("fresh", 1, "cream", 5, 9, "shop"),
            ("none", 1, "eggs", 1, 9, ""),
            ("rich", 2, "milk", 8, 3, ""),
            ("poor", 2, "milk", 8, 2, ""),
            ("later", 7, "milk", 20, 1, ""),
        ],
    )
    assert {order.order: order.reason for order in plan.orders} == {
        "big": "Short of milk: it needs 15 at time 1, and there will be only 10, with 2 free. It "
        "would take 13 more of milk.",
        "fresh": "Short of cream: it needs 5 with 5 periods of life left at time 1, and there "
        "will be only 2. It would take 3 more of cream.",
        "none": "Short of eggs: it needs 1, and none is in stock or on its way. It would take "
        "1 more of eggs.",
        "rich": "In stock.",
        "poor": "Short of milk: it needs 8 at time 2, and only 2 can be had. The stock goes to "
        "rich, at 3 a unit against 2 here.",
        "later": "It relies on the delivery of milk due at time 6.",
    }
    assert [order.earliest for order in plan.orders] == [None, None, None, None, 6, None]


def test_two_refused_orders_are_not_both_promised_one_delivery(tmp_path):
    orders = [("a", 0, "milk", 10, 1), ("b", 0, "milk", 10, 2)]
    plan = plan_of(tmp_path, inbound=[(3, "milk", 10), (8, "milk", 10)], open=orders)
    assert [(o.earliest, o.earliest_if_all_wait) for o in plan.orders] == [(3, 8), (3, 3)]
    assert "If all wait" in plan.to_html()


def test_a_best_before_date_is_the_last_day_of_use(tmp_path):
    stock = [("milk", 10, day(2)), ("milk", 50, day(-1))]
    orders = [
        ("in time", day(2), "milk", 5, 1),
        ("late", day(3), "milk", 5, 9),
        ("big", day(0), "milk", 20, 9),
    ]
    plan = plan_of(tmp_path, stock=stock, open=orders, today=TODAY)
    assert answers(plan) == {"in time": "accept", "late": "reject", "big": "reject"}
    [milk] = plan.stock
    assert (milk.times, milk.levels, milk.lost) == ([0, 2, 3], [10, 5, 0], 5)


def test_fractions_are_shipped_exactly(tmp_path):
    orders = [
        ("a", 0, "oil", 0.1, 5, "x"),
        ("b", 0, "oil", 0.2, 4, "x"),
        ("c", 0, "oil", 1, 1, "y"),
    ]
    plan = plan_of(
        tmp_path, {"terms": {"y": {"partial": True}}}, stock=[("oil", 0.55)], open=orders
    )
    assert [[each.quantity for each in o.shipments] for o in plan.orders] == [[0.1], [0.2], [0.25]]


def test_terms_give_part_shipments_waiting_and_substitutes(tmp_path):
    terms = {
        "part": {"partial": True, "shortage_cost": 1, "fill_target": 0.9},
        "wait": {"patience": 5, "backorder_cost": 0.1},
        "swap": {"substitutes": {"a_pos": {"o_neg": 2, "o_pos": 0.5}}},
    }
    plan = plan_of(
        tmp_path,
        {"terms": terms},
        stock=[("milk", 6), ("a_pos", 1), ("o_pos", 2), ("o_neg", 5)],
        inbound=[(3, "eggs", 10), (4, "eggs", 10)],
        open=[
            ("p", 0, "milk", 10, 2, "part"),
            ("w", 1, "eggs", 10, 1, "wait"),
            ("s", 1, "a_pos", 4, 3, "swap"),
        ],
    )
    assert [
        (r["order"], r["confirmed"], r["ships"], r["shipped_as"]) for r in plan.rows("lines")
    ] == [
        ("p", 6, 0, "milk"),
        ("w", 10, 3, "eggs"),
        ("s", 1, 1, "a_pos"),
        ("s", 1, 1, "o_neg"),
        ("s", 2, 1, "o_pos"),
    ]
    assert (plan.reward, plan.costs) == pytest.approx((12 + 10 + 12, 4 + 2 + 3))
    assert [row["answer"] for row in plan.rows()] == [
        "confirm part",
        "confirm late",
        "confirm with substitutes",
    ]
    assert plan.orders[0].reason.startswith("It gets 6 of 10 units of milk. Short of milk")
    assert (
        plan.orders[2].reason
        == "Ship 1 of o_neg in place of a_pos and 2 of o_pos in place of a_pos."
    )
    assert "90.0%, missed" in str(plan)


def test_an_order_that_costs_more_to_serve_than_it_pays_is_refused(tmp_path):
    scenario = {"terms": {"x": {"substitutes": {"milk": {"cream": 3}}}}}
    plan = plan_of(tmp_path, scenario, stock=[("cream", 9)], open=[("a", 0, "milk", 2, 1, "x")])
    assert plan.orders[0].reason == "It would lose money: it pays 2, and costs 6 to serve."


def test_open_orders_take_the_terms_of_the_source_of_their_kind(tmp_path):
    source = {"name": "shop", "rate": 1, "needs": {"milk": 1}, "partial": True}
    scenario = {"horizon": 5, "resources": {"milk": {"initial": 99}}, "orders": [source]}
    plan = plan_of(tmp_path, scenario, stock=[("milk", 4)], open=[("a", 0, "milk", 10, 1, "Shop")])
    assert plan.reward == 4


def test_a_scenario_alone_gives_the_stock_the_orders_and_standing_deliveries(tmp_path):
    (tmp_path / "o.csv").write_text(
        "order,time,resource,quantity,reward\na,1,milk,10,5\nb,2,milk,10,9\n"
    )
    scenario = {"resources": {"milk": {"initial": 10}}, "orders": [{"file": tmp_path / "o.csv"}]}
    sure = olpr_des.plan(scenario | {"deliveries": [{"every": 7, "quantity": 10}]})
    assert (sure.reward, sure.orders[0].earliest) == (9, 7)
    unsure = olpr_des.plan(scenario | {"deliveries": [{"every": 1, "quantity": "poisson(50)"}]})
    assert (unsure.reward, unsure.orders[0].earliest) == (9, None)


def test_stock_is_kept_for_the_better_orders_in_a_history(tmp_path):
    files = {"stock": [("milk", 100)], "open": [("cheap", day(0), "milk", 50, 1)], "today": TODAY}
    assert plan_of(tmp_path, **files).reward == 50
    plan = plan_of(tmp_path, **files, history=steady_history(10, 8))
    assert (plan.reward, plan.horizon) == (0, 28)
    assert "kept for orders still to come" in plan.orders[0].reason
    assert 7 < plan.prices[0].price <= 8
    ample = plan_of(tmp_path, **files | {"stock": [("milk", 900)]}, history=steady_history(10, 8))
    assert (ample.reward, ample.prices) == (50, [])


def test_an_order_in_hand_beats_one_expected_at_the_same_price(tmp_path):
    plan = plan_of(
        tmp_path, steady_forecast(10, 8), stock=[("milk", 20)], open=[("a", 0, "milk", 20, 8)]
    )
    assert plan.reward == 160


@pytest.mark.parametrize(
    ("scenario", "inbound", "expiry", "served"),
    [
        (steady_forecast(10, 8), [], 99, 0),
        (steady_forecast(10, 8), [(3, "milk", 200)], 99, 30),  # days 1 and 2 need 20 of the 50
        (steady_forecast(10, 8), [], 3, 30),
        (steady_forecast(10, 8, min_life=5), [], 6, 40),
        (steady_forecast(10, 8, patience=3), [(4, "milk", 200)], 99, 50),
        (steady_forecast(10, 0.5, shortage_cost=7), [], 99, 0),
        (steady_forecast(60, 8), [], 99, 50),
        (steady_forecast(10, 8) | {"storage": {"capacity": 50}}, [(2, "milk", 50)], 99, 40),
        (steady_forecast(10, 8) | {"suppliers": [{"lead_time": 3, "unit_cost": 0.5}]}, [], 99, 30),
    ],
)
def test_stock_is_kept_only_for_orders_that_will_need_it(
    tmp_path, scenario, inbound, expiry, served
):
    scenario = scenario | {"terms": {"x": {"partial": True}}}
    scenario["forecast"]["orders"][0]["name"] = "regular"
    scenario["policies"] = [
        {"use": "accept-all"}
        | ({"reorder": {"use": "base-stock", "level": 0}} if "suppliers" in scenario else {})
    ]
    stock, orders = [("milk", 50, expiry)], [("a", 0, "milk", 50, 1, "x")]
    assert plan_of(tmp_path, scenario, stock=stock, inbound=inbound, open=orders).reward == served


@pytest.mark.parametrize(("kind", "decision"), [("regular", "accept"), ("other", "reject")])
def test_open_orders_are_netted_off_the_forecast_of_their_kind(tmp_path, kind, decision):
    orders = [(f"o{t}", t, "milk", 10, 8, kind) for t in range(1, 11)] + [
        ("cheap", 0, "milk", 20, 1, "spot")
    ]
    plan = plan_of(
        tmp_path, steady_forecast(10, 8, name="regular"), stock=[("milk", 120)], open=orders
    )
    assert order_of(plan, "cheap").decision == decision


def test_a_reason_names_only_the_orders_in_the_way(tmp_path):
    orders = [("rich", 0, "milk", 20, 19), ("small", 0, "milk", 5, 10), ("big", 1, "milk", 30, 12)]
    plan = plan_of(tmp_path, stock=[("milk", 35)], open=orders)
    assert "goes to rich, at 19 a unit against 12 here." in order_of(plan, "big").reason


def test_the_least_price_follows_the_chance_of_selling_out(tmp_path):
    source = {"rate": 1, "needs": {"milk": 1}, "reward": 10}
    plan = plan_of(
        tmp_path, {"horizon": 20, "forecast": {"orders": [source]}}, stock=[("milk", 20)]
    )
    sells_out = 1 - sum(math.exp(-20) * 20**k / math.factorial(k) for k in range(20))
    assert plan.prices[0].price == pytest.approx(9.5 * sells_out, abs=2)


def test_fixing_an_order_or_a_kind_shows_its_cost(tmp_path):
    orders = [
        ("a", 0, "milk", 10, 5, "spot"),
        ("b", 0, "milk", 6, 2, "key"),
        ("c", 0, "milk", 4, 1, "spot"),
    ]
    files = {"stock": [("milk", 10)], "open": orders}
    for accept in ("b", ["KEY"]):
        plan = plan_of(tmp_path, **files, accept=accept)
        assert plan.fixed.model_dump() == {"cost": 34, "displaced": ["a"], "admitted": ["c"]}
        assert "Insisting on b costs 34. It takes stock from a." in str(plan)
    assert answers(plan_of(tmp_path, **files, reject="spot", accept="c"))["c"] == "accept"
    for keys, message in [
        ({"accept": ["a", "b"]}, "cannot serve all of the orders that must be accepted: a, b"),
        ({"accept": "a", "reject": "a"}, "both accept and reject a"),
        ({"accept": "kee"}, "did you mean 'key'"),
        ({"accept": "a", "stock": [("milk", 7)]}, "a cannot be accepted in full.*only 7"),
    ]:
        with pytest.raises(olpr_des.InputError, match=message):
            plan_of(tmp_path, **files | keys)


def test_a_search_that_is_cut_short_says_how_far_off_it_may_be(tmp_path):
    orders = [("a", 0, "milk", 6, 5), ("b", 0, "milk", 5, 4), ("c", 0, "milk", 5, 4)]
    plan = plan_of(tmp_path, stock=[("milk", 10)], open=orders, time_limit=1e-9)
    assert (plan.reward, plan.gap) == pytest.approx((30, 16))  # the best earns 40, and the LP 46
    assert "may be worth up to 16 more" in str(plan)


def buying(rule, **supplier):
    suppliers = [{"name": "dairy", "lead_time": 2, "unit_cost": {"milk": 0.5}, **supplier}]
    return {"suppliers": suppliers, "policies": [{"use": "accept-all", "reorder": rule}]}


def test_purchases_lift_the_position_less_what_is_promised(tmp_path):
    scenario = buying({"use": "base-stock", "level": 100}, multiple=12, fixed_cost=5)
    files = {"stock": [("milk", 30)], "inbound": [(1, "milk", 20)]}
    plan = plan_of(
        tmp_path, scenario, **files, open=[("a", 0, "milk", 11, 1), ("b", 0, "milk", 70, 1)]
    )
    [line] = plan.purchases
    assert (line.supplier, line.resource, line.quantity, line.arrives) == ("dairy", "milk", 72, 2)
    assert plan.purchase_cost == 41
    assert not plan_of(
        tmp_path, buying({"use": "base-stock", "level": 100}, start=1), **files
    ).purchases


def test_an_order_that_a_purchase_can_reach_is_bought_for_and_not_yet_confirmed(tmp_path):
    orders = [("soon", 1, "milk", 10, 1), ("far", 5, "milk", 20, 1), ("loss", 5, "milk", 40, 0.4)]
    plan = plan_of(
        tmp_path, buying({"use": "base-stock", "level": 0}), stock=[("milk", 0)], open=orders
    )
    assert [row["answer"] for row in plan.rows()] == ["refuse", "buy first", "refuse"]
    assert (plan.reward, plan.purchases[0].quantity) == (0, 20)


def test_auto_buys_for_the_demand_in_the_history(tmp_path):
    scenario = {"storage": {"holding_cost": 0.01}, "suppliers": [{"lead_time": 4, "unit_cost": 1}]}
    plan = plan_of(
        tmp_path, scenario, stock=[("milk", 40)], history=steady_history(10, 3), today=TODAY
    )
    assert plan.reorder_rule == "auto"
    assert 10 <= plan.purchases[0].quantity <= 25  # 5 days of 10, less the 40 on hand


@pytest.mark.parametrize(
    ("arrivals", "horizon"), [([], 28), ([2, 4], 11), ([3, 13], 23), ([60], 88)]
)
def test_stock_keeps_its_worth_for_one_more_gap_between_deliveries(tmp_path, arrivals, horizon):
    inbound = [(day(time), "milk", 5) for time in arrivals]
    files = {"stock": [("milk", 5)], "inbound": inbound, "history": steady_history(10, 8)}
    assert plan_of(tmp_path, **files, today=TODAY).horizon == horizon


def test_a_part_shipment_with_many_digits_leaves_enough_for_the_next_order(tmp_path):
    orders = [("part", 0, "oil", 9, 1, "x"), ("whole", 1, "oil", 1 / 3, 5, "")]
    plan = plan_of(tmp_path, {"terms": {"x": {"partial": True}}}, stock=[("oil", 1)], open=orders)
    assert (plan.reward, plan.gap) == pytest.approx((2 / 3 + 5 / 3, 0))
