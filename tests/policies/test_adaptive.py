import numpy as np
import pytest
from scipy import sparse

import olpr_des
from olpr_policies.adaptive import policy
from olpr_policies.adaptive.price_model import PriceModel
from support.build import first_run, outcomes, simulate, small


def regrets(scenario, policies, replications=2, **overrides):
    result = olpr_des.run(
        scenario, policies=policies, replications=replications, overrides=overrides
    )
    return [np.mean([run.regret for run in policy.runs]) for policy in result.policies]


def one_resource(**changes):
    """Orders for one unit that pay up to 10, so a use of u for each clears at 10 × (1 − u)."""
    orders = [{"every": 1, "needs": 1, "reward": "uniform(0, 10)"}]
    deliveries = [{"every": 1, "quantity": "uniform(0, 0.6)"}]
    return small(horizon=4_000, resources=1, deliveries=deliveries, orders=orders) | changes


def trace_of(scenario, **parameters):
    policies = [{"use": "adaptive", **parameters}]
    trace = (
        olpr_des.run(scenario, policies=policies, replications=1, bound="none").policies[0].trace
    )
    return np.array(trace.stock["r1"]), np.array(trace.prices["r1"], float)


def test_it_finds_the_clearing_price_builds_a_buffer_and_spends_it():
    stock, prices = trace_of(one_resource())
    assert np.median(prices[60:180]) == pytest.approx(7, abs=0.3)
    # A Bessel bridge peaks at about σ√T, and σ² = 0.3 × 0.7 + 0.6² / 12.
    assert 0.3 < stock[60:180].mean() / np.sqrt(0.24 * 4_000) < 2
    assert stock[-1] < 5


def test_more_caution_keeps_more_stock():
    low, high = (trace_of(one_resource(horizon=1_500), caution=c)[0].mean() for c in (0.3, 5))
    assert high > 2 * low


def test_it_keeps_the_stock_off_its_ceiling():
    run = first_run(one_resource(storage={"capacity": 15}), policies=["adaptive"], replications=1)
    assert run.overflow < 0.005 * run.delivered
    assert run.stockouts < 0.01 * run.accepted


def test_it_forgets_orders_that_have_left_its_sample(monkeypatch):
    monkeypatch.setattr(policy, "_SAMPLE", 300)
    cheap = {"rate": 1, "needs": 1, "reward": "uniform(0, 1)"}
    dear = {"every": 1, "start": 1_001, "needs": 1, "reward": "uniform(0, 10)"}
    cheap["rate_profile"] = {"steps": [{"at": 1_000, "factor": 0}]}
    prices = trace_of(one_resource(orders=[cheap, dear]))[1]
    assert np.median(prices[20:55]) == pytest.approx(0.7, abs=0.1)
    assert np.median(prices[120:220]) == pytest.approx(7, abs=0.5)


def test_a_history_tells_it_of_better_orders_than_the_run_has_shown(tmp_path):
    log = tmp_path / "past.csv"
    rows = (f"{-t},r1,1,{5 + t / 100}" for t in range(1, 200))
    log.write_text("\n".join(["time,resource,quantity,reward", *rows]))
    cheap = one_resource(horizon=40, orders=[{"every": 1, "needs": 1, "reward": "uniform(0, 1)"}])
    assert "A" in outcomes(cheap, "adaptive")[8:30]
    assert "A" not in outcomes(cheap | {"history": [{"file": str(log)}]}, "adaptive")[8:30]


def test_it_rations_no_opening_stock_before_it_has_seen_a_delivery():
    late = [{"every": 50, "start": 50, "quantity": 15}]
    scenario = one_resource(horizon=500, deliveries=late, storage={"initial": 60})
    assert outcomes(scenario, "adaptive")[:49] == "A" * 49


def test_it_gives_up_waiting_for_a_first_delivery(monkeypatch):
    monkeypatch.setattr(policy, "_SAMPLE", 20)
    late = [{"every": 500, "start": 500, "quantity": 1}]
    found = outcomes(
        one_resource(horizon=500, deliveries=late, storage={"initial": 60}), "adaptive"
    )
    assert 20 <= found.index("R") < 40


def test_a_waiting_order_is_learnt_from_once():
    orders = [{"every": 1, "needs": 1, "reward": "uniform(0, 10)", "patience": 5}]
    tested = policy.Adaptive()
    record = simulate(one_resource(horizon=200, orders=orders), tested)
    assert len(record.decisions.times) > 300
    assert len(tested._rewards) + tested._recent.periods == 200


def test_coupled_prices_meet_every_target_at_once():
    rng = np.random.default_rng(1)
    needs, rewards = rng.uniform(0, 1, (20_000, 3)), rng.uniform(0, 10, 20_000)
    model = PriceModel(rewards, sparse.csr_array(needs), np.full(3, 0.25), None)
    targets, prices = {0: 0.24, 1: 0.25, 2: 0.255}, [0.0] * 3
    for _ in range(10):
        model.reprice(targets, 1e9, prices)
    uses = (rewards > needs @ prices) @ needs / len(rewards)
    assert uses == pytest.approx(list(targets.values()), abs=0.002)


@pytest.mark.parametrize("storage", [{}, {"capacity": 5}, {"shelf_life": 20}])
def test_it_beats_the_papers_algorithms(storage):
    names = ["adaptive", "accumulate-convert", "dual-descent", "li-ye"]
    own, *others = regrets("random-1-m5", names, horizon=3_000, storage=storage)
    assert own < min(others)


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


@pytest.mark.parametrize("refund", [0, -1])
def test_it_takes_restocks_when_they_are_the_only_supply(refund):
    types = [{"needs": -1, "reward": refund}, {"needs": 1, "reward": 3}]
    orders = [{"every": 1, "types": [each | {"probability": 0.5} for each in types]}]
    scenario = small(horizon=1_000, resources=1, deliveries=[], orders=orders)
    own, everything = (
        first_run(scenario, policies=[name], replications=1) for name in ("adaptive", "accept-all")
    )
    assert own.reward > 0.95 * everything.reward
