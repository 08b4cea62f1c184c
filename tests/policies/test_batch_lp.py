import math

import pytest

import olpr_des
from olpr_des import OrderType
from olpr_policies.theory import stability_radius
from support.build import outcomes, small, story

DEAR, CHEAP = 5, 1


def periods(rewards, supply):
    events = list(enumerate(zip(rewards, supply, strict=True), start=1))
    return story([(t, b) for t, (_, b) in events], [(t, 1, r) for t, (r, _) in events], horizon=20)


def test_a_trace_worked_out_from_the_pseudo_code():
    # Batch 1 is the warm-up: 3 units for 2 dear and 2 cheap, so dear is free and Φ(cheap) = 1.
    # Batch 2 brings 2.5 units for 1 dear and 3 cheap, so Φ(cheap) gains 1.5, which admits one.
    rewards = [DEAR, CHEAP, DEAR, CHEAP, CHEAP, CHEAP, DEAR, CHEAP, CHEAP, CHEAP, DEAR, DEAR]
    supply = [0.75] * 4 + [0.625] * 4 + [0.5] * 4
    assert outcomes(periods(rewards, supply), {"use": "batch-lp", "batch": 4}) == "RRRRARARARAA"


def test_a_stockout_spends_no_budget():
    scenario = story([(1, 1)], [(1, 1), (2, 1), (3, 1), (4, 1)], shelf_life=2)
    scenario["deliveries"].append({"every": 99, "start": 4, "quantity": 1})
    assert outcomes(scenario, {"use": "batch-lp", "batch": 2}) == "RRSA"


def test_an_always_accepted_type_hoards_no_budget():
    # Cheap is free in batch 2, then loses its place. As printed, it would still hold Φ = 2.
    rewards, supply = [CHEAP] * 2 + [DEAR, CHEAP] + [CHEAP] * 2, [5, 5, 0.5, 0.5, 0, 0]
    assert outcomes(periods(rewards, supply), {"use": "batch-lp", "batch": 2}) == "RRAARR"


def test_it_says_when_the_orders_are_not_of_finitely_many_types():
    with pytest.warns(olpr_des.OlprWarning, match="not of finitely many types"):
        result = olpr_des.run(small(), policies=["batch-lp"], replications=1)
    assert "not of finitely many types" in str(result)


def test_it_learns_the_types_of_a_log():
    changes = {"horizon": 1_000, "replications": 1}
    replay = olpr_des.sample("finite-nondegenerate", "replay", overrides=changes)
    declared = olpr_des.run("finite-nondegenerate", overrides=changes, policies=["batch-lp"])
    learned = olpr_des.run(replay, overrides={"prior": {}}, policies=["batch-lp"]).policies[0]
    assert (learned.runs, learned.notes) == (declared.policies[0].runs, [])


def test_the_stability_radius_on_paper():
    # The basis holds X1 = μ1, X2 = B − μ1 = 0.2 and V2 = μ1 + μ2 − B = 0.3.
    types = [OrderType(0.5, 4, ((0, 1.0),)), OrderType(0.5, 1, ((0, 1.0),))]
    assert stability_radius(types, [0.7]) == pytest.approx(min(0.5, 0.2 / 2, 0.3 / 3))
    assert stability_radius(types, [0.5]) == 0


def test_theory_derives_its_constants_or_asks():
    policy = {"use": "batch-lp", "constants": "theory"}
    # V4 = μ1 + μ2 + μ4 − B1 = 0.1 gives L = 0.025, and W = 4 × 5 × 1 / 0.5.
    batch = math.ceil(2 * (1 + 16 / 0.025) ** 2 * math.log(10_000))
    assert f"{40 * batch:,}" in olpr_des.check("finite-nondegenerate", policies=[policy]).notes[0]
    with pytest.raises(olpr_des.InputError, match="set stability"):
        olpr_des.check("finite-hard", policies=[policy])
