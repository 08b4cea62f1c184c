import datetime as dt
import random
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import ClassVar
from zoneinfo import ZoneInfo

import pytest

from olpr_des import Dock, InputError, OlprWarning, Policy
from support.docks import DAIRY, PRICE

SHOP = {"resources": {"milk": {"shelf_life": 3}}}
START = dt.datetime(2025, 3, 1, 6)
HOUR, DAY = dt.timedelta(hours=1), dt.timedelta(days=1)

pytestmark = pytest.mark.filterwarnings("error::olpr_des.OlprWarning")


def test_datetimes_and_dates_count_from_the_start_in_the_scenarios_unit():
    dock = Dock(SHOP | {"time_unit": "hour"}, PRICE, start=dt.datetime(2025, 3, 1, tzinfo=dt.UTC))
    berlin = dt.datetime(2025, 3, 30, 12, tzinfo=ZoneInfo("Europe/Berlin"))  # 10:00 UTC
    dock.deliver(berlin, {"milk": 2}, expires=dt.date(2025, 4, 1))
    dock.deliver(707, {"milk": 1}, expires={"milk": berlin + 5 * HOUR})
    assert dock.lots("milk") == [(2, 29 * 24 + 10, 31 * 24), (1, 707, 711)]
    with pytest.raises(InputError, match="time zone"):
        dock.advance(dt.datetime(2025, 4, 1))


def test_a_late_event_is_applied_at_the_present_unless_it_is_very_late():
    with Dock(SHOP, PRICE, start=START, journal="dock.jsonl") as dock:
        dock.deliver(START + 2 * DAY, {"milk": 2})
        assert dock.offer(START + 2 * DAY - 23 * HOUR, {"milk": 1}, 9).time == 2
        with pytest.raises(InputError, match=r"2025-03-02 05:00:00\) is more than a day before"):
            dock.offer(START + 23 * HOUR, {"milk": 1}, 9)
    assert Dock(SHOP, PRICE, start=START, journal="dock.jsonl").stock == {"milk": 1}


def test_none_means_now_and_a_mistyped_future_is_refused():
    now = dt.datetime.now(dt.UTC)
    dock = Dock(SHOP, PRICE, start=now - 10 * DAY)
    dock.deliver(None, {"milk": 2}, expires=dt.date.max)
    for future in (now + 25 * HOUR, now + 3650 * DAY, 12):
        with pytest.raises(InputError, match="ahead of the clock"):
            dock.advance(future)
    assert dock.time == pytest.approx(10, abs=0.01)
    dock.advance(now + 23 * HOUR)
    assert dock.offer(None, {"milk": 1}, 9)


