import numpy as np
import pytest

import olpr_des
from olpr_des.sampling.model import PolicyNotes
from olpr_policies.adaptive.drift import steady_span
from olpr_policies.adaptive.supply import Freshness, Supply
from support.build import first_run, model_of, needs_public_data, retail, small


def regrets(scenario, policies, replications=2, **overrides):
    result = olpr_des.run(
        scenario, policies=policies, replications=replications, overrides=overrides
    )
    return [np.mean([run.regret for run in policy.runs]) for policy in result.policies]


def test_it_is_the_default_beside_accept_all():
    result = olpr_des.run(small(policies=[]), replications=1)
    assert [policy.label for policy in result.policies] == ["adaptive", "accept-all"]
    assert max(filter(None, result.policies[0].trace.prices["r1"])) > 0


@pytest.mark.parametrize("storage", [{}, {"capacity": 5}, {"shelf_life": 20}])
def test_it_beats_the_papers_algorithms(storage):
    names = ["adaptive", "accumulate-convert", "dual-descent", "li-ye"]
    own, *others = regrets("random-1-m5", names, horizon=3_000, storage=storage)
    assert own < min(others)


def test_it_rations_between_weekly_deliveries():
    weekly = small(
        deliveries=[{"every": 7, "start": 0, "quantity": "uniform(30, 60)"}],
        orders=[{"rate": 25, "needs": "uniform(0, 1)", "reward": "uniform(0, 10)"}],
    )
    own, baseline = regrets(weekly, ["adaptive", "li-ye"])
    assert own < baseline


def test_it_follows_a_change_after_its_sample_has_grown_large():
    steps = {"steps": [{"at": 14_000, "factor": 0.5}]}
    halving = small(
        horizon=20_000,
        resources=1,
        deliveries=[{"every": 1, "quantity": "uniform(0, 0.6)", "quantity_profile": steps}],
        orders=[{"every": 1, "needs": 1, "reward": "uniform(0, 10)"}],
    )
    result = olpr_des.run(halving, policies=["adaptive"], replications=1, bound="none")
    prices = result.policies[0].trace.prices["r1"]
    # A supply of s for each order clears at the price 10 × (1 − s).
    assert np.median(prices[120:160]) == pytest.approx(7, abs=0.3)
    assert np.median(prices[195:235]) == pytest.approx(8.5, abs=0.3)


def test_it_costs_almost_nothing_when_supply_is_ample():
    ample = small(horizon=4_000, deliveries=[{"every": 1, "quantity": "uniform(0, 2)"}])
    own, everything = (
        first_run(ample, policies=[name], replications=1) for name in ("adaptive", "accept-all")
    )
    assert own.reward > 0.999 * everything.reward


def test_it_wastes_no_buffer_on_the_hard_instance():
    # At shorter horizons the two differ by less than the noise of a few replications.
    result = olpr_des.run(
        "finite-hard", policies=["adaptive", "accept-all"], replications=10, bound="none"
    )
    own, everything = (sum(run.reward for run in each.runs) for each in result.policies)
    assert own >= everything


@pytest.mark.parametrize("width", [1, 4, 40])
def test_it_turns_away_no_order_when_none_is_better_than_another(width):
    names = [f"r{j}" for j in range(1, width + 1)]
    scenario = small(
        resources=width,
        deliveries=[{"every": 7, "start": 0, "share_of_demand": 0.5}],
        orders=[{"rate": 1, "needs": {name: 1}, "reward": j + 1} for j, name in enumerate(names)],
    )
    own, everything = (
        first_run(scenario, policies=[name], replications=1) for name in ("adaptive", "accept-all")
    )
    assert own.reward == everything.reward


@pytest.mark.parametrize("storage", [{"shelf_life": 1}, {"capacity": 4}])
def test_it_holds_back_no_stock_that_cannot_be_kept(storage):
    bread = small(
        resources=1,
        storage=storage,
        deliveries=[{"every": 1, "start": 0, "quantity": 4}],
        orders=[{"every": 0.25, "start": 0, "needs": 1, "reward": "uniform(1, 2)"}],
    )
    assert first_run(bread, policies=["adaptive"], replications=1).rejected <= 5


@pytest.mark.parametrize("refund", [0, -1])
def test_it_takes_restocks_when_they_are_the_only_supply(refund):
    types = [{"needs": -1, "reward": refund}, {"needs": 1, "reward": 3}]
    orders = [{"every": 1, "types": [each | {"probability": 0.5} for each in types]}]
    scenario = small(horizon=1_000, resources=1, deliveries=[], orders=orders)
    own, everything = (
        first_run(scenario, policies=[name], replications=1) for name in ("adaptive", "accept-all")
    )
    assert own.reward > 0.95 * everything.reward


def test_a_span_ends_at_a_change_and_not_before():
    totals = np.array([[10.0, 10.0]] * 12 + [[10.0, 30.0]] * 4)
    spans = steady_span(totals, np.full(16, 10.0), np.ones(2), np.zeros(2))
    assert spans[0] == 16
    assert 1 <= spans[1] <= 4


def estimate_after(outages):
    """Two units come at each whole time up to 400, except during the outages."""
    supply = Supply(model_of(small(resources=1)).setting(1, PolicyNotes()))
    for start in range(0, 400, 25):
        times = [t for t in range(start + 1, start + 26) if not any(t in each for each in outages)]
        supply.add(np.array([[0, t, 0, 2, np.inf] for t in times]).reshape(-1, 5), start + 25)
    return supply.estimates()[0]


@pytest.mark.parametrize("outage", [range(30, 90), range(290, 390)])
def test_a_lone_outage_that_has_ended_leaves_the_estimate_as_it_was(outage):
    assert estimate_after([outage]) == pytest.approx((2, 2, np.inf, 0, 2, 1, 0), abs=1e-6)


def test_repeated_outages_count():
    estimate = estimate_after([range(100, 120), range(200, 230)])
    assert estimate.rate_ahead < 1.95
    assert estimate.variance > 1


def test_an_outage_counts_while_it_lasts():
    assert estimate_after([range(300, 401)]).rate_now < 0.5


def test_freshness_counts_what_outlasts_a_time():
    fresh = Freshness(max_age=6)
    for quantity, time, expires in [(1, 0, 9), (2, 1, 3), (4, 2, 5)]:
        fresh.add(quantity, time, expires)
    assert [fresh.lasting_beyond(time, now=2) for time in (2, 3, 5, 6)] == [7, 5, 1, 0]


@needs_public_data
def test_the_retail_log():
    result = olpr_des.run(retail(top=5))
    own, everything = (p.runs[0].reward / result.bound.values[0] for p in result.policies)
    assert everything == pytest.approx(0.78, abs=0.01)
    assert own > 0.88
