import copy
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from olpr_des import InputError, Policy, Shipment
from olpr_des.gym import OrderEnv
from support.build import first_run, simulate, small, story
from support.random_scenarios import random_scenario, with_suppliers, with_terms

BUYING = {"use": "accept-all", "reorder": {"use": "base-stock", "level": 4}}


def busy(seed):
    scenario = with_terms(random_scenario(seed, horizon=25), seed)
    return with_suppliers(scenario, seed) | {"policies": [BUYING]} if seed % 2 else scenario


def finish(environment, seen, choose):
    rewards, done = [], False
    while not done:
        seen, reward, done, _, _ = environment.step(int(choose(seen)))
        assert seen in environment.observation_space
        rewards.append(reward)
    return rewards


@pytest.mark.parametrize(
    "scenario",
    [small(), small(orders=[{"rate": 1e-9, "needs": 1}]), small(storage={"capacity": 0}), busy(1)],
)
@pytest.mark.parametrize("arguments", [{}, {"render_mode": "ansi", "lot_ages": True}])
def test_it_passes_gymnasiums_checker_with_no_warning(scenario, arguments):
    with warnings.catch_warnings(action="error"):
        check_env(environment := OrderEnv(scenario, **arguments))
        space = environment.observation_space
        assert np.isfinite(np.float32(space.high) - np.float32(space.low)).all()


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_it_is_registered_and_works_in_a_vector(mode):
    scenario = small(horizon=3)
    vector = gymnasium.make_vec("olpr_des/Orders-v0", 2, mode, scenario=scenario)
    try:
        seen, info = vector.reset()
        assert (seen.shape, info["action_mask"].shape) == ((2, 6), (2, 2))
        assert (seen[0] != seen[1]).any()
        seen, _ = vector.reset(seed=4)
        assert sum(vector.step(np.array([0, 1]))[2].sum() for _ in range(8)) == 4
    finally:
        vector.close()
    single = gymnasium.make("olpr_des/Orders-v0", scenario=scenario)
    assert (single.reset(seed=5)[0] == seen[1]).all()


@pytest.mark.parametrize("seed", range(6))
def test_an_agent_earns_what_the_same_rule_earns_as_a_policy(seed):
    scenario = random_scenario(seed, horizon=40)
    environment, width = OrderEnv(scenario), len(scenario["resources"])
    for replication in (1, 2):
        seen, _ = environment.reset(seed=seed if replication == 1 else None)
        rewards = finish(environment, seen, lambda x: x[1] > 0.7 * x[2 : 2 + width].sum())
        assert sum(rewards) == pytest.approx(
            simulate(scenario, {"use": "fixed-price", "prices": 0.7}, replication).reward
        )


class AboveOne(Policy):
    name = "above-one"

    def decide(self, order, state):
        return state.time > order.arrived or order.reward > 1 or Shipment(close=True)


@pytest.mark.parametrize("seed", range(16))
def test_with_terms_and_suppliers_the_steps_add_up_to_the_runs_profit(seed):
    scenario = busy(seed)
    policy = (BUYING if seed % 2 else {}) | {"use": "above-one"}
    run = first_run(scenario, policies=[policy], plugins=[AboveOne], bound="none")
    for objective, total in [("profit", run.profit), ("reward", run.reward)]:
        environment = OrderEnv(scenario, objective=objective)
        seen, _ = environment.reset(seed=seed)
        assert sum(finish(environment, seen, lambda x: x[1] > 1)) == pytest.approx(total)


@pytest.mark.parametrize(
    "scenario", [small(), busy(1), busy(3) | {"policies": [{"use": "accept-all"}]}]
)
def test_a_copy_goes_its_own_way(scenario):
    environment, twin = OrderEnv(scenario, lot_ages=2), OrderEnv(scenario, lot_ages=2)
    for each in (environment, twin):
        each.reset(seed=1)
        seen = [each.step(1)[0] for _ in range(5)][-1]
    expected, early, late = finish(twin, seen, any), *map(copy.deepcopy, [environment] * 2)
    assert finish(early, seen, any) == expected
    finish(environment, seen, lambda _: False)
    assert finish(late, seen, any) == expected


def test_the_mask_the_ages_and_the_picture():
    scenario = story([(0, 2), (3, 3)], [(3, 6, 9), (4, 3, 7)], shelf_life=4)
    environment = OrderEnv(scenario, render_mode="ansi", lot_ages=4)
    seen, info = environment.reset()
    assert seen.tolist() == [0.3, 9, 6, 5, 3, 0, 0, 2]
    assert info["action_mask"].tolist() == [1, 0]
    assert environment.observation_names[3:5] == ["stock milk", "age 0 milk"]
    assert environment.render() == "time 3 of 10\norder 1 pays 9 for 6 milk\nstock: 5 milk\n"
    seen, reward, _, _, info = environment.step(1)
    assert (seen.tolist(), reward) == ([0.4, 7, 3, 3, 0, 3, 0, 0], 0)
    assert (info["outcome"], info["action_mask"].tolist()) == ("stockout", [1, 1])


def test_an_accepted_order_waits_and_pays_when_it_is_served():
    scenario = story([(4, 5)], [(1, 2, 9), (2, 1, 5)])
    scenario["orders"][0] |= {"name": "shop", "patience": 5, "backorder_cost": 0.5}
    environment = OrderEnv(scenario)
    assert environment.reset()[1]["action_mask"].tolist() == [1, 1]
    seen, reward, _, _, info = environment.step(1)
    figures = dict(zip(environment.observation_names, seen, strict=True))
    assert (reward, info["outcome"], figures["waiting milk"]) == (0, "waiting", 2)
    assert environment.step(0)[1:3] == (9 - 0.5 * 2 * 3, True)


def test_mistakes_are_named():
    for wrong in ({"render_mode": "human"}, {"lot_ages": -1}, {"objective": "cost"}):
        with pytest.raises(InputError, match=next(iter(wrong))):
            OrderEnv(small(), **wrong)
    environment = OrderEnv(small())
    with pytest.raises(gymnasium.error.ResetNeeded):
        environment.step(1)
    environment.reset()
    for action in (2, np.array([0, 1])):
        with pytest.raises(InputError, match="0 or 1"):
            environment.step(action)
