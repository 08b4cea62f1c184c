import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest

from olpr_des import Decision, Dock, InputError
from support.docks import DAIRY, PRICE


def last_entry():
    return json.loads(Path("dock.jsonl").read_text().splitlines()[-1])


def test_decisions_come_with_reasons():
    dock = Dock(DAIRY, PRICE)
    dock.deliver(0, {"Milk": 12})
    assert dock.offer(1, {"milk": 4}, 7) == (
        "rejected",
        "the policy turned it down: it pays 7 for stock priced at 8",
        {"milk": 2},
    )
    assert dock.offer(1, {"milk": 4}, 9).accepted
    assert dock.offer(2, {"milk": 7}, 99).reason == "short of milk (needs 7, has 6)"
    dock.advance(3)
    assert dock.stock == {"milk": 0}


def test_bad_input_changes_nothing():
    with Dock(DAIRY, PRICE, journal="dock.jsonl") as dock:
        dock.deliver(5, {"milk": 4})
        before = Path("dock.jsonl").read_bytes()
        for call, message in [
            (lambda: dock.offer(4, {"milk": 1}, 9), "before the latest"),
            (lambda: dock.offer(31, {"milk": 1}, 9), "past the horizon"),
            (lambda: dock.offer(9, {"mlik": 1}, 9), "did you mean 'milk'"),
            (lambda: dock.offer(9, {"milk": 1}, float("nan")), "reward"),
            (lambda: dock.deliver(9, {"milk": -1}), "quantities.milk"),
            (lambda: dock.deliver(9, 4, expires=12), "quantities"),
            (lambda: dock.offer(9, {"milk": 1}, 9, key=""), "key is empty"),
            (lambda: dock.deliver(9, {"milk": 1}, key=" "), "key is empty"),
            (lambda: dock.offer(9, {"milk": 1}, 9, key=17), "key: should be a valid string"),
            (lambda: dock.offer(9, {}, 9, values={"milk": 9}), "does not need milk"),
            (lambda: dock.offer(None, {"milk": 1}, 9), "start="),
            (lambda: dock.cancel(9, "A9"), "no order has the key 'A9'"),
            (lambda: dock.count(9, {"milk": 11}), "capacity of 10"),
            (lambda: dock.count(9, {"milk": 9}, expires=9), "has expired"),
            (lambda: dock.add_resource(" MILK"), "already"),
            (lambda: dock.add_resource(""), "name is empty"),
            (lambda: dock.add_resource("cream", shelflife=2), "did you mean 'shelf_life'"),
            (lambda: dock.add_resource("cream", capacity=-1), "capacity"),
            (lambda: dock.review(9), "suppliers"),
            (lambda: dock.deliver(9, {"milk": 1}, purchase="P1"), "no purchase has the key"),
            (lambda: dock.deliver(9, {"milk": 1}, final=True), "purchase="),
            (lambda: dock.compact(keep_keys=-1), "keep_keys"),
        ]:
            with pytest.raises(InputError, match=message):
                call()
        assert (dock.time, dock.stock, Path("dock.jsonl").read_bytes()) == (5, {"milk": 4}, before)
        assert dock.offer(5, {"milk": 1}, 9).accepted


def test_a_policy_that_needs_prior_knowledge_is_not_told_that_nothing_comes():
    with pytest.raises(InputError, match=r"\[prior\]"):
        Dock(DAIRY, "li-ye")
    assert Dock(DAIRY | {"prior": {"mean_delivery": {"milk": 1}}}, "li-ye").stock == {"milk": 0}


def test_a_repeated_key_is_applied_once_even_after_a_restart():
    for time in (0, 1):
        with Dock(DAIRY, PRICE, journal="dock.jsonl") as dock:
            dock.deliver(time, {"milk": 5}, key="D1")
            assert dock.offer(time, {"milk": 4}, 9, key="A1").accepted
            assert dock.stock == {"milk": 1}
            with pytest.raises(InputError, match="used for another order"):
                dock.offer(time, {"milk": 1}, 9, key="A1")


def test_a_decision_says_what_was_shipped_and_is_still_three_values():
    dock = Dock(DAIRY, PRICE)
    dock.deliver(0, {"milk": 2})
    dock.deliver(1, {"milk": 5}, expires=9)
    decision = pickle.loads(pickle.dumps(dock.offer(2, {"milk": 3}, 9, key="A1")))
    assert isinstance(decision, Decision)
    assert len(decision) == 3
    assert (decision.key, decision.shipped, decision.earned) == ("A1", {"milk": 3}, 9)
    assert decision.lots == {"milk": [(2, 0, 3), (1, 1, 9)]}
    assert vars(dock.offer(3, {"milk": 3}, 9, key="A1")) == vars(decision)


@pytest.mark.parametrize("issue", ["fefo", "fifo", "lifo"])
def test_a_cancelled_order_gives_each_lot_back_with_its_own_age(issue):
    scenario = DAIRY | {"resources": {"milk": {"issue": issue}}}
    lots = [(2, 0, 8), (3, 1, 5), (4, 2, 9)]
    with Dock(scenario, PRICE, journal="dock.jsonl") as dock:
        for quantity, time, expires in lots:
            dock.deliver(time, {"milk": quantity}, expires=expires)
        first = dock.offer(3, {"milk": 6}, 99, key="A1")
    for _ in range(2):
        with Dock(scenario, PRICE, journal="dock.jsonl") as dock:
            dock.cancel(4, "A1", key="C1")
            assert dock.lots("milk") == lots
    with Dock(scenario, PRICE, journal="dock.jsonl") as dock:
        with pytest.raises(InputError, match="cancelled already"):
            dock.cancel(4, "A1")
        assert dock.offer(4, {"milk": 6}, 99).lots == first.lots


