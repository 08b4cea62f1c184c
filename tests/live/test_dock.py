import heapq
import os
import shutil
from pathlib import Path

import pytest
from gymnasium.utils.env_checker import check_env

from olpr_des import Delivery, Dock, InputError, OlprError, OlprWarning, Order
from olpr_des.engine.simulation import deliveries_of, orders_of
from olpr_des.gym import OrderEnv
from support.build import ROOT, outcomes, path_of, simulate, small
from support.random_scenarios import random_scenario

DAIRY = {
    "horizon": 30,
    "expected_orders": 50,
    "resources": {"milk": {"shelf_life": 3, "capacity": 10}},
}
PRICE = {"use": "fixed-price", "prices": 2}


def play(dock, events, names):
    letters = ""
    for event in events:
        if isinstance(event, Order):
            letters += dock.offer(event.time, event.needs, event.reward).outcome[0].upper()
        else:
            dates = {names[j]: date for j, _, date in event.lines if date < float("inf")}
            dock.deliver(event.time, {names[j]: q for j, q, _ in event.lines}, expires=dates)
    return letters


@pytest.mark.parametrize(
    "policy", ["adaptive", "accumulate-convert", "holding-time", "dual-descent"]
)
@pytest.mark.parametrize("seed", range(5))
def test_it_decides_as_a_simulation_does_across_a_restart(policy, seed):
    scenario = random_scenario(seed, horizon=50)
    scenario["deliveries"] = scenario["deliveries"][:1]
    path, names = path_of(scenario), list(scenario["resources"])
    deliveries = map(Delivery._make, deliveries_of(path))
    events = list(heapq.merge(deliveries, orders_of(path), key=lambda event: event.time))
    letters = ""
    for part in (events[:25], events[25:]):
        with Dock(scenario, policy, journal="dock.jsonl") as dock:
            letters += play(dock, part, names)
    assert letters == outcomes(scenario, policy)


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
        ]:
            with pytest.raises(InputError, match=message):
                call()
        assert (dock.time, dock.stock, Path("dock.jsonl").read_bytes()) == (5, {"milk": 4}, before)
        assert dock.offer(5, {"milk": 1}, 9).accepted


def test_a_half_written_last_line_loses_nothing_that_was_acknowledged():
    with Dock(DAIRY, PRICE, journal="dock.jsonl") as dock:
        dock.deliver(0, {"milk": 9})
        dock.offer(1, {"milk": 2}, 9)
        acknowledged = Path("dock.jsonl").stat().st_size
        dock.offer(1, {"milk": 3}, 9)
    whole = Path("dock.jsonl").read_bytes()
    for size in range(acknowledged, len(whole), 17):
        Path("dock.jsonl").write_bytes(whole[:size])
        for expected in (7, 6):
            with Dock(DAIRY, PRICE, journal="dock.jsonl") as dock:
                assert dock.stock == {"milk": expected}
                dock.offer(1, {"milk": 1}, 9)


def test_a_missing_line_shows_and_a_missing_newline_loses_nothing():
    lines = (ROOT / "tests" / "fixtures" / "journal-1.jsonl").read_text().splitlines(keepends=True)
    Path("dock.jsonl").write_text("".join(lines[:2] + lines[3:]))
    with pytest.raises(InputError, match=r"line 3: .* one before it is missing"):
        Dock(DAIRY, PRICE, journal="dock.jsonl")
    Path("dock.jsonl").write_text("".join(lines[:3]).rstrip())
    for expected in (4, 3):
        with Dock(DAIRY, PRICE, journal="dock.jsonl") as dock:
            assert dock.stock == {"milk": expected}
            dock.offer(1, {"milk": 1}, 9)


def test_a_journal_takes_a_new_resource_and_lists_its_lots():
    shutil.copy(ROOT / "tests" / "fixtures" / "journal-1.jsonl", "dock.jsonl")
    wider = DAIRY | {"resources": {"cream": {}} | DAIRY["resources"]}
    with Dock(wider, PRICE, journal="dock.jsonl") as dock:
        assert (dock.stock, dock.lots("milk")) == ({"cream": 0, "milk": 4}, [(4, 2, 9)])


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


def test_a_failed_write_is_not_acknowledged_and_stops_the_dock(monkeypatch):
    with Dock(DAIRY, PRICE, journal="dock.jsonl") as dock:
        monkeypatch.setattr(os, "fsync", lambda _: os.close(-1))
        with pytest.raises(OSError, match="Bad file"):
            dock.deliver(0, {"milk": 5})
        with pytest.raises(OlprError, match="has stopped"):
            dock.offer(1, {"milk": 1}, 9)
        Dock(DAIRY, PRICE, journal="dock.jsonl").close()  # the stopped one has let go


def test_a_format_1_journal_opens_and_stands_even_if_the_policy_has_changed():
    shutil.copy(ROOT / "tests" / "fixtures" / "journal-1.jsonl", "dock.jsonl")
    with Dock(DAIRY, PRICE, journal="dock.jsonl") as dock:
        assert (dock.time, dock.stock) == (3, {"milk": 4})
        with pytest.raises(InputError, match="in use"):
            Dock(DAIRY, PRICE, journal="dock.jsonl")
    with (
        pytest.warns(OlprWarning, match="decide 1 order otherwise"),
        Dock(DAIRY, "accept-all", journal="dock.jsonl") as dock,
    ):
        assert dock.stock == {"milk": 4}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "newer olpr-des"),
        ('"capacity": 10', '"capacity": 11', "the capacity of milk was 11"),
        ('"period"', '"day"', "time_unit was day"),
        ('{"milk": 6.0}', '{"milk": 7.0}', "line 2: the journal is damaged"),
        ('"event": "delivery"', "torn", "line 2: the journal is damaged"),
        ('"stockout"', '"accepted"', "line 5: the journal is damaged"),
        ("olpr-des journal", "shopping list", "not a journal"),
    ],
)
def test_a_journal_that_cannot_be_trusted_is_refused_and_left_alone(old, new, message):
    text = (ROOT / "tests" / "fixtures" / "journal-1.jsonl").read_text().replace(old, new, 1)
    Path("dock.jsonl").write_text(text)
    with pytest.raises(InputError, match=message):
        Dock(DAIRY, PRICE, journal="dock.jsonl")
    assert Path("dock.jsonl").read_text() == text


@pytest.mark.parametrize("scenario", [small(), small(orders=[{"rate": 1e-9, "needs": 1}])])
def test_the_environment_passes_gymnasiums_checker(scenario):
    environment = OrderEnv(scenario)
    check_env(environment, skip_render_check=True)
    assert environment.observation_space.shape == (6,)


@pytest.mark.parametrize("seed", range(6))
def test_an_agent_earns_what_the_same_rule_earns_as_a_policy(seed):
    scenario = random_scenario(seed, horizon=40)
    environment, width = OrderEnv(scenario), len(scenario["resources"])
    for replication in (1, 2):
        (seen, _), total, done = environment.reset(), 0, False
        while not done:
            seen, reward, done, _, _ = environment.step(
                int(seen[1] > 0.7 * seen[2 : 2 + width].sum())
            )
            total += reward
        assert total == pytest.approx(
            simulate(scenario, {"use": "fixed-price", "prices": 0.7}, replication).reward
        )
