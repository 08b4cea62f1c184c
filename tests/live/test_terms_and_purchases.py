import math

import pytest

from olpr_des import Dock, InputError, OlprWarning

BANK = {
    "resources": {"a": {}, "o": {}},
    "terms": {
        "ward": {"patience": 2, "partial": True, "substitutes": {"a": {"o": 1}}},
        "clinic": {"patience": math.inf, "min_life": 5},
    },
}
MILL = {
    "resources": {"flour": {"initial": 2}, "salt": {}},
    "suppliers": [
        {"name": "mill", "every": 1, "lead_time": 2, "unit_cost": {"flour": 1}, "max_quantity": 6},
        {"name": "shop", "every": 1, "lead_time": 0, "unit_cost": 2, "multiple": 5},
    ],
    "policies": [{"use": "accept-all", "reorder": {"use": "base-stock", "level": {"flour": 12}}}],
}


def opened(scenario=BANK, policy="accept-all"):
    return Dock(scenario, policy, journal="dock.jsonl", window=1)


def compacted(dock):
    for _ in range(7):
        dock.advance(dock.time)
    assert dock.compact()


def test_an_order_is_served_in_parts_across_a_restart_and_a_compaction():
    with opened() as dock:
        dock.deliver(0, {"a": 1, "o": 2})
        first = dock.offer(1, {"a": 10}, 50, kind="Ward", key="W1")
        assert (first.shipped, first.substitutes) == ({"a": 1, "o": 2}, {"a": {"o": 2}})
        assert (first.earned, first.waiting, first.unserved) == (15, {"a": 7}, {})
        compacted(dock)
    with opened() as dock:
        assert [(each.key, each.waiting) for each in dock.waiting] == [("W1", {"a": 7})]
        for _ in range(2):
            [second] = dock.deliver(2, {"a": 4}, key="D2")
            assert (second.key, second.number, second.accepted) == ("W1", first.number, True)
            assert (second.shipped, second.earned, second.waiting) == ({"a": 4}, 20, {"a": 3})
        [last] = dock.offer(4, {"o": 1}, 1).others
        assert (last.time, last.accepted, last.unserved, dock.waiting) == (3, False, {"a": 3}, [])
        dock.cancel(5, "W1")
        assert dock.stock == {"a": 5, "o": 2}


def test_a_cancellation_or_a_count_serves_those_who_wait():
    dock = Dock(BANK, "accept-all")
    dock.deliver(0, {"a": 3})
    dock.offer(0, {"a": 3}, 9, key="sale")
    for key, need in [("C1", 2), ("C2", 2), ("C3", 4)]:
        assert dock.offer(1, {"a": need}, 9, kind="clinic", key=key).waiting == {"a": need}
    assert dock.cancel(2, "C1") == []
    assert [each.key for each in dock.cancel(3, "sale")] == ["C2"]
    assert dock.deliver(4, {"a": 9}, expires=8) == []  # too little life is left
    found = dock.count(9, {"a": 5})
    assert (found, [each.key for each in found.others]) == ({"a": 4}, ["C3"])
    assert (dock.stock["a"], dock.waiting) == (1, [])


def test_a_lines_own_value_is_what_it_earns():
    dock = Dock(BANK, "accept-all")
    dock.deliver(0, {"o": 1})
    assert dock.offer(0, {"a": 1, "o": 1}, 12, kind="ward", values={"o": 8}).earned == 10


def test_the_journal_stands_when_the_policy_and_the_terms_have_changed():
    with opened() as dock:
        dock.offer(0, {"a": 5}, 5, kind="ward", key="W1")
        dock.deliver(1, {"o": 2})
    strict = {"use": "fixed-price", "prices": 9}
    with pytest.warns(OlprWarning, match="otherwise"):
        dock = opened(BANK | {"terms": {}}, strict)
    with dock:
        assert (dock.stock, dock.waiting[0].waiting) == ({"a": 0, "o": 0}, {"a": 3})
        assert dock.deliver(1.5, {"a": 1}) == []  # "not now"
        assert dock.offer(1.5, {"a": 5}, 99, kind="ward").unserved == {"a": 5}
    with opened() as dock:
        [last] = dock.advance(9)
        assert (last.time, last.shipped, last.unserved) == (2, {"a": 1}, {"a": 2})


def test_a_review_buys_nothing_and_never_advises_the_same_gap_twice():
    dock = Dock(MILL)
    for _ in range(2):
        assert dock.review(0) == {"mill": {"flour": 6}, "shop": {"flour": 5}}
    assert dock.review(0, "Shop") == {"shop": {"flour": 10}}
    assert dock.on_order == {"flour": 0, "salt": 0}
    with pytest.raises(InputError, match="did you mean 'mill'"):
        dock.purchase(0, "mil", {"flour": 1})
    with pytest.raises(InputError, match="mill does not sell salt"):
        dock.purchase(0, "mill", {"salt": 1})


def test_purchases_are_on_order_until_they_are_delivered():
    with opened(MILL, None) as dock:
        for _ in range(2):
            dock.purchase(0, "mill", {"flour": 6}, key="P1")
            dock.purchase(1, "shop", {"flour": 5, "salt": 5}, key="P2")
        compacted(dock)
    with opened(MILL, None) as dock:
        assert (dock.review(1), dock.on_order) == ({}, {"flour": 11, "salt": 5})
        dock.deliver(2, {"flour": 1}, purchase=False)
        dock.deliver(2, {"flour": 4})
        assert dock.on_order == {"flour": 7, "salt": 5}
        dock.deliver(3, {"flour": 1}, purchase="P2", final=True)
        assert (dock.stock["flour"], dock.on_order) == (8, {"flour": 2, "salt": 0})
    with opened(MILL, None) as dock:
        assert dock.review(4) == {"mill": {"flour": 2}}
