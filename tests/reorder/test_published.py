import numpy as np
import pytest

from olpr_des.study.statistics import estimate
from support.published import PUBLISHED, costs

WITH_RULES = [case for case in PUBLISHED if case.rules]


@pytest.mark.parametrize("case", WITH_RULES, ids=lambda case: case.name)
def test_a_named_rule_costs_what_is_published(case):
    rules, published = zip(*case.rules, strict=True)
    measured, _ = costs(case.scenario, rules, periods=600, replications=8, seed=1)
    for cost, runs in zip(published, measured, strict=True):
        mean, error = estimate(runs)
        assert abs(mean - cost) < 1.5 * error < 0.1 * cost


@pytest.mark.parametrize("case", [PUBLISHED[n] for n in (2, 6, 10)], ids=lambda case: case.name)
def test_auto_is_as_good_as_the_best_published_rule(case):
    (named, auto), _ = costs(case.scenario, [case.rules[-1][0], "auto"], 600, 4, seed=1)
    assert np.mean(auto) < 1.005 * np.mean(named)


@pytest.mark.parametrize("case", PUBLISHED[-3:], ids=lambda case: case.name)
def test_auto_earns_nearly_the_optimum_on_perishables(case):
    [auto], _ = costs(case.scenario, ["auto"], periods=600, replications=8, seed=1)
    mean, error = estimate(auto)
    assert abs(mean - case.optimum) < 1.5 * error + 0.01 * -case.optimum < 0.15
