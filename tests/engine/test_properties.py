"""Seeded properties over random mixes of all the features."""

import pytest

import olpr_des
from olpr_des.engine.accounts import resource_accounts
from support.build import outcomes, path_of, simulate
from support.plain_stock import replay
from support.random_scenarios import random_scenario

FIGURES = "consumed expired overflow leftover mean_stock peak_stock issued_age longest_hold"


class Whimsical(olpr_des.Policy):
    name = "whimsical"

    def start(self, setting):
        self.rng, self.resources = setting.rng, setting.resources

    def decide(self, order, state):
        for level, rules in zip(state.levels(), self.resources, strict=True):
            assert 0 <= level <= min(rules.capacity, rules.cap)
        return self.rng.random() < 0.8


@pytest.mark.parametrize("seed", range(120))
def test_the_engine_agrees_with_a_literal_reading_of_the_rules(seed):
    scenario = random_scenario(seed, horizon=30)
    run, letters = simulate(scenario, Whimsical()), outcomes(scenario, Whimsical())
    expected_letters, expected = replay(path_of(scenario), [letter != "R" for letter in letters])
    assert letters == expected_letters
    accounts = resource_accounts(run)
    for name in FIGURES.split():
        assert accounts[name] == pytest.approx([each[name] for each in expected], abs=1e-7), name


@pytest.mark.parametrize("seed", range(40))
def test_books_balance_and_no_policy_beats_a_bound(seed):
    policies = [
        Whimsical,
        "adaptive",
        {"use": "capacity-capped", "base": "whimsical", "cap": 1.7},
        {"use": "holding-time", "base": "whimsical", "max_age": 1.4},
    ]
    kinds = ("integer", "prefix", "terminal")
    results = [olpr_des.run(random_scenario(seed), policies=policies, bound=kind) for kind in kinds]
    integer, prefix, terminal = (result.bound.values[0] for result in results)
    assert results[1].bound.lower[0] - 1e-7 <= integer <= prefix + 1e-7 <= terminal + 2e-7
    for policy in results[0].policies:
        run = policy.runs[0]
        assert run.reward <= integer + 1e-7
        assert run.orders == run.accepted + run.rejected + run.stockouts
        for each in policy.resources:
            left = each.consumed + each.expired + each.overflow + each.discarded + each.leftover
            assert each.initial + each.delivered + each.restocked == pytest.approx(left, abs=1e-9)