def test_threads_that_read_a_real_clock_are_not_refused_and_sell_nothing_twice():
    scenario = {"time_unit": "second", "resources": {"milk": {"initial": 250}}}
    arguments = {"start": dt.datetime.now(), "journal": "dock.jsonl", "window": 20}

    def sell(number):
        if number % 100 == 99:
            dock.compact()
        return dock.offer(dt.datetime.now(), {"milk": 1}, 5, key=str(number // 2)).accepted

    with Dock(scenario, "accept-all", **arguments) as dock, ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(sell, range(400))) == 400
    assert Dock(scenario, "accept-all", **arguments).stock == {"milk": 50}


def test_a_journal_keeps_to_its_start():
    Dock(SHOP, PRICE, start=START, journal="dock.jsonl").close()
    for other in (START + HOUR, None):
        with pytest.raises(InputError, match="start was 2025-03-01T06:00:00"):
            Dock(SHOP, PRICE, start=other, journal="dock.jsonl")


def test_a_journal_of_bare_numbers_can_be_given_a_start_and_lose_its_horizon():
    with Dock(SHOP | {"horizon": 5000}, PRICE, journal="dock.jsonl") as dock:
        dock.deliver(999, {"milk": 2})
    start = dt.datetime(2001, 1, 1, tzinfo=dt.UTC)
    with pytest.raises(InputError, match="time_unit was period"):
        Dock(SHOP, PRICE, start=start, journal="dock.jsonl")
    days = SHOP | {"time_unit": "day"}
    with Dock(days, PRICE, start=start, journal="dock.jsonl") as dock:
        assert dock.offer(start + 1000 * DAY, {"milk": 1}, 9)
    with pytest.raises(InputError, match="start was 2001"):
        Dock(days, PRICE, start=START, journal="dock.jsonl")


def test_a_start_needs_a_datetime_and_a_real_unit():
    with pytest.raises(InputError, match="start should be a datetime"):
        Dock(SHOP, start="2025-03-01")
    with pytest.raises(InputError, match="start needs time_unit"):
        Dock(SHOP | {"time_unit": "shift"}, start=START)
    with pytest.raises(InputError, match="start="):
        Dock(DAIRY).advance(START)


class Witness(Policy):
    name = "witness"
    seen: ClassVar = []

    def start(self, setting):
        self.setting = setting

    def decide(self, order, state):
        self.seen[:] = [order, self.setting]
        return True


@pytest.mark.parametrize("gap", [0.02, 3, 1e5])
def test_without_a_horizon_the_end_is_never_near_and_the_pace_is_learnt(gap):
    dock = Dock(SHOP, Witness, window=100)
    for n in range(1, 600):
        dock.offer(n * gap, {}, 1)
        order, setting = Witness.seen
        assert order.time + setting.origin == pytest.approx(n * gap)
        assert setting.horizon - order.time >= 365 / 2
    assert 0.5 < setting.expected_orders / setting.horizon * gap < 2


@pytest.mark.parametrize("policy", ["adaptive", "lookahead"])
def test_without_a_horizon_a_policy_still_picks_the_better_orders(policy):
    def earned(scenario):
        rng, dock, total = random.Random(1), Dock(scenario, policy, window=500), 0
        for day in range(420):
            if day % 7 == 0:
                dock.deliver(day, {"milk": 14})
            for k in range(4):
                total += dock.offer(day + k / 4, {"milk": 1}, rng.uniform(0, 10)).earned
        return total

    # Taking the better half of the orders would earn 7.5 each, and a blind choice 5.
    assert earned({"resources": {"milk": {}}}) > 0.95 * 7.5 * 840


def test_a_forecast_moves_on_with_the_policys_run():
    rates = {"every": 7, "start": 2, "needs": 1}
    dock = Dock(SHOP | {"forecast": {"orders": [rates]}}, Witness, window=5)
    for day in range(2, 900, 7):
        dock.offer(day, {}, 1)
    _, setting = Witness.seen
    times = setting.forecast().future(0).orders.times + setting.origin
    assert setting.origin > 365
    assert set(times % 7) == {2}
    assert times[-1] > 900 + 90


def write_history():
    rows = [
        f"{START - day * DAY + k * HOUR},milk,1,{1 + (day + k * 7) % 10}"
        for day in range(1, 61)
        for k in range(10)
    ]
    Path("past.csv").write_text("\n".join(["time,resource,quantity,reward", *rows]))
    return {"resources": {"milk": {}}, "history": [{"file": "past.csv"}]}


def test_the_history_is_dated_from_the_start_and_gives_the_pace():
    Dock(write_history(), Witness, start=START).offer(0, {}, 1)
    _, setting = Witness.seen
    assert (len(setting.history), setting.history.times[0]) == (600, -60)
    assert setting.expected_orders / setting.horizon == pytest.approx(10, rel=0.02)


def test_a_history_that_is_all_after_the_start_is_pointed_out():
    with pytest.warns(OlprWarning, match="before time 0"):
        Dock(write_history(), PRICE, start=START - 365 * DAY)


def test_a_history_makes_a_new_dock_hold_out_for_the_better_orders():
    def mean_price(scenario):
        dock, sold = Dock(scenario, "lookahead", start=START), []
        for day in range(2):
            dock.deliver(day, {"milk": 3})
            orders = [(day + k / 24, 1 + k) for k in range(10)]  # the cheapest come first
            sold += [reward for time, reward in orders if dock.offer(time, {"milk": 1}, reward)]
        return sum(sold) / len(sold)

    warm = write_history()
    assert mean_price(warm) > mean_price(warm | {"history": []}) + 1
