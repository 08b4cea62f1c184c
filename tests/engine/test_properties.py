"""Seeded properties over random mixes of all the features."""

import random

import pytest

import olpr_des
from olpr_des.engine import backlog
from support.build import outcomes, path_of
from support.plain_stock import replay
from support.random_scenarios import random_scenario, with_suppliers, with_terms

FIGURES = "consumed expired overflow leftover mean_stock peak_stock longest_hold served"
TOTALS = "reward shortage_cost backorder_cost substitution_cost purchase_cost purchased"
TOTALS += " purchase_orders holding_cost waste_cost profit"


def whim(number, time):
    return random.Random(f"{number} {time:.9f}").random() < 0.8


class Whimsical(olpr_des.Policy):
    name = "whimsical"

    def start(self, setting):
        self.resources = setting.resources

    def decide(self, order, state):
        for level, rules in zip(state.levels(), self.resources, strict=True):
            assert 0 <= level <= min(rules.capacity, rules.cap)
        return whim(order.number, state.time)


class UpToFour(olpr_des.ReorderRule):
    name = "up-to-four"

    def reorder(self, supplier, state):
        return {j: round(4 - state.position(j), 6) for j in supplier.unit_cost}


def mixed(seed):
    """A third each of plain orders, orders with terms, and terms with suppliers."""
    scenario = random_scenario(seed, horizon=30)
    if seed % 3:
        scenario = with_terms(scenario, seed)
    if seed % 3 == 2:
        scenario = with_suppliers(scenario, seed)
    reorder = {"reorder": "up-to-four"} if seed % 3 == 2 else {}
    return scenario | {"policies": [{"use": "whimsical"} | reorder]}


def run_mixed(scenario):
    return olpr_des.run(scenario, plugins=[Whimsical, UpToFour], bound="none").policies[0]


@pytest.mark.parametrize("seed", range(240))
def test_the_engine_agrees_with_a_literal_reading_of_the_rules(seed, monkeypatch):
    monkeypatch.setattr(backlog._Group, "_BLOCK", 3)  # so that short queues span several
    scenario = mixed(seed)
    result, expected = run_mixed(scenario), replay(path_of(scenario), whim, level=4)
    if not scenario.get("suppliers"):
        assert outcomes(scenario, Whimsical()) == expected.letters
    for name in FIGURES.split():
        figures = [getattr(each, name) for each in result.resources]
        assert figures == pytest.approx([each[name] for each in expected.books], abs=1e-7), name
    ages = [(each.age_at_issue or 0) * each.consumed for each in result.resources]
    assert ages == pytest.approx([each["issued_age"] for each in expected.books], abs=1e-7)
    run = result.runs[0]
    for name in TOTALS.split():
        assert getattr(run, name) == pytest.approx(expected.totals[name], abs=1e-7), name
    assert [run.accepted, run.rejected, run.stockouts] == list(map(expected.letters.count, "ARS"))
    left = run.consumed + run.expired + run.overflow + run.discarded + run.leftover
    assert run.initial + run.delivered + run.restocked == pytest.approx(left, abs=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_a_burn_in_and_the_rest_add_up_to_the_whole(seed):
    whole, first, rest = (
        run_mixed(mixed(seed) | change).runs[0] for change in ({}, {"horizon": 12}, {"burn_in": 12})
    )
    assert rest.initial == pytest.approx(first.leftover)
    for name in [*TOTALS.split(), "orders", "delivered", "consumed", "expired", "demanded"]:
        parts = getattr(first, name) + getattr(rest, name)
        assert parts == pytest.approx(getattr(whole, name), abs=1e-7), name


@pytest.mark.parametrize("seed", range(24))
def test_a_sample_replays_to_the_same_result_with_terms_and_suppliers(seed):
    sample = olpr_des.sample(mixed(seed), "sample", plugins=[Whimsical, UpToFour])
    replayed, original = run_mixed(sample).runs[0], run_mixed(mixed(seed)).runs[0]
    expected = original.model_dump(exclude_none=True)
    assert replayed.model_dump(exclude_none=True) == pytest.approx(expected, rel=1e-12, abs=1e-12)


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