def test_cancelled_stock_is_lost_if_it_has_expired_or_finds_no_room():
    dock = Dock(DAIRY, PRICE)
    dock.deliver(0, {"milk": 2})
    dock.deliver(2, {"milk": 4})
    dock.offer(2, {"milk": 6}, 99, key="A1")
    dock.deliver(3, {"milk": 7})
    dock.cancel(3, "A1")
    assert (dock.stock, dock.lots("milk")) == ({"milk": 10}, [(3, 2, 5), (7, 3, 6)])
    dock.advance(5)
    assert dock.stock == {"milk": 7}


def test_only_a_sale_can_be_cancelled():
    dock = Dock(DAIRY, "accept-all")
    dock.offer(1, {"milk": 1}, 9, key="short")
    dock.offer(1, {"milk": -1}, 0, key="return")
    for key, message in [("short", "not accepted"), ("return", "brought stock in")]:
        with pytest.raises(InputError, match=message):
            dock.cancel(2, key)


def test_a_count_sets_the_stock_and_records_the_difference():
    with Dock(DAIRY, PRICE, journal="dock.jsonl") as dock:
        dock.deliver(0, {"milk": 3})
        dock.deliver(1, {"milk": 4})
        assert dock.count(2, {"milk": 5}, key="K1") == {"milk": -2}
        assert last_entry()["differences"] == {"milk": -2}
        assert dock.lots("milk") == [(1, 0, 3), (4, 1, 4)]
        assert dock.count(2, {"milk": 6}) == {"milk": 1}
        assert dock.count(2, {"milk": 8}, expires=20) == {"milk": 2}
    with Dock(DAIRY, PRICE, journal="dock.jsonl") as dock:
        assert dock.count(2, {"milk": 5}, key="K1") == {"milk": -2}
        assert dock.lots("milk") == [(1, 0, 3), (4, 1, 4), (1, 2, 3), (2, 2, 20)]
        assert dock.count(3, {"milk": 0}) == {"milk": -6}  # two had expired
        assert (dock.stock, dock.lots("milk")) == ({"milk": 0}, [])


@pytest.mark.parametrize("compact", [False, True])
def test_an_added_resource_is_priced_and_lasts_even_once_the_scenario_lists_it(compact):
    cream = {"initial": np.float64(4), "shelf_life": 5, "capacity": math.inf}
    scenario = DAIRY | {"storage": {"issue": "lifo"}}
    with Dock(scenario, PRICE, journal="dock.jsonl", window=1) as dock:
        dock.deliver(10, {"milk": 5})
        dock.add_resource("cream", key="R1", **cream)
        assert not dock.offer(11, {"cream": 1, "milk": 1}, 3)
        assert dock.offer(11, {"cream": 1, "milk": 1}, 5)
        for _ in range(6):
            dock.deliver(12, {"cream": 1})
        assert dock.offer(12, {"cream": 1}, 5).lots == {"cream": [(1, 12, 17)]}
        assert not compact or dock.compact()
    for listed in ({}, {"cream": cream}):
        wider = scenario | {"resources": listed | DAIRY["resources"]}
        with Dock(wider, PRICE, journal="dock.jsonl") as dock:
            dock.add_resource("cream", key="R1", **cream)
            assert dock.stock == {"milk": 4, "cream": 8}
            assert dock.lots("cream")[0] == (3, 10, 15)
    other = DAIRY["resources"] | {"cream": {"shelf_life": 6}}
    with pytest.raises(InputError, match="the shelf_life of cream was 5"):
        Dock(scenario | {"resources": other}, PRICE, journal="dock.jsonl")


@pytest.mark.parametrize("policy", ["adaptive", "lookahead", "dual-descent", "reserve"])
def test_a_policy_that_learns_takes_a_new_resource(policy):
    dock = Dock({"resources": {"milk": {}}}, policy)
    sold = 0
    for day in range(120):
        if day == 40:
            dock.add_resource("cream")
        dock.deliver(day, dict.fromkeys(dock.stock, 2))
        sold += dock.offer(day, dict.fromkeys(dock.stock, 1), 5).shipped.get("cream", 0)
    assert sold > 40


def test_a_resource_that_the_policy_cannot_take_changes_nothing():
    dock = Dock(DAIRY, {"use": "fixed-price", "prices": [2]})
    with pytest.raises(InputError):
        dock.add_resource("cream")
    dock.deliver(1, {"milk": 1})
    assert dock.stock == {"milk": 1}


def test_no_policy_can_refuse_a_recorded_return():
    dock = Dock(DAIRY, PRICE)
    assert not dock.offer(1, {"milk": -2}, -9)
    assert dock.offer(1, {"milk": -2}, -9, recorded=True).earned == -9
    assert dock.stock == {"milk": 2}
