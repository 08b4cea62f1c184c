import math
from types import SimpleNamespace

import numpy as np
import pytest

import olpr_des
from olpr_des import Batch, Delivery, History, Order, PriceSolver
from olpr_des.sampling.model import PolicyNotes
from olpr_policies.accumulate_convert import (
    Accumulate,
    Constants,
    Convert,
    Estimates,
    accumulation_batches,
    conversion_batches,
    detect,
)
from olpr_policies.theory import Bounds, proven_constants
from support.build import first_run, model_of, outcomes, small, story


def constants(**values):
    return Constants(0, 1, 0, 0, 0, relative=False)._replace(**values)


def setting(width):
    return model_of(small(resources=width)).setting(1, PolicyNotes())


def history_of(rewards, needs, delivered):
    history = History(len(delivered))
    for t, reward in enumerate(rewards, start=1):
        history.add_delivery(Delivery(t, tuple((j, b, math.inf) for j, b in enumerate(delivered))))
        history.add_order(Order(t, t, reward, tuple(enumerate(needs)), "", ()))
    return history


def at(period, *stock):
    return SimpleNamespace(period=period, levels=lambda: list(stock))


def test_the_batches_of_algorithm_4():
    # ln 100 = 4.605, so κ = ⌊2.12⌋, N = ⌊log2(98 / 9.21)⌋ = 3, V2 = 2 + ⌈18.4⌉, V3 = 2 + ⌈36.8⌉.
    assert accumulation_batches(100, constants(c0=0.1, c1=2)) == [3, 21, 39, 101]
    assert accumulation_batches(1, constants(c0=0.1, c1=2)) == [1, 2]
    assert accumulation_batches(100, constants(c0=50)) == [101]


def test_the_batches_of_algorithm_6():
    assert conversion_batches(100) == [1, 102 - 27, 102 - 9, 102 - 3, 101]
    assert conversion_batches(243) == [1, 245 - 81, 245 - 27, 245 - 9, 245 - 3, 244]
    assert conversion_batches(2) == [1, 3]


@pytest.mark.parametrize(("c2", "price"), [(0, 5), (0.3, 7), (9, None)])
def test_algorithm_4_prices_for_a_shifted_budget(c2, price):
    # H = 20 and κ = ⌊1.2 ln² 20⌋ = 10 leave one batch of 10. The supply covers 5.5 of the ten
    # orders seen, and the shift of 0.3 √(ln 20 / 10) = 0.164 takes that down to 3.86.
    history = history_of(range(1, 11), [1.0], [0.55])
    stage = Accumulate(setting(1), history, 20, constants(c0=1.2, c1=2, c2=c2))
    assert stage.next_batch(at(1, 0.55)) == Batch(None, 10)
    found, orders, _ = stage.next_batch(at(11, 5.5))
    assert found == pytest.approx([price]) if price else found[0] >= 10 * (1 - 1e-11)
    assert orders == 10


@pytest.mark.parametrize(("c3", "binding"), [(0.5, [True, False]), (1.5, [True, True])])
def test_algorithm_5_detects_on_the_second_half(c3, binding):
    # The first half sets p = (3, 0). The second then leaves 1.5 − 1 and 6 − 1, against c3 × 4.08.
    history = history_of([1, 2, 3, 4, 4, 3, 2, 1], [1.0, 1.0], [0.375, 1.5])
    found = detect(history, np.zeros(2), constants(c3=c3))
    assert found.binding.tolist() == binding
    assert found.mean_delivery.tolist() == [0.375, 1.5]
    assert found.solver.solve([0.625, 9]).prices == pytest.approx([2, 0])


def test_algorithm_6_spends_the_surplus_of_binding_resources_only():
    needs = np.kron(np.eye(2), np.ones((10, 1)))  # ten orders for each, paying 1 to 10
    solver = PriceSolver(np.tile(np.arange(1.0, 11), 2), needs)
    estimates = Estimates(np.array([True, False]), np.array([0.125, 0.125]), solver, np.ones(2))
    stage = Convert(setting(2), estimates, 50, 9, constants(c4=0.5))
    # U = 1, 8, 10. First 0.125 + (3.5 − 0.5 √(9 ln 9)) / 7 = 0.307, or 6.1 of the 20 orders.
    assert stage.next_batch(at(51, 3.5, 3.5))[:2] == (pytest.approx([4, 8]), 7)
    # Then 0.125 + (1.4 − 0.5 √(3 ln 9)) / 2 = 0.183, or 3.7 of them.
    assert stage.next_batch(at(58, 1.4, 0))[:2] == (pytest.approx([7, 8]), 2)


def test_algorithm_7_hands_over_after_half_of_the_orders():
    # Stage 1 has no history and so no price. It sees rewards 2, 4, 6 and 0.5 a period, and ends
    # with 0.5. Stage 2 is one batch of 2, at the budget 0.5 + 1 / 2: all three, at any price ≤ 2.
    # With a reserve of 0.5 √(3 ln 2) = 0.72 it is 0.64, or 1.9 orders, and the price is 4.
    orders = [(1, 1, 2), (2, 1, 4), (3, 1, 6), (4, 1, 3), (5, 1, 5)]
    scenario = story([(t, 0.5) for t in range(1, 6)], orders)
    policy = {"use": "accumulate-convert", "c0": 0, "c3": 99}
    assert outcomes(scenario, policy | {"c4": 0}) == "SASAS"
    assert outcomes(scenario, policy | {"c4": 0.5 / math.sqrt(2 / 9)}) == "SASRA"


def test_the_proven_constants_on_paper():
    # With μ this small, the terms in C5 lose every maximum, and b̄ + 2ā = 3.
    found = proven_constants(Bounds(1, 1, 1, 0.5), 1, 100, 1, 1, 1e-9, 2)
    assert found == pytest.approx((2 * 96**2, 96**2, 96, 9, 81))


def test_theory_asks_for_the_rest_by_name():
    policy = {"use": "accumulate-convert", "constants": "theory", "lambda_min": 0.08}
    with pytest.raises(olpr_des.InputError, match="set min_density, max_density, delta_b"):
        olpr_des.check("random-1-m5", policies=[policy])
    policy |= {"min_density": 0.1, "max_density": 0.1, "delta_b": 0.05}
    assert "outlasts the horizon" in olpr_des.check("random-1-m5", policies=[policy]).notes[0]


def test_it_sells_its_stock_when_every_order_pays_one_list_price():
    scenario = small(
        horizon=1_000,
        resources=1,
        deliveries=[{"every": 1, "quantity": "uniform(0, 2)"}],
        orders=[{"every": 1, "needs": "uniform(1, 3)", "unit_price": 2}],
    )
    run = first_run(scenario, policies=["accumulate-convert"], replications=1)
    assert run.consumed > 0.97 * run.delivered
