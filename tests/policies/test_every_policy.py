import pytest

import olpr_des
from olpr_policies import olpr_policies
from support.build import first_run, outcomes, small
from support.random_scenarios import random_scenario

NAMES = [policy.name for policy in olpr_policies()]
LEARNERS = ["adaptive", "dual-descent", "batch-lp", "accumulate-convert", "li-ye"]
LEARNERS += ["capacity-capped", "holding-time"]


@pytest.mark.parametrize("name", NAMES)
def test_the_contract(name):
    olpr_des.check_policy(name)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("seed", range(6))
def test_decisions_do_not_depend_on_units(name, seed):
    expected = outcomes(random_scenario(seed, horizon=90), name)
    for money, unit in [(100, 1e-3), (1e-6, 1e6)]:
        assert outcomes(random_scenario(seed, 90, money, unit), name) == expected


@pytest.mark.parametrize("name", LEARNERS)
def test_each_resource_may_have_its_own_unit(name):
    def scenario(unit):
        supply = {"r1": "uniform(0, 0.5)", "r2": f"uniform(0, {0.5 * unit})"}
        needs = {"r1": "uniform(0, 1)", "r2": f"uniform(0, {unit})"}
        return small(
            horizon=500,
            deliveries=[{"every": 1, "quantity": supply}],
            orders=[{"every": 1, "needs": needs, "reward": "uniform(0, 10)"}],
        )

    assert outcomes(scenario(1_000), name) == outcomes(scenario(1), name)


@pytest.mark.parametrize("name", LEARNERS)
def test_opening_stock_is_used_and_rationed(name):
    scenario = small(horizon=2_000, deliveries=[], storage={"initial": 400})
    run = first_run(scenario, policies=[name], replications=1)
    assert run.leftover < 0.15 * run.initial
    assert run.regret < 0.4 * first_run(scenario, replications=1).regret


@pytest.mark.parametrize("name", NAMES)
def test_no_policy_looks_ahead(name):
    calm, other = small(horizon=200, expected_orders=200), small(horizon=200, expected_orders=200)
    other["orders"] = [*calm["orders"], {"every": 1, "start": 101, "needs": 5, "reward": 99}]
    for scenario in (calm, other):
        scenario["prior"] = {"need_size": {"r1": 0.5, "r2": 0.5}}
        scenario["forecast"] = {"orders": calm["orders"]}
    assert outcomes(calm, name)[:100] == outcomes(other, name)[:100]
