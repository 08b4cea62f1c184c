"""What a policy can learn of the future and of the past."""

import datetime as dt
from pathlib import Path

import numpy as np
import pytest

import olpr_des
from olpr_des.sampling.model import PolicyNotes
from support.build import first_run, model_of, small

HEADER = "time,resource,quantity,reward\n"


def log(name, rows):
    Path(name).write_text(HEADER + rows)
    return {"file": name}


def test_futures_come_from_the_sources_and_are_never_a_replication():
    model = model_of(small())
    futures = [model.forecast().future(k).orders.rewards for k in range(5)]
    paths = [model.draw(n).orders.rewards for n in range(6)]
    assert len({each[0] for each in futures + paths}) == 11
    assert np.mean(futures) == pytest.approx(5, abs=0.4)
    assert model_of(small()).forecast().future(3).orders.rewards.tolist() == futures[3].tolist()


def test_asking_for_the_forecast_marks_a_policy_and_replications_share_one():
    model, notes = model_of(small()), PolicyNotes()
    first = model.setting(1, notes)
    assert not notes.used_prior
    assert first.forecast() is model.setting(2, PolicyNotes()).forecast()
    assert notes.used_prior


def test_a_log_is_not_known_ahead_but_a_share_of_its_demand_is():
    orders = [log("orders.csv", "1,milk,6,1\n4,milk,2,1\n")]
    scenario = {"orders": orders, "deliveries": [{"every": 2, "share_of_demand": 0.5}]}
    future = model_of(scenario).forecast().future(0)
    assert future.orders is None
    assert future.deliveries.quantities.tolist() == [2, 2]
    Path("lots.csv").write_text("time,resource,quantity\n2,milk,5\n")
    scenario["deliveries"] = [{"file": "lots.csv"}]
    assert model_of(scenario).forecast().future(0).deliveries is None
    declared = scenario | {"forecast": {"deliveries": scenario["deliveries"]}}
    assert model_of(declared).forecast().future(0).deliveries.quantities.tolist() == [5]


def test_a_declared_forecast_replaces_one_side_and_changes_no_path():
    wrong = small(forecast={"orders": [{"every": 2, "needs": 1, "reward": 3}]})
    model = model_of(wrong)
    future = model.forecast().future(0)
    assert future.orders.rewards.tolist() == [3] * 60
    assert len(future.deliveries.times) == 240
    assert model.setting(1, PolicyNotes()).expected_orders == 60
    assert first_run(wrong) == first_run(small())


def test_history_lies_before_time_0_and_moves_nothing():
    past = log("past.csv", "2025-02-27,milk,3,6\n2025-02-28,jam,1,1\n2025-03-02,milk,9,9\n")
    orders = log("orders.csv", "2025-02-20,milk,1,1\n2025-03-03,milk,2,5\n")
    scenario = {"today": dt.date(2025, 3, 1), "storage": {"initial": 4}, "orders": [orders]}
    model = model_of(scenario | {"history": [past]})
    assert (model.history.times.tolist(), model.history.rewards.tolist()) == ([-2], [6])
    assert model.draw(1).orders.times.tolist() == [2]
    result = olpr_des.run(scenario | {"history": [past]}, policies="accept-all")
    assert result.policies[0].runs[0] == first_run(scenario, policies="accept-all")
    for reason in ("before time 0", "not before time 0", "for resources that the scenario"):
        assert any(f"skipped 1 line: {reason}" in note for note in result.notes)


def test_a_later_stretch_of_a_log_has_the_earlier_one_as_its_history():
    model = model_of({"orders": [log("orders.csv", "1,milk,1,1\n6,milk,1,2\n10,milk,1,3\n")]})
    history = model.setting(1, PolicyNotes(), stretch=(6, 10)).history
    assert (history.times.tolist(), history.rewards.tolist()) == ([-5], [1])


def test_a_sample_keeps_the_forecast_and_the_history():
    scenario = small(history=[log("past.csv", "-3,r1,2,7\n")])
    scenario["deliveries"] = [{"every": 7, "share_of_demand": 0.6, "fill": "uniform(0, 1)"}]
    original, replayed = model_of(scenario), model_of(olpr_des.sample(scenario, "sample"))
    first, second = original.forecast().future(2), replayed.forecast().future(2)
    assert first.orders.rewards.tolist() == second.orders.rewards.tolist()
    assert first.deliveries.quantities.tolist() == second.deliveries.quantities.tolist()
    assert (replayed.history.times.tolist(), replayed.history.rewards.tolist()) == ([-3], [7])


@pytest.mark.parametrize("name", ["skimmed\nmilk", "skimmed\tmilk"])
def test_a_name_with_a_line_break_survives_a_sample(name):
    scenario = small(resources={name: {"initial": 9}})
    assert first_run(olpr_des.sample(scenario, "sample")) == first_run(scenario)


def test_a_name_that_a_log_cannot_hold_is_refused():
    with pytest.raises(olpr_des.InputError, match="a character that a log cannot hold"):
        olpr_des.sample(small(resources={"milk\x1b": {}}), "sample")
