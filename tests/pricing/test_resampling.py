import numpy as np
import pytest

from olpr_des import Deliveries, DrawnLines, Orders, resample_deliveries, resample_orders


def history(times, rewards=1.0):
    lines = DrawnLines(np.arange(len(times)), np.zeros(len(times), int), np.ones(len(times)))
    return Orders.from_lines(np.array(times, float), rewards * np.ones(len(times)), lines, 1)


def future_lots(times, start, end, life=np.inf):
    times = np.array(times, float)
    past = Deliveries(times, np.zeros(len(times), int), np.full(len(times), 5.0), times + life)
    return resample_deliveries(past, start, end, 8, np.random.default_rng(1), day=1, first_gap=4)


def test_closed_days_stay_closed_and_a_gap_before_today_is_not_low_demand():
    weekdays = [day + 0.5 for day in range(-70, -14) if day % 7 < 5]
    for future in resample_orders(history(weekdays), 0, 28, 5, np.random.default_rng(1), day=1):
        assert future.times == pytest.approx([day + 0.5 for day in range(28) if day % 7 < 5])


def test_recent_orders_count_for_more():
    rng = np.random.default_rng(1)
    times = np.sort(rng.uniform(-40, 0, 4_000))
    past = history(times, np.where(times > -10, 1.0, 0.0))
    futures = resample_orders(past, 0, 20, 20, rng, observed=(-40, 0), day=100, half_life=10)
    assert np.mean([len(each) for each in futures]) == pytest.approx(2_000, rel=0.04)
    assert np.mean([each.rewards.mean() for each in futures]) == pytest.approx(8 / 15, abs=0.03)


def test_no_past_gives_empty_futures():
    assert list(map(len, resample_orders(history([]), 0, 9, 2, np.random.default_rng(1)))) == [0, 0]


def test_a_regular_delivery_keeps_its_gap_and_its_life():
    for lots in future_lots([0, 10, 20, 30], 33, 60, life=3):
        assert (lots.times.tolist(), lots.expires.tolist()) == ([40, 50, 60], [43, 53, 63])


def test_weekday_deliveries_skip_the_weekend():
    for lots in future_lots([day for day in range(32) if day % 7 < 5], 31, 40):
        assert lots.times.tolist() == [32, 35, 36, 37, 38, 39]


def test_an_overdue_delivery_is_still_expected():
    assert all(31 < lots.times[0] <= 42 for lots in future_lots([0, 10, 20], 31, 60))
