import math

import numpy as np
import pytest

import olpr_des
from support.build import outcomes, path_of, small, story


def test_a_trace_worked_out_from_the_pseudo_code():
    # One unit arrives each period. With κ = 1 and a step of 1, the price before each order is:
    # t=2: 0 (wanted, short), t=3: 3 (refused), t=4: 2 (a tie, refused), t=5: 1 (accepted).
    orders = [(1, 1, 9), (2, 4, 1), (3, 1, 2.5), (4, 1, 2), (5, 2, 2.1)]
    scenario = story([(t, 1) for t in range(1, 6)], orders)
    assert outcomes(scenario, {"use": "dual-descent", "warmup": 1, "step": 1}) == "RSRRA"


@pytest.mark.parametrize("seed", range(4))
def test_explicit_parameters_give_algorithm_1_exactly(seed):
    scenario = small(seed=seed, horizon=400, storage={"initial": seed})
    scenario["orders"][0]["needs"] = "normal(0.5, 0.6)"
    path = path_of(scenario)
    prices, stock, expected = np.zeros(2), np.full(2, float(seed)), ""
    periods = zip(
        path.orders.rewards,
        path.orders.needs.toarray(),
        path.deliveries.quantities.reshape(-1, 2),
        strict=True,
    )
    for t, (r, a, b) in enumerate(periods, start=1):
        stock += b
        wanted = t > 7 and r > prices @ a
        expected += "R" if not wanted else "A" if (stock >= a).all() else "S"
        stock -= a * (expected[-1] == "A")
        if t > 7:
            prices = np.maximum(prices - 0.3 * (b - a * wanted), 0)
    assert outcomes(scenario, {"use": "dual-descent", "warmup": 7, "step": 0.3}) == expected


def test_the_proven_warm_up_outlasts_the_horizon():
    # r̄ = 10, ā = √5, b̄ = 0.5 and b̲ = 0.25, so W = 2 + ⌈8 √5 × 10 / 0.25⌉ = 718.
    warmup = math.ceil(4 * 718 * math.sqrt(9 * 50_000 * math.log(50_000)) / 0.25)
    assert 25e6 < warmup < 26e6
    policy = {"use": "dual-descent", "constants": "theory"}
    notes = olpr_des.check("random-1-m5", policies=[policy], overrides={"horizon": 50_000}).notes
    assert f"warm-up of {warmup:,} orders outlasts the horizon" in notes[0]


def test_theory_asks_by_name_for_what_is_unbounded():
    with pytest.raises(olpr_des.InputError, match=r"set max_reward, max_need$"):
        olpr_des.check("random-2-m5", policies=[{"use": "dual-descent", "constants": "theory"}])
