import math
from itertools import count
from pathlib import Path

import pytest

from olpr_des import Dock
from support.build import first_run, outcomes, path_of
from support.docks import Fussy, final_outcomes, play
from support.random_scenarios import random_scenario, with_suppliers, with_terms

pytestmark = pytest.mark.filterwarnings("error:.*would now decide")


def reopened(scenario, policy, every, compact=False, **arguments):
    for turn in count():
        with Dock(scenario, policy, journal="dock.jsonl", **arguments) as dock:
            for event in range(every):
                if compact and event == turn % every:
                    dock.compact()
                yield dock


def with_one_delivery_an_instant(scenario):
    """The engine takes all that arrives at one instant as one delivery, even two lots of a kind."""
    orders = [keys | {"name": f"kind {n}"} for n, keys in enumerate(scenario["orders"])]
    deliveries = [
        {k: v for k, v in keys.items() if k != "delay"} for keys in scenario["deliveries"]
    ]
    return scenario | {"deliveries": deliveries[:1], "orders": orders}


def assert_same(scenario, policy, docks):
    run = first_run(scenario, policies=[policy], bound="none")
    decisions, dock = play(path_of(scenario), docks)
    counts = final_outcomes(decisions)
    assert (counts["accepted"], counts.total()) == (run.accepted, run.orders)
    assert math.fsum(each.earned for each in decisions) == pytest.approx(run.reward)
    served = sum(q for each in decisions for q in each.shipped.values() if q > 0)
    from_lots = sum(lot.quantity for d in decisions for lots in d.lots.values() for lot in lots)
    assert [served, from_lots] == pytest.approx([run.served] * 2)
    assert sum(dock.stock.values()) == pytest.approx(run.leftover)


@pytest.mark.parametrize(
    "policy", ["adaptive", "lookahead", "accumulate-convert", "holding-time", "dual-descent"]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_policy_that_learns_decides_as_in_a_simulation_across_restarts(policy, seed):
    scenario = random_scenario(seed, horizon=50)
    scenario["deliveries"] = scenario["deliveries"][:1]
    decisions, _ = play(path_of(scenario), reopened(scenario, policy, 60))
    assert "".join(each.outcome[0].upper() for each in decisions) == outcomes(scenario, policy)


@pytest.mark.parametrize("seed", range(16))
def test_terms_give_the_engines_result_across_restarts_and_compactions(seed):
    scenario = with_one_delivery_an_instant(with_terms(random_scenario(seed, horizon=25), seed))
    assert_same(scenario, Fussy, reopened(scenario, Fussy, 13, compact=True, window=4))
    assert list(Path().glob("*.archive"))


@pytest.mark.parametrize("seed", range(10))
def test_purchasing_gives_the_engines_result_across_restarts_and_compactions(seed):
    scenario = with_suppliers(with_terms(random_scenario(seed, horizon=25), seed), seed)
    scenario = with_one_delivery_an_instant(scenario | {"deliveries": []})
    scenario["suppliers"] = scenario["suppliers"][:1]
    policy = {"use": "accept-all", "reorder": {"use": "base-stock", "level": 4}}
    assert_same(scenario, policy, reopened(scenario, policy, 23, compact=True, window=4))


@pytest.mark.parametrize("seed", range(3))
def test_lookahead_uses_the_terms_as_in_a_simulation_across_a_restart(seed):
    scenario = with_one_delivery_an_instant(with_terms(random_scenario(seed, horizon=25), seed))
    assert_same(scenario, "lookahead", reopened(scenario, "lookahead", 50))
